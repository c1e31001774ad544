"""Cubes over HTTP, read-only, so that `xarray.open_zarr(url)` works."""

from functools import lru_cache
from pathlib import Path

from fastapi import APIRouter, HTTPException, Response

from flatheat.store.checksums import SealedCube

from ..jobs.local import Service


def cube_routes(service: Service) -> APIRouter:
    router = APIRouter()

    @lru_cache(16)
    def sealed(path: Path, finished: str | None) -> SealedCube:
        return SealedCube(path)

    @router.head("/cubes/{job}.zarr/{key:path}", include_in_schema=False)
    @router.get("/cubes/{job}.zarr/{key:path}", response_class=Response)
    def cube_file(job: str, key: str) -> Response:
        """One file of a finished cube, checked against its checksum.

        A missing or damaged chunk gives 500, since zarr would read a 404 as NaN.
        """
        found = service.status(job)
        cube = sealed(service.cube_path(found), found.finished)
        # Only a key in the cube's own list of files ever becomes a path.
        if key not in cube.digests:
            raise HTTPException(404, "the cube has no such file")
        kind = "application/json" if key.endswith(".json") else "application/octet-stream"
        return Response(cube.read(key), media_type=kind)

    return router
