"""A cell's flux and temperature, and what is wrong with them.

The curves are computed anew, ū and θ̄ in plain float64 as a user's program would. The cube knows
how far that is from the truth, and how high the true peaks are: each curve is checked against it.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from flatheat.numerics import Control, ExactControl, InitialState, Unresolved
from flatheat.numerics.blocks import SMALLEST
from flatheat.numerics.cells.roundoff_grid import noise_grid
from flatheat.numerics.model.numbers import Floats
from flatheat.numerics.model.time_mesh import NODES
from flatheat.store.schema import GROUP_DIMS

from .views import StoredCell

VISIBLE, SWAMPING = 0.01, 0.3
"""The shares of a curve's peak past which round-off shows in a picture, and takes it over."""
PEAK_SLACK = 0.1
"""How far a drawn peak may be from the stored one, since it can fall between two points."""
HEADROOM = 3
"""ū may be this many times taller than u before the picture is framed on u alone."""
EVEN_TIMES, PANEL_TIMES, FIELD_TIMES = 601, 32, 1200
"""Points spread over the window; added on each panel of a graded mesh; and kept for θ̄."""
PLACES, PLACES_PER_MODE, MOST_PLACES = 61, 6, 600
MOST_PRODUCTS = 1e9
"""The budget for ū and for θ̄, some seconds each. A time point costs about ī(ī + k̄) products."""
FEWEST_TIMES = 200


@dataclass
class Sampled:
    """A function of t, or of x and t."""

    t: Floats
    values: Floats
    faults: list[str] = field(default_factory=list)
    """Why it must not be taken for the true function. Empty if it may be."""

    @property
    def peak(self) -> float:
        """Infinite if anything overflowed."""
        return finite_peak(self.values) if np.isfinite(self.values).all() else math.inf


@dataclass(frozen=True)
class CellCurves:
    cell: StoredCell
    exact_flux: Sampled
    """It has no points if it is unresolved."""
    flux: Sampled
    x: Floats
    temperature: Sampled

    @property
    def flux_frame(self) -> float:
        """The largest flux to show. A diverging ū would otherwise flatten u into a line."""
        top, exact = max(finite_peak(self.flux.values), self.exact_flux.peak), self.exact_flux.peak
        return HEADROOM / 2 * exact if 0 < exact < top / HEADROOM else top

    @property
    def start_temperature(self) -> float:
        """The size of θ̄ at τ, which the colours keep visible beside higher peaks."""
        values = self.temperature.values
        return finite_peak(values[:, 0]) or finite_peak(values)

    @property
    def warnings(self) -> list[str]:
        """The faults; and round-off that is small beside a peak, but not beside what is shown."""
        found = [*self.exact_flux.faults, *self.flux.faults, *self.temperature.faults]
        for symbol, curve, variable, detail in (
            ("ū", self.flux, "float_control_error", self.flux_frame),
            ("θ̄", self.temperature, "float_error", self.start_temperature),
        ):
            if not curve.faults and (noise := self.cell.values[variable]) > VISIBLE * detail:
                found.append(
                    f"Details of {symbol} may be round-off, which reaches about {noise:.2g}: "
                    "little beside its highest peak, but much on this scale."
                )
        return found


def finite_peak(values: Floats) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def cell_curves(state: InitialState, cell: StoredCell) -> CellCurves:
    control = Control(state, **cell.at)
    exact = _checked_exact_flux(state, cell)
    times = _times(control, exact.t)
    products = (control.i_bar + 1) * (control.i_bar + control.k_bar + 1)
    most = max(FEWEST_TIMES, int(MOST_PRODUCTS / products))
    t, field_t = _thinned(times, most), _thinned(times, min(most, FIELD_TIMES))
    # Those modes show that have not decayed to 1% by τ. High powers of x change fastest near 1.
    modes = min(control.n_bar, int(math.sqrt(-math.log(VISIBLE) / control.tau) / math.pi))
    places = max(PLACES, PLACES_PER_MODE * modes)
    x = np.sin(np.linspace(0, np.pi / 2, min(places, MOST_PLACES)))
    with np.errstate(all="ignore"):
        flux = Sampled(t, control.u(t))
        temperature = Sampled(field_t, control.theta(field_t, x[:, None]))

    true_peak = cell.values.get("u_max", math.nan)
    flux.faults = _round_off_faults("ū", flux, cell, "float_control_error", true_peak)
    temperature.faults = _round_off_faults("θ̄", temperature, cell, "float_error", math.nan)
    if not flux.faults and (missed := _peak_faults("ū", flux, true_peak)):
        flux.faults = missed  # No peak of θ̄ is stored, but it is sampled no more finely than ū.
        temperature.faults = temperature.faults or ["θ̄ may have peaks that are not drawn."]
    if places > MOST_PLACES:
        temperature.faults.append(f"θ̄ has {modes} modes in x, too many to be drawn.")
    return CellCurves(cell, exact, flux, x, temperature)


def _checked_exact_flux(state: InitialState, cell: StoredCell) -> Sampled:
    def absent(why: str) -> Sampled:
        return Sampled(np.empty(0), np.empty(0), [f"The exact u is not drawn: {why}."])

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
    peak = exact.norms().max
    t = np.union1d(_within(exact.breakpoints(), NODES), _even(exact))
    return t, exact.u(t), peak


def _times(control: Control, exact_times: Floats) -> Floats:
    """High derivatives of the step peak sharply near the window's ends, as round-off does."""
    times = np.union1d(_even(control), exact_times)
    with suppress(Unresolved):  # The checks against the cube then tell if these are too few.
        sigma = noise_grid(control.s, control.i_bar).breakpoints
        times = np.union1d(times, _within(control.tau + control.r_prime * sigma, PANEL_TIMES))
    return times


def _even(problem: Control | ExactControl) -> Floats:
    return problem.tau + problem.r_prime * np.linspace(0, 1, EVEN_TIMES)


def _within(breakpoints: Floats, count: int) -> Floats:
    return np.linspace(breakpoints[:-1], breakpoints[1:], count, endpoint=False).ravel()


def _thinned(times: Floats, most: int) -> Floats:
    return times[np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int)]


def _round_off_faults(
    symbol: str, drawn: Sampled, cell: StoredCell, variable: str, true_peak: float
) -> list[str]:
    noise = cell.values.get(variable)
    known = f" Its true peak is {true_peak:.3g}." if math.isfinite(true_peak) else ""
    if math.isinf(drawn.peak) or noise == math.inf:
        return [f"{symbol} overflows float64, so this is not the true {symbol}.{known}"]
    if noise is None or math.isnan(noise):
        why = f"the cube has no {variable}" if noise is None else f"{variable} is unresolved"
        return [f"Round-off may swamp {symbol}: {why}."]
    if noise > VISIBLE * np.fmin(true_peak, drawn.peak):
        harm = "swamps" if noise > SWAMPING * np.fmin(true_peak, drawn.peak) else "distorts"
        return [
            f"float64 round-off of about {noise:.2g} {harm} {symbol}, "
            f"so this is not the true {symbol}.{known}"
        ]
    return []


def _peak_faults(symbol: str, drawn: Sampled, true_peak: float) -> list[str]:
    if math.isnan(true_peak):
        return [f"{symbol} is unconfirmed: the cube does not have its peak."]
    if math.isclose(drawn.peak, true_peak, rel_tol=PEAK_SLACK, abs_tol=SMALLEST):
        return []
    return [f"{symbol} as drawn peaks at {drawn.peak:.3g}, but its true peak is {true_peak:.3g}."]
