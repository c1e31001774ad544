"""Running a stream of calls on a Dask cluster, with only a few in flight."""

import asyncio
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, wait
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

import cloudpickle
from distributed import Client, Future, KilledWorker
from distributed.versions import VersionMismatchWarning

from flatheat.store.catalogue import Placement

from . import version_check
from .children import default_workers
from .errors import ClusterError
from .local_cluster import LocalWorkers, quiet_logs, without_warning

cloudpickle.register_pickle_by_value(version_check)

CONNECT_SECONDS = 10
POLL_SECONDS = 0.2
ATTEMPTS = 3
"""Dask gives a task up after it has been on four workers that died; this many times that."""
FRUITLESS_DEATHS = 20
"""Deaths of each local worker, with no result between them, after which the job fails."""

Item = TypeVar("Item")


class Pool:
    """A cluster that is started, or connected to, only when there is work for it."""

    def __init__(self, placement: Placement, client: Client | None = None) -> None:
        self._placement, self._given = placement, client
        self._client: Client | None = None
        self._local: LocalWorkers | None = None
        self._stack = ExitStack()
        self._version = version_check.installed()
        self._threads: dict[str, int] = {}
        self._counted = -1.0
        self._deaths_at_last_result = 0
        self._setbacks = 0
        self._busy = False

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    @property
    def failures(self) -> int:
        """Workers lost and tasks tried again."""
        return self._setbacks + (self._local.deaths if self._local else 0)

    @property
    def waiting(self) -> bool:
        """Whether there are calls to run, but no worker."""
        return self._busy and not self._threads

    def run(
        self,
        function: Callable[..., Any],
        calls: Iterable[tuple[Item, tuple]],
        tick: Callable[[], None],
    ) -> Iterator[tuple[Item, Any]]:
        """For each (item, arguments), yield (item, function(*arguments)) as it finishes.

        `tick` is called several times a second, and may raise to stop.
        """
        calls = iter(calls)
        flying: dict[Future, tuple[Item, tuple, int]] = {}
        landed: queue.SimpleQueue[Future] = queue.SimpleQueue()

        def launch(item: Item, arguments: tuple, attempt: int = 1) -> None:
            future = self._submit(function, arguments)
            flying[future] = item, arguments, attempt
            future.add_done_callback(landed.put)

        def refill() -> None:
            while len(flying) < self.window and (call := next(calls, None)):
                launch(*call)

        try:
            self._busy = True
            refill()
            while flying:
                self._count_workers()
                tick()
                try:
                    future = landed.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    refill()
                    continue
                item, arguments, attempt = flying.pop(future)
                try:
                    result = self._collect(future, tick)
                except (KilledWorker, CancelledError, TimeoutError, OSError) as error:
                    self._require_scheduler()
                    if future.status in ("lost", "pending"):  # It went with its worker.
                        launch(item, arguments, attempt)
                        continue
                    if attempt == ATTEMPTS:
                        raise ClusterError(f"a task failed {attempt} times: {error!r}") from error
                    self._setbacks += 1
                    launch(item, arguments, attempt + 1)
                    continue
                finally:
                    future.release()
                refill()
                yield item, result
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

    def _submit(self, function: Callable[..., Any], arguments: tuple) -> Future:
        client = self._client or self._connect()
        self._require_scheduler()
        parcel = version_check.Parcel(self._version, pickle.dumps((function, arguments)))
        key = f"flatheat_{getattr(function, '__name__', 'call')}-{uuid.uuid4().hex}"
        with without_warning("Sending large graph"):  # A state of many samples.
            return client.submit(pickle.loads, cloudpickle.dumps(parcel), key=key)

    def _collect(self, future: Future, tick: Callable[[], None]) -> Any:
        """Download a result, with no time limit: a link may be slow, and TCP ends a dead one."""
        loop = future.client.loop.asyncio_loop
        download = asyncio.run_coroutine_threadsafe(_download(future), loop)
        while not wait([download], POLL_SECONDS).done:
            self._require_scheduler()
            tick()
        try:
            version, result = download.result()
        except (KilledWorker, CancelledError, TimeoutError, OSError):
            raise
        except Exception as error:
            raise ClusterError(f"a task failed on its worker: {error!r}") from error
        self._require_version("a worker", version)
        self._deaths_at_last_result = self._local.deaths if self._local else 0
        return pickle.loads(result)

    def _connect(self) -> Client:
        address = self._placement.scheduler
        if self._given:
            client = self._given
        elif address:
            self._stack.enter_context(quiet_logs())
            client = _reach(address)
            self._stack.callback(client.close)
        else:
            count = self._placement.workers or default_workers()
            self._local = self._stack.enter_context(LocalWorkers(count))
            client = self._local.client
        self._client = client
        self._require_scheduler()
        if not self._local:
            # Workers that join later, or are too busy to answer, are checked by each task.
            with suppress(TimeoutError, OSError):
                found = client.run(version_check.installed, on_error="ignore", callback_timeout=10)
                for worker, version in found.items():
                    self._require_version(f"the worker {worker}", version)
        return client

    def _count_workers(self) -> None:
        assert self._client
        self._require_scheduler()
        expected = self._local.count if self._local else 1
        if len(self._threads) >= expected and time.monotonic() < self._counted + 1:
            return
        with suppress(OSError, TimeoutError, CancelledError):
            threads = self._client.nthreads(callback_timeout=2)
            if not self._local:
                self._setbacks += len(self._threads.keys() - threads.keys())
            self._threads = threads
        self._counted = time.monotonic()
        if local := self._local:
            deaths = local.deaths - self._deaths_at_last_result
            if deaths > FRUITLESS_DEATHS * local.count:
                raise ClusterError("the local workers keep dying; is the machine out of memory?")

    def _require_scheduler(self) -> None:
        if self._client and self._client.status != "running":
            raise ClusterError("the connection to the Dask scheduler was lost")

    def _require_version(self, who: str, version: str) -> None:
        if version != self._version:
            raise ClusterError(
                f"{who} has {version}, but this job needs {self._version}; "
                "install the same version on every worker"
            )


async def _download(future: Future) -> Any:
    """One attempt. `Future.result` would go on for ever asking a worker that cannot be reached."""
    if future.status in ("error", "cancelled"):
        await future  # It raises the task's own error.
    answer = await future.client.scheduler.gather(keys=[future.key])
    if answer["status"] != "OK":
        raise ConnectionError("the scheduler could not fetch the result from its worker")
    return answer["data"][future.key]


def _reach(address: str) -> Client:
    try:
        with without_warning(category=VersionMismatchWarning):
            return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise ClusterError(
            f"cannot reach the Dask scheduler at {address} ({error}); "
            "check the address, and that `dask scheduler` is running there"
        ) from error
