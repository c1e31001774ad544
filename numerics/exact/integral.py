"""The untruncated series, summed by a contour integral.

With a = x²/4R' and f(w) = φ_s(w) e^(−μw), the flat output of one mode,

    θ(σ, x) = −(1/π) Im ∫ f(w) √(πa) ζ^(−3/2) e^(a/ζ) dw,    ζ = w − σ,

along a path in the upper half plane that leaves σ leftward and follows the `Contour` to 1. This is
Hankel's integral for i!/(2i)! put into the series in i, so it never meets that series' huge terms.
The flux x·θ_x has the further factor 1 + 2a/ζ.

For σ < ½, φ_s − 1 stands in for φ_s. The constant that is left out would give the free mode
e^(−μσ) cos(nπx), which callers add. Either way f vanishes toward the end that σ is near, and what
is integrated is the step's own effect.

Each of the path's two `legs` is integrated by adaptive Gauss quadrature. A piece of a leg is
first screened, by a bound that needs f but not the kernel. It is then

- skipped, if the bound is negligible for every mode; the bound is added to the error;
- halved, if a singularity is near or f changes too fast for the nodes to follow;
- or integrated, and halved after all if its last Legendre coefficients are too large.

A mode is held in units of e^log_scale, the most that its integrand reaches on the contour. That
keeps it within float64's range, and gives "negligible" and "too large" a meaning for each mode.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ..model.numbers import Floats
from ..model.time_mesh import NODES, Panel, panel_points
from .contour import Contour
from .legs import (
    ORDER,
    ROOTS,
    WEIGHTS,
    AxisLeg,
    Clusters,
    ContourLeg,
    Leg,
    Numbers,
    Outline,
    Pieces,
    polar,
)

NEGLIGIBLE = -40.0
"""ln of what a skipped piece may hold at most, in its mode's unit."""
_TOLERANCE = 1e-12
"""The estimate of truncation that is accepted on one piece, in the same unit."""
_STEEPEST = 4.0
"""Tuned: if ln|f| falls by more from its highest node to the next, they may miss its peak."""
_ROUNDING = 2e-16
"""The relative error of one operation."""
_LOWEST = -200.0
"""Exponents are raised to this, since underflow is slow. It is far below what is negligible."""
_HIGHEST = 300.0
"""An exponent whose double still does not overflow."""
_MAX_HALVINGS = 80
"""After so many, a piece is taken as it is, with its error."""
_CACHED_VALUES = 2**16
"""Tuned: about how many values are worked on at once, so that they stay in the CPU's cache."""
_VALUES_PER_CALL = 2**17
"""A megabyte. It takes as many panels as fit, and at least one."""
_REMEMBERED_CALLS = 64

# glibc hands freed blocks back to the system unless it has seen a larger one freed (mallopt(3),
# M_MMAP_THRESHOLD). This untouched one spares a wide sweep 7 in 8 page faults: 8% of its time.
np.empty(2**21)

_MEAN = WEIGHTS / 2
_LAST_COEFFICIENTS = np.linalg.inv(legendre.legvander(ROOTS, ORDER - 1))[-2:]


@dataclass(frozen=True)
class ModeFields:
    """The step's effect on each mode, in units of e^`Contour.log_scale`."""

    values: Floats
    """[mode, cluster, row, time]. The rows are θ at x·j/intervals for j ≥ 1, and then x·θ_x."""
    errors: Floats
    """[mode, cluster, θ or x·θ_x], over the cluster's times: estimated, not proved."""


def mode_fields(
    contour: Contour,
    modes: Floats,
    delta: Floats,
    right: NDArray[np.bool_],
    x: Floats,
    intervals: int,
) -> ModeFields:
    """The modes numbered `modes`, at σ = δ or 1 − δ, for 0 < δ ≤ ½ and x > 0.

    `delta` and `x` are indexed [cluster, time]. `right` says which clusters have σ = 1 − δ. The
    work is least where no cluster is wider than a panel of `Contour.first_mesh`.
    """
    clusters = Clusters.of(delta, right, x**2 / (4 * contour.r_prime))
    total = _Quadrature(contour, modes, clusters, intervals)
    total.add(AxisLeg(clusters, contour, intervals))
    total.add(ContourLeg(clusters, contour))
    sign = np.where(right, 1.0, -1.0)  # on the left, 1 − φ_s was integrated
    share_of_x = np.minimum(np.arange(1, intervals + 2) / intervals, 1)
    total.values *= np.outer(sign, share_of_x)[:, :, None]
    return ModeFields(total.values, total.errors.swapaxes(0, 1))


