"""What is known about a job at one moment."""

from dataclasses import asdict, dataclass, field, fields
from enum import StrEnum
from typing import Any

ID_BYTES = 5
"""A job's id is this many random bytes, in hexadecimal."""


class State(StrEnum):
    """Where a job is in its life. Only one that is `DONE` has a cube.

    `INTERRUPTED` means that Ctrl-C or SIGTERM stopped it, or that its coordinator died. Such a
    job can be resumed, as can one that is `FAILED` or `CANCELLED`.

    Examples
    --------
    >>> from flatheat.service import State
    >>> State.DONE == "done", State.QUEUED.active
    (True, True)
    """

    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"
    INTERRUPTED = "interrupted"

    @property
    def active(self) -> bool:
        """Whether the job will move on by itself."""
        return self in (State.QUEUED, State.RUNNING)


class Phase(StrEnum):
    """In the order in which they come. A job skips those in which it has nothing to do."""

    LOOKING = "looking for finished cells"
    SCHEDULER = "waiting for the scheduler"
    """It is followed by the scheduler's address."""
    STARTING = "starting workers"
    WAITING = "waiting for workers"
    """In place of STARTING, on a cluster that is not the job's own."""
    COMPILING = "compiling kernels"
    COMPUTING = "computing"
    WRITING = "writing the cube"
    CHECKING = "checking every cell"
    AUDITING = "auditing in mpmath"
    PUBLISHING = "publishing"


@dataclass(frozen=True, repr=False)
class Job:
    """A snapshot of a job. The counts are those of its latest run.

    Attributes
    ----------
    id, name : str
        The job's own id, and its sweep's name, which later jobs may share.
    state : State
        Such as "running" or "done".
    phase : str or None
        What a running job is doing, or why a queued one cannot start.
    phase_progress : float or None
        The share of that phase that is done, where that can be told.
    cube : str or None
        The path or URL of the cube, once the job is done.
    cells, computed, reused : int
        The sweep's cells, those that this run has computed, and those that were committed before
        it, by this job or by another.
    unresolved : int
        The cells with status 3. It is known once the cube is written.
    failures : int
        Workers lost and tasks tried again.
    error : str or None
        Why the job failed.
    rate, seconds_left : float or None
        Cells computed per second, and the time until the last one at that rate.
    audited : int
        The cells that mpmath recomputed.
    disagreement : float or None
        The largest relative disagreement with mpmath among them.
    audit_variables : dict or None
        Which variables the audit compared in how many cells, and which it skipped.
    submitted, finished : str
        Times in ISO 8601 and UTC. `finished` is None until the job ends.

    Examples
    --------
    >>> import flatheat as fh
    >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
    >>> service = fh.Service()
    >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
    >>> job.name, job.computed, job.progress
    ('rod', 2, 1.0)
    """

    id: str
    name: str
    state: State
    phase: str | None
    cube: str | None
    cells: int
    computed: int
    reused: int
    unresolved: int
    failures: int
    error: str | None
    rate: float | None
    seconds_left: float | None
    audited: int
    disagreement: float | None
    submitted: str
    finished: str | None
    phase_progress: float | None = None
    audit_variables: dict[str, Any] | None = field(default=None, hash=False)

    def __repr__(self) -> str:
        unresolved = f"; {self.unresolved:,} unresolved" if self.unresolved else ""
        facts = {
            "cells": f"{self.cells:,}: {self.computed:,} computed, {self.reused:,} reused"
            + unresolved,
            "audit": self.audited
            and f"{self.audited:,} in mpmath, largest disagreement {self.disagreement:.2g}",
            "error": self.error,
            "cube": self.cube,
        }
        lines = [f"  {label:<7}{fact}" for label, fact in facts.items() if fact]
        phase = f", {self.phase}" if self.phase else ""
        return "\n".join([f"Job {self.id} ({self.name}): {self.state}{phase}", *lines])

    @property
    def progress(self) -> float:
        """The share of the cells that is committed."""
        return (self.computed + self.reused) / self.cells

    def as_json(self) -> dict[str, Any]:
        """What `status --json` prints. The id is under `job`."""
        record = asdict(self)
        return {"job": record.pop("id"), **record, "progress": self.progress}

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Job":
        """The inverse of `as_json`, from its `record`."""
        record = record | {"id": record["job"], "state": State(record["state"])}
        if record["disagreement"] is not None:
            record["disagreement"] = float(record["disagreement"])
        # A server of an earlier release does not send the fields that have defaults.
        return cls(**{f.name: record[f.name] for f in fields(cls) if f.name in record})
