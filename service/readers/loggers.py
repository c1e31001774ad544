"""A logger's table: the positions are in the header, and each row under it is a profile."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from .cells import (
    Cell,
    Row,
    Table,
    filled_width,
    is_measure,
    is_number,
    loose_number,
    parse_columns,
    ragged_row,
    split_measure,
    starts_like_number,
    summary_label,
)
from .columns import Options, Points, is_monotonic, second_block
from .headings import heading, metres_in, position_in, scale_of, with_unit
from .text import InputError


@dataclass(frozen=True)
class _Log:
    header: Row
    places: dict[int, tuple[Cell, str]]
    """As `_places` gives them."""
    captions: list[Row]
    """The rows next to the header, which may give the probes' units."""
    start: int
    """The index of the first reading."""
    shift: int
    """How many more cells a reading has: between blanks, a date and a time share one heading."""


def logger_points(
    table: Table, head: list[Row], rest: Iterable[Row], options: Options
) -> Points | None:
    """The points in the chosen row; or None, with `rest` unread, if the table is no logger's."""
    if not (log := _find_log(table, head)):
        return None
    header, columns = log.header, [j + log.shift for j in log.places]
    readings = _readings(table, log, chain(head[log.start :], rest))
    index = options.row_index(len(readings), table.at(header))
    row, width = readings[index], len(header.cells) + log.shift
    if filled_width(row.cells) > width or (not table.aligned and len(row.cells) < width):
        raise ragged_row(table, row, width)
    x = [position for position, _ in log.places.values()]
    values = [row.cells[j] if j < len(row.cells) else "" for j in columns]
    labels = [
        with_unit("header", split_measure(x[0])[1]),
        with_unit(f"line {row.number}", _unit(table, log) or split_measure(values[0])[1]),
    ]

    def where(i: int) -> str:
        return f"{table.at(row)}, column {columns[i] + 1}"

    chosen = {"position": (labels[0], x), "temperature": (labels[1], values)}
    parsed = parse_columns(chosen, where, options.decimal, table.usual_decimal)
    notes = []
    if len(readings) > 1:
        notes.append(
            f"Row {index + 1:,} of {len(readings):,} was read; it starts {row.cells[0]!r}."
        )
    if others := [repr(c) for j, c in enumerate(header.cells) if j and c and j not in log.places]:
        notes.append(f"Columns with no position were left out: {', '.join(others[:12])}.")
    remarks = tuple(row.text for row in head[: log.start])
    points = Points.of(labels, 0, 1, parsed, where)
    return replace(points, remarks=remarks, notes=tuple(notes), in_no_order=True)


def _find_log(table: Table, head: list[Row]) -> _Log | None:
    for i, header in enumerate(head):
        places = _places(header)
        if places and (first := next((row for row in head[i + 1 :] if row.is_data), None)):
            below = enumerate(head[i + 1 :], i + 1)
            start = next(k for k, row in below if row is first or starts_like_number(row.cells[0]))
            shift = 0 if table.aligned else len(first.cells) - len(header.cells)
            log = _Log(header, places, head[max(0, i - 1) : i] + head[i + 1 : start], start, shift)
            if _is_reading(first, log, head[i + 1 : start]):
                return log
        if header.is_data and header.is_unlabelled:
            break
    return None


def _places(header: Row) -> dict[int, tuple[Cell, str]]:
    """For each column whose heading is a position: that, and the rest of the heading."""
    cells = header.cells[: filled_width(header.cells)]
    bare = {j: cell for j, cell in enumerate(cells) if is_number(cell)}
    places: dict[int, tuple[Cell, str]] = {}
    for j, cell in enumerate(cells):
        if metres_in(split_measure(cell)[1]):
            places[j] = cell, ""
        elif found := position_in(str(cell)):
            places[j] = found
    wordings = {re.sub(r"[\d#% ]", "", rest) for _, rest in places.values()}
    # Two that are worded differently make a title: "Length 200 mm, diameter 10 mm".
    if len({at for at, _ in places.values()}) > 1 and (len(places) > 2 or len(wordings) == 1):
        unit = split_measure(next(iter(places.values()))[0])[1]
        zeros = {j: (f"0 {unit}", "") for j, cell in bare.items() if loose_number(cell) == 0}
        return dict(sorted((places | zeros).items()))
    label = heading(str(cells[min(bare, default=1) - 1]))
    x = np.array(list(map(loose_number, bare.values())))
    if len(bare) < 3 or 0 in bare or not (label.is_time or label.position_rank):
        return {}
    are_channels = label.is_time and (np.diff(x) == 1).all()
    if are_channels or not (np.diff(x).all() and is_monotonic(x)):
        return {}
    unit = label.unit if metres_in(label.unit) else ""
    return {j: (f"{cell} {unit}".strip(), "") for j, cell in bare.items()}


def _is_reading(row: Row, log: _Log, between: list[Row]) -> bool:
    """Whether the row fits under the header, and is no point with a position of its own."""
    if log.shift < -log.header.is_comment or max(log.places) + log.shift >= len(row.cells):
        return False
    under = enumerate(zip(log.header.cells, row.cells[max(log.shift, 0) :], strict=False))
    names = [name for j, (name, cell) in under if j not in log.places and is_measure(cell)]
    names += [row.cells[0], *(cell for other in between for cell in other.cells)]
    has_length = any(metres_in(split_measure(cell)[1]) for cell in row.cells)
    return not has_length and all(heading(str(name)).position_rank < 2 for name in names)


def _readings(table: Table, log: _Log, rows: Iterable[Row]) -> list[Row]:
    """A row without values counts too, so that the others keep their numbers."""
    header, readings = log.header, []
    for row in rows:
        if row.is_comment or row.cells == header.cells:
            continue
        if row.cells[0] == header.cells[0] and _places(row):
            raise second_block(table.at(row))
        fits = len(row.cells) == len(header.cells) + log.shift or row.is_unlabelled or row.is_data
        if fits and not summary_label(row.cells[:1]):
            readings.append(row)
    if not readings:
        raise InputError(f"{table.at(header)}: only summaries follow this header, and no readings")
    return readings


def _unit(table: Table, log: _Log) -> str:
    """The probes' unit, understood or not."""
    own = [heading(words).unit for _, words in log.places.values()]
    fitting = [row.cells for row in log.captions if len(row.cells) == len(log.header.cells)]
    texts = [str(cells[j]) for cells in fitting for j in log.places]
    units = own + [text if scale_of(text) else heading(text).unit for text in texts]
    if len(set(map(scale_of, units)) - {None}) > 1:
        raise InputError(f"{table.at(log.header)}: the columns are not in one unit of temperature")
    return next(chain(filter(scale_of, units), filter(None, own)), "")
