"""A job's progress: a bar on a terminal or in a notebook, and an occasional line in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from html import escape
from typing import TYPE_CHECKING

from flatheat.store.job import Job, Phase

from ..jobs.interface import Progress
from .printing import pace
from .terminal import filtered_streams, harmless

if TYPE_CHECKING:
    from rich.progress import Progress as Bars

LOG_SECONDS = 10


def progress_display() -> AbstractContextManager[Progress]:
    ipython = sys.modules.get("IPython")
    if hasattr(ipython and ipython.get_ipython(), "kernel"):
        return _notebook_display()
    return _terminal_display() if sys.stderr.isatty() else nullcontext(_Log())


@contextmanager
def _notebook_display() -> Iterator[Progress]:
    """One line under the cell, redrawn in place. It needs no widgets."""
    from IPython.display import display

    def line(text: str, share: float | None) -> dict[str, str]:
        value = "" if share is None else f' value="{share:.2f}"'
        return {"text/plain": text, "text/html": f"<progress{value}></progress> {escape(text)}"}

    latest = line("starting", None)
    handle = display(latest, raw=True, display_id=True)

    def show(job: Job) -> None:
        nonlocal latest
        if latest != (latest := line(_line(job), _share(job))):
            handle.update(latest, raw=True)

    ending = line("stopped", 0)
    try:
        yield show
        ending = line("done", 1)
    finally:
        handle.update(ending, raw=True)


@contextmanager
def _terminal_display() -> Iterator[Progress]:
    from rich import progress as bars
    from rich.console import Console

    # The bar's own escape sequences must get past the filter; what is logged above it must not.
    terminal = getattr(sys.stderr, "rich_proxied_file", sys.stderr)
    display = bars.Progress(
        bars.SpinnerColumn(),
        bars.BarColumn(bar_width=24),
        bars.TextColumn("{task.description}", markup=False),
        bars.TimeElapsedColumn(),
        console=Console(file=terminal),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
    with display, filtered_streams():
        yield _Bar(display)


class _Bar:
    """Each phase has a bar and a clock of its own. The bar pulses where no share can be told."""

    def __init__(self, bars: "Bars") -> None:
        self._bars, self._phase = bars, "starting"
        self._task = bars.add_task(self._phase, total=None)

    def __call__(self, job: Job) -> None:
        if (phase := _phase(job)) != self._phase:
            self._bars.remove_task(self._task)
            self._phase, self._task = phase, self._bars.add_task(phase, total=None)
        self._bars.update(self._task, description=_line(job))
        if (share := _share(job)) is not None:
            self._bars.update(self._task, total=1, completed=share)


class _Log:
    """A line for each phase, and another now and then if it has got further."""

    def __init__(self) -> None:
        self._phase, self._percent, self._printed = "", "", 0.0

    def __call__(self, job: Job) -> None:
        due = time.monotonic() > self._printed + LOG_SECONDS
        if _phase(job) != self._phase or (due and _percent(job) != self._percent):
            self._phase, self._percent, self._printed = _phase(job), _percent(job), time.monotonic()
            print(f"job {job.id}: {_line(job)}", file=sys.stderr)


def _phase(job: Job) -> str:
    return harmless(job.phase or job.state)


def _share(job: Job) -> float | None:
    if job.phase_progress is None and job.phase == Phase.COMPUTING:  # From an earlier server.
        return job.progress
    return job.phase_progress


def _percent(job: Job) -> str:
    return f" {int(100 * share)}%" if (share := _share(job)) else ""


def _line(job: Job) -> str:
    speed = pace(job) if job.phase == Phase.COMPUTING else None
    return _phase(job) + _percent(job) + (f", {speed}" if speed else "")
