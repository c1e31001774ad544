"""Running a stream of calls on a Dask cluster, with only a few for each worker in flight.

Calls are submitted, and results fetched, many at a time: a message costs more than what it holds.
"""

import asyncio
import io
import math
import pickle
import queue
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Coroutine, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import cloudpickle
from distributed import Client, Future, KilledWorker

from flatheat.numerics.model.states import InitialState
from flatheat.store.catalogue import Placement
from flatheat.store.errors import StoreError
from flatheat.store.job import Phase

from . import tasks, version_check
from .children import default_workers
from .connection import VersionWatch, reach
from .errors import ClusterError, SchedulerDownError
from .local_cluster import LocalWorkers, quiet_logs, without_warning

cloudpickle.register_pickle_by_value(version_check)

POLL_SECONDS = 0.25
LINGER_SECONDS = 2e-4
"""Tuned: how long to wait for further results, for each call in flight, once one has come."""
WAVE_CALLS = 128
"""The most results that are fetched together, which bounds the memory that they take."""
ATTEMPTS = 3
"""Dask gives a task up after it has been on four workers that died; this many times that."""
FRUITLESS_DEATHS = 20
"""Deaths of each local worker, with no result between them, after which the job fails."""
INLINE_VALUES = 200
"""A state with more is sent to each worker once, and calls only name it."""
SUPPLIED_AT_ONCE = 16
"""Workers that get a state together. The scheduler holds a copy for each meanwhile."""

_SETBACKS = KilledWorker, CancelledError, asyncio.CancelledError, OSError
"""What a call may meet through no fault of its own."""

Item = TypeVar("Item")
Tick = Callable[[], None]


@dataclass
class _Call:
    item: Any
    arguments: tuple
    attempt: int = 1
    launched: float = 0.0


