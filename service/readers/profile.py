"""A temperature profile along a rod: from a file's points to the rod's state."""

import math
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flatheat.basics.errors import RequestError
from flatheat.basics.values import as_list, as_number
from flatheat.numerics.model.numbers import Floats
from flatheat.numerics.model.states import InitialState, piecewise

from .arrays import array_points, is_archive, variable_points
from .cells import sheet_table, text_table
from .headings import heading, measured_from_heater, stated_length_unit, stated_temperature_unit
from .measures import FAHRENHEIT_SIZED, metres_in, scale_of, temperature_scale
from .points import Options, Points, ascending, is_monotonic, without_dead_sensors
from .shapes import read_points
from .text import InputError, decode, read_bytes


@dataclass(frozen=True)
class Profile:
    """The temperatures along a rod, and what was understood of the file that gave them.

    Attributes
    ----------
    state
        Linear between the points, on positions scaled to run from 0, the insulated end, to 1, the
        heated end. The temperatures are never converted.
    start, end
        The smallest and the largest position on the rod, in the file's unit.
    metres_per_unit
        The size of that unit, if it is known.
    fahrenheit
        Whether a degree is Fahrenheit's.
    position_unit
        As the file writes it, understood or not.
    temperature_unit
        "°C", "K", "°F" or "°R", if it is known.
    unread_unit
        What the file has that may be the temperatures' unit, if it was not understood.
    columns
        The headings of the positions and the temperatures, or else their numbers from 1. The first
        is None for evenly spaced temperatures.
    notes
        What was left out, rearranged, continued or overruled.
    heated_end
        "largest" if the flux enters at `end`, and "smallest" if at `start`.
    continued
        How many of the state's points were added to reach the rod's ends.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("rod.csv").write_text("x (cm),T (F)\\n5,70\\n25,120\\n")
    >>> profile = read_profile("rod.csv")
    >>> profile.start, profile.end, profile.metres_per_unit, profile.fahrenheit
    (5.0, 25.0, 0.01, True)
    """

    state: InitialState
    start: float
    end: float
    metres_per_unit: float | None = None
    fahrenheit: bool = False
    position_unit: str | None = None
    temperature_unit: str | None = None
    unread_unit: str | None = None
    columns: tuple[str | int | None, str | int] = (1, 2)
    notes: tuple[str, ...] = ()
    heated_end: str = "largest"
    continued: int = 0

    def measured_in(self, scale: str) -> "Profile":
        """The same numbers, taken to be in another unit of temperature.

        Parameters
        ----------
        scale
            "°C", "K", "°F" or "°R".

        Returns
        -------
        Profile
            With a note, if the file said otherwise.

        Examples
        --------
        >>> Profile(piecewise([0, 1], [70, 120]), 0, 1).measured_in("°F").fahrenheit
        True
        """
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
        """What was understood of the file.

        Returns
        -------
        dict
            The number of points, the heated end, and each column's name, unit and range.

        Examples
        --------
        >>> Profile(piecewise([0, 1], [20, 60]), 0, 1).summary()["value_range"]
        [20.0, 60.0]
        """
        levels = self.state.levels
        return {
            "points": levels.size - self.continued,
            "x_column": self.columns[0],
            "x_unit": self.position_unit,
            "x_range": [self.start, self.end],
            "value_column": self.columns[1],
            "value_unit": self.temperature_unit,
            "value_range": [float(levels.min()), float(levels.max())],
            "heated_end": self.heated_end,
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
    ends: ArrayLike | None = None,
    heated_end: str | None = None,
    row: int | str | None = None,
    length: float | None = None,
    keep_outliers: bool = False,
) -> Profile:
    """Read the temperatures along a rod from a file.

    Most files need no option. Where one leaves a doubt, the error names the option that settles it.

    Parameters
    ----------
    path
        Delimited text, or an .xlsx, .npy, .npz or .mat file. They are told apart by content.
    x_column, value_column
        The positions' and the temperatures' column: a name, or a number from 1.
    decimal
        The decimal mark, "." or ",".
    sheet
        The sheet of a workbook, or the matrix in an .npz or .mat file.
    header
        Whether a first row of numbers, such as `0,1`, is a header.
    sort
        Whether the rows are in no order.
    temperature_unit
        "C", "K", "F" or "R". It overrules the file.
    ends
        The rod's ends in the file's positions, as a pair or as "A:B", if the points stop short of
        them. The outer temperatures are continued flat.
    heated_end
        Whether the flux enters at the "smallest" or, by default, the "largest" position.
    row
        Which row of a logger's table is the profile: a number from 1, or from -1 for the last.
    length
        The rod's length in metres. Temperatures without positions are spaced evenly over it, from
        end to end. It is not used otherwise.
    keep_outliers
        Whether to keep values that look like a dead sensor's.

    Returns
    -------
    Profile

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in more than one way.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("log.csv").write_text("Time,50 mm,150 mm\\n0,21,21\\n90,25,40\\n")
    >>> profile = read_profile("log.csv", row=-1, ends=(0, 200))
    >>> profile.state.nodes, profile.state.levels
    (array([0.  , 0.25, 0.75, 1.  ]), array([25., 25., 40., 40.]))
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    if length is not None and not 0 < (length := _number(length, "--length")) < math.inf:
        raise InputError(f"--length is {length:g}; it must be positive and finite")
    asked = temperature_scale(temperature_unit) if temperature_unit else None
    name, options = str(path), Options(x_column, value_column, decimal, header, row, length)
    points = _file_points(read_bytes(path), name, sheet, options)

    # A column's own unit comes before one that the file states elsewhere.
    unit = heading(points.labels[0]).unit or stated_length_unit(points.remarks)
    degrees = heading(points.labels[1]).unit or stated_temperature_unit(points.remarks)
    scale = scale_of(degrees)
    if heated_end is None and (words := measured_from_heater(points.labels[0], points.remarks)):
        raise InputError(
            f"{name}: {words[:80]!r} may put the heater at the smallest position, but the flux "
            "is taken to enter at the largest; give --heated-end smallest or --heated-end largest "
            "(`heated_end` in a spec)"
        )
    if (x := points.x) is None:
        if ends is not None:
            raise InputError(f"{name}: --ends needs positions, and the file has none")
        size = points.values.size
        x, unit = np.arange(size) / max(size - 1, 1) * (length or 1), "m"
        note = f"The temperatures were spaced evenly over {length:g} m, from end to end."
        points = replace(points, notes=(*points.notes, note))
    points, x = ascending(points, x, name, sort)
    if not keep_outliers:
        points = without_dead_sensors(points, asked or scale)
    profile = profile_of(x, points.values, ends=ends, heated_end=heated_end)
    profile = replace(
        profile,
        metres_per_unit=metres_in(unit),
        fahrenheit=scale in FAHRENHEIT_SIZED,
        position_unit=unit or None,
        temperature_unit=scale,
        unread_unit=None if scale else degrees or None,
        columns=(points.labels[0] or points.numbers[0], points.labels[1] or points.numbers[1]),
        notes=points.notes + profile.notes,
    )
    return profile.measured_in(asked) if asked else profile


def profile_of(
    x: ArrayLike, values: ArrayLike, *, ends: ArrayLike | None = None, heated_end: str | None = None
) -> Profile:
    """The profile through points whose positions rise or fall, with options as `read_profile`'s."""
    heated_end = "largest" if heated_end is None else str(heated_end).strip().lower()
    if heated_end not in ("smallest", "largest"):
        raise InputError(f"--heated-end is {heated_end!r}; it must be smallest or largest")
    x, values = np.asarray(x, dtype=float), np.asarray(values, dtype=float)
    if x.ndim != 1 or x.shape != values.shape or x.size < 2 or x[0] == x[-1] or not is_monotonic(x):
        raise InputError("give one temperature for each position, in order along the rod")
    if x[0] > x[-1]:
        x, values = x[::-1], values[::-1]
    start, end = (x[0], x[-1]) if ends is None else _ends(ends, x)
    notes, short = [], (int(start < x[0]), int(x[-1] < end))
    if any(short):
        notes.append(
            f"The points run from {x[0]:g} to {x[-1]:g}. The outer temperatures were continued "
            f"flat to the rod's ends, {start:g} and {end:g}."
        )
        x, values = np.pad(x, short, constant_values=(start, end)), np.pad(values, short, "edge")
    if heated_end == "smallest":
        notes.append(f"The flux enters at the smallest position, {start:g}.")
        x, values = -x[::-1], values[::-1]
    return Profile(
        piecewise(_scaled(x), values),
        float(start),
        float(end),
        notes=tuple(notes),
        heated_end=heated_end,
        continued=sum(short),
    )


