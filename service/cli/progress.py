"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from flatheat.store.job import Job

from ..jobs.interface import Progress
from .printing import pace

LOG_SECONDS = 10


@contextmanager
def progress_display() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield _Log()
        return
    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.SpinnerColumn(),
        bars.BarColumn(bar_width=24),
        bars.TaskProgressColumn(),
        bars.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task("starting", total=1)
        # Just short of full, since a full bar stops its spinner while the audit runs.
        yield lambda job: bar.update(task, completed=job.progress * 0.9999, description=_line(job))


class _Log:
    def __init__(self) -> None:
        self._phase: str | None = None
        self._printed = 0.0

    def __call__(self, job: Job) -> None:
        phase = job.phase or job.state
        if phase != self._phase or time.monotonic() > self._printed + LOG_SECONDS:
            self._phase, self._printed = phase, time.monotonic()
            print(f"job {job.id}: {int(100 * job.progress):3}% {_line(job)}", file=sys.stderr)


def _line(job: Job) -> str:
    speed = pace(job) if job.phase == "computing" else None
    return f"{job.phase or job.state}" + (f", {speed}" if speed else "")