class _Opaque:
    """Bytes that Dask neither hashes nor copies on their way. They unpickle as plain bytes."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return bytes, (pickle.PickleBuffer(self._data) if protocol >= 5 else self._data,)


class Pool:
    """A cluster that is started, or connected to, only when there is work for it.

    It waits `patience` seconds for a first worker of `placement.scheduler`. If it is `persistent`,
    it also waits for as long as that scheduler is down.
    """

    def __init__(
        self,
        placement: Placement,
        client: Client | None = None,
        *,
        patience: float = math.inf,
        persistent: bool = False,
    ) -> None:
        self._placement, self._given = placement, client
        self._patience = patience if placement.scheduler else math.inf
        self._persistent = persistent
        self._client: Client | None = None
        self._local: LocalWorkers | None = None
        self._watch: VersionWatch | None = None
        self._stack = ExitStack()
        self._version = version_check.installed()
        self._threads: dict[str, int] = {}
        self._counted = self._last_staffed = -math.inf
        self._states: dict[str, InitialState] = {}
        self._supplied: dict[tasks.StateWanted, float] = {}
        self._deaths_at_last_result = self._setbacks = 0
        self._busy = self._scheduler_is_silent = False

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    @property
    def failures(self) -> int:
        """Workers lost and tasks tried again."""
        return self._setbacks + (self._local.deaths if self._local else 0)

    @property
    def waiting(self) -> str | None:
        """The job's phase, if there are calls to run but no worker."""
        if not self._busy or self._threads:
            return None
        if self._scheduler_is_silent:
            return f"{Phase.SCHEDULER} at {self._placement.scheduler}"
        return Phase.WAITING if self._given or self._placement.scheduler else Phase.STARTING

    @property
    def staffed(self) -> bool:
        """Whether it has a worker."""
        return bool(self._threads)

    def run(
        self,
        function: Callable[..., Any],
        calls: Iterable[tuple[Item, tuple]],
        tick: Tick,
        most: int | None = None,
    ) -> Iterator[list[tuple[Item, Any]]]:
        """For each (item, arguments), yield (item, function(*arguments)), in waves as they finish.

        At `most` so many are in flight. `tick` is called several times a second, and may raise to
        stop.
        """
        calls = iter(calls)
        due: list[_Call] = []
        flying: dict[Future, _Call] = {}
        landed: queue.SimpleQueue[Future] = queue.SimpleQueue()

        def launch() -> None:
            room = min(self.window, most or self.window) - len(flying) - len(due)
            due.extend(_Call(*call) for call in islice(calls, max(0, room)))
            if due:
                self._connect(tick)
                for future, call in zip(self._submit(function, due), due, strict=True):
                    flying[future] = call
                    future.add_done_callback(landed.put)
                due.clear()

        try:
            self._busy = True
            while True:
                wave = []
                try:
                    launch()
                    if not flying:
                        return
                    self._count_workers()
                    tick()
                    launch()
                    if arrived := [f for f in _arrivals(landed, len(flying)) if f in flying]:
                        wave = self._collect(arrived, flying, due, tick)
                        launch()  # So that the workers go on while the caller is busy.
                except SchedulerDownError:
                    if not self._persistent:
                        raise
                    due.extend(flying.values())
                    flying.clear()
                    self._disconnect()
                    tick()
                    time.sleep(POLL_SECONDS)
                if wave:
                    yield wave
        finally:
            self._busy = False
            for future in flying:
                future.release()

    @property
    def window(self) -> int:
        """How many calls may be in flight."""
        if self._local:  # No backlog, so that no worker idles while another has a task waiting.
            return max(1, len(self._threads))
        # A backlog hides the network's delay, and makes an adaptive cluster grow.
        return 2 * sum(self._threads.values()) + 2 if self._client else 1

    def _submit(self, function: Callable[..., Any], calls: Sequence[_Call]) -> list[Future]:
        assert self._client
        self._require_scheduler()
        parcels = []
        for call in calls:
            pickler = pickle.Pickler(pickled := io.BytesIO())
            pickler.dispatch_table = {InitialState: self._pickle_state}
            pickler.dump((function, call.arguments))
            parcel = version_check.Parcel(self._version, pickled.getvalue())
            parcels.append(_Opaque(cloudpickle.dumps(parcel)))
            call.launched = time.monotonic()
        keys = [f"flatheat_{function.__name__}-{uuid.uuid4().hex}" for _ in calls]
        with without_warning("Sending large graph"):  # The blocks of a chunk.
            return self._client.map(pickle.loads, parcels, key=keys)

    def _pickle_state(self, state: InitialState) -> tuple[Callable[..., InitialState], tuple]:
        if state.values.size <= INLINE_VALUES:
            return pickle.loads, (pickle.dumps(state),)
        self._states[state.digest] = state
        return tasks.kept_state, (state.digest,)

    def _collect(
        self, arrived: list[Future], flying: dict[Future, _Call], due: list[_Call], tick: Tick
    ) -> list[tuple[Any, Any]]:
        """The results of calls that have ended. Those that must run again become due."""
        outcomes = self._await(_download(arrived), tick)
        self._require_scheduler()
        wave, wanted = [], set()
        for future, outcome in outcomes.items():
            call, went_with_its_worker = flying.pop(future), future.status in ("lost", "pending")
            future.release()
            if isinstance(outcome, _SETBACKS):
                if not went_with_its_worker:
                    if call.attempt == ATTEMPTS:
                        raise ClusterError(f"a task failed {ATTEMPTS} times: {outcome!r}")
                    call.attempt, self._setbacks = call.attempt + 1, self._setbacks + 1
                due.append(call)
            elif isinstance(result := self._unwrap(outcome), tasks.StateWanted):
                if self._supplied.get(result, -math.inf) < call.launched:
                    wanted.add(result)
                due.append(call)
            else:
                wave.append((call.item, result))
        with suppress(SchedulerDownError):  # The wave is not lost; the next step finds that out.
            self._supply(wanted, tick)
        return wave

    def _unwrap(self, outcome: Any) -> Any:
        if isinstance(outcome, StoreError):  # A block file that was sent along is damaged.
            raise outcome
        if isinstance(outcome, BaseException):
            raise ClusterError(f"a task failed on its worker: {outcome!r}") from outcome
        version, result = outcome
        self._require_version("a worker", version)
        self._deaths_at_last_result = self._local.deaths if self._local else 0
        return pickle.loads(result)

    def _supply(self, wanted: set[tasks.StateWanted], tick: Tick) -> None:
        """Send states to the workers that lack them. One that gets none asks again."""
        assert self._client
        workers = defaultdict(list)
        for want in wanted:
            workers[want.digest].append(want.worker)
        for digest, addresses in workers.items():
            pickled = pickle.dumps(self._states[digest])
            for start in range(0, len(addresses), SUPPLIED_AT_ONCE):
                some = addresses[start : start + SUPPLIED_AT_ONCE]
                sending = self._client.run(
                    *(tasks.keep_state, digest, pickled),
                    workers=some,
                    on_error="ignore",
                    asynchronous=True,
                )
                with suppress(OSError):
                    self._await(sending, tick)
        self._supplied |= dict.fromkeys(wanted, time.monotonic())

    def _await(self, transfer: Coroutine[Any, Any, Any], tick: Tick) -> Any:
        """With no time limit: a link may be slow, and TCP ends a dead one."""
        assert self._client
        loop: Any = self._client.loop
        running = asyncio.run_coroutine_threadsafe(transfer, loop.asyncio_loop)
        while not wait([running], POLL_SECONDS).done:
            self._require_scheduler()
            tick()
        return running.result()

    def _connect(self, tick: Tick) -> None:
        def while_silent() -> None:
            self._scheduler_is_silent = True
            tick()

        if self._client:
            return
        if self._given:
            self._client = self._given
        elif self._placement.scheduler:
            self._stack.enter_context(quiet_logs())
            self._client = reach(self._placement.scheduler, while_silent)
            self._stack.callback(self._client.close)
        else:
            count = self._placement.workers or default_workers()
            self._local = self._stack.enter_context(LocalWorkers(count))
            self._client = self._local.client
        self._scheduler_is_silent, self._last_staffed = False, time.monotonic()
        self._require_scheduler()
        if not self._local:
            # Workers that join later, or are too busy to answer, are checked by each task.
            with suppress(OSError):
                self._watch = VersionWatch(self._client)
                self._stack.callback(self._watch.close)
                self._watch.check()
                installed = version_check.installed
                found = self._client.run(installed, on_error="ignore", callback_timeout=10)
                for worker, version in found.items():
                    self._require_version(f"the worker {worker}", version)
        self._count_workers()

    def _disconnect(self) -> None:
        self._stack.close()
        self._client = self._watch = None
        self._threads, self._scheduler_is_silent = {}, True

    def _count_workers(self) -> None:
        assert self._client
        self._require_scheduler()
        expected = self._local.count if self._local else 1
        if len(self._threads) >= expected and time.monotonic() < self._counted + 1:
            return
        with suppress(OSError, CancelledError):
            threads = self._client.nthreads(callback_timeout=2)
            if not self._local:
                self._setbacks += len(self._threads.keys() - threads.keys())
            self._threads = threads
            if self._watch:
                self._watch.check()
        self._counted = time.monotonic()
        if self._threads:
            self._last_staffed = self._counted
        elif self._counted > self._last_staffed + self._patience:
            raise ClusterError(
                f"the Dask scheduler at {self._placement.scheduler} has had no worker for "
                f"{self._patience:g} s; start one with `dask worker`, and try again"
            )
        if local := self._local:
            deaths = local.deaths - self._deaths_at_last_result
            if deaths > FRUITLESS_DEATHS * local.count:
                raise ClusterError("the local workers keep dying; is the machine out of memory?")

    def _require_scheduler(self) -> None:
        if self._client and self._client.status != "running":
            raise SchedulerDownError("the connection to the Dask scheduler was lost")

    def _require_version(self, who: str, version: str) -> None:
        if version != self._version:
            raise ClusterError(
                f"{who} has {version}, but this job needs {self._version}; "
                "install the same version on every worker"
            )


