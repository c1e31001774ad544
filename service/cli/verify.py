"""The command that checks a published cube again."""

import sys
from typing import Annotated

from typer import Exit, Option

from .options import JobName, Json, Scheduler, Store, Workers
from .printing import audit_line, print_facts, print_json


def verify(
    job: JobName,
    cells: Annotated[
        int | None, Option(metavar="N", help="Cells to recompute; 0 checks only the checksums.")
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="Of the sample. [default: a new one]")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    store: Store = None,
    as_json: Json = False,
) -> None:
    """Check a cube's checksums, and audit a new sample in mpmath."""
    from ..jobs.local import Service

    found = Service(store).verify(job, cells=cells, seed=seed, workers=workers, scheduler=scheduler)
    audit = found.audit
    if as_json:
        print_json(found.as_json())
    else:
        print(f"Job {found.job}: {'verified' if found.passed else 'NOT verified'}")
        print_facts(
            {
                "checksums": f"\n{'':13}".join(found.faults[:20]) or "every file matches",
                "audit": audit_line(len(audit.sample), audit.disagreement) if audit else None,
                "seed": str(audit.seed) if audit and audit.sample else None,
            }
        )
    if not found.passed:
        cause = audit.complaint() if audit else f"the cube is damaged: {found.faults[0]}"
        print(f"error: {cause}; `flatheat resume {found.job}` builds it again", file=sys.stderr)
        raise Exit(1)
