"""One writer for each format. Each holds a chunk, or a slab of rows, at a time."""

import json
import warnings
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import zarr

from ..checksums import seal
from ..schema import DIMS
from ..staging import create_array, write_whole
from .extract import Extract
from .netcdf import write_netcdf

if TYPE_CHECKING:
    import pyarrow as pa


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
    from pyarrow.parquet import ParquetWriter

    tables = _tables(extract)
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
        for table in _tables(extract):
            csv.write_csv(table, file, csv.WriteOptions(include_header=False))


def _tables(extract: Extract) -> Iterator["pa.Table"]:
    import pyarrow as pa

    return map(pa.table, extract.rows())


WRITERS: dict[str, Callable[[Extract, Path], None]] = {
    ".zarr": write_zarr,
    ".nc": write_netcdf,
    ".parquet": write_parquet,
    ".csv": write_csv,
}
