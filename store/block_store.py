"""The finished work of one job: its committed blocks and its audited cells."""

import io
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .boxes import Group, Orders
from .catalogue import Catalogue
from .errors import DamagedError, explained
from .files import sha256, write_durably
from .schema import UNRESOLVED

_INSERT = "INSERT OR IGNORE INTO blocks VALUES (?, ?, ?, ?, ?, ?, ?, ?)"


@dataclass(frozen=True)
class Entry:
    """A committed block, as the catalogue knows it."""

    job: str
    sha256: str
    group: Group
    orders: Orders
    unresolved: int


class BlockStore:
    """Only the holder of the job's lock may add to it."""

    def __init__(self, catalogue: Catalogue, job: str) -> None:
        self._catalogue, self._database = catalogue, catalogue.database
        self.job, self.key = job, catalogue.key(job)

    def commit(
        self, group: Group, orders: Orders, arrays: Mapping[str, NDArray], reasons: Sequence[str]
    ) -> None:
        """Make a computed block durable. `arrays` holds its variables and `status`."""
        buffer = io.BytesIO()
        # With its box inside, a block's checksum also differs from that of every other block.
        labels = {"reasons": np.array(reasons, dtype=str), "box": json.dumps([group, orders])}
        content: dict[str, Any] = {**arrays, **labels}
        np.savez(buffer, **content)
        data = buffer.getvalue()
        unresolved = int((arrays["status"] == UNRESOLVED).sum())
        entry = Entry(self.job, sha256(data), group, orders, unresolved)
        with explained(self._catalogue.root):
            self._path(entry).parent.mkdir(exist_ok=True)
            write_durably(self._path(entry), data)
        self._enter([entry])

    def known_groups(self) -> set[Group]:
        """The groups in which any job with this key has a block."""
        sql = "SELECT DISTINCT s, r_prime, tau FROM blocks WHERE key = ?"
        return {tuple(row) for row in self._database.read(sql, self.key)}

    def entries(self, group: Group) -> list[Entry]:
        """This job's blocks in a group, oldest first."""
        return self._select("=", group)

    def offers(self, group: Group) -> list[Entry]:
        """Other jobs' blocks in a group that this one could reuse, oldest first."""
        return self._select("<>", group)

    def intact(self, entry: Entry) -> bool:
        return self._content(entry) is not None

    def adopt(self, entries: Sequence[Entry]) -> None:
        """Make other jobs' blocks this job's too, unless they have been deleted meanwhile."""
        adopted = []
        with explained(self._catalogue.root):
            for entry in entries:
                own = replace(entry, job=self.job)
                self._path(own).parent.mkdir(exist_ok=True)
                self._path(own).unlink(missing_ok=True)
                try:
                    os.link(self._path(entry), self._path(own))
                except OSError:
                    if (data := self._content(entry)) is None:
                        continue
                    write_durably(self._path(own), data)
                adopted.append(own)
        self._enter(adopted)

    def drop(self, entry: Entry) -> None:
        """Forget one of this job's blocks, so that it is computed again."""
        sql = "DELETE FROM blocks WHERE sha256 = ? AND job = ?"
        self._database.write(sql, entry.sha256, self.job)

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

    def load(self, entry: Entry) -> dict[str, NDArray]:
        if (data := self._content(entry)) is None:
            raise DamagedError(
                f"the block {self._path(entry)} is missing or damaged; "
                f"`flatheat resume {self.job}` computes it again"
            )
        with np.load(io.BytesIO(data)) as arrays:
            return dict(arrays)

    def recall_audit(self, digest: str) -> dict[str, Any] | None:
        rows = self._database.read("SELECT result FROM audits WHERE digest = ?", digest)
        return json.loads(rows[0]["result"]) if rows else None

    def record_audit(self, digest: str, result: dict[str, Any]) -> None:
        sql = "INSERT OR IGNORE INTO audits VALUES (?, ?, ?)"
        self._database.write(sql, self.job, digest, json.dumps(result))

    def _select(self, relation: str, group: Group) -> list[Entry]:
        rows = self._database.read(
            "SELECT job, sha256, orders, unresolved FROM blocks INDEXED BY blocks_by_group"
            f" WHERE (key, s, r_prime, tau) = (?, ?, ?, ?) AND job {relation} ? ORDER BY rowid",
            *(self.key, *group, self.job),
        )
        return [
            Entry(job, digest, group, tuple(map(tuple, json.loads(orders))), unresolved)
            for job, digest, orders, unresolved in rows
        ]

    def _enter(self, entries: Sequence[Entry]) -> None:
        rows = [
            (e.job, e.sha256, self.key, *e.group, json.dumps(e.orders), e.unresolved)
            for e in entries
        ]
        if rows:
            with self._database.transaction() as connection:
                connection.executemany(_INSERT, rows)

    def _path(self, entry: Entry) -> Path:
        return self._catalogue.folder(entry.job) / "blocks" / f"{entry.sha256}.npz"

    def _content(self, entry: Entry) -> bytes | None:
        try:
            data = self._path(entry).read_bytes()
        except OSError:
            return None
        return data if sha256(data) == entry.sha256 else None
