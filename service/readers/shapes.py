"""The shapes of a table.

It has a point in each row, or in each column, or it is one column of temperatures, or it is a
logger's, with the positions in its header and a profile in each row.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, islice, takewhile, zip_longest

import numpy as np

from .cells import LOOK_AHEAD, Row, Table, filled_width, starts_like_number, summary_label
from .columns import choose_columns
from .headings import are_units, heading, position_in, roles_named, with_unit
from .measures import Entry, is_measure, is_number, loose_number, metres_in, scale_of, split_measure
from .points import Options, Points, is_monotonic, second_block
from .table import PointRows, without_numbering
from .text import InputError

_NO_READING = re.compile(
    r"[-+]?(inf|nan)\w*|n/?a|null|none|#.*|(ca\.|about|[<>~=])? ?-?\d*\d[.,]\d+\D?", re.I
)
"""Above a single column: what stands for a first value, and is no heading."""
_PACKED_IN_BLOCKS = re.compile(r"\b(f|datapacking)\s*=\s*block\b", re.I)
"""Tecplot can write all the positions first, and then all the temperatures."""
_Places = dict[int, tuple[Entry, str]]
"""For each column whose heading is a position: that, and the rest of the heading."""


def read_points(table: Table, options: Options) -> Points:
    """The points, in the file's order. Nothing is left out without a note."""
    rest = (row for row in table.rows if row.cells.count("") < len(row.cells))
    head = []
    for row in rest:
        head.append(row)
        if row.is_data:
            head += islice(rest, LOOK_AHEAD)
            break
    if any(_PACKED_IN_BLOCKS.search(row.text) for row in head if not row.is_unlabelled):
        raise InputError(f"{table.name}: the data are packed in blocks; export them by point")
    named_rows = _names_both(row.cells[0] for row in head if row.is_data)
    may_be_logger = options.row is not None or not (options.names_columns or named_rows)
    if may_be_logger and (points := _logger_points(table, head, rest, options)):
        return points
    if options.row is not None:
        raise InputError(f"{table.name}: --row needs a logger's header, such as 'Time,0 mm,30 mm'")
    alone = [row for row in head if sum(row.shape) == 1 == sum(cell != "" for cell in row.cells)]
    is_wider = (row.is_unlabelled if row.is_data else _names_both(row.cells) for row in head)
    if len(alone) > 1 and not any(is_wider):
        return _column_points(table, [*head, *rest], options)

    rows = PointRows(table, head)
    if table.separator == "," and _has_decimal_commas(rows, options):
        whole = [row._replace(cells=[row.line.strip()]) for row in chain(head, rest)]
        return _column_points(table, whole, replace(options, decimal=","))
    if not any(rows.labels) and (turned := _transposed(rows.first, options)):
        remarks = rows.remarks
        rows = PointRows(replace(table, place=f"{table.name}, column", separator=None), turned)
        rows.remarks = remarks
    return rows.points(rest, options)


def _names_both(cells: Iterable[Entry]) -> bool:
    return roles_named(map(str, cells)) == 2


def _transposed(first: list[Row], options: Options) -> list[Row] | None:
    """A short table turned over, if its rows are named x and T, or are just two long ones."""
    rows = [row.cells[: filled_width(row.cells)] for row in first if not row.is_comment]
    named = _names_both(cells[0] for cells in rows if not starts_like_number(cells[0]))
    long = len(rows) == 2 and all(sum(map(is_measure, cells)) > 3 for cells in rows)
    if len(first) >= LOOK_AHEAD or not (named or (long and not options.names_columns)):
        return None
    return [Row(j, cells) for j, cells in enumerate(zip_longest(*rows, fillvalue=""), 1)]


