"""The SQLite file behind the catalogue. Its statements keep to what SQLite 3.26 has.

A catalogue of an earlier format is read as it is, and migrated by the first write.
"""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from .errors import DamagedError, NotAFolderError, explained
from .job import ID_BYTES
from .schema import FORMAT_VERSION, require_known_format

_VERSION_1 = """
CREATE TABLE jobs (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    key TEXT NOT NULL,          -- jobs with one key can share blocks
    fingerprint TEXT NOT NULL,  -- jobs with one fingerprint have the same cells
    state TEXT NOT NULL,
    phase TEXT,
    cancel INTEGER NOT NULL DEFAULT 0,
    workers INTEGER,
    scheduler TEXT,
    cells INTEGER NOT NULL,
    computed INTEGER NOT NULL DEFAULT 0,
    reused INTEGER NOT NULL DEFAULT 0,
    unresolved INTEGER NOT NULL DEFAULT 0,
    failures INTEGER NOT NULL DEFAULT 0,
    error TEXT,
    rate REAL,
    audited INTEGER NOT NULL DEFAULT 0,
    disagreement REAL,
    submitted REAL NOT NULL,    -- times are in seconds since 1970
    queued REAL,
    urgent INTEGER NOT NULL DEFAULT 0,
    finished REAL
);
CREATE TABLE blocks (
    job TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE,
    sha256 TEXT NOT NULL,
    key TEXT NOT NULL,
    s REAL NOT NULL,
    r_prime REAL NOT NULL,
    tau REAL NOT NULL,
    orders TEXT NOT NULL,       -- JSON: the lists of i_bar, k_bar and n_bar
    unresolved INTEGER NOT NULL,
    PRIMARY KEY (sha256, job)
);
CREATE INDEX blocks_by_group ON blocks (key, s, r_prime, tau);
CREATE INDEX blocks_by_job ON blocks (job);
CREATE TABLE audits (
    job TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE,
    digest TEXT NOT NULL,       -- of the key, the cell, its stored values and the seed
    result TEXT NOT NULL,       -- JSON: the cell and its comparisons
                                -- A failed one is 'disputed KEY HASH', with its cell and seed.
    PRIMARY KEY (digest, job)
)
"""
_VERSION_2 = """
ALTER TABLE jobs ADD COLUMN phase_progress REAL;
ALTER TABLE jobs ADD COLUMN audit_variables TEXT;
ALTER TABLE blocks RENAME TO blocks_1;
CREATE TABLE blocks (
    job TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE,
    sha256 TEXT NOT NULL,       -- of the file
    part INTEGER NOT NULL,      -- the block's position in the file
    key TEXT NOT NULL,
    s REAL NOT NULL,
    r_prime REAL NOT NULL,
    tau REAL NOT NULL,
    orders TEXT NOT NULL,
    unresolved INTEGER NOT NULL,
    PRIMARY KEY (sha256, job, part)
);
INSERT INTO blocks
    SELECT job, sha256, 0, key, s, r_prime, tau, orders, unresolved FROM blocks_1 ORDER BY rowid;
DROP TABLE blocks_1;
CREATE INDEX blocks_by_group ON blocks (key, s, r_prime, tau);
CREATE INDEX blocks_by_job ON blocks (job)
"""
_VERSION_3 = """
ALTER TABLE blocks ADD COLUMN precedence INTEGER NOT NULL DEFAULT 0;
UPDATE blocks SET precedence = rowid - (SELECT max(rowid) FROM blocks)
"""
_MIGRATIONS = _VERSION_1, _VERSION_2, _VERSION_3
"""The statements that lead to each format from the one before it. A new catalogue takes all."""
_creating = threading.Lock()


class Database:
    """Each call has its own connection, so threads and processes can share the file."""

    def __init__(self, root: Path) -> None:
        self._root, self._path = root, root / "catalogue.sqlite"

    def read(self, sql: str, *values: object) -> list[sqlite3.Row]:
        """The rows of a query. A store that does not exist has none, and is not created."""
        with explained(self._root):
            if self._path.exists():
                with closing(self._connect()) as connection:
                    if self._version(connection):
                        return connection.execute(sql, values).fetchall()
            self._require_unused()
            return []

    def write(self, sql: str, *values: object) -> int:
        """Run one statement as a transaction, and return how many rows it changed."""
        with self.transaction() as connection:
            return connection.execute(sql, values).rowcount

    def migrate(self) -> None:
        """Bring the catalogue to the present format, as any write does."""
        with self.transaction():
            pass

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        self._create()
        with explained(self._root), closing(self._connect()) as connection:
            connection.execute("BEGIN IMMEDIATE")
            if (version := self._version(connection)) < FORMAT_VERSION:
                for statement in ";".join(_MIGRATIONS[version:]).split(";"):
                    connection.execute(statement)
                connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            yield connection
            connection.execute("COMMIT")

    def _create(self) -> None:
        """SQLite would make the file 0644 whatever the umask. Its journal takes the file's mode.

        Closing the file drops this process's locks on it, so no other thread may have begun.
        """
        with _creating, explained(self._root), suppress(FileExistsError):
            if not self._path.exists():
                self._path.touch(exist_ok=False)

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self._path, timeout=60, isolation_level=None)
        connection.row_factory = sqlite3.Row
        connection.execute("PRAGMA foreign_keys = ON")
        return connection

    def _version(self, connection: sqlite3.Connection) -> int:
        """The catalogue's format; 0 before it has any tables."""
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        require_known_format(version, f"the store {self._root}")
        return int(version)

    def _require_unused(self) -> None:
        """Without a catalogue, the store must be one that is yet to be made."""
        nearest = next(path for path in (self._root, *self._root.parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise NotAFolderError(
                f"the store {self._root} cannot be used: {nearest} is not a folder; "
                "choose one with --store"
            )
        cubes = self._root / "cubes"
        if cube := next(cubes.glob("[0-9a-f]" * 2 * ID_BYTES + ".zarr"), None):
            raise DamagedError(
                f"the store {self._root} has cubes, but its {self._path.name} is missing or empty. "
                f"The cubes are intact, and open without it, as in "
                f"flatheat.store.open_cube({str(cube)!r}). Restore the catalogue from a backup; "
                f"or, to start an empty one, move {cubes} elsewhere"
            )
