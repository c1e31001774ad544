"""Arithmetic at any precision on panels: a number is the unevaluated sum of L float64 limbs.

Sums of products use error-free transformations, cascaded from limb to limb (Ogita, Rump and
Oishi, "Accurate sum and dot product", 2005). After n operations the error is about (n·2^−53)^L
times the sum of the magnitudes. Arrays are indexed [row, limb, lane]; a factor may also be a
table of scalars, [row, limb].
"""

from typing import Any

from numba import njit

from ..blocks import Floats
from .lanes import fma, load, store

LADDER = (1, 2, 3, 4, 6, 9, 14)
"""The precisions that are tried in turn, in limbs."""


def unit_error(limbs: int, operations: int) -> float:
    """The error of a result, relative to the same computation done on magnitudes."""
    return float((operations * 2.0**-53) ** limbs)


@njit(cache=True, _nrt=False)
def add_product(
    out: Floats, i: int, a: Floats, j: int, b: Floats, k: int, scale: float, limbs: int
) -> None:
    """out[i] += scale·a[j]·b[k], where `scale` is ± a power of two."""
    last = limbs - 1
    low = load(out, (i, last))
    for p in range(limbs):
        left = load(a, (j, p)) * scale
        low = fma(left, load(b, (k, last - p)), low)
        for level in range(p, last):
            right = load(b, (k, level - p))
            product = left * right
            error = fma(left, right, product * -1.0)
            low = low + (_cascade(out, i, level, last, product))
            low = low + (_cascade(out, i, level + 1, last, error))
    store(out, (i, last), low)


@njit(cache=True, _nrt=False)
def _cascade(out: Floats, i: int, first: int, last: int, value: Any) -> Any:
    """Add `value` exactly into the limbs from `first` up to `last`, and return what is left."""
    for level in range(first, last):
        result, value = _two_sum(load(out, (i, level)), value)
        store(out, (i, level), result)
    return value


@njit(cache=True, _nrt=False)
def _two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    result = a + b
    moved = result - a
    return result, (a - (result - moved)) + (b - moved)


@njit(cache=True, _nrt=False)
def clear(out: Floats, i: int, limbs: int) -> None:
    for level in range(limbs):
        store(out, (i, level), 0.0)


@njit(cache=True, _nrt=False)
def rescale(out: Floats, i: int, scale: float, limbs: int) -> None:
    for level in range(limbs):
        store(out, (i, level), load(out, (i, level)) * scale)


@njit(cache=True, _nrt=False)
def normalise(out: Floats, i: int, limbs: int) -> None:
    """Regroup out[i], exactly, so that its first limb is its value to float64 precision."""
    for _ in range(limbs - 1):
        carried = load(out, (i, limbs - 1))
        for level in range(limbs - 1, 0, -1):
            carried, error = _two_sum(load(out, (i, level - 1)), carried)
            store(out, (i, level), error)
        store(out, (i, 0), carried)
