"""Joining someone else's cluster, whose Dask may not be ours.

Between versions, Dask drops connections without saying why. Plain requests still get through, so
the versions are asked for before anything is pickled.
"""

import asyncio
import sys
import threading
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

import cloudpickle
from distributed import Client, Scheduler, SchedulerPlugin, Security
from distributed.core import rpc
from distributed.versions import VersionMismatchWarning, get_versions

from .errors import ClusterError, SchedulerDownError
from .local_cluster import without_warning

cloudpickle.register_pickle_by_value(sys.modules[__name__])  # A scheduler has no flatheat.

CONNECT_SECONDS = 10
SILENT_SECONDS = 2
"""A scheduler that takes longer to answer is said to be awaited."""


def reach(address: str, while_silent: Callable[[], None]) -> Client:
    """A client of the scheduler at this address. `while_silent` may raise to stop."""
    answer: Future[dict[str, Any]] = Future()

    async def ask() -> dict[str, Any]:
        connection_args = Security().get_connection_args("client")
        async with rpc(address, connection_args=connection_args) as scheduler:
            return await scheduler.versions()

    def ask_in_time() -> None:  # In a thread, since a notebook's own thread has an event loop.
        try:
            answer.set_result(asyncio.run(asyncio.wait_for(ask(), CONNECT_SECONDS)))
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=ask_in_time, daemon=True).start()
    while not wait([answer], SILENT_SECONDS).done:
        while_silent()
    try:
        _require_our_dask(f"the scheduler at {address}", answer.result())
        with without_warning(category=VersionMismatchWarning):
            return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ClusterError:
        raise
    except Exception as error:
        kind = SchedulerDownError if isinstance(error, OSError) else ClusterError
        cause = str(error) or f"no answer in {CONNECT_SECONDS} s"
        raise kind(
            f"cannot reach the Dask scheduler at {address} ({cause}); "
            "check the address, and that `dask scheduler` is running there"
        ) from error


class VersionWatch:
    """Finds workers with another Dask or Python, even those that join late and die at once."""

    def __init__(self, client: Client) -> None:
        self._client = client
        theirs = client.sync(client.scheduler.versions, callback_timeout=CONNECT_SECONDS)
        _require_our_dask(f"the scheduler at {client.scheduler.address}", theirs)
        self._plugin = _StrangerLog(client.id, _described(get_versions()))
        self._registered = _described(theirs) == self._plugin.ours  # or it could not run our code
        if self._registered:
            client.register_plugin(self._plugin)

    def check(self) -> None:
        topic = self._plugin.name
        events = self._client.sync(self._client.scheduler.events, topic=topic, callback_timeout=2)
        for _, (worker, theirs) in events:
            raise ClusterError(
                f"the worker {worker} has {theirs}, but this job has {self._plugin.ours}; "
                "install the same versions on every worker"
            )

    def close(self) -> None:
        if self._registered and self._client.status == "running":
            with suppress(OSError, ValueError):  # The scheduler has gone, or was restarted.
                unregister = self._client.scheduler.unregister_scheduler_plugin
                self._client.sync(unregister, name=self._plugin.name, callback_timeout=2)


class _StrangerLog(SchedulerPlugin):
    """Logs each worker whose versions differ. It removes itself when its client leaves."""

    def __init__(self, client: str, ours: str) -> None:
        self.name, self.client, self.ours = f"flatheat-versions-{uuid.uuid4().hex}", client, ours

    async def start(self, scheduler: Scheduler) -> None:
        for worker in scheduler.workers:
            self.add_worker(scheduler, worker)

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        if (theirs := _described(scheduler.workers[worker].versions)) != self.ours:
            scheduler.log_event(self.name, [worker, theirs])

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        if client == self.client:
            scheduler.remove_plugin(self.name)


def _described(versions: Mapping[str, Any]) -> str:
    python = ".".join(versions["packages"]["python"].split(".")[:2])
    return f"Dask {versions['packages']['distributed']} on Python {python}"


def _require_our_dask(who: str, versions: Mapping[str, Any]) -> None:
    theirs, ours = (found["packages"]["distributed"] for found in (versions, get_versions()))
    if theirs != ours:
        raise ClusterError(
            f"{who} has Dask {theirs}, but this job has Dask {ours}; install the same version of "
            "dask and distributed here, on the scheduler and on every worker"
        )
