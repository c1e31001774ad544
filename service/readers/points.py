"""A file's points, and the checks that they are in order and are temperatures."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from flatheat.numerics.model.numbers import Floats

from .cells import Table
from .headings import heading
from .measures import FAHRENHEIT_SIZED, Entry, parse_columns
from .text import InputError

_ABSOLUTE_ZERO = {"°C": -273.15, "K": 0.0, "°F": -459.67, "°R": 0.0}
# These are tuned, in degrees of any scale, to pass steps and hot spots and to stop loggers' codes.
_HOTTEST = 5000.0
"""No solid rod is hotter."""
_OVERLOAD = 1e15
"""Meters write an overload as 9.9e37, and solvers a missing value as 1e20 or 1e30."""
_FAR, _FAR_BELOW = 10.0, 3.0
"""A value is far above or below the others at this many times their range."""
_SLOPE = 5.0
"""Temperatures that differ by less than this are level."""
_RISE = 200.0
"""Kelvins above this are absolute temperatures."""
_LEAP = 1000.0
"""No rod differs by this much between one probe and all the others."""


@dataclass(frozen=True)
class Options:
    """Those arguments of `read_profile` that settle how a table is read."""

    x_column: str | int | None = None
    value_column: str | int | None = None
    decimal: str | None = None
    header: bool | None = None
    row: int | str | None = None
    length: float | None = None

    @property
    def names_columns(self) -> bool:
        return self.x_column is not None or self.value_column is not None

    def row_index(self, count: int, place: str) -> int:
        """Which of a logger's rows is meant."""
        if self.row is None and count == 1:
            return 0
        text = str(self.row).strip().lower()
        text = {"first": "1", "last": "-1"}.get(text, text)
        if re.fullmatch(r"-?[1-9]\d{0,17}", text) and abs(number := int(text)) <= count:
            return number - (number > 0)
        given = "" if self.row is None else f", and none is {self.row!r}"
        raise InputError(
            f"{place}: the positions are in this header, and each row under it is a profile"
            f"{given}; choose one with --row, from 1 to {count:,} or `last` (`row` in a spec)"
        )


@dataclass(frozen=True)
class Points:
    """Positions and temperatures, in the file's order."""

    x: Floats | None
    """None if the temperatures are evenly spaced."""
    values: Floats
    labels: tuple[str, str]
    """The headings of the two columns, with their units."""
    numbers: tuple[int | None, int]
    """Their numbers, from 1."""
    where: Callable[[int], str]
    """Names the place of point i in the file."""
    remarks: tuple[str, ...] = ()
    """The file's titles, settings and comments."""
    notes: tuple[str, ...] = ()
    """For the user: what was left out or rearranged."""
    in_no_order: bool = False
    """Whether the layout gives no reason for the positions to be in order."""

    @classmethod
    def of(
        cls,
        labels: list[str],
        jx: int | None,
        jv: int,
        columns: Sequence[Floats],
        where: Callable[[int], str],
    ) -> "Points":
        """From all the labels, the chosen indices, and the one or two columns at those."""
        if jx is None:
            return cls(None, columns[-1], ("", labels[jv]), (None, jv + 1), where)
        return cls(columns[0], columns[1], (labels[jx], labels[jv]), (jx + 1, jv + 1), where)

    @classmethod
    def in_cells(
        cls,
        table: Table,
        labels: list[str],
        jx: int | None,
        jv: int,
        cells: tuple[list[Entry], list[Entry]],
        numbers: Sequence[int],
        decimal: str | None,
    ) -> "Points":
        """From the positions' and the temperatures' cells, and the numbers of their rows."""

        def where(i: int) -> str:
            return f"{table.place} {numbers[i]}"

        columns = {} if jx is None else {"position": (heading(labels[jx]).unit, cells[0])}
        columns["temperature"] = heading(labels[jv]).unit, cells[1]
        parsed = parse_columns(columns, where, decimal, table.usual_decimal)
        return cls.of(labels, jx, jv, parsed, where)

    def taken(self, indices: NDArray[np.intp], note: str | None) -> "Points":
        return replace(
            self,
            x=None if self.x is None else self.x[indices],
            values=self.values[indices],
            where=lambda i: self.where(int(indices[i])),
            notes=(*self.notes, note) if note else self.notes,
        )


def second_block(place: str) -> InputError:
    return InputError(
        f"{place}: a second block of numbers starts here, such as another time step or a mesh's "
        "elements; keep only the block that is the rod's profile"
    )


def is_monotonic(x: Floats) -> bool:
    return bool((x[1:] >= x[:-1]).all() or (x[1:] <= x[:-1]).all())


