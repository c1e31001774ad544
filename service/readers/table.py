"""From rows of cells to points.

A table has a point in each row, or in each column, or it is one column of temperatures, or it is a
logger's.
"""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest

import numpy as np

from .cells import (
    LOOK_AHEAD,
    Cell,
    Row,
    Table,
    filled_width,
    is_measure,
    is_missing,
    is_number,
    loose_number,
    parse_columns,
    ragged_row,
    split_measure,
    starts_like_number,
    summary_label,
)
from .columns import Options, Points, choose_columns, is_monotonic, second_block
from .headings import (
    heading,
    is_known_unit,
    is_packed_in_blocks,
    roles_named,
    scale_of,
    with_unit,
)
from .layout import Layout, are_units, find_layout, is_numbering
from .loggers import logger_points
from .text import InputError

_NOT_A_POINT = re.compile(r"[-=_:+| \t,;]{3,}|[(\[].*|[^\W\d].*=.*")
"""Under a header: a ruled line, a line in brackets, or settings."""
_NO_READING = re.compile(
    r"[-+]?(inf|nan)\w*|n/?a|null|none|#.*|(ca\.|about|[<>~=])? ?-?\d*\d[.,]\d+\D?", re.I
)
"""Above a single column: what stands for a first value, and is no heading."""
_LEFT_OUT = "What follows the points was left out, from {} on."
_CLOSING = (")", "))", "]", "];", "}")
_APART = 4.0
"""Tuned: a first temperature of 0 or 1 this far from all the others may be a column's number."""


def read_points(table: Table, options: Options) -> Points:
    """The points, in the file's order. Nothing is left out without a note."""
    rest = (row for row in table.rows if row.cells.count("") < len(row.cells))
    head = _opening(rest)
    if is_packed_in_blocks([row.text for row in head if not row.is_unlabelled]):
        raise InputError(f"{table.name}: the data are packed in blocks; export them by point")
    named_rows = roles_named(str(row.cells[0]) for row in head if row.is_data) == 2
    may_be_logger = options.row is not None or not (options.names_columns or named_rows)
    if may_be_logger and (points := logger_points(table, head, rest, options)):
        return points
    if options.row is not None:
        raise InputError(f"{table.name}: --row needs a logger's header, such as 'Time,0 mm,30 mm'")
    alone = [row for row in head if sum(row.shape) == 1 == sum(cell != "" for cell in row.cells)]
    is_wider = (row.is_unlabelled if row.is_data else _names_both(row) for row in head)
    if len(alone) > 1 and not any(is_wider):
        return _column_points(table, [*head, *rest], options)

    layout = find_layout(table, head)
    if table.separator == "," and _has_decimal_commas(table, layout, options):
        whole = [row._replace(cells=[row.line.strip()]) for row in chain(head, rest)]
        return _column_points(table, whole, replace(options, decimal=","))
    if not any(layout.labels) and (turned := _transposed(layout.first, options)):
        table = replace(table, place=f"{table.name}, column", separator=None)
        layout = replace(find_layout(table, turned), remarks=layout.remarks)
    return _row_points(table, layout, rest, options)


def _names_both(row: Row) -> bool:
    return roles_named(map(str, row.cells)) == 2


def _opening(rows: Iterator[Row]) -> list[Row]:
    """The rows up to the first that could be a point, and a few more."""
    head = []
    for row in rows:
        head.append(row)
        if row.is_data:
            break
    return [*head, *islice(rows, LOOK_AHEAD)]


def _transposed(first: list[Row], options: Options) -> list[Row] | None:
    """A short table turned over, if its rows are named x and T, or are just two long ones."""
    rows = [row.cells[: filled_width(row.cells)] for row in first if not row.is_comment]
    named = roles_named(str(cells[0]) for cells in rows if not starts_like_number(cells[0])) == 2
    long = len(rows) == 2 and all(sum(map(is_measure, cells)) > 3 for cells in rows)
    if len(first) >= LOOK_AHEAD or not (named or (long and not options.names_columns)):
        return None
    return [Row(j, cells) for j, cells in enumerate(zip_longest(*rows, fillvalue=""), 1)]


# A point in each row.


