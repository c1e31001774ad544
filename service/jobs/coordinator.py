"""Running one job: reuse, compute, write, audit, publish. Only the coordinator writes."""

import json
import time
from contextlib import suppress
from itertools import takewhile
from math import prod
from typing import TYPE_CHECKING, Any

from flatheat.store import RequestError, StoreError
from flatheat.store.block_store import BlockStore
from flatheat.store.catalogue import Catalogue, timestamp
from flatheat.store.job import Job, State
from flatheat.store.staging import StagedCube
from flatheat.workers import tasks
from flatheat.workers.audit_sample import Audit, run_audit
from flatheat.workers.errors import ClusterError
from flatheat.workers.partition import group_of, orders_of
from flatheat.workers.pool import Pool
from flatheat.workers.reuse import gather, missing_blocks

from ..errors import JobInterrupt
from ..spec import Spec
from .identity import fingerprint, reuse_key, sweep_of, versions
from .interface import Progress

if TYPE_CHECKING:
    from distributed import Client

TICK_SECONDS = 0.25
INLINE_NUMBERS = 10_000
"""An initial state with more numbers than this would slow every opening of the cube."""


class _CancelledError(Exception):
    pass


class _RefusedError(Exception):
    """The job cannot honestly be finished."""


def coordinate(
    catalogue: Catalogue,
    job: str,
    client: "Client | None" = None,
    progress: Progress | None = None,
) -> Job:
    """Run a job that is claimed and marked as running, and record how it ended."""
    try:
        with Pool(catalogue.placement(job), client) as pool:
            _Run(catalogue, job, pool, progress).execute()
    except _CancelledError:
        catalogue.end(job, State.CANCELLED)
    except KeyboardInterrupt:
        catalogue.end(job, State.INTERRUPTED)
        raise JobInterrupt(catalogue.find(job)) from None
    except (StoreError, RequestError, ClusterError, _RefusedError) as error:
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


def stored_spec(catalogue: Catalogue, job: str) -> Spec:
    try:
        return Spec.from_record(json.loads(catalogue.spec(job)))
    except (ValueError, TypeError):
        path = catalogue.folder(job) / "spec.json"
        raise StoreError(f"{path} is damaged; submit the job's spec again") from None


class _Run:
    def __init__(
        self, catalogue: Catalogue, job: str, pool: Pool, progress: Progress | None
    ) -> None:
        self.catalogue, self.job, self.pool, self.progress = catalogue, job, pool, progress
        self.spec = stored_spec(catalogue, job)
        self.sweep, self.block_store = sweep_of(self.spec), BlockStore(catalogue, job)
        self.phase = "starting"
        self._recorded: dict[str, Any] = {}
        self._ticked = -TICK_SECONDS

    def execute(self) -> None:
        if (reuse_key(self.spec), fingerprint(self.spec)) != (
            self.block_store.key,
            self.catalogue.fingerprint(self.job),
        ):
            raise _RefusedError(
                "it was started by another version of the numerics, or its spec.json was changed; "
                "submit its spec again"
            )
        self.wait_for_twins()
        self.enter("looking for finished cells")
        self.catalogue.update(self.job, reused=gather(self.sweep, self.block_store, self.tick))
        self.compute()
        with StagedCube(self.catalogue, self.block_store, self.sweep.axes) as cube:
            self.enter("writing the cube")
            cube.write(self.sweep.variables, self.tick)
            self.catalogue.update(self.job, unresolved=cube.unresolved)
            audit = self.audit(cube)
            self.enter("publishing")
            cube.publish(self.attributes(cube, audit))

    def wait_for_twins(self) -> None:
        """An older job is computing these very cells: let it finish, and then reuse them."""
        twins = self.catalogue.twins(fingerprint(self.spec))
        for twin in takewhile(lambda twin: twin.id != self.job, twins):
            with suppress(RequestError):  # It was deleted.
                while self.catalogue.find(twin.id).state is State.RUNNING:
                    self.enter(f"waiting for job {twin.id}, which has the same cells")
                    time.sleep(TICK_SECONDS)

    def compute(self) -> None:
        self.enter("computing")
        sweep, computed, start = self.sweep, 0, time.monotonic()
        calls = (
            (block, (sweep.state, block, sweep.engine, sweep.worst_case, sweep.bounds))
            for block in missing_blocks(sweep, self.block_store)
        )
        for block, result in self.pool.run(tasks.compute, calls, self.tick):
            arrays = {name: result.values[name] for name in sweep.variables}
            arrays["status"] = result.status
            self.block_store.commit(group_of(block), orders_of(block), arrays, result.reasons)
            computed += prod(block.shape)
            rate = computed / (time.monotonic() - start)
            self.catalogue.update(self.job, computed=computed, rate=rate)

    def audit(self, cube: StagedCube) -> Audit:
        """The sample is read back from the cube, so the audit also checks how it was written."""
        count = self.spec.audit if self.spec.engine == "fast" else 0
        if count:
            self.enter("auditing in mpmath")
        seed = int(fingerprint(self.spec)[:8], 16)
        audit = run_audit(
            self.sweep, cube.arrays, count, seed, self.pool, self.tick, self.block_store
        )
        self.catalogue.update(self.job, audited=len(audit.sample), disagreement=audit.disagreement)
        if not audit.passed:
            self.block_store.distrust(audit.disputes())
            raise _RefusedError(f"{audit.complaint()}; no cube was published")
        return audit

    def attributes(self, cube: StagedCube, audit: Audit) -> dict[str, Any]:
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
            "versions": versions(),
            "audit": audit.as_json(),
        }

    def enter(self, phase: str) -> None:
        self.phase, self._ticked = phase, -TICK_SECONDS
        self.tick()

    def tick(self) -> None:
        """Heed a request to cancel, and let others see how far the job is."""
        if time.monotonic() < self._ticked + TICK_SECONDS:
            return
        self._ticked = time.monotonic()
        if self.catalogue.cancel_requested(self.job):
            raise _CancelledError
        phase = "waiting for workers" if self.pool.waiting else self.phase
        if (news := {"phase": phase, "failures": self.pool.failures}) != self._recorded:
            self.catalogue.update(self.job, **news)
            self._recorded = news
        if self.progress:
            self.progress(self.catalogue.find(self.job))
