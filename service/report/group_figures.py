"""The figures of one (s, R', τ), and of the cell on the first screen."""

from collections.abc import Sequence
from dataclasses import astuple
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from flatheat.numerics import Unresolved
from flatheat.numerics.blocks import Cell
from flatheat.numerics.model.numbers import Floats
from flatheat.numerics.rates import Verdict
from flatheat.numerics.rates.envelope import ln_envelope
from flatheat.numerics.rates.group import no_correct_digit
from flatheat.numerics.rates.shapes import SYMBOLS, exponent
from flatheat.numerics.trajectory.series import Series
from flatheat.numerics.trajectory.times import resolving_times

from . import drawing as d
from .advice import initial_curve
from .study import PAPER_EXAMPLE, JudgedGroup, Study, label
from .tabulation import decimal, text

MOST_GROUPS = 3
SHADES = ListedColormap(colormaps["GnBu"](np.linspace(0.25, 1, 256)))
FIRST_HEIGHT = 1.45
"""Of the panels on the first screen, in inches."""
_TRAJECTORY_SECONDS = 4

_CURVES: dict[str, tuple[str, dict[str, Any]]] = {
    "applied_error": ("real rod", {"color": d.GREEN, "linewidth": 2.4}),
    "applied_bound": ("its proved bound", {"color": d.GREEN, "linestyle": "--"}),
    "theta_error": ("series", {"color": d.BLUE, "linewidth": 1.1}),
    "theta_bound": ("its proved bound", {"color": d.BLUE, "linestyle": "--"}),
    "worst_theta_error": ("worst θ₀ of norm 1", {"color": d.PINK}),
    "applied_upper": ("its proved bound", {"color": "black", "linestyle": "--", "linewidth": 1}),
    "float_total_error": ("series in float64", {"color": d.RED}),
    "float_error": ("round-off alone", {"color": d.GREY, "linestyle": ":"}),
}
_ERRORS = tuple(_CURVES)[:5]


def groups_to_draw(study: Study) -> list[JudgedGroup]:
    """The featured group and the violated ones; or else one to compare it with."""
    others = [group for group in study.groups if group is not study.featured]
    violated = [group for group in others if group.verdict is Verdict.VIOLATED]
    others.sort(key=lambda g: (g.key != PAPER_EXAMPLE, g.verdict is study.featured.verdict))
    return [] if study.is_map else [study.featured, *(violated or others[:1])][:MOST_GROUPS]


def group_pictures(study: Study, group: JudgedGroup) -> list[d.Picture]:
    stem, where = "s{}_r{}_tau{}".format(*map(decimal, group.key)), label(group.key)
    pictures = [
        d.picture(
            (_errors(study, group, axis, _ERRORS) for axis in study.swept),
            f"errors_{stem}",
            f"The error against each order at {where}. A curve flattens where another order takes "
            "over. It can rise with n̄, since each added mode needs a higher k̄. Bounds are for "
            "this θ₀.",
        )
    ]
    if group is not study.featured and group.verdict is not Verdict.VIOLATED:
        return pictures
    pictures.append(
        d.picture(
            (_term(study, group, axis) for axis in study.swept),
            f"terms_{stem}",
            f"The terms of the proof at {where}, each as its sup over the other orders. A dashed "
            "curve falls at the paper's limit; its height, and for Δ₁ its linear term, are fitted.",
        )
    )
    long = [axis for axis in range(3) if study.orders[axis].size > 2]
    if len(long) > 1:
        pictures.append(_maps(study, group, long[0], long[1], stem))
    return pictures


def featured_pictures(study: Study, group: JudgedGroup) -> list[d.Picture]:
    """What only one group gets: float64's floor, the fitted envelope, and the intervals."""
    where, axis = label(group.key), study.swept[0]
    names = ["theta_error", "float_total_error", "float_error"]
    floor = _errors(study, group, axis, names, through=study.advice.closest.cell)
    pictures = [d.picture([floor], "float64", f"Where round-off takes over, at {where}.")]
    orders = [x.astype(float) if j == axis else x[-1:] * 1.0 for j, x in enumerate(study.orders)]
    if (ln := ln_envelope(group.judgement.theorem_4, orders)) is not None:
        envelope = ln.ravel() / np.log(10) + d.decades(study.state.l2)
        axes = _errors(study, group, axis, ["theta_error"], envelope)
        pictures.append(d.picture([axes], "envelope", f"Theorem 4's fitted envelope at {where}."))
    if names := [name for name in ("applied", "theta") if f"{name}_error" in group.intervals]:
        caption = (
            f"The proved intervals at {where}, relative to the estimated error, with the other two "
            "orders at their highest. One that leaves the frame is wider still."
        )
        panels = (_intervals(study, group, axis, names) for axis in study.swept)
        pictures.append(d.picture(panels, "enclosures", caption))
    return pictures