@dataclass(frozen=True)
class _Columns:
    """How to take a point from a row."""

    table: Table
    labels: list[str]
    x: int | None
    value: int
    unit_beside: set[int]
    """The columns whose unit stands in the next column."""

    @property
    def key(self) -> int:
        """The column that tells a point from other rows."""
        return self.value if self.x is None else self.x

    def cell(self, cells: Sequence[Cell], j: int) -> Cell:
        if j >= len(cells):
            return ""
        return " ".join(map(str, cells[j : j + 2])) if j in self.unit_beside else cells[j]

    def is_ragged(self, cells: Sequence[Cell]) -> bool:
        """Whether the row has numbers that may have slipped out of their columns."""
        if len(cells) == (width := len(self.labels)):
            return False
        short = not self.table.aligned and width > 2 and len(cells) < width
        return (short or filled_width(cells) > width) and any(map(is_number, cells))


def _row_points(table: Table, layout: Layout, rest: Iterable[Row], options: Options) -> Points:
    first, width = layout.first[0], len(layout.labels)
    if any(layout.labels) and filled_width(first.cells) > width:
        raise ragged_row(table, first, width)
    columns = _columns(table, layout, options)
    between = [row for row in layout.between if not row.is_comment]
    sizes = [row for row in between if _is_size(row, table)]
    # A damaged first point must not pass for a title: it goes on to be refused with the rest.
    damaged = [row for row in between if row not in sizes and _is_damaged(row, layout, columns)]
    points = _collect(chain(damaged, layout.first, rest), columns, options)
    if sizes and points.values.size not in map(loose_number, sizes[0].cells):
        raise InputError(
            f"{table.at(sizes[0])}: {sizes[0].text} is neither a point nor the number of "
            f"points, which is {points.values.size}; correct it or delete it"
        )
    points = replace(points, remarks=(*(row.text for row in layout.remarks), *points.remarks))
    if any(layout.labels):
        return points
    return _without_numbering(points, layout.sample, options.header)


def _columns(table: Table, layout: Layout, options: Options) -> _Columns:
    labels, sample = layout.labels[:], [row.cells for row in layout.sample]
    cells = [[row[j] if j < len(row) else "" for row in sample] for j in range(len(labels))]
    # The other columns are labels, notes or empty.
    numeric = [j for j, column in enumerate(cells) if any(map(starts_like_number, column))]
    beside = {
        j
        for j in numeric
        if j + 1 < len(labels)
        and all(is_known_unit(str(cell)) for cell in cells[j + 1])
        and (len(str(cells[j + 1][0])) > 1 or re.search("unit|^$", labels[j + 1], re.I))
    }
    for j in numeric:
        unit = str(cells[j + 1][0]) if j in beside else split_measure(cells[j][0])[1]
        if not is_known_unit(heading(labels[j]).unit):
            labels[j] = with_unit(labels[j], unit)
    numbers = {j: np.array([loose_number(cell) for cell in cells[j]]) for j in numeric}
    chosen = choose_columns(labels, numbers, options, table.at(layout.first[0]))
    return _Columns(table, labels, *chosen, beside)


def _collect(rows: Iterator[Row], columns: _Columns, options: Options) -> Points:
    table, labels, jx, jv = columns.table, columns.labels, columns.key, columns.value
    flags = [j for j, label in enumerate(labels) if heading(label).marks_valid_rows]
    flag = next((j for j in flags if j not in (jx, jv)), None)
    x: list[Cell] = []
    values: list[Cell] = []
    numbers, remarks, notes, invalid = array("q"), [], [], 0
    last, previous, spacing = None, 0, 0
    for row in rows:
        cells, step, previous = row.cells, row.number - previous, row.number
        if row.is_comment:
            remarks.append(row.text)
            continue
        if cells[0] in _CLOSING and filled_width(cells) == 1:
            continue
        ragged, position = columns.is_ragged(cells), columns.cell(cells, jx)
        if flag is not None and not ragged and _is_false(columns.cell(cells, flag)):
            invalid += 1
            continue
        apart = step > spacing
        is_odd = ragged or len(cells) <= jv or not is_measure(position)
        is_odd |= bool(apart and last and row.is_unlabelled < last.is_unlabelled)
        if is_odd and last and _is_footer([row, *rows], columns, (x[0], last), apart):
            notes.append(_LEFT_OUT.format(table.at(row)))
            break
        if ragged:
            raise ragged_row(table, row, len(labels))
        if jx and jv and (label := summary_label(cells[: min(jx, jv)])):
            raise InputError(
                f"{table.at(row)}: the row {label!r} looks like a summary, not a point; "
                "delete it, or start the line with #"
            )
        x.append(position)
        values.append(columns.cell(cells, jv))
        numbers.append(row.number)
        last, spacing = row, step if last else 1
    if flag is not None and invalid:
        notes.append(f"Rows that {labels[flag]!r} marks as not valid were left out: {invalid:,}.")

    def where(i: int) -> str:
        return f"{table.place} {numbers[i]}"

    chosen = {"position": (labels[jx], x)} if columns.x is not None else {}
    chosen["temperature"] = labels[jv], values
    parsed = parse_columns(chosen, where, options.decimal, table.usual_decimal)
    points = Points.of(labels, columns.x, jv, parsed, where)
    return replace(points, remarks=tuple(remarks[:LOOK_AHEAD]), notes=tuple(notes))


