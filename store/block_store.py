"""The finished work of one job: its committed blocks and its audited cells."""

import json
import os
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from flatheat.basics.files import sha256, sync, sync_all, write_durably

from .block_file import BlockFile, Box, Group, Labels
from .catalogue import Catalogue
from .errors import DamagedError, explained

_INSERT = "INSERT OR IGNORE INTO blocks VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
PAGE_ROWS = 5000
"""The catalogue is read so many blocks at a time, so that memory does not grow with the sweep."""


class Entry(NamedTuple):
    """A committed block, as the catalogue knows it."""

    precedence: int
    """Lower for blocks that an earlier job computed. Where blocks overlap, entries are taken in
    their sorted order, so that a cube does not depend on which worker finished first."""
    box: Box
    sha256: str
    """Of the file that holds it."""
    part: int
    """Its position in that file."""
    job: str
    group: Group
    unresolved: int


class BlockStore:
    """Only the holder of the job's lock may add to it."""

    def __init__(self, catalogue: Catalogue, job: str) -> None:
        self._catalogue, self._database = catalogue, catalogue.database
        self.job, self.key = job, catalogue.key(job)
        self._file_is_intact = lru_cache(256)(
            lambda job, digest: _content(self._path(job, digest)) is not None
        )

    def commit(self, files: Sequence[BlockFile], rate: float) -> None:
        """Make the files of many tasks durable, and count their cells, in one transaction."""
        folder = self._folder(self.job)
        drafts = [folder / f"{file.sha256}.npz.partial" for file in files]
        with explained(self._catalogue.root):
            folder.mkdir(exist_ok=True)
            try:
                for draft, file in zip(drafts, files, strict=True):
                    draft.write_bytes(file.data)
                sync_all(drafts)
                for draft in drafts:
                    os.replace(draft, draft.with_suffix(""))
            except BaseException:
                self.remove_partial_files()
                raise
            sync(folder)
        with self._database.transaction() as connection:
            sql = "SELECT rowid FROM jobs WHERE id = ?"
            (precedence,) = connection.execute(sql, (self.job,)).fetchone()
            rows = (
                (self.job, file.sha256, part, self.key, *row, precedence)
                for file in files
                for part, row in enumerate(file.rows)
            )
            connection.executemany(_INSERT, rows)
            connection.execute(
                "UPDATE jobs SET computed = computed + ?, rate = ? WHERE id = ?",
                (sum(file.cells for file in files), rate, self.job),
            )

    def entries(
        self, labels: Labels, *, of_any_job: bool = False
    ) -> Iterator[tuple[Group, list[Entry]]]:
        """The groups with these labels that have blocks, in order, each with its sorted entries.

        They are this job's, or those of any job whose blocks it could reuse.
        """
        s_values, durations, starts = map(set, labels[:3])
        for group, entries in groupby(self._between(labels, of_any_job), attrgetter("group")):
            if group[0] in s_values and group[1] in durations and group[2] in starts:
                yield group, sorted(entries)

    def intact(self, entry: Entry) -> bool:
        return self._file_is_intact(entry.job, entry.sha256)

    def read(self, digest: str) -> bytes:
        """One of this job's files. Whoever unpacks it calls `require_intact` first."""
        try:
            return self._path(self.job, digest).read_bytes()
        except OSError:
            return b""

    def adopt(self, entries: Sequence[Entry]) -> None:
        """Make other jobs' blocks this job's too, unless they have been deleted meanwhile."""
        with explained(self._catalogue.root):
            files = {(entry.job, entry.sha256) for entry in entries}
            linked = {file for file in files if self._link(self._path(*file))}
        self._file_is_intact.cache_clear()
        if rows := [self._row(entry) for entry in entries if (entry.job, entry.sha256) in linked]:
            with self._database.transaction() as connection:
                connection.executemany(_INSERT, rows)

    def drop(self, entry: Entry) -> None:
        """Forget this job's blocks in the entry's file, so that they are computed again."""
        sql = "DELETE FROM blocks WHERE sha256 = ? AND job = ?"
        self._database.write(sql, entry.sha256, self.job)

    def remove_partial_files(self) -> None:
        """Those that a crash left half written."""
        with explained(self._catalogue.root):
            for path in self._folder(self.job).glob("*.partial"):
                path.unlink()

    def distrust(self, disputes: Sequence[dict[str, Any]]) -> None:
        """After a failed audit: keep what it found, and let no job reuse this job's blocks."""
        for dispute in disputes:
            self.record_audit(
                f"disputed {self.key} {sha256(json.dumps(dispute).encode())}", dispute
            )
        sql = "DELETE FROM blocks WHERE sha256 IN (SELECT sha256 FROM blocks WHERE job = ?)"
        self._database.write(sql, self.job)

    def disputes(self) -> list[dict[str, Any]]:
        """What the failed audits of any job with this key have found, oldest first."""
        sql = "SELECT result FROM audits WHERE digest GLOB ? ORDER BY rowid"
        rows = self._database.read(sql, f"disputed {self.key} *")
        return [json.loads(row["result"]) for row in rows]

    def recall_audit(self, digest: str) -> dict[str, Any] | None:
        rows = self._database.read("SELECT result FROM audits WHERE digest = ?", digest)
        return json.loads(rows[0]["result"]) if rows else None

    def record_audit(self, digest: str, result: dict[str, Any]) -> None:
        sql = "INSERT OR IGNORE INTO audits VALUES (?, ?, ?)"
        self._database.write(sql, self.job, digest, json.dumps(result))

    def _between(self, labels: Labels, of_any_job: bool) -> Iterator[Entry]:
        """The entries from the first group with these labels to the last."""
        sql = (
            "SELECT precedence, orders, sha256, part, job, unresolved, s, r_prime, tau, rowid"
            " FROM blocks INDEXED BY blocks_by_group WHERE key = ? AND (? OR job = ?)"
            " AND (s, r_prime, tau, rowid) > (?, ?, ?, ?) AND (s, r_prime, tau) <= (?, ?, ?)"
            f" ORDER BY s, r_prime, tau, rowid LIMIT {PAGE_ROWS}"
        )
        after, last = (*(axis[0] for axis in labels[:3]), 0), [axis[-1] for axis in labels[:3]]
        while True:
            page = self._database.read(sql, self.key, of_any_job, self.job, *after, *last)
            for precedence, box, digest, part, job, unresolved, s, r_prime, tau, _ in page:
                yield Entry(precedence, _box(box), digest, part, job, (s, r_prime, tau), unresolved)
            if len(page) < PAGE_ROWS:
                return
            after = tuple(page[-1])[-4:]

    def _row(self, e: Entry) -> tuple[object, ...]:
        box = json.dumps(e.box)
        return self.job, e.sha256, e.part, self.key, *e.group, box, e.unresolved, e.precedence

    def _link(self, source: Path) -> bool:
        """Give this job another job's file. False if that is gone."""
        own = self._folder(self.job) / source.name
        if _content(own) is not None:
            return True
        own.parent.mkdir(exist_ok=True)
        own.unlink(missing_ok=True)
        try:
            os.link(source, own)
        except OSError:
            if (data := _content(source)) is None:
                return False
            write_durably(own, data)
        return True

    def _folder(self, job: str) -> Path:
        return self._catalogue.folder(job) / "blocks"

    def _path(self, job: str, digest: str) -> Path:
        return self._folder(job) / f"{digest}.npz"


def require_intact(job: str, digest: str, data: bytes) -> bytes:
    if sha256(data) != digest:
        raise DamagedError(
            f"the block file jobs/{job}/blocks/{digest}.npz is missing or damaged; "
            f"`flatheat resume {job}` computes it again"
        )
    return data


@lru_cache(64)  # The groups of a sweep have the same boxes.
def _box(text: str) -> Box:
    return tuple(map(tuple, json.loads(text)))


def _content(path: Path) -> bytes | None:
    """A file that is named by its checksum, or None if it is missing or does not match."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    return data if sha256(data) == path.stem else None
