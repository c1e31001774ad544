"""A temperature profile along a rod, from a file."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flatheat.numerics.model.states import InitialState, piecewise

from .cells import sheet_table, text_table
from .columns import (
    Choice,
    Points,
    array_points,
    is_archive,
    is_matlab,
    is_monotonic,
    variable_points,
)
from .headings import (
    FAHRENHEIT_SIZED,
    heading,
    lists_mesh_nodes,
    metres_in,
    scale_of,
    stated_length_unit,
    stated_temperature_unit,
    temperature_scale,
)
from .table import read_points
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
    """Known if the file names a unit of length for the positions."""
    fahrenheit: bool = False
    """Whether a degree is Fahrenheit's. The temperatures are never converted."""
    position_unit: str | None = None
    """As the file writes it, understood or not."""
    temperature_unit: str | None = None
    """°C, K, °F or °R, if it is known."""
    unread_unit: str | None = None
    """What the file has that may be the temperatures' unit, if it was not understood."""
    columns: tuple[str | int, str | int] = (1, 2)
    """The headings of the positions and the temperatures, or else their numbers from 1."""
    notes: tuple[str, ...] = ()
    """What was left out, rearranged or overruled."""

    def measured_in(self, scale: str) -> "Profile":
        """The same numbers, with the unit of temperature that the user gave."""
        notes = self.notes
        if self.temperature_unit not in (None, scale):
            notes += (
                f"The profile says {self.temperature_unit}, but is read in {scale}, as asked.",
            )
        fahrenheit = scale in FAHRENHEIT_SIZED
        return replace(
            self, fahrenheit=fahrenheit, temperature_unit=scale, unread_unit=None, notes=notes
        )

    def summary(self) -> dict[str, Any]:
        """What was understood of the file."""
        levels = self.state.levels
        return {
            "points": levels.size,
            "x_column": self.columns[0],
            "x_unit": self.position_unit,
            "x_range": [self.start, self.end],
            "value_column": self.columns[1],
            "value_unit": self.temperature_unit,
            "value_range": [float(levels.min()), float(levels.max())],
        }


def read_profile(
    path: str | PathLike[str],
    *,
    x_column: str | int | None = None,
    value_column: str | int | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    sort: bool = False,
    temperature_unit: str | None = None,
) -> Profile:
    """Read delimited text, .xlsx, .npy, .npz or .mat, told apart by content.

    Columns are chosen by name, or by number from 1, and `decimal` is "." or ",". `sheet` names a
    workbook's sheet or an archive's matrix. `header` says whether a first row of numbers is one,
    `sort` that the rows are in no order, and `temperature_unit` is "C", "K", "F" or "R".
    The options are needed only where the file leaves a doubt; InputError then names the line and
    the option.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    data, name, choice = read_bytes(path), str(path), Choice(x_column, value_column)
    if is_archive(data) or is_matlab(data):
        points = variable_points(data, name, choice, sheet)
    elif data.startswith(b"PK\x03\x04"):
        points = read_points(sheet_table(data, name, sheet), choice, decimal, header)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: an old or encrypted Excel file; save it as plain .xlsx or CSV")
    elif sheet is not None:
        raise InputError(f"{name}: not a workbook, so it has no sheet {sheet!r}")
    elif data.startswith(b"\x93NUMPY"):
        points = array_points(data, name, choice)
    else:
        points = read_points(text_table(decode(data, name), name), choice, decimal, header)
    profile = _profile(ascending(points, name, sort or lists_mesh_nodes(points.remarks)))
    return profile.measured_in(temperature_scale(temperature_unit)) if temperature_unit else profile


def _profile(points: Points) -> Profile:
    """A column's own unit comes before one that the file states elsewhere."""
    (jx, jv), labels = points.chosen, points.labels
    length = heading(labels[jx]).unit or stated_length_unit(points.remarks)
    degrees = heading(labels[jv]).unit or stated_temperature_unit(points.remarks)
    scale = scale_of(degrees)
    return Profile(
        piecewise(_scaled(points.x), points.values),
        float(points.x[0]),
        float(points.x[-1]),
        metres_in(length),
        scale in FAHRENHEIT_SIZED,
        position_unit=length or None,
        temperature_unit=scale,
        unread_unit=None if scale else degrees or None,
        columns=(labels[jx] or jx + 1, labels[jv] or jv + 1),
        notes=points.notes,
    )


def _scaled(x: NDArray[np.float64]) -> NDArray[np.float64]:
    if x[0] == 0 and x[-1] == 1:
        return x
    scaled = (x - x[0]) / (x[-1] - x[0])
    # Drop the division's round-off, so that 0.09 of 0.3 is the same state as 0.3 of 1.
    short = scaled.round(10)
    round_off = 4e-16 * max(abs(x[0]), abs(x[-1])) / (x[-1] - x[0])
    rounded = np.where(abs(short - scaled) <= round_off, short, scaled)
    return rounded if np.array_equal(np.diff(rounded) > 0, np.diff(x) > 0) else scaled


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
    if sort and not is_monotonic(x):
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
