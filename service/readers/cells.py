"""From delimited text or a workbook to rows of cells."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from .measures import Entry, is_known_unit, is_measure, is_missing, is_number
from .text import InputError

LOOK_AHEAD = 200
"""How many rows are looked at to learn a table's layout."""

# A spreadsheet's error values start with # too, and they are not comments.
COMMENT = re.compile(r"(?!#(N/A|[A-Z/0]+[!?]|#{3,}\s*[,;\t]\s*-?\d))(#+|%+|//|!|```)\s*")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|mean|average|avg|median|(min|max)(imum)?|std? ?(dev)?)[.:]?", re.I
)
_NUMBER_LIKE = re.compile(r"[-+−.,]*\d")


class Row(NamedTuple):
    number: int
    cells: Sequence[Entry]
    line: str = ""
    """As it stands in a text file. A header need not be separated as the data are."""

    def cell(self, j: int) -> Entry:
        return self.cells[j] if j < len(self.cells) else ""

    @property
    def is_comment(self) -> bool:
        return _is_comment(self.cells[0])

    @property
    def is_data(self) -> bool:
        """Whether it holds enough numbers to be a point."""
        return sum(map(is_measure, self.cells)) >= 2 and not self.is_comment

    @property
    def is_unlabelled(self) -> bool:
        return starts_like_number(self.cells[0]) or is_missing(self.cells[0])

    @property
    def shape(self) -> list[bool]:
        """Which of its cells are numbers."""
        return [is_measure(cell) for cell in self.cells[: filled_width(self.cells)]]

    @property
    def text(self) -> str:
        """Without the mark of a comment."""
        text = self.line.strip() or "\t".join(map(str, self.cells)).strip()
        return text[mark.end() :] if (mark := COMMENT.match(text)) else text


@dataclass(frozen=True)
class Table:
    """The rows of a text file or of a sheet. They can be read once."""

    place: str
    """What precedes a row's number in a message: "rod.csv, line"."""
    name: str
    rows: Iterator[Row]
    usual_decimal: str | None
    separator: str | None = None

    @property
    def aligned(self) -> bool:
        """Whether an empty cell keeps its place. Between blanks it does not."""
        return self.separator != " "

    def at(self, row: Row) -> str:
        return f"{self.place} {row.number}"

    def left_out(self, row: Row) -> str:
        return f"What follows the points was left out, from {self.at(row)} on."

    def ragged(self, row: Row, width: int) -> InputError:
        count = filled_width(row.cells)
        remedy = "a value is missing" if count < width else "one is too many, or is split in two"
        if count > width and self.separator == ",":
            remedy = "if commas are both the separator and the decimal mark, save with semicolons"
        if not all(row.shape):
            remedy += "; start the line with # if it is a note or a footer"
        return InputError(f"{self.at(row)}: {count} cells in a table of {width} columns; {remedy}")


def _is_comment(cell: Entry) -> bool:
    """Whether a line that starts with this is a comment."""
    return isinstance(cell, str) and COMMENT.match(cell) is not None


def starts_like_number(cell: Entry) -> bool:
    return _NUMBER_LIKE.match(str(cell)) is not None or is_number(cell)


def summary_label(cells: Sequence[Entry]) -> str | None:
    """The word "Total", or the like, among these cells."""
    return next((c for c in cells if isinstance(c, str) and _SUMMARY.fullmatch(c)), None)


def filled_width(cells: Sequence[Entry]) -> int:
    """The number of cells, without the empty ones at the end."""
    return max((j + 1 for j, cell in enumerate(cells) if cell != ""), default=0)


_SEPARATORS = ("\t", ";", "|", ",", " ")
"""In order of preference. The last stands for any run of blanks."""

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_LETTER = re.compile(r"[^-+.,\d\seE]")
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]{0,20}[)\]])?)')
"""A cell between blanks. A unit in brackets belongs to the name before it."""


