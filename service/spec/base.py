"""What every table of a spec shares: strict keys, finite numbers, and lenient spelling.

`Kind = "Step"`, `"true"` and a NumPy scalar are all read as they are meant.
"""

import difflib
import re
import reprlib
import sys
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Annotated, Any, cast

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_LARGEST = 1e308
_WORD_KEYS = ("kind", "engine")
_TRUTH_KEYS = ("worst_case", "bounds", "enclose")
_TABLE_KEYS = ("initial", "axes")
_LOOKALIKES = {
    **dict.fromkeys(map(ord, "−–‐‑‒"), "-"),
    **dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\xad"), ""),
    **dict.fromkeys(map(ord, "\u2028\u2029\x85"), "\n"),
    # Not all of NFKC, which would turn 10² into 102.
    **{
        code: unicodedata.normalize("NFKC", chr(code))
        for code in (0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000, *range(0xFF01, 0xFF5F))
    },
}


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
        if _LARGEST <= abs(cast(float, value)) <= sys.float_info.max:
            raise ValueError(f"{value:g} is too large; give a size below {_LARGEST:g}")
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


def plain_characters(text: str) -> str:
    """ASCII in place of typographic spaces, dashes and full-width signs, and nothing invisible."""
    return text.translate(_LOOKALIKES)


def plain(value: Any) -> Any:
    """Python's own numbers and lists in place of those of NumPy, xarray and pandas."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def respelled(table: Mapping[Any, Any], tables: tuple[str, ...] = _TABLE_KEYS) -> dict[Any, Any]:
    """The spec with its keys and words as the model has them."""
    result = {}
    for key, value in with_plain_keys(table).items():
        if getattr(value, "ndim", None) == 0:
            value = plain(value)
        if key in tables and isinstance(value, Mapping):
            value = respelled(value, ())
        elif key in _WORD_KEYS and isinstance(value, str):
            value = _word(value)
        elif key in _TRUTH_KEYS and isinstance(value, str):
            value = {"true": True, "false": False}.get(_word(value), value)
        elif key == "name" and isinstance(value, str):
            value = "".join(" " if unicodedata.category(c) == "Zs" else c for c in value)
        elif key == "name" and type(value) is int:
            value = str(value)
        result[key] = value
    return result


def with_plain_keys(table: Mapping[Any, Any]) -> dict[Any, Any]:
    """Keys in lower case and with `_` for `-`. If two would then be one, all stay as written."""
    keys = [_word(key).replace("-", "_") if isinstance(key, str) else key for key in table]
    return dict(zip(keys, table.values(), strict=True) if len(set(keys)) == len(keys) else table)


def _word(text: str) -> str:
    return plain_characters(text).strip().lower()