def _has_decimal_commas(rows: PointRows, options: Options) -> bool:
    """Whether "22,4" and "24,1" are one number each. Raises InputError if they may be."""
    pairs = [[split_measure(c)[0] for c in row.cells if is_measure(c)] for row in rows.sample]
    texts = [",".join(map(str, pair)) for pair in pairs]
    if not all(re.fullmatch(r"[-+−]?\d+,\d+([eE][-+]?\d+)?", text) for text in texts):
        return False
    named = any(heading(label).position_rank for label in rows.labels)
    is_set_off = re.search(r'"|\d, ', rows.first[0].line)
    if named or is_set_off or options.x_column or (any(rows.labels) and len(pairs) < 3):
        return False
    if options.decimal:
        return options.decimal == ","
    # Positions start from 0, or are round, or go with temperatures of two digits in good order.
    x, values = np.array([list(map(loose_number, pair)) for pair in pairs]).T
    is_round = 0 in (x.min(), x.max()) or (not (x % 5).any() and values.any())
    is_orderly = is_monotonic(x) and (np.unique(np.diff(x)).size < 2 or is_monotonic(values))
    may_be_points = is_round or (is_orderly and values.min() >= 10)
    may_be_points &= not any(re.search(r",0\d|[eE]", text) for text in texts)
    title = [row.cells for row in rows.remarks[-1:] if not any(rows.labels)]
    one_heading = any(len(cells) == 1 and heading(str(cells[0])).is_temperature for cells in title)
    if may_be_points and not one_heading:
        return False
    if one_heading and options.length and not may_be_points:
        return True
    raise InputError(
        f"{rows.table.at(rows.first[0])}: these look like single numbers with decimal commas, "
        "and no positions; if they are evenly spaced temperatures give --decimal , and --length, "
        "or if each row is a position and a temperature give --decimal . (`decimal` in a spec)"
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
    gaps = [i for i in range(1, len(rows)) if rows[i].number > rows[i - 1].number + spacing]
    notes: tuple[str, ...] = ()
    if stop in gaps or (texts[stop:] and summary_label(texts[stop].split()[:1])):
        notes, rows = (table.left_out(rows[stop]),), rows[:stop]

    above = [row.text for row in rows[:start]]
    before, label = ["", "", *above][-2:]
    label = with_unit(before, label) if are_units([label]) else label
    label = with_unit(label, before if scale_of(before) else split_measure(texts[start])[1])
    choose_columns([label], {}, options, table.at(rows[start]))
    # A blank line may follow a title, but under a heading it is an empty cell.
    first = start + (not heading(label).is_bare_temperature)
    if gaps := [i for i in gaps if first <= i < stop]:
        raise InputError(
            f"{table.at(rows[gaps[0]])}: a blank line comes before it, where a temperature may be "
            "missing or a second block may start; fill it in or delete it"
        )
    kept = [row for row in rows[start:] if not row.is_comment]
    cells, numbers = [row.cells[0] for row in kept], [row.number for row in kept]
    table = replace(table, usual_decimal=".")
    points = Points.in_cells(table, [label], None, 0, ([], cells), numbers, options.decimal)
    points = replace(points, remarks=tuple(above), notes=notes)
    return without_numbering(points, kept[:LOOK_AHEAD], options.header)


def _logger_points(
    table: Table, head: list[Row], rest: Iterable[Row], options: Options
) -> Points | None:
    """The points in the chosen row; or None, with `rest` unread, if the table is no logger's."""
    for i, header in enumerate(head):
        places, below = _places(header), head[i + 1 :]
        if places and (first := next((row for row in below if row.is_data), None)):
            captions = list(takewhile(_is_caption, below))
            # Between blanks, a date and a time share one heading.
            shift = 0 if table.aligned else len(first.cells) - len(header.cells)
            if _is_reading(first, header, places, shift, captions):
                break
        if header.is_data and header.is_unlabelled:
            return None
    else:
        return None
    width, start = len(header.cells) + shift, i + 1 + len(captions)
    readings = _readings(table, header, width, chain(head[start:], rest))
    index = options.row_index(len(readings), table.at(header))
    row = readings[index]
    if filled_width(row.cells) > width or (not table.aligned and len(row.cells) < width):
        raise table.ragged(row, width)
    x, values = [at for at, _ in places.values()], [row.cell(j + shift) for j in places]
    unit = _probes_unit(table, header, places, head[max(0, i - 1) : i] + captions)
    labels = [
        with_unit("header", split_measure(x[0])[1]),
        with_unit(f"line {row.number}", unit or split_measure(values[0])[1]),
    ]
    notes = []
    if len(readings) > 1:
        notes = [f"Row {index + 1:,} of {len(readings):,} was read; it starts {row.cells[0]!r}."]
    if others := [repr(c) for j, c in enumerate(header.cells) if j and c and j not in places]:
        notes.append(f"Columns with no position were left out: {', '.join(others[:12])}.")
    table = replace(table, place=f"{table.at(row)}, column")
    numbers = [j + shift + 1 for j in places]
    points = Points.in_cells(table, labels, 0, 1, (x, values), numbers, options.decimal)
    remarks = tuple(row.text for row in head[:start])
    return replace(points, remarks=remarks, notes=tuple(notes), in_no_order=True)


def _is_caption(row: Row) -> bool:
    return not (row.is_data or starts_like_number(row.cells[0]))


def _places(header: Row) -> _Places:
    cells = header.cells[: filled_width(header.cells)]
    bare = {j: cell for j, cell in enumerate(cells) if is_number(cell)}
    places: _Places = {}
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


def _is_reading(row: Row, header: Row, places: _Places, shift: int, between: list[Row]) -> bool:
    """Whether the row fits under the header, and is no point with a position of its own."""
    if shift < -header.is_comment or max(places) + shift >= len(row.cells):
        return False
    under = enumerate(zip(header.cells, row.cells[max(shift, 0) :], strict=False))
    names = [name for j, (name, cell) in under if j not in places and is_measure(cell)]
    names += [row.cells[0], *(cell for other in between for cell in other.cells)]
    has_length = any(metres_in(split_measure(cell)[1]) for cell in row.cells)
    return not has_length and all(heading(str(name)).position_rank < 2 for name in names)


def _readings(table: Table, header: Row, width: int, rows: Iterable[Row]) -> list[Row]:
    """A row without values counts too, so that the others keep their numbers."""
    readings = []
    for row in rows:
        if row.is_comment or row.cells == header.cells:
            continue
        if row.cells[0] == header.cells[0] and _places(row):
            raise second_block(table.at(row))
        fits = len(row.cells) == width or row.is_unlabelled or row.is_data
        if fits and not summary_label(row.cells[:1]):
            readings.append(row)
    if not readings:
        raise InputError(f"{table.at(header)}: only summaries follow this header, and no readings")
    return readings


def _probes_unit(table: Table, header: Row, places: _Places, captions: list[Row]) -> str:
    """The probes' unit, understood or not."""
    own = [heading(words).unit for _, words in places.values()]
    fitting = [row.cells for row in captions if len(row.cells) == len(header.cells)]
    texts = [str(cells[j]) for cells in fitting for j in places]
    units = own + [text if scale_of(text) else heading(text).unit for text in texts]
    if len(set(map(scale_of, units)) - {None}) > 1:
        raise InputError(f"{table.at(header)}: the columns are not in one unit of temperature")
    return next(chain(filter(scale_of, units), filter(None, own)), "")
