"""Commands that read a finished cube."""

import csv
import json
import math
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from enum import StrEnum
from itertools import chain, islice
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from flatheat.basics.digits import shown
from flatheat.basics.errors import RequestError
from flatheat.basics.paths import as_path
from flatheat.basics.values import as_names, jsonable
from flatheat.store.job import Job
from flatheat.store.schema import DIMS, STATUSES

from ..jobs.interface import Page
from .connection import LOCAL, Connection
from .options import JobOrCube, Json, Sel
from .printing import count, print_json, print_table

if TYPE_CHECKING:
    import xarray as xr

TABLE_ROWS = 1000
MAIN_VARIABLES = ("theta_error", "theta_bound", "applied_error", "applied_bound", "u_max", "status")
"""What a table shows unless it is asked for others."""


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


FormatOption = Annotated[Format, Option("--format", help="How to print the rows.")]
Variables = Annotated[
    list[str] | None,
    Option(
        "--vars", metavar="A,B", help="The variables. [default: all; in a table, the main ones]"
    ),
]


def query(
    job: JobOrCube,
    sel: Sel = None,
    where: Annotated[
        list[str] | None,
        Option(metavar="CONDITION", help='As "theta_error<1e-8 and in_theorem". Repeatable.'),
    ] = None,
    variables: Variables = None,
    form: FormatOption = Format.TABLE,
    offset: Annotated[int, Option(metavar="N", help="Skip this many rows.")] = 0,
    limit: Annotated[
        int | None, Option(metavar="N", help=f"At most this many rows. [table: {TABLE_ROWS}]")
    ] = None,
    connection: Connection = LOCAL,
    as_json: Json = False,
) -> None:
    """Print rows of a cube."""
    from flatheat.store.queries.selection import parse_selection

    form = Format.JSON if as_json else form
    capped = form is Format.TABLE and limit is None
    condition = (
        where[0] if where and len(where) == 1 else " and ".join(f"({w})" for w in where or ())
    )
    names = as_names(variables)
    cubes, found = connection.find_cube(job)
    pages = cubes.pages(
        found,
        parse_selection(sel or ()),
        condition or None,
        None if names == ["all"] else names,
        offset,
        TABLE_ROWS + 1 if capped else limit,
    )
    first = next(pages)
    columns = _main_columns(first, condition) if form is Format.TABLE and not names else list(first)
    rows = _rows(chain([first], pages), columns)
    _print_rows(columns, islice(rows, TABLE_ROWS) if capped else rows, form)
    if form is Format.TABLE and not first["s"] and limit != 0:
        print("No row matches.", file=sys.stderr)
    elif more := len(first) - len(columns):
        print(f"{count(more, 'more variable')}: use --vars A,B or --vars all.", file=sys.stderr)
    if next(rows, None):
        print(f"More than {TABLE_ROWS:,} rows match; use --limit or --format csv.", file=sys.stderr)


def cheapest(
    job: JobOrCube,
    tol: Annotated[float, Option(help="The largest error that will do.")],
    variable: Annotated[
        str,
        Option(
            "--var", help="An error, or a proved bound on it, such as applied_bound for the rod."
        ),
    ] = "theta_error",
    sel: Sel = None,
    form: FormatOption = Format.TABLE,
    connection: Connection = LOCAL,
    as_json: Json = False,
) -> None:
    """Find each (s, R', tau)'s cheapest truncation for a tolerance."""
    from flatheat.store.queries.selection import parse_selection

    cubes, found = connection.find_cube(job)
    table = cubes.cheapest(found, tol, variable, parse_selection(sel or ()))
    rows = (tuple(record.values()) for record in table.to_dict("records"))
    _print_rows(list(table), rows, Format.JSON if as_json else form, variable)
    if "checks" not in cubes.open(found).attrs:
        print(
            "warning: this cube is from a release that could store a wrong value as ok, and its "
            "cells were not checked; run `flatheat verify` on its job, or submit it again",
            file=sys.stderr,
        )
    unresolved = table["best"].isna()
    if not (table["met"] | unresolved).all():
        print(f"Where met is false, no cell reaches {tol:g}; sweep higher orders.", file=sys.stderr)
    if unresolved.any():
        print(
            f"Where best is nan, {variable} is unresolved in every cell; "
            "the cube's attribute `unresolved` says why.",
            file=sys.stderr,
        )


