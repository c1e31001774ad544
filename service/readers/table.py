"""From rows of cells to two columns of numbers."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from .column_choice import Choice, choose_columns, counts_rows
from .header import Header, find_header, is_numbering
from .headings import heading, with_unit
from .layout import (
    LOOK_AHEAD,
    ProfileTable,
    Row,
    filled_width,
    is_comment,
    is_data,
    opening,
    starts_like_number,
    transposed,
)
from .numbers import Cell, is_missing, is_number, loose_number, parse_columns, split_measure
from .points import Points, without_numbering
from .remarks import is_packed_in_blocks
from .text import InputError
from .unit_names import metres_in, scale_of

_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average|avg|median|min|max)[.:]?", re.I)
_NOT_A_POINT = re.compile(r"[-=_:+| \t,;]{3,}|[(\[].*|[^\W\d].*=.*")
"""Under a header: a ruled line, a line in brackets, or settings."""
_CLOSING = (")", "))", "]", "];", "}")


@dataclass(frozen=True)
class _Columns:
    """How to take a point from a row."""

    labels: list[str]
    x: int
    value: int
    unit_cells: set[int]
    """The columns whose unit stands in the next column."""


def read_points(
    table: ProfileTable, choice: Choice, decimal: str | None, has_header: bool | None
) -> Points:
    """Every row from the first point on is a point, a comment or blank; else InputError."""
    rows = (row for row in table.rows if row.cells.count("") < len(row.cells))
    above, first = opening(table, rows)
    if is_packed_in_blocks([row.text for row in above]):
        raise InputError(f"{table.name}: the data are packed in blocks; export them by point")
    header, width = _header(table, above, first)
    whole = len(first) <= LOOK_AHEAD and not header.names
    if whole and (turned := transposed(first, unnamed_too=choice == Choice())):
        table = replace(table, place=f"{table.name}, column", separator=None)
        names, first = opening(table, iter(turned))
        header, width = _header(table, names, first)
        header = replace(header, others=above)
    if not header.names and first[0].cells[0] == "" and is_numbering(first[0].cells[1:]):
        header, first = replace(header, names=["index"] + [""] * (width - 1)), first[1:] or first

    start = f"{table.place} {first[0].number}"
    sample = [row.cells for row in first if is_data(row)] or [first[0].cells]
    if header.names and filled_width(sample[0]) > width:
        raise _ragged(table, first[0].number, filled_width(sample[0]), width)
    if not header.names and above and _is_one_split_column(above[-1].cells, sample):
        raise InputError(
            f"{start}: under the one heading {above[-1].cells[0]!r} these look like single numbers "
            "with decimal commas; give a position and a temperature in each row, and name both"
        )
    columns = _columns(header.names or [""] * width, sample, choice, start)

    # A damaged first point must not pass for a title: it goes on to be refused with the rest.
    counts = [row for row in header.below if _is_count(row, table)]
    damaged = [r for r in header.below if r not in counts and _is_damaged(r, header, columns)]
    points = _collect(table, chain(damaged, first, rows), columns, decimal)
    if counts and (count := int(loose_number(counts[0].cells[0]))) != points.x.size:
        raise InputError(
            f"{table.place} {counts[0].number}: {count} is neither a point nor the number of "
            f"points, which is {points.x.size}; correct it or delete it"
        )
    points = replace(points, remarks=(*(row.text for row in header.others), *points.remarks))
    return points if header.names else without_numbering(points, sample, has_header)


def _header(table: ProfileTable, above: list[Row], first: list[Row]) -> tuple[Header, int]:
    """The header, and the number of columns."""
    sample = [row.cells for row in first if is_data(row)]
    width = Counter(map(filled_width, sample)).most_common(1)[0][0]
    indexed = width > 2 and counts_rows(np.array([loose_number(cells[0]) for cells in sample]))
    header = find_header(above, width, table.aligned, indexed)
    if table.aligned:
        width = len(header.names) or max(width, Counter(map(len, sample)).most_common(1)[0][0])
    return header, width


def _columns(
    labels: list[str], sample: list[Sequence[Cell]], choice: Choice, place: str
) -> _Columns:
    width = len(labels)
    cells = [[row[j] if j < len(row) else "" for row in sample] for j in range(width)]
    # The other columns are labels, notes or empty.
    numeric = [j for j in range(width) if any(map(starts_like_number, cells[j]))]
    beside = {
        j
        for j in numeric
        if j + 1 < width
        and all(metres_in(str(c)) or scale_of(str(c)) for c in cells[j + 1])
        and (len(str(cells[j + 1][0])) > 1 or re.search("unit|^$", labels[j + 1], re.I))
    }
    units = {
        j: str(cells[j + 1][0]) if j in beside else split_measure(cells[j][0])[1] for j in numeric
    }
    full = [
        with_unit(label, "" if _is_understood(label) else units.get(j, ""))
        for j, label in enumerate(labels)
    ]
    numbers = {j: np.array([loose_number(cell) for cell in cells[j]]) for j in numeric}
    return _Columns(full, *choose_columns(full, numbers, choice, place), beside)


def _is_understood(label: str) -> bool:
    return bool(metres_in(unit := heading(label).unit) or scale_of(unit))


def _collect(
    table: ProfileTable, rows: Iterable[Row], columns: _Columns, decimal: str | None
) -> Points:
    labels, jx, jv, width = columns.labels, columns.x, columns.value, len(columns.labels)
    flags = [j for j in range(width) if heading(labels[j]).marks_valid_rows and j not in (jx, jv)]
    x: list[Cell] = []
    values: list[Cell] = []
    numbers, remarks, invalid = array("q"), [], 0
    for row in rows:
        number, cells, _ = row
        if is_comment(cells[0]):
            remarks.append(row.text)
            continue
        if cells[0] in _CLOSING and filled_width(cells) == 1:
            continue
        if len(cells) != width:
            count = filled_width(cells)
            shifted = count > width or (not table.aligned and count < width and width > 2)
            if shifted and any(map(is_number, cells)):
                raise _ragged(table, number, count, width)
            cells = [*cells, *[""] * width]
        if flags and (loose_number(flag := cells[flags[0]]) == 0 or str(flag).lower() == "false"):
            invalid += 1
            continue
        if jx and jv and (label := _summary_label(cells, min(jx, jv))):
            raise InputError(
                f"{table.place} {number}: the row {label!r} looks like a summary, not a point; "
                "delete it, or start the line with #"
            )
        x.append(f"{cells[jx]} {cells[jx + 1]}" if jx in columns.unit_cells else cells[jx])
        values.append(f"{cells[jv]} {cells[jv + 1]}" if jv in columns.unit_cells else cells[jv])
        numbers.append(number)

    def where(i: int) -> str:
        return f"{table.place} {numbers[i]}"

    bare = {
        "position": _without_units(x, labels[jx], where),
        "temperature": _without_units(values, labels[jv], where),
    }
    xs, vs = parse_columns(bare, where, decimal, table.usual_decimal)
    notes = (
        [f"Rows that {labels[flags[0]]!r} marks as not valid were left out: {invalid:,}."]
        if invalid
        else []
    )
    return Points(xs, vs, (jx, jv), labels, where, tuple(remarks[:LOOK_AHEAD]), tuple(notes))


def _without_units(cells: list[Cell], label: str, where: Callable[[int], str]) -> list[Cell]:
    """The numbers of a column whose first cell has a unit. All must have the column's."""
    if not cells or not split_measure(cells[0])[1]:
        return cells

    def meaning(unit: str) -> object:
        return metres_in(unit) or scale_of(unit) or unit

    wanted, split = heading(label).unit, list(map(split_measure, cells))
    for i, (number, unit) in enumerate(split):
        if is_number(number) and meaning(unit) != meaning(wanted):
            raise InputError(
                f"{where(i)}: {cells[i]!r} is not in its column's unit{wanted and ', '}{wanted}; "
                "use one unit throughout"
            )
    return [number for number, _ in split]


