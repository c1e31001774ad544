"""One writer for each format. Each holds a chunk, or a slab of rows, at a time."""

import json
import warnings
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import zarr

from ..checksums import seal
from ..schema import DIMS
from ..staging import create_array, write_whole
from .extract import Extract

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


def write_netcdf(extract: Extract, path: Path) -> None:
    import h5netcdf

    # Through a Python file, a full disk is an OSError, and HDF5 asks for no lock.
    with path.open("w+b") as raw, h5netcdf.File(raw, "w") as file:
        file.attrs.update({k: _flat(value) for k, value in extract.attributes().items()})
        file.dimensions = {axis: extract.layout(axis).shape[0] for axis in DIMS}
        for name in [*DIMS, *extract.variables]:
            dims, _, chunks, dtype, attributes = extract.layout(name)
            if dtype.kind == "b":  # netCDF has no booleans; this is xarray's way to keep them.
                dtype, attributes = np.dtype("i1"), attributes | {"dtype": "bool"}
            variable = file.create_variable(
                name,
                dims,
                dtype,
                fillvalue=np.nan if dtype.kind == "f" and name not in DIMS else None,
                chunks=chunks,
                compression="gzip",
                compression_opts=1,
                shuffle=True,
                fletcher32=True,
            )
            for key, value in attributes.items():
                is_flags = key == "flag_values"  # CF wants them in the variable's own type.
                variable.attrs[key] = np.array(value, dtype) if is_flags else _flat(value)
            for region, values in extract.chunks(name):
                variable[region] = values.astype(dtype)
        if lists := extract.initial():
            group = file.create_group("initial")
            group.dimensions = {"point": len(next(iter(lists.values())))}
            for name, values in lists.items():
                group.create_variable(name, ("point",), data=values, fletcher32=True)


def _flat(value: Any) -> Any:
    """A netCDF attribute is a number or text, so anything else becomes JSON text."""
    nested = value is None or isinstance(value, bool | dict | list)
    return json.dumps(value) if nested else value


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
