"""The command that writes a cube elsewhere."""

from typing import Annotated

from typer import Argument, Option

from .options import Json, Sel, Server, Store, Token
from .printing import print_json
from .read import Variables
from .target import JobOrCube, find_cube


def export(
    job: JobOrCube,
    dest: Annotated[
        str,
        Argument(metavar="DEST", help="A path or URL that ends in .zarr, .nc, .parquet or .csv."),
    ],
    sel: Sel = None,
    variables: Variables = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace DEST if it exists.")] = False,
    store: Store = None,
    server: Server = None,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Write a cube, or a part of it, as zarr, netCDF, Parquet or CSV."""
    from flatheat.store.queries.selection import parse_selection

    cubes, found = find_cube(job, store, server, token)
    written = cubes.export(found, dest, parse_selection(sel or ()), variables, overwrite=overwrite)
    print_json({"export": written}) if as_json else print(written)
