"""Choosing values on the axes: one value, several, or a range that includes both ends."""

import re
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import RequestError
from ..schema import DIMS
from .where import unknown_name

Choice: TypeAlias = float | str | slice | Iterable[float]
"""As text: `1.6`, `10,20,40`, `10:40`, `:40` or `10:`."""
Selection: TypeAlias = Mapping[str, Choice]


def parse_selection(items: Iterable[str]) -> dict[str, str]:
    """Read items such as `s=1.6` and `i_bar=10:40,n_bar=1,3`. Those that name one axis add up."""
    chosen: dict[str, list[str]] = {}
    for item in (part for text in items for part in re.split(r",(?=[^,=]*=)", text)):
        axis, equals, choice = item.partition("=")
        if not equals:
            raise RequestError(f"cannot read the selection {item!r}; write s=1.6 or i_bar=10:40")
        chosen.setdefault(axis.strip(), []).append(choice)
    return {axis: ",".join(choices) for axis, choices in chosen.items()}


def parse_names(items: Iterable[str]) -> list[str]:
    """Read items such as `theta_error,u_max`."""
    return [name.strip() for item in items for name in item.split(",") if name.strip()]


def as_text(choice: Choice) -> str:
    """The text that makes the same choice."""
    if isinstance(choice, slice):
        ends = [choice.start, choice.stop] + ([] if choice.step is None else [choice.step])
        return ":".join("" if end is None else str(end) for end in ends)
    if isinstance(choice, str) or not isinstance(choice, Iterable):
        return str(choice)
    return ",".join(map(str, choice))


def positions(axes: Mapping[str, NDArray], selection: Selection) -> dict[str, NDArray[np.intp]]:
    """The sorted positions chosen on each axis; all of them where the selection is silent."""
    chosen = {axis: np.arange(len(axes[axis])) for axis in DIMS}
    for axis, choice in selection.items():
        if axis not in DIMS:
            raise unknown_name(axis, DIMS, "axis")
        masks = [_mask(axis, axes[axis], part.strip()) for part in as_text(choice).split(",")]
        chosen[axis] = np.flatnonzero(np.any(masks, axis=0))
    return chosen


def _mask(axis: str, values: NDArray, text: str) -> NDArray[np.bool_]:
    first, colon, last = text.partition(":")
    try:
        low, high = (float(first or "-inf"), float(last or "inf")) if colon else (float(text),) * 2
    except ValueError:
        raise RequestError(
            f"cannot read {axis}={text}; give a value, a list (10,20) or a range (10:40)"
        ) from None
    mask = (low <= values) & (values <= high)
    if not mask.any():
        target = np.clip(low, values.min(), values.max())
        nearest = np.sort(values[np.argsort(np.abs(values - target), kind="stable")[:3]])
        raise RequestError(
            f"{axis}={text} is not on the axis; the nearest values are "
            + ", ".join(map(str, nearest.tolist()))
        )
    return mask
