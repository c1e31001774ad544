"""Arithmetic at any precision on panels: a number is the unevaluated sum of L float64 limbs.

Sums of products use error-free transformations, cascaded from limb to limb (Ogita, Rump and
Oishi, "Accurate sum and dot product", 2005). After n operations the error is about (n·2^−53)^L
times the sum of the magnitudes. Arrays are indexed [row, limb, lane]; a factor may also be a
table of scalars, [row, limb]. `split` turns Arb's balls into such numbers.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb

from ..model.numbers import Exponents, Floats
from .compiled import helper, inlined
from .simd import fma, load, store

NO_EXPONENT = -(2**24)
"""The exponent given to zero: below any real one, and safe to add to others."""
LADDER = (1, 2, 3, 4, 6, 9, 14)
"""The precisions that are tried in turn, in limbs."""
LIMB_NATS = 37
"""One limb's 53 bits, as a natural logarithm."""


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
        power = int(exponent) + size
        exponents.append(power if size and power > NO_EXPONENT else NO_EXPONENT)
        whole = whole >> (size - width) if size > width else whole << (width - size)
        for _ in lower:
            parts.append(part := float(whole))
            whole -= int(part)
        parts.append(float(whole))
    mantissa = np.ldexp(np.array(parts).reshape(-1, limbs), -width)
    return Scaled(mantissa, np.array(exponents, dtype=np.int64))


def unit_error(limbs: int, operations: int) -> float:
    """The error of a result, relative to the same computation done on magnitudes."""
    return float((operations * 2.0**-53) ** limbs)


@inlined
def add_product(
    out: Floats, i: int, a: Floats, j: int, b: Floats, k: int, scale: Any, limbs: int
) -> None:
    """out[i] += scale·a[j]·b[k], where `scale` is ± a power of two."""
    if limbs == 1:
        store(out, (i, 0), fma(load(a, (j, 0)) * scale, load(b, (k, 0)), load(out, (i, 0))))
    elif limbs == 2:
        high, low = add_pair_product(load(out, (i, 0)), load(out, (i, 1)), a, j, b, k, scale)
        store(out, (i, 0), high)
        store(out, (i, 1), low)
    else:
        _add_long_product(out, i, a, j, b, k, scale, limbs)


@inlined
def add_pair_product(
    high: Any, low: Any, a: Floats, j: int, b: Floats, k: int, scale: Any
) -> tuple[Any, Any]:
    """The same for two limbs, with the sum in registers."""
    left, right = load(a, (j, 0)) * scale, load(b, (k, 0))
    product = left * right
    rest = fma(left, load(b, (k, 1)), fma(left, right, product * -1.0))
    high, error = _two_sum(high, product)
    return high, low + (fma(load(a, (j, 1)) * scale, right, rest) + error)


@helper
def _add_long_product(
    out: Floats, i: int, a: Floats, j: int, b: Floats, k: int, scale: Any, limbs: int
) -> None:
    last = limbs - 1
    low = load(out, (i, last))
    for p in range(limbs):
        left = load(a, (j, p)) * scale
        low = fma(left, load(b, (k, last - p)), low)
        for level in range(p, last):
            right = load(b, (k, level - p))
            product = left * right
            error = fma(left, right, product * -1.0)
            low = low + _cascade(out, i, level, last, product)
            low = low + _cascade(out, i, level + 1, last, error)
    store(out, (i, last), low)


@inlined
def _cascade(out: Floats, i: int, first: int, last: int, value: Any) -> Any:
    """Add `value` exactly into the limbs from `first` up to `last`, and return what is left."""
    for level in range(first, last):
        result, value = _two_sum(load(out, (i, level)), value)
        store(out, (i, level), result)
    return value


@inlined
def _two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    result = a + b
    moved = result - a
    return result, (a - (result - moved)) + (b - moved)


@inlined
def clear(out: Floats, i: int, limbs: int) -> None:
    for level in range(limbs):
        store(out, (i, level), 0.0)


@inlined
def rescale(out: Floats, i: int, scale: Any, limbs: int) -> None:
    for level in range(limbs):
        store(out, (i, level), load(out, (i, level)) * scale)


@inlined
def normalise(out: Floats, i: int, limbs: int) -> None:
    """Regroup out[i], exactly, so that its first limb is its value to float64 precision."""
    for _ in range(limbs - 1):
        carried = load(out, (i, limbs - 1))
        for level in range(limbs - 1, 0, -1):
            carried, error = _two_sum(load(out, (i, level - 1)), carried)
            store(out, (i, level), error)
        store(out, (i, 0), carried)
