"""A Dask cluster on this machine, on loopback only, that lives as long as one job.

The workers are plain child processes rather than Dask's nannies, which would import the user's
script a second time and can survive a coordinator that is killed.

Dask's settings and logs belong to the whole process, and jobs may overlap in threads. If each
restored what it found, the last to end would restore the changes of the first.
"""

import logging
import os
import subprocess
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from distributed import Client, LocalCluster, Security

from .children import launch_worker
from .errors import ClusterError

_SETTINGS: dict[str, object] = {
    "distributed.scheduler.worker-ttl": None,  # A laptop sleeps, and flint holds the GIL.
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.scheduler.contact-address": None,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.lifetime.duration": None,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "1 h",
    "distributed.admin.tick.interval": "1 s",
    "distributed.admin.low-level-log-length": 100,
}
_changing = threading.RLock()
_log_levels = ExitStack()
_quiet_jobs = 0


@contextmanager
def local_settings() -> Iterator[None]:
    """The settings of a local cluster. Dask reads them as it starts, so hold this no longer."""
    with _changing, dask.config.set(_SETTINGS | {"temporary-directory": _usable_scratch()}):
        yield


@contextmanager
def without_warning(message: str = "", category: type[Warning] = Warning) -> Iterator[None]:
    with _changing, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, category)
        yield


@contextmanager
def quiet_logs() -> Iterator[None]:
    """Dask logs a lost worker at length; a job counts it, and reports what is fatal."""
    global _quiet_jobs
    with _changing:
        if not _quiet_jobs:
            for logger in map(logging.getLogger, ["distributed", "distributed.client"]):
                _log_levels.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL + 1)
        _quiet_jobs += 1
    try:
        yield
    finally:
        with _changing:
            _quiet_jobs -= 1
            if not _quiet_jobs:
                _log_levels.close()


def local_security() -> tuple[Security | None, dict[str, str]]:
    """If the user's settings require encryption: a new key, and the environment of its workers.

    The certificates in those settings are for another cluster, and may be the client's alone.
    """
    if not dask.config.get("distributed.comm.require-encryption"):
        return None, {}
    security = Security.temporary()
    return security, {
        "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True",
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": security.tls_ca_file,
        "DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT": security.tls_worker_cert,
        "DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY": security.tls_worker_key,
    }


def _usable_scratch() -> str | None:
    """Dask's `temporary-directory`, or None for the system's: it may be a compute node's path."""
    if folder := dask.config.get("temporary-directory", None):
        try:
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, TypeError):
            return None
    return folder


class LocalWorkers:
    """A scheduler in this process, and workers that are replaced when they die."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.deaths = 0
        self._stop = threading.Event()

    def __enter__(self) -> "LocalWorkers":
        with ExitStack() as stack:
            stack.enter_context(quiet_logs())
            try:
                address, environment = self._start_scheduler(stack)
            except Exception as error:
                raise ClusterError(
                    f"cannot start the local cluster ({error.__cause__ or error}); check Dask's "
                    "settings, in ~/.config/dask and the DASK_ variables, and $TMPDIR"
                ) from error
            keeper = threading.Thread(target=self._keep, args=(address, environment), daemon=True)
            keeper.start()
            stack.callback(keeper.join)
            stack.callback(self._stop.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def _start_scheduler(self, stack: ExitStack) -> tuple[str, dict[str, str]]:
        """Its address, and what its workers need in their environment."""
        with local_settings():
            security, environment = local_security()
            cluster = LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                protocol="tls" if security else "tcp",
                security=security,
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=False,
            )
            stack.enter_context(cluster)
        self.client = Client(cluster.scheduler_address, security=security, set_as_default=False)
        stack.callback(self.client.close)
        return cluster.scheduler_address, environment

    def _keep(self, scheduler: str, environment: dict[str, str]) -> None:
        def start() -> subprocess.Popen[bytes]:
            return launch_worker(scheduler, environment)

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
