"""Arithmetic that rounds outward, on whole arrays.

The model: each NumPy operation used here (+, −, ×, ÷, sqrt, exp, log, log1p, sin, cos, arctan)
returns its true value to within `ERROR` times that value, plus `UNDERFLOW`. That is 64 units in the
last place, where IEEE 754 allows a half for the first five, and NumPy about four for the others.
A matrix product may add its terms in any order. Every result is moved outward by twice that error,
which also covers the rounding of the move itself.

Overflow and NaN are expected, so every way in is marked `rigorous`. A NaN means "unknown": it
fails every comparison that a proof depends on, and ends as an infinite bound.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from flint import arb, ctx, fmpq
from numpy.typing import ArrayLike

from flatheat.basics.digits import shortest_decimal

from ..model.numbers import LOCK, Floats

P = ParamSpec("P")
T = TypeVar("T")

ERROR = 2.0**-46
UNDERFLOW = 2.0**-1022
_MORE, _LESS = 1 + 2 * ERROR, 1 - 2 * ERROR
_HUGE = 1e308
"""What overflowed to infinity is at least this."""


def rigorous(function: Callable[P, T]) -> Callable[P, T]:
    """Run with Arb at a known precision, whatever the caller's, and with NumPy's warnings off."""

    @wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> T:
        with LOCK, ctx.workprec(128), np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return run


def exact(value: float) -> fmpq:
    """The shortest decimal that rounds to `value`, which is what a parameter stands for."""
    return fmpq(*shortest_decimal(value).as_integer_ratio())


def _above(x: Any) -> Floats:
    x = np.maximum(x, -_HUGE)
    return np.maximum(x * _MORE, x * _LESS) + 2 * UNDERFLOW


def _below(x: Any) -> Floats:
    x = np.minimum(x, _HUGE)
    return np.minimum(x * _MORE, x * _LESS) - 2 * UNDERFLOW


@dataclass(frozen=True, slots=True)
class Interval:
    """Real numbers that are known to lie in [low, high]. A plain float operand is exact."""

    low: Floats
    high: Floats
    __array_ufunc__ = None  # NumPy leaves `array * interval` to this class

    @classmethod
    def of(cls, value: arb | fmpq) -> "Interval":
        """Round a ball or a fraction outward. A float must say what it is, in one of two ways."""
        if not isinstance(value, arb | fmpq):
            raise TypeError(f"{value!r} may be rounded; use Interval.exactly or Interval.decimal")
        ball = arb(value)
        return cls.around(float(ball.lower()), float(ball.upper()))

    @classmethod
    def exactly(cls, value: ArrayLike) -> "Interval":
        """Floats that are meant as the binary numbers that they are: counts, vertices, bounds."""
        point = np.asarray(value, dtype=float)
        return cls(point, point)

    @classmethod
    def decimal(cls, parameter: float) -> "Interval":
        """A float that stands for its shortest decimal, as s, R' and τ do."""
        return cls.of(exact(parameter))

    @classmethod
    def around(cls, low: Any, high: Any) -> "Interval":
        """From ends that are each the rounded result of one operation."""
        return cls(_below(low), _above(high))

    @classmethod
    def join(cls, parts: list["Interval"]) -> "Interval":
        return cls(np.concatenate([p.low for p in parts]), np.concatenate([p.high for p in parts]))

    def __getitem__(self, index: Any) -> "Interval":
        return Interval(self.low[index], self.high[index])

    def between_neighbours(self) -> "Interval":
        """For each consecutive pair, the interval that holds both."""
        low, high = self.low, self.high
        return Interval(np.minimum(low[:-1], low[1:]), np.maximum(high[:-1], high[1:]))

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __add__(self, other: Any) -> "Interval":
        other = _operand(other)
        return Interval.around(self.low + other.low, self.high + other.high)

    def __sub__(self, other: Any) -> "Interval":
        return self + -_operand(other)

    def __rsub__(self, other: Any) -> "Interval":
        return -self + other

    def __mul__(self, other: Any) -> "Interval":
        other = _operand(other)
        a, b = self.low * other.low, self.low * other.high
        c, d = self.high * other.low, self.high * other.high
        low = np.minimum(np.minimum(a, b), np.minimum(c, d))
        return Interval.around(low, np.maximum(np.maximum(a, b), np.maximum(c, d)))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> "Interval":
        return self * _operand(other).reciprocal()

    def __rtruediv__(self, other: Any) -> "Interval":
        return self.reciprocal() * other

    def reciprocal(self) -> "Interval":
        """For positive numbers. It has no upper end where the interval reaches zero."""
        return Interval.around(1 / self.high, 1 / np.abs(np.maximum(self.low, 0)))

    def __abs__(self) -> "Interval":
        low = np.maximum(np.maximum(self.low, -self.high), 0)
        return Interval(low, np.maximum(-self.low, self.high))

    def hypot(self, other: "Interval") -> "Interval":
        """√(a² + b²). The larger of |a| and |b| stands in where the squares underflow."""
        a, b = abs(self), abs(other)
        root = (a * a + b * b).sqrt()
        return Interval(np.maximum(root.low, np.maximum(a.low, b.low)), root.high)

    def sqrt(self) -> "Interval":
        """For numbers that are not negative, as for `log`."""
        return Interval.around(np.sqrt(np.maximum(self.low, 0)), np.sqrt(self.high))

    def log(self) -> "Interval":
        return Interval.around(np.log(np.maximum(self.low, 0)), np.log(self.high))

    def exp(self) -> "Interval":
        return Interval.around(np.exp(self.low), np.exp(self.high))

    def arctan(self) -> "Interval":
        return Interval.around(np.arctan(self.low), np.arctan(self.high))

    def sin(self) -> "Interval":
        return self._of_slope_one(np.sin)

    def cos(self) -> "Interval":
        return self._of_slope_one(np.cos)

    def _of_slope_one(self, function: Any) -> "Interval":
        middle = (self.low + self.high) / 2
        radius, value = abs(self - middle).high, function(middle)
        return Interval.around(value, value) + Interval(-radius, radius)


