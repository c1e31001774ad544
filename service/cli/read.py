"""Commands that read a finished cube."""

import csv
import json
import shutil
import sys
from collections.abc import Iterable, Iterator
from enum import StrEnum
from itertools import chain, islice
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from flatheat.basics.errors import RequestError
from flatheat.basics.values import jsonable
from flatheat.store.job import Job
from flatheat.store.schema import DIMS

from ..jobs.interface import Page
from .options import Json, Sel, Server, Store, Token
from .printing import print_json, print_table
from .target import JobOrCube, find_cube

if TYPE_CHECKING:
    import xarray as xr

TABLE_ROWS = 1000


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


FormatOption = Annotated[Format, Option("--format", help="How to print the rows.")]
Variables = Annotated[
    list[str] | None, Option("--vars", metavar="A,B", help="The variables. [default: all]")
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
    store: Store = None,
    server: Server = None,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Print rows of a cube."""
    from flatheat.store.queries.selection import parse_names, parse_selection

    form = Format.JSON if as_json else form
    capped = form is Format.TABLE and limit is None
    condition = (
        where[0] if where and len(where) == 1 else " and ".join(f"({w})" for w in where or ())
    )
    cubes, found = find_cube(job, store, server, token)
    pages = cubes.pages(
        found,
        parse_selection(sel or ()),
        condition or None,
        parse_names(variables or ()),
        offset,
        TABLE_ROWS + 1 if capped else limit,
    )
    first = next(pages)
    rows = _rows(chain([first], pages))
    _print_rows(list(first), islice(rows, TABLE_ROWS) if capped else rows, form)
    if next(rows, None):
        print(f"More than {TABLE_ROWS:,} rows match; use --limit or --format csv.", file=sys.stderr)


def cheapest(
    job: JobOrCube,
    tol: Annotated[float, Option(help="The largest error that will do.")],
    variable: Annotated[str, Option("--var", help="An error, or its bound.")] = "theta_error",
    sel: Sel = None,
    form: FormatOption = Format.TABLE,
    store: Store = None,
    server: Server = None,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Find each (s, R', tau)'s cheapest truncation for a tolerance."""
    from flatheat.store.queries.selection import parse_selection

    cubes, found = find_cube(job, store, server, token)
    table = cubes.cheapest(found, tol, variable, parse_selection(sel or ()))
    rows = (tuple(record.values()) for record in table.to_dict("records"))
    _print_rows(list(table), rows, Format.JSON if as_json else form)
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
    store: Store = None,
    server: Server = None,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Write report.html and report.json, with figures and tables."""
    cubes, found = find_cube(job, store, server, token)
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
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RequestError(f"cannot make the folder {path}: {error.strerror}") from None


def _rows(pages: Iterable[Page]) -> Iterator[tuple]:
    return chain.from_iterable(zip(*page.values(), strict=True) for page in pages)


def _print_rows(columns: list[str], rows: Iterable[tuple], form: Format) -> None:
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
        print_table(columns, ([_cell(*c) for c in zip(columns, row, strict=True)] for row in rows))


def _cell(column: str, value: Any) -> str:
    if value is None or isinstance(value, bool):
        return "-" if value is None else str(value).lower()
    return f"{value:.4g}" if isinstance(value, float) and column not in DIMS else str(value)
