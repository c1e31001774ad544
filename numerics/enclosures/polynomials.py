"""Polynomials with a radius, their rounding, and their sup: Lemmas 12 and 13.

The window is cut into pieces, on each of which σ = centre + half·t with t in [−1, 1]. Polynomials
are sums of T_j(t) T_2q(x), so none is larger than the sum of its coefficients' sizes.

Values are plain floats, in a unit near the error that is sought. So are radii: each is made of sums
and products of numbers that are not negative, and `inflated` covers their rounding at the end.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from ..bounds.outward import ERROR
from ..model.numbers import Floats

POINTS_PER_DEGREE = 24
"""Of the grid on which a sup is sought. The sup is then within 0.22% in each variable."""
_NOT_WORTH_A_GRID = 1.001
"""Tuned: a bound this near to the largest value found is taken as it is."""
_HARDLY = 1e-5
"""Tuned: a coefficient below this share of the largest may go into the radius."""
_PIECES_AT_ONCE, _ROWS_AT_ONCE = 4, 256


@dataclass(frozen=True)
class Piece:
    """A part of one side of the window. Its length is a power of two, so all of this is exact."""

    left: float
    right: float

    @property
    def centre(self) -> float:
        return (self.left + self.right) / 2

    @property
    def half(self) -> float:
        return (self.right - self.left) / 2

    @property
    def side(self) -> int:
        return int(self.left >= 0.5)

    def from_its_end(self) -> "Piece":
        """On side 1, the mirror image under σ → 1 − σ."""
        return Piece(1 - self.right, 1 - self.left) if self.side else self

    def halves(self) -> list["Piece"]:
        return [Piece(self.left, self.centre), Piece(self.centre, self.right)]


SIDES = Piece(0.0, 0.5), Piece(0.5, 1.0)


@dataclass(frozen=True)
class Polynomials:
    """A temperature and its flux, each within a radius of a polynomial on every piece."""

    theta: Floats
    """[piece, j, q]: the coefficient of T_j(t) T_2q(x)."""
    flux: Floats
    """[piece, j]: the coefficient of T_j(t)."""
    radius: Floats
    """[piece, quantity]: for the temperature, and for the flux."""

    def sizes(self) -> Floats:
        """[piece, quantity]: the sums of the coefficients' sizes."""
        return np.stack([np.abs(self.theta).sum(axis=(1, 2)), np.abs(self.flux).sum(axis=1)], -1)

    def widened(self, radius: Floats) -> "Polynomials":
        return Polynomials(self.theta, self.flux, self.radius + radius)

    def scaled(self, exponent: int) -> "Polynomials":
        """Times 2^exponent, which must not be positive: it would magnify what has underflowed."""
        return Polynomials(*(np.ldexp(part, exponent) for part in vars(self).values()))

    def __sub__(self, other: "Polynomials") -> "Polynomials":
        count = max(self.theta.shape[2], other.theta.shape[2])
        theta = padded(self.theta, count) - padded(other.theta, count)
        result = Polynomials(theta, self.flux - other.flux, self.radius + other.radius)
        return result.widened(rounding(1) * result.sizes())


def padded(coefficients: Floats, count: int) -> Floats:
    """With zeros at the end of the last axis."""
    zeros = np.zeros((*coefficients.shape[:-1], count - coefficients.shape[-1]))
    return np.concatenate([coefficients, zeros], axis=-1)


def rounding(steps: int) -> float:
    """Lemma 12: so many roundings of +, − or × move a sum by at most this share of Σ|terms|."""
    return steps * 2.0**-52


def inflated(radius: Floats) -> Floats:
    """Lemma 12: cover a radius's own rounding, and every underflow. A NaN is no bound at all."""
    return np.where(np.isnan(radius), np.inf, radius * (1 + 2.0**-20) + 2.0**-700)


def midpoints(balls: Iterable[arb]) -> Floats:
    return np.array([float(ball) for ball in balls])


def as_floats(matrix: arb_mat) -> Floats:
    """The midpoints. For a matrix of 128 good bits, each is within `rounding(2)` of its entry."""
    return midpoints(matrix.entries()).reshape(matrix.nrows(), matrix.ncols())