def _operand(value: Interval | arb | fmpq | ArrayLike) -> Interval:
    if isinstance(value, Interval):
        return value
    return Interval.of(value) if isinstance(value, arb | fmpq) else Interval.exactly(value)


PI = Interval.around(math.pi, math.pi)


@dataclass(frozen=True, slots=True)
class Upper:
    """Upper bounds on finite numbers that are not negative, held as natural logarithms.

    So range is no concern. A logarithm of −inf is an exact zero, and +inf is no bound at all.
    """

    log: Floats
    __array_ufunc__ = None

    @classmethod
    def of(cls, value: "Upper | Interval | arb | ArrayLike") -> "Upper":
        """A bound on |value|."""
        if isinstance(value, Upper):
            return value
        if isinstance(value, arb):
            return ZERO if value.is_zero() else cls.exp(Interval.of(abs(value).upper().log()))
        size = abs(_operand(value)).high
        return cls(np.where(size == 0, -np.inf, _above(np.log(size))))

    @classmethod
    def exp(cls, power: Interval) -> "Upper":
        return cls(power.high)

    @classmethod
    def stack(cls, parts: Iterable["Upper"], axis: int = 0) -> "Upper":
        return cls(np.stack(np.broadcast_arrays(*(part.log for part in parts)), axis))

    @classmethod
    def join(cls, parts: Iterable["Upper"], axis: int = 0) -> "Upper":
        return cls(np.concatenate([part.log for part in parts], axis))

    def __getitem__(self, index: Any) -> "Upper":
        return Upper(self.log[index])

    def __iter__(self) -> Iterator["Upper"]:
        return map(Upper, self.log)

    def __mul__(self, other: Any) -> "Upper":
        a, b = self.log, Upper.of(other).log
        return _rounded(a + b, zero=(a == -np.inf) | (b == -np.inf))

    def __add__(self, other: Any) -> "Upper":
        a, b = self.log, Upper.of(other).log
        larger = np.maximum(a, b)
        gap = np.fmin(np.minimum(a, b) - larger, 0)  # 0 if both are the same infinity
        return _rounded(larger + (np.log1p(np.exp(gap)) + 4 * ERROR), zero=larger == -np.inf)

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, power: Any) -> "Upper":
        """For exact powers that are not negative. 0⁰ is 1."""
        log = np.where(power == 0, 0.0, self.log * power)
        return _rounded(log, zero=(self.log == -np.inf) & (power != 0))

    def __matmul__(self, other: "Upper") -> "Upper":
        """Σ_p self[..., p]·other[p, :], with each row and column scaled by its largest entry."""
        rows, columns = self.log.max(axis=-1, keepdims=True), other.log.max(axis=0)
        left, right = _scaled(self.log, rows), _scaled(other.log, columns)
        count = len(right)
        product = (left @ right) * (1 + 4 * (count + 2) * ERROR) + 8 * count * UNDERFLOW
        return Upper(_above(np.log(product))) * Upper(rows) * Upper(columns)

    def sum(self) -> "Upper":
        """Over the last axis."""
        return (self @ Upper(np.zeros((self.log.shape[-1], 1))))[..., 0]

    def running_sum(self) -> "Upper":
        """The sums of the first 0, 1, 2, … entries of the last axis."""
        total = np.insert(self.log, 0, -np.inf, axis=-1)
        for shift in 2 ** np.arange((total.shape[-1] - 1).bit_length()):
            total[..., shift:] = (Upper(total[..., shift:]) + Upper(total[..., :-shift])).log
        return Upper(total)

    def lesser(self, other: Any) -> "Upper":
        """The better of two bounds on the same number."""
        return Upper(np.fmin(self.log, Upper.of(other).log))

    def largest(self, axis: int = 0) -> "Upper":
        return Upper(self.log.max(axis=axis))

    def only_where(self, valid: Any) -> "Upper":
        """This bound where its hypothesis holds, and none elsewhere."""
        return Upper(np.where(valid, self.log, np.inf))

    def as_floats(self) -> Floats:
        """Rounded up, and so zero only for an exact zero."""
        size = np.where(np.isnan(self.log), np.inf, _above(np.exp(self.log)))
        return np.where(self.log == -np.inf, 0.0, size)


ZERO, ONE = Upper(np.array(-np.inf)), Upper(np.array(0.0))


def _rounded(log: Floats, zero: Any) -> Upper:
    log = _above(log)
    return Upper(np.where(zero, -np.inf, log) if zero.any() else log)


def _scaled(log: Floats, largest: Floats) -> Floats:
    """e^(log − largest), at most 1. A NaN here is inf − inf, and `largest` then decides alone."""
    return np.exp(np.fmin(log - largest, 0) * _LESS)