def ascending(points: Points, x: Floats, name: str, sort: bool) -> tuple[Points, Floats]:
    """The points and their positions in order, without rows that repeat the one before."""
    values, where = points.values, points.where
    for role, column in (("position", x), ("temperature", values)):
        if (bad := np.flatnonzero(~(np.abs(column) < 1e150))).size:
            cause = "missing (NaN)" if np.isnan(column[bad[0]]) else "too large to be real"
            raise InputError(f"{where(bad[0])}: the {role} is {cause}; correct it or delete it")
    if x.size == 0:
        raise InputError(f"{name}: no points; a profile needs at least two")
    if x.min() == x.max():
        found = "only one point" if x.size == 1 else f"every point is at x = {x[0]:g}"
        raise InputError(f"{where(0)}: {found}; a profile needs at least two, one at each end")
    if _ends_in_elements(x, values):
        raise second_block(where(x.size // 2 + 1))
    order, note = np.arange(x.size), None
    is_mesh = any(re.match(r"nodes\s*[:=,]\s*\d", line, re.I) for line in points.remarks)
    if (sort or is_mesh or points.in_no_order) and not is_monotonic(x):
        order, note = np.argsort(x, kind="stable"), "The points were sorted by position."
    order = order[np.r_[True, (np.diff(x[order]) != 0) | (np.diff(values[order]) != 0)]]
    x = x[order]
    steps = np.sign(np.diff(x))
    if (note or points.in_no_order) and (jump := np.flatnonzero(steps == 0)).size:
        raise InputError(
            f"{where(order[jump[0] + 1])}: a second temperature at x = {x[jump[0]]:.12g}, among "
            "points that are in no order; keep one of them, or list the points in order for a jump"
        )
    direction = 1 if steps.sum() >= 0 else -1
    if (back := np.flatnonzero(steps == -direction)).size:
        i = back[0]
        if i and i + 2 < x.size and x[i + 1] == x[0]:
            raise second_block(where(order[i + 1]))
        raise InputError(
            f"{where(order[i + 1])}: the position turns back, from {x[i]:.12g} to {x[i + 1]:.12g}; "
            "correct it, or delete the rest if a second block starts there, or give --sort "
            "(`sort` in a spec) if the rows are just out of order"
        )
    if (triple := np.flatnonzero(x[2:] == x[:-2])).size:
        raise InputError(
            f"{where(order[triple[0] + 2])}: a third temperature at x = {x[triple[0]]:.12g}; "
            "keep one, or two for a jump"
        )
    return points.taken(order[::direction], note), x[::direction]


def _ends_in_elements(x: Floats, values: Floats) -> bool:
    """Whether n points are followed by the n − 1 pairs of their numbers that join them."""
    n = x.size // 2 + 1
    numbers = np.unique([x[n:], values[n:]])
    is_range = numbers.size == n > 2 and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    return bool(x.size % 2 and is_range and not np.array_equal(values[:n] - 1, x[:n]))


def without_dead_sensors(points: Points, scale: str | None) -> Points:
    """Refuse a value that is no temperature, and note one that stands far from the others."""
    values = points.values

    def refusal(i: int, cause: str) -> InputError:
        return InputError(
            f"{points.where(i)}: {values[i]:g} is {cause}, as a dead or overloaded sensor reads; "
            "delete that point, or give --keep-outliers (`keep_outliers` in a spec) if it is real"
        )

    coldest = _ABSOLUTE_ZERO.get(scale or "", -math.inf)
    name = heading(points.labels[1])
    is_plain = name.is_bare_temperature and not name.is_theta
    if coldest == 0 and not is_plain and np.median(values) < _RISE:
        coldest = -math.inf  # It may be a difference from some other temperature.
    if values.min() < coldest:
        raise refusal(int(values.argmin()), f"below absolute zero in {scale}")
    size = abs(values)
    if size.max() > _OVERLOAD and (scale or size.min() < _HOTTEST):
        raise refusal(int(size.argmax()), "far beyond any temperature")
    # The suspects are the values on either side of the widest gap.
    ordered = np.sort(values)
    k = int(np.diff(ordered).argmax())
    gap = ordered[k + 1] - ordered[k]
    for odd in (values > ordered[k], values <= ordered[k]) if gap else ():
        others, i = values[~odd], int(np.argmax(odd))
        is_code = re.fullmatch(r"(-99|999)9*(\.9+)?", f"{values[i]:.12g}") is not None
        if is_code or (values[i] == coldest and np.ptp(others)):
            is_dead = bool(gap > np.ptp(others))
        else:
            is_dead = _is_impossible(values, odd, gap, scale)
        if is_dead and np.ptp(values[odd]) < gap / _FAR:
            span = f"{others.min():g} to {others.max():g}"
            raise refusal(i, f"far outside the other temperatures ({span})")
        if odd.sum() == 1 and gap > _FAR * np.ptp(others) > 0 and others.size > 3:
            note = f"{values[i]:g} stands far from all the other temperatures, and was kept."
            return replace(points, notes=(*points.notes, note))
    return points


def _is_impossible(values: Floats, odd: NDArray[np.bool_], gap: float, scale: str | None) -> bool:
    """Whether the `odd` values, which lie `gap` from the rest, are no step and no hot spot."""
    others, i = values[~odd], int(np.argmax(odd))
    value, spread = values[i], np.ptp(others)
    coldest = _ABSOLUTE_ZERO["°F" if scale in FAHRENHEIT_SIZED else "°C"]
    is_far = bool(gap > (_FAR if value > others.max() else _FAR_BELOW) * spread)
    if not scale and (others.size < 2 or np.median(others) < _SLOPE):
        return False  # It may be a scaled state, which can have any shape.
    if not coldest <= np.median(others) < _HOTTEST:
        return False
    if not coldest <= value < _HOTTEST:
        return is_far and abs(value) > 2 * abs(others).max()
    if (odd[1:] & odd[:-1]).any() or others.size < 3 or not spread:
        return False  # a step
    # A real hot or cold spot lies on a level rod, or draws its neighbours along.
    beside = values[max(i - 1, 0) : i + 2]
    is_drawn = abs(beside - value).max() <= np.sort(abs(others - value))[1]
    return is_far and (gap > _LEAP or not (is_drawn or spread < _SLOPE or gap < _LEAP / 10))
