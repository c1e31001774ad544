"""The writer of netCDF-4.

Once a write has failed under it, HDF5 cannot close its file, and later crashes the process. So it
is never shown a failure: neither a full disk, which `_Unfailing` holds back, nor Ctrl-C, which
Python raises in the main thread only.
"""

import io
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from ..cube import text_attrs
from ..schema import DIMS
from .extract import Extract


class _Unfailing(io.FileIO):
    """After a failure it drops what is written, and `check` raises the failure."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0

    def check(self) -> None:
        if self.failure:
            raise self.failure


def write_netcdf(extract: Extract, path: Path) -> None:
    with _Unfailing(path, "w+") as raw, ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(_write, extract, raw).result()
        except KeyboardInterrupt:
            raw.failure = InterruptedError()  # The thread ends before its next chunk.
            raise
        raw.check()


def _write(extract: Extract, raw: _Unfailing) -> None:
    import h5netcdf

    with h5netcdf.File(raw, "w") as file:
        _set_attributes(file, extract.attributes())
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
            if "flag_values" in attributes:  # CF wants them in the variable's own type.
                attributes["flag_values"] = np.array(attributes["flag_values"], dtype)
            _set_attributes(variable, attributes)
            for region, values in extract.chunks(name):
                raw.check()
                variable[region] = values.astype(dtype)
        if lists := extract.initial():
            group = file.create_group("initial")
            group.dimensions = {"point": len(next(iter(lists.values())))}
            for name, values in lists.items():
                group.create_variable(name, ("point",), data=values, fletcher32=True)


def _set_attributes(owner: Any, attributes: dict[str, Any]) -> None:
    """Text of a fixed length is NC_CHAR. A `str` would be NC_STRING, which C and Fortran refuse."""
    import h5py

    for key, value in text_attrs(attributes).items():
        if isinstance(value, str):
            text = value.encode()
            value = np.array(text, h5py.string_dtype("utf-8", max(1, len(text))))
        owner.attrs[key] = value
