"""Finitely many terms of the series in i, as polynomials on each piece: Lemma 16.

With f_m the Taylor coefficients of φ_s·F at a piece's centre, the power t^j of term i has the
coefficient f_(i+j)·C(i+j, j)·half^j·κ_i a^i·x^2i. The f_m come from Arb. They are added in float64,
and in Arb on the pieces where that would cancel too deeply.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat, arb_poly, arb_series, ctx, fmpq
from numpy.lib.stride_tricks import sliding_window_view

from ..bounds.cauchy_kernels import inverse_factorials, log_factorials
from ..bounds.outward import Upper, exact
from ..model.coefficient_balls import precision
from ..model.numbers import Exponents, Floats
from .derivatives import WHOLE, Derivatives, Factor, Modes
from .polynomials import Piece, Polynomials, as_floats, chebyshev_of_power, midpoints, rounding

MAX_ARB_PRODUCTS = 6e8
"""The budget of one cell's sums in Arb, in each attempt."""
_FARTHEST = 2**24
"""The exponents of two that are carried. A smaller ball is widened, and a larger one unknown."""


class Terms(NamedTuple):
    """The terms start ≤ i < stop of the series for φ_s·factor."""

    factor: Factor
    start: int
    stop: int


class TaylorRemainders:
    """What polynomials of one degree in t leave out of several runs of terms."""

    def __init__(self, modes: Modes, runs: Sequence[Terms], degree: int) -> None:
        columns = {factor: n for n, factor in enumerate(dict.fromkeys(run.factor for run in runs))}
        self._columns = np.array([columns[run.factor] for run in runs])
        self._starts, self._stops = np.array([run[1:] for run in runs]).T
        orders, self._power = np.arange(self._stops.max()), degree + 1
        self._orders = orders + self._power
        self._derivatives = Derivatives(modes, list(columns), int(self._orders[-1]) + 1)
        binomials = Upper.exp(log_factorials(self._orders) - log_factorials(orders))
        binomials = binomials * inverse_factorials(np.array(self._power))
        self._weights = (modes.term_weights(orders) * binomials)[:, None]

    def on(self, piece: Piece) -> Upper:
        """Lemma 16a: [run], for the temperature. The flux has at most 2·stop times this."""
        each = (self._derivatives.on(piece, self._orders) * self._weights).log
        up_to = np.maximum.accumulate(each)[self._stops - 1, self._columns]
        onward = np.maximum.accumulate(each[::-1])[::-1][self._starts, self._columns]
        largest = Upper(np.minimum(up_to, onward))
        return largest * (self._stops - self._starts) * Upper.of(piece.half) ** self._power


def high_degrees_in_x(count: int, degree: int) -> float:
    """Lemma 16b: the share of x^2i in the T_2q with q > `degree`, for every i < `count`."""
    return 2 * math.exp(-min(degree**2 / count, 700)) if degree < count - 1 else 0.0


class Split(NamedTuple):
    """Balls as (middle ± radius)·2^exponent, where the larger of the two is near 1."""

    middle: Floats
    radius: Floats
    exponent: Exponents

    @classmethod
    def of(cls, rows: Sequence[Sequence[arb]]) -> "Split":
        with ctx.workprec(53):
            parts = np.array([[_parts(+ball) for ball in row] for row in rows])
        values, shifts = np.frexp(parts[..., ::2])
        shifts = np.where(values == 0, -_FARTHEST, shifts + parts[..., 1::2]).astype(np.int32)
        exponent = shifts.max(axis=-1)
        middle, radius = np.moveaxis(np.ldexp(values, shifts - exponent[..., None]), -1, 0)
        return cls(middle.copy(), radius.copy(), exponent)


def _parts(ball: arb) -> tuple[float, int, float, int]:
    """The mantissa and exponent of the midpoint, and those of the radius."""
    if ball.is_finite():
        middle, shift, radius, spread = map(int, (*ball.mid().man_exp(), *ball.rad().man_exp()))
        if max(shift, spread) < _FARTHEST:
            if shift < -_FARTHEST:  # |middle| < 2^53, and `spread` is raised as far as it needs
                return 0, 0, radius + 2**54, max(spread, -_FARTHEST)
            return middle, shift, radius, max(spread, -_FARTHEST)
    return math.nan, 0, math.nan, 0


