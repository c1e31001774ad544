"""From rows of cells to points: where the table starts and ends, and what its header says."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, pairwise, zip_longest

import numpy as np

from .cells import (
    COMMENT,
    LOOK_AHEAD,
    Cell,
    ProfileTable,
    Row,
    filled_width,
    is_comment,
    is_data,
    is_measure,
    is_missing,
    is_number,
    loose_number,
    parse_columns,
    split_measure,
    starts_like_number,
)
from .columns import Choice, Points, choose_columns, counts_rows, is_monotonic
from .headings import heading, is_packed_in_blocks, is_unit, metres_in, plain, scale_of, with_unit
from .text import InputError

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


@dataclass(frozen=True)
class Header:
    names: list[str]
    """With their units. Empty if no row gives either."""
    below: list[Row]
    """The rows between the names and the data, but for the units. All, if there are no names."""
    others: list[Row]
    """Every row above the data that gave neither names nor units."""
    has_units: bool = False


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


_KEY = re.compile(r"\(?\s*(?:variables|labels|columns?|fields|names|units?)\b\s*[:=]?\s*", re.I)
_NUMBERED = re.compile(r"col(?:umn)?\.?\s*(\d+)\s*[:=-]\s*(.+)", re.I)
_WORD = re.compile(
    r"(?:deg\S*\s+|°\s+)?\S+(?:\s+(?:in|/)\s+\S+)?(?:\s*[(\[][^)\]]*[)\]])?(?:\s*@\s*\S+)?"
)
"""A name between blanks, with its unit."""
_UNITS_LABEL = re.compile(r"(y[\s_])?units?([\s_]labels?)?:?", re.I)
_SETTING = re.compile(r"[^@(\[]*(=|:$)")
_TITLE_WORDS = {"profile", "data", "distribution", "log", "measurement", "measurements", "scan"}
_TITLE_WORDS |= {"run", "along", "of", "readings"}
_JOINING = {"at", "by", "for", "per", "with", "along", "over"}
"""Between two usual names, these make a sentence: "temperature at each position"."""
_AGAINST = {"vs", "versus", "against", "function"}


def find_header(above: list[Row], width: int, aligned: bool, indexed: bool) -> Header:
    """The nearest row with a usual name, else the nearest that could be a header.

    `indexed` says that the first column counts the rows, and so may have no name.
    """
    if listed := _listed_names(above, width):
        return Header(listed, [], above)
    units: list[str] = []
    rows, found = above[:], None
    for i in reversed(range(len(above))):
        row, comment = above[i], is_comment(above[i].cells[0])
        if not comment and starts_like_number(row.cells[0]) and found:
            break
        ways = list(_ways_to_split(row, width, aligned, indexed))
        if not units and (units := next(filter(_are_units, ways), [])):
            del rows[i]
            found = None  # What stands under the units is a remark.
            continue
        ways = [names for names in ways if _are_names(names)]
        known = [names for names in ways if any(heading(name).is_known for name in names)]
        if known:
            found = i, max(known, key=_roles)
            break
        plain_row = not comment and (aligned or len(row.cells) in (width, width - indexed))
        if ways and len(ways[0]) >= width and not found and (plain_row or units):
            found = i, ways[0]
    if not found:
        return Header([with_unit("", unit) for unit in units], rows[:0] if units else rows, rows)
    i, names = found
    others = rows[:i] + rows[i + 1 :]
    units = units or (_labelled_units(others, len(names)) if aligned else [])
    names = list(map(with_unit, names, [*units, *[""] * len(names)]))
    return Header(names, rows[i + 1 :], others, bool(units))


def _ways_to_split(row: Row, width: int, aligned: bool, indexed: bool) -> Iterator[list[str]]:
    """The row as one text for each column. Programs space a header as they please."""
    cells = [str(cell) for cell in row.cells]
    if mark := COMMENT.match(cells[0]):  # as numpy.savetxt writes a header
        cells[0] = cells[0][mark.end() :]
    text = row.text[key.end() :] if (key := _KEY.match(row.text)) else row.text
    if aligned and len(cells) > 1 and not (key and re.search('[:="]', cells[0])):
        if len(cells) == width - 1 and indexed:
            yield ["", *cells]  # R gives the row names no heading
        elif len(cells) >= width or not mark:
            yield cells
        return
    ways = [re.findall(r'"([^"]*)"', text), re.split(r"\t+|\s{2,}", text)]
    ways += [re.split(r"[,;|](?![^(\[]*[)\]])", text), _WORD.findall(text)]
    ways += [re.split(r"(?<=[)\]])\s+(?!@)", text), _at_second_role(text)]
    for way in ways:
        names = [name.strip(' ",;|') for name in way]
        if len(names) == width:
            yield names
        elif len(names) == width - 1 and indexed:
            yield ["", *names]


def _at_second_role(text: str) -> list[str]:
    """ "Rod temperature Axial position" as two names, or nothing if it is not two."""
    words = _WORD.findall(text)
    known = [j for j, word in enumerate(words) if heading(word).is_known and not is_unit(word)]
    for before, after in pairwise(known):
        joined = _JOINING & {word.lower() for word in words[before:after]}
        if _roles([words[before], words[after]]) == 2 and not joined:
            return [" ".join(words[:after]), " ".join(words[after:])]
    return []


def _roles(names: list[str]) -> int:
    """How many of the position and the temperature are named."""
    headings = list(map(heading, names))
    return any(h.position_rank for h in headings) + any(h.temperature_rank for h in headings)


def _are_names(names: list[str]) -> bool:
    filled = [name for name in names if name]
    if not filled or any(map(is_number, filled)) or all(map(is_missing, filled)):
        return False
    if len(filled) == 1:  # over a column that has no name; else a title
        return len(names) == 2 and not names[0] and heading(names[1]).temperature_rank > 1
    words = {word for name in filled for word in heading(name).name.split()}
    if words & _AGAINST or _SETTING.match(filled[0]) or _UNITS_LABEL.fullmatch(filled[0]):
        return False
    # "Temperature profile" is a title, not a temperature and then a position.
    first = heading(names[0])
    is_title = first.temperature_rank and not first.unit and words & _TITLE_WORDS
    return _roles(names) == 2 or not is_title


def _are_units(cells: list[str]) -> bool:
    filled = [plain(cell) for cell in cells if cell]
    if not filled or any(map(is_number, filled)) or re.match(r".*unit|.*[:=]$", filled[0], re.I):
        return False
    if any(heading(cell).words and heading(cell).is_known for cell in filled if not is_unit(cell)):
        return False
    if all(re.fullmatch(r"[(\[][^\"]*[)\]]", cell) or is_unit(cell) for cell in filled):
        return not any(cell.lower() in ("a", "n", "n/a", "na") for cell in filled[:1])
    return any(is_unit(cell) and len(cell) > 1 and not is_missing(cell) for cell in filled) and all(
        len(cell.split()) == 1 or is_unit(cell) for cell in filled
    )


def _labelled_units(rows: list[Row], width: int) -> list[str]:
    """A row such as "Y_Unit_Label, mm, Deg C", whose label stands over the first column."""
    for row in rows:
        label, *units = map(str, row.cells)
        if _UNITS_LABEL.fullmatch(label) and 2 < filled_width(row.cells) <= width:
            return ["", *units]
    return []


def _listed_names(above: list[Row], width: int) -> list[str]:
    """Names that have a line each: "Column 1: x", or in quotes after "VARIABLES ="."""
    texts = [row.text for row in above]
    numbered = {int(m[1]): m[2] for m in map(_NUMBERED.fullmatch, texts) if m}
    if len(numbered) == width:
        return [numbered[j] for j in sorted(numbered)]
    listed = re.search(r'variables\s*=((?:[\s,]*"[^"\n]*")+)', "\n".join(texts), re.I)
    names = re.findall(r'"([^"]*)"', listed[1]) if listed else []
    return names if len(names) == width else []


def is_numbering(cells: Sequence[Cell]) -> bool:
    """Whether the cells are 0, 1, …, which is the header that pandas writes by default."""
    return len(cells) > 1 and all(cell in (j, str(j)) for j, cell in enumerate(cells))


_FAR = 4.0
"""A first temperature of 1 that is this far from all the others may be a column's number."""


