"""Other ways of writing what a spec means: `Kind = "Step"`, `"true"`, a NumPy scalar."""

import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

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


def plain_characters(text: str) -> str:
    """ASCII in place of typographic spaces, dashes and full-width signs, and nothing invisible."""
    return text.translate(_LOOKALIKES)


def plain(value: Any) -> Any:
    """Python's own numbers and lists in place of those of NumPy, xarray and pandas."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def respelled(table: Mapping[Any, Any], tables: tuple[str, ...] = _TABLE_KEYS) -> dict[Any, Any]:
    """The spec with its keys and words as the model has them. `base` sees to the numbers."""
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
