"""Where a table starts, and the names and units that the rows above it give its columns."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, takewhile

import numpy as np

from .cells import (
    COMMENT,
    LOOK_AHEAD,
    Row,
    Table,
    filled_width,
    is_measure,
    is_missing,
    is_number,
    loose_number,
    starts_like_number,
)
from .columns import counts_rows
from .headings import heading, is_known_unit, is_unit, plain, roles_named, with_unit
from .text import InputError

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


@dataclass(frozen=True)
class Layout:
    """What the opening rows of a table are."""

    labels: list[str]
    """One for each column, with its unit. It is empty if no row gives either."""
    first: list[Row]
    """The rows from the first point on, as far as they were looked at."""
    sample: list[Row]
    """The points among those, short of any text that follows them."""
    between: list[Row]
    """The rows between the names and the first point, but for the units."""
    remarks: list[Row]
    """Every row above the first point that gave neither names nor units."""
    has_units: bool


def find_layout(table: Table, rows: list[Row]) -> Layout:
    """The layout of the table that opens with these rows."""
    start = _first_point(table, rows)
    above, first = rows[:start], rows[start:]
    numbered = takewhile(_has_number, (row for row in first if not row.is_comment))
    points = [row for row in numbered if row.is_data]
    usual = Counter(len(row.cells) for row in points).most_common(1)[0][0]
    points = [row for row in points if len(row.cells) >= usual]
    sample = [row.cells for row in points]
    width = Counter(map(filled_width, sample)).most_common(1)[0][0]
    indexed = width > 2 and counts_rows(np.array([loose_number(cells[0]) for cells in sample]))
    names, between, remarks, has_units = _header(above, width, table.aligned, indexed)
    if table.aligned:
        width = max(width, usual)
    if not names and first[0].cells[0] == "" and is_numbering(first[0], start=1) and points[1:]:
        names, first, points = ["index"] + [""] * (width - 1), first[1:], points[1:]
    return Layout(names or [""] * width, first, points, between, remarks, has_units)


def is_numbering(row: Row, start: int = 0) -> bool:
    """Whether the cells are 0, 1, …, which is the header that pandas writes by default."""
    cells = row.cells[start : filled_width(row.cells)]
    return len(cells) > 1 and all(cell in (j, str(j)) for j, cell in enumerate(cells))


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
    alike = sum(1 for _ in takewhile(lambda other: other.shape == below[0].shape, below))
    if (
        alike < 2
        or not below[0].is_data
        or len(row.cells) == len(below[0].cells)
        or not all(row.shape)
    ):
        return False
    sizes = [int(cell) for cell in map(str, row.cells) if cell.isdecimal()]
    seen_in_part = alike == len(below) >= LOOK_AHEAD - 1
    return len(sizes) > 1 and (alike in sizes or (seen_in_part and max(sizes) > alike))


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


def _header(
    above: list[Row], width: int, aligned: bool, indexed: bool
) -> tuple[list[str], list[Row], list[Row], bool]:
    """The labels, `between`, `remarks` and `has_units` of a layout.

    The names are in the nearest row with a usual name, else in the nearest that could be a header.
    `indexed` says that the first column counts the rows, and so may have no name.
    """
    if listed := _listed_names(above, width):
        return listed, [], above, False
    units: list[str] = []
    rows, found = above[:], None
    for i, row in reversed(list(enumerate(above))):
        if found and starts_like_number(row.cells[0]):
            break
        ways = list(_ways_to_split(row, width, aligned, indexed))
        if not units and (units := next(filter(are_units, ways), [])):
            del rows[i]
            found = None  # What stands under the units is a remark.
            continue
        ways = list(filter(_are_names, ways))
        if known := list(filter(roles_named, ways)):
            found = i, max(known, key=roles_named)
            break
        plain_row = not row.is_comment and (aligned or len(row.cells) in (width, width - indexed))
        if ways and len(ways[0]) >= width and not found and (plain_row or units):
            found = i, ways[0]
    if not found:
        return [with_unit("", unit) for unit in units], [] if units else rows, rows, False
    i, names = found
    below = units
    units = units or _units_above(rows[:i], len(names), aligned)
    labels = list(map(with_unit, names, [*units, *[""] * len(names)]))
    return labels, rows[i + 1 :], rows[:i] + rows[i + 1 :], bool(below)


def _units_above(rows: list[Row], width: int, aligned: bool) -> list[str]:
    """The nearest row of units. A label, as in "Y_Unit_Label, mm, Deg C", may start it."""
    for row in reversed(rows):
        label, *units = map(str, row.cells)
        if aligned and _UNITS_LABEL.fullmatch(label) and 2 < filled_width(row.cells) <= width:
            return ["", *units]
        for cells in filter(are_units, _ways_to_split(row, width, aligned, False)):
            filled = list(filter(None, cells))
            # "Diameter, mm" is a title.
            is_title = len(filled) == 2 and not is_unit(filled[0]) and "(" not in filled[0]
            if any(map(is_known_unit, filled)) and not is_title:
                return cells
    return []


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
    """Two names from a text such as "Rod temperature Axial position", or else none."""
    words = _WORD.findall(text)
    known = [j for j, word in enumerate(words) if roles_named([word]) and not is_unit(word)]
    for before, after in pairwise(known):
        joined = _JOINING & {word.lower() for word in words[before:after]}
        if roles_named([words[before], words[after]]) == 2 and not joined:
            return [" ".join(words[:after]), " ".join(words[after:])]
    return []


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
    return roles_named(names) == 2 or not is_title


def are_units(cells: list[str]) -> bool:
    filled = [plain(cell) for cell in cells if cell]
    if not filled or any(map(is_measure, filled)) or re.match(r".*unit|.*[:=]$", filled[0], re.I):
        return False
    for name in map(heading, filled):  # "x/mm" is a name, though "W/m" is a unit.
        rank = max(name.position_rank, name.temperature_rank)
        if name.words and rank > (2 if is_unit(name.label) or ":" in name.label else 0):
            return False
    if all(re.fullmatch(r"[(\[][^\"]*[)\]]", cell) or is_unit(cell) for cell in filled):
        return filled[0].lower() not in ("a", "n", "n/a", "na")
    return any(is_unit(cell) and len(cell) > 1 and not is_missing(cell) for cell in filled) and all(
        len(cell.split()) == 1 or is_unit(cell) for cell in filled
    )


def _listed_names(above: list[Row], width: int) -> list[str]:
    """Names that have a line each: "Column 1: x", or in quotes after "VARIABLES ="."""
    texts = [row.text for row in above]
    numbered = {int(m[1]): m[2] for m in map(_NUMBERED.fullmatch, texts) if m}
    if len(numbered) == width:
        return [numbered[j] for j in sorted(numbered)]
    listed = re.search(r'variables\s*=((?:[\s,]*"[^"\n]*")+)', "\n".join(texts), re.I)
    names = re.findall(r'"([^"]*)"', listed[1]) if listed else []
    return names if len(names) == width else []
