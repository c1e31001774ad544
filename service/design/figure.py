"""The figure of a design: the flux, the temperature field, and a view that suits the method."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from flatheat.numerics.design.modes import temperatures
from flatheat.numerics.design.request import SHORTEST_WAIT
from flatheat.numerics.design.rod import Rod, rounded_up
from flatheat.numerics.design.sampling import corners
from flatheat.numerics.design.search import trade_off

from .findings import Findings
from .units import quantity

_INK, _FAINT = "#1f4e8c", "#6b7280"


def draw(design: Findings, rod: Rod) -> Figure:
    figure = Figure(figsize=(11, 6), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=(3, 2))
    left, right = map(figure.add_subfigure, (grid[0], grid[1]))
    flux, field = left.subplots(2, sharex=True)
    _flux(flux, design)
    _field(field, design, rod)
    if design.method == "flat":
        _split(right.subplots(), design, rod)
    else:
        _approach(right.subplots(), design)
    figure.suptitle(
        f"To within {rounded_up(design.residual):g} of a uniform {design.target:g} "
        f"by t = {quantity(design.horizon, design.units.time_name, 6)}",
        fontweight="bold",
    )
    return figure


def _label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _flux(ax: Axes, design: Findings) -> None:
    if design.tau is not None:
        ax.axvspan(0, design.tau, color="0.93", label="wait τ")
    ax.axhline(0, color="0.7", linewidth=0.6)
    ax.plot(*corners(design.t, design.u, bool(design.hold)), color=_INK)
    near = [
        v
        for v in (design.flux_min, design.flux_max)
        if v is not None and abs(v) <= 3 * design.u_max
    ]
    for limit, label in zip(near, ("the heater's limit", None), strict=False):
        ax.axhline(limit, color="#c0392b", linestyle="--", linewidth=0.8, label=label)
    ax.set(
        title="Flux into the rod (positive heats it)", ylabel=_label("u", design.units.flux_name)
    )
    if near or (design.tau or 0) > 0.02 * design.horizon:
        ax.legend(frameon=False)


def _field(ax: Axes, design: Findings, rod: Rod) -> None:
    # The early decay and the window each get their own times, since either can be brief.
    decay = design.horizon * np.linspace(math.sqrt(SHORTEST_WAIT), 1, 50) ** 2
    window = (design.tau or 0) + (design.r_prime or design.horizon) * np.linspace(0, 1, 200)[1:]
    t, x = np.union1d(decay, window), np.linspace(0, 1, 33)
    theta = temperatures(rod, *corners(design.t, design.u, bool(design.hold)), t, x)
    image = ax.pcolormesh(
        t,
        x * design.units.length,
        design.target + theta,
        shading="gouraud",
        rasterized=True,
        cmap="RdBu_r",
        norm=CenteredNorm(design.target, halfrange=float(abs(theta).max()) or 1),
    )
    ax.figure.colorbar(image, ax=ax, label="temperature", pad=0.02)
    ax.set(
        title="Temperature (the flux enters at the top)",
        xlim=(0, design.horizon),
        xlabel=_label("t", design.units.time_name),
        ylabel=_label("x", design.units.length_name),
    )


def _approach(ax: Axes, design: Findings) -> None:
    """The flux against the time that is left, which spreads out its last, quick swings."""
    t, u = corners(design.t, design.u, bool(design.hold))
    left, units = design.horizon - t, design.units
    shown = left[(left > 0) & (abs(u) >= 1e-3 * design.u_max)]
    ax.axhline(0, color="0.7", linewidth=0.6)
    ax.plot(left, u, color=_INK)
    ax.set(
        title="The approach to the horizon",
        xscale="log",
        xlim=(design.horizon, shown.min(initial=design.horizon / 5) / 2),
        xlabel=_label("time left", units.time_name),
        ylabel=_label("u", units.flux_name),
    )


def _split(ax: Axes, design: Findings, rod: Rod) -> None:
    assert design.s is not None and design.tau is not None
    units, horizon = design.units, design.horizon
    if design.minimize == "l2":
        name, chosen, least = _label("‖u‖₂", units.l2_name), design.u_l2, design.least_u_l2
    else:  # ‖u‖₂ ≤ √T·max|u|
        name, chosen = _label("max|u|", units.flux_name), design.u_max
        least = design.least_u_l2 / math.sqrt(horizon)
    ax.set(title="How to split the horizon", xlabel=_label("wait τ", units.time_name), ylabel=name)
    ax.set_xlim(-0.02 * horizon, horizon)
    rest = partial(np.subtract, horizon)
    window = ax.secondary_xaxis("top", functions=(rest, rest))
    window.set_xlabel(_label("window R' = horizon − τ", units.time_name))
    if not chosen:
        ax.text(0.5, 0.5, "no flux is needed", transform=ax.transAxes, ha="center")
        return
    waits = np.union1d(np.linspace(0, horizon, 31)[1:-1], [SHORTEST_WAIT * horizon, design.tau])
    top = 300 * chosen
    others = [s for s in (1.5, 1.65, 1.8, 1.95) if abs(s - design.s) > 0.06]
    for s, shade in zip(others, ("#9ca3af", "#d9a441", "#5fa67a", "#b07aa1"), strict=False):
        efforts = trade_off(rod, s, waits, design.minimize, top)
        ax.plot(waits, efforts, color=shade, linewidth=1, label=f"s = {s:g}")
    efforts = trade_off(rod, design.s, waits, design.minimize, top)
    ax.plot(waits, efforts, color=_INK, linewidth=2, label=f"s = {design.s:g}")
    ax.plot(design.tau, chosen, "o", color="#c0392b", label="this design")
    ax.axvspan(horizon / 2, horizon, color="0.95", label="R' < τ (paper)", zorder=0)
    if least > 1e-6 * chosen:
        ax.axhline(least, color=_FAINT, linestyle="--", label="lower bound")
    bottom = min(least if least > 1e-6 * chosen else chosen, chosen)
    ax.set(yscale="log", ylim=(bottom / 2, top))
    ax.legend(
        fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=3, frameon=False
    )