def chebyshev_of_power(power: int, degree: int) -> fmpq:
    """The coefficient of T_degree(x) in x^power. None is negative, and together they make 1."""
    if degree > power or (power - degree) % 2:
        return fmpq(0)
    return fmpq(math.comb(power, (power - degree) // 2) * (2 if degree else 1), 2**power)


def interpolation(degree: int) -> arb_mat:
    """[l, j]: from the values at the points cos(lπ/degree) to the coefficients of the T_j."""
    cosines = [arb.cos_pi_fmpq(fmpq(turn, degree)) for turn in range(2 * degree)]
    weights = [1, *[2] * (degree - 1), 1]
    return arb_mat(
        [
            [
                cosines[node * j % (2 * degree)] * (u * v) / (2 * degree)
                for j, v in enumerate(weights)
            ]
            for node, u in enumerate(weights)
        ]
    )


@lru_cache(maxsize=16)
def chebyshev_points(degree: int) -> tuple[Floats, Floats]:
    """The points cos(lπ/degree), and the matrix of `interpolation` at them."""
    with ctx.workprec(128):
        points = midpoints(arb.cos_pi_fmpq(fmpq(node, degree)) for node in range(degree + 1))
        return points, as_floats(interpolation(degree))


def interpolation_error(ratio: float, degree: int) -> float:
    """Lemma 13a: for a function of size 1 inside the Bernstein ellipse of this ratio."""
    return 4 * math.exp(-degree * math.log(ratio)) / (ratio - 1)


def between_points(degree: int) -> float:
    """Lemma 13b: a polynomial is at most this times its largest value on `_grid`."""
    return 1 / math.cos(math.pi / (2 * POINTS_PER_DEGREE)) if degree else 1.0


@lru_cache(maxsize=32)
def _grid(degree: int) -> Floats:
    """[point, j]: T_j at the points cos(lπ/m), l = 0 … m. Each is within 2·ERROR."""
    m = max(POINTS_PER_DEGREE * degree, 1)
    return np.cos(np.outer(np.arange(m + 1), np.arange(degree + 1)) % (2 * m) * (np.pi / m))


def trimmed(coefficients: Floats) -> tuple[Floats, Floats]:
    """Without the highest degrees that hardly count; and [piece], the sum of their sizes."""
    sizes = np.abs(coefficients)
    largest = sizes.max(axis=0)
    counts = ~(largest <= _HARDLY * largest.max())
    in_t, in_x = (np.argwhere(counts).max(axis=0, initial=0) + 3) // 4 * 4 + 1  # to share grids
    sizes[:, :in_t, :in_x] = 0
    return coefficients[:, :in_t, :in_x], sizes.sum(axis=(1, 2))


def sup(coefficients: Floats, radius: Floats) -> tuple[float, float]:
    """Lemma 13c: lower and upper bounds on the sup of a function that is within `radius`[piece].

    Pieces, and then times, are passed over where the coefficients' sizes show that they are small.
    """
    coefficients, dropped = trimmed(coefficients)
    _, in_t, in_x = np.subtract(coefficients.shape, 1).tolist()
    sizes = np.abs(coefficients).sum(axis=(1, 2))
    noise = (rounding(in_t + in_x + 4) + 5 * ERROR) * sizes
    radius = inflated(radius + dropped + 2 * noise)
    lower, uppers = 0.0, sizes + radius
    if not np.isfinite(uppers).all():
        return 0.0, math.inf

    largest_first = np.argsort(-uppers, kind="stable")
    for start in range(0, len(sizes), _PIECES_AT_ONCE):
        pieces = largest_first[start : start + _PIECES_AT_ONCE]
        if uppers[pieces[0]] <= lower * _NOT_WORTH_A_GRID:
            break
        rows = _grid(in_t) @ coefficients[pieces]
        at_end = np.abs(rows.sum(axis=2)) - radius[pieces, None]  # x = 1, where most errors peak
        lower = max(lower, at_end.max())
        over_x = np.abs(rows).sum(axis=2)
        doubtful = np.argwhere(over_x - radius[pieces, None] > lower * _NOT_WORTH_A_GRID)
        for first in range(0, len(doubtful), _ROWS_AT_ONCE):
            piece, time = doubtful[first : first + _ROWS_AT_ONCE].T
            largest = np.abs(rows[piece, time] @ _grid(in_x).T).max(axis=1)
            lower = max(lower, (largest - radius[pieces[piece]]).max())
            over_x[piece, time] = np.minimum(over_x[piece, time], largest * between_points(in_x))
        on_grid = over_x.max(axis=1) * between_points(in_t) + radius[pieces]
        uppers[pieces] = np.minimum(uppers[pieces], on_grid)
    return float(lower * (1 - rounding(2))), float(inflated(uppers.max()))