def _file_points(data: bytes, name: str, sheet: str | None, options: Options) -> Points:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: an old or encrypted Excel file; save it as plain .xlsx or CSV")
    if options.row is not None and (is_archive(data) or data.startswith(b"\x93NUMPY")):
        raise InputError(f"{name}: --row is for a logger's table, and this file holds arrays")
    if is_archive(data):
        return variable_points(data, name, options, sheet)
    if data.startswith(b"PK\x03\x04"):
        return read_points(sheet_table(data, name, sheet), options)
    if sheet is not None:
        raise InputError(f"{name}: not a workbook, so it has no sheet {sheet!r}")
    if data.startswith(b"\x93NUMPY"):
        return array_points(data, name, options)
    return read_points(text_table(decode(data, name), name), options)


def _number(value: object, option: str) -> float:
    try:
        return as_number(value, option)
    except RequestError as error:
        raise InputError(str(error)) from None


def _ends(ends: ArrayLike, x: Floats) -> tuple[float, float]:
    given = ends.replace("−", "-").split(":") if isinstance(ends, str) else as_list(ends)
    numbers = [_number(end, "each of --ends A:B") for end in given] if len(given) == 2 else []
    if not (numbers and -1e150 < numbers[0] < numbers[1] < 1e150):
        raise InputError(
            f"--ends is {ends!r}; give the smallest and then the largest position on the rod, in "
            "the file's unit, as in --ends 0:200 (--heated-end says which is heated)"
        )
    start, end = numbers
    round_off = 1e-7 * (end - start)  # as of positions that were stored in float32
    if x[0] < start - round_off or x[-1] > end + round_off:
        raise InputError(
            f"--ends is {start:g}:{end:g}, but the points run from {x[0]:.12g} to {x[-1]:.12g}; "
            "give the ends in the file's unit, or delete the points that are off the rod"
        )
    return min(start, x[0]), max(end, x[-1])


def _scaled(x: Floats) -> Floats:
    if x[0] == 0 and x[-1] == 1:
        return x
    scaled = (x - x[0]) / (x[-1] - x[0])
    # Drop the division's round-off, so that 0.09 of 0.3 is the same state as 0.3 of 1.
    short = scaled.round(10)
    round_off = 4e-16 * max(abs(x[0]), abs(x[-1])) / (x[-1] - x[0])
    rounded = np.where(abs(short - scaled) <= round_off, short, scaled)
    return rounded if np.array_equal(np.diff(rounded) > 0, np.diff(x) > 0) else scaled
