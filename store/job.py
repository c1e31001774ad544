"""What is known about a job at one moment."""

from dataclasses import asdict, dataclass, field, fields
from enum import StrEnum
from typing import Any

ID_BYTES = 5
"""A job's id is this many random bytes, in hexadecimal."""


class State(StrEnum):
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


@dataclass(frozen=True)
class Job:
    """A snapshot of a job. The counts are those of its latest run."""

    id: str
    name: str
    state: State
    phase: str | None
    """What a running job is doing, or why a queued one cannot start."""
    cube: str | None
    """The path or URL of the cube, once the job is done."""
    cells: int
    computed: int
    reused: int
    """Cells that were committed before this run, by this job or by another."""
    unresolved: int
    """Cells with status 3; known once the cube is written."""
    failures: int
    """Workers lost and tasks tried again."""
    error: str | None
    rate: float | None
    """Cells computed per second."""
    seconds_left: float | None
    """Until the last cell is computed, at the present rate."""
    audited: int
    """Cells recomputed in mpmath."""
    disagreement: float | None
    """The largest relative disagreement with mpmath among them."""
    submitted: str
    finished: str | None
    phase_progress: float | None = None
    """The share of the present phase that is done, where that can be told."""
    audit_variables: dict[str, Any] | None = field(default=None, hash=False)
    """Which variables the audit compared in how many cells, and which it skipped."""

    @property
    def progress(self) -> float:
        """The share of the cells that is committed."""
        return (self.computed + self.reused) / self.cells

    def as_json(self) -> dict[str, Any]:
        record = asdict(self)
        return {"job": record.pop("id"), **record, "progress": self.progress}

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Job":
        record = record | {"id": record["job"], "state": State(record["state"])}
        if record["disagreement"] is not None:
            record["disagreement"] = float(record["disagreement"])
        # A server of an earlier release does not send the fields that have defaults.
        return cls(**{f.name: record[f.name] for f in fields(cls) if f.name in record})
