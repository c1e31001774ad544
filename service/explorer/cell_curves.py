"""What the picture of a cell shows, and what must be said beside it.

ū and θ̄ are the trajectory's, so their values are right; only past its budget is float64 used, where
that is safe. A peak can fall between two times, so each flux is checked against the cube's peak.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from flatheat.numerics import Control, ExactControl, InitialState, Unresolved
from flatheat.numerics.blocks import SMALLEST, Cell
from flatheat.numerics.model.numbers import Floats
from flatheat.numerics.model.time_mesh import NODES
from flatheat.numerics.trajectory.series import Series
from flatheat.numerics.trajectory.times import resolving_times
from flatheat.store.schema import GROUP_DIMS

from .views import StoredCell

VISIBLE, SWAMPING = 0.01, 0.3
"""The shares of a curve's peak past which an error would show in a picture, and take it over."""
PEAK_SLACK = 0.1
"""How far a drawn peak may be from the stored one."""
HEADROOM = 3
"""ū may be this many times taller than u before the picture is framed on u alone."""
SECONDS = 20
"""The budget for ū and θ̄."""
PLACES, PLACES_PER_MODE, MOST_PLACES = 81, 6, 600


@dataclass
class Sampled:
    """A function of t, or of x and t. It has no points if it cannot be drawn."""

    t: Floats = field(default_factory=lambda: np.empty(0))
    values: Floats = field(default_factory=lambda: np.empty(0))
    faults: list[str] = field(default_factory=list)
    """Why it must not be taken for the whole of the true function. Empty if it may be."""

    @property
    def peak(self) -> float:
        return float(np.abs(self.values).max(initial=0))


@dataclass(frozen=True)
class CellCurves:
    cell: StoredCell
    exact_flux: Sampled
    flux: Sampled
    x: Floats
    temperature: Sampled

    @property
    def flux_frame(self) -> float:
        """The largest flux to show. A diverging ū would otherwise flatten u into a line."""
        top, exact = max(self.flux.peak, self.exact_flux.peak), self.exact_flux.peak
        return HEADROOM / 2 * exact if 0 < exact < top / HEADROOM else top

    @property
    def warnings(self) -> list[str]:
        """The faults, and the round-off by which `Control` would draw another picture."""
        found = [*self.exact_flux.faults, *self.flux.faults, *self.temperature.faults]
        for symbol, curve, variable in (
            ("ū", self.flux, "float_control_error"),
            ("θ̄", self.temperature, "float_error"),
        ):
            noise = self.cell.values.get(variable) or 0
            if curve.t.size and noise > VISIBLE * curve.peak:
                harm = "swamps" if noise > SWAMPING * curve.peak else "distorts"
                size = f"round-off of about {noise:.2g}" if noise < math.inf else "overflow"
                found.append(f"In plain float64, {size} {harm} {symbol}. It is drawn without that.")
        return found


def cell_curves(state: InitialState, cell: StoredCell) -> CellCurves:
    exact, at = _checked_exact_flux(state, cell), Cell(**cell.at)
    # Those modes show that have not decayed to 1% by τ. High powers of x change fastest near 1.
    modes = int(min(at.n_bar, math.sqrt(-math.log(VISIBLE) / at.tau) / math.pi))
    places = max(PLACES, PLACES_PER_MODE * modes)
    x = np.sin(np.linspace(0, np.pi / 2, min(places, MOST_PLACES)))
    series = Series(state, at, x, SECONDS)
    try:
        t, resolved = resolving_times(series, VISIBLE / 10)
        table = series.at(t)
    except Unresolved as reason:
        if not (plain := _in_float64(state, cell, x)):
            absent = Sampled(faults=[f"ū and θ̄ are not drawn: {reason}."])
            return CellCurves(cell, exact, absent, x, Sampled())
        (flux, temperature), resolved = plain, True
    else:
        flux, temperature = Sampled(t, table.u), Sampled(t, table.theta.T)
    flux.faults = _peak_faults("ū", flux, cell.values.get("u_max", math.nan))
    if not resolved:
        flux.faults.append("ū and θ̄ have bursts that are too fast to be drawn in full.")
    if places > MOST_PLACES:
        temperature.faults.append(f"θ̄ has {modes} modes in x, too many to be drawn.")
    return CellCurves(cell, exact, flux, x, temperature)


def _in_float64(state: InitialState, cell: StoredCell, x: Floats) -> tuple[Sampled, Sampled] | None:
    """ū and θ̄ by `Control`, which is far quicker, if the cube finds its round-off invisible."""
    peak, *noises = (
        cell.values.get(name, math.nan) for name in ("u_max", "float_control_error", "float_error")
    )
    if not all(noise <= VISIBLE * min(peak, state.sup) < math.inf for noise in noises):
        return None
    control = Control(state, **cell.at)
    before = np.linspace(0, control.tau, 60, endpoint=False)
    t = np.r_[before, control.tau + control.r_prime * np.linspace(0, 1, 251)]
    u, theta = control.u(t), control.theta(t, x[:, None])
    finite = np.isfinite(u).all() and np.isfinite(theta).all()
    return (Sampled(t, u), Sampled(t, theta)) if finite else None


def _checked_exact_flux(state: InitialState, cell: StoredCell) -> Sampled:
    def absent(why: str) -> Sampled:
        return Sampled(faults=[f"The exact u is not drawn: {why}."])

    stored = cell.values.get("exact_u_max")
    if stored is not None and math.isnan(stored):
        return absent(f"it is unresolved ({'; '.join(cell.reasons) or 'no reason is recorded'})")
    try:
        t, u, peak = _exact_flux(ExactControl(state, *(cell.at[axis] for axis in GROUP_DIMS)))
    except Unresolved as error:
        return absent(f"it is unresolved ({error})")
    if math.isinf(peak) or not np.isfinite(u).all():
        return absent("it is beyond the range of float64")
    exact = Sampled(t, u)
    exact.faults = _peak_faults("u", exact, peak if stored is None else stored)
    return exact


@lru_cache(8)
def _exact_flux(exact: ExactControl) -> tuple[Floats, Floats, float]:
    """The cells of a group share it. `norms` raises Unresolved where u cannot be trusted."""
    peak, edges = exact.norms().max, exact.breakpoints()
    within = np.linspace(edges[:-1], edges[1:], NODES, endpoint=False)
    t = np.union1d(within, np.r_[0, exact.tau + exact.r_prime * np.linspace(0, 1, 601)])
    return t, exact.u(t), peak


def _peak_faults(symbol: str, drawn: Sampled, true_peak: float) -> list[str]:
    if math.isnan(true_peak) or math.isclose(
        drawn.peak, true_peak, rel_tol=PEAK_SLACK, abs_tol=SMALLEST
    ):
        return []
    return [f"{symbol} as drawn peaks at {drawn.peak:.3g}, but its true peak is {true_peak:.3g}."]
