"""The bridge from Arb's balls to arrays of limbs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from flint import arb

from ...model.numbers import Exponents, Floats

NO_EXPONENT = -(2**24)
"""The exponent given to zero: below any real one, and safe to add to others."""


def bits_for(limbs: int) -> int:
    return 53 * limbs + 64


@dataclass(frozen=True)
class Scaled:
    """Numbers of any size: mantissa[..., limb] summed, times 2^exponent[...]."""

    mantissa: Floats
    exponent: Exponents

    def reshape(self, *shape: int) -> "Scaled":
        mantissa = self.mantissa.reshape(*shape, self.mantissa.shape[-1])
        return Scaled(mantissa, self.exponent.reshape(shape))

    def shifted(self, shift: Exponents | int) -> Floats:
        """The limbs of these numbers times 2^shift."""
        return ldexp(self.mantissa, (self.exponent + shift)[..., None])


def ldexp(values: Floats | float, exponent: Exponents | int) -> Floats:
    """values·2^exponent, going quietly to 0 or inf."""
    with np.errstate(over="ignore"):
        return np.ldexp(values, np.asarray(exponent).astype(np.int32))


def split(balls: Iterable[arb], limbs: int) -> Scaled:
    """The midpoints of `balls`, rounded to `limbs` limbs each."""
    width = 53 * limbs + 10
    parts: list[float] = []
    exponents: list[int] = []
    lower = range(limbs - 1)
    for ball in balls:
        digits, exponent = ball.mid().man_exp()
        whole = int(digits)
        size = whole.bit_length()
        exponents.append(max(int(exponent) + size, NO_EXPONENT) if size else NO_EXPONENT)
        whole = whole >> (size - width) if size > width else whole << (width - size)
        for _ in lower:
            parts.append(part := float(whole))
            whole -= int(part)
        parts.append(float(whole))
    mantissa = np.ldexp(np.array(parts).reshape(-1, limbs), -width)
    return Scaled(mantissa, np.array(exponents, dtype=np.int64))
