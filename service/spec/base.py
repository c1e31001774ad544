"""What every table of a spec shares."""

import difflib
import re
import reprlib
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Annotated, Any, cast

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from .spelling import plain, plain_characters

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_LARGEST = 1e308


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
    """A finite number, which may be in quotes but is not a truth value."""
    if type(value) in (int, float) and abs(value) < _LARGEST:  # By far the commonest.
        return value + 0.0
    value = plain(value)
    if isinstance(value, str | Decimal):
        if _NUMBER.fullmatch(text := plain_characters(str(value)).strip()):
            value = float(text)
        elif "," in text:
            raise ValueError(
                f"{reprlib.repr(value)} is not a number; write a decimal with a point, "
                "and a list in [brackets]"
            )
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{reprlib.repr(value)} is not a number; give one such as 0.3")
    if not -_LARGEST < cast(float, value) < _LARGEST:
        shown = "NaN" if value != value else "infinity"
        raise ValueError(f"{shown} is not allowed; give a finite number")
    return float(value) + 0.0


def whole(value: Any) -> int:
    """A count or an order: 0, 1, 2, …"""
    number = finite(value)
    if number < 0 or not number.is_integer():
        fault = "negative" if number < 0 else "fractional"
        raise ValueError(f"{plain(value)} is {fault}; give a whole number, 0 or more")
    return int(number)


def _numbers(values: Any) -> tuple[float, ...]:
    if not isinstance(values := plain(values), list | tuple | range):
        raise ValueError("give a list of numbers, such as [0, 0.5, 1]")
    if set(map(type, values)) <= {int, float}:  # A sampled state has millions.
        with suppress(OverflowError):
            if (np.abs(array := np.array(values, dtype=float)) < _LARGEST).all():
                return tuple((array + 0.0).tolist())
    return tuple(map(finite, values))


Numbers = Annotated[tuple[float, ...], BeforeValidator(_numbers)]
