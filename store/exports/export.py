"""Writing a cube elsewhere."""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from flatheat.basics.paths import Location, local_path, shown

from ..checksums import is_in_store
from ..errors import RequestError
from ..locations import Options
from ..queries.selection import Selection
from .destination import delivered
from .extract import Extract
from .formats import WRITERS

if TYPE_CHECKING:
    import xarray as xr


def export(
    cube: "xr.Dataset",
    dest: Location,
    sel: Selection | None = None,
    variables: Sequence[str] | None = None,
    *,
    overwrite: bool = False,
    storage_options: Options = None,
) -> str:
    """Write the selected cells as .zarr, .nc, .parquet or .csv, and return where they are.

    `dest` is a path or an fsspec URL, and `storage_options` go to fsspec. The cube is read a chunk
    at a time. Whatever fails, `dest` never holds a part of the result.
    """
    name = str(local_path(dest) or shown(str(dest)))
    suffix = PurePosixPath(name).suffix.lower()
    if suffix not in WRITERS:
        raise RequestError(
            f"cannot tell a format from {name}; end it in one of {', '.join(WRITERS)}"
        )
    _spare_the_source(name, str(cube.encoding.get("source", "")))
    extract = Extract(cube, sel, variables)
    with delivered(dest, suffix == ".zarr", overwrite, storage_options) as path:
        WRITERS[suffix](extract, path)
    return name


def _spare_the_source(dest: str, source: str) -> None:
    if path := local_path(dest):
        path = path.resolve()
        if any(map(is_in_store, [path, *path.parents])):
            raise RequestError(f"{dest} is among a store's cubes; export to another folder")
        dest = str(path)
    if source and local_path(source):
        source = str(Path(source).resolve())
    if source and (f"{dest}/".startswith(f"{source}/") or source.startswith(f"{dest}/")):
        raise RequestError(f"{dest} would alter the cube that is exported; choose another name")
