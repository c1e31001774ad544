"""The command that checks a published cube again."""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from .options import JobName, Json, Scheduler, Server, Store, Token, Workers, connect
from .printing import audit_facts, count, print_facts, print_json
from .run import _cluster

if TYPE_CHECKING:
    from flatheat.workers.cube_check import CubeCheck

    from ..jobs.verification import Verification

_LISTED = 20
"""The most files or cells that the text names."""


def verify(
    job: JobName,
    cells: Annotated[
        int | None, Option(metavar="N", help="Cells to recompute in mpmath; 0 leaves that out.")
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="Of the sample. [default: a new one]")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    store: Store = None,
    as_json: Json = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Check a cube's checksums and every cell's inequalities, and audit a new sample in mpmath."""
    cluster = _cluster(workers, scheduler, server)
    found = connect(store, server, token).verify(job, cells=cells, seed=seed, **cluster)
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
