"""The figures that compare groups: rates, maps over (s, R', τ), and the split of a horizon."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from flatheat.numerics.model.numbers import Floats
from flatheat.numerics.rates import Verdict

from . import drawing as d
from .group_figures import SHADES, colour_range
from .study import Study, spread
from .tables import GROUP, horizons
from .tabulation import Kind, decimal, text

MOST_PANELS = 3
_LIMITS = "2 − s", "ln(τ/R')", "π²(τ − R')"
_MARKERS = {
    Verdict.OUTSIDE_THEOREM: (d.GREY, "D"),
    Verdict.EXACT: (d.BLUE, "s"),
    Verdict.CONSISTENT: (d.GREEN, "o"),
    Verdict.PRE_ASYMPTOTIC: (d.PINK, "^"),
    Verdict.VIOLATED: (d.RED, "X"),
}
"""In the order of drawing, so that what needs attention lies on top."""
_MAPS = {
    "effort_l2": ("exact_u_l2", "‖u‖₂", "The L² norm of the untruncated flux."),
    "effort_max": ("exact_u_max", "max|u|", "The peak of the untruncated flux."),
    "best_float64": ("floor", "Best in float64", "The least error of the series in float64."),
}
_ERROR_MAPS = {
    "map_theta_error": ("theta_error", "Series' error", "sup|θ − θ̄| at the swept orders."),
    "map_applied_error": ("applied_error", "Rod's error", "sup|θ − θ̂| at the swept orders."),
    "map_theta_bound": ("theta_bound", "Proved bound", "The proved bound on sup|θ − θ̄|."),
}
"""By the figure's name: what is mapped, a title and a caption."""


def sweep_pictures(study: Study) -> Iterator[d.Picture]:
    if study.group_count == 1:
        return
    if not study.is_map:
        yield d.picture(
            (_rates(study, axis) for axis in study.swept),
            "rates",
            "Each listed group's measured rate, with its uncertainty, against the paper's limit.",
        )
        yield d.picture(
            (_terms(study, axis) for axis in study.swept),
            "terms",
            "The terms of the proof in groups whose limits differ, as sups over the other orders.",
        )
    for name, (variable, title, caption) in (_MAPS | (_ERROR_MAPS if study.is_map else {})).items():
        if variable in study.mapped and (study.group_count > 2 or name in _ERROR_MAPS):
            note = " The CSV table has every group. A grey cell is zero, overflowed or unresolved."
            most = MOST_PANELS if variable == "applied_error" else 1
            yield d.picture(map_panels(study, variable, title, most), name, caption + note)
    if study.axes["tau"].size > 1:
        yield _trade_off(study)


def _curves(axes: Axes, curves: Mapping[str, Any], columns: int = 3) -> Axes:
    """Labelled curves (x, y) with y > 0, thinned to as many as there are colours."""
    names, drawn = list(curves), [np.array([np.nan])]
    for j, colour in zip(spread(len(names), len(d.COLOURS)), d.COLOURS, strict=False):
        x, y = curves[names[j]]
        drawn.append(d.decades(y))
        axes.plot(x, drawn[-1], "o-" if len(x) <= 20 else "-", color=colour, label=names[j])
    d.finish(axes, *drawn)
    d.legend(axes, columns)
    return axes


def _rates(study: Study, axis: int) -> Axes:
    rates = [g.judgement.rates[axis] for g in study.groups if g.judgement.rates[axis].window]
    symbol = f"C{'₁₂₃'[axis]}"
    axes = d.panel(f"The rate {symbol}", f"paper's limit, {_LIMITS[axis]}", "measured", 2)
    if not rates:
        d.leave_empty(axes, "too few orders for a fit")
        return axes
    for verdict, (colour, marker) in _MARKERS.items():
        if points := [(r.proved, r.fitted, r.uncertainty) for r in rates if r.verdict is verdict]:
            x, y, error = np.array(points).T
            axes.errorbar(x, y, error, fmt=marker, color=colour, label=verdict, ms=4.5, lw=0.6)
    shown = np.array([(r.proved, r.fitted) for r in rates])
    margin = 0.1 * np.ptp(shown) + 0.01
    axes.set_ylim(shown.min() - margin, shown.max() + margin)
    axes.axline((shown[0, 0],) * 2, slope=1, color="black", linewidth=0.7, label="equal")
    d.legend(axes, 2 if len(axes.containers) < 4 else 3)
    return axes


