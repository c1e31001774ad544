"""The two legs of the integral's path, and the kernel along each.

A cluster is a few nearby times σ that share most of one path. From each σ the `AxisLeg` runs left
along the real axis, to an anchor just before the cluster. From there the `ContourLeg` rises to the
`Contour` and follows it to 1. Sharing that leg means that φ_s and the modes are evaluated once for
the whole cluster, and that the quadrature is a matrix product.

Arrays over quadrature nodes are indexed [piece, time, node]. An axis of length 1 is shared.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ..model.numbers import Floats
from .contour import Contour

Numbers = NDArray[Any]
"""Real on the axis, and complex off it."""

ORDER = 24
"""Gauss nodes on each piece of a leg."""
ROOTS, WEIGHTS = legendre.leggauss(ORDER)
_PLACES = (1 + ROOTS) / 2

_CLEARANCE = 1.3
"""The least sum of a singularity's distances from a piece's ends, over the piece's length.

Legendre coefficients on the piece then fall by a factor of 2.1 or more for each degree.
"""
_QUIET = 50.0
"""The axis leg leaves out the r at which the kernel is below e^−50 in every row."""
_LOG_LENGTH = 3.5
"""The length of the axis leg's first pieces, in ln r."""


@dataclass(frozen=True)
class Clusters:
    """Times as offsets from each cluster's earliest, so that small differences stay exact."""

    right: NDArray[np.bool_]
    """[cluster]: whether its times are past ½."""
    before: Floats
    """[cluster]: its earliest σ."""
    after: Floats
    """[cluster]: 1 − σ there."""
    lag: Floats
    """[cluster, time]: σ less the earliest."""
    a: Floats
    """[cluster, time]: x²/4R'."""

    @classmethod
    def of(cls, delta: Floats, right: NDArray[np.bool_], a: Floats) -> "Clusters":
        first = np.where(right, delta.max(axis=1), delta.min(axis=1))
        before, after = np.where(right, 1 - first, first), np.where(right, first, 1 - first)
        return cls(right, before, after, np.abs(delta - first[:, None]), a)

    def anchor(self, contour: Contour) -> Floats:
        """How far before each cluster the legs meet: about the contour's height there."""
        return np.minimum(self.before / 2, contour.height(np.minimum(self.before, self.after)))


