"""A table with a point in each row, read in one pass: its header, its points and its footer."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, takewhile

import numpy as np

from flatheat.numerics.model.numbers import Floats

from .cells import COMMENT, LOOK_AHEAD, Row, Table, filled_width, starts_like_number, summary_label
from .columns import choose_columns, counts_rows
from .headings import (
    UNITS_LABEL,
    are_names,
    are_units,
    heading,
    roles_named,
    split_names,
    with_unit,
)
from .measures import (
    Entry,
    is_known_unit,
    is_measure,
    is_missing,
    is_number,
    is_unit,
    loose_number,
    split_measure,
)
from .points import Options, Points, is_monotonic, second_block
from .text import InputError

_KEY = re.compile(r"\(?\s*(?:variables|labels|columns?|fields|names|units?)\b\s*[:=]?\s*", re.I)
_NUMBERED = re.compile(r"col(?:umn)?\.?\s*(\d+)\s*[:=-]\s*(.+)", re.I)
_NOT_A_POINT = re.compile(r"[-=_:+| \t,;]{3,}|[(\[].*|[^\W\d].*=.*")
"""Under a header: a ruled line, a line in brackets, or settings."""
_CLOSING = (")", "))", "]", "];", "}")
_APART = 4.0
"""Tuned: a first temperature of 0 or 1 this far from all the others may be a column's number."""


