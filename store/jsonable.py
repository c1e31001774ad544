"""Strict JSON, which has neither NaN nor infinity."""

import math
from typing import Any


def jsonable(value: Any) -> Any:
    """A copy in which NaN is None, and infinity is the string "inf", which `float` reads."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(float(value))
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return value