class Expansion:
    """Up to `count` terms as polynomials of these degrees in t and x², from Arb at `bits`."""

    def __init__(
        self, modes: Modes, pieces: Sequence[Piece], count: int, degrees: tuple[int, int], bits: int
    ) -> None:
        self._pieces, self._bits, self._count = pieces, bits, count
        self._in_t, self._in_x = degrees
        self._length = count + self._in_t
        self._levels = np.array([math.frexp(piece.half)[1] - 1 for piece in pieces], np.int32)
        self._known: dict[Factor, tuple[list[list[arb]], Split]] = {}
        with precision(bits, self._length):
            self._modes = modes.balls()
            self._steps = [step_series(modes.problem.s, piece) for piece in pieces]
            self._weights = _weights(modes.problem.r_prime, count, self._in_t)
        self._split_weights = Split.of(self._weights)

    def of(self, runs: Sequence[Terms], unit: int, allowed: Floats) -> Polynomials:
        """Lemma 16c: the sum of the runs, less their Taylor remainders, in units of 2^unit.

        Arb is used where float64 would leave more than `allowed`[quantity] of round-off.
        """
        if not runs:
            shape = len(self._pieces), self._in_t + 1
            return Polynomials(np.zeros((*shape, 1)), np.zeros(shape), np.zeros((shape[0], 2)))
        count = max(run.stop for run in runs)
        weights = np.array([1, 2 * count])  # the flux's, at most
        parts = [self._in_floats(run, unit) for run in runs]
        powers, sizes, radii = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
        radius = np.outer(radii + rounding(count + 12) * sizes, weights)
        deep = np.flatnonzero(~(radius <= allowed).all(axis=1))
        products = deep.size * sum(run.stop - run.start for run in runs) * powers[0].size
        if deep.size and products <= MAX_ARB_PRODUCTS:
            powers[deep], radius[deep] = self._in_arb(runs, unit, deep)
        radius[:, 0] += high_degrees_in_x(count, self._in_x) * sizes

        before = Polynomials(powers[..., :-1], powers[..., -1], radius)
        after = _powers_of_t(self._in_t).T @ powers
        radius = radius + rounding(self._in_t + 6) * before.sizes()
        return Polynomials(after[..., :-1], after[..., -1], radius)

    def _in_floats(self, run: Terms, unit: int) -> tuple[Floats, Floats, Floats]:
        """[piece, power of t, column of `_powers_of_x`]; Σ|terms|; and their radii from Arb."""
        part, weights = slice(run.start, run.stop), self._split_weights
        middle, radius, exponent = (
            sliding_window_view(each, self._count, axis=1)[..., part]
            for each in self._taylor(run.factor)[1]
        )
        shifts = np.outer(self._levels, np.arange(self._in_t + 1, dtype=np.int32)) - unit
        scales = np.ldexp(
            weights.middle[:, part], exponent + weights.exponent[:, part] + shifts[..., None]
        )
        terms, radii = middle * scales, np.einsum("pji,pji->p", radius, scales)
        powers = terms @ _powers_of_x(self._count, self._in_x)[1][part]
        return powers, np.abs(terms, out=terms).sum(axis=(1, 2)) + radii, radii

    def _in_arb(self, runs: Sequence[Terms], unit: int, pieces: Exponents) -> tuple[Floats, Floats]:
        """The same powers on some of the pieces, and their radius as [piece, quantity]."""
        columns = [(run.factor, i) for run in runs for i in range(run.start, run.stop)]
        taylor = {run.factor: self._taylor(run.factor)[0] for run in runs}
        powers, radii = [], []
        with precision(self._bits):
            of_x = arb_mat([_powers_of_x(self._count, self._in_x)[0][i] for _, i in columns])
            for piece in pieces:
                terms = [
                    [taylor[factor][piece][i + j] * row[i] for factor, i in columns]
                    for j, row in enumerate(self._weights)
                ]
                balls = [
                    ball * scale
                    for j, row in enumerate((arb_mat(terms) * of_x).tolist())
                    for scale in [arb(2) ** int(j * self._levels[piece] - unit)]
                    for ball in row
                ]
                powers.append(midpoints(balls).reshape(self._in_t + 1, -1))
                spread = midpoints(ball.rad() for ball in balls).reshape(self._in_t + 1, -1)
                radii.append([spread[:, :-1].sum(), spread[:, -1].sum()])
        return np.array(powers), np.array(radii)

    def _taylor(self, factor: Factor) -> tuple[list[list[arb]], Split]:
        """[piece, m]: the f_m. Those of Y are kept, and those of the latest other factor."""
        if factor not in self._known:
            self._known = {key: value for key, value in self._known.items() if key == WHOLE}
            with precision(self._bits, self._length):
                kept, rows = self._kept_polynomial(factor), []
                for n, piece in enumerate(self._pieces):
                    series = arb_series(kept(arb_poly([piece.centre, 1])).coeffs())
                    series = self._wholes[n] - series if factor.missing else series
                    row = (self._steps[n] * series).coeffs()
                    rows.append(row + [arb(0)] * (self._length - len(row)))
            self._known[factor] = rows, Split.of(rows)
        return self._known[factor]

    def _kept_polynomial(self, factor: Factor) -> arb_poly:
        rows = (_exponential(a, rate, factor.cut) for a, rate in self._modes[: factor.kept])
        return sum(map(arb_poly, rows), arb_poly())

    @cached_property
    def _wholes(self) -> list[arb_series]:
        """Y at each centre. Called only inside `precision`."""
        each = [arb_series(_exponential(a, rate, self._length)) for a, rate in self._modes]
        return [
            sum(
                (
                    one * (-rate * piece.centre).exp()
                    for one, (_, rate) in zip(each, self._modes, strict=True)
                ),
                arb_series([]),
            )
            for piece in self._pieces
        ]