class PointRows:
    """The table that opens with some rows. Its header is read at once, and the rest by `points`."""

    def __init__(self, table: Table, head: list[Row]) -> None:
        start = _first_point(table, head)
        self.table = table
        self.first = head[start:]
        """The rows from the first point on, as far as they were looked at."""
        numbered = takewhile(_has_number, (row for row in self.first if not row.is_comment))
        points = [row for row in numbered if row.is_data]
        if points[1:] and summary_label(points[-1].cells[:1]):
            points.pop()
        usual = _commonest(len(row.cells) for row in points)
        self.sample = [row for row in points if len(row.cells) >= usual]
        """The whole points among those."""
        self.remarks = head[:start]
        """The rows above the points that give neither names nor units."""
        self.between = self.remarks[:]
        """Those of them that stand under the names."""
        self.has_units = False
        """Whether a row of units stands under the names."""
        width = _commonest(filled_width(row.cells) for row in self.sample)
        labels = self._header(width)
        if not labels and self.sample[1:] and _is_numbering(self.first[0].cells, indexed=True):
            labels, self.first, self.sample = ["index"], self.first[1:], self.sample[1:]
            labels += [""] * (max(width, usual) - 1)
        self.labels = labels or [""] * (max(width, usual) if table.aligned else width)
        """One for each column, with its unit. It is empty if no row gives either."""
        self.unit_beside: set[int] = set()
        """The columns whose unit stands in the next column."""

    def _header(self, width: int) -> list[str]:
        """From the nearest row with a usual name, else from the nearest that could be a header."""
        rows, aligned = self.remarks, self.table.aligned
        if listed := _listed_names(rows, width):
            self.between = []
            return listed
        # A first column that counts the rows may have no name.
        indexed = width > 2 and counts_rows(self._numbers(0))
        units: list[str] = []
        found = None
        for i, row in reversed(list(enumerate(rows))):
            if found and starts_like_number(row.cells[0]):
                break
            ways = _ways_to_split(row, width, aligned, indexed)
            if not units and (units := next(filter(are_units, ways), [])):
                del rows[i]
                found, self.between = None, []  # What stands under the units is a remark.
                continue
            spaced = not aligned or len(row.cells) == 1
            ways = [way for way in ways if are_names(way, spaced=spaced)]
            if known := list(filter(roles_named, ways)):
                found = i, max(known, key=roles_named)
                break
            fits = not row.is_comment and (aligned or len(row.cells) in (width, width - indexed))
            if ways and len(ways[0]) >= width and not found and (fits or units):
                found = i, ways[0]
        if not found:
            return [with_unit("", unit) for unit in units]
        i, names = found
        del rows[i]
        self.between, self.has_units = rows[i:], bool(units)
        units = units or _units_above(rows[:i], len(names), aligned)
        return list(map(with_unit, names, [*units, *[""] * len(names)]))

    def points(self, rest: Iterable[Row], options: Options) -> Points:
        """`rest` has the rows that follow the opening ones."""
        table, first, is_named = self.table, self.first[0], any(self.labels)
        if is_named and filled_width(first.cells) > len(self.labels):
            raise table.ragged(first, len(self.labels))
        jx, jv = choose_columns(self.labels, self._numeric_columns(), options, table.at(first))
        between = [row for row in self.between if not row.is_comment]
        sizes = list(filter(self._is_size, between))
        # A damaged first point must not pass for a title: it goes on to be refused with the rest.
        damaged = [r for r in between if r not in sizes and self._is_damaged(r, jx, jv, is_named)]
        points = self._collect(chain(damaged, self.first, rest), jx, jv, options)
        if sizes and points.values.size not in map(loose_number, sizes[0].cells):
            raise InputError(
                f"{table.at(sizes[0])}: {sizes[0].text} is neither a point nor the number of "
                f"points, which is {points.values.size}; correct it or delete it"
            )
        return points if is_named else without_numbering(points, self.sample, options.header)

    def _numbers(self, j: int) -> Floats:
        return np.array([loose_number(row.cell(j)) for row in self.sample])

    def _numeric_columns(self) -> dict[int, Floats]:
        """The first numbers of each. A unit that stands with them is added to the label."""
        labels, top, numbers = self.labels, self.sample[0], {}
        for j, label in enumerate(labels):
            if not any(starts_like_number(row.cell(j)) for row in self.sample):
                continue
            numbers[j], unit, beside = self._numbers(j), split_measure(top.cell(j))[1], j + 1
            if (
                beside < len(labels)
                and all(is_known_unit(str(row.cell(beside))) for row in self.sample)
                and (len(str(top.cell(beside))) > 1 or re.search("unit|^$", labels[beside], re.I))
            ):
                self.unit_beside.add(j)
                unit = str(top.cell(beside))
            if not is_known_unit(heading(label).unit):
                labels[j] = with_unit(label, unit)
        return numbers

    def _cell(self, row: Row, j: int) -> Entry:
        return " ".join(map(str, row.cells[j : j + 2])) if j in self.unit_beside else row.cell(j)

    def _is_ragged(self, cells: Sequence[Entry]) -> bool:
        """Whether the row has numbers that may have slipped out of their columns."""
        if len(cells) == (width := len(self.labels)):
            return False
        short = not self.table.aligned and width > 2 and len(cells) < width
        return (short or filled_width(cells) > width) and any(map(is_number, cells))

    def _is_size(self, row: Row) -> bool:
        """Whether a row above the points may give their number, as programs write it."""
        alone = len(row.cells) == 1 or (not self.table.separator and filled_width(row.cells) == 1)
        whole = re.fullmatch(r"\d{1,9}(\.0)?", str(row.cells[0])) is not None
        return whole and (alone or (row.is_data and all(row.shape)))

    def _is_damaged(self, row: Row, jx: int | None, jv: int, is_named: bool) -> bool:
        """Whether a row above the first point, and under any header, was meant to be a point."""
        if _NOT_A_POINT.fullmatch(row.text):
            return False
        x, value = row.cell(jv if jx is None else jx), row.cell(jv)
        if is_named and not self.has_units and x != "":
            return True
        if all(map(is_number, re.split(r"[;|\s,]+", row.text.strip(";|,\t ")))):
            return True  # with another separator than the rest
        if filled_width(row.cells) > len(self.labels):
            return is_number(x) and is_number(value)
        if is_number(x) or (is_number(value) and not str(x).endswith((":", "="))):
            return True
        return all(is_missing(c) or starts_like_number(c) for c in (x, value)) and value != ""

    def _collect(self, rows: Iterator[Row], jx: int | None, jv: int, options: Options) -> Points:
        table, labels = self.table, self.labels
        key = jv if jx is None else jx  # The column that tells a point from other rows.
        flags = [j for j, label in enumerate(labels) if heading(label).marks_valid_rows]
        flag = next((j for j in flags if j not in (jx, jv)), None)
        x: list[Entry] = []
        values: list[Entry] = []
        numbers, remarks, notes, invalid = array("q"), [row.text for row in self.remarks], [], 0
        last, previous, spacing = None, 0, 0
        for row in rows:
            cells, step, previous = row.cells, row.number - previous, row.number
            if row.is_comment:
                remarks.append(row.text)
                continue
            if cells[0] in _CLOSING and filled_width(cells) == 1:
                continue
            ragged, position = self._is_ragged(cells), self._cell(row, key)
            if flag is not None and not ragged and _is_false(row.cell(flag)):
                invalid += 1
                continue
            apart = step > spacing
            is_odd = ragged or len(cells) <= jv or not is_measure(position)
            is_odd |= bool(apart and last and row.is_unlabelled < last.is_unlabelled)
            if is_odd and last and self._is_footer([row, *rows], key, jv, x[0], last, apart):
                notes.append(table.left_out(row))
                break
            if ragged:
                raise table.ragged(row, len(labels))
            if key and jv and (label := summary_label(cells[: min(key, jv)])):
                raise InputError(
                    f"{table.at(row)}: the row {label!r} looks like a summary, not a point; "
                    "delete it, or start the line with #"
                )
            x.append(position)
            values.append(self._cell(row, jv))
            numbers.append(row.number)
            last, spacing = row, step if last else 1
        if flag is not None and invalid:
            notes.append(
                f"Rows that {labels[flag]!r} marks as not valid were left out: {invalid:,}."
            )
        points = Points.in_cells(table, labels, jx, jv, (x, values), numbers, options.decimal)
        return replace(
            points, remarks=tuple(remarks[: len(self.remarks) + LOOK_AHEAD]), notes=tuple(notes)
        )

    def _is_footer(
        self, tail: list[Row], j: int, jv: int, start: Entry, last: Row, apart: bool
    ) -> bool:
        """Whether the table ends before these rows. If not, the first is a damaged point.

        `start` is the first position, `last` the last point so far, and `apart` says that blank
        lines precede the rows. Raises InputError if they are a second block.
        """
        (row, *others), shape, end = tail, last.shape[: j + 1], loose_number(last.cell(j))
        for other in others:
            fits = len(other.cells) > jv and not self._is_ragged(other.cells)
            if fits and other.shape[: j + 1] == shape and not summary_label(other.cells):
                if apart or (loose_number(other.cell(j)) - end) * (end - loose_number(start)) < 0:
                    raise second_block(self.table.at(row))
                return False
        if row.shape[: j + 1] == shape or all(row.shape):
            if apart or others:
                raise InputError(
                    f"{self.table.at(row)}: from here on the rows do not have the table's "
                    f"{len(self.labels)} cells; delete them if they are a footer or a second "
                    "block, or else correct them"
                )
            return False
        if apart or summary_label(row.cells) or str(row.cell(j)).endswith((":", "=")):
            return True
        return len(row.shape) != len(last.shape) and not starts_like_number(row.cell(j))


