"""The columns' names and units, from the rows above the data."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from .headings import heading, with_unit
from .layout import COMMENT, Row, filled_width, is_comment, starts_like_number
from .numbers import Cell, is_missing, is_number
from .unit_names import is_unit, plain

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
class Header:
    names: list[str]
    """With their units. Empty if no row gives either."""
    below: list[Row]
    """The rows between the names and the data, but for the units. All, if there are no names."""
    others: list[Row]
    """Every row above the data that gave neither names nor units."""
    has_units: bool = False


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
