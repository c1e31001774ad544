"""Commands that start work."""

import sys
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flatheat.basics.errors import RequestError
from flatheat.store.job import Job
from flatheat.workers.children import head_start

from .connection import LOCAL, Connection
from .options import Detach, JobName, Json, Scheduler, Workers
from .printing import count, duration, print_facts, print_job, print_json, size
from .progress import progress_display
from .read import make_folder


def submit(
    spec: Annotated[
        str, Argument(metavar="SPEC", help="A TOML or JSON file, example:NAME, or - for stdin.")
    ],
    workers: Workers = None,
    scheduler: Scheduler = None,
    detach: Detach = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check the spec and print its size; store nothing.")
    ] = False,
    report: Annotated[
        Path | None, Option(metavar="DIR", help="Then write the report into this folder.")
    ] = None,
    connection: Connection = LOCAL,
    as_json: Json = False,
) -> None:
    """Run a sweep, reusing every cell that the store already has."""
    cluster = connection.cluster(workers, scheduler)
    if report and detach:
        raise RequestError("--report needs the finished job; leave out --detach")
    if dry_run:
        _print_estimate(spec, workers, as_json)
        return
    with nullcontext() if scheduler or connection.server or detach else head_start():
        from ..spec import load_spec

        loaded = load_spec(spec)
        service = connection.service()
        if report:
            make_folder(report)
        with progress_display() as progress:
            job = service.submit(loaded, detach=detach, progress=progress, **cluster)
    if not as_json:
        print_job(job)
    extra = {}
    if report:
        print("writing the report", file=sys.stderr)
        extra["report"] = str(service.report(job, report).absolute())
    if as_json:
        print_json(job.as_json() | extra)
    else:
        print_facts({**extra})


def resume(
    job: JobName,
    workers: Workers = None,
    scheduler: Scheduler = None,
    detach: Detach = False,
    connection: Connection = LOCAL,
    as_json: Json = False,
) -> None:
    """Finish a job that stopped, or repair a damaged cube."""
    cluster = connection.cluster(workers, scheduler)
    with progress_display() as progress:
        resumed: Job = connection.service().resume(job, detach=detach, progress=progress, **cluster)
    print_json(resumed.as_json()) if as_json else print_job(resumed)


def example(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Leave it out for the list.")
    ] = None,
    store: Annotated[Path | None, Option(hidden=True)] = None,
    as_json: Json = False,
) -> None:
    """Print an example spec: demo, million, paper or wide."""
    import tomllib

    from .. import examples

    if name is None:
        print_json(examples.names()) if as_json else print("\n".join(examples.names()))
    else:
        text = examples.text(name)
        print_json(tomllib.loads(text)) if as_json else print(text, end="")


def _print_estimate(spec: str, workers: int | None, as_json: bool) -> None:
    from ..jobs.estimate import estimate

    cost = estimate(spec, workers)
    if as_json:
        print_json(asdict(cost))
        return
    print(f"Sweep {cost.name}: valid; nothing was run or stored")
    print_facts(
        {
            "cells": f"{cost.cells:,}, in {count(cost.groups, 'group')} of (s, R', tau) "
            f"and about {count(cost.blocks, 'block')}",
            "disk": f"about {size(cost.disk_bytes)}",
            "time": f"about {duration(cost.seconds)} on {count(cost.workers, 'worker')}, "
            "estimated without reuse",
        }
    )
