"""What can go wrong with a store. Each message names the cause and the remedy."""

import errno
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flatheat.basics.errors import RequestError


class UnknownJobError(RequestError):
    """No job has this id or name.

    Examples
    --------
    >>> import flatheat as fh
    >>> fh.Service("store").status("rod")
    Traceback (most recent call last):
    flatheat.store.errors.UnknownJobError: ...rod...
    """


class StoreError(Exception):
    """A store, a cube or an export cannot be read or written.

    Examples
    --------
    >>> import flatheat as fh, pathlib
    >>> pathlib.Path("notes").touch()
    >>> try:
    ...     fh.Service("notes").jobs()
    ... except fh.StoreError as error:
    ...     print(error)
    the store ...notes is not a folder...
    """


class NotAFolderError(RequestError, StoreError):
    """The path given for the store names a file."""


class DamagedError(StoreError):
    """A file is missing, or differs from its checksum.

    Examples
    --------
    >>> import flatheat as fh, os, xarray as xr
    >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=50, k_bar=30, n_bar=3)
    >>> cube = fh.open_cube(fh.export(xr.Dataset({"u_max": 25.0}, axes), "cell.zarr"))
    >>> os.remove("cell.zarr/u_max/c/0/0/0/0/0/0")
    >>> cube.load()
    Traceback (most recent call last):
    flatheat.store.errors.DamagedError: ... u_max/c/0/0/0/0/0/0 is missing; ...
    """


class NewerFormatError(StoreError):
    """A later release wrote this store or cube.

    Examples
    --------
    >>> import flatheat as fh, xarray as xr
    >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=50, k_bar=30, n_bar=3)
    >>> fh.open_cube(fh.export(xr.Dataset({}, axes, {"format_version": 99}), "later.zarr"))
    Traceback (most recent call last):
    flatheat.store.errors.NewerFormatError: ... has format version 99, ...; upgrade flatheat
    """


_FULL = "has no room left; free some space, then resume or submit again"
_READ_ONLY = "is read-only; make it writable, or choose another with --store"
_CAUSES: dict[int | str | None, str] = {
    **dict.fromkeys([errno.ENOSPC, errno.EDQUOT, errno.EFBIG, "SQLITE_FULL"], _FULL),
    **dict.fromkeys([errno.EROFS, errno.EACCES, errno.EPERM, "SQLITE_READONLY"], _READ_ONLY),
    **dict.fromkeys([errno.ENOTDIR, errno.EEXIST], "is not a folder; choose one with --store"),
    **dict.fromkeys(
        ["SQLITE_CORRUPT", "SQLITE_NOTADB"],
        "has a damaged catalogue; restore it from a backup (the cubes open without it)",
    ),
    "SQLITE_CANTOPEN": "cannot be opened; see whether it is read-only or its disk is full",
    "SQLITE_IOERR": "cannot be written; see whether its disk is full",
    "SQLITE_BUSY": "is held by a process that does not respond; end that one and try again",
}


@contextmanager
def explained(root: Path) -> Iterator[None]:
    """Turn a failure of the file system or of SQLite into a StoreError."""
    try:
        yield
    except (OSError, sqlite3.DatabaseError) as error:
        if isinstance(error, OSError):
            cause = _CAUSES.get(error.errno)
        else:
            cause = _CAUSES.get("_".join(getattr(error, "sqlite_errorname", "").split("_")[:2]))
        raise StoreError(f"the store {root} {cause or 'cannot be used'} ({error})") from error