def _commonest(counts: Iterable[int]) -> int:
    return Counter(counts).most_common(1)[0][0]


def _is_false(flag: Entry) -> bool:
    return loose_number(flag) == 0 or str(flag).lower() == "false"


def _is_numbering(cells: Sequence[Entry], indexed: bool = False) -> bool:
    """Whether the cells are 0, 1, …, which is the header that pandas writes by default."""
    numbers = cells[indexed : filled_width(cells)]
    counts = len(numbers) > 1 and all(cell in (j, str(j)) for j, cell in enumerate(numbers))
    return counts and not (indexed and cells[0] != "")


def _has_number(row: Row) -> bool:
    return any(map(starts_like_number, row.cells)) or all(map(is_missing, row.cells))


def _first_point(table: Table, rows: list[Row]) -> int:
    """Its index. "Run 3 of 12", "Samples 6 6" and a solver's line of sizes hold numbers too."""
    data = [i for i, row in enumerate(rows) if row.is_data]
    if not data:
        raise _no_points(table, rows)
    unlabelled = [i for i in data if rows[i].is_unlabelled]
    if not unlabelled:
        return data[0]
    start = unlabelled[0]
    last = rows[data[-1]]
    if not last.is_unlabelled and any(rows[i].shape == last.shape for i in data if i < start):
        return data[0]  # The points have labels, and a few of those start with a digit.
    shape = rows[unlabelled[-1]].shape[1:]
    # A labelled row that is laid out like the points, and next to them, is a damaged point.
    while start and rows[start - 1].is_data and rows[start - 1].shape[1:] == shape:
        start -= 1
    return start + _gives_size(rows[start], rows[start + 1 :])


