"""Dask's settings and logs belong to the whole process, so a job changes them with care.

Jobs may overlap in threads. If each restored what it found, the last to end would restore the
changes of the first.
"""

import logging
import os
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from distributed import Security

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