def _is_count(row: Row, table: ProfileTable) -> bool:
    """Whether the row is one whole number, as programs write the number of points."""
    alone = len(row.cells) == 1 or (table.separator is None and filled_width(row.cells) == 1)
    return alone and re.fullmatch(r"\d{1,9}(\.0)?", str(row.cells[0])) is not None


def _is_damaged(row: Row, header: Header, columns: _Columns) -> bool:
    """Whether a row above the first point, and under any header, was meant to be a point."""
    if is_comment(row.cells[0]):
        return False
    if _is_damaged_point(row.cells, columns.x, columns.value, len(columns.labels)):
        return not _NOT_A_POINT.fullmatch(row.text)
    no_position = columns.x >= len(row.cells) or row.cells[columns.x] == ""
    remark = header.has_units or no_position or _NOT_A_POINT.fullmatch(row.text)
    return bool(header.names) and not remark


def _is_one_split_column(title: Sequence[Cell], sample: list[Sequence[Cell]]) -> bool:
    """Whether "T", then "20,5" and "21,3", was cut at its decimal commas."""
    whole = all(str(cell).lstrip("-").isdecimal() for cells in sample for cell in cells)
    return whole and len(title) == 1 and heading(str(title[0])).is_known


def _is_damaged_point(cells: Sequence[Cell], jx: int, jv: int, width: int) -> bool:
    padded = [*cells, *[""] * width]
    x, value = padded[jx], padded[jv]
    if all(map(is_number, re.split(r"[;|\s]+|,\s", " ".join(map(str, cells)).strip()))):
        return True  # with another separator than the rest
    if "," in str(x) and all(map(is_number, str(x).split(","))):
        return True
    if filled_width(cells) > width:
        return is_number(x) and is_number(value)
    if is_number(x) or (is_number(value) and not str(x).endswith((":", "="))):
        return True
    return all(is_missing(cell) or starts_like_number(cell) for cell in (x, value)) and value != ""


def _summary_label(cells: Sequence[Cell], first_chosen: int) -> str | None:
    """The word "Total", or the like, if it stands to the left of the numbers."""
    labels = (cell for cell in cells[:first_chosen] if isinstance(cell, str))
    return next(filter(_SUMMARY.fullmatch, labels), None)


def _ragged(table: ProfileTable, number: int, count: int, width: int) -> InputError:
    remedy = "a value is missing" if count < width else "one is too many, or is split in two"
    if count > width and table.separator == ",":
        remedy = "if commas are both the separator and the decimal mark, save with semicolons"
    return InputError(
        f"{table.place} {number}: {count} cells in a table of {width} columns; {remedy}"
    )
