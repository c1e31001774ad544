"""Cubes over HTTP, read-only, so that `xarray.open_zarr(url)` works.

zarr reads a 404 as a chunk of fill values, so no request for a chunk is ever answered with one.
"""

from functools import lru_cache
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

from flatheat.store import UnknownJobError
from flatheat.store.checksums import MANIFEST, SealedCube

from ..jobs.local import Service


def cube_routes(service: Service) -> APIRouter:
    router = APIRouter()
    opened: dict[tuple[str, str], str] = {}
    """For each client's address and name, the job that the name meant when it was last opened."""

    @lru_cache(16)
    def sealed(path: Path, finished: str | None) -> SealedCube:
        return SealedCube(path)

    @router.head("/cubes/{job}.zarr/{key:path}", include_in_schema=False)
    @router.get("/cubes/{job}.zarr/{key:path}", response_class=Response)
    def cube_file(job: str, key: str, request: Request) -> Response:
        """One file of a finished cube, checked against its checksum.

        A chunk gives 410 if its job is gone, 409 if it is withdrawn, and 500 if it is damaged.
        """
        is_chunk = "c" in key.split("/") and ".." not in key
        try:
            found = service.status(job)
        except UnknownJobError as error:
            if is_chunk:
                raise HTTPException(410, f"{error}; it may have been deleted") from None
            raise
        cube = sealed(service.cube_path(found), found.finished)
        reader = request.client.host if request.client else "", job
        if key == "zarr.json" and job != found.id:
            opened[reader] = found.id
        elif is_chunk and opened.get(reader, found.id) != found.id:
            raise HTTPException(410, f"{job} now means job {found.id}; open the cube again")
        # Only a key in the cube's own list of files ever becomes a path.
        if key != MANIFEST and key not in cube.digests:
            raise HTTPException(410 if is_chunk else 404, "the cube has no such file")
        content = cube.manifest() if key == MANIFEST else cube.read(key)
        kind = "application/json" if key.endswith(".json") else "application/octet-stream"
        return Response(content, media_type=kind)

    return router
