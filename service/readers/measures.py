"""What one cell says: a unit, a number, or both."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import cast

import numpy as np

from flatheat.numerics.model.numbers import Floats

from .text import InputError

FAHRENHEIT_SIZED = ("°F", "°R")
"""The scales whose degree is 5/9 of a kelvin."""

_METRE = "met(?:re|er)s?"
_LENGTHS = {
    f"m|{_METRE}": 1.0,
    f"dm|deci{_METRE}": 0.1,
    f"cm|[cz]enti{_METRE}": 1e-2,
    f"mm|milli{_METRE}": 1e-3,
    rf"(?:u|μ|âμ|\\mu ?|\\g\(m\))m|microns?|mi[ck]ro{_METRE}": 1e-6,
    f"nm|nano{_METRE}": 1e-9,
    'in|inch|inches|"': 0.0254,
    "ft|foot|feet": 0.3048,
}
_SCALES = {
    "c|celsius|centigrade": "°C",
    "k|kelvins?": "K",
    "f|fahr|fah?renheit": "°F",
    "ra?|rankine": "°R",
}
_DEGREE = "°|o|deg|degs|degrees?|degrés?|grad|grados"
# Origin's and TeX's markup, HTML's entity, and what a wrong code page makes of the sign.
_DEGREE_SIGNS = re.compile(
    r"\\\+\(o\)|\$?\^?\{?\\(?:circ|degree)\}?\$?|\^\{?o\}?|&deg;|Â°|[º˚⁰\ufffd]"
)
_OTHERS = re.compile(
    r"[mμuk]?[svwajn]|min|h|hz|[km]?pa|bar|ohms?|ω|mk|%|-|px|pixels?|counts?|a\.?u\.?"
    r"|\w{1,2}/[\w^/·*()]{1,8}"
)


def plain(text: str) -> str:
    """With single blanks, and one way of writing each sign."""
    return " ".join(unicodedata.normalize("NFKC", _DEGREE_SIGNS.sub("°", text)).split())


@lru_cache(256)
def metres_in(unit: str) -> float | None:
    """None if it is no unit of length."""
    unit = _bare(unit)
    return next((size for names, size in _LENGTHS.items() if re.fullmatch(names, unit)), None)


@lru_cache(256)
def scale_of(unit: str) -> str | None:
    """°C, K, °F or °R; None if it is no unit of temperature."""
    if unit in ("ok", "Ok", "OK"):  # a sensor's status, not oK
        return None
    unit = re.sub(r"[\s._{}$*?-]", "", _bare(unit))
    for names, scale in _SCALES.items():
        if re.fullmatch(f"(?:{_DEGREE})?(?:{names})(?:°|deg)?", unit):
            return scale
    return None


@lru_cache(256)
def is_unit(text: str) -> bool:
    """Whether the text is a unit, of any quantity, and nothing else."""
    return is_known_unit(text) or bool(_OTHERS.fullmatch(_bare(text)))


def is_known_unit(text: str) -> bool:
    """Whether the text is a unit of length or of temperature."""
    return bool(metres_in(text) or scale_of(text))


def temperature_scale(option: str) -> str:
    """The scale that the user named."""
    if scale := scale_of(option):
        return scale
    raise InputError(f"--temperature-unit is {option!r}; it must be C, K, F or R")


def _bare(unit: str) -> str:
    return plain(unit).lower().strip("()[] ").removeprefix("in ").removesuffix(".")


Entry = str | float
"""A cell of a table: stripped text, or a number that a spreadsheet stored as one."""

_TYPOGRAPHY = str.maketrans(
    "−–‐‑dD’\xa0\u202f\u2009０１２３４５６７８９．，－", "----ee'   0123456789.,-"
)
_MISSING = {"", "-", "--", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
_MEASURE = re.compile(r"(.{0,40}\d\.?)\s*([^\d\s.,-]\D{0,20})")
_PLAIN = re.compile(r"-?[0-9]+[.,]?[0-9]*([eE][-+]?[0-9]+)?")
_OTHER = {".": ",", ",": "."}


def _grammar(decimal: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{_OTHER[decimal]} ']\d{{3}})+"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?", re.ASCII)


_GRAMMAR = {decimal: _grammar(decimal) for decimal in ".,"}
_TO_PYTHON = {decimal: str.maketrans(decimal, ".", _OTHER[decimal] + " '") for decimal in ".,"}


def is_number(cell: Entry) -> bool:
    """Whether the cell is a number with either decimal mark."""
    if not isinstance(cell, str) or _PLAIN.fullmatch(cell):
        return True
    text = cell.translate(_TYPOGRAPHY)
    return any(grammar.fullmatch(text) for grammar in _GRAMMAR.values())


def split_measure(cell: Entry) -> tuple[Entry, str]:
    """("40", "mm") from "40 mm". Any other cell is returned whole, with no unit."""
    match = _MEASURE.fullmatch(cell) if isinstance(cell, str) else None
    if match and is_unit(match[2]) and is_number(match[1]):
        return match[1], match[2]
    return cell, ""


def is_measure(cell: Entry) -> bool:
    """Whether the cell is a number, with or without a unit."""
    return is_number(cell) or bool(split_measure(cell)[1])


def loose_number(cell: Entry) -> float:
    """The cell's value to tell columns apart by, before the decimal mark is known; else NaN."""
    number = split_measure(cell)[0]
    if not isinstance(number, str):
        return number
    text = number.translate(_TYPOGRAPHY)
    mark = next((mark for mark in ".," if _GRAMMAR[mark].fullmatch(text)), None)
    return float(text.translate(_TO_PYTHON[mark])) if mark else np.nan


