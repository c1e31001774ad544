"""Writing a cube elsewhere. Each format's writer holds a chunk, or a batch of rows, at a time."""

import json
import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

import zarr

from flatheat.basics.paths import Location, is_url, local_path, shown

from ..checksums import is_in_store, seal
from ..errors import RequestError
from ..locations import Options
from ..queries.selection import Selection
from ..schema import DIMS
from ..staging import create_array, write_whole
from .destination import delivered
from .extract import Extract
from .netcdf import write_netcdf

if TYPE_CHECKING:
    import pyarrow as pa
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
    """Write a cube, or a part of it, to a file or a URL.

    The cube is read a few chunks at a time. Whatever fails, no reader finds a part of the result
    at `dest`, and what it was to replace is lost only once a whole new copy exists.

    Parameters
    ----------
    cube : xarray.Dataset
        A cube, whole or narrowed.
    dest : str or path
        A path, or a URL of fsspec's such as `s3://bucket/sweep.zarr`. Its suffix chooses the
        format: `.zarr`, `.nc`, `.parquet` or `.csv`. It is never taken for a pattern.
    sel : mapping, optional
        The values of some axes to keep to, as in `query`.
    variables : list of str, optional
        The variables to write. The default is all.
    overwrite : bool
        Whether to replace what is at `dest`.
    storage_options : mapping, optional
        Options of the URL's file system, as fsspec takes them.

    Returns
    -------
    str
        The absolute path of the export, or its URL.

    Raises
    ------
    RequestError
        If `dest` exists or has no known suffix, or if a name or a selected value is unknown.
    StoreError
        If the cube cannot be read or `dest` written. Where a replacement failed halfway, the
        message says where the whole copy is.

    Warns
    -----
    UserWarning
        If a hidden copy cannot be removed afterwards.

    Examples
    --------
    >>> import flatheat as fh, xarray as xr
    >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[10, 20, 30], k_bar=30, n_bar=3)
    >>> cube = xr.Dataset({"theta_error": ("i_bar", [1e-3, 1e-6, 1e-9])}, axes)
    >>> with open(fh.export(cube, "rows.csv", {"i_bar": 30})) as file:
    ...     print(file.read())
    s,r_prime,tau,i_bar,k_bar,n_bar,theta_error
    1.6,0.2,0.3,30,30,3,1e-9
    """
    if not is_url(dest) and re.match(r"[\w:]{2,}:/", os.fspath(dest)):  # As `Path` spoils a URL.
        raise RequestError(
            f"{dest} is a URL with a slash missing; give it with ://, as a string and not a Path"
        )
    name = str(local_path(dest) or shown(str(dest)))
    suffix = PurePosixPath(name).suffix.lower()
    if suffix not in WRITERS:
        raise RequestError(
            f"cannot tell a format from {name}; end it in one of {', '.join(WRITERS)}"
        )
    extract = Extract(cube, sel, variables)
    _spare_the_source(name, str(cube.encoding.get("source", "")))
    with delivered(dest, suffix == ".zarr", overwrite, storage_options) as path:
        WRITERS[suffix](extract, path)
    return name


def _spare_the_source(dest: str, source: str) -> None:
    here, there = _place(dest), source and _place(source)
    if not is_url(here) and any(map(is_in_store, [Path(here), *Path(here).parents])):
        raise RequestError(f"{dest} is among a store's cubes; export to another folder")
    if there and (f"{here}/".startswith(f"{there}/") or there.startswith(f"{here}/")):
        raise RequestError(f"{dest} would alter the cube that is exported; choose another name")


def _place(name: str) -> str:
    """One spelling of a path or a URL: without links, fsspec's caches, or a protocol's alias."""
    name = re.sub(r"^(\w+::)*(?:(?:file|local)://|(s3)a(?=://)|(?=\w+://))", r"\2", name)
    return str(path.resolve()) if (path := local_path(name)) else name


def write_zarr(extract: Extract, path: Path) -> None:
    """A cube like a store's own, with checksums."""
    store = zarr.storage.LocalStore(path)
    root = zarr.create_group(store, zarr_format=3, attributes=extract.attributes())
    for name in [*DIMS, *extract.variables]:
        dims, shape, chunks, dtype, attributes = extract.layout(name)
        array = create_array(root, name, dims, shape, chunks, dtype, **attributes)
        for region, values in extract.chunks(name):
            array[region] = values
    if lists := extract.initial():
        group = root.create_group("initial")
        for name, values in lists.items():
            write_whole(group, name, ["point"], values)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(store)
    seal(path)


def write_parquet(extract: Extract, path: Path) -> None:
    """An unresolved value is null: as NaN it could pass a comparison in SQL."""
    from pyarrow.parquet import ParquetWriter

    tables = _tables(extract, nan_as_null=True)
    first = next(tables)
    schema = first.schema.with_metadata({"flatheat": json.dumps(extract.attributes())})
    options = {"compression": "zstd", "use_dictionary": list(DIMS), "write_page_checksum": True}
    with path.open("wb") as file, ParquetWriter(file, schema, **options) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def write_csv(extract: Extract, path: Path) -> None:
    """Each number is the shortest decimal that reads back as itself."""
    from pyarrow import csv

    with path.open("wb") as file:
        file.write(",".join(extract.rows().columns).encode() + b"\n")
        for table in _tables(extract, nan_as_null=False):
            csv.write_csv(table, file, csv.WriteOptions(include_header=False))


def _tables(extract: Extract, nan_as_null: bool) -> Iterator["pa.Table"]:
    import pyarrow as pa

    for batch in extract.rows():
        yield pa.table({name: pa.array(c, from_pandas=nan_as_null) for name, c in batch.items()})


WRITERS: dict[str, Callable[[Extract, Path], None]] = {
    ".zarr": write_zarr,
    ".nc": write_netcdf,
    ".parquet": write_parquet,
    ".csv": write_csv,
}
