"""From the error of the flux to that of the rod, on both sides: Lemmas 20 and 21.

θ − θ̂ peaks at x = 1. There it is z₀ + 2 Σ z_n, where z_n' = −λ_n z_n + e and z_n(τ) = 0. Each z_n
is given a polynomial on each piece, by any means, and is then checked against its equation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebder

from ..bounds.cell_bounds import gain
from ..model.numbers import Floats
from .polynomials import Piece, inflated, padded, rounding

_EXTRA_DEGREE = 24
"""Tuned: how much higher the degree of a z_n is than that of the flux."""
_STIFF = 32
"""Tuned: a polynomial of degree d follows e^(−β(t+1)) to about e^−16 while β ≤ d²/32."""
_BINS_AT_ONCE = 256


@dataclass(frozen=True)
class Bins:
    """Runs of the rod's modes, each taken at its mean λ."""

    rates: Floats
    weights: Floats
    error: float
    """How far that moves the response to a flux of size 1."""


@lru_cache(maxsize=8)
def bins(singles: int) -> Bins:
    """Lemma 20: about `singles` modes stand alone, and three times as many bins hold the rest."""
    growing = singles * (3 * singles / np.arange(3 * singles, 5, -1)) ** 3
    edges = np.unique(np.append(np.arange(1, singles), growing.round()))
    first, last, counts = edges[:-1], edges[1:] - 1, np.diff(edges)
    mean = (first**2 + first * last + last**2) / 3 + (counts - 1) / 6
    within = counts * ((counts - 1) * (first + last)) ** 2 / (2 * first**6)
    error = (within.sum() + 2 / last[-1]) / math.pi**2
    return Bins(np.append(0, math.pi**2 * mean), np.append(1, 2 * counts), float(error))


@dataclass(frozen=True)
class _Step:
    """One piece. Each z is e·(forced solutions) + C·(free solution), with C for continuity."""

    start: Floats
    """[j, bin]: the solution forced by T_j, at t = −1."""
    end: Floats
    """[j, bin]: the same at t = 1. Here and below, one more row is for the free solution."""
    defect: Floats
    """[j, bin]: how far each solution can stray from its equation's, with every rounding."""
    forced: Floats
    """[j, degree]: the forced solutions, added over the bins."""
    free: Floats
    """[bin, degree]: the free solutions, weighted."""
    decay: Floats
    """[bin]: what is left at t = 1 of an error at t = −1."""


def _solved(beta: Floats, time: float, count: int) -> tuple[Floats, Floats]:
    """Polynomials [bin, degree, j] for dz/dt + βz = time·T_j; and [bin, j], their residuals."""
    size = count + _EXTRA_DEGREE
    identity = np.eye(size)
    equations = padded(chebder(identity).T.astype(float), size).T + beta[:, None, None] * identity
    forcing = padded(time * identity[:, :count], count + 1)

    # A stiff mode takes the one polynomial that solves its equation, and no free solution. Any
    # other gives up its last equation, for its value at the start.
    mild = beta <= size**2 / _STIFF
    system, wanted = equations.copy(), np.tile(forcing, (beta.size, 1, 1))
    system[mild, -1], wanted[mild, -1, -1] = (-1.0) ** np.arange(size), 1
    solutions = np.asarray(np.linalg.solve(system, wanted), float)
    return solutions, np.abs(equations @ solutions - forcing).sum(axis=1)


@lru_cache(maxsize=48)
def _step(time: float, singles: int, count: int) -> _Step:
    """Lemma 21: for dz/dt + βz = time·e on [−1, 1], where e has `count` coefficients."""
    found, size = bins(singles), count + _EXTRA_DEGREE
    beta, at_start = found.rates * time, (-1.0) ** np.arange(size)
    groups = np.array_split(beta, math.ceil(beta.size / _BINS_AT_ONCE))
    parts = (_solved(group, time, count) for group in groups)
    solutions, missed = map(np.concatenate, zip(*parts, strict=True))

    sizes, noise = np.abs(solutions).sum(axis=1).T, rounding(2 * (size + beta.size))
    residual = missed.T + noise * ((size**2 + beta) * sizes + time)
    defect = residual * np.minimum(2, 1 / beta) + 4 * noise * sizes
    start = (at_start @ solutions).T
    defect[-1] += np.abs(start[-1] - 1) + noise
    weighted = solutions * found.weights[:, None, None]
    forced, free = weighted[..., :-1].sum(axis=0).T, weighted[..., -1].copy()
    return _Step(start[:-1], solutions.sum(axis=1).T, defect, forced, free, np.exp(-1.999 * beta))


def response(
    flux: Floats, radius: Floats, pieces: Sequence[Piece], r_prime: float, singles: int
) -> tuple[Floats, Floats]:
    """Lemma 21: θ − θ̂ at x = 1, as [cell, piece, degree] with a radius [cell, piece].

    The flux is [cell, piece, j], with its radius. The pieces must be in order.
    """
    found = bins(singles)
    z, error = np.zeros((2, len(flux), found.rates.size))
    polynomials, radii = [], []
    for piece, e in zip(pieces, flux.swapaxes(0, 1), strict=True):
        step = _step(piece.half * r_prime, singles, e.shape[1])
        free = z - e @ step.start
        added = np.abs(e) @ step.defect[:-1] + np.abs(free) * step.defect[-1]
        polynomials.append(e @ step.forced + free @ step.free)
        radii.append((error + added) @ found.weights)
        z, error = e @ step.end[:-1] + free * step.end[-1], error * step.decay + added
    by_radius = gain(r_prime).as_floats() * inflated(radius).max(axis=1)
    by_bins = found.error * np.abs(flux).sum(axis=2).max(axis=1)
    return np.stack(polynomials, axis=1), np.stack(radii, axis=1) + (by_radius + by_bins)[:, None]
