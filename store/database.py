"""The SQLite file behind the catalogue."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from .errors import explained
from .schema import FORMAT_VERSION, require_known_format

_TABLES = """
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


class Database:
    """Each call has its own connection, so threads and processes can share the file."""

    def __init__(self, root: Path) -> None:
        self._root, self._path = root, root / "catalogue.sqlite"

    def read(self, sql: str, *values: object) -> list[sqlite3.Row]:
        """The rows of a query. A store that does not exist has none, and is not created."""
        with explained(self._root):
            if not self._path.exists():
                return []
            with closing(self._connect()) as connection:
                return connection.execute(sql, values).fetchall() if self._made(connection) else []

    def write(self, sql: str, *values: object) -> int:
        """Run one statement as a transaction, and return how many rows it changed."""
        with self.transaction() as connection:
            return connection.execute(sql, values).rowcount

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with explained(self._root), closing(self._connect()) as connection:
            connection.execute("BEGIN IMMEDIATE")
            if not self._made(connection):
                for statement in _TABLES.split(";"):
                    connection.execute(statement)
                connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            yield connection
            connection.execute("COMMIT")

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self._path, timeout=60, isolation_level=None)
        connection.row_factory = sqlite3.Row
        connection.execute("PRAGMA foreign_keys = ON")
        return connection

    def _made(self, connection: sqlite3.Connection) -> bool:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        require_known_format(version, f"the store {self._root}")
        return version > 0
