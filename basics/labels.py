"""When two values on an axis differ only by round-off.

Labels are stored as given, so an axis from `np.linspace` holds 0.30000000000000004, and one of
float32 holds 0.30000001192092896. Selections, `in_theorem` and the warning at submission all take
these for 0.3, by the one rule here.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_DOUBLE_SLACK = 2.0**-46
"""Relative: 64 times float64's epsilon, which covers `linspace`, `arange` and short sums."""
_SINGLE_SLACK = 2.0**-22
"""Relative: twice float32's epsilon."""
_TYPED_DIGITS = 12
"""A float32 number with no more digits than this, such as 0.25, is taken to be exact."""


def slack(values: ArrayLike) -> NDArray[np.float64]:
    """How far round-off may have moved each value. It is 0 for an infinite one."""
    values = np.asarray(values, dtype=np.float64)
    with np.errstate(over="ignore"):
        single = np.array(values.astype(np.float32) == values)
    single[single] = [_rounded(value, _TYPED_DIGITS) != value for value in values[single].tolist()]
    size = np.where(np.isfinite(values), np.abs(values), 0)
    return size * np.where(single, _SINGLE_SLACK, _DOUBLE_SLACK)


def same(a: ArrayLike, b: ArrayLike) -> NDArray[np.bool_]:
    """Whether a and b are equal but for round-off. They broadcast."""
    return ~(below(a, b) | below(b, a) | np.isnan(a) | np.isnan(b))


def below(a: ArrayLike, b: ArrayLike) -> NDArray[np.bool_]:
    """Whether a < b by more than round-off. They broadcast."""
    return np.less(np.add(a, np.maximum(slack(a), slack(b))), b)


def near_decimals(values: ArrayLike) -> dict[float, float]:
    """Those of the values that are a short decimal but for round-off, each with its decimal."""
    values = np.asarray(values, dtype=np.float64)
    found = {}
    for value, room in zip(values.tolist(), slack(values).tolist(), strict=True):
        # Few enough digits that an arbitrary value seldom comes this close by chance.
        decimal = _rounded(value, 5 if room > _DOUBLE_SLACK * abs(value) else 9)
        if 0 < abs(value - decimal) <= room:
            found[value] = decimal
    return found


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
