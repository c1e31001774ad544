"""The figures of one (s, R', τ): its terms, its errors beside float64's, and heat maps."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from flatheat.numerics.model.numbers import Floats
from flatheat.numerics.rates import Rate, Verdict
from flatheat.numerics.rates.group import no_correct_digit
from flatheat.numerics.rates.shapes import exponent
from flatheat.store.schema import GROUP_DIMS

from . import drawing as d
from .study import PAPER_EXAMPLE, Group, Study, decimal
from .tabulation import text

MOST_GROUPS = 4

_CURVES = {
    "envelope": ("fitted envelope", {"color": "black", "linestyle": "-.", "linewidth": 0.7}),
    "applied_bound": (
        r"proved bound on $|\theta-\hat\theta|$",
        {"color": d.GREEN, "linestyle": "--"},
    ),
    "theta_bound": (r"proved bound on $|\theta-\bar\theta|$", {"color": d.BLUE, "linestyle": "--"}),
    "worst_theta_error": (r"worst $\theta_0$ of norm 1", {"color": d.PINK}),
    "float_error": ("float64 round-off", {"color": d.GREY, "linestyle": ":"}),
    "float_total_error": ("error in float64", {"color": d.RED, "linewidth": 2.8, "alpha": 0.55}),
    "applied_error": (r"$|\theta-\hat\theta|$, Corollary 3", {"color": d.GREEN}),
    "theta_error": (r"$|\theta-\bar\theta|$, Theorem 4", {"color": d.BLUE}),
}


def groups_to_draw(study: Study) -> list[Group]:
    """Violated groups first, the paper's example, one of each verdict, then an even spread."""
    if study.is_map:
        return []
    groups = study.groups
    by_verdict = {v: [g for g in groups if g.verdict is v] for v in Verdict}
    spread = np.linspace(0, len(groups) - 1, MOST_GROUPS).round().astype(int)
    wanted = [
        *by_verdict[Verdict.VIOLATED][: MOST_GROUPS - 1],
        *(group for group in groups if group.key == PAPER_EXAMPLE),
        *(alike[len(alike) // 2] for alike in by_verdict.values() if alike),
        *(groups[j] for j in spread),
    ]
    return list({group.key: group for group in wanted}.values())[:MOST_GROUPS]


def group_pictures(study: Study, group: Group) -> list[d.Picture]:
    stem = "s{}_r{}_tau{}".format(*map(decimal, group.key))
    pictures = [_errors(study, group, stem), _terms(study, group, stem)]
    if sum(axis.size > 1 for axis in study.orders) >= 2:
        pictures.append(_maps(study, group, stem))
    return pictures


def draw_term(axes: Axes, axis: int, orders: Floats, term: Floats, rate: Rate) -> None:
    """One Δ against its order, with the proof's rate laid through the window of the fit."""
    y = d.decades(term)
    axes.plot(orders, y, "o-", color=d.BLUE, linewidth=0.7, label="measured")
    if rate.window:
        inside = (orders >= rate.window[0]) & (orders <= rate.window[1]) & ~np.isnan(y)
        axes.axvspan(*rate.window, color=d.SKY, alpha=0.15, linewidth=0, label="window of the fit")
        if rate.verdict is not Verdict.OUTSIDE_THEOREM:
            x = np.linspace(orders[0], orders[-1], 100)
            fall = rate.proved / np.log(10)
            rest = y[inside] + fall * exponent(axis, orders[inside])
            line = np.polyval(np.polyfit(orders[inside], rest, 1), x) if axis == 0 else rest.max()
            axes.plot(x, line - fall * exponent(axis, x), "--", color=d.RED, label="proved rate")
    d.order_axis(axes, axis, orders)
    d.finish(axes, y)


def draw_errors(axes: Axes, axis: int, orders: Floats, group: Group) -> None:
    """The errors against one order, beside the floor that round-off sets."""
    curves = {name: d.decades(group.edges[name][axis]) for name in _CURVES if name in group.edges}
    for name, y in curves.items():
        label, style = _CURVES[name]
        marker = "o" if np.isfinite(y).sum() <= 12 else ""
        axes.plot(orders, y, marker=marker, label=label, **style)  # type: ignore[arg-type]
    d.order_axis(axes, axis, orders)
    if "theta_bound" in curves:  # A fitted envelope can be looser by dozens of decades.
        curves.pop("envelope", None)
    d.finish(axes, *curves.values())


def _terms(study: Study, group: Group, stem: str) -> d.Picture:
    figure, panels = d.panels()
    for axis, (axes, rate) in enumerate(zip(panels, group.judgement.rates, strict=True)):
        draw_term(axes, axis, study.orders[axis], group.terms[axis], rate)
        symbol = "₁₂₃"[axis]
        fit = (
            f"C{symbol} = {text(rate.fitted)} ± {rate.uncertainty:.1g}" if rate.window else "no fit"
        )
        axes.set_title(f"{fit}, proved {text(rate.proved)}\n{rate.verdict}")
        axes.set_ylabel(f"sup|Δ{symbol}|")
    d.shared_legend(figure)
    caption = (
        f"The three terms of the proof at {group.label}, each as its sup over the other orders. "
        "Only the rate of a dashed curve is proved: its height, and for Δ₁ the linear term aī, "
        "are fitted. Zeros are not drawn."
    )
    return d.picture(figure, f"terms_{stem}", caption)


def _errors(study: Study, group: Group, stem: str) -> d.Picture:
    figure, panels = d.panels()
    highest = [
        f"{label} = {x[-1]:.0f}" for label, x in zip(d.ORDER_LABELS, study.orders, strict=True)
    ]
    for axis, axes in enumerate(panels):
        draw_errors(axes, axis, study.orders[axis], group)
        axes.set_title(", ".join(highest[:axis] + highest[axis + 1 :]))
    panels[0].set_ylabel("sup over $t$ and $x$")
    d.shared_legend(figure)
    caption = (
        f"The error against each truncation order at {group.label}, beside the float64 floor. A "
        "curve flattens where another truncation, or round-off, takes over. It can rise with "
        "n̄, since each added mode needs a higher k̄."
    )
    if "envelope" in group.edges:
        caption += " The envelope is fitted, and covers the swept orders only."
    if group.judgement.worst_case:
        caption += " Bounds and envelope are for this θ₀, so the worst θ₀ may lie above them."
    return d.picture(figure, f"errors_{stem}", caption)


def _maps(study: Study, group: Group, stem: str) -> d.Picture:
    """Over ī and k̄, or over the other two orders if one of these has a single value."""
    fixed = next((axis for axis in range(3) if study.orders[axis].size == 1), 2)
    across, up = (axis for axis in range(3) if axis != fixed)
    names = ["theta_error", "applied_error", "float_total_error"]
    extra = ["float_error", "float_control_error", "u_max", "exact_u_max"]
    part = study.judged.sel(dict(zip(GROUP_DIMS, group.key, strict=True)))
    part = part.isel({("i_bar", "k_bar", "n_bar")[fixed]: -1})
    values = {name: part[name].values for name in names + extra}
    logs = [d.decades(values[name]) for name in names]
    known = np.concatenate([log[~np.isnan(log)] for log in logs])
    low, high = (known.min() - 0.1, known.max() + 0.1) if known.size else (-1, 1)

    figure, panels = d.panels(height=3.2)
    x, y = study.orders[across], study.orders[up]
    titles = [_CURVES[name][0] for name in names]
    for axes, log, title in zip(panels, logs, titles, strict=True):
        mesh = axes.pcolormesh(x, y, log.T, vmin=low, vmax=high, rasterized=True)
        axes.set(title=title, xlabel=d.ORDER_LABELS[across], ylabel=d.ORDER_LABELS[up])
        axes.set_facecolor("0.88")
        axes.locator_params(integer=True, nbins=6)
    if (lost := no_correct_digit(values, study.state.l2)).any():
        marked = np.where(lost, 1, np.nan).T
        panels[2].pcolormesh(x, y, marked, cmap=ListedColormap([d.RED]), rasterized=True)
        legend = [Patch(color=d.RED, label="no correct digit in float64")]
        figure.legend(handles=legend, loc="outside lower right")
    d.label_decades(figure.colorbar(mesh, ax=panels, pad=0.01).ax.yaxis)
    caption = (
        f"The errors at {group.label} and {('ī', 'k̄', 'n̄')[fixed]} = "
        f"{study.orders[fixed][-1]:.0f}. Grey cells are zero, overflowed or unresolved."
    )
    return d.picture(figure, f"maps_{stem}", caption)
