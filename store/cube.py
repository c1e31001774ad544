"""Opening a cube at a path or a URL, and the two forms of its attributes.

Plain zarr reads a missing chunk, and an HTTP 404, as NaN. Here either raises an error.
"""

import asyncio
import json
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype, default_buffer_prototype
from zarr.storage import MemoryStore

from flatheat.basics.paths import Location, local_path
from flatheat.basics.values import jsonable

from .checksums import SealedCube
from .errors import RequestError
from .locations import Options
from .queries.source import Source, chunk_lengths
from .schema import DIMS, VARIABLES

if TYPE_CHECKING:
    import xarray as xr

_READERS = {
    ".nc": "xarray.open_dataset",
    ".parquet": "pandas.read_parquet",
    ".csv": "pandas.read_csv",
}


class _CheckedStore(MemoryStore):
    """Only the names of the files are in memory."""

    def __init__(self, cube: SealedCube) -> None:
        super().__init__(dict.fromkeys(cube.digests), read_only=True)  # type: ignore[arg-type]
        self._cube = cube

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _CheckedStore):
            return False
        ours, theirs = self._cube, other._cube
        return ours is theirs or (bool(ours.digests) and ours.digests == theirs.digests)

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        assert byte_range is None, "cubes have no shards, so zarr reads whole files"
        data = await asyncio.to_thread(self._cube.read, key)
        buffer = (prototype or default_buffer_prototype()).buffer
        return None if data is None else buffer.from_bytes(data)


def open_cube(path: Location, storage_options: Options = None) -> "xr.Dataset":
    """Open a cube lazily. Each chunk is checked against its checksum when it is read.

    Parameters
    ----------
    path : str or path
        A `.zarr` export or a store's cube: a folder, an HTTP URL, or a URL of fsspec's.
    storage_options : mapping, optional
        Options of the URL's file system, as fsspec takes them. An HTTP URL takes `headers`, and
        the `token` of a flatheat server.

    Returns
    -------
    xarray.Dataset
        The variables over the axes s, r_prime, tau, i_bar, k_bar and n_bar.

    Raises
    ------
    RequestError
        If there is no cube at `path`, or a server refuses the request.
    DamagedError
        If a file is missing or changed. Reading the values later can raise it too.
    NewerFormatError
        If a later release wrote the cube.
    StoreError
        If the URL cannot be reached.

    Examples
    --------
    >>> import flatheat as fh, xarray as xr
    >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[10, 20], k_bar=30, n_bar=3)
    >>> cube = xr.Dataset({"theta_error": ("i_bar", [1e-3, 1e-6])}, axes)
    >>> fh.open_cube(fh.export(cube, "sweep.zarr")).theta_error.sel(i_bar=20).item()
    1e-06
    """
    import xarray as xr

    sealed = _sealed(path, storage_options)
    backend = xr.backends.ZarrStore.open_group(
        _CheckedStore(sealed), mode="r", consolidated=True, zarr_format=3
    )
    # Naming the engine's class saves xarray a search through every installed package.
    cube = xr.open_dataset(backend, engine=xr.backends.StoreBackendEntrypoint, cache=False)
    cube = cube[[*DIMS, *_in_order(cube.data_vars)]]
    cube.encoding["source"] = sealed.name  # as xarray's own readers record it
    lengths = chunk_lengths(array.encoding["preferred_chunks"] for array in cube.values())
    cube.encoding["chunk_starts"] = {axis: cube[axis].values[:: lengths[axis]] for axis in DIMS}
    cube.encoding["sealed"] = sealed  # It knows the credentials, which `source` must not show.
    return cube


