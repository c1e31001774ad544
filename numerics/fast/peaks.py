"""The sup of a field between its grid points, and whether the grid is fine enough to tell.

`find_peaks` judges by the samples. Those cannot show aliasing: cos 16πx is constant on eight
intervals. So `Waves` judges by each mode's known amplitude. A field holds the wave
a·e^(−μσ)·cos nπx where it has the mode whole, or the tail of its series in i before that converges.
Whatever else a mode adds is a sum of powers of x with one sign, which any grid follows.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..blocks import SMALLEST, stored
from ..model.numbers import Exponents, Floats
from ..model.time_mesh import NODES, Mesh, interpolation, tail_rule
from .compiled import helper, kernel
from .field import Field
from .limbs import ldexp
from .modes import Modes
from .simd import fma, larger, largest, load, spread, store, total

# The tolerances are tuned shares of the 1% that is promised. Tighter ones cost panels and limbs.
ROUNDING = 1e-3
"""The largest estimate of rounding and truncation that is accepted, relative to the sup."""
ROUGHNESS = 2e-3
"""The same for what a panel misses, by `tail_rule`."""
OVERSHOOT = 2e-3
"""The same for what a parabola in x suggests between grid points."""
TALL = 0.7
"""A resolved panel whose samples are below this part of the sup cannot reach it between them."""
HIDDEN = 4e-3
"""The most that waves may hide between the points, relative to the sup."""

Present = NDArray[np.bool_]
"""[ī, mode]: whether a field holds that mode's wave."""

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


@kernel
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
        faint = min(_SMOOTH * allowed, TALL * seen)
        for p in range(panels):
            if tops[o, p] < faint:
                continue
            for row in range(first, stop):
                samples = load(values, (o, p, row))
                height = largest(samples)
                if height < faint:
                    continue
                for j in range(len(tail)):
                    rough[p] |= abs(total(samples * load(tail, (j,)))) > allowed
                if height >= TALL * seen:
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


def missed(phase: Floats) -> Floats:
    """How far a parabola through three samples of cos, `phase` apart, can be from it."""
    return np.minimum(phase**3 / (9 * np.sqrt(3)), 2)


def log2_sup(peaks: Peaks) -> Floats:
    """Of the most that each sup may be, and no less than what is stored as zero."""
    with np.errstate(divide="ignore"):
        size = np.log2(np.nan_to_num(peaks.size + peaks.error, nan=np.inf, posinf=np.inf))
    return np.maximum(size + peaks.exponent, np.log2(SMALLEST))


@dataclass(frozen=True)
class Waves:
    """A block's modes on one grid."""

    modes: Modes
    r_prime: float
    mesh: Mesh
    intervals: int

    def checked(self, peaks: Peaks, field: Field, present: Present) -> Peaks:
        """The peaks of a field's θ, marked as coarse if its waves may hide a higher one."""
        if peaks.coarse or not present.any():
            return peaks
        wave_numbers = np.pi * np.array(self.modes.numbers)
        log2_sizes = self.modes.log_sizes / np.log(2) - log2_sup(peaks)[:, None]
        sizes = present * np.exp2(np.minimum(log2_sizes, 100))  # relative to the sup
        unseen = sizes * missed(wave_numbers / self.intervals)
        if unseen.sum(axis=1).max() <= HIDDEN:
            return peaks
        fade = np.exp(-np.outer(wave_numbers**2 * self.r_prime, self.mesh.breakpoints[:-1]))
        hidden = unseen @ fade  # [ī, panel]
        sup = np.nan_to_num(peaks.size + peaks.error).clip(1e-300)
        within_reach = peaks.tops >= TALL * (1 - hidden).clip(0) * sup[:, None]
        order, panel = np.nonzero((hidden > HIDDEN) & within_reach)
        if not order.size:
            return peaks
        shares = unseen[order] * fade.T[panel]
        lead = int(shares.sum(axis=0).argmax())
        others = shares.sum(axis=1) - shares[:, lead]
        if others.max() > HIDDEN / 2 or sizes[order, lead].max() > 1 + HIDDEN:
            return replace(peaks, coarse=True)
        theta = field.values[order, panel, :-1] / sup[order, None, None]
        highest = self._crest(theta, sizes[order, lead], lead, panel)
        return replace(peaks, coarse=not highest <= 1 + HIDDEN / 2)

    def _crest(self, theta: Floats, sizes: Floats, mode: int, panels: NDArray[np.intp]) -> float:
        """The sup of θ[panel, row, point] less one wave, plus that wave's amplitude.

        One wave alone needs no grid, since it peaks at x = 0. This tells whether it is alone.
        """
        wave_number = np.pi * self.modes.numbers[mode]
        sigma = self.mesh.sigma.reshape(-1, 1, NODES)[panels]
        wave = np.exp(-(wave_number**2) * self.r_prime * sigma)
        wave *= self.modes.signs[mode] * sizes[:, None, None]
        shape = np.cos(wave_number * np.linspace(0, 1, self.intervals + 1))
        rest = theta - wave * shape[:, None]
        both = np.stack([rest + wave, rest - wave]).reshape(1, -1, 1, NODES)
        return float(find_peaks(both, range(1), np.zeros(1), np.zeros(1, dtype=np.int64)).size[0])