def _gives_size(row: Row, below: list[Row]) -> bool:
    """Whether the row is unlike the rows below it, and holds their number."""
    alike = len(list(takewhile(lambda other: other.shape == below[0].shape, below)))
    sizes = [int(cell) for cell in map(str, row.cells) if cell.isdecimal()]
    if min(alike, len(sizes)) < 2 or len(row.cells) == len(below[0].cells) or not all(row.shape):
        return False
    seen_in_part = alike == len(below) >= LOOK_AHEAD - 1
    return below[0].is_data and (alike in sizes or (seen_in_part and max(sizes) > alike))


def _no_points(table: Table, rows: list[Row]) -> InputError:
    if not rows:
        return InputError(f"{table.name}: the file is empty")
    for row in rows:
        is_title = filled_width(row.cells) < filled_width(rows[-1].cells)
        if not (is_title or row.is_comment) and any(map(starts_like_number, row.cells[:2])):
            found = ", ".join(repr(cell) for cell in row.cells[:4])
            return InputError(
                f"{table.at(row)}: found {found}, but each row needs two plain "
                "numbers: a position and a temperature"
            )
    return InputError(
        f"{table.at(rows[-1])}: the file ends with no row of numbers; "
        "each row needs a position and a temperature"
    )


def _units_above(rows: list[Row], width: int, aligned: bool) -> list[str]:
    """The nearest row of units. A label, as in "Y_Unit_Label, mm, Deg C", may start it."""
    for row in reversed(rows):
        label, *units = map(str, row.cells)
        if aligned and UNITS_LABEL.fullmatch(label) and 2 < filled_width(row.cells) <= width:
            return ["", *units]
        for cells in filter(are_units, _ways_to_split(row, width, aligned, False)):
            filled = list(filter(None, cells))
            # "Diameter, mm" is a title.
            is_title = len(filled) == 2 and not is_unit(filled[0]) and "(" not in filled[0]
            if any(map(is_known_unit, filled)) and not is_title:
                return cells
    return []


def _ways_to_split(row: Row, width: int, aligned: bool, indexed: bool) -> list[list[str]]:
    """The row as one text for each column. Programs space a header as they please."""
    cells = [str(cell) for cell in row.cells]
    if mark := COMMENT.match(cells[0]):  # as numpy.savetxt writes a header
        cells[0] = cells[0][mark.end() :]
    text = row.text[key.end() :] if (key := _KEY.match(row.text)) else row.text
    is_separated = aligned and len(cells) > 1 and not (key and re.search('[:="]', cells[0]))
    ways = [cells] if is_separated else split_names(text)
    # R gives the row names no heading.
    ways = [["", *way] if indexed and len(way) == width - 1 else way for way in ways]
    if is_separated:
        return ways if len(ways[0]) >= width or not mark else []
    return [way for way in ways if len(way) == width]


def _listed_names(above: list[Row], width: int) -> list[str]:
    """Names that have a line each: "Column 1: x", or in quotes after "VARIABLES ="."""
    texts = [row.text for row in above]
    numbered = {int(m[1]): m[2] for m in map(_NUMBERED.fullmatch, texts) if m}
    if len(numbered) == width:
        return [numbered[j] for j in sorted(numbered)]
    listed = re.search(r'variables\s*=((?:[\s,]*"[^"\n]*")+)', "\n".join(texts), re.I)
    names = re.findall(r'"([^"]*)"', listed[1]) if listed else []
    return names if len(names) == width else []


def without_numbering(points: Points, sample: list[Row], is_header: bool | None) -> Points:
    """Without a first row of numbers that is a header: pandas' 0,1, or the table's size."""
    first, x, values = sample[0].cells[: filled_width(sample[0].cells)], points.x, points.values
    if is_header is None and values.size > 2:
        numbering = _is_numbering(first) or (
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
