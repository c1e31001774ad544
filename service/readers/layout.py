"""Rows of cells, and where among them the data start."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import NamedTuple

from .headings import heading
from .numbers import Cell, is_measure, is_missing, is_number
from .text import InputError

LOOK_AHEAD = 200
"""How many rows are looked at to learn a table's layout."""

# A spreadsheet's error values start with # too, and they are not comments.
COMMENT = re.compile(r"(?!#(N/A|[A-Z/0]+[!?]|#{3,}\s*[,;\t]\s*-?\d))(#+|%+|//|!|```)\s*")
_NUMBER_LIKE = re.compile(r"[-+−.,]*\d")


class Row(NamedTuple):
    number: int
    cells: Sequence[Cell]
    line: str = ""
    """As it stands in a text file. A header need not be separated as the data are."""

    @property
    def text(self) -> str:
        """Without the mark of a comment."""
        text = self.line.strip() or "\t".join(map(str, self.cells)).strip()
        return text[mark.end() :] if (mark := COMMENT.match(text)) else text


@dataclass(frozen=True)
class ProfileTable:
    """The rows of a text file or of a sheet. They can be read once."""

    place: str
    """What precedes a row's number in a message: "rod.csv, line"."""
    name: str
    rows: Iterator[Row]
    usual_decimal: str | None
    separator: str | None = None

    @property
    def aligned(self) -> bool:
        """Whether an empty cell keeps its place. Between blanks it does not."""
        return self.separator != " "


def is_comment(cell: Cell) -> bool:
    """Whether a line that starts with this is a comment."""
    return isinstance(cell, str) and COMMENT.match(cell) is not None


def is_data(row: Row) -> bool:
    """Whether a row holds enough numbers to be a point."""
    return sum(map(is_measure, row.cells)) >= 2 and not is_comment(row.cells[0])


def starts_like_number(cell: Cell) -> bool:
    return is_number(cell) or _NUMBER_LIKE.match(str(cell)) is not None


def filled_width(cells: Sequence[Cell]) -> int:
    """The number of cells, without the empty ones at the end."""
    return max((j + 1 for j, cell in enumerate(cells) if cell != ""), default=0)


def opening(table: ProfileTable, rows: Iterator[Row]) -> tuple[list[Row], list[Row]]:
    """The rows above the first point, and the first few from it on."""
    above: list[Row] = []
    for row in rows:
        if is_data(row):
            first = [row, *islice(rows, LOOK_AHEAD)]
            start = _past_settings(first)
            return above + first[:start], first[start:]
        above.append(row)
    if not above:
        raise InputError(f"{table.name}: the file is empty")
    for row in above:
        if filled_width(row.cells) < filled_width(above[-1].cells):
            continue  # a title
        if not is_comment(row.cells[0]) and any(map(starts_like_number, row.cells[:2])):
            found = ", ".join(repr(cell) for cell in row.cells[:4])
            raise InputError(
                f"{table.place} {row.number}: found {found}, but each row needs two plain "
                "numbers: a position and a temperature"
            )
    raise InputError(
        f"{table.place} {above[-1].number}: the file ends with no row of numbers; "
        "each row needs a position and a temperature"
    )


def _past_settings(first: list[Row]) -> int:
    """The index of the first point. "Run 3 of 12" and "Samples 6 6" hold two numbers too."""

    def layout(row: Row) -> list[bool]:
        return [is_measure(cell) for cell in row.cells[: filled_width(row.cells)]]

    def unlabelled(row: Row) -> bool:
        return is_data(row) and (starts_like_number(row.cells[0]) or is_missing(row.cells[0]))

    last = next(filter(is_data, reversed(first)))
    if not unlabelled(last):
        return 0
    start = next(i for i, row in enumerate(first) if unlabelled(row))
    # A labelled row that is laid out like the data, and next to them, is a damaged point.
    while start and is_data(first[start - 1]) and layout(first[start - 1])[1:] == layout(last)[1:]:
        start -= 1
    return start


def transposed(first: list[Row], unnamed_too: bool) -> list[Row] | None:
    """The same table with a point in each row, if it has one in each column.

    It has if its rows are named as a position and a temperature, or with `unnamed_too` if they
    are two long ones. `first` is the whole table.
    The new rows are numbered by the old columns.
    """
    rows = [row.cells[: filled_width(row.cells)] for row in first if not is_comment(row.cells[0])]
    names = [heading(str(cells[0])) for cells in rows if not starts_like_number(cells[0])]
    named = any(n.position_rank for n in names) and any(n.temperature_rank for n in names)
    long = unnamed_too and len(rows) == 2 and all(sum(map(is_measure, cells)) > 3 for cells in rows)
    if not (named or long):
        return None
    return [Row(j, cells) for j, cells in enumerate(zip_longest(*rows, fillvalue=""), 1)]
