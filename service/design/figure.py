"""The figure of a design: the flux, the temperature field, and a view that suits the method."""

import io
import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from flatheat.numerics.design.modes import temperatures
from flatheat.numerics.design.request import SHORTEST_WAIT
from flatheat.numerics.design.search import trade_off
from flatheat.numerics.model.numbers import Floats

from .explain import promise

if TYPE_CHECKING:
    from .result import Design

_INK, _FAINT, _LIMIT = "#1f4e8c", "#6b7280", "#c0392b"

_OWN_UNITS = {
    "time": "L²/α",
    "length": "L",
    "temperature": "degrees",
    "flux": "degrees/L",
    "l2": "degrees/√α",
}


class _Figure(Figure):
    """A notebook shows it even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=100)
        return image.getvalue()


def draw(design: "Design") -> Figure:
    figure = _Figure(figsize=(11.5, 7.5), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=(3, 2))
    left, right = map(figure.add_subfigure, (grid[0], grid[1]))
    flux, ends, field = left.subplots(3, sharex=True)
    t, x = _times(design), np.linspace(0, 1, 33)
    temperature = design.target + temperatures(design._rod, *design._corners, t, x)
    _flux(flux, design)
    _ends(ends, design, t, temperature)
    _field(field, design, t, x, temperature)
    (_split if design.method == "flat" else _approach)(right.subplots(), design)
    field.locator_params(nbins=5)
    residual, target, horizon = promise(design)
    target = f"{target} {design.units.temperature_name}".rstrip()
    figure.suptitle(f"To within {residual} of a uniform {target} by t = {horizon}", weight="bold")
    return figure


def _label(design: "Design", name: str, kind: str) -> str:
    """An axis's name and unit. A rod without units has its own."""
    return f"{name} ({getattr(design.units, f'{kind}_name') or _OWN_UNITS[kind]})"


def _times(design: "Design") -> Floats:
    """The early decay and the window each get their own times, since either can be brief."""
    decay = design.horizon * np.linspace(1e-3, 1, 50) ** 2
    window = (design.tau or 0) + (design.r_prime or design.horizon) * np.linspace(0, 1, 300)[1:]
    samples = np.unique(design._corners[0])[1:]
    return np.unique(np.r_[decay, window, samples[:: 1 + samples.size // 400]])


def _limits(ax: Axes, limits: list[float], label: str) -> None:
    for limit, name in zip(limits, (label, None), strict=False):
        ax.axhline(limit, color=_LIMIT, linestyle="--", linewidth=0.8, label=name)


def _flux(ax: Axes, design: "Design") -> None:
    if design.tau is not None:
        ax.axvspan(0, design.tau, color="0.93", label="wait τ")
    ax.axhline(0, color="0.7", linewidth=0.6)
    ax.plot(*design._corners, color=_INK)
    limits = (design.flux_min, design.flux_max)
    near = [v for v in limits if v is not None and abs(v) <= 3 * design.u_max]
    _limits(ax, near, "the heater's limit")
    ax.set(title="Flux into the rod (positive heats it)", ylabel=_label(design, "u", "flux"))
    if area := design._options.area:
        both_ways = partial(np.multiply, area), partial(np.multiply, 1 / area)
        watts = ax.secondary_yaxis("right", functions=both_ways)
        watts.set_ylabel("power (W)")
    if near or (design.tau or 0) > 0.02 * design.horizon:
        ax.legend(frameon=False, fontsize="small")


def _ends(ax: Axes, design: "Design", t: Floats, temperature: Floats) -> None:
    low, high = temperature.min(axis=0), temperature.max(axis=0)
    ax.fill_between(t, low, high, color="0.9", linewidth=0, label="whole rod")
    ax.plot(t, temperature[-1], color=_INK, label="heated end")
    ax.plot(t, temperature[0], color=_FAINT, label="insulated end")
    span, limits = high.max() - low.min(), design._options.allowed.sides.values()
    _limits(ax, [v for v in limits if abs(v - design.target) <= 2 * span], "limit")
    ax.set(title="Temperature at the ends", ylabel=_label(design, "T", "temperature"))
    ax.legend(frameon=False, fontsize="small", ncols=2)


def _field(ax: Axes, design: "Design", t: Floats, x: Floats, temperature: Floats) -> None:
    reach = float(abs(temperature - design.target).max()) or 1
    image = ax.pcolormesh(
        t,
        x * design.units.length,
        temperature,
        shading="gouraud",
        rasterized=True,
        cmap="RdBu_r",
        norm=CenteredNorm(design.target, halfrange=reach),
    )
    ax.figure.colorbar(image, ax=ax, label=_label(design, "T", "temperature"), pad=0.02)
    ax.set(
        title="Temperature along the rod (the flux enters at the top)",
        xlim=(0, design.horizon),
        xlabel=_label(design, "t", "time"),
        ylabel=_label(design, "x", "length"),
    )


def _approach(ax: Axes, design: "Design") -> None:
    """The flux against the time that is left, which spreads out its last, quick swings."""
    t, u = design._corners
    left = design.horizon - t
    shown = left[(left > 0) & (abs(u) >= 1e-3 * design.u_max)]
    ax.axhline(0, color="0.7", linewidth=0.6)
    ax.plot(left, u, color=_INK)
    ax.set(
        title="The approach to the horizon",
        xscale="log",
        xlim=(design.horizon, shown.min(initial=design.horizon / 10) / 2),
        xlabel=_label(design, "time left", "time"),
        ylabel=_label(design, "u", "flux"),
    )
    ax.xaxis.set_minor_formatter(NullFormatter())
    if np.divide(*ax.get_xlim()) < 200:  # Powers of ten alone would be too few.
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.xaxis.set_major_formatter("{x:g}")


def _split(ax: Axes, design: "Design") -> None:
    assert design.s is not None and design.tau is not None
    rod, horizon = design._rod, design.horizon
    if design.minimize == "l2":
        name, chosen, least = _label(design, "‖u‖₂", "l2"), design.u_l2, design.least_u_l2
    else:  # ‖u‖₂ ≤ √T·max|u|
        name, chosen = _label(design, "max|u|", "flux"), design.u_max
        least = design.least_u_l2 / math.sqrt(horizon)
    ax.set(title="How to split the horizon", xlabel=_label(design, "wait τ", "time"), ylabel=name)
    ax.set_xlim(-0.02 * horizon, horizon)
    rest = partial(np.subtract, horizon)
    window = ax.secondary_xaxis("top", functions=(rest, rest))
    window.set_xlabel(_label(design, "window R' = horizon − τ", "time"))
    for axis in (ax, window):
        axis.locator_params(axis="x", nbins=4)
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
    ax.plot(design.tau, chosen, "o", color=_LIMIT, label="this design")
    ax.axvspan(horizon / 2, horizon, color="0.95", label="R' < τ (paper)", zorder=0)
    if least > 1e-6 * chosen:
        ax.axhline(least, color=_FAINT, linestyle="--", label="lower bound")
    bottom = min(least if least > 1e-6 * chosen else chosen, chosen)
    ax.set(yscale="log", ylim=(bottom / 2, top))
    ax.legend(
        fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=3, frameon=False
    )