def open_source(path: Location, storage_options: Options = None) -> Source:
    """The same checked reads without xarray and pandas, which take most of a second to import."""
    arrays = dict(_root(_sealed(path, storage_options)).arrays())
    axes = {axis: np.asarray(arrays[axis][:]) for axis in DIMS}
    dims = {name: cast(Any, arrays[name].metadata).dimension_names for name in _in_order(arrays)}
    lengths = chunk_lengths(dict(zip(dims[n], arrays[n].chunks, strict=True)) for n in dims)
    return Source(
        axes,
        dims,
        lambda name, index: np.asarray(arrays[name].oindex[index]),
        {axis: np.arange(len(axes[axis])) // lengths[axis] for axis in DIMS},
    )


def initial_subgroup(cube: "xr.Dataset") -> dict[str, NDArray]:
    """The lists of the initial state that were too long for the attribute `spec`; often none.

    A Dataset does not hold subgroups, so they are read, and checked, where the cube came from.
    """
    sealed, source = cube.encoding.get("sealed"), cube.encoding["source"]
    if source.lower().endswith(".nc") and not os.path.isdir(source):
        import h5netcdf

        # xarray's own `to_netcdf` writes no subgroup, and may not write HDF5 at all.
        with suppress(OSError, KeyError), h5netcdf.File(source) as file:
            return {name: array[:] for name, array in file["initial"].variables.items()}
        return {}
    if sealed is None or sealed.name != source:
        sealed = _sealed(source, None)
    group = _root(sealed).get("initial")
    if not isinstance(group, zarr.Group):
        return {}
    return {name: np.asarray(array[:]) for name, array in group.arrays()}


def with_text_attrs(cube: "xr.Dataset") -> "xr.Dataset":
    """The same cube with its nested attributes as JSON text, so that `to_netcdf` takes it.

    No value is read or copied, and `cube` stays as it is.
    """
    cube = cube.copy()
    cube.attrs = text_attrs(cube.attrs)
    for variable in cube.variables.values():
        if variable.dtype.kind == "b":  # xarray turns booleans into bytes only if no type is set.
            variable.encoding.pop("dtype", None)
        if "flag_values" in variable.attrs:  # CF wants them in the variable's own type.
            variable.attrs["flag_values"] = np.array(variable.attrs["flag_values"], variable.dtype)
    return cube


def with_nested_attrs(cube: "xr.Dataset") -> "xr.Dataset":
    """The same cube with its attributes as a store holds them, whichever form they had."""
    cube = cube.copy()
    cube.attrs = {key: _nested(key, value) for key, value in cube.attrs.items()}
    for variable in cube.variables.values():
        variable.attrs = {key: _native(value) for key, value in variable.attrs.items()}
    return cube


def text_attrs(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """A netCDF attribute is a number or text, so anything else becomes JSON text."""
    return {
        key: json.dumps(jsonable(value))
        if value is None or isinstance(value, bool | dict | list)
        else value
        for key, value in attributes.items()
    }


def _nested(key: str, value: Any) -> Any:
    is_text = isinstance(value, str) and key != "name"  # A sweep may be called "[1]".
    if is_text and (value.startswith(("{", "[")) or value in ("true", "false", "null")):
        with suppress(ValueError, RecursionError):
            return json.loads(value)
    return _native(value)


def _native(value: Any) -> Any:
    """A netCDF file gives its numbers back as NumPy's, which JSON does not take."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _in_order(names: Collection[Any]) -> list[str]:
    """The variables among these: flatheat's own, then any that a user added before an export."""
    return [name for name in VARIABLES if name in names] + sorted({*names} - {*VARIABLES, *DIMS})


def _root(sealed: SealedCube) -> zarr.Group:
    return zarr.open_group(_CheckedStore(sealed), mode="r", zarr_format=3, use_consolidated=True)


def _sealed(location: Location, options: Options) -> SealedCube:
    path = local_path(location)
    if (reader := _READERS.get(PurePath(location).suffix.lower())) and not (path and path.is_dir()):
        raise RequestError(
            f"{PurePath(location).name} is not a cube: only a .zarr export has the checksums that "
            f"flatheat reads by; export one, or open this file with {reader}"
        )
    return SealedCube(location, options)
