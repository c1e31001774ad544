"""The process that runs a store's queue, one job at a time: `python -m` this module STORE.

A server adds the address of its scheduler, for which jobs then wait while it is down.
"""

import subprocess
import sys
import threading
import traceback
from pathlib import Path

from flatheat.basics.files import try_lock
from flatheat.store.catalogue import BusyError, Catalogue
from flatheat.store.errors import StoreError, explained
from flatheat.workers.children import die_with_parent, spawn


def start(root: Path, *, tied: bool, scheduler: str | None = None) -> subprocess.Popen[bytes]:
    """Start a runner. It ends at once if there is one already, and when the queue is empty."""
    with explained(root), (root / "queue.log").open("ab") as log:
        process = spawn(
            "flatheat.service.jobs.queue", str(root), scheduler or "", tied=tied, stderr=log
        )
    threading.Thread(target=process.wait, daemon=True).start()  # Leave no zombie.
    return process


def drain(catalogue: Catalogue, scheduler: str | None = None) -> None:
    # Looking again after the lock is released catches a job whose own runner found it held.
    while catalogue.queue() and (lock := try_lock(catalogue.queue_lock)):
        with lock:
            while queue := catalogue.queue():
                _run(catalogue, queue[0].id, scheduler)


def _run(catalogue: Catalogue, job: str, scheduler: str | None) -> None:
    from .coordinator import coordinate

    try:
        with catalogue.claim(job):
            if catalogue.dequeue(job):
                coordinate(catalogue, job, awaited_scheduler=scheduler)
    except BusyError:
        pass  # Whoever holds the lock is queueing, starting or deleting the job.
    except StoreError:
        raise
    except Exception:  # The job is marked as failed, and the next one should still run.
        traceback.print_exc()


if __name__ == "__main__":
    die_with_parent()
    drain(Catalogue(sys.argv[1]), sys.argv[2])
