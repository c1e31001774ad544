"""Every variable of a block, in mpmath, one cell at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import astuple, replace
from functools import cache, partial
from itertools import count

import numpy as np
from mpmath import mp, mpf

from ..blocks import SMALLEST, Block, Cell, stored
from ..cells.builder import BlockBuilder
from ..cells.roundoff_grid import NOISE_PLACES
from ..model.numbers import Floats
from ..model.problem import Unresolved, check_window
from ..model.states import InitialState, fourier
from .final_state import final_residual
from .fit import FAINT, PanelFit, dense, fit, time_edges
from .float_noise import FloatSamples
from .formulas import Modes
from .precision import Accuracy, time_limit
from .truth import ThetaAndFlux, Truth

Index = tuple[int, ...]

STEP_SECONDS = 600
"""The budget of CPU time for one variable of a cell, or for those that are computed together."""
MAX_INTERVALS = 4096
"""The budget for the grid in x."""
_TOLERANCE = 1e-3
_HIDDEN = 5e-3
"""The most that waves may hide between the points in x, relative to the sup."""
_LONGEST_DECAY = 40
"""How many of a mode's lifetimes the first panel in time may span."""


@mp.workprec(53)  # whatever the caller has set; each sum raises it as it needs
def reference_block(state: InitialState, block: Block, worst_case: bool) -> BlockBuilder:
    builder = BlockBuilder(block, worst_case)
    unit_error = cache(_unit_error)
    for at in np.ndindex(block.shape):
        orders = block.i_bar[at[0]], block.k_bar[at[1]], block.n_bar[at[2]]
        truth = Truth(state, block.s, block.r_prime, block.tau, *orders)
        steps = [_flux_norms, _residual, _errors]
        steps += [partial(_delta, term) for term in (1, 2, 3) if not any(at[term:])]
        steps += [_exact_norms] * (not any(at)) + [partial(_worst, unit_error)] * worst_case
        for fill in steps:
            with builder.unless_unresolved(), time_limit(STEP_SECONDS):
                check_window(block.r_prime)
                fill(truth, builder, at)
    return builder


def _exact_norms(truth: Truth, builder: BlockBuilder, at: Index) -> None:
    flux = fit_over_time(truth, truth.exact, (), True, tolerance=1e-6)
    builder.values["exact_u_l2"][()] = _number(flux.l2(truth.cell.r_prime))
    builder.values["exact_u_max"][()] = _number(flux.sup())


def _flux_norms(truth: Truth, builder: BlockBuilder, at: Index) -> None:
    flux = fit_over_time(truth, truth.truncated, (), False)
    builder.values["u_l2"][at] = _number(flux.l2(truth.cell.r_prime))
    builder.values["u_max"][at] = _number(flux.sup())


def _residual(truth: Truth, builder: BlockBuilder, at: Index) -> None:
    builder.values["final_residual"][at] = _number(final_residual(truth, Accuracy(5)))


def _prominent_dropped(truth: Truth) -> Modes:
    dropped = truth.modes(truth.cell.n_bar + 1)
    faint = _TOLERANCE * max((abs(a) for _, a in dropped), default=0)
    return [(rate, a) for rate, a in dropped if abs(a) > faint]


def places(truth: Truth) -> tuple[float, ...]:
    """16 points in x to each half wave of the highest mode that can interfere with another.

    The dropped modes enter the error whole, so each one that is not faint among them counts.
    """
    cell = truth.cell
    numbers = [round(math.sqrt(rate) / math.pi) for rate, _ in _prominent_dropped(truth)]
    waves = max(2, min(cell.n_bar + 3, 0.5 / cell.tau), numbers[-1] if numbers[1:] else 0)
    if numbers and cell.tau < 0.5 / numbers[-1]:  # it may stand beside the error of a kept mode
        waves = max(waves, numbers[-1])
    return _grid(16 * math.ceil(waves))


def _grid(intervals: int) -> tuple[float, ...]:
    if intervals > MAX_INTERVALS:
        raise Unresolved(f"mpmath needs more than its budget of {MAX_INTERVALS} points in x")
    return tuple((np.arange(intervals + 1) / intervals).tolist())


def _waves(truth: Truth, term: int | None) -> Modes:
    """The modes that can leave crests inside the rod: in one Δ, or else in θ − θ̄.

    Past the term in x^(2·order), the series of a slower cosine is ruled by its next term.
    """
    cell = truth.cell
    order = cell.i_bar if term == 1 else min(cell.i_bar, cell.k_bar)
    dropped = truth.modes(cell.n_bar + 1)
    if term == 3:
        return dropped if order > 1 else []
    modes = truth.modes(0) if term else truth.modes(0, cell.n_bar)
    fast = [(rate, a) for rate, a in modes if rate > (order + 1) ** 2]
    return fast if term else [*fast, *dropped]


def _on_enough_places(
    truth: Truth, waves: Modes, measure: Callable[[tuple[float, ...]], list[PanelFit]]
) -> tuple[tuple[float, ...], list[PanelFit]]:
    """Measure again on a finer grid if the waves could hide the first fit's sup between points."""
    xs = places(truth)
    fits = measure(xs)
    sup, intervals = max(fits[0].sup(), SMALLEST), len(xs) - 1
    curvature = sum(min(abs(a) / sup, 1) * rate for rate, a in waves)
    while curvature / (8 * intervals**2) > _HIDDEN:
        intervals *= 2
    if intervals < len(xs):
        return xs, fits
    xs = _grid(intervals)
    return xs, measure(xs)


