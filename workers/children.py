"""Child processes that cannot outlive their parent, such as the workers of a local cluster.

It imports nothing heavy, so that a worker can be started before anything else.
"""

import ctypes
import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

_PR_SET_PDEATHSIG = 1
_PARENT = "FLATHEAT_PARENT"


def spawn(
    module: str,
    *arguments: str,
    tied: bool = True,
    env: Mapping[str, str] | None = None,
    **options: Any,
) -> subprocess.Popen[bytes]:
    """Run a module in a new interpreter, which never imports the caller's script.

    The child has its own session, so Ctrl-C reaches only the parent, which stops it in order.
    On Linux a tied child dies with the *thread* that calls this.
    """
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        env={**os.environ, **(env or {}), _PARENT: str(os.getpid()) if tied else ""},
        start_new_session=True,
        **{"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, **options},
    )


def die_with_parent() -> None:
    """For a spawned module to call first. It does nothing in a child that is not tied."""
    if not (parent := os.environ.pop(_PARENT, "")):
        return
    if sys.platform == "linux":  # The kernel's signal works even while a C call holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == int(parent):
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


WORKER_BYTES = 2 * 2**30


def default_workers() -> int:
    """One per core that this process may use, as far as the memory goes."""
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT

    return max(1, min(CPU_COUNT, round(MEMORY_LIMIT / WORKER_BYTES)))


_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1"
)
_started_early: list[subprocess.Popen[bytes]] = []


@contextmanager
def head_start() -> Iterator[None]:
    """Start the first worker now, so that it imports its libraries while this process does.

    That takes about a fifth off a job of one cell.
    """
    with suppress(OSError):  # The job tries again, and reports it.
        _started_early.append(_start())
    try:
        yield
    finally:
        while _started_early:
            unused = _started_early.pop()
            unused.kill()
            unused.communicate()


def launch_worker(scheduler: str, environment: Mapping[str, str]) -> subprocess.Popen[bytes]:
    """A process that joins the scheduler, with these variables added to its environment."""
    try:
        process = _started_early.pop()
    except IndexError:
        process = _start()
    assert process.stdin
    with suppress(BrokenPipeError), process.stdin:  # The caller replaces one that has died.
        process.stdin.write(json.dumps([scheduler, environment]).encode() + b"\n")
    return process


def _start() -> subprocess.Popen[bytes]:
    return spawn("flatheat.workers.worker", env=_ONE_THREAD, stdin=subprocess.PIPE)
