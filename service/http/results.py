"""The routes of a finished job: its verification, its rows, its report and its cube's files."""

import asyncio
from functools import lru_cache
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse, JSONResponse, RedirectResponse
from starlette.concurrency import run_in_threadpool

from flatheat.basics.values import jsonable
from flatheat.store import UnknownJobError
from flatheat.store.checksums import MANIFEST, SealedCube
from flatheat.store.queries.selection import parse_names, parse_selection

from .. import limits
from .reports import Reports
from .supervisor import Supervisor

Workers = Annotated[int | None, Query(ge=1, description="At most the server's own number.")]
Sel = Annotated[list[str] | None, Query(description="As s=1.6 or i_bar=10:40. Repeatable.")]


def verify_route(app: FastAPI, service: Supervisor) -> None:
    verifying = asyncio.Lock()  # Each has workers of its own.

    @app.post("/jobs/{job}/verify")
    async def verify(
        job: str,
        cells: Annotated[int | None, Query(description="0 checks only the checksums.")] = None,
        seed: Annotated[int | None, Query(ge=0)] = None,
        workers: Workers = None,
    ) -> JSONResponse:
        """Check the cube's checksums, and audit a new sample. See `passed` in the answer."""
        async with verifying:
            found = await run_in_threadpool(
                lambda: service.verify(job, cells=cells, seed=seed, **service.cluster(workers))
            )
        return JSONResponse(jsonable(found.as_json()))


def query_routes(app: FastAPI, service: Supervisor) -> None:
    @app.get("/jobs/{job}/query")
    def query(
        job: str,
        sel: Sel = None,
        where: Annotated[str | None, Query(description="As theta_error<1e-8.")] = None,
        variables: Annotated[list[str] | None, Query(alias="vars")] = None,
        offset: Annotated[int, Query(ge=0, le=limits.CELLS)] = 0,
        limit: Annotated[int, Query(ge=0, le=limits.PAGE_ROWS)] = 1000,
    ) -> JSONResponse:
        """A page of `rows`. `next_offset` is null on the last page."""
        selection, names = parse_selection(sel or ()), parse_names(variables or ())
        pages = list(service.pages(job, selection, where, names, offset, limit + 1))
        columns = list(pages[0])
        rows = [
            dict(zip(columns, row, strict=True))
            for page in pages
            for row in zip(*page.values(), strict=True)
        ]
        next_offset = offset + limit if len(rows) > limit else None
        return JSONResponse(
            {"columns": columns, "rows": jsonable(rows[:limit]), "next_offset": next_offset}
        )

    @app.get("/jobs/{job}/cheapest")
    def cheapest(job: str, tol: float, var: str = "theta_error", sel: Sel = None) -> JSONResponse:
        """For each (s, R', τ), the truncation with the fewest terms that meets a tolerance."""
        table = service.cheapest(job, tol, var, parse_selection(sel or ()))
        return JSONResponse(jsonable(table.to_dict("records")))


def report_routes(app: FastAPI, service: Supervisor, reports: Reports) -> None:
    @app.get("/jobs/{job}/report", status_code=307)
    def report(job: str) -> RedirectResponse:
        """Go to the report's page."""
        return RedirectResponse(f"../{quote(service.cube_path(job).stem)}/report/report.html")

    @app.get("/jobs/{job}/report.zip", response_class=FileResponse)
    async def report_archive(job: str) -> Response:
        """The report with all its figures and tables."""
        return await report_file(job, "report.zip")

    @app.get("/jobs/{job}/report/{name:path}", response_class=FileResponse)
    async def report_file(job: str, name: str) -> Response:
        """One file of the report, such as report.html or report.json."""
        files = await reports.files(job)
        if name not in files:
            raise HTTPException(404, "the report has no such file")
        return FileResponse(files[name])


def cube_routes(app: FastAPI, service: Supervisor) -> None:
    """Cubes, read-only, so that `xarray.open_zarr(url)` works.

    zarr reads a 404 as a chunk of fill values, so no request for a chunk is answered with one.
    """
    opened: dict[tuple[str, str], str] = {}
    """For each client's address and name, the job that the name meant when it was last opened."""

    @lru_cache(16)
    def sealed(path: Path, finished: str | None) -> SealedCube:
        return SealedCube(path)

    @app.head("/cubes/{job}.zarr/{key:path}", include_in_schema=False)
    @app.get("/cubes/{job}.zarr/{key:path}", response_class=Response)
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
