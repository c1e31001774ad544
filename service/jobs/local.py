"""Submitting and following jobs in a store on this machine.

numpy, xarray and Dask are imported only by the calls that need them, so that `status` is quick.
"""

import json
import logging
import os
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flatheat import store
from flatheat.basics.errors import RequestError
from flatheat.basics.values import as_count
from flatheat.store import DamagedError, StoreError
from flatheat.store.catalogue import BusyError, Catalogue, Placement
from flatheat.store.checksums import find_faults
from flatheat.store.job import Job, State

from .. import limits
from ..errors import JobInterrupt, NotDoneError, QueueFullError
from . import queue
from .interface import JobRef, Jobs, Progress, reference, require_done

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

    from flatheat.store.queries.source import Source

    from ..spec import Spec, SpecSource
    from .verification import Verification

CANCEL_SECONDS = 30


class Service(Jobs):
    """The jobs of a store on this machine: sweeps are submitted to it, and read from it.

    Parameters
    ----------
    store : str or path, optional
        The store's folder, which the first submission makes. The default is $FLATHEAT_STORE, or
        else ./flatheat-store.

    Raises
    ------
    RequestError
        If `store` is a URL. `export` sends a cube to one.

    Examples
    --------
    >>> import flatheat as fh
    >>> fh.Service("sweeps").root.name
    'sweeps'
    """

    def __init__(self, store: str | os.PathLike[str] | None = None) -> None:
        self._catalogue = Catalogue(store or os.environ.get("FLATHEAT_STORE") or "flatheat-store")

    @property
    def root(self) -> Path:
        """The store's folder. It is made by the first submission."""
        return self._catalogue.root

    def submit(
        self,
        spec: "SpecSource",
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        client: "Client | None" = None,
        detach: bool = False,
        progress: Progress | None = None,
    ) -> Job:
        """Run a sweep, reusing every cell that the store has.

        If the same spec has an unfinished job, that job is continued.

        Parameters
        ----------
        spec : Spec, mapping, path or "example:NAME"
            The sweep.
        workers : int, optional
            The number of local processes, from 1 to 512. The default is one for each core.
        scheduler : str, optional
            The address of a Dask scheduler, to run on its cluster instead.
        client : distributed.Client, optional
            Your own client, to run on its cluster. It is left open.
        detach : bool
            Whether to queue the job for a background process, and return at once.
        progress : callable, optional
            It is given a snapshot of the job at each new phase, and about every second.

        Returns
        -------
        Job
            The finished job, or with `detach` the queued one.

        Raises
        ------
        RequestError
            If an argument is at fault; for the spec, it is a `SpecError`. Nothing is stored.
        JobError
            If the job fails or is cancelled. What it has committed is kept.
        StoreError
            If the store cannot be used.

        Examples
        --------
        >>> import flatheat as fh
        >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
        >>> service = fh.Service()
        >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
        >>> job
        Job ... (rod): done
          cells  2: ... computed, ... reused
          cube   ....zarr
        """
        from ..spec import load_spec

        placement = self._place(workers, scheduler, client, detach)
        spec = load_spec(spec)
        with ExitStack() as lock:
            job = self._claim_for(spec, State.QUEUED if detach else State.RUNNING, lock)
            return self._start(job, lock, placement, client, detach, progress)

    def resume(
        self,
        job: JobRef,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        client: "Client | None" = None,
        detach: bool = False,
        progress: Progress | None = None,
    ) -> Job:
        """Finish a job that stopped, or repair a damaged cube. A sound cube is left as it is.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.
        workers, scheduler, client, detach, progress
            As in `submit`. Those of the earlier run are not repeated.

        Returns
        -------
        Job
            The finished job, or with `detach` the queued one.

        Raises
        ------
        RequestError
            If there is no such job, or if it is running.
        JobError
            If it fails or is cancelled.
        StoreError
            If earlier numerics began it, and cells are missing. The message says what to submit.

        Examples
        --------
        >>> import flatheat as fh
        >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
        >>> service = fh.Service()
        >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
        >>> import shutil
        >>> shutil.rmtree(job.cube)
        >>> service.resume(job).reused
        2
        """
        placement = self._place(workers, scheduler, client, detach)
        with ExitStack() as lock:
            job = self.status(lock.enter_context(self._catalogue.claim(self.status(job).id)))
            if job.cube and not find_faults(Path(job.cube)):
                return replace(job, computed=0, reused=job.cells)
            from .identity import require_resumable

            require_resumable(self._catalogue, job.id)
            if not (scheduler or client) and (
                earlier := self._catalogue.placement(job.id).scheduler
            ):
                logging.getLogger(__name__).warning(
                    "warning: job %s last ran with --scheduler %s, and now runs on this machine; "
                    "give --scheduler to use a cluster",
                    *(job.id, earlier),
                )
            return self._start(job.id, lock, placement, client, detach, progress)

    def jobs(self) -> list[Job]:
        return self._catalogue.jobs()

    def status(self, job: JobRef) -> Job:
        return self._catalogue.find(reference(job))

    def cancel(self, job: JobRef) -> Job:
        job = self.status(job)
        if job.state is State.DONE:
            raise RequestError(f"job {job.id} is done; `flatheat delete {job.id}` removes it")
        deadline = time.monotonic() + CANCEL_SECONDS
        self._catalogue.request_cancel(job.id)
        while (job := self.status(job)).state.active:
            if time.monotonic() > deadline:
                raise StoreError(
                    f"job {job.id} is still {job.state} after {CANCEL_SECONDS} s; it has been "
                    "asked to stop, and will as soon as its process responds"
                )
            time.sleep(0.1)
            if not self._catalogue.cancel_requested(job.id):  # A run that begins clears it.
                self._catalogue.request_cancel(job.id)
        if job.state is State.INTERRUPTED:  # A server must not take it up again.
            with suppress(BusyError), self._catalogue.claim(job.id):
                self._catalogue.end(job.id, State.CANCELLED)
        return self.status(job)

    def delete(self, job: JobRef) -> Job:
        job = self.status(job)
        self._catalogue.delete(job.id)
        return job

    def cube_path(self, job: JobRef) -> Path:
        """Where the finished job's cube is. The path has the job's id, so its values never change.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.

        Returns
        -------
        pathlib.Path
            A folder that `xarray.open_zarr` opens.

        Raises
        ------
        RequestError
            If there is no such job, or if it is not done.

        Examples
        --------
        >>> import flatheat as fh
        >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
        >>> service = fh.Service()
        >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
        >>> service.cube_path("rod").name == f"{job.id}.zarr"
        True
        """
        job = self.status(job)
        if job.cube is None:
            remedy = "wait for it" if job.state.active else f"`flatheat resume {job.id}` goes on"
            raise NotDoneError(f"job {job.id} is {job.state}, so it has no cube; {remedy}")
        return Path(job.cube)

    def open(self, job: JobRef) -> "xr.Dataset":
        return store.open_cube(self._present_cube(job))

    def verify(
        self,
        job: JobRef,
        *,
        cells: int | None = None,
        seed: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        client: "Client | None" = None,
    ) -> "Verification":
        """Check a cube's checksums and every cell, and recompute a new sample in mpmath.

        A cube with a wrong value is withdrawn, and its job is marked as failed.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.
        cells : int, optional
            How many cells to recompute; 0 leaves that out. The default is the spec's `audit`.
        seed : int, optional
            It chooses the sample. The default is a new one.
        workers, scheduler, client
            Where mpmath runs, as in `submit`.

        Returns
        -------
        Verification
            What was found. A wrong or damaged cube raises nothing: see its `passed`.

        Raises
        ------
        RequestError
            If there is no such job, or if it is not done.
        ClusterError
            If the scheduler cannot be reached, or has no worker for 15 s.

        Examples
        --------
        >>> import flatheat as fh
        >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
        >>> service = fh.Service()
        >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
        >>> service.verify(job, cells=0).passed
        True
        """
        placement = self._place(workers, scheduler, client, False)
        return self._verify(job, cells, seed, placement, client, tick=lambda: None)

    def _verify(
        self,
        job: JobRef,
        cells: int | None,
        seed: int | None,
        placement: Placement,
        client: "Client | None",
        tick: Callable[[], None],
    ) -> "Verification":
        from .verification import verify

        cells, seed = _plain(cells, "cells"), _plain(seed, "seed")
        return verify(self._catalogue, self.cube_path(job), cells, seed, placement, client, tick)

    def _source(self, job: JobRef) -> "Source":
        from flatheat.store.cube import open_source

        return open_source(self._present_cube(job))

    def _present_cube(self, job: JobRef) -> Path:
        if not (path := self.cube_path(job)).is_dir():
            raise DamagedError(
                f"the cube {path} is missing; `flatheat resume {path.stem}` writes it again"
            )
        return path

    def _place(
        self, workers: int | None, scheduler: str | None, client: "Client | None", detach: bool
    ) -> Placement:
        workers = _plain(workers, "workers")
        if workers is not None and not 1 <= workers <= limits.LOCAL_WORKERS:
            raise RequestError(f"workers is {workers}; give 1 to {limits.LOCAL_WORKERS}")
        if client and (scheduler or detach):
            raise RequestError("a client cannot be combined with a scheduler or with detach")
        if detach and len(self._catalogue.queue()) >= limits.QUEUE_LENGTH:
            raise QueueFullError(
                f"the queue is at its limit of {limits.QUEUE_LENGTH:,} jobs; wait, or cancel some"
            )
        return Placement(workers, scheduler)

    def _claim_for(self, spec: "Spec", state: State, lock: ExitStack) -> str:
        """Claim this spec's unfinished job, or else a new one."""
        from .identity import fingerprint, reuse_key

        catalogue, text = self._catalogue, json.dumps(spec.as_json()).encode()
        for job in reversed(catalogue.with_fingerprint(fingerprint(spec))):
            if job.state in (State.DONE, State.RUNNING) or job.name != spec.name:
                continue
            with suppress(RequestError, StoreError), ExitStack() as attempt:
                attempt.enter_context(catalogue.claim(job.id))
                if catalogue.spec(job.id) == text and not self.status(job).cube:
                    catalogue.make_latest(job.id)
                    lock.push(attempt.pop_all())
                    return job.id
        keys = reuse_key(spec), fingerprint(spec)
        return lock.enter_context(catalogue.create(spec.name, state, spec.cells, *keys, text))

    def _start(
        self,
        job: str,
        lock: ExitStack,
        placement: Placement,
        client: "Client | None",
        detach: bool,
        progress: Progress | None,
    ) -> Job:
        if detach:
            self._catalogue.enqueue(job, placement)
            queued = self.status(job)
            lock.close()
            self._wake_queue()
            return queued
        self._catalogue.begin(job, placement)
        try:
            from .coordinator import coordinate
        except KeyboardInterrupt:  # Importing Dask takes a second.
            self._catalogue.end(job, State.INTERRUPTED)
            raise JobInterrupt(self.status(job)) from None
        return require_done(coordinate(self._catalogue, job, client, progress))

    def _wake_queue(self) -> None:
        queue.start(self.root, tied=False)


def _plain(count: Any, what: str) -> int | None:
    """A count that may have come from NumPy or xarray."""
    return count if count is None or isinstance(count, int) else as_count(count, what)
