"""A temperature profile along a rod, from a file."""

from dataclasses import dataclass, replace
from os import PathLike

import numpy as np
from numpy.typing import NDArray

from flatheat.numerics.model.states import InitialState, piecewise

from .binary import array_points, sheet_table
from .columns import METRES, Choice, is_fahrenheit, split_unit
from .delimited import text_table
from .table import Points, read_points
from .text import InputError, decode, read_bytes


@dataclass(frozen=True)
class Profile:
    """Temperatures along a rod, whose ends are the smallest and the largest position."""

    state: InitialState
    """Linear between the points, with the positions scaled to [0, 1]."""
    start: float
    """The smallest position, in the file's unit."""
    end: float
    """The largest position, in the file's unit."""
    metres_per_unit: float | None = None
    """Known if the heading of the positions names a unit of length."""
    fahrenheit: bool = False
    """Whether the heading of the temperatures says °F. They are never converted."""


def read_profile(
    path: str | PathLike[str],
    *,
    x_column: str | int | None = None,
    value_column: str | int | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    sort: bool = False,
) -> Profile:
    """Read delimited text, .xlsx or .npy, told apart by content.

    Columns are chosen by name, or by number from 1, and `decimal` is "." or ",". The options are
    needed only where the file leaves a doubt; InputError then names the line and the option.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    data, name, choice = read_bytes(path), str(path), Choice(x_column, value_column)
    if data.startswith(b"PK\x03\x04"):
        points = read_points(sheet_table(data, name, sheet), choice, decimal)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: an old or encrypted Excel file; save it as plain .xlsx or CSV")
    elif sheet is not None:
        raise InputError(f"{name}: not a workbook, so it has no sheet {sheet!r}")
    elif data.startswith(b"\x93NUMPY"):
        points = array_points(data, name, choice)
    else:
        points = read_points(text_table(decode(data, name), name), choice, decimal)
    if sort:
        order = np.argsort(points.x, kind="stable")
        points = replace(points, x=points.x[order], values=points.values[order])
    x, values = _ascending(points, name)
    return Profile(
        piecewise(_scaled(x), values),
        float(x[0]),
        float(x[-1]),
        METRES.get(split_unit(points.x_label)[1]),
        is_fahrenheit(points.value_label),
    )


def _ascending(points: Points, name: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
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
    kept = np.flatnonzero(np.r_[True, (np.diff(x) != 0) | (np.diff(values) != 0)])
    x, values = x[kept], values[kept]
    steps = np.sign(np.diff(x))
    direction = 1 if steps.sum() >= 0 else -1
    if (back := np.flatnonzero(steps == -direction)).size:
        i = back[0]
        raise InputError(
            f"{where(kept[i + 1])}: the position turns back, from {x[i]:.12g} to {x[i + 1]:.12g}; "
            "correct it, or sort the rows if they are just out of order"
        )
    if (triple := np.flatnonzero(x[2:] == x[:-2])).size:
        raise InputError(
            f"{where(kept[triple[0] + 2])}: a third temperature at x = {x[triple[0]]:.12g}; "
            "keep one, or two for a jump"
        )
    return x[::direction], values[::direction]


def _scaled(x: NDArray[np.float64]) -> NDArray[np.float64]:
    if x[0] == 0 and x[-1] == 1:
        return x
    scaled = (x - x[0]) / (x[-1] - x[0])
    # Drop the division's round-off, so that 0.09 of 0.3 is the same state as 0.3 of 1.
    short = scaled.round(10)
    round_off = 4e-16 * max(abs(x[0]), abs(x[-1])) / (x[-1] - x[0])
    rounded = np.where(abs(short - scaled) <= round_off, short, scaled)
    return rounded if np.array_equal(np.diff(rounded) > 0, np.diff(x) > 0) else scaled
