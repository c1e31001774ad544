"""From rows of cells to two columns of numbers: titles, the header and the data."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .columns import Choice, choose_columns, is_known_name, is_unit, with_unit
from .numbers import Cell, is_missing, is_number, parse_columns
from .text import InputError

LOOK_AHEAD = 200
"""How many rows are looked at to learn a table's layout."""

# A spreadsheet's error values start with # too, and they are not comments.
_COMMENT = re.compile(r"(?!#(N/A|[A-Z/0]+[!?]|#{3,}\s*[,;\t]\s*-?\d))(#+|%+|//|!|```)\s*")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average|avg|median|min|max)[.:]?", re.I)
_SUBHEADING = re.compile(r"[(\[]\D*[)\]]|[-=_:+ ]{3,}")
_NUMBER_LIKE = re.compile(r"[-+−.,]*\d")


class Row(NamedTuple):
    number: int
    cells: Sequence[Cell]


@dataclass(frozen=True)
class ProfileTable:
    """The rows of a text file or of a sheet. They can be read once."""

    place: str
    """What precedes a row's number in a message: "rod.csv, line"."""
    name: str
    rows: Iterator[Row]
    usual_decimal: str | None
    aligned: bool = True
    """Whether an empty cell keeps its place. Between blanks it does not."""


@dataclass(frozen=True)
class Points:
    """The two chosen columns, in the file's order."""

    x: NDArray[np.float64]
    values: NDArray[np.float64]
    x_label: str
    value_label: str
    where: Callable[[int], str]
    """Names the place of point i in the file."""


def is_comment(cell: Cell) -> bool:
    """Whether a line that starts with this is a comment."""
    return isinstance(cell, str) and _COMMENT.match(cell) is not None


def is_data(row: Row) -> bool:
    """Whether a row holds enough numbers to be a point."""
    return sum(map(is_number, row.cells)) >= 2 and not is_comment(row.cells[0])


def read_points(table: ProfileTable, choice: Choice, decimal: str | None) -> Points:
    """Every row from the first point on is a point, a comment or blank; else InputError."""
    rows = (row for row in table.rows if row.cells.count("") < len(row.cells))
    above, first = _opening(table, rows)
    sample = [row.cells for row in first if is_data(row)]
    width = Counter(map(_width, sample)).most_common(1)[0][0]
    names, unexplained = _header(above, sample, width, table.aligned)
    if names and table.aligned:
        width = len(names)
    elif table.aligned:
        width = max(width, Counter(map(len, sample)).most_common(1)[0][0])
    start = f"{table.place} {first[0].number}"
    if names and _width(sample[0]) > width:
        raise _ragged(start, _width(sample[0]), width)
    if not names and above and _is_one_split_column(above[-1].cells, sample):
        raise InputError(
            f"{start}: under the one heading {above[-1].cells[0]!r} these look like single numbers "
            "with decimal commas; give a position and a temperature in each row, and name both"
        )
    labels = names or [""] * width
    jx, jv = choose_columns(labels, _numeric_columns(sample, width), choice, start)

    # A damaged first point must not pass for a title: it goes on to be refused with the rest.
    damaged = [
        row
        for row in unexplained
        if _is_damaged_point(row.cells, jx, jv, width) or (names and not _is_subheading(row.cells))
    ]
    x: list[Cell] = []
    values: list[Cell] = []
    numbers = array("q")
    for number, cells in chain(damaged, first, rows):
        if is_comment(cells[0]):
            continue
        if len(cells) != width:
            count = _width(cells)
            shifted = count > width or (not table.aligned and count < width and width > 2)
            if shifted and any(map(is_number, cells)):
                raise _ragged(f"{table.place} {number}", count, width)
            cells = [*cells, *[""] * width]
        if jx and jv and (label := _summary_label(cells, min(jx, jv))):
            raise InputError(
                f"{table.place} {number}: the row {label!r} looks like a summary, not a point; "
                "delete it, or start the line with #"
            )
        x.append(cells[jx])
        values.append(cells[jv])
        numbers.append(number)

    def where(i: int) -> str:
        return f"{table.place} {numbers[i]}"

    columns = {"position": x, "temperature": values}
    xs, vs = parse_columns(columns, where, decimal, table.usual_decimal)
    return Points(xs, vs, labels[jx], labels[jv], where)


def _opening(table: ProfileTable, rows: Iterator[Row]) -> tuple[list[Row], list[Row]]:
    """The rows above the first point, and the first few from it on."""
    above: list[Row] = []
    for row in rows:
        if is_data(row):
            first = [row, *islice(rows, LOOK_AHEAD)]
            return _past_settings(above, first)
        above.append(row)
    if not above:
        raise InputError(f"{table.name}: the file is empty")
    for row in above:
        if _width(row.cells) < _width(above[-1].cells):
            continue  # a title
        if not is_comment(row.cells[0]) and any(map(_starts_like_number, row.cells[:2])):
            found = ", ".join(repr(cell) for cell in row.cells[:4])
            raise InputError(
                f"{table.place} {row.number}: found {found}, but each row needs two plain "
                "numbers: a position and a temperature"
            )
    raise InputError(
        f"{table.place} {above[-1].number}: the file ends with no row of numbers; "
        "each row needs a position and a temperature"
    )