def report(
    job: JobOrCube,
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write.")] = Path("report"),
    connection: Connection = LOCAL,
    as_json: Json = False,
) -> None:
    """Write report.html and report.json, with figures and tables."""
    cubes, found = connection.find_cube(job)
    source: str | None
    if isinstance(found, Job):
        source, finished = found.id, bool(found.cube)
    else:
        source, finished = _reportable(cubes.open(found)).attrs.get("job"), True
    if finished:
        make_folder(out)
    path = cubes.report(found, out).absolute()
    if as_json:
        print_json({"job": source, "report": str(path), "json": str(path.with_suffix(".json"))})
    else:
        print(path)


def export(
    job: JobOrCube,
    dest: Annotated[
        str,
        Argument(metavar="DEST", help="A path or URL that ends in .zarr, .nc, .parquet or .csv."),
    ],
    sel: Sel = None,
    variables: Variables = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace DEST if it exists.")] = False,
    connection: Connection = LOCAL,
    as_json: Json = False,
) -> None:
    """Write a cube, or a part of it, as zarr, netCDF, Parquet or CSV."""
    from flatheat.store.queries.selection import parse_selection

    cubes, found = connection.find_cube(job)
    names = None if as_names(variables) == ["all"] else variables
    written = cubes.export(found, dest, parse_selection(sel or ()), names, overwrite=overwrite)
    print_json({"export": written}) if as_json else print(written)


def _reportable(cube: "xr.Dataset") -> "xr.Dataset":
    from flatheat.numerics.blocks import variables

    needed = [*variables(worst_case=False, bounds=False), "status"]
    if missing := [name for name in needed if name not in cube]:
        raise RequestError(
            f"this cube was exported without {', '.join(missing)}; a report needs an export "
            "made without --vars"
        )
    return cube


def make_folder(path: Path) -> None:
    try:
        as_path(path, "the folder to write").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RequestError(f"cannot make the folder {path}: {error.strerror}") from None


def _main_columns(page: Page, condition: str) -> list[str]:
    """With those that the condition names. A cube of few variables is shown whole."""
    if len(page) <= len(DIMS) + len(MAIN_VARIABLES):
        return list(page)
    wanted = dict.fromkeys([*DIMS, *MAIN_VARIABLES, *re.findall(r"\w+", condition)])
    return [name for name in wanted if name in page]


def _rows(pages: Iterable[Page], columns: list[str]) -> Iterator[tuple]:
    for page in pages:
        yield from zip(*(page[name] for name in columns), strict=True)


def _print_rows(
    columns: list[str], rows: Iterable[tuple], form: Format, best: str = "best"
) -> None:
    """`best` names the variable whose values the column "best" holds."""
    if form is Format.CSV:
        csv.writer(sys.stdout, lineterminator="\n").writerows(chain([columns], rows))
    elif form is Format.JSON:
        # Held back until the last row is read, so that a damaged chunk leaves no half document.
        with SpooledTemporaryFile(2**24, "w+") as held:
            held.write("[")
            for number, row in enumerate(rows):
                record = jsonable(dict(zip(columns, row, strict=True)))
                held.write(("," if number else "") + "\n" + json.dumps(record))
            held.write("\n]\n")
            held.seek(0)
            shutil.copyfileobj(held, sys.stdout)
    else:
        names = [best if name == "best" else name for name in columns]
        print_table(columns, (list(map(_cell, names, row)) for row in rows))


def _cell(column: str, value: Any) -> str:
    if value is None or isinstance(value, bool):
        return "-" if value is None else str(value).lower()
    if column == "status" and not math.isnan(value):  # xarray's `where` makes it a float.
        return STATUSES[int(value)]
    return shown(column, value) if isinstance(value, float) and column not in DIMS else str(value)
