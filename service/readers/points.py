"""The two chosen columns, and putting their points in order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from flatheat.numerics.model.numbers import Floats

from .header import is_numbering
from .layout import filled_width
from .numbers import Cell, loose_number
from .text import InputError

_FAR = 4.0
"""A first temperature of 1 that is this far from all the others may be a column's number."""


@dataclass(frozen=True)
class Points:
    """Positions and temperatures, in the file's order."""

    x: Floats
    values: Floats
    chosen: tuple[int, int]
    """The indices of their columns."""
    labels: list[str]
    """Of all the columns."""
    where: Callable[[int], str]
    """Names the place of point i in the file."""
    remarks: tuple[str, ...] = ()
    """The file's titles, settings and comments."""
    notes: tuple[str, ...] = ()
    """For the user: what was left out or rearranged."""

    def taken(self, indices: NDArray[np.intp], note: str) -> "Points":
        return replace(
            self,
            x=self.x[indices],
            values=self.values[indices],
            where=lambda i: self.where(int(indices[i])),
            notes=(*self.notes, note),
        )


def without_numbering(
    points: Points, sample: list[Sequence[Cell]], has_header: bool | None
) -> Points:
    """Without a first row of numbers that is a header: pandas' 0,1, or the table's size."""
    first, x = sample[0][: filled_width(sample[0])], points.x
    if has_header is None and x.size > 2:
        numbering = is_numbering(first)
        size = list(map(loose_number, first)) == [x.size - 1, len(first)]
        out_of_line = x[0] == x[1] or not _is_monotonic(x)
        if out_of_line and (numbering or (size and _is_monotonic(x[1:]))):
            has_header = True
        elif numbering and _stands_apart(points, sample):
            raise InputError(
                f"{points.where(0)}: this row could be a point, or the header that pandas writes "
                "by default; give --header or --no-header (`header` in a spec)"
            )
    if not has_header:
        return points
    return points.taken(np.arange(1, x.size), "The first row of numbers was read as a header.")


def _stands_apart(points: Points, sample: list[Sequence[Cell]]) -> bool:
    """Whether the first row is unlike the rest, in its temperature or in how it is written."""
    rest = [cell for cells in sample[1:] for cell in cells if isinstance(cell, str) and cell]
    as_floats = all("." in cell for cell in rest) and any(cell.endswith(".0") for cell in rest)
    return as_floats or bool((abs(points.values[1:] - points.values[0]) >= _FAR).all())


def _is_monotonic(x: Floats) -> bool:
    return bool((x[1:] >= x[:-1]).all() or (x[1:] <= x[:-1]).all())


def _sorted(points: Points) -> Points:
    points = points.taken(np.argsort(points.x, kind="stable"), "The rows were sorted by position.")
    if (jump := np.flatnonzero((np.diff(points.x) == 0) & (np.diff(points.values) != 0))).size:
        raise InputError(
            f"{points.where(jump[0] + 1)}: a second temperature at x = {points.x[jump[0]]:.12g}, "
            "in rows that are in no order; keep one, or put the rows in order for a jump"
        )
    return points


def ascending(points: Points, name: str, sort: bool) -> Points:
    """The points from the smallest x to the largest, without rows that repeat the one before."""
    x, values, where = points.x, points.values, points.where
    for role, column in (("position", x), ("temperature", values)):
        if (bad := np.flatnonzero(~(np.abs(column) < 1e150))).size:
            cause = "missing (NaN)" if np.isnan(column[bad[0]]) else "too large to be real"
            raise InputError(f"{where(bad[0])}: the {role} is {cause}; correct it or delete it")
    if x.size == 0:
        raise InputError(f"{name}: no points; a profile needs at least two")
    if x.min() == x.max():
        found = "only one point" if x.size == 1 else f"every point is at x = {x[0]:g}"
        raise InputError(f"{where(0)}: {found}; a profile needs at least two, one at each end")
    if sort and not _is_monotonic(x):
        points = _sorted(points)
        x, values, where = points.x, points.values, points.where
    kept = np.flatnonzero(np.r_[True, (np.diff(x) != 0) | (np.diff(values) != 0)])
    x, values = x[kept], values[kept]
    steps = np.sign(np.diff(x))
    direction = 1 if steps.sum() >= 0 else -1
    if (back := np.flatnonzero(steps == -direction)).size:
        i = back[0]
        raise InputError(
            f"{where(kept[i + 1])}: the position turns back, from {x[i]:.12g} to {x[i + 1]:.12g}; "
            "correct it, or give --sort (`sort` in a spec) if the rows are just out of order"
        )
    if (triple := np.flatnonzero(x[2:] == x[:-2])).size:
        raise InputError(
            f"{where(kept[triple[0] + 2])}: a third temperature at x = {x[triple[0]]:.12g}; "
            "keep one, or two for a jump"
        )
    return replace(points, x=x[::direction], values=values[::direction])