def _past_settings(above: list[Row], first: list[Row]) -> tuple[list[Row], list[Row]]:
    """Titles such as "Run 3 of 12" hold two numbers too, but are not laid out like the data."""

    def layout(row: Row) -> list[bool]:
        return [is_number(cell) for cell in row.cells[: _width(row.cells)]]

    points = [row for row in first if is_data(row)]
    if not layout(points[-1])[0]:
        return above, first
    for i, row in enumerate(first):
        if is_data(row) and (
            _starts_like_number(row.cells[0])
            or is_missing(row.cells[0])
            or layout(row)[1:] == layout(points[-1])[1:]
        ):
            return above + first[:i], first[i:]
    return above, first


def _header(
    above: list[Row], sample: list[Sequence[Cell]], width: int, aligned: bool
) -> tuple[list[str], list[Row]]:
    """The columns' names, if a row gives them, and the rows between that one and the data."""
    units: list[str] = []
    unnamed: tuple[list[str], list[Row]] | None = None
    for i in reversed(range(len(above))):
        cells = above[i].cells
        if not is_comment(cells[0]) and _starts_like_number(cells[0]) and unnamed:
            break
        names = [str(cell) for cell in cells]
        if comment := _COMMENT.match(names[0]):  # as numpy.savetxt writes a header
            names[0] = names[0][comment.end() :]
            names = names if aligned or names[0] else names[1:]
        known = any(map(is_known_name, names))
        if known and len(names) == width - 1 and _counts_rows(sample):
            names = ["", *names]  # R gives the row names no heading
        if not units and any(names) and all(is_unit(name) for name in names if name):
            units, above = names, above[:i] + above[i + 1 :]
            continue
        filled = [name for name in names if name]
        if len(filled) < 2 or any(map(is_number, filled)) or all(map(is_missing, filled)):
            continue
        if not aligned and len(names) != width:
            continue
        if len(units) == len(names):
            names = list(map(with_unit, names, units))
        if known and (len(names) >= width or not comment):
            return names, above[i + 1 :]
        if len(names) >= width and not comment and not unnamed:
            unnamed = names, above[i + 1 :]
    return unnamed or ([], above)


def _is_one_split_column(heading: Sequence[Cell], sample: list[Sequence[Cell]]) -> bool:
    """Whether "T", then "20,5" and "21,3", was cut at its decimal commas."""
    whole = all(str(cell).lstrip("-").isdecimal() for cells in sample for cell in cells)
    return whole and len(heading) == 1 and is_known_name(str(heading[0]))


def _counts_rows(sample: list[Sequence[Cell]]) -> bool:
    return all(cells[0] == str(i) for i, cells in enumerate(sample, 1))


def _is_damaged_point(cells: Sequence[Cell], jx: int, jv: int, width: int) -> bool:
    padded = [*cells, *[""] * width]
    x, value = padded[jx], padded[jv]
    if all(map(is_number, re.split(r"[;|\s]+|,\s", " ".join(map(str, cells)).strip()))):
        return True  # with another separator than the rest
    if "," in str(x) and all(map(is_number, str(x).split(","))):
        return True
    if _width(cells) > width:
        return is_number(x) and is_number(value)
    if is_number(x) or (is_number(value) and not str(x).endswith((":", "="))):
        return True
    return all(is_missing(cell) or _starts_like_number(cell) for cell in (x, value)) and value != ""


def _is_subheading(cells: Sequence[Cell]) -> bool:
    """Whether a row under the header gives units, or is a ruled line."""
    return any(is_unit(str(cell)) or _SUBHEADING.fullmatch(str(cell)) for cell in cells)


def _summary_label(cells: Sequence[Cell], first_chosen: int) -> str | None:
    """The word "Total", or the like, if it stands to the left of the numbers."""
    labels = (cell for cell in cells[:first_chosen] if isinstance(cell, str))
    return next(filter(_SUMMARY.fullmatch, labels), None)


def _numeric_columns(sample: list[Sequence[Cell]], width: int) -> list[int]:
    """The columns that hold anything like a number. The others are labels, notes or empty."""
    return [
        j
        for j in range(width)
        if any(j < len(cells) and _starts_like_number(cells[j]) for cells in sample)
    ]


def _starts_like_number(cell: Cell) -> bool:
    return is_number(cell) or _NUMBER_LIKE.match(str(cell)) is not None


def _width(cells: Sequence[Cell]) -> int:
    """The number of cells, without the empty ones at the end."""
    return max((j + 1 for j, cell in enumerate(cells) if cell != ""), default=0)


def _ragged(place: str, count: int, width: int) -> InputError:
    remedy = (
        "if commas are both the separator and the decimal mark, save with semicolons"
        if count > width
        else "a value is missing"
    )
    return InputError(f"{place}: {count} cells in a table of {width} columns; {remedy}")