def step_series(s: float, piece: Piece) -> arb_series:
    """φ_s at the piece's centre, through an exponential that is small on its side."""
    k, sigma = arb(1 / (exact(s) - 1)), arb_series([piece.centre, 1])
    g = (-k * sigma.log()).exp() - (-k * (1 - sigma).log()).exp()
    small = (g if piece.side else -g).exp()
    return small / (1 + small) if piece.side else 1 / (1 + small)


def _exponential(amplitude: arb, rate: arb, count: int) -> list[arb]:
    """The first Taylor coefficients of amplitude·e^(−rate·σ)."""
    return list(accumulate(range(1, count), lambda last, j: -last * rate / j, initial=amplitude))


def _weights(r_prime: float, count: int, degree: int) -> list[list[arb]]:
    """[j, i]: C(i+j, j)·κ_i a^i. Each has far more than 53 good bits."""
    a = 1 / (4 * exact(r_prime))
    first = list(
        accumulate(range(1, count), lambda w, i: w * a / fmpq(2 * i - 1, 2), initial=arb(1))
    )
    return [[w * math.comb(i + j, j) for i, w in enumerate(first)] for j in range(degree + 1)]


@lru_cache(maxsize=4)
def _powers_of_x(count: int, degree: int) -> tuple[list[list[fmpq]], Floats]:
    """[i, column]: x^2i in the T_2q up to this degree, and last its slope at 1."""
    rows = [
        [*(chebyshev_of_power(2 * i, 2 * q) for q in range(degree + 1)), fmpq(2 * i)]
        for i in range(count)
    ]
    with ctx.workprec(128):
        return rows, midpoints(map(arb, chain(*rows))).reshape(count, -1)


@lru_cache
def _powers_of_t(degree: int) -> Floats:
    """[power, j]: t^power in the T_j."""
    orders = range(degree + 1)
    with ctx.workprec(128):
        return as_floats(arb_mat([[chebyshev_of_power(n, j) for j in orders] for n in orders]))
