"""The explorer's routes. They serve the page alone, so they are not part of the documented API."""

import base64
import csv
import io
import threading
from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse, JSONResponse

from flatheat.basics.values import jsonable
from flatheat.numerics import Unresolved
from flatheat.store.queries.selection import parse_selection

from ..jobs.local import Service
from .views import CubeViews

_FOLDER = Path(__file__).with_name("assets")
_ASSETS = {path.name: path for path in _FOLDER.rglob("*") if path.suffix in (".js", ".css")}
_POLICY = {"content-security-policy": "default-src 'self'; img-src data:"}
_MEDIA_TYPES = {"csv": "text/csv", "nc": "application/x-netcdf"}

Texts = Annotated[list[str], Query(default_factory=list)]


def explorer_routes(service: Service) -> APIRouter:
    """The explorer of each finished job, at /jobs/JOB/explore."""

    @lru_cache(8)
    def opened(job: str, finished: str | None) -> CubeViews:
        return CubeViews(service.open(job))

    def views(request: Request) -> CubeViews:
        job = service.status(request.path_params["job"])
        service.cube_path(job)  # It raises if the cube has been withdrawn since it was opened.
        return opened(job.id, job.finished)

    return routes_at("/jobs/{job}/explore", views)


def routes_at(prefix: str, views: Callable[[Request], CubeViews]) -> APIRouter:
    """`prefix` must end in /explore, since the page finds the rest relative to itself."""
    router = APIRouter(prefix=prefix, include_in_schema=False)
    one_cell_at_a_time = threading.Lock()

    @router.get("")
    def page(request: Request) -> Response:
        views(request)
        return FileResponse(_FOLDER / "explorer.html", headers=_POLICY)

    @router.get("/assets/{name}")
    def asset(name: str) -> Response:
        if name not in _ASSETS:
            raise HTTPException(404, "the explorer has no such file")
        return FileResponse(_ASSETS[name])

    @router.get("/outline")
    def outline(request: Request) -> Response:
        return JSONResponse(jsonable(views(request).outline()))

    @router.get("/slice")
    def slice_(
        request: Request, var: str, along: Texts, sel: Texts, tol: float | None = None
    ) -> Response:
        return JSONResponse(jsonable(views(request).slice(var, along, parse_selection(sel), tol)))

    @router.get("/slice.csv")
    def slice_csv(request: Request, var: str, along: Texts, sel: Texts) -> Response:
        """It is sent only when complete, so that a damaged chunk leaves no half file."""
        rows, text = views(request).rows(var, along, parse_selection(sel)), io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(rows.columns)
        for batch in rows:
            writer.writerows(zip(*(column.tolist() for column in batch.values()), strict=True))
        return _download(text.getvalue(), "-".join([var, *along]) + ".csv")

    @router.get("/cheapest")
    def cheapest(request: Request, var: str, sel: Texts, tol: float) -> Response:
        return JSONResponse(jsonable(views(request).cheapest(var, parse_selection(sel), tol)))

    @router.get("/cell")
    def cell(request: Request, sel: Texts) -> Response:
        return JSONResponse(jsonable(asdict(views(request).cell(parse_selection(sel)))))

    @router.get("/picture")
    def picture(request: Request, sel: Texts) -> Response:
        """With its warnings as text too, for those who cannot see it."""
        from .cell_curves import cell_curves
        from .cell_picture import cell_picture

        cube = views(request)
        with one_cell_at_a_time:
            curves = cell_curves(cube.state, cube.cell(parse_selection(sel)))
            png = base64.b64encode(cell_picture(curves)).decode()
        return JSONResponse({"url": f"data:image/png;base64,{png}", "warnings": curves.warnings})

    @router.get("/trajectory.{form}")
    def trajectory_file(request: Request, form: str, sel: Texts) -> Response:
        from ..trajectory import data_file, trajectory

        if form not in _MEDIA_TYPES:
            raise HTTPException(404, "a trajectory is given as .csv or .nc")
        try:
            with one_cell_at_a_time:
                content = data_file(trajectory(views(request).narrowed(parse_selection(sel))), form)
        except Unresolved as reason:
            raise HTTPException(422, f"The trajectory cannot be given: {reason}") from None
        return _download(content, f"trajectory.{form}")

    return router


def _download(content: str | bytes, name: str) -> Response:
    headers = {"content-disposition": f'attachment; filename="{name}"'}
    return Response(content, media_type=_MEDIA_TYPES[name.rpartition(".")[2]], headers=headers)