def _delta(term: int, truth: Truth, builder: BlockBuilder, at: Index) -> None:
    def measure(xs: tuple[float, ...]) -> list[PanelFit]:
        return [fit_over_time(truth, partial(truth.delta, term), xs, term == 1).rows(slice(-1))]

    _, (delta,) = _on_enough_places(truth, _waves(truth, term), measure)
    builder.values[f"delta_{term}"][at[:term]] = _number(delta.sup())


def unit_modes(cell: Cell, faded: Callable[[], bool]) -> Iterator[int]:
    """The n of the orthonormal modes whose errors count. `faded` says if the latest are faint.

    The errors of the kept modes fall once e^(−λ_n τ) outruns the powers of λ_n. The dropped modes
    enter whole, so they start afresh, and fall from the first on.
    """
    for n in range(cell.n_bar + 1):
        yield n
        if (math.pi * n) ** 2 * cell.tau > 2 * max(cell.i_bar, cell.k_bar) + 4 and faded():
            break
    for n in count(cell.n_bar + 1):
        yield n
        if faded():
            return


def fit_over_time(
    truth: Truth,
    rows: Callable[..., ThetaAndFlux],
    xs: tuple[float, ...],
    exact: bool,
    tolerance: float = _TOLERANCE,
) -> PanelFit:
    digits = 2 + round(-math.log10(tolerance))
    edges = time_edges(truth.cell, exact)
    # A dropped mode may be far above n̄, and gone before the first panel's first point.
    fastest = max((float(rate) for rate, _ in _prominent_dropped(truth)), default=0) if xs else 0
    while fastest * truth.cell.r_prime * edges[1] > _LONGEST_DECAY:
        edges.insert(1, edges[1] / 2)
    return fit(lambda sigma, scale: rows(sigma, xs, digits, scale), edges, tolerance)


def _theta_and_flux(
    truth: Truth, rows: Callable[..., ThetaAndFlux], xs: tuple[float, ...]
) -> list[PanelFit]:
    both = fit_over_time(truth, rows, xs, True)
    theta, flux = both.rows(slice(-1)), both.rows(slice(-1, None))
    return [
        theta,
        fit_over_time(truth, rows, (), True) if flux.sup() < FAINT * theta.sup() else flux,
    ]


def _errors(truth: Truth, builder: BlockBuilder, at: Index) -> None:
    """The errors of θ̄, with and without round-off."""
    cell, values = truth.cell, builder.values
    samples = FloatSamples(truth)
    builder.overflowed[at] = overflowed = samples.overflowed
    sigma = samples.sigma
    noise = samples.values if overflowed else np.array([*map(samples.noise, range(sigma.size))])
    float_error = math.inf if overflowed else np.abs(noise[:, :-1]).max()
    values["float_error"][at] = _number(float_error)
    values["float_control_error"][at] = _number(
        math.inf if overflowed else np.abs(noise[:, -1]).max()
    )
    measure = partial(_theta_and_flux, truth, truth.error)
    xs, (error, flux) = _on_enough_places(truth, _waves(truth, None), measure)
    values["theta_error"][at] = sup = _number(error.sup())
    values["control_error"][at] = _number(flux.sup())
    applied = flux.response(cell.r_prime, dense(flux.edges, 120))
    values["applied_error"][at] = _number(flux.unit * float(np.abs(applied).max()))
    total = max(sup, float_error)
    if total < math.inf:
        exact = error(sigma)[:, [xs.index(x) for x in NOISE_PLACES]] * float(error.unit)
        total = max(np.abs(exact - noise[:, :-1]).max(), sup)
    values["float_total_error"][at] = _number(total)


def _unit_error(cell: Cell, n: int, xs: tuple[float, ...]) -> list[PanelFit]:
    """θ − θ̄ and u − ū for the n-th orthonormal mode as θ₀."""
    state = fourier([0] * n + [1])
    truth = Truth(state, *astuple(cell))
    fits = _theta_and_flux(truth, truth.error if n <= cell.n_bar else truth.exact, xs)
    return [replace(each, unit=each.unit / state.l2) for each in fits]


def _worst(
    unit_error: Callable[..., list[PanelFit]], truth: Truth, builder: BlockBuilder, at: Index
) -> None:
    """The ℓ² norm over the modes, at each point; then the sup."""
    cell, xs = truth.cell, places(truth)
    thetas: list[PanelFit] = []
    fluxes: list[PanelFit] = []

    def faded() -> bool:
        return all(fits[-1].unit <= 1e-3 * max(f.unit for f in fits) for fits in (thetas, fluxes))

    for n in unit_modes(cell, faded):
        theta, flux = unit_error(replace(cell, n_bar=min(n, cell.n_bar)), n, xs)
        thetas.append(theta)
        fluxes.append(flux)
    builder.values["worst_theta_error"][at] = _norm(thetas, PanelFit.__call__)
    builder.values["worst_applied_error"][at] = _norm(
        fluxes, lambda flux, sigma: flux.response(cell.r_prime, sigma)
    )


def _norm(fits: list[PanelFit], evaluate: Callable[[PanelFit, Floats], Floats]) -> float:
    sigma = dense(np.unique(np.concatenate([each.edges for each in fits])), 120)
    unit = max(each.unit for each in fits)
    squares = sum((float(each.unit / unit) * evaluate(each, sigma)) ** 2 for each in fits)
    return _number(unit * math.sqrt(np.max(squares)))


def _number(value: mpf | float) -> float:
    return float(stored(np.array(float(value))))
