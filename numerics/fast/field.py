"""Functions of (t, x) on a grid, one for each ī, each with its scale and its error."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..model.numbers import Exponents, Floats
from .compiled import kernel
from .limbs import ldexp
from .memory import empty
from .simd import larger, largest, load, spread, store

_UNDERFLOW = 2.0**-1070
"""What an operand loses that is too small for the sum's unit. Without it 0 ± 0 could result."""


@dataclass(frozen=True)
class Field:
    """Values and errors are in units of 2^exponent[ī]."""

    values: Floats
    """[ī, panel, row, point]. The rows are θ at rising x up to 1, then θ_x at 1."""
    error: Floats
    """[ī, θ or θ_x]: the running estimate of rounding and truncation, over the whole grid."""
    exponent: Exponents

    def __add__(self, other: "Field") -> "Field":
        return self._combined(other, 1.0)

    def __sub__(self, other: "Field") -> "Field":
        return self._combined(other, -1.0)

    def _combined(self, other: "Field", sign: float) -> "Field":
        """Either operand may have a single ī, which then serves for all."""
        exponent = np.maximum(self.exponent, other.exponent)
        mine, theirs = self.exponent - exponent, other.exponent - exponent
        error = ldexp(self.error, mine[:, None]) + ldexp(other.error, theirs[:, None])
        values, error = empty(exponent.size, *self.values.shape[1:]), np.ascontiguousarray(error)
        mine, theirs = np.exp2(mine / 2), np.exp2(theirs / 2)
        _blend(mine, self.values, sign, theirs, other.values, values, error)
        return Field(values, error, exponent)

    def log_error(self) -> Floats:
        """log₂ of θ's error, for each ī."""
        with np.errstate(divide="ignore"):
            return np.log2(self.error[:, 0]) + self.exponent

    def or_better(self, other: "Field") -> "Field":
        """For each ī, the more accurate of two ways to the same function."""
        return self.replaced(other, other.log_error() < self.log_error())

    def replaced(self, other: "Field", where: NDArray[np.bool_]) -> "Field":
        if where.all() or not where.any():
            return other if where.all() else self
        return Field(
            np.where(where[:, None, None, None], other.values, self.values),
            np.where(where[:, None], other.error, self.error),
            np.where(where, other.exponent, self.exponent),
        )


@kernel
def _blend(
    a: Floats, x: Floats, sign: float, b: Floats, y: Floats, out: Floats, error: Floats
) -> None:
    """a²x ± b²y, with its rounding added to `error`. The squares may be beyond float64's range."""
    for o in range(a.size):
        first, second, flux = o % x.shape[0], o % y.shape[0], x.shape[2] - 1
        theta_size = flux_size = spread(0.0)
        for p in range(x.shape[1]):
            for row in range(flux + 1):
                left = load(x, (first, p, row)) * a[o] * a[o]
                right = load(y, (second, p, row)) * b[o] * (sign * b[o])
                store(out, (o, p, row), left + right)
                if row < flux:
                    theta_size = larger(theta_size, left)
                else:
                    flux_size = larger(flux_size, left)
        error[o, 0] += 2e-15 * largest(theta_size) + _UNDERFLOW
        error[o, 1] += 2e-15 * largest(flux_size) + _UNDERFLOW