def _terms(study: Study, axis: int) -> Axes:
    """For each value of the paper's limit, the group that differs least from the featured one."""
    home = np.array(study.featured.key)
    farthest_first = sorted(study.groups, key=lambda g: -np.abs(np.log(g.key) - np.log(home)).sum())
    by_limit = {group.judgement.rates[axis].proved: group for group in farthest_first}
    groups = [by_limit[limit] for limit in sorted(by_limit)]
    varies = [j for j in range(3) if len({group.key[j] for group in groups}) > 1] or range(3)
    names = [", ".join(f"{GROUP[j].heading} = {g.key[j]:.6g}" for j in varies) for g in groups]
    columns = 3 if len(varies) == 1 else 1
    rows = -(-min(len(groups), len(d.COLOURS)) // columns)
    title = f"The term Δ{'₁₂₃'[axis]}"
    axes = d.panel(title, f"order {d.ORDER_LABELS[axis]}", "largest value", max(rows, 2))
    d.order_axis(axes, x := study.orders[axis])
    return _curves(
        axes, {n: (x, g.terms[axis]) for n, g in zip(names, groups, strict=True)}, columns
    )


def map_panels(
    study: Study, variable: str, title: str, most: int = 1, height: float = 1.9
) -> list[Axes]:
    """Over two of s, R' and τ, at the featured value of the third, or at the `most` given.

    Where one of the two has too few values for a heat map, each of them gets a curve.
    """
    axes_values = study.mapped_axes
    sizes = [axis.size for axis in axes_values]
    facet = 2 if min(sizes[:2]) > 2 else min((2, 0, 1), key=sizes.__getitem__)
    up, across = (axis for axis in range(3) if axis != facet)
    if sizes[across] <= 2 and sizes[across] < sizes[up]:
        up, across = across, up
    values = (
        np.array(study.mapped[variable], dtype=float).reshape(sizes).transpose(facet, up, across)
    )
    chosen = spread(sizes[facet], most)
    if most == 1:
        chosen = np.abs(axes_values[facet] - study.featured.key[facet]).argmin(keepdims=True)
    low, high = colour_range(d.decades(values[chosen]))
    (x, y), panels = (axes_values[across], axes_values[up]), []
    for j in chosen:
        heading = f"{title} at {GROUP[facet].heading} = {axes_values[facet][j]:.6g}"
        labels = GROUP[across].heading, GROUP[up].heading
        if y.size <= 2:
            curves = {
                f"{labels[1]} = {v:.6g}": (x, row) for v, row in zip(y, values[j], strict=True)
            }
            panels.append(
                _curves(d.panel(heading, labels[0], title, 1, height=height - 0.18), curves)
            )
            continue
        written = y.size <= 8 and x.size <= 5
        axes, logs = d.panel(heading, *labels, height=height, bar=not written), d.decades(values[j])
        mesh = axes.pcolormesh(logs, vmin=low, vmax=high, cmap=SHADES, rasterized=True)
        axes.set_facecolor("0.8")
        for axis, ticks in (axes.xaxis, x), (axes.yaxis, y):
            at = np.arange(0, ticks.size, -(-ticks.size // (4 if ticks is x else 6)))
            axis.set_ticks(at + 0.5, [f"{tick:.4g}" for tick in ticks[at]])
        if written:
            kind: Kind = "upper" if variable.endswith("_bound") else "number"
            _write_values(axes, values[j], kind, logs > (low + high) / 2)
        else:
            d.label_decades(d.colour_bar(axes, mesh))
        panels.append(axes)
    return panels


def _write_values(axes: Axes, plane: Floats, kind: Kind, dark: np.ndarray) -> None:
    for (row, column), value in np.ndenumerate(plane):
        style: Any = {"color": "white" if dark[row, column] else "black", "size": 7}
        axes.text(column + 0.5, row + 0.5, text(value, kind), ha="center", va="center", **style)


def _trade_off(study: Study) -> d.Picture:
    """Longer smoothing or longer control? The paper's closing question."""
    by_tau, shared = defaultdict(list), {}
    for total, splits in horizons(study).items():
        for _, _, tau, l2, _ in splits:
            by_tau[tau].append((total, l2))
        if len(splits) > 1:
            shared[f"τ + R' = {decimal(total)}"] = np.array(
                [(g[1] / total, g[3]) for g in splits]
            ).T
    curves = {f"τ = {decimal(tau)}": np.array(by_tau[tau]).T for tau in sorted(by_tau)}
    panels = [_curves(d.panel("Least effort over s", "horizon τ + R'", "‖u‖₂", 2), curves)]
    caption = "Where curves share a horizon, the lowest is the best split into τ and R'."
    if shared:
        axes = d.panel("Splitting one horizon", "share of it with the flux on", "‖u‖₂", 3)
        panels.append(_curves(axes, shared, 2))
    else:
        caption += " No horizon is swept with two splits; give τ and R' a common step for that."
    return d.picture(panels, "trade_off", caption)
