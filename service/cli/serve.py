"""The command that runs the HTTP service."""

import os
import re
import socket
import sys
from typing import Annotated

from typer import Option

from .options import Json, Scheduler, Store, Workers
from .printing import print_json


def serve(
    host: Annotated[str, Option(help="Any address but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes a free one.")] = 8642,
    token: Annotated[
        str | None, Option(help="What clients must present. [default: $FLATHEAT_TOKEN]")
    ] = None,
    allow_host: Annotated[
        list[str] | None, Option(metavar="NAME", help="A name that a proxy passes on. Repeatable.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    store: Store = None,
    as_json: Json = False,
) -> None:
    """Run the HTTP service and its page, and work through the queue.

    If it has a token, its clients should set both FLATHEAT_TOKEN and FLATHEAT_TOKEN_ORIGIN.
    """
    from ..http.server import run_server

    def announce(url: str) -> None:
        print_json({"url": url}) if as_json else print(f"Serving on {url} (Ctrl-C stops it)")
        sys.stdout.flush()
        if token:
            print(
                "On each client, set FLATHEAT_TOKEN to the token and "
                f"FLATHEAT_TOKEN_ORIGIN={_for_clients(url)} (or the URL by which "
                "it reaches this server), so that the token goes nowhere else.",
                file=sys.stderr,
            )

    token = token or os.environ.get("FLATHEAT_TOKEN") or None
    run_server(store, host, port, token, allow_host or [], workers, scheduler, announce)


def _for_clients(url: str) -> str:
    """A server that listens on every address is reached by its machine's name."""
    return re.sub(r"//(0\.0\.0\.0|\[::\]|):", f"//{socket.gethostname()}:", url)
