"""Opening a cube so that a missing or damaged chunk raises, instead of reading as NaN."""

import asyncio
import os
from pathlib import Path

import xarray as xr
from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype, default_buffer_prototype
from zarr.storage import LocalStore

from .checksums import SealedCube
from .errors import RequestError
from .schema import DIMS, VARIABLES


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


def open_cube(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a published cube lazily. Reading a chunk that fails its checksum raises DamagedError."""
    path = Path(path).absolute()
    if not path.is_dir():
        raise RequestError(f"there is no cube at {path}")
    backend = xr.backends.ZarrStore.open_group(
        _CheckedStore(path), mode="r", consolidated=True, zarr_format=3
    )
    # Naming the engine's class saves xarray a search through every installed package.
    cube = xr.open_dataset(backend, engine=xr.backends.StoreBackendEntrypoint, cache=False)
    return cube[[*DIMS, *(name for name in VARIABLES if name in cube)]]
