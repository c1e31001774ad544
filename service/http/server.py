"""Starting the HTTP service."""

import ipaddress
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import uvicorn

from flatheat.basics.errors import RequestError
from flatheat.store.catalogue import Placement

from ..errors import ServerError
from .app import create_app
from .guard import LOOPBACK_NAMES, Guard
from .supervisor import Supervisor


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
    try:
        listener = socket.create_server(address, family=family)
    except OSError as error:
        raise ServerError(
            f"cannot listen on {host}, port {port}: {error.strerror}; choose another --port"
        ) from None
    with listener, service, suppress(KeyboardInterrupt):
        app = Guard(create_app(service), hosts, token)
        announce(f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}")
        config = uvicorn.Config(
            app, log_level="warning", ws="none", server_header=False, timeout_graceful_shutdown=3
        )
        uvicorn.Server(config).run([listener])


def accepted_hosts(host: str, ip: str, token: str | None, allowed: list[str]) -> set[str] | None:
    """The names by which the server may be called; None for any, which only a token allows."""
    loopback = ipaddress.ip_address(ip).is_loopback
    if token is None and (allowed or not loopback):
        raise RequestError(
            f"other machines could reach the server through {(allowed or [host])[0]!r}, so it "
            "needs a token; set FLATHEAT_TOKEN or --token, say to the output of "
            "`openssl rand -hex 16`"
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
