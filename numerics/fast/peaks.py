"""The sup of a field between its grid points, and whether the grid is fine enough to tell."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..blocks import SMALLEST, stored
from ..model.compiled import helper, kernel
from ..model.numbers import Exponents, Floats
from ..model.time_mesh import NODES, interpolation, tail_rule
from .arithmetic.from_arb import ldexp
from .arithmetic.simd import fma, larger, largest, load, spread, store, total

ROUNDING = 1e-3
"""The largest estimate of rounding and truncation that is accepted, relative to the sup."""
ROUGHNESS = 2e-3
"""The same for what a panel misses, by `tail_rule`."""
OVERSHOOT = 2e-3
"""The same for what a parabola in x suggests between grid points."""
TALL = 0.7
"""A resolved panel whose samples are below this part of the sup cannot reach it between them."""

_FINE = 64
_ANGLES = np.linspace(0, np.pi, _FINE)
_UPSAMPLE = interpolation((1 - np.cos(_ANGLES)) / 2).T.reshape(NODES, -1, NODES).copy()
_TAIL = tail_rule(ROUGHNESS)
_SMOOTH = 1 / np.abs(_TAIL).sum(axis=1).max()
"""Samples below this part of a tolerance cannot have last coefficients above it."""


@dataclass(frozen=True)
class Peaks:
    """A sup for each ī, in units of 2^exponent."""

    size: Floats
    error: Floats
    exponent: Exponents
    where: Floats
    """[ī, (panel, place in the panel from 0 to 1, x)]."""
    tops: Floats
    """[ī, panel]: the largest sample."""
    rough: NDArray[np.bool_]
    """The panels that must be bisected."""
    coarse: bool
    """Whether the grid in x must be refined."""

    @property
    def trusted(self) -> NDArray[np.bool_]:
        return trusted(self.size, self.error, self.exponent)

    def stored(self) -> Floats:
        """The sups as a cube holds them: NaN where the error estimate is too large."""
        return np.where(self.trusted, stored(ldexp(self.size, self.exponent)), np.nan)


def trusted(size: Floats, error: Floats, exponent: Exponents) -> NDArray[np.bool_]:
    return (error <= ROUNDING * size) | (ldexp(size + error, exponent) < SMALLEST)


def find_peaks(values: Floats, rows: range, error: Floats, exponent: Exponents) -> Peaks:
    """Search values[ī, panel, rows, point]. Several rows are θ on a grid in x, followed by θ_x."""
    size, where = np.zeros(len(values)), np.zeros((len(values), 3))
    rough = np.zeros(values.shape[1], dtype=bool)
    ignored = np.maximum(error, ldexp(1e-3 * SMALLEST, -exponent))
    tops, fine = np.empty(values.shape[:2]), np.empty((_FINE // NODES, NODES))
    coarse = _search(values, rows.start, rows.stop, ignored, fine, size, where, tops, rough)
    return Peaks(size, error, exponent, where, tops, rough, coarse)


@kernel(_nrt=False)
def _search(
    values: Floats,
    first: int,
    stop: int,
    ignored: Floats,
    fine: Floats,
    size: Floats,
    where: Floats,
    tops: Floats,
    rough: NDArray[np.bool_],
) -> bool:
    """Fill in the fields of `Peaks`, and return `coarse`. What is below `ignored` is noise."""
    panels, coarse = values.shape[1], False
    upsample, tail = _UPSAMPLE, _TAIL
    for o in range(values.shape[0]):
        seen, zero_or_nan = 0.0, spread(0.0)
        for p in range(panels):
            top = flag = spread(0.0)
            for row in range(first, stop):
                samples = load(values, (o, p, row))
                top, flag = larger(top, samples), fma(samples, 0.0, flag)
            zero_or_nan = zero_or_nan + flag
            tops[o, p] = largest(top)
            seen = max(seen, tops[o, p])
        best = seen = seen + total(zero_or_nan)  # never trusted if a value is not finite
        if not seen > ignored[o]:
            size[o] = seen
            continue
        allowed, hidden = ROUGHNESS * seen + 4 * ignored[o], 0.0
        for p in range(panels):
            if tops[o, p] < min(_SMOOTH * allowed, TALL * seen):
                continue
            for row in range(first, stop):
                samples = load(values, (o, p, row))
                for j in range(len(tail)):
                    rough[p] |= abs(total(samples * load(tail, (j,)))) > allowed
                if tops[o, p] >= TALL * seen and largest(samples) >= TALL * seen:
                    peak, place = _between_points(values, o, p, row, upsample, fine, best)
                    if peak >= best or (peak >= 0.999 * best and size[o] == 0):
                        best = size[o] = max(best, peak)
                        where[o, 0], where[o, 1] = p, place
                        where[o, 2] = (row - first) / (stop - 1 - first) if stop > first + 1 else 1
                    if stop > first + 1:
                        hidden = max(hidden, peak + _between_rows(values, o, p, row, stop - 1))
        size[o] = best
        coarse |= hidden > (1 + OVERSHOOT) * best + 4 * ignored[o]
    return coarse


@helper
def _between_points(
    values: Floats, o: int, p: int, row: int, upsample: Floats, fine: Floats, best: float
) -> tuple[float, float]:
    """The largest magnitude of the panel's polynomial, and its place if it may beat `best`."""
    top = spread(0.0)
    for part in range(_FINE // NODES):
        curve = spread(0.0)
        for j in range(NODES):
            curve = fma(values[o, p, row, j], load(upsample, (j, part)), curve)
        store(fine, (part,), curve)
        top = larger(top, curve)
    sampled = largest(top)
    if sampled < 0.97 * best:
        return sampled, 0.0
    peak = place = 0.0
    for j in range(_FINE):  # a parabola through each crest that may be the highest
        here, shift = abs(fine[j // NODES, j % NODES]), 0.0
        if here < 0.97 * sampled:
            continue
        if 0 < j < _FINE - 1:
            rise = here - abs(fine[(j - 1) // NODES, (j - 1) % NODES])
            fall = here - abs(fine[(j + 1) // NODES, (j + 1) % NODES])
            if rise > 0 and fall >= 0:
                shift = (rise - fall) / (2 * (rise + fall))
                here += shift * (rise - fall) / 4
        if here > peak:
            peak, place = here, j + shift
    return peak, (1 - math.cos(place * math.pi / (_FINE - 1))) / 2


@helper
def _between_rows(values: Floats, o: int, p: int, row: int, last: int) -> float:
    """How far a parabola in x rises above this row, at the row's largest point on the panel."""
    j = 0
    for other in range(NODES):
        if abs(values[o, p, row, other]) > abs(values[o, p, row, j]):
            j = other
    here = values[o, p, row, j]
    before, after = values[o, p, row - 1 if row else 2, j] / here, values[o, p, row + 1, j] / here
    if row == 0:  # θ is even in x, so the parabola is in x², through the first three rows
        slope, bend = (16 * after - before - 15) / 12, (before - 4 * after + 3) / 12
        rises = after <= 1 and slope > 0
    elif row == last:  # the next row is the slope
        slope, bend = after / last, before - 1 + after / last
        rises = slope < 0 and before <= 1
    else:
        slope, bend = (after - before) / 2, (after + before) / 2 - 1
        rises = max(before, after) <= 1 and bend < 0
    return abs(here) * slope * slope / (-4 * bend) if rises else 0.0
