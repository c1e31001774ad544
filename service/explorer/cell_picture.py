"""The picture of one cell: its flux beside the exact one, and its temperature."""

import io
import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.figure import Figure

from flatheat.basics.labels import below
from flatheat.numerics.model.numbers import Floats

from ..report.drawing import BLUE, GREY, ORANGE, RED, drawing, power_of_ten
from .cell_curves import CellCurves, finite_peak

FORMATS = ("png", "svg", "pdf")
COLOUR_RANGE = 1e4
"""The colours end at this many times the temperature at τ, however high the peaks."""

_SYMBOLS = {"s": "s", "r_prime": "R′", "tau": "τ", "i_bar": "ī", "k_bar": "k̄", "n_bar": "n̄"}
_NOTE_COLUMNS, _NOTE_INCHES = 135, 0.19


def cell_picture(curves: CellCurves, form: str = "png") -> bytes:
    at = curves.cell.at
    notes = [line for fault in curves.warnings for line in textwrap.wrap(fault, _NOTE_COLUMNS)]
    title = ",   ".join(f"{_SYMBOLS[axis]} = {value:.12g}" for axis, value in at.items())
    if not below(at["r_prime"], at["tau"]):
        title += "   (R′ ≥ τ: outside the theorem)"
    with drawing():
        footer = _NOTE_INCHES * len(notes) + (0.1 if notes else 0)
        height = 3.7 + footer
        figure = Figure(figsize=(10, height))
        figure.set_layout_engine("constrained", rect=(0, footer / height, 1, 1 - footer / height))
        figure.suptitle(title)
        left, right = figure.subplots(1, 2)
        _draw_flux(left, curves)
        _draw_temperature(right, curves)
        for axes in (left, right):
            axes.set(xlabel="t", xlim=(at["tau"], at["tau"] + at["r_prime"]))
            axes.locator_params("x", nbins=5)
        figure.text(0.01, 0.08 / height, "\n".join(notes), color=RED, va="bottom", parse_math=False)
        content = io.BytesIO()
        figure.savefig(content, format=form, dpi=150)
    return content.getvalue()


def _draw_flux(axes: Axes, curves: CellCurves) -> None:
    flux, exact, top = curves.flux, curves.exact_flux, curves.flux_frame
    unit, label = _unit(top)
    if exact.t.size:
        name = "exact u: NOT RELIABLE" if exact.faults else "exact u"
        axes.plot(exact.t, exact.values / unit, color=ORANGE, linewidth=3.2, label=name)
    else:
        axes.plot([], [], " ", label="exact u: not drawn, see below")
    name = "ū in float64: NOT RELIABLE" if flux.faults else "truncated ū"
    if (peak := finite_peak(flux.values)) > top:
        name += f", out of frame up to {peak:.2g}"
        axes.set_ylim(-top / unit, top / unit)
    colour, width = (GREY, 0.6) if flux.faults else (BLUE, 1.1)
    axes.plot(flux.t, _scaled(flux.values, unit, 100 * top), c=colour, lw=width, label=name)
    axes.set_ylabel(f"heat flux at x = 1{label}")
    axes.grid(alpha=0.25, linewidth=0.5)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0, labelspacing=0.2)


def _draw_temperature(axes: Axes, curves: CellCurves) -> None:
    theta, start = curves.temperature, curves.start_temperature or 1
    peak = finite_peak(theta.values)
    top = min(peak, COLOUR_RANGE * start) or 1
    unit, label = _unit(start)
    norm = Normalize(-top / unit, top / unit)
    if top > 10 * start:
        linear_until = 10.0 ** math.ceil(math.log10(start / unit) - 0.5)
        norm = SymLogNorm(linear_until, vmin=-top / unit, vmax=top / unit)
    values = _scaled(theta.values, unit, 2 * top)
    mesh = axes.pcolormesh(theta.t, curves.x, values, cmap="RdBu_r", norm=norm, rasterized=True)
    axes.set(ylabel="x", ylim=(0, 1), facecolor=GREY)
    axes.figure.colorbar(mesh, ax=axes, extend="both" if peak > top else "neither", format="%g")
    beyond = f"; peaks of {peak:.1g} are off the scale" if peak > top else ""
    axes.set_title(f"temperature θ̄{label}{beyond}", loc="left")
    if theta.faults:
        box = {"facecolor": "white", "edgecolor": RED, "alpha": 0.9}
        middle = {"ha": "center", "va": "center", "transform": axes.transAxes}
        axes.text(0.5, 0.5, "NOT RELIABLE: see below", color=RED, bbox=box, fontdict=middle)


def _unit(top: float) -> tuple[float, str]:
    """A power of ten to draw in, and its label. matplotlib fails near the ends of float64."""
    exponent = max(math.floor(math.log10(top)), -300) if top else 0
    return (1, "") if abs(exponent) < 4 else (10.0**exponent, f", in {power_of_ten(exponent)}")


def _scaled(values: Floats, unit: float, limit: float) -> Floats:
    """What overflowed is left as a gap."""
    return np.where(np.isfinite(values), np.clip(values, -limit, limit), np.nan) / unit
