"""Check a stored cell against mpmath.

A whole cell takes mpmath minutes, so each sup is checked from both sides at a few points. At the
point where the fast engine finds it, mpmath must give the stored value. At seeded random points,
mpmath must give no more.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import astuple
from functools import partial
from itertools import count

import numpy as np
from mpmath import mp, mpf

from .blocks import LARGEST, SMALLEST, Block, Cell, CellAudit, Comparison
from .fast.block import fast_block
from .model.lock import LOCK
from .model.problem import Unresolved
from .model.states import InitialState, fourier
from .reference.final_state import final_residual
from .reference.fit import fit
from .reference.precision import Accuracy
from .reference.sweep import fit_over_time, modes_fade_from, time_edges
from .reference.truth import ThetaAndFlux, Truth

PROBES = 3
"""Random points for each sup."""
AFFORDABLE = 60
"""Integrals over time are checked where the series has at most this many terms."""
_DIGITS = 4


def audit_cell(
    state: InitialState, cell: Cell, stored: Mapping[str, float], seed: int
) -> CellAudit:
    """Compare the variables that are resolved, and that mpmath reaches within its budgets."""
    block = Block(cell.s, cell.r_prime, cell.tau, (cell.i_bar,), (cell.k_bar,), (cell.n_bar,))
    comparisons = []
    with LOCK, mp.workprec(53), suppress(Unresolved):
        points = fast_block(state, block, "worst_theta_error" in stored).worst_points
        for name, check in _checks(Truth(state, *astuple(cell)), points, seed):
            if not math.isnan(value := float(stored.get(name, math.nan))):
                with suppress(Unresolved):
                    true = check(mpf(min(max(value, SMALLEST), LARGEST)))
                    gap = _disagreement(value, true)
                    comparisons.append(Comparison(name, value, float(true), gap))
    return CellAudit(cell, tuple(comparisons))


def _checks(
    truth: Truth, points: dict[str, tuple[float, float]], seed: int
) -> Iterator[tuple[str, Callable[[mpf], mpf]]]:
    """Each variable, with a function from its expected size to mpmath's value."""
    cell, random = truth.cell, np.random.default_rng(seed)
    edges = np.array(time_edges(cell, exact=False))
    panels = random.integers(len(edges) - 1, size=PROBES)
    probes = [(random.uniform(*edges[p : p + 2]), random.random() ** 0.25) for p in panels]

    def sup(name: str, rows: Callable[..., ThetaAndFlux], flux: bool, size: mpf) -> mpf:
        places = [points[name], *probes]
        return max(abs(rows(at, [] if flux else [x], _DIGITS + 1, size)[0]) for at, x in places)

    for name, rows, flux in (
        ("theta_error", truth.error, False),
        ("control_error", truth.error, True),
        ("delta_1", partial(truth.delta, 1), False),
        ("delta_2", partial(truth.delta, 2), False),
        ("delta_3", partial(truth.delta, 3), False),
        ("u_max", truth.truncated, True),
        ("exact_u_max", truth.exact, True),
    ):
        if name in points:
            yield name, partial(sup, name, rows, flux)
    if "worst_theta_error" in points:
        yield "worst_theta_error", partial(_worst, cell, *points["worst_theta_error"])
    yield "final_residual", lambda size: final_residual(truth, Accuracy(_DIGITS, size))
    if cell.i_bar <= AFFORDABLE / 3:
        yield "u_l2", lambda _: fit_over_time(truth, truth.truncated, (), False).l2(cell.r_prime)
    if "applied_error" in points:
        yield "applied_error", partial(_applied, truth, points["applied_error"][0])


def _applied(truth: Truth, sigma: float, size: mpf) -> mpf:
    """|θ − θ̂| at (σ, 1), from the whole history of u − ū."""
    if (truth.terms_needed(truth.cell.i_bar, size / 1000) or math.inf) > AFFORDABLE:
        raise Unresolved("too slow for an audit")
    edges = time_edges(truth.cell, exact=True, end=max(sigma, 1e-12))
    flux = fit(lambda at, scale: truth.error(at, (), _DIGITS, scale), edges, 2e-3, size)
    return flux.unit * abs(float(flux.response(truth.cell.r_prime, np.array([sigma]))[0]))


def _worst(cell: Cell, sigma: float, x: float, size: mpf) -> mpf:
    """The ℓ² norm at (σ, x) of the orthonormal modes' errors."""
    errors: list[mpf] = []
    for n in count():
        state = fourier([0] * n + [1])
        truth = Truth(state, *astuple(cell))
        rows = truth.error if n <= cell.n_bar else truth.exact
        errors.append(rows(sigma, [x], _DIGITS + 1, size)[0] / state.l2)
        if modes_fade_from(cell, n) and max(map(abs, errors[-2:])) < size / 1000:
            break
    return mp.norm(errors)


def _disagreement(value: float, true: mpf) -> float:
    """Values beyond the stored range count as its ends, and are compared as such."""
    stored, clipped = (float(min(max(v, SMALLEST), LARGEST)) for v in (value, true))
    return abs(stored / clipped - 1)