class _SmallSide(NamedTuple):
    """φ_s on the right, or 1 − φ_s on the left, at some nodes: `factor`·e^−`depth`."""

    factor: Numbers
    depth: Floats
    sensitivity: Floats
    """By how much a relative rounding of w or of s is magnified in it."""


class _Quadrature:
    """The running sums over all pieces."""

    def __init__(self, contour: Contour, modes: Floats, clusters: Clusters, intervals: int) -> None:
        self._k, self._clusters, self._intervals = contour.k, clusters, intervals
        self._mu = contour.rates(modes)
        self._log_scale = contour.log_scale(self._mu)
        count, times = clusters.lag.shape
        self.values = np.zeros((modes.size, count, intervals + 1, times))
        # The first error covers what the axis leg leaves out next to σ, and all underflow.
        self.errors = np.full((count, modes.size, 2), math.exp(NEGLIGIBLE))
        self._at_once = max(1, _CACHED_VALUES // (times * (intervals + 1) * max(ORDER, modes.size)))

    def add(self, leg: Leg) -> None:
        """Add one leg's integral: all of its pieces, then all halves of those that failed, …"""
        pieces = leg.first_pieces()
        size = max(1, _CACHED_VALUES // (self._mu.size * ORDER * leg.times))
        for halvings in range(_MAX_HALVINGS + 1):
            if not pieces.cluster.size:
                return
            failed = [
                self._attempt(leg, pieces.take(slice(at, at + size)), halvings == _MAX_HALVINGS)
                for at in range(0, pieces.cluster.size, size)
            ]
            pieces = pieces.take(np.concatenate(failed)).halved()

    def _attempt(self, leg: Leg, pieces: Pieces, final: bool) -> NDArray[np.bool_]:
        """Skip or integrate the pieces that allow it, and say which must be halved instead."""
        outline, clusters = leg.outline(pieces), self._clusters
        at = pieces.cluster, None, None
        w = clusters.before[at] + outline.offset
        side = _small_side(self._k, w, clusters.after[at] - outline.offset, clusters.right[at])
        # ln of f·e^growth in each mode's unit, but for `side.factor`: [piece, time, mode, node].
        w = w[:, :, None]
        level = (outline.growth - side.depth)[:, :, None] - self._log_scale[:, None]
        level = level - self._mu[:, None] * w.real
        matters, coarse = _screen(level + np.log(np.abs(side.factor))[:, :, None], outline)
        wanted = matters.any(axis=1)
        failed = wanted & coarse & (not final)

        ready = np.flatnonzero(wanted & ~failed)
        for first in range(0, ready.size, self._at_once):
            some = ready[first : first + self._at_once]
            modes = np.flatnonzero(matters[some].any(axis=0))
            mu = self._mu[modes, None]
            size = np.exp(np.maximum(level[some].take(modes, axis=2), _LOWEST))
            f: Numbers = polar(size, -mu * w[some].imag) if np.iscomplexobj(w) else size
            f *= side.factor[some, :, None]
            sensitivity = (side.sensitivity[some] + outline.steepness[some])[:, :, None]
            kernel = _rows(*leg.kernel(pieces.take(some)), outline.growth[some], self._intervals)
            rounding, truncation = _estimate(kernel, f, sensitivity + mu * np.abs(w[some]))
            good = ((truncation - rounding).max(axis=(1, 2)) <= _TOLERANCE) | final
            failed[some] = ~good
            if good.any():
                parts = _product(kernel, f * _MEAN)
                self._keep(pieces.cluster[some], good, modes, parts, rounding + truncation)
        np.add.at(self.errors, pieces.cluster[~failed], math.exp(NEGLIGIBLE))  # for skipped modes
        return failed

    def _keep(
        self,
        cluster: NDArray[np.intp],
        good: NDArray[np.bool_],
        modes: NDArray[np.intp],
        parts: Floats,
        errors: Floats,
    ) -> None:
        """Add the good pieces' parts[row, piece, time, mode] and errors to their clusters."""
        owners = np.unique(cluster[good])
        chosen = ((cluster == owners[:, None]) & good).astype(float)
        sums = chosen @ parts.reshape(len(parts), cluster.size, -1)
        sums = sums.reshape(len(parts), owners.size, -1, modes.size)
        self.values[modes[:, None], owners] += sums.transpose(3, 1, 0, 2)
        np.add.at(self.errors, (cluster[good, None], modes), errors[good])


def _small_side(k: float, w: Numbers, rest: Numbers, right: NDArray[np.bool_]) -> _SmallSide:
    """1/(1 + e^g) with g = ±((1−w)^−k − w^−k). `rest` is 1 − w, without its rounding."""
    (near, near_size), (far, far_size) = _power(w, k), _power(rest, k)
    g = np.where(right, 1.0, -1.0) * (far - near)
    depth = np.maximum(g.real, 0)
    rising = _exp(g, depth)
    factor = 1 / (np.exp(np.maximum(-depth, _LOWEST)) + rising)
    slope = np.where(g.real > _LOWEST, np.abs(rising * factor), 0)  # |∂ ln f/∂g|
    return _SmallSide(factor, depth, (k + 2) * (near_size + far_size) * slope)


def _power(z: Numbers, k: float) -> tuple[Numbers, Floats]:
    """z^−k and its modulus, held short of overflow."""
    size = np.maximum(np.abs(z), math.exp(-600 / k)) ** -k
    return (polar(size, -k * np.angle(z)) if np.iscomplexobj(z) else size), size


def _exp(z: Numbers, less: Floats) -> Numbers:
    size = np.exp(np.maximum(z.real - less, _LOWEST))
    return polar(size, z.imag) if np.iscomplexobj(z) else size


def _screen(level: Floats, outline: Outline) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For which modes each piece matters, and which pieces are too coarse for their nodes.

    `level` bounds ln|f e^(a/ζ)| at the nodes. Between them, and beyond the outer ones, it is taken
    to pass its highest value by at most half of the fall from there to a neighbour.
    """
    lines = level.reshape(-1, ORDER)
    line, top = np.arange(len(lines)), lines.argmax(axis=1)
    highest = lines[line, top].reshape(level.shape[:-1])
    neighbours = lines[line, np.maximum(top - 1, 0)], lines[line, np.minimum(top + 1, ORDER - 1)]
    fall = highest - np.minimum(*neighbours).reshape(highest.shape)
    matters = ~(highest + fall / 2 + outline.log_weight[:, None, None] <= NEGLIGIBLE)
    return matters.any(axis=1), outline.too_long | (matters & (fall > _STEEPEST)).any(axis=(1, 2))


def _rows(power: Numbers, factor: Numbers, growth: Floats, intervals: int) -> Numbers:
    """The kernel over e^growth, indexed [row, piece, time, node].

    In the row for h = j/intervals it is factor·h·e^(power·h²). The factor h is left for the end.
    The exponent is quadratic in j, so each row follows from the last by two products. A growth
    that would overflow is taken out of the exponent first, and each row gets its own share back.
    """
    rows = np.empty((intervals + 1, *power.shape), dtype=power.dtype)
    excess = np.maximum(growth - _HIGHEST, 0)
    ratio = _exp(power * intervals**-2, excess * intervals**-2)
    np.multiply(factor * np.exp(excess - growth).astype(factor.dtype), ratio, out=rows[0])
    bend = ratio * ratio
    for j in range(1, intervals):
        ratio *= bend
        np.multiply(rows[j - 1], ratio, out=rows[j])
    if excess.any():
        h = np.arange(1, intervals)[:, None, None, None] / intervals
        rows[:-2] *= np.exp(np.maximum(excess * (h * h - 1), _LOWEST))
    np.multiply(rows[-2], 1 + 2 * power, out=rows[-1])
    return rows


def _estimate(kernel: Numbers, f: Numbers, sensitivity: Floats) -> tuple[Floats, Floats]:
    """The errors of rounding and of truncation, each indexed [piece, mode, θ or flux].

    They are estimated in the rows for the least x, for the largest, and for the flux. Rounding is
    that of the exponents, of `_rows`' recurrence, and of ten more operations. Truncation is judged
    by the integrand's last two Legendre coefficients. Gauss's rule is exact to twice their degree,
    so their share of the integrand's size is raised to QUADPACK's power 3/2. Luck,
    which `tail_rule` guards against, would have to strike here in every row and at every time.
    """
    intervals, weights, modes = len(kernel) - 1, np.abs(f) * _MEAN, f.shape[2]
    kernel = kernel[[0, -2, -1]] if intervals > 2 else kernel
    noise = _ROUNDING * (10 + intervals**2 + sensitivity)
    sizes = _product(np.abs(kernel), np.concatenate([weights, weights * noise], axis=2))
    tails = _product(kernel, np.concatenate([f * row for row in _LAST_COEFFICIENTS], axis=2))
    # The largest over the cluster's times, with time first because that is how NumPy is quick.
    both = np.moveaxis(np.concatenate([sizes, tails], axis=-1), 2, 0)
    both = np.abs(both, order="C").max(axis=0).reshape(len(kernel), len(f), 4, modes)
    size, rounding, tail = both[:, :, 0], both[:, :, 1], both[:, :, 2] + both[:, :, 3]
    truncation = tail * np.sqrt(np.minimum(tail / (size + 1e-300), 1))
    by_row = np.stack([rounding, truncation], axis=1)
    rounding, truncation = np.stack([by_row[:-1].max(axis=0), by_row[-1]], axis=-1)
    return rounding, truncation


def _product(kernel: Numbers, f: Numbers) -> Floats:
    """Re Σ kernel[row, piece, time, node]·f[piece, time, mode, node], as [row, piece, time, mode].

    Complex numbers are read as pairs of reals, since Re kf = Re k Re f − Im k Im f.
    """
    kernel, columns = kernel.view(float), f.conj().view(float).swapaxes(2, 3)
    if f.shape[1] == 1:
        return kernel @ columns[:, 0].copy()
    return (kernel.transpose(1, 2, 0, 3) @ columns).transpose(2, 0, 1, 3)


def panel_fields(
    contour: Contour, modes: Sequence[int], panels: Sequence[Panel], intervals: int
) -> Iterator[tuple[tuple[Panel, ...], ModeFields]]:
    """Runs of the panels, each with its fields on a grid from x = 0 to 1. They are read-only.

    The clusters are each panel's points σ = δ, and then its points σ = 1 − δ. Only whole calls of
    the integral are remembered, so a value never depends on what was computed before it.
    """
    fitting = _VALUES_PER_CALL // (len(modes) * (intervals + 1) * 2 * NODES)
    compute, size = (_remembered, fitting) if fitting else (_fields, 1)
    for first in range(0, len(panels), size):
        run = tuple(panels[first : first + size])
        yield run, compute(contour, tuple(modes), run, intervals)


def _fields(
    contour: Contour, modes: tuple[int, ...], panels: tuple[Panel, ...], intervals: int
) -> ModeFields:
    delta = np.repeat([panel_points(panel) for panel in panels], 2, axis=0)
    right = np.arange(len(delta)) % 2 == 1
    numbers = np.array(modes, dtype=float)
    fields = mode_fields(contour, numbers, delta, right, np.ones(delta.shape), intervals)
    fields.values.flags.writeable = fields.errors.flags.writeable = False
    return fields


_remembered = lru_cache(maxsize=_REMEMBERED_CALLS)(_fields)
