"""Starting the processes of local workers. It imports nothing heavy, so it can come first."""

import json
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from .children import spawn

_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1"
)
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
"""Or glibc asks the kernel anew for each NumPy array over 128 KB."""
_started_early: list[subprocess.Popen[bytes]] = []


@contextmanager
def head_start() -> Iterator[None]:
    """Start the first worker now, so that it imports its libraries while this process does."""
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
    return spawn("flatheat.workers.worker", env=_ONE_THREAD | _KEEP_MEMORY, stdin=subprocess.PIPE)
