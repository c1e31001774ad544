"""From text to rows of cells: the separator, quotes and comments."""

import csv
import re
from collections.abc import Iterator

from .layout import LOOK_AHEAD, ProfileTable, Row, filled_width, is_comment
from .numbers import is_measure, is_number
from .text import InputError
from .unit_names import metres_in, scale_of

_SEPARATORS = ("\t", ";", "|", ",", " ")
"""In order of preference. The last stands for any run of blanks."""

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_LETTER = re.compile(r"[^-+.,\d\seE]")
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]{0,20}[)\]])?)')
"""A cell between blanks. A unit in brackets belongs to the name before it."""


def text_table(text: str, name: str) -> ProfileTable:
    """The table in a text file."""
    lines = re.sub("[\x85\u2028\u2029]", "\n", re.sub("[\ufeff\u200b]", "", text)).split("\n")
    if declared := _DECLARED.fullmatch(lines[0].strip(" ")):  # Excel's convention
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator(lines)
    return ProfileTable(
        f"{name}, line",
        name,
        _rows(lines, separator, name),
        usual_decimal=None if separator == ";" else ".",
        separator=separator,
    )


def _separator(lines: list[str]) -> str:
    """The separator that turns the largest share of the cells into numbers."""
    lines = [line for line in lines if line[:1].isdigit() or _has_content(line.strip())]
    sample = [line[:2000] for line in lines[:: max(1, len(lines) // LOOK_AHEAD)]]

    def numeric_rows(separator: str) -> list[list[str]]:
        rows = (_without_remark(_split(line, separator)) for line in sample)
        return [cells for cells in rows if sum(map(is_measure, cells)) >= 2]

    def score(separator: str) -> float:
        rows = numeric_rows(separator)
        return sum(sum(map(is_measure, cells)) / sum(map(bool, cells)) for cells in rows)

    best = max(_SEPARATORS, key=score)
    if not score(best):  # No row is whole. The right cells still give the better message.
        return next((s for s in _SEPARATORS if sample and s in sample[-1]), ",")
    if best == " " and _is_tabbed(sample):
        best = "\t"
    if best == "\t":  # Tabs typed to line the columns up come in runs of any length.
        rows = numeric_rows(best)
        if len(set(map(filled_width, rows))) > 1 and len({sum(map(bool, c)) for c in rows}) == 1:
            return " "
    return best


def _is_tabbed(sample: list[str]) -> bool:
    """Whether tabs separate the cells, though blanks inside a few bad cells give more numbers."""

    def numbers(line: str, separator: str) -> int:
        return sum(map(is_measure, _split(line, separator)))

    lines = [line for line in sample if numbers(line, " ") >= 2]
    agreeing = sum(numbers(line, "\t") == numbers(line, " ") for line in lines)
    return all("\t" in line.strip() for line in lines) and 2 * agreeing >= len(lines)


def _has_content(line: str) -> bool:
    return bool(line) and not is_comment(line)


def _split(line: str, separator: str) -> list[str]:
    if separator != " ":
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]
    if '"' in line or "(" in line or "[" in line:
        return [quoted.strip() or bare for quoted, bare in _WORD.findall(line)]
    if not _LETTER.search(line):
        return line.split()
    cells = []
    for word in line.split():  # A unit belongs to the number before it, even "deg F".
        number, _, start = (cells[-1] if cells else "").partition(" ")
        unit = f"{start} {word}".strip()
        if is_number(number) and (
            metres_in(unit) or scale_of(unit) or unit.lower() in ("deg", "°")
        ):
            cells[-1] = f"{number} {unit}"
        else:
            cells.append(word)
    return cells


def _without_remark(cells: list[str]) -> list[str]:
    """Drop a # remark that follows the numbers. A # in a label, as in "probe #3", stays."""
    for j, cell in enumerate(cells):
        if "#" in cell:
            before, _, after = cell.partition("#")
            kept = [*cells[:j], before.strip()] if before else cells[:j]
            if is_comment("#" + after) and sum(map(is_number, kept)) >= 2 and is_number(kept[-1]):
                return kept
    return cells


def _rows(lines: list[str], separator: str, name: str) -> Iterator[Row]:
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        try:
            if not line[:1].isdigit() and is_comment(line.lstrip()):
                yield Row(number, _split(line.strip(), separator), line)
                continue
            if separator != " " and '"' in line:
                cells = _quoted_record(line, numbered, separator)
            elif separator != " ":
                cells = list(map(str.strip, line.split(separator)))
            else:
                cells = _split(line, separator)
        except csv.Error as error:
            raise InputError(f"{name}, line {number}: {error}") from None
        yield Row(number, _without_remark(cells) if "#" in line else cells, line)


def _quoted_record(line: str, rest: Iterator[tuple[int, str]], separator: str) -> list[str]:
    """A quoted cell may run over several lines, but a stray quote must not swallow data."""

    def lines() -> Iterator[str]:
        yield line + "\n"
        for _, more in rest:
            cells = more.split(separator)
            if '"' not in more and sum(is_number(cell.strip()) for cell in cells) >= 2:
                break
            yield more + "\n"
        raise csv.Error("a quotation mark is opened and not closed")

    cells = next(csv.reader(lines(), delimiter=separator, skipinitialspace=True))
    return [" ".join(cell.split()) for cell in cells]
