"""Every variable of a block, in mpmath, one cell at a time."""

import math
from collections.abc import Callable
from dataclasses import astuple, replace
from functools import cache, partial
from itertools import count

import numpy as np
from mpmath import mp, mpf

from ..blocks import Block, Cell, stored
from ..cells.builder import BlockBuilder
from ..cells.roundoff_grid import NOISE_PLACES, noise_grid, sampled_panels
from ..model.arrays import Floats
from ..model.control import Control
from ..model.states import InitialState, fourier
from .final_state import final_residual
from .fit import FAINT, Fit, dense, fit, graded_edges
from .hankel import corner, still_distance
from .precision import Accuracy
from .truth import ThetaAndFlux, Truth

_TOLERANCE = 1e-3


@mp.workprec(53)  # whatever the caller has set; each sum raises it as it needs
def reference_block(state: InitialState, block: Block, worst_case: bool) -> BlockBuilder:
    builder = BlockBuilder(block, worst_case)
    values, unit_error = builder.values, cache(_unit_error)
    for at in np.ndindex(block.shape):
        i, k, n = at
        cell = Cell(
            block.s, block.r_prime, block.tau, block.i_bar[i], block.k_bar[k], block.n_bar[n]
        )
        truth = Truth(state, *astuple(cell))
        if at == (0, 0, 0):
            with builder.unless_unresolved():
                flux = fit_over_time(truth, truth.exact, (), True, tolerance=1e-6)
                values["exact_u_l2"][()] = _number(flux.l2(cell.r_prime))
                values["exact_u_max"][()] = _number(flux.sup())
        for term in 1, 2, 3:
            if not any(at[term:]):
                with builder.unless_unresolved():
                    delta = fit_over_time(
                        truth, partial(truth.delta, term), places(cell), term == 1
                    )
                    values[f"delta_{term}"][at[:term]] = _number(delta.rows(slice(-1)).sup())
        with builder.unless_unresolved():
            flux = fit_over_time(truth, truth.truncated, (), False)
            values["u_l2"][at], values["u_max"][at] = map(
                _number, (flux.l2(cell.r_prime), flux.sup())
            )
        with builder.unless_unresolved():
            values["final_residual"][at] = _number(final_residual(truth, Accuracy(5)))
        with builder.unless_unresolved():
            _errors(truth, builder, at)
        if worst_case:
            with builder.unless_unresolved():
                worst = _worst_case(cell, unit_error)
                values["worst_theta_error"][at], values["worst_applied_error"][at] = worst
    return builder


def places(cell: Cell) -> tuple[float, ...]:
    """16 points in x to each half wave of the highest mode that can interfere with another."""
    waves = max(2, min(cell.n_bar + 3, math.ceil(0.5 / cell.tau)))
    return tuple(np.linspace(0, 1, 16 * waves + 1).tolist())


def modes_fade_from(cell: Cell, n: int) -> bool:
    """Whether the errors of the orthonormal modes can only fall from this one on."""
    return n > cell.n_bar or (math.pi * n) ** 2 * cell.tau > 2 * max(cell.i_bar, cell.k_bar) + 4


def time_edges(cell: Cell, exact: bool, end: float = 1.0) -> list[float]:
    fastest = (math.pi * min(cell.n_bar + 3, 9 / math.sqrt(cell.tau))) ** 2 * cell.r_prime
    distance = min(still_distance(cell.s, cell.r_prime, cell.i_bar, exact), 40 / fastest)
    return graded_edges(distance, corner(cell.s, cell.r_prime).imag, end)


def fit_over_time(
    truth: Truth,
    rows: Callable[..., ThetaAndFlux],
    xs: tuple[float, ...],
    exact: bool,
    tolerance: float = _TOLERANCE,
) -> Fit:
    digits = 2 + round(-math.log10(tolerance))
    edges = time_edges(truth.cell, exact)
    return fit(lambda sigma, scale: rows(sigma, xs, digits, scale), edges, tolerance)


def _theta_and_flux(
    truth: Truth, rows: Callable[..., ThetaAndFlux], xs: tuple[float, ...]
) -> list[Fit]:
    both = fit_over_time(truth, rows, xs, True)
    theta, flux = both.rows(slice(-1)), both.rows(slice(-1, None))
    return [
        theta,
        fit_over_time(truth, rows, (), True) if flux.sup() < FAINT * theta.sup() else flux,
    ]