def _arrivals(landed: "queue.SimpleQueue[Future]", in_flight: int) -> list[Future]:
    """Wait a moment for a first result, and on a large cluster for some more."""
    try:
        first = landed.get(timeout=POLL_SECONDS)
    except queue.Empty:
        return []
    if landed.qsize() < min(in_flight, WAVE_CALLS) - 1:
        time.sleep(min(POLL_SECONDS, LINGER_SECONDS * in_flight))
    return [first, *(landed.get() for _ in range(min(landed.qsize(), WAVE_CALLS - 1)))]


async def _download(futures: list[Future]) -> dict[Future, Any]:
    """Each one's result or error. `Client.gather` would go on for ever asking a lost worker."""
    outcomes: dict[Future, Any] = {}
    for future in futures:
        if future.status in ("error", "cancelled"):
            try:
                await future
            except (Exception, asyncio.CancelledError) as error:
                outcomes[future] = error
    while rest := {future.key: future for future in futures if future not in outcomes}:
        try:
            answer = await futures[0].client.scheduler.gather(keys=list(rest))
        except OSError as error:
            return outcomes | dict.fromkeys(rest.values(), error)
        if answer["status"] == "OK":
            return outcomes | {future: answer["data"][key] for key, future in rest.items()}
        failure = ConnectionError("the scheduler could not fetch the result from its worker")
        outcomes |= {rest[key]: failure for key in answer["keys"] or rest}
    return outcomes
