"""The figures that compare all groups: rates, maps over (s, R', τ), and the split of a horizon."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from flatheat.numerics.model.numbers import Floats
from flatheat.store.schema import GROUP_DIMS

from . import drawing as d
from .data_tables import horizon, least_effort
from .study import Group, Study, decimal
from .tabulation import text

MOST_PANELS = 6
MOST_LINES = 8
PROVED = "$2-s$", r"$\ln(\tau/R')$", r"$\pi^2(\tau-R')$"


def sweep_pictures(study: Study) -> list[d.Picture]:
    if len(study.groups) == 1:
        return []
    pictures = [
        *(
            _error_maps(study)
            if study.is_map
            else [_fitted_against_proved(study), _all_terms(study)]
        ),
        _map(study, "effort_l2", "‖u‖₂ of the untruncated control", lambda g: g.exact_u_l2),
        _map(study, "effort_max", "max|u| of the untruncated control", lambda g: g.exact_u_max),
        _map(
            study,
            "best_float64",
            "The least error that float64 reaches in the sweep",
            lambda g: g.judgement.float64.best_error,
        ),
    ]
    return [*pictures, _trade_off(study)] if study.axis("tau").size > 1 else pictures


def _error_maps(study: Study) -> list[d.Picture]:
    orders = "ī = {:.0f}, k̄ = {:.0f}, n̄ = {:.0f}".format(*(axis[0] for axis in study.orders))
    titles = {
        "theta_error": "sup|θ − θ̄|, the error of Theorem 4",
        "applied_error": "sup|θ − θ̂|, the error of Corollary 3",
        "theta_bound": "The proved bound on sup|θ − θ̄|",
    }
    return [
        _map(study, f"map_{name}", f"{title}, at {orders}", partial(_only_value, name))
        for name, title in titles.items()
        if name in study.groups[0].edges
    ]


def _only_value(name: str, group: Group) -> float:
    return float(group.edges[name][0][0])


def _fitted_against_proved(study: Study) -> d.Picture:
    figure, panels = d.panels(height=3.3)
    for axis, axes in enumerate(panels):
        rates = [g.judgement.rates[axis] for g in study.groups if g.judgement.rates[axis].window]
        axes.set(xlabel=f"proved: {PROVED[axis]}", ylabel=f"fitted C{'₁₂₃'[axis]}")
        if not rates:
            d.finish(axes, np.array([np.nan]), empty="too few orders for a fit")
            axes.set_xticks([])
            continue
        for verdict, (colour, marker) in d.VERDICT_STYLES.items():
            points = [(r.proved, r.fitted, r.uncertainty) for r in rates if r.verdict is verdict]
            if points:
                x, y, error = np.array(points).T
                style = {"markersize": 4.5, "elinewidth": 0.6, "alpha": 0.8}
                axes.errorbar(x, y, error, fmt=marker, color=colour, label=verdict, **style)  # type: ignore[arg-type]
        shown = np.array([(r.proved, r.fitted) for r in rates])
        margin = 0.1 * np.ptp(shown) + 0.01
        axes.set_ylim(shown.min() - margin, shown.max() + margin)
        axes.axline((shown[0, 0],) * 2, slope=1, color="black", linewidth=0.7)
    d.shared_legend(figure)
    caption = (
        "Each group's measured rate, with its estimated uncertainty, against the proof's. The "
        "line is equality; above it, the term falls faster than proved."
    )
    return d.picture(figure, "rates", caption)


def _all_terms(study: Study) -> d.Picture:
    """Each term is coloured by what its proved rate depends on."""
    figure, panels = d.panels(height=3.5)
    for axis, axes in enumerate(panels):
        x, curves = study.orders[axis], [d.decades(g.terms[axis]) for g in study.groups]
        proved = np.array([g.judgement.rates[axis].proved for g in study.groups])
        scale = ScalarMappable(Normalize(proved.min(), proved.max()), "viridis")
        colours = scale.to_rgba(proved)
        lines = [np.column_stack([x, y]) for y in curves]
        axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.9))
        if x.size == 1:
            axes.scatter(np.repeat(x, len(curves)), np.ravel(curves), c=colours, s=10)
        axes.set_ylabel(f"sup|Δ{'₁₂₃'[axis]}|")
        d.order_axis(axes, axis, x)
        d.finish(axes, *curves)
        if np.ptp(proved) > 1e-9 * np.abs(proved).max():
            bar = figure.colorbar(scale, ax=axes, location="top", aspect=30)
            bar.set_label(f"proved rate {PROVED[axis]}")
        else:
            axes.set_title(f"proved rate {PROVED[axis]} = {text(proved[0])}")
    caption = "The three terms of the proof in every group, each as its sup over the other orders."
    return d.picture(figure, "terms", caption)


def _map(study: Study, name: str, title: str, value: Callable[[Group], float | None]) -> d.Picture:
    """A heat map over (s, R') for each τ, unless another arrangement suits the axes better."""
    sizes = [study.axis(axis).size for axis in GROUP_DIMS]
    values = np.array([value(group) for group in study.groups], dtype=float).reshape(sizes)
    usual = min(sizes[:2]) > 1 and sizes[2] <= MOST_PANELS
    facet = 2 if usual else min((2, 0, 1), key=sizes.__getitem__)
    up, across = (GROUP_DIMS[axis] for axis in range(3) if axis != facet)
    chosen = _spread(sizes[facet], MOST_PANELS)
    planes = np.moveaxis(values, facet, 0)[chosen]
    logs = d.decades(planes)
    known = logs[~np.isnan(logs)]
    low, high = (known.min() - 0.05, known.max() + 0.05) if known.size else (-1, 1)

    columns = 2 if chosen.size == 4 else min(chosen.size, 3)
    height = float(np.clip(1.1 + 0.34 * planes.shape[1], 1.6, 3.2))
    figure, panels = d.panels(columns, -(-chosen.size // columns), height)
    for axes, j, plane, log in zip(panels, chosen, planes, logs, strict=False):
        mesh = axes.pcolormesh(log, vmin=low, vmax=high, rasterized=True)
        label = f"{d.GROUP_LABELS[GROUP_DIMS[facet]]} = {decimal(study.axis(GROUP_DIMS[facet])[j])}"
        axes.set(title=label, xlabel=d.GROUP_LABELS[across], ylabel=d.GROUP_LABELS[up])
        axes.set_facecolor("0.88")
        _label_cells(axes.xaxis, study.axis(across))
        _label_cells(axes.yaxis, study.axis(up))
        if plane.shape[0] <= 10 and plane.shape[1] * columns <= 15:
            _write_values(axes, plane, log < (low + high) / 2)
    for axes in panels[chosen.size :]:
        axes.set_axis_off()
    d.label_decades(figure.colorbar(mesh, ax=panels, pad=0.02).ax.yaxis)
    caption = f"{title}."
    if chosen.size < sizes[facet]:
        caption += f" {chosen.size} of {sizes[facet]} panels are drawn; the table has every value."
    if known.size < logs.size:
        caption += " Grey cells are zero, overflowed or unresolved."
    return d.picture(figure, name, caption)


def _spread(size: int, most: int) -> np.ndarray:
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def _label_cells(axis: Axis, values: Floats) -> None:
    ticks = np.arange(0, values.size, -(-values.size // 7))
    axis.set_ticks(ticks + 0.5, [decimal(value) for value in values[ticks]])


def _write_values(axes: Axes, plane: Floats, dark: np.ndarray) -> None:
    for (row, column), value in np.ndenumerate(plane):
        colour = "white" if dark[row, column] else "black"
        axes.text(
            column + 0.5, row + 0.5, text(value), ha="center", va="center", color=colour, size=7.5
        )


def _trade_off(study: Study) -> d.Picture:
    """Longer smoothing or longer control? The paper's closing question."""
    splits = least_effort(study)
    best = [group for groups in splits.values() for group in groups]
    shared = {total: groups for total, groups in splits.items() if len(groups) > 1}
    figure, panels = d.panels(2 if shared else 1, height=3.4)
    by_tau = {tau: [g for g in best if g.key[2] == tau] for tau in study.axis("tau")}
    _effort_lines(panels[0], by_tau, horizon, r"$\tau$")
    panels[0].set(xlabel=r"horizon $\tau+R'$", ylabel="least ‖u‖₂ over the swept $s$")
    caption = (
        "The trade-off between τ and R'. Where curves share a horizon, the lowest is the best "
        "split. Hollow points have R' ≥ τ, where only the closed form of Y gives the control."
    )
    if shared:
        _effort_lines(panels[1], shared, lambda g: g.key[1] / horizon(g), r"$\tau+R'$")
        panels[1].set_xlabel(r"share of the horizon spent controlling, $R'/(\tau+R')$")
    else:
        caption += " No horizon is swept with two splits; give τ and R' a common step for that."
    return d.picture(figure, "trade_off", caption)


def _effort_lines(
    axes: Axes, lines: dict[float, list[Group]], position: Callable[[Group], float], symbol: str
) -> None:
    keys = np.array(list(lines))[_spread(len(lines), MOST_LINES)]
    drawn = []
    for key, colour in zip(keys, colormaps["viridis"](np.linspace(0, 0.9, keys.size)), strict=True):
        groups = lines[key]
        x, y = [position(g) for g in groups], d.decades([g.exact_u_l2 for g in groups])
        faces = [colour if g.key[1] < g.key[2] else "white" for g in groups]
        axes.plot(x, y, color=colour, label=f"{symbol} = {decimal(key)}")
        axes.scatter(x, y, s=22, facecolors=faces, edgecolors=[colour], zorder=3)
        drawn.append(y)
    axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1)
    d.finish(axes, *drawn)
