"""The process that runs a store's queue, one job at a time: `python -m` this module STORE."""

import subprocess
import sys
import threading
import traceback
from pathlib import Path

from flatheat.basics.files import try_lock
from flatheat.store.catalogue import BusyError, Catalogue
from flatheat.store.errors import StoreError, explained
from flatheat.workers.children import die_with_parent, spawn


def start(root: Path, *, tied: bool) -> subprocess.Popen[bytes]:
    """Start a runner. It ends at once if there is one already, and when the queue is empty."""
    with explained(root), (root / "queue.log").open("ab") as log:
        process = spawn("flatheat.service.jobs.queue", str(root), tied=tied, stderr=log)
    threading.Thread(target=process.wait, daemon=True).start()  # Leave no zombie.
    return process


def drain(catalogue: Catalogue) -> None:
    # Looking again after the lock is released catches a job whose own runner found it held.
    while catalogue.queue() and (lock := try_lock(catalogue.queue_lock)):
        with lock:
            while queue := catalogue.queue():
                _run(catalogue, queue[0].id)


def _run(catalogue: Catalogue, job: str) -> None:
    from .coordinator import coordinate

    try:
        with catalogue.claim(job):
            if catalogue.dequeue(job):
                coordinate(catalogue, job)
    except BusyError:
        pass  # Whoever holds the lock is queueing, starting or deleting the job.
    except StoreError:
        raise
    except Exception:  # The job is marked as failed, and the next one should still run.
        traceback.print_exc()


if __name__ == "__main__":
    die_with_parent()
    drain(Catalogue(sys.argv[1]))
