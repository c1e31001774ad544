"""The `flatheat` command. Nothing heavy is imported until a command needs it."""

import atexit
import gc
import io
import signal
import sys
from typing import Annotated

import typer

from . import bound, look, manage, read, run, serve
from .connection import connected
from .design import design_command
from .failures import Command, reported

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Importing rich would double the time that --help takes.
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for command in (
    run.submit,
    run.example,
    manage.jobs,
    manage.status,
    manage.cancel,
    run.resume,
    manage.delete,
    read.query,
    read.cheapest,
    bound.bound,
    read.report,
    look.explore,
    look.plot,
    read.export,
    manage.verify,
    serve.serve,
):
    app.command(cls=Command)(reported(connected(command)))
app.command("design", cls=Command)(reported(design_command))


def _print_version(asked: bool) -> None:
    if asked:
        from flatheat.workers.version_check import installed

        print(installed())
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Verified-accuracy sweeps of the flatness null control of the heat equation."""


def main() -> None:
    # Most objects are the imported libraries', and scanning them takes a fifth of a short command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # An eviction stops a job as Ctrl-C does, even one that a shell put in the background.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="flatheat")
