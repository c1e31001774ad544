"""Starting the HTTP service, or the explorer of one cube alone."""

import ipaddress
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import uvicorn
import xarray as xr
from fastapi import FastAPI
from fastapi.responses import RedirectResponse

from flatheat.basics.errors import RequestError
from flatheat.store.catalogue import Placement

from ..errors import ServerError
from ..explorer.routes import routes_at
from ..explorer.views import CubeViews
from .app import create_app, explain_errors
from .guard import LOOPBACK_NAMES, Guard
from .supervisor import Supervisor

GRACE_SECONDS = 3
"""How long a server that is told to stop waits for the requests that it is answering."""


def run_server(
    store: Path | None,
    host: str,
    port: int,
    token: str | None,
    allowed_hosts: list[str],
    workers: int | None,
    scheduler: str | None,
    announce: Callable[[str], None],
) -> None:
    """Serve until interrupted. `announce` gets the URL once connections are accepted."""
    family, address = _resolve(host, port)
    hosts = accepted_hosts(host, address[0], token, allowed_hosts)
    service = Supervisor(store, Placement(workers, scheduler))
    with _listen(host, family, address) as listener, service:
        _serve(Guard(create_app(service), hosts, token), host, listener, announce)


def run_explorer(cube: xr.Dataset, port: int, announce: Callable[[str], None]) -> None:
    """The same for the explorer of one cube, on loopback, with no store and no queue."""
    app, host = explorer_app(cube), "127.0.0.1"
    with _listen(host, socket.AF_INET, (host, port)) as listener:
        _serve(app, host, listener, lambda url: announce(f"{url}/explore"))


def explorer_app(cube: xr.Dataset) -> Guard:
    app, views = FastAPI(openapi_url=None), CubeViews(cube)
    app.include_router(routes_at("/explore", lambda request: views))
    app.get("/")(lambda: RedirectResponse("explore"))
    explain_errors(app)
    return Guard(app, LOOPBACK_NAMES, None)


def accepted_hosts(host: str, ip: str, token: str | None, allowed: list[str]) -> set[str] | None:
    """The names by which the server may be called; None for any, which only a token allows."""
    loopback = ipaddress.ip_address(ip).is_loopback
    if token is None and (allowed or not loopback):
        raise RequestError(
            f"other machines could reach the server through {(allowed or [host])[0]!r}, so it "
            "needs a token; set FLATHEAT_TOKEN or --token, say to the output of "
            "`openssl rand -hex 16`, and on each client FLATHEAT_TOKEN_ORIGIN too"
        )
    if token is not None and not (token.isascii() and token.isprintable() and " " not in token):
        raise RequestError("the token must be printable ASCII, without spaces")
    if not (loopback or allowed):
        return None
    return {*LOOPBACK_NAMES, ip, *(name.lower() for name in [host, *allowed])}


def _resolve(host: str, port: int) -> tuple[socket.AddressFamily, tuple]:
    try:
        found = socket.getaddrinfo(
            host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )
    except (OSError, UnicodeError) as error:
        raise RequestError(f"--host {host} is not an address ({error})") from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, address


def _listen(host: str, family: socket.AddressFamily, address: tuple) -> socket.socket:
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        raise ServerError(
            f"cannot listen on {host}, port {address[1]}: {error.strerror}; choose another --port"
        ) from None


def _serve(app: Guard, host: str, listener: socket.socket, announce: Callable[[str], None]) -> None:
    config = uvicorn.Config(
        app,
        log_level="warning",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=GRACE_SECONDS,
    )
    with suppress(KeyboardInterrupt):
        announce(f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}")
        uvicorn.Server(config).run([listener])
