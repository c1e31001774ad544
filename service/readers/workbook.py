"""Profiles in Excel workbooks."""

import io
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

from .layout import LOOK_AHEAD, ProfileTable, Row, is_data
from .numbers import Cell
from .text import InputError


def sheet_table(data: bytes, name: str, sheet: str | None) -> ProfileTable:
    """The table on the named sheet of an .xlsx file, or on the only one with numbers."""
    book = _workbook(data, name, results=False)
    titles = [page.title for page in book.worksheets]
    if sheet is None:
        filled = [
            title
            for title in titles
            if any(map(is_data, islice(_rows(book, data, name, title), LOOK_AHEAD)))
        ]
        if len(filled) > 1:
            raise InputError(
                f"{name}: the sheets {', '.join(map(repr, filled))} all hold numbers; "
                "choose one with --sheet (`sheet` in a spec)"
            )
        sheet = (filled or titles)[0]
    elif sheet not in titles:
        raise InputError(f"{name}: no sheet {sheet!r}; there are {', '.join(map(repr, titles))}")
    place = f"{name}, sheet {sheet!r}"
    return ProfileTable(f"{place}, row", place, _rows(book, data, name, sheet), usual_decimal=".")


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


def _rows(book: Any, data: bytes, name: str, title: str) -> Iterator[Row]:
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


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else " ".join(str(value).split())


def _unreadable(name: str, error: Exception) -> InputError:
    return InputError(f"{name}: not a readable .xlsx workbook ({error}); save it as .xlsx or CSV")
