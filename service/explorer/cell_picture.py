"""The picture of one cell from t = 0: its flux beside the exact one, above its temperature.

It is narrow, with large type, so that it can be read at a phone's width.
"""

import io
import math
import textwrap

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from flatheat.basics.labels import below
from flatheat.numerics.model.numbers import Floats

from ..report.drawing import BLUE, GREY, ORANGE, RED, drawing, power_of_ten
from .cell_curves import CellCurves

FORMATS = ("png", "svg", "pdf")
COLOUR_RANGE = 1e4
"""The colours end at this many times θ₀, however high the peaks, and span no more than that."""

_WIDTH, _HEIGHT, _DPI = 5, 6, 300
_NOTE_COLUMNS, _NOTE_INCHES = 56, 0.19
_SHORT_WINDOW = 5
"""If τ is over this many times R', the window is stretched to half of the axis."""


def cell_picture(curves: CellCurves, form: str = "png") -> bytes:
    at = {axis: f"{value:.12g}" for axis, value in curves.cell.at.items()}
    tau, r_prime = curves.cell.at["tau"], curves.cell.at["r_prime"]
    title = "s = {s},  R′ = {r_prime},  τ = {tau}\nī = {i_bar},  k̄ = {k_bar},  n̄ = {n_bar}".format(
        **at
    )
    if not below(r_prime, tau):
        title += "\n(R′ ≥ τ: outside the theorem)"
    notes = [line for fault in curves.warnings for line in textwrap.wrap(fault, _NOTE_COLUMNS)]
    with drawing(), rc_context({"font.size": 11, "axes.titlesize": 11}):
        footer = _NOTE_INCHES * len(notes) + (0.1 if notes else 0)
        height = _HEIGHT + footer
        figure = Figure(figsize=(_WIDTH, height))
        figure.set_layout_engine("constrained", rect=(0, footer / height, 1, 1 - footer / height))
        figure.suptitle(title, fontsize=12)
        upper, lower = figure.subplots(2, 1, sharex=True)
        time = _TimeAxis(tau, r_prime)
        _draw_flux(upper, curves, time)
        _draw_temperature(lower, curves, time)
        time.label(lower)
        for axes in upper, lower:
            axes.axvline(float(time.place(np.array(tau))), color=GREY, linewidth=0.8, linestyle=":")
        style = {"color": RED, "va": "bottom", "fontsize": 10.5, "parse_math": False}
        figure.text(0.02, 0.08 / height, "\n".join(notes), fontdict=style)
        content = io.BytesIO()
        figure.savefig(content, format=form, dpi=_DPI)
    return content.getvalue()


class _TimeAxis:
    """From 0 to τ + R', drawn as [0, 1], since matplotlib fails near the ends of float64."""

    def __init__(self, tau: float, r_prime: float) -> None:
        self._tau, self._r_prime = tau, r_prime
        self._stretched = tau > _SHORT_WINDOW * r_prime
        self._start = 0.5 if self._stretched else 1 / (1 + r_prime / tau)

    def place(self, t: Floats) -> Floats:
        before = np.minimum(t, self._tau) / self._tau
        within = (np.maximum(t, self._tau) - self._tau) / self._r_prime
        return self._start * before + (1 - self._start) * within

    def label(self, axes: Axes) -> None:
        ticks = {0.0: "0", self._start: f"τ = {self._tau:g}", 1.0: f"{self._tau + self._r_prime:g}"}
        if self._start < 0.2:
            ticks = {0.0: "0", 0.5: f"{self._tau / 2 + self._r_prime / 2:g}", 1.0: ticks[1.0]}
        axes.set_xticks([*ticks], [*ticks.values()])
        axes.set(xlim=(0, 1), xlabel="time t" + self._stretched * ", stretched after τ")


def _draw_flux(axes: Axes, curves: CellCurves, time: _TimeAxis) -> None:
    flux, exact, top = curves.flux, curves.exact_flux, curves.flux_frame
    unit, label = _unit(top)
    beyond = f", out of frame up to {flux.peak:.2g}" if flux.peak > top else ""
    for curve, name, colour, width in (
        (exact, "exact u", ORANGE, 3.2),
        (flux, f"truncated ū{beyond}", BLUE, 1.1),
    ):
        if curve.faults:
            name += ": NOT RELIABLE" if curve.t.size else ": not drawn"
        values = np.clip(curve.values, -100 * top, 100 * top) / unit
        axes.plot(time.place(curve.t), values, color=colour, linewidth=width, label=name)
    if beyond:
        axes.set_ylim(-top / unit, top / unit)
    axes.set_ylabel(f"heat flux at x = 1{label}")
    axes.grid(axis="y", alpha=0.25, linewidth=0.5)
    columns = 1 if beyond or exact.faults or flux.faults else 2
    axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0, labelspacing=0.2, ncols=columns
    )


def _draw_temperature(axes: Axes, curves: CellCurves, time: _TimeAxis) -> None:
    """The colours turn logarithmic where θ₀ and the window differ much in size."""
    theta = curves.temperature
    axes.set(ylabel="position x", ylim=(0, 1))
    if not theta.t.size:
        axes.set_title("temperature θ̄: not drawn", loc="left")
        return
    start = float(abs(theta.values[:, 0]).max()) or theta.peak or 1
    window = float(abs(theta.values[:, theta.t >= curves.cell.at["tau"]]).max()) or start
    top = min(theta.peak, COLOUR_RANGE * start) or 1
    detail = max(min(start, window), top / COLOUR_RANGE)
    unit, label = _unit(start)
    norm, ticks = Normalize(-top / unit, top / unit), None
    if top > 4 * detail:
        linear_until = 10.0 ** math.ceil(math.log10(detail / unit) - 0.5)
        norm = SymLogNorm(linear_until, vmin=-top / unit, vmax=top / unit)
        ticks = SymmetricalLogLocator(linthresh=linear_until, base=10)
        ticks.set_params(numticks=7)
    values = np.clip(theta.values, -2 * top, 2 * top) / unit
    mesh = axes.pcolormesh(
        time.place(theta.t), curves.x, values, cmap="RdBu_r", norm=norm, rasterized=True
    )
    clipped = theta.peak > top
    extend = "both" if clipped else "neither"
    axes.figure.colorbar(mesh, ax=axes, extend=extend, ticks=ticks, format="%g")
    beyond = f", off the scale up to {theta.peak:.1g}" if clipped else ""
    doubt = ": NOT RELIABLE" if theta.faults else ""
    axes.set_title(f"temperature θ̄{label}{beyond}{doubt}", loc="left")


def _unit(top: float) -> tuple[float, str]:
    """A power of ten to draw in, and its label."""
    exponent = max(math.floor(math.log10(top)), -300) if top else 0
    return (1, "") if abs(exponent) < 4 else (10.0**exponent, f", in {power_of_ten(exponent)}")