class Pieces(NamedTuple):
    """Parts of one leg, in the order of their clusters. The leg gives the ends their meaning."""

    cluster: NDArray[np.intp]
    start: Numbers
    end: Numbers

    def take(self, which: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Pieces":
        return Pieces(self.cluster[which], self.start[which], self.end[which])

    def halved(self) -> "Pieces":
        middle = (self.start + self.end) / 2
        starts, ends = np.stack([self.start, middle], 1), np.stack([middle, self.end], 1)
        return Pieces(self.cluster.repeat(2), starts.ravel(), ends.ravel())

    def nodes(self) -> Numbers:
        return (self.start[:, None] + (self.end - self.start)[:, None] * _PLACES)[:, None]


class Outline(NamedTuple):
    """What can be said of some pieces without evaluating the kernel."""

    offset: Numbers
    """The nodes w, less the cluster's earliest σ."""
    growth: Floats
    """At each node, an upper bound on Re a/ζ over the cluster. It is not negative."""
    steepness: Floats
    """At each node, the |a/ζ| that multiplies a relative rounding of ζ."""
    log_weight: Floats
    """[piece]: ln of a bound on the integral of the kernel's other factors, in any row."""
    too_long: NDArray[np.bool_]
    """[piece]: whether a singularity is too near for Gauss's rule."""


class AxisLeg:
    """w = σ − r for real r. The kernel √(a/π) r^(−3/2) e^(−a/r) is positive, with mass below 1.

    The variable is ln r, scaled for each time to run from 0 where the kernel wakes to 1 at the
    anchor.
    """

    def __init__(self, clusters: Clusters, contour: Contour, intervals: int) -> None:
        self._clusters, self.times = clusters, clusters.lag.shape[1]
        longest = clusters.lag + clusters.anchor(contour)[:, None]
        self._shortest = np.minimum(clusters.a / (intervals**2 * _QUIET), longest)
        self._span = np.log(longest / self._shortest)

    def first_pieces(self) -> Pieces:
        counts = np.ceil(self._span.max(axis=1) / _LOG_LENGTH).astype(np.intp)
        cluster = np.arange(counts.size).repeat(counts)
        place = np.arange(cluster.size) - (counts.cumsum() - counts)[cluster]
        return Pieces(cluster, place / counts[cluster], (place + 1) / counts[cluster])

    def outline(self, pieces: Pieces) -> Outline:
        offset = self._clusters.lag[pieces.cluster, :, None] - self._distances(pieces)
        none = np.zeros((len(offset), 1, 1))
        flux_mass = np.full(len(offset), math.log(2))  # its kernel has a factor 1 − 2a/r more
        return Outline(offset, none, none, flux_mass, np.zeros(len(offset), dtype=bool))

    def kernel(self, pieces: Pieces) -> tuple[Numbers, Numbers]:
        """a/ζ, and the factor by which e^(a/ζ) f enters the mean over the piece."""
        ratio = self._clusters.a[pieces.cluster, :, None] / self._distances(pieces)
        length = self._span[pieces.cluster] * (pieces.end - pieces.start)[:, None]
        return -ratio, np.sqrt(ratio / math.pi) * length[..., None]

    def _distances(self, pieces: Pieces) -> Floats:
        shortest, span = self._shortest[pieces.cluster], self._span[pieces.cluster]
        return shortest[..., None] * np.exp(span[..., None] * pieces.nodes())


class ContourLeg:
    """Straight pieces from the anchor up to the contour, and along it. Their ends are offsets."""

    times = 1
    """How many values f takes at each node of a piece: the cluster's times share one."""

    def __init__(self, clusters: Clusters, contour: Contour) -> None:
        self._clusters, self._contour = clusters, contour
        self._widths, self._largest_a = clusters.lag.max(axis=1), clusters.a.max(axis=1)
        lowest = contour.height(np.minimum(clusters.before, clusters.after - self._widths))
        self._nearest = np.minimum(clusters.anchor(contour), lowest / math.sqrt(2))
        """No point of the leg is nearer to the cluster, since no slope is above 45°."""

    def first_pieces(self) -> Pieces:
        clusters, contour = self._clusters, self._contour
        before, after, back = clusters.before, clusters.after, clusters.anchor(contour)
        met = -back + 1j * contour.height(np.minimum(before - back, after + back))
        corners = contour.corner - before, after - contour.corner.conjugate()
        first = np.where(corners[0].real > met.real, corners[0], met)
        second = np.where(corners[1].real > met.real, corners[1], met)
        path = np.stack([-back, met, first, second, after], axis=1)
        pieces = Pieces(np.arange(back.size).repeat(4), path[:, :-1].ravel(), path[:, 1:].ravel())
        return pieces.take(pieces.start != pieces.end)

    def outline(self, pieces: Pieces) -> Outline:
        cluster, start, end = pieces
        width, a, length = self._widths[cluster], self._largest_a[cluster], np.abs(end - start)
        nearest = np.clip((start + end).real / 2, 0, width)
        pole = self._contour.pole - self._clusters.before[cluster]
        room = np.minimum(*(np.abs(start - z) + np.abs(end - z) for z in (nearest, pole)))
        too_long = room < _CLEARANCE * length

        offset, wide = pieces.nodes(), width[:, None, None]
        along, up = offset.real, offset.imag
        best = np.clip(up, along - wide, along)  # Re 1/ζ is largest where Re ζ = Im ζ
        growth = a[:, None, None] * np.maximum(best, 0) / (best * best + up * up)
        steepness = a[:, None, None] / np.abs(offset - np.clip(along, 0, wide))

        # The nodes of a piece that is too long may miss the kernel's peak, so bound that instead.
        low, gap = np.minimum(start.imag, end.imag), np.maximum(start.real - width, -end.real)
        distance = np.maximum(np.maximum(low, gap), self._nearest[cluster])
        growth[too_long] = (a / np.maximum(2 * low, distance))[too_long, None, None]
        weight = np.sqrt(a / (math.pi * distance)) * length / distance * (1 + 2 * a / distance)
        return Outline(offset, growth, steepness, np.log(weight), too_long)

    def kernel(self, pieces: Pieces) -> tuple[Numbers, Numbers]:
        """a/ζ, and the factor by which e^(a/ζ) f enters the mean, whose real part counts."""
        offset, a = pieces.nodes(), self._clusters.a[pieces.cluster, :, None]
        along, up = offset.real - self._clusters.lag[pieces.cluster, :, None], offset.imag
        inverse_square = 1 / (along * along + up * up)
        size = a * inverse_square
        power = np.empty(along.shape, dtype=complex)
        power.real, power.imag = size * along, -size * up
        modulus = np.sqrt(size * np.sqrt(inverse_square))
        step = 1j * (pieces.end - pieces.start) / math.sqrt(math.pi)  # −Im z = Re iz
        return power, polar(modulus, -1.5 * np.arctan2(up, along)) * step[:, None, None]


Leg = AxisLeg | ContourLeg


def polar(modulus: Floats, angle: Floats) -> NDArray[np.complex128]:
    """modulus·e^(i·angle). In float64, NumPy vectorises the tangent but not sine or cosine."""
    half = np.tan(angle / 2)
    square = half * half
    scale = modulus / (1 + square)
    result = np.empty(scale.shape, dtype=complex)
    np.multiply(scale, 1 - square, out=result.real)
    np.multiply(scale, 2 * half, out=result.imag)
    return result
