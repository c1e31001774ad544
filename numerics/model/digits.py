"""Floats as decimals: the shortest, or rounded one way so that a printed bound still holds.

A float is rounded as the binary number that it is. Pass its `repr` to round its shortest decimal.
"""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal


def shortest_decimal(value: float) -> Decimal:
    """The one that rounds to `value`, which may be a NumPy scalar."""
    return Decimal(repr(float(value)))


def round_up(value: float | str, digits: int) -> float:
    return float(Context(digits, ROUND_CEILING).create_decimal(value))


def round_down(value: float | str, digits: int) -> float:
    return float(Context(digits, ROUND_FLOOR).create_decimal(value))
