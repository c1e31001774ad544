"""The application and the routes of jobs.

Anything that waits runs in a thread, and anything long in a child process.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse
from pydantic import create_model
from starlette.concurrency import run_in_threadpool

from flatheat.basics.errors import RequestError
from flatheat.basics.release import __version__
from flatheat.basics.values import jsonable
from flatheat.store import StoreError, UnknownJobError
from flatheat.store.catalogue import BusyError
from flatheat.store.job import Job
from flatheat.workers.errors import ClusterError

from .. import examples, limits
from ..errors import NotDoneError, QueueFullError, ServerError, SpecError
from ..explorer.routes import explorer_routes
from ..spec import Spec, parse_spec
from .reports import Reports
from .results import Workers, cube_routes, query_routes, report_routes, verify_route
from .supervisor import Supervisor

_STATUS = {
    RequestError: 400,
    UnknownJobError: 404,
    NotDoneError: 409,
    BusyError: 409,
    SpecError: 422,
    QueueFullError: 429,
    StoreError: 500,
    ServerError: 500,
    ClusterError: 503,
}
_SPEC_BODY = {
    "required": True,
    "content": {
        "application/json": {"schema": {"$ref": "#/components/schemas/Spec"}},
        "application/toml": {"schema": {"type": "string"}, "example": examples.text("demo")},
    },
}
_JOB_FIELDS: dict[str, Any] = {("job" if f.name == "id" else f.name): f.type for f in fields(Job)}
_JobModel: Any = create_model("Job", **_JOB_FIELDS, progress=float)
_PAGE = Path(__file__).with_name("page")
_PAGE_POLICY = {"content-security-policy": "default-src 'self'; img-src data:"}


def create_app(service: Supervisor) -> FastAPI:
    reports = Reports(service)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        reports.close()

    app = FastAPI(
        title="flatheat",
        version=__version__,
        description="A job is given by its id, or by a name, which means that name's latest job.",
        lifespan=lifespan,
        redoc_url=None,
    )
    explain_errors(app)
    _job_routes(app, service)
    query_routes(app, service)
    verify_route(app, service)
    report_routes(app, service, reports)
    cube_routes(app, service)
    _page_routes(app)
    app.include_router(explorer_routes(service))
    # The spec is parsed by hand, since it may be TOML, so FastAPI does not know its schema.
    schema = Spec.model_json_schema(ref_template="#/components/schemas/{model}")
    app.openapi()["components"]["schemas"] |= schema.pop("$defs") | {"Spec": schema}
    return app


def explain_errors(app: FastAPI) -> None:
    """Answer each error with its status, and with JSON that names its class and its cause."""
    for kind in [*_STATUS, Exception]:
        app.add_exception_handler(kind, _explain)


def _job_routes(app: FastAPI, service: Supervisor) -> None:
    parsing = asyncio.Lock()  # A large spec takes many times its size while it is parsed.

    def record(job: Job, request: Request) -> dict[str, Any]:
        cube = job.cube and f"{request.base_url}cubes/{job.id}.zarr"
        return jsonable(job.as_json() | {"cube": cube})

    @app.post(
        "/jobs",
        status_code=202,
        response_model=_JobModel,
        openapi_extra={"requestBody": _SPEC_BODY},
    )
    async def submit(request: Request, workers: Workers = None) -> Response:
        """Queue a sweep. The body is a spec, as TOML or JSON."""
        body = await _bounded_body(request)
        async with parsing:
            spec = await run_in_threadpool(parse_spec, body)
        job = await run_in_threadpool(
            lambda: service.submit(spec, detach=True, **service.cluster(workers))
        )
        return JSONResponse(record(job, request), 202, {"location": f"/jobs/{job.id}"})

    @app.get("/jobs", response_model=list[_JobModel])
    def jobs(request: Request) -> Response:
        """Every job, oldest first."""
        return JSONResponse([record(job, request) for job in service.jobs()])

    @app.get("/jobs/{job}", response_model=_JobModel)
    def status(job: str, request: Request) -> Response:
        """A job's state and progress. Poll this to follow it."""
        return JSONResponse(record(service.status(job), request))

    @app.post("/jobs/{job}/cancel", response_model=_JobModel)
    def cancel(job: str, request: Request) -> Response:
        """Stop a job. What it has finished is kept."""
        return JSONResponse(record(service.cancel(job), request))

    @app.post("/jobs/{job}/resume", response_model=_JobModel)
    def resume(job: str, request: Request, workers: Workers = None) -> Response:
        """Queue a job that stopped, or whose cube is damaged."""
        return JSONResponse(
            record(service.resume(job, detach=True, **service.cluster(workers)), request)
        )

    @app.delete("/jobs/{job}", response_model=_JobModel)
    def delete(job: str, request: Request) -> Response:
        """Remove a job that is not running, with its cube."""
        return JSONResponse(record(service.delete(job), request))


def _page_routes(app: FastAPI) -> None:
    @app.get("/", response_class=HTMLResponse, include_in_schema=False)
    def page() -> Response:
        return FileResponse(_PAGE / "index.html", headers=_PAGE_POLICY)

    @app.get("/page.css", include_in_schema=False)
    @app.get("/page.js", include_in_schema=False)
    def asset(request: Request) -> Response:
        return FileResponse(_PAGE / request.scope["route"].path.lstrip("/"))

    @app.get("/examples/{name}")
    def example(name: str) -> Response:
        """An example spec, such as demo."""
        return Response(examples.text(name), media_type="text/plain")


async def _bounded_body(request: Request) -> bytes:
    too_large = HTTPException(413, f"the spec is past the limit of {limits.SPEC_BYTES >> 20} MiB")
    if int(request.headers.get("content-length", 0)) > limits.SPEC_BYTES:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limits.SPEC_BYTES:
            raise too_large
    return bytes(body)


def _explain(request: Request, error: Exception) -> Response:
    status = next((_STATUS[kind] for kind in type(error).__mro__ if kind in _STATUS), None)
    detail = str(error) if status else "the server met an error; its log has the details"
    return JSONResponse({"error": type(error).__name__, "detail": detail}, status or 500)