def first_screen(study: Study, plot: Axes | None) -> d.Picture:
    """θ₀, the flux and the temperature of the featured cell, and its convergence or this `plot`."""
    cell, panel = study.advice.shown.cell, partial(d.panel, height=FIRST_HEIGHT)
    start = panel("Initial temperature θ₀", "position x (flux enters at 1)", "θ₀(x)")
    start.plot(*_extremes(*initial_curve(study.state)), color=d.BLUE)
    flux = panel("The flux that these orders give", "time t", "heat flux ū")
    heat = panel("The temperature that it gives", "time t", "position x", bar=True)
    caption = "θ₀; and the flux, the series' temperature and the error for the cell named above."
    try:
        series = Series(study.state, cell, x := np.linspace(0, 1, 33), _TRAJECTORY_SECONDS)
        t, resolved = resolving_times(series, accuracy=0.02)
        table = series.at(t)
    except Unresolved as reason:
        caption += f" The flux and the temperature are unresolved: {reason}."
        for axes in flux, heat:
            d.leave_empty(axes, "not drawn: unresolved")
    else:
        if not resolved:
            flux.set_title("The flux (it has bursts not drawn)", x=0.45)
        flux.plot(t, table.u.clip(-1e300, 1e300), color=d.RED)
        peak = table.theta.flat[np.abs(table.theta).argmax()]
        if abs(peak) > (top := np.clip(min(abs(peak), 2 * study.advice.size), 1e-300, 1e300)):
            heat.set_title(f"The temperature (reaches {text(peak)})", x=0.6)
        style = {"cmap": "RdBu_r", "vmin": -top, "vmax": top, "rasterized": True}
        d.colour_bar(heat, heat.pcolormesh(t, x, table.theta.T.clip(-top, top), **style))
        heat.set(xlim=t[[0, -1]], ylim=(0, 1))
        heat.locator_params(nbins=3)
    if plot is None:
        bound = "applied_upper" if "applied_upper" in study.variables else "applied_bound"
        names = ["applied_error", bound, "float_error"]
        plot = _errors(study, study.featured, study.swept[0], names, compact=True, through=cell)
        if study.advice.recommended:
            order = astuple(cell)[3 + study.swept[0]]
            plot.axvline(order, color="black", linewidth=0.6)
            side = "left" if order < np.mean(plot.get_xlim()) else "right"
            plot.text(order, 0.9, " recommended ", transform=plot.get_xaxis_transform(), ha=side)
    return d.picture([start, flux, heat, plot], "overview", caption)


def _extremes(x: Floats, y: Floats, bins: int = 1000) -> tuple[Floats, Floats]:
    """A long curve's lowest and highest point in each of so many runs, which look the same."""
    runs = np.array_split(np.arange(x.size), min(bins, x.size))
    kept = np.unique([run[pick(y[run])] for run in runs for pick in (np.argmin, np.argmax)])
    return x[kept], y[kept].clip(-1e300, 1e300)


def _order_panel(
    study: Study, axis: int, up: str, rows: int, title: str, height: float = 1.9
) -> Axes:
    axes = d.panel(title, f"order {d.ORDER_LABELS[axis]}", up, rows, height=height)
    d.order_axis(axes, study.orders[axis])
    return axes