def is_missing(cell: Entry) -> bool:
    """Whether the cell is empty, or holds one of the usual words for that."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def parse_columns(
    columns: dict[str, tuple[str, list[Entry]]],
    where: Callable[[int], str],
    decimal: str | None,
    usual: str | None,
) -> list[Floats]:
    """The numbers in columns, which are given by role as a unit and cells.

    `where(i)` names the place of row i. `decimal` is the mark that the user gave. Without it the
    cells must show theirs, as 0,5 does and 1,500 does not; `usual` is the one that this kind of
    file has when they do not.
    """
    bare = {role: _without_units(*column, where) for role, column in columns.items()}
    shown = {role: decimal or _shown_mark(cells) for role, cells in bare.items()}
    elsewhere = next(filter(None, shown.values()), usual)
    return [
        _parse(role, cells, where, shown[role] or _unshown_mark(cells, where, elsewhere))
        for role, cells in bare.items()
    ]


def _without_units(wanted: str, cells: list[Entry], where: Callable[[int], str]) -> list[Entry]:
    """The numbers of a column whose first cell has a unit. All must have the column's."""
    if not cells or not split_measure(cells[0])[1]:
        return cells

    def meaning(unit: str) -> object:
        return metres_in(unit) or scale_of(unit) or unit

    split = list(map(split_measure, cells))
    for i, (number, unit) in enumerate(split):
        if is_number(number) and meaning(unit) != meaning(wanted):
            raise InputError(
                f"{where(i)}: {cells[i]!r} is not in its column's unit{wanted and ', '}{wanted}; "
                "use one unit throughout"
            )
    return [number for number, _ in split]


def _shown_mark(cells: Sequence[Entry]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            text = cell.translate(_TYPOGRAPHY)
            marks = [mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(text)]
            if len(marks) == 1:
                return marks[0]
    return None


def _unshown_mark(cells: Sequence[Entry], where: Callable[[int], str], likely: str | None) -> str:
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


def _parse(role: str, cells: Sequence[Entry], where: Callable[[int], str], mark: str) -> Floats:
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
                "or start the line with # if it is a note or a footer"
            )
    return numbers
