"""Floats as decimals: the shortest, or rounded one way so that a printed bound still holds.

A float is rounded as the binary number that it is. Pass its `repr` to round its shortest decimal.
"""

import math
import sys
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

_WAYS = {"bound": ROUND_CEILING, "upper": ROUND_CEILING, "lower": ROUND_FLOOR}


def shortest_decimal(value: float) -> Decimal:
    """The one that rounds to `value`, which may be a NumPy scalar."""
    return Decimal(repr(float(value)))


def round_up(value: float | str, digits: int) -> float:
    return float(Context(digits, ROUND_CEILING).create_decimal(value))


def round_down(value: float | str, digits: int) -> float:
    return float(Context(digits, ROUND_FLOOR).create_decimal(value))


def shown(variable: str, value: float, digits: int = 4, style: str = "g") -> str:
    """A variable's value to so many significant digits, in the format `style` ("g" or "e").

    The variable's name says which way to round: up if it ends in `bound` or `upper`, down if it
    ends in `lower`, and otherwise to the nearest.

    >>> [shown(name, 1.36624e-05) for name in ("theta_error", "theta_bound", "theta_lower")]
    ['1.366e-05', '1.367e-05', '1.366e-05']
    """
    value, spec = float(value), f".{digits - (style == 'e')}{style}"
    way = _WAYS.get(variable.rpartition("_")[2])
    if way is None or value == 0 or not math.isfinite(value):
        return format(value, spec)
    decimal = Context(digits, way).create_decimal(value)
    # At either end of float64's range, no float prints as this decimal.
    fits = sys.float_info.min <= abs(float(decimal)) < math.inf and digits <= sys.float_info.dig
    return format(float(decimal) if fits else decimal, spec)
