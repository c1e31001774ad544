"""Putting a finished export in its place, whole or not at all.

It is written under a temporary name first. On this machine a rename then publishes it. An object
store cannot rename a folder, so there the file `zarr.json`, without which no reader opens a cube,
is the first to go and the last to come.
"""

import os
import posixpath
import re
import secrets
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from flatheat.basics.files import sync
from flatheat.basics.paths import Location, local_path, shown

from ..checksums import MANIFEST
from ..errors import RequestError, StoreError
from ..locations import Options, file_system, reaching

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

_ROOT = "zarr.json"
_SIGNS_OF_ZARR = (_ROOT, MANIFEST, ".zgroup")


def delivered(
    dest: Location, is_folder: bool, overwrite: bool, options: Options
) -> AbstractContextManager[Path]:
    """Gives a local path to write. It goes to `dest` if the `with` block ends well."""
    if path := local_path(dest):
        return _renamed(path, is_folder, overwrite)
    if re.match("(?i)https?://", str(dest)):
        raise RequestError(f"cannot write to {shown(str(dest))}; give a path, or a URL like s3://")
    return _uploaded(str(dest), is_folder, overwrite, options)


def _require_vacant(
    name: str, system: "AbstractFileSystem", path: str, is_folder: bool, overwrite: bool
) -> None:
    system.invalidate_cache()
    if not system.exists(path):
        return
    if not overwrite:
        raise RequestError(f"{name} exists; give --overwrite (overwrite=True) to replace it")
    if system.isdir(path):
        is_zarr = any(system.exists(f"{path}/{sign}") for sign in _SIGNS_OF_ZARR)
        if not is_folder or (not is_zarr and system.ls(path)):
            raise RequestError(f"{name} is a folder of other files; choose another name")


@contextmanager
def _renamed(dest: Path, is_folder: bool, overwrite: bool) -> Iterator[Path]:
    from fsspec.implementations.local import LocalFileSystem

    def check() -> None:
        _require_vacant(str(dest), LocalFileSystem(), str(dest), is_folder, overwrite)

    check()
    try:
        dest.parent.mkdir(parents=True, exist_ok=True)
        scratch = TemporaryDirectory(
            ".partial", ".flatheat-", dest.parent, ignore_cleanup_errors=True
        )
    except OSError as error:
        raise RequestError(f"cannot write in {dest.parent}: {error.strerror}") from None
    with scratch, _writing(str(dest)):
        new, old = Path(scratch.name, "new"), Path(scratch.name, "old")
        yield new
        sync(new)
        check()  # Something may have come meanwhile.
        try:
            if is_folder and os.path.lexists(dest):
                dest.rename(old)
            new.replace(dest)
        finally:
            if os.path.lexists(old) and not os.path.lexists(dest):
                old.rename(dest)
        sync(dest.parent)


@contextmanager
def _uploaded(url: str, is_folder: bool, overwrite: bool, options: Options) -> Iterator[Path]:
    name, (system, dest) = shown(url), file_system(url, options)
    partial = posixpath.join(posixpath.dirname(dest), f".flatheat-{secrets.token_hex(4)}.partial")

    def remove(path: str) -> None:
        with suppress(FileNotFoundError):
            system.rm(path, recursive=True)

    def send(copy: Callable[[str, str], None], origin: str, target: str, keys: list[str]) -> None:
        for key in keys:
            if not _is_object_store(system):
                system.makedirs(posixpath.dirname(target + key), exist_ok=True)
            copy(origin + key, target + key)

    with reaching(url):
        _require_vacant(name, system, dest, is_folder, overwrite)
    with TemporaryDirectory(prefix="flatheat-") as scratch:
        new = Path(scratch, "new")
        with _writing(f"{name} by way of {scratch}"):
            yield new
        keys = _keys_in_order(new) if is_folder else [""]
        with reaching(url), _writing(name):
            try:
                send(system.put_file, str(new), partial, keys)
                _require_vacant(name, system, dest, is_folder, overwrite)
                try:
                    if is_folder:
                        remove(f"{dest}/{_ROOT}")
                        remove(dest)
                    send(system.mv, partial, dest, keys)
                except BaseException:
                    if is_folder:
                        with suppress(Exception):  # The first failure is the one to report.
                            remove(dest)
                    raise
            finally:
                with suppress(Exception):
                    remove(partial)


def _is_object_store(system: "AbstractFileSystem") -> bool:
    """These have no folders, and `makedirs` would create a bucket whose name is mistyped."""
    protocols = [system.protocol] if isinstance(system.protocol, str) else system.protocol
    return not {"s3", "gs", "abfs"}.isdisjoint(protocols)


def _keys_in_order(cube: Path) -> list[str]:
    """The manifest comes first, so that what a killed export leaves is known for a zarr folder."""
    keys = {path.relative_to(cube).as_posix() for path in cube.rglob("*") if path.is_file()}
    return [f"/{key}" for key in [MANIFEST, *sorted(keys - {MANIFEST, _ROOT}), _ROOT]]


@contextmanager
def _writing(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreError(f"cannot write {name}: {error.strerror or error}") from error
