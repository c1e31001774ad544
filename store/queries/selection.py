"""Choosing values on the axes: one value, several, or a range that includes both ends.

Values match to round-off, so 0.3 finds a label that was stored as 0.30000000000000004.
"""

import re
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flatheat.basics.labels import below, same
from flatheat.basics.values import as_list

from ..errors import RequestError
from ..schema import DIMS
from .where import unknown_name

Choice: TypeAlias = ArrayLike | slice | Iterable[float]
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


def as_text(choice: Choice) -> str:
    """The text that makes the same choice."""
    if isinstance(choice, slice):
        ends = [choice.start, choice.stop] + ([] if choice.step is None else [choice.step])
        return ":".join("" if end is None else " ".join(map(str, as_list(end))) for end in ends)
    return ",".join(as_text(v) if isinstance(v, slice) else str(v) for v in as_list(choice))


def positions(
    axes: Mapping[str, NDArray], selection: Selection | None
) -> dict[str, NDArray[np.intp]]:
    """The sorted positions chosen on each axis; all of them where the selection is silent."""
    chosen = {axis: np.arange(len(axes[axis])) for axis in DIMS}
    for axis, choice in () if selection is None else selection.items():
        if axis not in DIMS:
            raise unknown_name(axis, DIMS, "axis")
        values, mask = axes[axis].astype(float), np.zeros(len(axes[axis]), dtype=bool)
        for part in as_text(choice).split(","):
            if not (found := _mask(axis, values, part.strip())).any():
                raise _not_on_axis(axis, axes[axis], part.strip())
            mask |= found
        chosen[axis] = np.flatnonzero(mask)
    return chosen


def _mask(axis: str, values: NDArray, text: str) -> NDArray[np.bool_]:
    low, high = _ends(axis, text)
    if ":" in text:
        return ~(below(values, low) | below(high, values) | np.isnan(low) | np.isnan(high))
    # One value means one label, even on an axis that has both 0.3 and 0.30000000000000004.
    nearest = np.argmin(np.abs(values - low))
    return (values == values[nearest]) & same(values[nearest], low)


def _ends(axis: str, text: str) -> tuple[float, float]:
    first, colon, last = text.partition(":")
    try:
        return (float(first or "-inf"), float(last or "inf")) if colon else (float(text),) * 2
    except ValueError:
        raise RequestError(
            f"cannot read {axis}={text}; give a value, a list (10,20) or a range (10:40)"
        ) from None


def _not_on_axis(axis: str, values: NDArray, text: str) -> RequestError:
    target = np.clip(_ends(axis, text)[0], values.min(), values.max())
    nearest = np.sort(values[np.argsort(np.abs(values - target), kind="stable")[:3]])
    return RequestError(
        f"{axis}={text} is not on the axis; the nearest values are "
        + ", ".join(map(str, nearest.tolist()))
    )
