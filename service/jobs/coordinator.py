"""Running one job: reuse, compute, write, check, audit, publish. Only the coordinator writes."""

import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count, takewhile
from math import prod
from typing import TYPE_CHECKING, Any, NoReturn

from flatheat.basics.errors import RequestError
from flatheat.numerics.blocks import Block, BlockResult
from flatheat.numerics.engine import WARM_UP_STEPS
from flatheat.store import StoreError
from flatheat.store.block_file import FilledBlock
from flatheat.store.block_store import BlockStore
from flatheat.store.catalogue import Catalogue, timestamp
from flatheat.store.job import Job, Phase, State
from flatheat.store.staging import StagedCube
from flatheat.workers import tasks
from flatheat.workers.audit_sample import Audit, run_audit
from flatheat.workers.children import default_workers
from flatheat.workers.cube_check import CubeCheck, check_cube
from flatheat.workers.errors import ClusterError
from flatheat.workers.partition import Batch, Batches, Sweep, group_of, orders_of
from flatheat.workers.pool import Pool
from flatheat.workers.reuse import gather, missing_blocks

from ..errors import JobInterrupt
from .identity import origin_of, sweep_of, versions
from .interface import Progress

if TYPE_CHECKING:
    from distributed import Client

INLINE_NUMBERS = 10_000
"""An initial state with more numbers than this would slow every opening of the cube."""


class _WrongValuesError(Exception):
    """The cube has failed the check of every cell, or the audit."""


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


def coordinate(
    catalogue: Catalogue,
    job: str,
    client: "Client | None" = None,
    progress: Progress | None = None,
) -> Job:
    """Run a job that is claimed and marked as running, and record how it ended."""
    try:
        placement = catalogue.placement(job)
        workers = min(placement.workers or default_workers(), catalogue.find(job).cells)
        with Pool(replace(placement, workers=workers), client) as pool:
            tracker = Tracker(catalogue, job, pool, not (client or placement.scheduler), progress)
            _Run(catalogue, job, pool, tracker).execute()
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
        self.wait_for_twins()
        tracker.enter(Phase.LOOKING)
        reused = gather(sweep, self.block_store, tracker.tick)
        self.catalogue.update(self.job, reused=reused)
        if lacking := sweep.cells - reused:
            if self.origin.outdated:
                raise StoreError(self.origin.refusal(f"{lacking:,} of its cells have no block"))
            if sweep.engine == "fast":
                compile_kernels(self.pool, tracker)
            compute(sweep, self.block_store, lacking, self.pool, tracker)
        with StagedCube(self.catalogue, self.block_store, sweep.axes) as cube:
            tracker.enter(Phase.WRITING)
            tracker.advance(0)
            cube.write(sweep.variables, tracker.advance)
            self.catalogue.update(self.job, unresolved=cube.unresolved)
            checks, audit = self.check(cube), self.audit(cube)
            tracker.enter(Phase.PUBLISHING)
            tracker.tick()
            cube.publish(self.attributes(cube, checks, audit))

    def wait_for_twins(self) -> None:
        """An older job is computing these very cells: let it finish, and then reuse them."""
        twins = self.catalogue.twins(self.fingerprint)
        for twin in takewhile(lambda twin: twin.id != self.job, twins):
            self.tracker.enter(f"waiting for job {twin.id}, which has the same cells")
            with suppress(RequestError):  # It was deleted.
                while self.catalogue.find(twin.id).state is State.RUNNING:
                    self.tracker.tick()
                    time.sleep(TICK_SECONDS)

    def check(self, cube: StagedCube) -> CubeCheck:
        self.tracker.enter(Phase.CHECKING)
        shares = (done / cube.chunk_count for done in count())
        checks = check_cube(self.sweep, cube.arrays, lambda: self.tracker.advance(next(shares)))
        if not checks.passed:
            self.refuse(checks.complaint(), [])
        return checks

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
        return {
            "name": self.spec.name,
            "job": self.job,
            "created": timestamp(time.time()),
            "theta0_l2": self.sweep.state.l2,
            "spec": spec,
            "versions": versions(self.origin.numerics),
            "checks": checks.as_json(),
            "audit": audit.as_json(),
        }


def compile_kernels(pool: Pool, tracker: Tracker) -> None:
    """Workers that share a cache each compile a part, and later load the other parts."""
    tracker.enter(Phase.COMPILING, 0)
    calls = ((step, (step,)) for step in WARM_UP_STEPS)
    for done, _ in enumerate(pool.run(tasks.warm_up, calls, tracker.tick), 1):
        tracker.advance(done / len(WARM_UP_STEPS))


def compute(
    sweep: Sweep, block_store: BlockStore, cells: int, pool: Pool, tracker: Tracker
) -> None:
    """Compute and commit the `cells` cells that the job lacks."""
    tracker.enter(Phase.COMPUTING, 0)
    blocks = missing_blocks(sweep, block_store, tracker.tick)
    batches = Batches(sweep, blocks, cells, lambda: pool.window)
    computed, start = 0, time.monotonic()
    while batches:
        calls = map(partial(_call, sweep), batches)
        for batch, results in pool.run(tasks.compute_batch, calls, tracker.tick):
            batches.put_back(batch, len(results))
            finished = batch.blocks[: len(results)]
            computed += sum(prod(block.shape) for block in finished)
            filled = list(map(partial(_filled, sweep.variables), finished, results))
            block_store.commit(filled, rate=computed / (time.monotonic() - start))
            tracker.advance(computed / cells)


def _call(sweep: Sweep, batch: Batch) -> tuple[Batch, tuple]:
    options = sweep.engine, sweep.worst_case, sweep.bounds
    return batch, (sweep.state, batch.blocks, *options, batch.time_limit)


def _filled(variables: list[str], block: Block, result: BlockResult) -> FilledBlock:
    arrays = {name: result.values[name] for name in variables}
    return FilledBlock(
        group_of(block), orders_of(block), arrays | {"status": result.status}, result.reasons
    )
