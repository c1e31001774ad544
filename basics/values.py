"""Plain values: from what a caller passes (NumPy's, pandas's or xarray's), and for strict JSON.

NumPy is imported only where it is needed, so that a command starts without it.
"""

import math
from collections.abc import Iterable
from typing import Any

from .errors import RequestError


def as_number(value: Any, what: str) -> float:
    """An array with one element counts as that element."""
    import numpy as np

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
        import numpy as np

        return np.asarray(value).reshape(-1).tolist()
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    return [element for item in value for element in as_list(item)]


def as_names(names: Iterable[str] | None) -> list[str]:
    """Names from a list, from one name, or from text such as `theta_error,u_max`."""
    items = [] if names is None else as_list(names)
    return [name.strip() for item in items for name in str(item).split(",") if name.strip()]


def jsonable(value: Any) -> Any:
    """A copy in which NaN is None, and infinity is the string "inf", which `float` reads."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(float(value))
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return value


def _brief(value: Any) -> str:
    return f"{value.size} of them" if hasattr(value, "size") else repr(value)[:50]
