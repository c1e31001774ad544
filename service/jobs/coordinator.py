"""Running one job: reuse, compute, write, check, audit, publish. Only the coordinator writes."""

import time
from contextlib import suppress
from dataclasses import replace
from itertools import count, takewhile
from typing import TYPE_CHECKING, Any, NoReturn

from flatheat.basics.errors import RequestError
from flatheat.store import StoreError
from flatheat.store.block_store import BlockStore
from flatheat.store.catalogue import Catalogue, timestamp
from flatheat.store.job import Job, State
from flatheat.store.staging import StagedCube
from flatheat.workers.audit_sample import Audit, run_audit
from flatheat.workers.cube_check import CubeCheck, check_cube
from flatheat.workers.errors import ClusterError
from flatheat.workers.pool import Pool
from flatheat.workers.reuse import gather
from flatheat.workers.sizing import default_workers

from ..errors import JobInterrupt
from .computing import compile_kernels, compute
from .identity import sweep_of, versions
from .interface import Progress
from .origin import origin_of
from .phases import Phase
from .tracker import TICK_SECONDS, CancelledError, Tracker

if TYPE_CHECKING:
    from distributed import Client

INLINE_NUMBERS = 10_000
"""An initial state with more numbers than this would slow every opening of the cube."""


class _WrongValuesError(Exception):
    """The cube has failed the check of every cell, or the audit."""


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
