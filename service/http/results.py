"""The routes of a finished job: its verification, its rows, its report and its cube's files."""

import json
import threading
from collections.abc import Hashable, Iterator
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

from cachetools import TTLCache
from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse, JSONResponse, RedirectResponse

from flatheat.basics.values import as_names, jsonable
from flatheat.store import UnknownJobError
from flatheat.store.checksums import MANIFEST, SealedCube
from flatheat.store.queries.cheapest import cheapest_of
from flatheat.store.queries.selection import parse_selection
from flatheat.store.queries.source import Source

from .. import limits
from ..jobs.interface import Page
from .reports import Reports
from .supervisor import Supervisor

PAUSED_QUERIES = 16
"""The most queries that wait for their next page. Each may hold about 100 MB."""
PAUSE_SECONDS = 300

Workers = Annotated[int | None, Query(ge=1, description="At most the server's own number.")]
Sel = Annotated[list[str] | None, Query(description="As s=1.6 or i_bar=10:40. Repeatable.")]


def verify_route(app: FastAPI, service: Supervisor) -> None:
    @app.post("/jobs/{job}/verify")
    async def verify(
        job: str,
        request: Request,
        cells: Annotated[int | None, Query(description="0 checks only the checksums.")] = None,
        seed: Annotated[int | None, Query(ge=0)] = None,
        workers: Workers = None,
    ) -> JSONResponse:
        """Check the cube's checksums, and audit a new sample. See `passed` in the answer."""
        found = await service.verify_for(
            request.is_disconnected, job, cells=cells, seed=seed, workers=workers
        )
        return JSONResponse(jsonable(found.as_json()))


def query_routes(app: FastAPI, service: Supervisor) -> None:
    paused = PausedQueries()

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
        selection, names = parse_selection(sel or ()), as_names(variables)
        found = service.status(job)
        service.cube_path(found)  # It raises if the cube has been withdrawn since the last page.
        asked = found.id, found.finished, tuple(selection.items()), where, tuple(names)
        is_sequel, reading = paused.take((asked, offset))
        if reading is None:
            # Many callers want one page only, so nothing is read ahead before the second.
            pages = service.pages(
                found, selection, where, names, offset, None if is_sequel else limit + 1
            )
            reading = Reading(pages)
        rows = [dict(zip(reading.columns, row, strict=True)) for row in reading.take(limit)]
        next_offset = offset + limit if reading.has_more else None
        if next_offset is not None:
            paused.keep((asked, next_offset), reading if is_sequel else None)
        return JSONResponse(
            {"columns": reading.columns, "rows": jsonable(rows), "next_offset": next_offset}
        )

    @app.get("/jobs/{job}/cheapest")
    def cheapest(job: str, tol: float, var: str = "theta_error", sel: Sel = None) -> JSONResponse:
        """For each (s, R', τ), the truncation with the fewest terms that meets a tolerance.

        The header `flatheat-warnings` has a JSON list of what the answer does not promise.
        """
        cautions: list[str] = []
        source, selection = Source.of(service.open(job)), parse_selection(sel or ())
        table = cheapest_of(source, tol, var, selection, cautions.append)
        headers = {"flatheat-warnings": json.dumps(cautions)}
        return JSONResponse(jsonable(table.to_dict("records")), headers=headers)


class Reading:
    """The rows of a query, from where the last page ended."""

    def __init__(self, pages: Iterator[Page]) -> None:
        first = next(pages)
        self.columns = list(first)
        self._rows = (
            row for page in chain([first], pages) for row in zip(*page.values(), strict=True)
        )
        self._ahead: list[tuple] = []

    def take(self, count: int) -> list[tuple]:
        rows = [*self._ahead, *islice(self._rows, count + 1 - len(self._ahead))]
        self._ahead = rows[count:]
        return rows[:count]

    @property
    def has_more(self) -> bool:
        return bool(self._ahead)


class PausedQueries:
    """Queries whose next page has been offered, so that all their pages cost one pass.

    One that has been forgotten starts again, and skips to its offset.
    """

    def __init__(self) -> None:
        # Two clients may be at the same page. An offer with no reading takes next to no room.
        self._readings: TTLCache[tuple[Hashable, object], Reading | None] = TTLCache(
            PAUSED_QUERIES, PAUSE_SECONDS, getsizeof=lambda reading: 1 if reading else 1 / 64
        )
        self._lock = threading.Lock()
        self._sweeper: threading.Timer | None = None

    def take(self, page: Hashable) -> tuple[bool, Reading | None]:
        """Whether this page was offered; and its reading, which no other request gets."""
        with self._lock:
            self._readings.expire()
            key = next((key for key in self._readings if key[0] == page), None)
            return (True, self._readings.pop(key, None)) if key else (False, None)

    def keep(self, page: Hashable, reading: Reading | None) -> None:
        with self._lock:
            self._readings[page, object()] = reading
            if self._sweeper:  # The cache drops what has expired only when it is used.
                self._sweeper.cancel()
            self._sweeper = threading.Timer(PAUSE_SECONDS + 1, self.take, [None])
            self._sweeper.daemon = True
            self._sweeper.start()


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
