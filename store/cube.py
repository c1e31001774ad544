"""Opening a cube, at a path or a URL, so that a missing or damaged chunk raises.

Plain zarr reads a missing chunk, and an HTTP 404, as NaN.
"""

import asyncio
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype, default_buffer_prototype
from zarr.storage import MemoryStore

from flatheat.basics.paths import Location, local_path

from .checksums import SealedCube
from .errors import RequestError
from .locations import Options
from .queries.source import Source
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
    """Open a cube lazily, from a path or a URL. A missing or damaged chunk raises DamagedError.

    `storage_options` go to fsspec; for HTTP they are `{"headers": {...}}`.
    """
    import xarray as xr

    sealed = _sealed(path, storage_options)
    backend = xr.backends.ZarrStore.open_group(
        _CheckedStore(sealed), mode="r", consolidated=True, zarr_format=3
    )
    # Naming the engine's class saves xarray a search through every installed package.
    cube = xr.open_dataset(backend, engine=xr.backends.StoreBackendEntrypoint, cache=False)
    cube = cube[[*DIMS, *(name for name in VARIABLES if name in cube)]]
    cube.encoding["source"] = sealed.name  # as xarray's own readers record it
    cube.encoding["sealed"] = sealed  # It knows the credentials, which `source` must not show.
    return cube


def open_source(path: Location, storage_options: Options = None) -> Source:
    """The same checked reads without xarray and pandas, which take most of a second to import."""
    arrays = dict(_root(_sealed(path, storage_options)).arrays())
    return Source(
        {axis: np.asarray(arrays[axis][:]) for axis in DIMS},
        {name: variable.dims for name, variable in VARIABLES.items() if name in arrays},
        lambda name, index: np.asarray(arrays[name].oindex[index]),
    )


def initial_subgroup(cube: "xr.Dataset") -> dict[str, NDArray]:
    """The lists of the initial state that were too long for the attribute `spec`; often none.

    A Dataset does not hold subgroups, so they are read, and checked, where the cube came from.
    """
    sealed = cube.encoding.get("sealed")
    if sealed is None or sealed.name != cube.encoding["source"]:
        sealed = _sealed(cube.encoding["source"], None)
    group = _root(sealed).get("initial")
    if not isinstance(group, zarr.Group):
        return {}
    return {name: np.asarray(array[:]) for name, array in group.arrays()}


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