def _is_footer(tail: list[Row], columns: _Columns, span: tuple[Cell, Row], apart: bool) -> bool:
    """Whether the table ends before these rows. If not, the first of them is a damaged point.

    `span` has the first position and the last point so far, and `apart` says that blank lines
    precede the rows. Raises InputError if they are a second block.
    """
    (row, *others), j, last = tail, columns.key, span[1]
    position, place = columns.cell(row.cells, j), columns.table.at(row)
    for other in others:
        fits = len(other.cells) > columns.value and not columns.is_ragged(other.cells)
        if fits and other.shape[: j + 1] == last.shape[: j + 1] and not summary_label(other.cells):
            start, end, again = map(
                loose_number, (span[0], columns.cell(last.cells, j), columns.cell(other.cells, j))
            )
            if (again - end) * (end - start) < 0 or apart:
                raise second_block(place)
            return False
    if row.shape[: j + 1] == last.shape[: j + 1] or all(row.shape):
        if apart or others:
            raise InputError(
                f"{place}: from here on the rows do not have the table's {len(columns.labels)} "
                "cells; delete them if they are a footer or a second block, or else correct them"
            )
        return False
    if apart or summary_label(row.cells) or str(position).endswith((":", "=")):
        return True
    return len(row.shape) != len(last.shape) and not starts_like_number(position)


def _is_false(flag: Cell) -> bool:
    return loose_number(flag) == 0 or str(flag).lower() == "false"


def _is_size(row: Row, table: Table) -> bool:
    """Whether a row above the points may give their number, as programs write it."""
    alone = len(row.cells) == 1 or (table.separator is None and filled_width(row.cells) == 1)
    whole = re.fullmatch(r"\d{1,9}(\.0)?", str(row.cells[0])) is not None
    return whole and (alone or (row.is_data and all(row.shape)))


def _is_damaged(row: Row, layout: Layout, columns: _Columns) -> bool:
    """Whether a row above the first point, and under any header, was meant to be a point."""
    if _NOT_A_POINT.fullmatch(row.text):
        return False
    cells = row.cells
    x, value = (cells[j] if j < len(cells) else "" for j in (columns.key, columns.value))
    if any(layout.labels) and not layout.has_units and x != "":
        return True
    if all(map(is_number, re.split(r"[;|\s]+|,\s", " ".join(map(str, cells)).strip()))):
        return True  # with another separator than the rest
    if "," in str(x) and all(map(is_number, str(x).split(","))):
        return True
    if filled_width(cells) > len(columns.labels):
        return is_number(x) and is_number(value)
    if is_number(x) or (is_number(value) and not str(x).endswith((":", "="))):
        return True
    return all(is_missing(cell) or starts_like_number(cell) for cell in (x, value)) and value != ""


def _without_numbering(points: Points, sample: list[Row], is_header: bool | None) -> Points:
    """Without a first row of numbers that is a header: pandas' 0,1, or the table's size."""
    first, x, values = sample[0].cells[: filled_width(sample[0].cells)], points.x, points.values
    if is_header is None and values.size > 2:
        numbering = is_numbering(sample[0]) or (
            x is None and values[0] == 0 and "." not in sample[0].line
        )
        size = list(map(loose_number, first)) in ([values.size - 1, len(first)], [values.size - 1])
        rest = [cell for row in sample[1:] for cell in row.cells if isinstance(cell, str) and cell]
        as_floats = all("." in cell for cell in rest) and any(cell.endswith(".0") for cell in rest)
        apart = not np.isclose(values[1:], values[0], rtol=0, atol=_APART).any()
        if x is not None and (x[0] == x[1] or not is_monotonic(x)):
            is_header = numbering or (size and is_monotonic(x[1:]))
        elif (numbering and (as_floats or apart)) or (x is None and size and apart):
            raise InputError(
                f"{points.where(0)}: this row could be a point, or a header such as pandas writes "
                "by default; give --header or --no-header (`header` in a spec)"
            )
    if not is_header:
        return points
    return points.taken(np.arange(1, values.size), "The first row of numbers was read as a header.")


