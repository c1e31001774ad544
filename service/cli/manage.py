"""Commands that list, follow, stop, remove and verify jobs."""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from .connection import LOCAL, Connection
from .options import JobName, Json, Scheduler, Workers
from .printing import audit_facts, count, print_facts, print_job, print_json, print_table
from .progress import progress_display

if TYPE_CHECKING:
    from flatheat.workers.cube_check import CubeCheck

    from ..jobs.verification import Verification

_LISTED = 20
"""The most files or cells that the text names."""


def jobs(connection: Connection = LOCAL, as_json: Json = False) -> None:
    """List the jobs, oldest first."""
    found = connection.service().jobs()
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
    connection: Connection = LOCAL,
    as_json: Json = False,
) -> None:
    """Show a job's progress, rate, time left and failures."""
    service = connection.service()
    if wait:
        with progress_display() as progress:
            found = service.wait(job, progress)
    else:
        found = service.status(job)
    print_json(found.as_json()) if as_json else print_job(found)


def cancel(job: JobName, connection: Connection = LOCAL, as_json: Json = False) -> None:
    """Stop a job, keeping what it has finished for `resume`."""
    stopped = connection.service().cancel(job)
    print_json(stopped.as_json()) if as_json else print_job(stopped)


def delete(job: JobName, connection: Connection = LOCAL, as_json: Json = False) -> None:
    """Remove a job and its cube. Other jobs keep what they reused."""
    gone = connection.service().delete(job)
    if as_json:
        print_json({"job": gone.id, "name": gone.name, "state": "deleted"})
    else:
        print(f"Job {gone.id} ({gone.name}): deleted")


def verify(
    job: JobName,
    cells: Annotated[
        int | None, Option(metavar="N", help="Cells to recompute in mpmath; 0 leaves that out.")
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="Of the sample. [default: a new one]")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    connection: Connection = LOCAL,
    as_json: Json = False,
) -> None:
    """Check a cube's checksums and every cell's inequalities, and audit a new sample in mpmath."""
    cluster = connection.cluster(workers, scheduler)
    found = connection.service().verify(job, cells=cells, seed=seed, **cluster)
    print_json(found.as_json()) if as_json else _print_verification(found)
    if not found.passed:
        advice = f"`flatheat resume {found.job}` builds it again"
        if not found.faults:
            advice += " or, if earlier numerics computed it, prints the command that does"
        print(f"error: {found.complaint()}; {advice}", file=sys.stderr)
        raise Exit(1)


def _print_verification(found: "Verification") -> None:
    outcome = "verified" if found.compared else "intact, but no value was compared with mpmath"
    print(f"Job {found.job}: {outcome if found.passed else 'NOT verified'}")
    print_facts({"checksums": "\n".join(found.faults[:_LISTED]) or "every file matches"})
    if found.checks:
        print_facts(_check_facts(found.checks))
    if audit := found.audit:
        print_facts(audit_facts(len(audit.sample), audit.disagreement, audit.variables()))
        print_facts({"seed": str(audit.seed) if audit.sample or audit.uncompared else None})


def _check_facts(checks: "CubeCheck") -> dict[str, str | None]:
    bounds = [tally for tally in checks.tallies if tally.proved_bound]
    others = [tally for tally in checks.tallies if not tally.proved_bound]
    named = [str(breach) for breach in checks.breaches[:_LISTED]]
    if (unnamed := checks.broken - len(named)) > 0:
        named.append(f"and {unnamed:,} more; --json names {len(checks.breaches):,} in all")
    lines = [
        f"{count(sum(tally.checked for tally in tallies), 'test')} of {what}, "
        f"{sum(tally.broken for tally in tallies):,} failed"
        for what, tallies in (("inequalities", others), ("proved bounds", bounds))
        if tallies
    ]
    return {
        "cells": f"{checks.cells:,}: " + "; ".join(lines),
        "broken": "\n".join(named),
    }
