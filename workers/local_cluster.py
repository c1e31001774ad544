"""A Dask cluster on this machine, on loopback only, that lives as long as one job.

The workers are plain child processes rather than Dask's nannies, which would import the user's
script a second time and can survive a coordinator that is killed.
"""

import logging
import subprocess
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from distributed import Client, LocalCluster

from .children import spawn

_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1"
)
_SETTINGS: dict[str, object] = {
    "distributed.scheduler.worker-ttl": None,  # A laptop sleeps, and flint holds the GIL.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "1 h",
    "distributed.admin.tick.interval": "1 s",
    "distributed.admin.low-level-log-length": 100,
}


@contextmanager
def quiet_logs() -> Iterator[None]:
    """Dask logs a lost worker at length; a job counts it, and reports what is fatal."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ["distributed", "distributed.client"]):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield


@contextmanager
def quiet_dask() -> Iterator[None]:
    with dask.config.set(_SETTINGS), quiet_logs():
        yield


class LocalWorkers:
    """A scheduler in this process, and workers that are replaced when they die."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.deaths = 0
        self._stop = threading.Event()

    def __enter__(self) -> "LocalWorkers":
        with ExitStack() as stack:
            stack.enter_context(quiet_dask())
            cluster = LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                protocol="tcp",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=False,
            )
            stack.enter_context(cluster)
            keeper = threading.Thread(
                target=self._keep, args=(cluster.scheduler_address,), daemon=True
            )
            self.client = Client(cluster.scheduler_address, set_as_default=False)
            stack.callback(self.client.close)
            keeper.start()
            stack.callback(keeper.join)
            stack.callback(self._stop.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def _keep(self, scheduler: str) -> None:
        def start() -> subprocess.Popen[bytes]:
            return spawn("flatheat.workers.worker", scheduler, env=_ONE_THREAD)

        processes: list[subprocess.Popen[bytes]] = []
        try:
            processes.extend(start() for _ in range(self.count))
            while not self._stop.wait(0.2):
                for slot, process in enumerate(processes):
                    if process.poll() is not None:
                        self.deaths += 1
                        processes[slot] = start()
        except OSError:
            logging.getLogger(__name__).exception("cannot start a worker")
            self.deaths = 10**9
        finally:
            for process in processes:  # They hold nothing that is worth a graceful end.
                process.kill()
                process.wait()
