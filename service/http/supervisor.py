"""Keeping the queue moving while the server lives.

Jobs run in a child process, so the server stays responsive and survives their crashes. The child
is killed with the server; the next server finds the job without a coordinator and queues it again.
"""

import asyncio
import logging
import os
import subprocess
import threading
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self

from flatheat.basics.errors import RequestError
from flatheat.basics.files import is_locked
from flatheat.store import StoreError
from flatheat.store.catalogue import Placement
from flatheat.store.job import Job, State
from flatheat.workers.children import default_workers

from ..errors import ServerError
from ..jobs import queue
from ..jobs.interface import JobRef
from ..jobs.local import Service

if TYPE_CHECKING:
    from ..jobs.verification import Verification

POLL_SECONDS = 0.2
FRUITLESS_CRASHES = 10
"""A job whose coordinator dies this often in a row, with nothing computed, is given up."""


class Supervisor(Service):
    """A Service whose queue is run by a child of this process."""

    def __init__(self, store: str | os.PathLike[str] | None, placement: Placement) -> None:
        super().__init__(store)
        self._placement = self._place(placement.workers, placement.scheduler, None, False)
        self._crashes: Counter[str] = Counter()
        self._recovering = threading.Lock()
        self._verifying = threading.Lock()  # Each verification has workers of its own.
        self._wake, self._stopping = threading.Event(), False
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        with suppress(StoreError):  # Before the first request, so that none sees them as dead.
            self._requeue_crashed()
            self._take_over_queue()
        self.jobs()  # A store that cannot be read stops the server now.
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping = True
        self._wake.set()
        self._thread.join()

    def status(self, job: JobRef) -> Job:
        """A client that follows a job must not give up on one that is about to be queued again."""
        if (found := super().status(job)).state is not State.INTERRUPTED:
            return found
        with suppress(StoreError):
            self._requeue_crashed()
        return super().status(found)

    def cluster(self, workers: int | None) -> dict[str, Any]:
        """Where to run a client's work. It may ask for fewer workers, and for nothing else."""
        most = self._placement.workers
        workers = min(workers, most or default_workers()) if workers else most
        return {"workers": workers, "scheduler": self._placement.scheduler}

    async def verify_for(
        self,
        has_left: Callable[[], Awaitable[bool]],
        job: JobRef,
        *,
        cells: int | None,
        seed: int | None,
        workers: int | None,
    ) -> "Verification":
        """Verify a cube in its turn. It stops once the client has left, or the server stops."""
        unwanted = threading.Event()

        def tick() -> None:
            if unwanted.is_set():
                raise ServerError("the verification was stopped, since nobody waits for it")

        def verify() -> "Verification":
            try:
                return self._verify(
                    job, cells, seed, Placement(**self.cluster(workers)), None, tick
                )
            finally:
                self._verifying.release()

        try:
            while not self._verifying.acquire(blocking=False):
                await asyncio.sleep(POLL_SECONDS)
                if await has_left():
                    raise ServerError("the client left before its turn")
            running = asyncio.get_running_loop().run_in_executor(None, verify)
            running.add_done_callback(lambda ended: ended.exception())  # Even if nobody asks.
            while not (await asyncio.wait([running], timeout=POLL_SECONDS))[0]:
                if await has_left():
                    unwanted.set()
            return running.result()
        finally:  # A server that stops cancels its requests.
            unwanted.set()

    def _wake_queue(self) -> None:
        self._wake.set()

    def _watch(self) -> None:
        process: subprocess.Popen[bytes] | None = None
        complaint = None
        while not self._stopping:
            try:
                self._requeue_crashed()
                idle = process is None or process.returncode is not None
                if idle and self._catalogue.queue() and not is_locked(self._catalogue.queue_lock):
                    process = queue.start(self.root, tied=True, scheduler=self._placement.scheduler)
            except (StoreError, RequestError) as error:
                if str(error) != complaint:
                    logging.getLogger(__name__).warning("%s", complaint := str(error))
            self._wake.wait(1)
            self._wake.clear()
        if process:
            process.kill()
            process.wait()

    def _take_over_queue(self) -> None:
        """Jobs that were left waiting for another scheduler would each fail to reach it."""
        catalogue, ours = self._catalogue, self._placement.scheduler
        for job in catalogue.queue():
            elsewhere = catalogue.placement(job.id).scheduler not in (None, ours)
            if elsewhere and not is_locked(catalogue.queue_lock):
                catalogue.update(job.id, **vars(self._placement))

    def _requeue_crashed(self) -> None:
        with self._recovering:
            for job in self._catalogue.crashed():
                with suppress(RequestError), self._catalogue.claim(job.id):
                    self._requeue(job)

    def _requeue(self, job: Job) -> None:
        catalogue = self._catalogue
        if catalogue.find(job.id).state is not State.RUNNING:
            return  # Another process dealt with it before it was claimed.
        self._crashes[job.id] = 1 if job.computed else self._crashes[job.id] + 1
        if catalogue.cancel_requested(job.id):
            catalogue.end(job.id, State.CANCELLED)
        elif self._crashes[job.id] > FRUITLESS_CRASHES:
            catalogue.end(job.id, State.FAILED, "its coordinator keeps dying")
        else:
            catalogue.enqueue(job.id, self._placement, first=True)