def _errors(
    study: Study,
    group: JudgedGroup,
    axis: int,
    names: Sequence[str],
    envelope: Floats | None = None,
    compact: bool = False,
    through: Cell | None = None,
) -> Axes:
    """Errors and bounds against one order, `through` a cell or else at the highest others."""
    at: list[Any] = [-1] * 3
    if through:
        at = [
            np.abs(x - o).argmin() for x, o in zip(study.orders, astuple(through)[3:], strict=True)
        ]
    others = [f"{d.ORDER_LABELS[j]} = {study.orders[j][at[j]]}" for j in range(3) if j != axis]
    at[axis] = slice(None)
    curves = [
        (
            d.decades(study.read(n, group.key)[tuple(at)] if through else group.edges[n][axis]),
            *_CURVES[n],
        )
        for n in names
        if n in group.edges
    ]
    if envelope is not None:
        curves.append((envelope, "fitted envelope", {"color": "black", "linestyle": "-."}))
    rows, height = (1, FIRST_HEIGHT - 0.18) if compact else (-(-len(curves) // 2), 1.9)
    axes = _order_panel(study, axis, "largest error", rows, f"Error at {', '.join(others)}", height)
    for y, name, style in curves:
        name = name.removeprefix("its ").removesuffix(" alone") if compact else name
        marker = ("v" if "bound" in name else "o") if np.isfinite(y).sum() <= 12 else ""
        if not np.isnan(y).all():
            axes.plot(study.orders[axis], y, marker=marker, label=name, **style)
    d.finish(axes, *(y for y, _, _ in curves))
    d.legend(axes, -(-len(curves) // rows))
    return axes


def _term(study: Study, group: JudgedGroup, axis: int) -> Axes:
    """One Δ against its order, with the paper's limit laid through the window of the fit."""
    rate, orders, symbol = group.judgement.rates[axis], study.orders[axis] * 1.0, "₁₂₃"[axis]
    fit = f"Measured C{symbol} = {text(rate.fitted)}" if rate.window else "No fit"
    axes = _order_panel(study, axis, f"sup|Δ{symbol}|", 2, f"{fit}: {rate.verdict}")
    y = d.decades(group.terms[axis])
    axes.plot(orders, y, "o-", color=d.BLUE, linewidth=0.8, label="measured")
    if rate.window:
        inside = (orders >= rate.window[0]) & (orders <= rate.window[1]) & ~np.isnan(y)
        axes.axvspan(*rate.window, color=d.BLUE, alpha=0.1, linewidth=0, label="window of the fit")
        if rate.verdict is not Verdict.OUTSIDE_THEOREM:
            x, fall = np.linspace(orders[0], orders[-1], 100), rate.proved / np.log(10)
            rest = y[inside] + fall * exponent(axis, orders[inside])
            line = np.polyval(np.polyfit(orders[inside], rest, 1), x) if axis == 0 else rest.max()
            name = f"paper's limit, {text(rate.proved, 'limit')}"
            axes.plot(x, line - fall * exponent(axis, x), "--", color=d.RED, label=name)
    d.finish(axes, y)
    d.legend(axes)
    return axes


def _intervals(study: Study, group: JudgedGroup, axis: int, names: list[str]) -> Axes:
    orders = study.orders[axis]
    axes = _order_panel(study, axis, "% from the estimate", 1, "Proved intervals for the error")
    for name, shift in zip(names, (-0.006, 0.006), strict=False):
        error, *ends = (group.edges[f"{name}_{end}"][axis] for end in ("error", "lower", "upper"))
        with np.errstate(all="ignore"):
            low, high = ((100 * (end / error - 1)).clip(-4, 4) for end in ends)
        subject, style = _CURVES[f"{name}_error"]
        axes.vlines(orders + shift * np.ptp(orders), low, high, label=subject, **style)
    axes.axhline(0, color=d.GREY, linewidth=0.6)
    axes.set_ylim(*np.clip(axes.get_ylim(), -3, 3))
    d.legend(axes)
    return axes


def _maps(study: Study, group: JudgedGroup, across: int, up: int, stem: str) -> d.Picture:
    """Over two of the orders, with the third at its highest."""
    fixed, names = 3 - across - up, ["applied_error", "float_total_error"]
    extra = ["float_error", "float_control_error", "u_max", "exact_u_max"]
    values = {
        name: np.moveaxis(study.read(name, group.key), fixed, 0)[-1] for name in names + extra
    }
    logs = [d.decades(values[name]) for name in names]
    low, high = colour_range(np.array(logs))
    x, y, panels = study.orders[across], study.orders[up], []
    for name, log in zip(names, logs, strict=True):
        title = f"Error of the {_CURVES[name][0]}"
        axes = d.panel(title, d.ORDER_LABELS[across], d.ORDER_LABELS[up], 1, bar=True)
        mesh = axes.pcolormesh(x, y, log.T, vmin=low, vmax=high, cmap=SHADES, rasterized=True)
        axes.set_facecolor("0.8")
        axes.locator_params(integer=True)
        d.label_decades(d.colour_bar(axes, mesh))
        panels.append(axes)
    if (lost := no_correct_digit(values, study.state.l2)).any():
        marked = np.where(lost, 1, np.nan).T
        axes.pcolormesh(x, y, marked, cmap=ListedColormap([d.RED]), rasterized=True)
        axes.plot([], [], "s", color=d.RED, markersize=7, label="no correct digit in float64")
        d.legend(axes)
    caption = (
        f"The errors at {label(group.key)} and {SYMBOLS[fixed]} = {study.orders[fixed][-1]}. "
        "Grey cells are zero, overflowed or unresolved."
    )
    return d.picture(panels, f"maps_{stem}", caption)


def colour_range(logs: Floats) -> tuple[float, float]:
    known = logs[~np.isnan(logs)]
    return (known.min() - 0.15, known.max() + 0.15) if known.size else (-1, 1)
