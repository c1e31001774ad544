"""The explorer of one cube, on loopback, with no store and no queue."""

import socket
from collections.abc import Callable
from contextlib import suppress

import uvicorn
import xarray as xr
from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse

from flatheat.basics.errors import RequestError
from flatheat.store import StoreError

from ..errors import ServerError
from ..http.guard import LOOPBACK_NAMES, Guard
from .routes import routes_at
from .views import CubeViews


def explorer_app(cube: xr.Dataset) -> Guard:
    def explain(request: Request, error: Exception) -> Response:
        status = 400 if isinstance(error, RequestError) else 500
        return JSONResponse({"error": type(error).__name__, "detail": str(error)}, status)

    app, views = FastAPI(openapi_url=None), CubeViews(cube)
    app.include_router(routes_at("/explore", lambda request: views))
    app.get("/")(lambda: RedirectResponse("explore"))
    for kind in (RequestError, StoreError):
        app.add_exception_handler(kind, explain)
    return Guard(app, LOOPBACK_NAMES, None)


def run_explorer(cube: xr.Dataset, port: int, announce: Callable[[str], None]) -> None:
    """Serve until interrupted. `announce` gets the URL once connections are accepted."""
    app = explorer_app(cube)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise ServerError(
            f"cannot listen on port {port}: {error.strerror}; choose another --port"
        ) from None
    with listener, suppress(KeyboardInterrupt):
        announce(f"http://127.0.0.1:{listener.getsockname()[1]}/explore")
        config = uvicorn.Config(app, log_level="warning", ws="none", timeout_graceful_shutdown=1)
        uvicorn.Server(config).run([listener])