def _errors(truth: Truth, builder: BlockBuilder, at: tuple[int, ...]) -> None:
    """The errors of θ̄, with and without round-off."""
    cell, values = truth.cell, builder.values
    sigma, noise = _noise(truth)
    builder.overflowed[at] = overflowed = not np.isfinite(noise).all()
    float_error = math.inf if overflowed else np.abs(noise[:, :-1]).max()
    values["float_error"][at] = _number(float_error)
    values["float_control_error"][at] = _number(
        math.inf if overflowed else np.abs(noise[:, -1]).max()
    )
    xs = places(cell)
    error, flux = _theta_and_flux(truth, truth.error, xs)
    values["theta_error"][at] = sup = _number(error.sup())
    values["control_error"][at] = _number(flux.sup())
    applied = flux.response(cell.r_prime, dense(flux.edges, 120))
    values["applied_error"][at] = _number(flux.unit * float(np.abs(applied).max()))
    total = max(sup, float_error)
    if total < math.inf:
        exact = error(sigma)[:, [xs.index(x) for x in NOISE_PLACES]] * float(error.unit)
        total = max(np.abs(exact - noise[:, :-1]).max(), sup)
    values["float_total_error"][at] = _number(total)


def _noise(truth: Truth) -> tuple[Floats, Floats]:
    """The σ at which round-off is sampled, and there θ̄ and ū in float64 less their true values."""
    cell = truth.cell
    mesh = noise_grid(cell.s, cell.i_bar)
    on = sampled_panels(mesh, cell.s, np.array([cell.i_bar]))[0].repeat(16)
    control, t = Control(truth.state, *astuple(cell)), cell.tau + cell.r_prime * mesh.sigma[on]
    floats = np.column_stack([control.theta(t[:, None], NOISE_PLACES), control.u(t)])
    if not np.isfinite(floats).all():
        return mesh.sigma[on], floats
    noise, scale = [], np.abs(floats).max()
    with mp.workprec(200):
        for row, delta, right in zip(floats, mesh.delta[on], mesh.right[on], strict=True):
            true = truth.truncated(1 - mpf(delta) if right else delta, NOISE_PLACES, 22, scale)
            noise.append([float(a - b) for a, b in zip(map(mpf, row), true, strict=True)])
    return mesh.sigma[on], np.array(noise)


def _unit_error(cell: Cell, n: int, xs: tuple[float, ...]) -> list[Fit]:
    """θ − θ̄ and u − ū for the n-th orthonormal mode as θ₀."""
    state = fourier([0] * n + [1])
    truth = Truth(state, *astuple(cell))
    fits = _theta_and_flux(truth, truth.error if n <= cell.n_bar else truth.exact, xs)
    return [replace(each, unit=each.unit / state.l2) for each in fits]


def _worst_case(cell: Cell, unit_error: Callable[..., list[Fit]]) -> tuple[float, float]:
    """The ℓ² norm over the modes, at each point; then the sup."""
    thetas: list[Fit] = []
    fluxes: list[Fit] = []
    for n in count():
        theta, flux = unit_error(replace(cell, n_bar=min(n, cell.n_bar)), n, places(cell))
        thetas, fluxes = [*thetas, theta], [*fluxes, flux]
        faded = all(fits[-1].unit <= 1e-3 * max(f.unit for f in fits) for fits in (thetas, fluxes))
        if faded and modes_fade_from(cell, n):
            break
    return _norm(thetas, Fit.__call__), _norm(fluxes, lambda f, at: f.response(cell.r_prime, at))


def _norm(fits: list[Fit], evaluate: Callable[[Fit, Floats], Floats]) -> float:
    sigma = dense(np.unique(np.concatenate([each.edges for each in fits])), 120)
    unit = max(each.unit for each in fits)
    squares = sum((float(each.unit / unit) * evaluate(each, sigma)) ** 2 for each in fits)
    return _number(unit * math.sqrt(np.max(squares)))


def _number(value: mpf | float) -> float:
    return float(stored(np.array(float(value))))
