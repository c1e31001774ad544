"""Running one job: reuse, compute, write, check, audit, publish. Only the coordinator writes."""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import chain, takewhile
from typing import TYPE_CHECKING, Any, NoReturn

from flatheat.basics.errors import RequestError
from flatheat.numerics.engine import WARM_UP_STEPS
from flatheat.store import StoreError
from flatheat.store.block_store import BlockStore
from flatheat.store.catalogue import Catalogue, timestamp
from flatheat.store.job import Job, Phase, State
from flatheat.store.staging import Chunk, EncodedChunk, StagedCube
from flatheat.workers import tasks
from flatheat.workers.audit_sample import Audit, run_audit
from flatheat.workers.children import default_workers
from flatheat.workers.cube_check import CubeCheck
from flatheat.workers.errors import ClusterError
from flatheat.workers.partition import Batches
from flatheat.workers.pool import Pool
from flatheat.workers.reuse import gather, missing_blocks

from ..errors import JobInterrupt
from .identity import origin_of, sweep_of, versions
from .interface import Progress

if TYPE_CHECKING:
    from distributed import Client

INLINE_NUMBERS = 10_000
"""An initial state with more numbers than this would slow every opening of the cube."""
TICK_SECONDS = 0.25
"""How often a job reports. After `BRISK_TICKS` reports in one phase, it is a quarter as often."""
BRISK_TICKS = 20
CHUNKS_IN_FLIGHT = 32
"""The coordinator holds the blocks of each, which take some megabytes."""
SHARED_WRITE_SECONDS, STARTED_WRITE_SECONDS = 0.2, 5.0
"""Tuned: a cube that takes longer to make goes to the workers that are there, or starts some."""


class _WrongValuesError(Exception):
    """The cube has failed the check of every cell, or the audit."""


class CancelledError(Exception):
    """Someone has cancelled the job."""


class Tracker:
    """The job's phase and its progress, kept in the catalogue and passed to `progress`."""

    def __init__(
        self, catalogue: Catalogue, job: str, pool: Pool, progress: Progress | None
    ) -> None:
        self._catalogue, self._job, self._pool, self._progress = catalogue, job, pool, progress
        self._phase: str | None = None
        self._share: float | None = None
        self._recorded: dict[str, Any] = {}
        self._ticks, self._next_tick = 0, 0.0

    def enter(self, phase: str, share: float | None = None) -> None:
        """Begin a phase. It shows from the next tick, so one with nothing to do never does."""
        self._phase, self._share = phase, share

    def advance(self, share: float) -> None:
        """This share of the phase is done."""
        self._share = share
        self.tick()

    def tick(self) -> None:
        """Heed a request to cancel, and let others see how far the job is."""
        waiting = self._pool.waiting
        phase, share = (waiting, None) if waiting else (self._phase, self._share)
        if phase != self._recorded.get("phase"):
            self._ticks = 0
        elif time.monotonic() < self._next_tick:
            return
        self._ticks += 1
        self._next_tick = time.monotonic() + TICK_SECONDS * (4 if self._ticks > BRISK_TICKS else 1)
        if self._catalogue.cancel_requested(self._job):
            raise CancelledError
        news = {"phase": phase, "phase_progress": share, "failures": self._pool.failures}
        if news != self._recorded:
            self._catalogue.update(self._job, **news)
            self._recorded = news
        if self._progress:
            self._progress(self._catalogue.find(self._job))


def coordinate(
    catalogue: Catalogue,
    job: str,
    client: "Client | None" = None,
    progress: Progress | None = None,
    *,
    awaited_scheduler: str | None = None,
) -> Job:
    """Run a job that is claimed and marked as running, and record how it ended.

    If the job's scheduler is the awaited one, it waits while that is down, and does not fail.
    """
    try:
        placement = catalogue.placement(job)
        workers = min(placement.workers or default_workers(), catalogue.find(job).cells)
        persistent = bool(awaited_scheduler) and placement.scheduler == awaited_scheduler
        with Pool(replace(placement, workers=workers), client, persistent=persistent) as pool:
            _Run(catalogue, job, pool, Tracker(catalogue, job, pool, progress)).execute()
    except CancelledError:
        catalogue.end(job, State.CANCELLED)
    except _WrongValuesError as error:
        catalogue.withdraw(job, str(error))  # A cube under repair has the same values.
    except KeyboardInterrupt:
        catalogue.end(job, State.INTERRUPTED)
        raise JobInterrupt(catalogue.find(job)) from None
    except (StoreError, RequestError, ClusterError) as error:
        try:
            catalogue.end(job, State.FAILED, str(error))
        except StoreError:  # The disk is too full even for that; the job shows as interrupted.
            raise StoreError(f"job {job} failed: {error}") from error
    except Exception as error:
        with suppress(StoreError):
            catalogue.end(job, State.FAILED, repr(error))
        raise
    else:
        catalogue.end(job, State.DONE)
    return catalogue.find(job)


