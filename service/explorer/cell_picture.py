"""The picture of one cell: its flux beside the exact one, and its temperature."""

import io
import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flatheat.numerics.model.arrays import Floats
from flatheat.store.labels import below

from ..report.drawing import BLUE, GREY, ORANGE, RED, drawing, power_of_ten
from .cell_curves import CellCurves, Sampled

FORMATS = ("png", "svg", "pdf")
HEADROOM = 3
"""A curve may be this many times taller than the one that it should match, and stay in frame."""

_SYMBOLS = {"s": "s", "r_prime": "R′", "tau": "τ", "i_bar": "ī", "k_bar": "k̄", "n_bar": "n̄"}
_NOTE_COLUMNS, _NOTE_INCHES = 135, 0.19


def cell_picture(curves: CellCurves, form: str = "png") -> bytes:
    at = curves.cell.at
    notes = [line for fault in curves.faults for line in textwrap.wrap(fault, _NOTE_COLUMNS)]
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
        _draw_flux(left, curves.flux, curves.exact_flux)
        _draw_temperature(right, curves.x, curves.temperature)
        for axes in (left, right):
            axes.set(xlabel="t", xlim=(at["tau"], at["tau"] + at["r_prime"]))
        figure.text(0.01, 0.08 / height, "\n".join(notes), color=RED, va="bottom", parse_math=False)
        content = io.BytesIO()
        figure.savefig(content, format=form, dpi=150)
    return content.getvalue()


def _draw_flux(axes: Axes, flux: Sampled, exact: Sampled) -> None:
    top = max(_finite_peak(flux.values), exact.peak)
    cut = 0 < exact.peak < top / HEADROOM
    top = 1.5 * exact.peak if cut else top
    unit, label = _unit(top)
    if exact.t.size:
        name = "exact u, unconfirmed" if exact.faults else "exact u"
        axes.plot(exact.t, exact.values / unit, color=ORANGE, linewidth=3.2, label=name)
    else:
        axes.plot([], [], " ", label="exact u: not drawn, see below")
    name = "ū in float64: NOT RELIABLE" if flux.faults else "truncated ū"
    if cut:
        name += f", out of frame up to {_finite_peak(flux.values):.3g}"
    style = {"color": GREY, "linewidth": 0.6} if flux.faults else {"color": BLUE, "linewidth": 1.1}
    axes.plot(flux.t, _scaled(flux.values, unit, 100 * top), label=name, **style)  # type: ignore[arg-type]
    if cut:
        axes.set_ylim(-top / unit, top / unit)
    axes.set_ylabel(f"heat flux at x = 1{label}")
    axes.grid(alpha=0.25, linewidth=0.5)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2)


def _draw_temperature(axes: Axes, x: Floats, theta: Sampled) -> None:
    """The colours fit the bulk of the window, which a narrow spike would leave blank."""
    peak = _finite_peak(theta.values)
    even = np.searchsorted(theta.t, np.linspace(theta.t[0], theta.t[-1], 200))
    by_time = [_finite_peak(column) for column in theta.values.T[even]]
    bulk = float(np.quantile(by_time, 0.9, method="higher"))
    cut = 0 < bulk < peak / HEADROOM**2
    top = (bulk if cut else peak) or 1
    unit, label = _unit(top)
    mesh = axes.pcolormesh(
        theta.t,
        x,
        _scaled(theta.values, unit, 2 * top),
        cmap="RdBu_r",
        vmin=-top / unit,
        vmax=top / unit,
        shading="nearest",
        rasterized=True,
    )
    axes.set(ylabel="x", ylim=(0, 1), facecolor=GREY)
    axes.figure.colorbar(mesh, ax=axes, extend="both" if cut else "neither", label=f"θ̄{label}")
    beyond = f", off the scale up to {peak:.3g}" if cut else ""
    axes.set_title(f"temperature θ̄(t, x){beyond}", loc="left")
    if theta.faults:
        box = {"facecolor": "white", "edgecolor": RED, "alpha": 0.9}
        middle = {"ha": "center", "va": "center", "transform": axes.transAxes}
        axes.text(0.5, 0.5, "NOT RELIABLE: see below", color=RED, bbox=box, fontdict=middle)


def _finite_peak(values: Floats) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def _unit(top: float) -> tuple[float, str]:
    """A power of ten to draw in, and its label. matplotlib fails near the ends of float64."""
    exponent = max(math.floor(math.log10(top)), -300) if top else 0
    return (1, "") if abs(exponent) < 4 else (10.0**exponent, f", in {power_of_ten(exponent)}")


def _scaled(values: Floats, unit: float, limit: float) -> Floats:
    """What overflowed is left as a gap."""
    return np.where(np.isfinite(values), np.clip(values, -limit, limit), np.nan) / unit
