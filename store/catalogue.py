"""The jobs of a store, their queue, and the locks that say who may write."""

import json
import math
import os
import secrets
import shlex
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

from flatheat.basics.files import is_locked, sync, try_lock, write_durably
from flatheat.basics.paths import as_path
from flatheat.basics.values import jsonable

from .database import Database
from .errors import RequestError, UnknownJobError, explained
from .job import ID_BYTES, Job, Phase, State


class BusyError(RequestError):
    """Another process is running the job."""


@dataclass(frozen=True)
class Placement:
    """Where a job runs: on a scheduler's cluster, or else on this many local workers."""

    workers: int | None = None
    scheduler: str | None = None


_START_SECONDS = 10
_BARE_FOLDER = {"lock", "spec.json", "spec.json.partial"}
_NEW_RUN = {"cancel": 0, "computed": 0, "reused": 0, "failures": 0} | dict.fromkeys(
    ["phase", "phase_progress", "error", "rate", "finished"]
)


class Catalogue:
    def __init__(self, root: str | os.PathLike[str]) -> None:
        self.root = Path(os.path.expanduser(as_path(root, "the store"))).absolute()
        self.database = Database(self.root)
        self.queue_lock = self.root / "queue.lock"

    def folder(self, job: str) -> Path:
        return self.root / "jobs" / job

    def cube_path(self, job: str) -> Path:
        return self.root / "cubes" / f"{job}.zarr"

    def staging_path(self, job: str) -> Path:
        """Where a cube is while it is written, replaced or deleted. Every run empties it."""
        return self.folder(job) / "staging"

    # Reading

    def find(self, reference: str) -> Job:
        """The job with this id, or else the latest job with this name."""
        sql = "SELECT * FROM jobs WHERE ?1 IN (id, name) ORDER BY id = ?1 DESC, submitted DESC"
        for row in self.database.read(sql, reference) if reference.isprintable() else ():
            return self._snapshot(row)
        raise UnknownJobError(
            f"there is no job {reference!r} in the store {self.root}; `flatheat jobs` lists them"
        )

    def jobs(self) -> list[Job]:
        """Every job, oldest first."""
        return self._select("ORDER BY submitted")

    def queue(self) -> list[Job]:
        """The queued jobs, in the order in which they will run."""
        return self._select("WHERE state = 'queued' ORDER BY urgent DESC, queued")

    def with_fingerprint(self, fingerprint: str) -> list[Job]:
        """The jobs with this fingerprint, oldest first."""
        return self._select("WHERE fingerprint = ? ORDER BY rowid", fingerprint)

    def crashed(self) -> list[Job]:
        """The jobs whose coordinator died without a word."""
        recorded_as_running = self._select("WHERE state = 'running' ORDER BY rowid")
        return [job for job in recorded_as_running if job.state is State.INTERRUPTED]

    def spec(self, job: str) -> bytes:
        with explained(self.root):
            return (self.folder(job) / "spec.json").read_bytes()

    def key(self, job: str) -> str:
        return self._row(job)["key"]

    def fingerprint(self, job: str) -> str:
        return self._row(job)["fingerprint"]

    def placement(self, job: str) -> Placement:
        row = self._row(job)
        return Placement(row["workers"], row["scheduler"])

    def cancel_requested(self, job: str) -> bool:
        return bool(self._row(job)["cancel"])

    # Writing

    @contextmanager
    def create(
        self, name: str, state: State, cells: int, key: str, fingerprint: str, spec: bytes
    ) -> Iterator[str]:
        """Add a job, and hold its lock. Yields its id."""
        self.database.read("SELECT 1")  # Refuse a newer store before touching it.
        job = secrets.token_hex(ID_BYTES)
        folder = self.folder(job)
        with explained(self.root):
            folder.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as lock:
            try:
                # The transaction keeps other processes from taking the new folder for a stray one.
                with self.database.transaction() as connection:
                    self._remove_stray_folders(connection)
                    lock.enter_context(self.claim(job))
                    write_durably(folder / "spec.json", spec)
                    sync(folder.parent)
                    connection.execute(
                        "INSERT INTO jobs (id, name, key, fingerprint, state, cells, submitted)"
                        " VALUES (?, ?, ?, ?, ?, ?, ?)",
                        (job, name, key, fingerprint, state, cells, time.time()),
                    )
            except Exception:
                shutil.rmtree(folder, ignore_errors=True)
                raise
            yield job

    @contextmanager
    def claim(self, job: str) -> Iterator[str]:
        """Hold the job's lock, which the kernel drops if this process dies."""
        with explained(self.root):
            self.folder(job).mkdir(parents=True, exist_ok=True)
            lock = try_lock(self.folder(job) / "lock")
        if lock is None:
            raise BusyError(f"job {job} is running; wait for it, or `flatheat cancel {job}`")
        with lock:
            yield job

    def update(self, job: str, **columns: object) -> None:
        assignments = ", ".join(f"{column} = ?" for column in columns)
        self.database.write(f"UPDATE jobs SET {assignments} WHERE id = ?", *columns.values(), job)

    def record_audit_summary(
        self, job: str, cells: int, disagreement: float | None, variables: dict[str, Any]
    ) -> None:
        text = json.dumps(jsonable(variables))
        self.update(job, audited=cells, disagreement=disagreement, audit_variables=text)

    def make_latest(self, job: str) -> None:
        """The job was submitted again, so its name must mean it."""
        self.update(job, submitted=time.time())

    def begin(self, job: str, placement: Placement) -> None:
        """Mark a claimed job as running."""
        self.update(job, state=State.RUNNING, **vars(placement), **_NEW_RUN)

    def enqueue(self, job: str, placement: Placement, *, first: bool = False) -> None:
        """Put a claimed job at the end of the queue, or at its head."""
        run = _NEW_RUN | vars(placement)
        self.update(job, state=State.QUEUED, queued=time.time(), urgent=first, **run)

    def dequeue(self, job: str) -> bool:
        """Mark a claimed job as running, unless it has left the queue meanwhile."""
        sql = "UPDATE jobs SET state = 'running' WHERE id = ? AND state = 'queued'"
        return bool(self.database.write(sql, job))

    def end(self, job: str, state: State, error: str | None = None) -> None:
        self.update(job, state=state, phase=None, error=error, finished=time.time())

    def request_cancel(self, job: str) -> None:
        self.database.write(
            "UPDATE jobs SET cancel = 1,"
            " state = CASE state WHEN 'queued' THEN 'cancelled' ELSE state END WHERE id = ?",
            job,
        )

    def withdraw(self, job: str, reason: str) -> None:
        """Fail a claimed job whose cube is wrong, and move the cube to where no reader opens it."""
        with explained(self.root):
            if (cube := self.cube_path(job)).exists():
                places = (self.folder(job) / f"withdrawn-{number}" for number in count(1))
                place = next(place for place in places if not place.exists())
                with suppress(FileNotFoundError):  # Without this file, it is no zarr group.
                    (cube / "zarr.json").rename(cube / "zarr.json.withdrawn")
                cube.rename(place)
                sync(cube.parent)
        self.end(job, State.FAILED, reason)

    def delete(self, job: str) -> None:
        """Remove a job that is not running. Blocks that another job has linked stay with it."""
        folder = self.folder(job)
        with self.claim(job), explained(self.root):
            # The data go first, to make room for SQLite's journal on a full disk.
            for data in filter(Path.is_dir, list(folder.iterdir())):
                shutil.rmtree(data, ignore_errors=True)
            if self.cube_path(job).exists():  # One rename, so that no half cube is left in view.
                shutil.rmtree(self.cube_path(job).rename(self.staging_path(job)))
            self.database.write("DELETE FROM jobs WHERE id = ?", job)
        shutil.rmtree(folder, ignore_errors=True)  # A new job may be removing it as a stray one.

    def _remove_stray_folders(self, connection: sqlite3.Connection) -> None:
        """A crash while a job is added or deleted leaves a folder with no job, and no results."""
        listed = {job for (job,) in connection.execute("SELECT id FROM jobs")}
        for folder in (self.root / "jobs").glob("[0-9a-f]" * 2 * ID_BYTES):
            with suppress(OSError):
                if folder.name not in listed and set(os.listdir(folder)) <= _BARE_FOLDER:
                    shutil.rmtree(folder)

    def _select(self, clause: str, *values: object) -> list[Job]:
        rows = self.database.read(f"SELECT * FROM jobs {clause}", *values)
        return [self._snapshot(row) for row in rows]

    def _row(self, job: str) -> sqlite3.Row:
        for row in self.database.read("SELECT * FROM jobs WHERE id = ?", job):
            return row
        raise UnknownJobError(f"job {job} has been deleted")

    def _alive(self, job: str) -> bool:
        with explained(self.root):
            return is_locked(self.folder(job) / "lock")

    def _stall(self, row: sqlite3.Row) -> str | None:
        """Why a queued job cannot start: the job before it waits, or the queue's runner died."""
        if row["state"] != State.QUEUED:
            return None
        sql = "SELECT id, phase FROM jobs WHERE state = 'running' AND scheduler = ?"
        for job, phase in self.database.read(sql, row["scheduler"]) if row["scheduler"] else ():
            if phase and phase.startswith((Phase.SCHEDULER, Phase.WAITING)) and self._alive(job):
                return f"behind job {job}, which is {phase}"
        if time.time() < (row["queued"] or math.inf) + _START_SECONDS:
            return None
        with explained(self.root):
            if is_locked(self.queue_lock):
                return None
        resume = shlex.join(
            ["flatheat", "resume", row["id"], "--detach", "--store", str(self.root)]
        )
        return f"but nothing runs the queue; `{resume}` or `flatheat serve` starts it"

    def _snapshot(self, row: sqlite3.Row) -> Job:
        job, state, error = row["id"], State(row["state"]), row["error"]
        if state is State.RUNNING and not self._alive(job):
            row = self._row(job)  # It may just have ended, after the row was read.
            state, error = State(row["state"]), row["error"]
            if state is State.RUNNING and not self._alive(job):
                state, error = State.INTERRUPTED, "its coordinator died"
        running = state is State.RUNNING
        left = row["cells"] - row["computed"] - row["reused"]
        added = dict(row).get  # A catalogue that is not migrated yet lacks the newer columns.
        copied = "name cells computed reused unresolved failures rate audited disagreement"
        return Job(
            id=job,
            state=state,
            error=error,
            phase=row["phase"] if running else self._stall(row),
            phase_progress=added("phase_progress") if running else None,
            audit_variables=json.loads(added("audit_variables") or "null"),
            cube=str(self.cube_path(job)) if state is State.DONE else None,
            seconds_left=left / row["rate"] if running and row["rate"] else None,
            submitted=timestamp(row["submitted"]),
            finished=row["finished"] and timestamp(row["finished"]),
            **{column: row[column] for column in copied.split()},
        )


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")