# One column of temperatures.


def _has_decimal_commas(table: Table, layout: Layout, options: Options) -> bool:
    """Whether "22,4" and "24,1" are one number each. Raises InputError if they may be."""
    pairs = [[split_measure(c)[0] for c in row.cells if is_measure(c)] for row in layout.sample]
    texts = [",".join(map(str, pair)) for pair in pairs]
    if not all(re.fullmatch(r"[-+−]?\d+,\d+([eE][-+]?\d+)?", text) for text in texts):
        return False
    named = any(heading(label).position_rank for label in layout.labels)
    is_set_off = re.search(r'"|\d, ', layout.first[0].line)
    if named or is_set_off or options.x_column or (any(layout.labels) and len(pairs) < 3):
        return False
    if options.decimal:
        return options.decimal == ","
    # Positions start from 0, or are round, or go with temperatures of two digits in good order.
    x, values = np.array([list(map(loose_number, pair)) for pair in pairs]).T
    is_round = 0 in (x.min(), x.max()) or (not (x % 5).any() and values.any())
    is_orderly = is_monotonic(x) and (np.unique(np.diff(x)).size < 2 or is_monotonic(values))
    may_be_points = is_round or (is_orderly and values.min() >= 10)
    may_be_points &= not any(re.search(r",0\d|[eE]", text) for text in texts)
    title = [row.cells for row in layout.remarks[-1:] if not any(layout.labels)]
    one_heading = any(len(cells) == 1 and heading(str(cells[0])).is_temperature for cells in title)
    if may_be_points and not one_heading:
        return False
    if one_heading and options.length and not may_be_points:
        return True
    raise InputError(
        f"{table.at(layout.first[0])}: these look like single numbers with decimal commas, and no "
        "positions; if they are evenly spaced temperatures give --decimal , and --length, or if "
        "each row is a position and a temperature give --decimal . (`decimal` in a spec)"
    )


def _column_points(table: Table, rows: list[Row], options: Options) -> Points:
    """A value's place is its position, so no row may be left out."""
    texts = [" ".join(map(str, row.cells)).strip() for row in rows]
    rows = [row._replace(cells=[text]) for row, text in zip(rows, texts, strict=True)]
    numbered = [i for i, text in enumerate(texts) if is_measure(text)] or [len(rows) - 1]
    start, stop = numbered[0], numbered[-1] + 1
    while start and _NO_READING.fullmatch(texts[start - 1]) and not rows[start - 1].is_comment:
        start -= 1
    spacing = min(np.diff([row.number for row in rows[start:stop]]), default=1)
    gaps = [i for i in range(start + 1, len(rows)) if rows[i].number > rows[i - 1].number + spacing]
    notes: tuple[str, ...] = ()
    if stop in gaps or (texts[stop:] and summary_label(texts[stop].split()[:1])):
        notes, rows = (_LEFT_OUT.format(table.at(rows[stop])),), rows[:stop]

    above = [row.text for row in rows[:start]]
    before, label = ["", "", *above][-2:]
    label = with_unit(before, label) if are_units([label]) else label
    label = with_unit(label, before if scale_of(before) else split_measure(texts[start])[1])
    choose_columns([label], {}, options, table.at(rows[start]))
    if gaps and gaps[0] < stop:
        raise InputError(
            f"{table.at(rows[gaps[0]])}: a blank line comes before it, where a temperature may be "
            "missing or a second block may start; fill it in or delete it"
        )
    kept = [row for row in rows[start:] if not row.is_comment]

    def where(i: int) -> str:
        return table.at(kept[i])

    values = [row.cells[0] for row in kept]
    parsed = parse_columns({"temperature": (label, values)}, where, options.decimal, ".")
    points = replace(Points.of([label], None, 0, parsed, where), remarks=tuple(above), notes=notes)
    return _without_numbering(points, kept[:LOOK_AHEAD], options.header)
