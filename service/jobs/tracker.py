"""What a running job tells others of itself, and how it hears a request to stop."""

import time
from typing import Any

from flatheat.store.catalogue import Catalogue
from flatheat.workers.pool import Pool

from .interface import Progress
from .phases import Phase

TICK_SECONDS = 0.25


class CancelledError(Exception):
    """Someone has cancelled the job."""


class Tracker:
    """The job's phase and its progress, kept in the catalogue and passed to `progress`."""

    def __init__(
        self, catalogue: Catalogue, job: str, pool: Pool, local: bool, progress: Progress | None
    ) -> None:
        self._catalogue, self._job, self._pool, self._progress = catalogue, job, pool, progress
        self._no_workers = Phase.STARTING if local else Phase.WAITING
        self.phase: str | None = None
        self._share: float | None = None
        self._recorded: dict[str, Any] = {}
        self._ticked = -TICK_SECONDS

    def enter(self, phase: str, share: float | None = None) -> None:
        """Begin a phase. It shows from the next tick, so one with nothing to do never does."""
        self.phase, self._share = phase, share

    def advance(self, share: float) -> None:
        """This share of the phase is done."""
        self._share = share
        self.tick()

    def tick(self) -> None:
        """Heed a request to cancel, and let others see how far the job is."""
        phase, share = (self._no_workers, None) if self._pool.waiting else (self.phase, self._share)
        if phase == self._recorded.get("phase") and time.monotonic() < self._ticked + TICK_SECONDS:
            return
        self._ticked = time.monotonic()
        if self._catalogue.cancel_requested(self._job):
            raise CancelledError
        news = {"phase": phase, "phase_progress": share, "failures": self._pool.failures}
        if news != self._recorded:
            self._catalogue.update(self._job, **news)
            self._recorded = news
        if self._progress:
            self._progress(self._catalogue.find(self._job))
