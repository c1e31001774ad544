"""How jobs and numbers are put to a person, or to a program."""

import json
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from flatheat.basics.values import jsonable
from flatheat.store.job import Job, State

_FACT_WIDTH = 86


def print_json(document: Any) -> None:
    print(json.dumps(jsonable(document), indent=2, allow_nan=False))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: int = 0) -> None:
    """The first `left` columns are text, and the rest are numbers."""
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = enumerate(zip(line, widths, strict=True))
        print("  ".join(c.ljust(w) if j < left else c.rjust(w) for j, (c, w) in cells).rstrip())


def print_facts(facts: dict[str, str | None]) -> None:
    """A fact may have several lines."""
    for label, fact in facts.items():
        for number, line in enumerate(fact.split("\n") if fact else ()):
            print(f"  {'' if number else label:<11}{line}")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s"


def size(number: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if number < 999.5:
            return f"{number:.3g} {unit}"
        number /= 1000
    return f"{number:.3g} TB"


def pace(job: Job) -> str | None:
    if job.rate is None:
        return None
    rate = f"{job.rate:,.0f} cells/s" if job.rate >= 10 else f"{job.rate:.2g} cells/s"
    return f"{rate}, about {duration(job.seconds_left)} left" if job.seconds_left else rate


def audit_facts(
    cells: int, disagreement: float | None, variables: dict[str, Any] | None
) -> dict[str, str | None]:
    """`variables` is what `Audit.variables` gives, or None for a job of an earlier release."""
    line = "nothing was compared with mpmath" if variables else "no cell was audited"
    if cells:
        line = f"{count(cells, 'cell')} recomputed in mpmath; "
        line += f"largest disagreement {disagreement:.2g}"
    compared: dict[int, list[str]] = defaultdict(list)
    skipped: dict[tuple[int, str], list[str]] = defaultdict(list)
    for name, tally in (variables or {}).items():
        if tally["compared"]:
            compared[tally["compared"]].append(name)
        for reason, number in tally["skipped"].items():
            skipped[number, reason].append(name)
    return {
        "audit": line,
        "compared": _wrapped(
            f"in {count(number, 'cell')}: {', '.join(names)}"
            for number, names in sorted(compared.items(), reverse=True)
        ),
        "skipped": _wrapped(
            f"in {count(number, 'cell')}: {', '.join(names)} ({reason})"
            for (number, reason), names in sorted(skipped.items(), reverse=True)
        ),
    }


def _wrapped(items: Iterable[str]) -> str:
    return "\n".join(textwrap.fill(item, _FACT_WIDTH, subsequent_indent="  ") for item in items)


def print_job(job: Job) -> None:
    done = job.state is State.DONE
    audit = audit_facts(job.audited, job.disagreement, job.audit_variables)
    print(f"Job {job.id} ({job.name}): {job.state}" + (f", {job.phase}" if job.phase else ""))
    print_facts(
        {
            "cells": f"{job.cells:,}: {job.computed:,} computed, {job.reused:,} reused"
            + ("" if done else f" ({int(100 * job.progress)}%)"),
            "rate": pace(job),
            "unresolved": f"{count(job.unresolved, 'cell')}; the cube's attribute `unresolved` "
            "says why"
            if job.unresolved
            else None,
            "failures": f"{job.failures} (workers lost and tasks tried again)"
            if job.failures
            else ("0" if job.state is State.RUNNING else None),
            **(audit if done or job.audited else {}),
            "error": job.error,
            "cube": job.cube,
        }
    )
