"""Opening a cube so that a missing or damaged chunk raises, instead of reading as NaN."""

import asyncio
import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import zarr
from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype, default_buffer_prototype
from zarr.storage import LocalStore

from .checksums import SealedCube
from .errors import RequestError
from .queries.source import Source
from .schema import DIMS, VARIABLES

if TYPE_CHECKING:
    import xarray as xr


class _CheckedStore(LocalStore):
    def __init__(self, root: Path | str, *, read_only: bool = True) -> None:
        super().__init__(root, read_only=True)
        self._cube = SealedCube(self.root)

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


def open_cube(path: str | os.PathLike[str]) -> "xr.Dataset":
    """Open a published cube lazily. Reading a chunk that fails its checksum raises DamagedError."""
    import xarray as xr

    backend = xr.backends.ZarrStore.open_group(
        _checked(path), mode="r", consolidated=True, zarr_format=3
    )
    # Naming the engine's class saves xarray a search through every installed package.
    cube = xr.open_dataset(backend, engine=xr.backends.StoreBackendEntrypoint, cache=False)
    cube = cube[[*DIMS, *(name for name in VARIABLES if name in cube)]]
    cube.encoding["source"] = str(Path(path).absolute())  # as xarray's own readers record it
    return cube


def open_source(path: Path) -> Source:
    """The same checked reads without xarray and pandas, which take most of a second to import."""
    group = zarr.open_group(_checked(path), mode="r", zarr_format=3, use_consolidated=True)
    arrays = dict(group.arrays())
    return Source(
        {axis: np.asarray(arrays[axis][:]) for axis in DIMS},
        {name: variable.dims for name, variable in VARIABLES.items() if name in arrays},
        lambda name, index: np.asarray(arrays[name].oindex[index]),
    )


def _checked(path: str | os.PathLike[str]) -> _CheckedStore:
    if not (path := Path(path).absolute()).is_dir():
        raise RequestError(f"there is no cube at {path}")
    return _CheckedStore(path)
