"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

JobName = Annotated[str, Argument(metavar="JOB", help="An id, or a name for its latest job.")]
JobOrCube = Annotated[
    str, Argument(metavar="JOB", help="A job's id or name, or the path or URL of a cube.")
]
Store = Annotated[
    Path | None,
    Option(metavar="DIR", help="The store. [default: $FLATHEAT_STORE, or ./flatheat-store]"),
]
Server = Annotated[str | None, Option(metavar="URL", help="Use this server, not a local store.")]
Token = Annotated[
    str | None,
    Option(help="The server's token. [default: $FLATHEAT_TOKEN, for $FLATHEAT_TOKEN_ORIGIN]"),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]
Workers = Annotated[
    int | None, Option(metavar="N", help="Local worker processes. [default: one per core]")
]
Scheduler = Annotated[str | None, Option(metavar="ADDR", help="Run on this Dask cluster instead.")]
Detach = Annotated[bool, Option("--detach", help="Queue the job, and return at once.")]
Sel = Annotated[
    list[str] | None,
    Option(metavar="AXIS=VALUES", help="As s=1.6, n_bar=1,3 or i_bar=10:40. Repeatable."),
]
