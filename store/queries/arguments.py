"""Plain numbers and lists from what a caller passes, which may be NumPy's, pandas's or xarray's."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..errors import RequestError


def as_number(value: Any, what: str) -> float:
    """An array with one element counts as that element."""
    try:
        return float(np.asarray(value).item())
    except (TypeError, ValueError, OverflowError):
        raise RequestError(f"{what} must be one number, not {_brief(value)}") from None


def as_count(value: Any, what: str) -> int:
    number = as_number(value, what)
    if number < 0:
        raise RequestError(f"{what} cannot be negative")
    if not number.is_integer():
        raise RequestError(f"{what} is {number}; give a whole number")
    return int(number)


def as_list(value: Any) -> list[Any]:
    """The elements of a list or of an array of any shape; or else the value alone."""
    if hasattr(value, "__array__"):
        return np.asarray(value).reshape(-1).tolist()
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    return [element for item in value for element in as_list(item)]


def as_names(names: Iterable[str] | None) -> list[str]:
    """Names from a list, from one name, or from text such as `theta_error,u_max`."""
    items = [] if names is None else as_list(names)
    return [name.strip() for item in items for name in str(item).split(",") if name.strip()]


def _brief(value: Any) -> str:
    return f"{value.size} of them" if hasattr(value, "size") else repr(value)[:50]
