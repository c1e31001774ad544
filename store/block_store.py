"""The finished work of one job: its committed blocks and its audited cells."""

import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from flatheat.basics.files import sha256, write_durably

from .block_file import Box, FilledBlock, Group, Pair, pack, unpack
from .catalogue import Catalogue
from .errors import DamagedError, explained
from .schema import UNRESOLVED

_INSERT = "INSERT OR IGNORE INTO blocks VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
OPEN_FILES = 4
"""Neighbouring groups share a file, or a few if other jobs computed some of them."""


@dataclass(frozen=True)
class Entry:
    """A committed block, as the catalogue knows it."""

    job: str
    sha256: str
    """Of the file that holds it."""
    part: int
    """Its position in that file."""
    group: Group
    orders: Box
    unresolved: int


class BlockStore:
    """Only the holder of the job's lock may add to it."""

    def __init__(self, catalogue: Catalogue, job: str) -> None:
        self._catalogue, self._database = catalogue, catalogue.database
        self.job, self.key = job, catalogue.key(job)
        self._file_is_intact = lru_cache(256)(lambda path: _content(path) is not None)
        self._blocks_in = lru_cache(OPEN_FILES)(self._read)

    def commit(self, blocks: Sequence[FilledBlock], rate: float) -> None:
        """Make computed blocks durable, and count their cells: one file and one transaction."""
        data = pack(blocks)
        digest = sha256(data)
        entries = [
            Entry(self.job, digest, part, b.group, b.orders, int((b.status == UNRESOLVED).sum()))
            for part, b in enumerate(blocks)
        ]
        path = self._path(entries[0])
        with explained(self._catalogue.root):
            path.parent.mkdir(exist_ok=True)
            write_durably(path, data)
        with self._database.transaction() as connection:
            connection.executemany(_INSERT, map(self._row, entries))
            connection.execute(
                "UPDATE jobs SET computed = computed + ?, rate = ? WHERE id = ?",
                (sum(block.status.size for block in blocks), rate, self.job),
            )

    def known_pairs(self) -> Iterator[Pair]:
        """The (s, R') in which any job with this key has a block, in order."""
        sql = (
            "SELECT DISTINCT s, r_prime FROM blocks WHERE key = ? AND (s, r_prime) > (?, ?)"
            " ORDER BY s, r_prime LIMIT 1000"
        )
        last = 0.0, 0.0
        while page := self._database.read(sql, self.key, *last):
            yield from map(tuple, page)
            last = tuple(page[-1])

    def entries(self, pair: Pair) -> dict[Group, list[Entry]]:
        """This job's blocks with one (s, R'), by group, oldest first."""
        return self._select("=", pair)

    def offers(self, pair: Pair) -> dict[Group, list[Entry]]:
        """Other jobs' blocks with one (s, R') that this one could reuse, likewise."""
        return self._select("<>", pair)

    def intact(self, entry: Entry) -> bool:
        return self._file_is_intact(self._path(entry))

    def adopt(self, entries: Sequence[Entry]) -> None:
        """Make other jobs' blocks this job's too, unless they have been deleted meanwhile."""
        with explained(self._catalogue.root):
            linked = set(filter(self._link, set(map(self._path, entries))))
        self._file_is_intact.cache_clear()
        rows = [self._row(replace(e, job=self.job)) for e in entries if self._path(e) in linked]
        if rows:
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

    def load(self, entry: Entry) -> FilledBlock:
        return self._blocks_in(entry.sha256)[entry.part]

    def recall_audit(self, digest: str) -> dict[str, Any] | None:
        rows = self._database.read("SELECT result FROM audits WHERE digest = ?", digest)
        return json.loads(rows[0]["result"]) if rows else None

    def record_audit(self, digest: str, result: dict[str, Any]) -> None:
        sql = "INSERT OR IGNORE INTO audits VALUES (?, ?, ?)"
        self._database.write(sql, self.job, digest, json.dumps(result))

    def _select(self, relation: str, pair: Pair) -> dict[Group, list[Entry]]:
        rows = self._database.read(
            "SELECT job, sha256, part, tau, orders, unresolved FROM blocks"
            " INDEXED BY blocks_by_group"
            f" WHERE (key, s, r_prime) = (?, ?, ?) AND job {relation} ? ORDER BY rowid",
            *(self.key, *pair, self.job),
        )
        entries = defaultdict(list)
        for job, digest, part, tau, orders, unresolved in rows:
            group = *pair, tau
            entries[group].append(Entry(job, digest, part, group, _orders(orders), unresolved))
        return dict(entries)

    def _row(self, e: Entry) -> tuple[object, ...]:
        return e.job, e.sha256, e.part, self.key, *e.group, json.dumps(e.orders), e.unresolved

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

    def _read(self, digest: str) -> list[FilledBlock]:
        path = self._folder(self.job) / f"{digest}.npz"
        if (data := _content(path)) is None:
            raise DamagedError(
                f"the block file {path} is missing or damaged; "
                f"`flatheat resume {self.job}` computes it again"
            )
        return unpack(data)

    def _folder(self, job: str) -> Path:
        return self._catalogue.folder(job) / "blocks"

    def _path(self, entry: Entry) -> Path:
        return self._folder(entry.job) / f"{entry.sha256}.npz"


@lru_cache(64)  # The groups of a sweep have the same orders.
def _orders(text: str) -> Box:
    return tuple(map(tuple, json.loads(text)))


def _content(path: Path) -> bytes | None:
    """A file that is named by its checksum, or None if it is missing or does not match."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    return data if sha256(data) == path.stem else None