def text_table(text: str, name: str) -> Table:
    """The table in a text file."""
    lines = re.sub("[\x85\u2028\u2029]", "\n", re.sub("[\ufeff\u200b]", "", text)).split("\n")
    if declared := _DECLARED.fullmatch(lines[0].strip(" ")):  # Excel's convention
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator(lines)
    return Table(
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
    return bool(line) and not _is_comment(line)


def _split(line: str, separator: str) -> list[str]:
    if separator != " ":
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]
    if not _LETTER.search(line):
        return line.split()
    cells = []
    for quoted, bare in _WORD.findall(line):
        word = quoted.strip() or bare
        # A unit belongs to the number before it, even "deg F".
        number, _, start = (cells[-1] if cells else "").partition(" ")
        unit = f"{start} {word}".strip()
        if bare and is_number(number) and (is_known_unit(unit) or unit.lower() in ("deg", "°")):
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
            if _is_comment("#" + after) and sum(map(is_number, kept)) >= 2 and is_number(kept[-1]):
                return kept
    return cells


def _rows(lines: list[str], separator: str, name: str) -> Iterator[Row]:
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        try:
            if not line[:1].isdigit() and _is_comment(line.lstrip()):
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


def sheet_table(data: bytes, name: str, sheet: str | None) -> Table:
    """The table on the named sheet of an .xlsx file, or on the only one with numbers."""
    book = _workbook(data, name, results=False)
    titles = [page.title for page in book.worksheets]
    if sheet is None:
        held = {title: _holds_numbers(_sheet_rows(book, data, name, title)) for title in titles}
        filled = [title for title in titles if held[title] == max(1, *held.values())]
        if len(filled) > 1:
            raise InputError(
                f"{name}: the sheets {', '.join(map(repr, filled))} all hold numbers; "
                "choose one with --sheet (`sheet` in a spec)"
            )
        sheet = (filled or titles)[0]
    elif sheet not in titles:
        raise InputError(f"{name}: no sheet {sheet!r}; there are {', '.join(map(repr, titles))}")
    place = f"{name}, sheet {sheet!r}"
    return Table(f"{place}, row", place, _sheet_rows(book, data, name, sheet), usual_decimal=".")


def _holds_numbers(rows: Iterator[Row]) -> int:
    """2 for a table of numbers, 1 for a single column of them, and else 0."""
    return min(2, max((sum(row.shape) for row in islice(rows, LOOK_AHEAD)), default=0))


def _workbook(data: bytes, name: str, *, results: bool) -> Any:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
    except Exception as error:  # openpyxl lets the errors of zip, zlib and XML through
        raise _unreadable(name, error) from None


def _values(book: Any, name: str, title: str) -> Iterator[tuple[Any, ...]]:
    page = book[title]
    page.reset_dimensions()  # Some programs declare too small a range.
    try:
        yield from page.iter_rows(values_only=True)
    except Exception as error:
        raise _unreadable(name, error) from None


def _sheet_rows(book: Any, data: bytes, name: str, title: str) -> Iterator[Row]:
    """Formulas give their stored results. One without a result stays text, and is refused."""
    results = None
    for i, row in enumerate(_values(book, name, title)):
        if results is None and not all(map(_is_literal, row)):
            results = islice(_values(_workbook(data, name, results=True), name, title), i, None)
        if results is not None:
            row = tuple(a if b is None else b for a, b in zip(row, next(results), strict=True))
        yield Row(i + 1, [_cell(value) for value in row])


def _is_literal(value: object) -> bool:
    if isinstance(value, str):
        return not value.startswith("=")
    return value is None or isinstance(value, int | float)


def _cell(value: object) -> Entry:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else " ".join(str(value).split())


def _unreadable(name: str, error: Exception) -> InputError:
    return InputError(f"{name}: not a readable .xlsx workbook ({error}); save it as .xlsx or CSV")