class _Run:
    def __init__(self, catalogue: Catalogue, job: str, pool: Pool, tracker: Tracker) -> None:
        self.catalogue, self.job, self.pool, self.tracker = catalogue, job, pool, tracker
        self.origin = origin_of(catalogue, job)
        self.spec, self.fingerprint = self.origin.spec, catalogue.fingerprint(job)
        self.sweep, self.block_store = sweep_of(self.spec), BlockStore(catalogue, job)

    def execute(self) -> None:
        sweep, tracker = self.sweep, self.tracker
        self.wait_for_same_cells()
        tracker.enter(Phase.LOOKING)
        reused = gather(sweep, self.block_store, tracker.tick)
        self.catalogue.update(self.job, reused=reused)
        if lacking := sweep.cells - reused:
            if self.origin.outdated:
                raise StoreError(self.origin.refusal(f"{lacking:,} of its cells have no block"))
            if sweep.engine == "fast":
                self.compile_kernels()
            self.compute(lacking)
        with StagedCube(self.catalogue, self.block_store, sweep.axes) as cube:
            checks = self.write(cube)
            tracker.enter(Phase.CHECKING)
            tracker.tick()
            if not checks.passed:
                self.refuse(checks.complaint(), [])
            audit = self.audit(cube)
            tracker.enter(Phase.PUBLISHING)
            tracker.tick()
            cube.publish(self.attributes(cube, checks, audit))

    def wait_for_same_cells(self) -> None:
        """An older job is computing these very cells: let it finish, and then reuse them."""
        jobs = self.catalogue.with_fingerprint(self.fingerprint)
        for older in takewhile(lambda job: job.id != self.job, jobs):
            self.tracker.enter(f"waiting for job {older.id}, which has the same cells")
            with suppress(RequestError):  # It was deleted.
                while self.catalogue.find(older.id).state is State.RUNNING:
                    self.tracker.tick()
                    time.sleep(TICK_SECONDS)

    def compile_kernels(self) -> None:
        """Workers that share a cache each compile a part, and later load the other parts."""
        self.tracker.enter(Phase.COMPILING, 0)
        waves = self.pool.run(tasks.warm_up, ((s, (s,)) for s in WARM_UP_STEPS), self.tracker.tick)
        for done, _ in enumerate(chain.from_iterable(waves), 1):
            self.tracker.advance(done / len(WARM_UP_STEPS))

    def compute(self, cells: int) -> None:
        """Compute the cells that the job lacks, and commit each wave of results together."""
        sweep, tracker = self.sweep, self.tracker
        tracker.enter(Phase.COMPUTING, 0)
        blocks = missing_blocks(sweep, self.block_store, tracker.tick)
        batches = Batches(sweep, blocks, cells, lambda: self.pool.window)
        options, variables = (sweep.engine, sweep.worst_case, sweep.bounds), sweep.variables
        computed, start = 0, time.monotonic()
        while batches:
            calls = (
                (batch, (sweep.state, batch.blocks, options, variables, batch.time_limit))
                for batch in batches
            )
            for wave in self.pool.run(tasks.compute_batch, calls, tracker.tick):
                for batch, file in wave:
                    batches.put_back(batch, len(file.rows))
                    computed += file.cells
                rate = computed / (time.monotonic() - start)
                self.block_store.commit([file for _, file in wave], rate)
                tracker.advance(computed / cells)

    def write(self, cube: StagedCube) -> CubeCheck:
        """Write the cube, and return what the check of its cells found on the way."""
        self.tracker.enter(Phase.WRITING, 0)
        self.tracker.tick()
        cube.create(self.sweep.variables)
        checks = None
        for done, (chunk, found) in enumerate(self.finished(cube.chunks(self.tracker.tick)), 1):
            cube.write(chunk)
            checks = checks + found if checks else found
            self.tracker.advance(done / cube.chunk_count)
        unresolved = sum(group["cells"] for group in cube.shortfalls("unresolved"))
        self.catalogue.update(self.job, unresolved=unresolved)
        assert checks
        return checks

    def finished(self, chunks: Iterable[Chunk]) -> Iterable[tuple[EncodedChunk, CubeCheck]]:
        """The workers assemble, check and encode the chunks, unless there is little to do."""
        state = self.sweep.state
        least = SHARED_WRITE_SECONDS if self.pool.staffed else STARTED_WRITE_SECONDS
        if self.sweep.writing_seconds < least:
            return (tasks.finish_chunk(state, chunk) for chunk in chunks)
        calls = ((None, (state, chunk)) for chunk in chunks)
        waves = self.pool.run(tasks.finish_chunk, calls, self.tracker.tick, CHUNKS_IN_FLIGHT)
        return (result for wave in waves for _, result in wave)

    def audit(self, cube: StagedCube) -> Audit:
        """The sample is read back from the cube, so the audit also checks how it was written."""
        cells = self.spec.audit if self.spec.engine == "fast" else 0
        seed = int(self.fingerprint[:8], 16)
        self.tracker.enter(Phase.AUDITING, 0)
        audit = run_audit(
            *(self.sweep, cube.arrays, cells, seed, self.pool, self.tracker.tick, self.block_store),
            progress=lambda done, total: self.tracker.enter(Phase.AUDITING, done / max(1, total)),
        )
        self.catalogue.record_audit_summary(
            self.job, len(audit.sample), audit.disagreement, audit.variables()
        )
        if not audit.passed:
            self.refuse(audit.complaint(), audit.disputes())
        return audit

    def refuse(self, complaint: str, disputes: list[dict[str, Any]]) -> NoReturn:
        self.block_store.distrust(disputes)
        complaint += "; no cube was published"
        raise _WrongValuesError(
            self.origin.refusal(complaint) if self.origin.outdated else complaint
        )

    def attributes(self, cube: StagedCube, checks: CubeCheck, audit: Audit) -> dict[str, Any]:
        spec = self.spec.as_json()
        lists = {key: v for key, v in spec["initial"].items() if isinstance(v, list)}
        if sum(map(len, lists.values())) > INLINE_NUMBERS:
            cube.attach("initial", {key: spec["initial"].pop(key) for key in lists})
        kinds = ["unresolved", "wide_enclosures"] if self.spec.enclose else ["unresolved"]
        return {
            "name": self.spec.name,
            "job": self.job,
            "created": timestamp(time.time()),
            "theta0_l2": self.sweep.state.l2,
            "spec": spec,
            "versions": versions(self.origin.numerics),
            "checks": checks.as_json(),
            "audit": audit.as_json(),
            **{kind: cube.shortfalls(kind) for kind in kinds},
        }
