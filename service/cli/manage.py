"""Commands that list, follow, stop and remove jobs."""

from typing import Annotated

from typer import Option

from .options import JobName, Json, Server, Store, Token, connect
from .printing import print_job, print_json, print_table
from .progress import progress_display


def jobs(
    store: Store = None, server: Server = None, token: Token = None, as_json: Json = False
) -> None:
    """List the jobs, oldest first."""
    found = connect(store, server, token).jobs()
    if as_json:
        print_json([job.as_json() for job in found])
    elif not found:
        print("No jobs yet. Try: flatheat submit example:demo")
    else:
        rows = [
            (j.id, j.name, j.state, j.submitted, f"{j.cells:,}", f"{int(100 * j.progress)}%")
            for j in found
        ]
        print_table(["job", "name", "state", "submitted", "cells", "progress"], rows, left=4)


def status(
    job: JobName,
    wait: Annotated[
        bool, Option("--wait", help="Follow the job to its end; exit 1 unless it is done.")
    ] = False,
    store: Store = None,
    server: Server = None,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Show a job's progress, rate, time left and failures."""
    service = connect(store, server, token)
    if wait:
        with progress_display() as progress:
            found = service.wait(job, progress)
    else:
        found = service.status(job)
    print_json(found.as_json()) if as_json else print_job(found)


def cancel(
    job: JobName,
    store: Store = None,
    server: Server = None,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Stop a job, keeping what it has finished for `resume`."""
    stopped = connect(store, server, token).cancel(job)
    print_json(stopped.as_json()) if as_json else print_job(stopped)


def delete(
    job: JobName,
    store: Store = None,
    server: Server = None,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Remove a job and its cube. Other jobs keep what they reused."""
    gone = connect(store, server, token).delete(job)
    if as_json:
        print_json({"job": gone.id, "name": gone.name, "state": "deleted"})
    else:
        print(f"Job {gone.id} ({gone.name}): deleted")