def without_numbering(
    points: Points, sample: list[Sequence[Cell]], has_header: bool | None
) -> Points:
    """Without a first row of numbers that is a header: pandas' 0,1, or the table's size."""
    first, x = sample[0][: filled_width(sample[0])], points.x
    if has_header is None and x.size > 2:
        numbering = is_numbering(first)
        size = list(map(loose_number, first)) == [x.size - 1, len(first)]
        out_of_line = x[0] == x[1] or not is_monotonic(x)
        if out_of_line and (numbering or (size and is_monotonic(x[1:]))):
            has_header = True
        elif numbering and _stands_apart(points, sample):
            raise InputError(
                f"{points.where(0)}: this row could be a point, or the header that pandas writes "
                "by default; give --header or --no-header (`header` in a spec)"
            )
    if not has_header:
        return points
    return points.taken(np.arange(1, x.size), "The first row of numbers was read as a header.")


def _stands_apart(points: Points, sample: list[Sequence[Cell]]) -> bool:
    """Whether the first row is unlike the rest, in its temperature or in how it is written."""
    rest = [cell for cells in sample[1:] for cell in cells if isinstance(cell, str) and cell]
    as_floats = all("." in cell for cell in rest) and any(cell.endswith(".0") for cell in rest)
    return as_floats or bool((abs(points.values[1:] - points.values[0]) >= _FAR).all())
