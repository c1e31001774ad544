"""What every table of a spec shares."""

import difflib
import math
import reprlib
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator


class SpecTable(BaseModel):
    """Immutable, and strict about its keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        known = list(cls.model_fields)
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                close = difflib.get_close_matches(str(key)[:50].lower(), known, n=1)
                remedy = f"did you mean {close[0]}?" if close else f"use {', '.join(known)}"
                raise ValueError(f"unknown key {reprlib.repr(key)}; {remedy}")
        return data


def finite(value: Any) -> float:
    """A finite number, and neither text nor a truth value."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        remedy = "without quotes, as in 0.3" if isinstance(value, str) else "such as 0.3"
        raise ValueError(f"{reprlib.repr(value)} is not a number; give one {remedy}")
    if not abs(value) < 1e308:
        shown = "NaN" if isinstance(value, float) and math.isnan(value) else "infinity"
        raise ValueError(f"{shown} is not allowed; give a finite number")
    return float(value) + 0.0


def whole(value: Any) -> int:
    """A count or an order: 0, 1, 2, …"""
    number = finite(value)
    if number < 0 or not number.is_integer():
        fault = "negative" if number < 0 else "fractional"
        raise ValueError(f"{value} is {fault}; give a whole number, 0 or more")
    return int(number)


def plain(value: Any) -> Any:
    """Python callers may pass numpy's arrays and scalars."""
    return value.tolist() if hasattr(value, "tolist") else value


def _numbers(values: Any) -> tuple[float, ...]:
    if not isinstance(values := plain(values), list | tuple):
        raise ValueError("give a list of numbers, such as [0, 0.5, 1]")
    return tuple(finite(plain(value)) for value in values)


Numbers = Annotated[tuple[float, ...], BeforeValidator(_numbers)]
