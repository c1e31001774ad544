"""Numbers as people write them: decimal commas, thousands marks and typographic signs."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import cast

import numpy as np
from numpy.typing import NDArray

from .text import InputError
from .unit_names import is_unit

Cell = str | float
"""A cell of a table: stripped text, or a number that a spreadsheet stored as one."""

_TYPOGRAPHY = str.maketrans(
    "−–‐‑dD’\xa0\u202f\u2009０１２３４５６７８９．，－", "----ee'   0123456789.,-"
)
_MISSING = {"", "-", "--", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
_MEASURE = re.compile(r"(.{0,40}\d\.?)\s*([^\d\s.,-]\D{0,20})")
_OTHER = {".": ",", ",": "."}


def _grammar(decimal: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{_OTHER[decimal]} ']\d{{3}})+"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?", re.ASCII)


_GRAMMAR = {decimal: _grammar(decimal) for decimal in ".,"}
_TO_PYTHON = {decimal: str.maketrans(decimal, ".", _OTHER[decimal] + " '") for decimal in ".,"}


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number with either decimal mark."""
    if not isinstance(cell, str):
        return True
    text = cell.translate(_TYPOGRAPHY)
    return any(grammar.fullmatch(text) for grammar in _GRAMMAR.values())


def split_measure(cell: Cell) -> tuple[Cell, str]:
    """("40", "mm") from "40 mm". Any other cell is returned whole, with no unit."""
    match = _MEASURE.fullmatch(cell) if isinstance(cell, str) else None
    if match and is_unit(match[2]) and is_number(match[1]):
        return match[1], match[2]
    return cell, ""


def is_measure(cell: Cell) -> bool:
    """Whether the cell is a number, with or without a unit."""
    return is_number(cell) or bool(split_measure(cell)[1])


def loose_number(cell: Cell) -> float:
    """The cell's value to tell columns apart by, before the decimal mark is known; else NaN."""
    number = split_measure(cell)[0]
    if not isinstance(number, str):
        return number
    text = number.translate(_TYPOGRAPHY)
    mark = next((mark for mark in ".," if _GRAMMAR[mark].fullmatch(text)), None)
    return float(text.translate(_TO_PYTHON[mark])) if mark else np.nan


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty, or holds one of the usual words for that."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def parse_columns(
    columns: dict[str, list[Cell]],
    where: Callable[[int], str],
    decimal: str | None,
    usual: str | None,
) -> list[NDArray[np.float64]]:
    """The numbers in columns keyed by their role. `where(i)` names the place of row i.

    `decimal` is the mark that the user gave. Without it the cells must show theirs, as 0,5 does
    and 1,500 does not; `usual` is the one that this kind of file has when they do not.
    """
    shown = {role: decimal or _shown_mark(cells) for role, cells in columns.items()}
    elsewhere = next((mark for mark in shown.values() if mark), usual)
    return [
        _parse(role, cells, where, shown[role] or _unshown_mark(cells, where, elsewhere))
        for role, cells in columns.items()
    ]


def _shown_mark(cells: Sequence[Cell]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            text = cell.translate(_TYPOGRAPHY)
            marks = [mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(text)]
            if len(marks) == 1:
                return marks[0]
    return None


def _unshown_mark(cells: Sequence[Cell], where: Callable[[int], str], likely: str | None) -> str:
    """The mark for a column in which every point or comma could also group thousands."""
    for i, cell in enumerate(cells):
        for mark in ".,":
            if mark != likely and isinstance(cell, str) and mark in cell and is_number(cell):
                raise InputError(
                    f"{where(i)}: {cell!r} could be {cell.replace(mark, '.')} or "
                    f"{cell.replace(mark, '')}; give the decimal mark with --decimal "
                    "(`decimal` in a spec)"
                )
    return likely or "."


def _parse(
    role: str, cells: Sequence[Cell], where: Callable[[int], str], mark: str
) -> NDArray[np.float64]:
    with suppress(TypeError, ValueError):  # Most columns are plain text, and are read in one go.
        text = "\n".join(cast(Sequence[str], cells))
        if re.fullmatch(rf"[-+0-9eE{mark}\n]*", text):
            return np.fromiter(map(float, text.replace(mark, ".").split("\n")), float, len(cells))
    matches, to_python = _GRAMMAR[mark].fullmatch, _TO_PYTHON[mark]
    numbers = np.empty(len(cells))
    for i, cell in enumerate(cells):
        if not isinstance(cell, str):
            numbers[i] = cell
        elif matches(text := cell) or matches(text := cell.translate(_TYPOGRAPHY)):
            numbers[i] = float(text.translate(to_python))
        elif is_missing(cell):
            found = f" ({cell!r})" if cell else ""
            raise InputError(
                f"{where(i)}: the {role} is missing{found}; fill it in or delete the row"
            )
        elif is_number(cell):
            raise InputError(
                f"{where(i)}: the {role} {cell!r} does not have the decimal mark {mark!r} "
                "that its column is read with; use one mark throughout"
            )
        else:
            raise InputError(
                f"{where(i)}: the {role} {cell[:40]!r} is not a number; correct it, "
                "or start the line with # if it is a note"
            )
    return numbers
