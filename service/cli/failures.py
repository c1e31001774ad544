"""Turning an error into a message and an exit status: 2 for bad input, 1 for a failure."""

import functools
import shlex
import sys
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import typer
from typer.core import TyperCommand

from flatheat.basics.errors import RequestError
from flatheat.store import StoreError
from flatheat.workers.errors import ClusterError

from ..errors import JobError, JobInterrupt, ServerError
from .printing import print_json
from .terminal import filtered_streams, harmless


class Command(TyperCommand):
    """With `--json`, a command line that cannot be read also gives one JSON document.

    Nothing that a command prints can carry an escape sequence to the terminal.
    """

    def invoke(self, ctx: Any) -> Any:
        with filtered_streams():
            return super().invoke(ctx)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        as_json = "--json" in args
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # Where typer keeps its usage errors depends on its version.
            if as_json and hasattr(error, "format_message"):
                print_json({"error": error.format_message()})
            if hasattr(error, "message"):
                error.message = harmless(error.message)
            raise


def reported(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**options: Any) -> None:
        def fail(message: object, status: int, document: dict[str, Any] | None = None) -> NoReturn:
            print(message, file=sys.stderr)
            if options.get("as_json") and document:
                print_json(document)
            raise typer.Exit(status)

        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                command(**options)
        except JobInterrupt as stop:
            job = stop.job
            if job.state.active:
                advice = f"Job {job.id} goes on. Stop it with: {_hint('cancel', job.id, options)}"
            else:
                advice = f"Interrupted. Go on with: {_hint('resume', job.id, options)}"
            fail(advice, 130, job.as_json())
        except JobError as error:
            hint = _hint("resume", error.job.id, options)
            fail(f"error: {error}\nTry again with: {hint}", 1, error.job.as_json())
        except BrokenPipeError:
            raise  # typer ends quietly when, say, `head` has seen enough.
        except Exception as error:
            if (status := _status(error)) is None:
                raise
            message = "\n".join(f"error: {line}" for line in harmless(str(error)).splitlines())
            lost = error.job.as_json() if isinstance(error, ServerError) and error.job else {}
            fail(message, status, lost | {"error": str(error)})

    return run


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Without the file and line, which mean nothing to the user of a command."""
    print(f"warning: {message}", file=sys.stderr)


def _status(error: Exception) -> int | None:
    """None for an error that nobody foresaw, which keeps its traceback."""
    # Dask reads the user's settings wherever it is first imported, and raises no class of its own.
    bad_settings = isinstance(error, ValueError) and str(error).startswith("A dask config file at")
    if bad_settings or isinstance(error, RequestError):
        return 2
    return 1 if isinstance(error, StoreError | ClusterError | ServerError | OSError) else None


def _hint(command: str, job: str, options: dict[str, Any]) -> str:
    words = ["flatheat", command, job]
    for option in ("store", "server", *(("scheduler", "workers") if command == "resume" else ())):
        if options.get(option):
            words += [f"--{option}", str(options[option])]
    return shlex.join(words)
