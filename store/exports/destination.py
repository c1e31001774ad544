"""Putting a finished export in its place, so that one whole copy exists at every moment.

It is written under a temporary name first. On this machine a rename then publishes it. An object
store cannot rename a folder, so there the file `zarr.json`, without which no reader opens a cube,
is the first to go and the last to come; and before it goes, the new cube is whole under a hidden
name.

fsspec's `rm`, `mv`, `copy` and `put` expand `*`, `?` and `[…]`, and so can reach a neighbour.
Only its calls for one file take a name as it is.
"""

import glob
import os
import posixpath
import re
import secrets
import shutil
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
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

REQUESTS_AT_ONCE = 10
"""As many as botocore keeps connections for."""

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


def _is_taken(
    name: str, system: "AbstractFileSystem", path: str, is_folder: bool, overwrite: bool
) -> bool:
    """Whether there is something to replace. What may not be replaced is an error."""
    if not (kind := _kind(system, path)):
        return False
    if not overwrite:
        raise RequestError(f"{name} exists; give --overwrite (overwrite=True) to replace it")
    if kind == "directory" or system.isdir(path):  # On S3 a name can be both.
        is_zarr = any(system.exists(f"{path}/{sign}") for sign in _SIGNS_OF_ZARR)
        if not is_folder or (not is_zarr and system.ls(path)):
            raise RequestError(f"{name} is a folder of other files; choose another name")
    return True


def _kind(system: "AbstractFileSystem", path: str) -> str | None:
    """What is there, if anything. fsspec's `exists` would take a failure to answer for a no."""
    system.invalidate_cache()
    with suppress(FileNotFoundError):
        return system.info(path)["type"]
    return None


def _hidden_name() -> str:
    return f".flatheat-{secrets.token_hex(4)}.partial"


@contextmanager
def _renamed(dest: Path, is_folder: bool, overwrite: bool) -> Iterator[Path]:
    from fsspec.implementations.local import LocalFileSystem

    def check() -> None:
        _is_taken(str(dest), LocalFileSystem(), str(dest), is_folder, overwrite)

    hidden = dest.with_name(_hidden_name())
    new, old = hidden / "new", hidden / "old"
    try:
        hidden.mkdir(parents=True)
    except OSError as error:
        raise RequestError(f"cannot write in {dest.parent}: {error.strerror}") from None
    is_needed = False
    try:
        with _writing(str(dest)):
            check()
            yield new
            sync(new)
            check()  # Something may have come meanwhile.
            try:
                if is_folder and os.path.lexists(dest):
                    dest.rename(old)
                new.replace(dest)
            except BaseException:
                if is_needed := os.path.lexists(old) and os.path.lexists(new):
                    old.rename(dest)
                    is_needed = False
                raise
            sync(dest.parent)
    except BaseException as error:
        if is_needed:
            _tell(error, f"the old cube is whole at {old}, and the new one at {new}")
        else:
            _discard(lambda: shutil.rmtree(hidden), str(hidden), error)
        raise
    _discard(lambda: shutil.rmtree(hidden), str(hidden))


@contextmanager
def _uploaded(url: str, is_folder: bool, overwrite: bool, options: Options) -> Iterator[Path]:
    name, (system, dest) = shown(url), file_system(url, options)
    folder, _, leaf = name.rpartition("/")
    if posixpath.basename(dest) != leaf or "?versionId=" in dest:
        raise RequestError(
            f"the file system of {name} would take a part of that name for an option, and write "
            "elsewhere; choose a name without ?, # or ::"
        )
    with reaching(url):
        _is_taken(name, system, dest, is_folder, overwrite)
    with TemporaryDirectory(prefix="flatheat-") as scratch:
        new = Path(scratch, "new")
        with _writing(f"{name} by way of {scratch}"):
            yield new
        with reaching(url):
            is_taken = _is_taken(name, system, dest, is_folder, overwrite)
        target, spare = _Upload(system, dest, name, new), _hidden_name()
        hidden = _Upload(system, dest.removesuffix(leaf) + spare, f"{folder}/{spare}", new)
        if _is_object_store(system) and not is_folder:  # One object is replaced in one step.
            with reaching(url), _writing(name):
                system.put_file(str(new), dest)
        elif is_folder and not is_taken:
            target.create(name)
        else:
            hidden.create(name)
            target.replace(hidden)


class _Upload:
    """A local file or folder, and its copy at one path of a file system."""

    def __init__(self, system: "AbstractFileSystem", path: str, name: str, local: Path) -> None:
        self._system, self._path, self._name, self._local = system, path, name, local

    def create(self, purpose: str) -> None:
        """Send it to a vacant path, and leave nothing there on failure."""
        try:
            with reaching(purpose), _writing(purpose):
                self._send()
        except BaseException as error:
            _discard(self._remove, self._name, error)
            raise

    def replace(self, spare: "_Upload") -> None:
        """Send it over what is there. `spare` is a whole copy, which goes only if this is whole."""
        try:
            with reaching(self._name), _writing(self._name):
                if self._local.is_dir():
                    self._close()
                    self._send(stale=self._files())
                elif glob.has_magic(self._path):
                    self._send()
                else:  # With no pattern in the name, a rename is safe, and may be one step.
                    self._system.mv(spare._path, self._path)
        except BaseException as error:
            _tell(error, f"the new export is whole at {spare._name}; {self._name} may not be")
            raise
        _discard(spare._remove, spare._name)

    def _send(self, stale: Iterable[str] = ()) -> None:
        """The manifest goes first, so that what a killed export leaves is known for zarr's."""
        if not self._local.is_dir():
            return self._put("")
        files = (path for path in self._local.rglob("*") if path.is_file())
        keys = {f"/{path.relative_to(self._local).as_posix()}" for path in files}
        self._put(f"/{MANIFEST}")
        if stale := set(stale) - {self._path + key for key in keys}:
            self._each(self._delete, stale)
            self._prune()
        self._each(self._put, keys - {f"/{MANIFEST}", f"/{_ROOT}"})
        self._put(f"/{_ROOT}")

    def _close(self) -> None:
        """Delete the file by which a reader opens it."""
        is_file = _kind(self._system, self._path) == "file"
        self._delete(self._path if is_file else f"{self._path}/{_ROOT}")

    def _remove(self) -> None:
        if files := self._files():
            if (root := f"{self._path}/{_ROOT}") in files:
                self._delete(root)
            self._each(self._delete, files - {root})
        self._prune()
        if _kind(self._system, self._path):  # A listing that fails may pass for an empty one.
            raise OSError("some of it is still there")

    def _files(self) -> set[str]:
        """Some file systems list a path with a leading slash that it was not given."""
        self._system.invalidate_cache()
        with suppress(FileNotFoundError):
            start = self._path.lstrip("/")
            found = (path.lstrip("/") for path in self._system.find(self._path))
            return {
                self._path + path.removeprefix(start)
                for path in found
                if f"{path}/".startswith(f"{start}/")
            }
        return set()

    def _prune(self) -> None:
        """Remove the empty folders, innermost first."""
        if not _is_object_store(self._system):
            for folder, _, _ in reversed(list(self._system.walk(self._path))):
                if not self._system.ls(folder):
                    self._system.rmdir(folder)

    def _put(self, key: str) -> None:
        if not _is_object_store(self._system):
            self._system.makedirs(posixpath.dirname(self._path + key), exist_ok=True)
        self._system.put_file(f"{self._local}{key}", self._path + key)

    def _delete(self, path: str) -> None:
        with suppress(FileNotFoundError):
            self._system.rm_file(path)

    def _each(self, call: Callable[[str], None], items: Iterable[str]) -> None:
        """After a failure no call starts, and those under way end before it is raised."""
        # Only fsspec's asynchronous file systems may be used from several threads.
        threads = ThreadPoolExecutor(REQUESTS_AT_ONCE if self._system.async_impl else 1)
        try:
            list(threads.map(call, sorted(items)))
        finally:
            threads.shutdown(cancel_futures=True)


def _is_object_store(system: "AbstractFileSystem") -> bool:
    """These have no folders, and `makedirs` would create a bucket whose name is mistyped."""
    system = getattr(system, "fs", system)  # What a cache in a chain of URLs stands before.
    protocols = [system.protocol] if isinstance(system.protocol, str) else system.protocol
    return not {"s3", "gs", "abfs"}.isdisjoint(protocols)


def _discard(remove: Callable[[], None], name: str, failure: BaseException | None = None) -> None:
    """Remove what is no longer needed, or say that it is left. `failure` is on its way up."""
    try:
        remove()
    except BaseException as error:
        _tell(failure, f"{name} could not be removed ({_cause(error)}); delete it when you can")
        if not isinstance(error, Exception):
            raise


def _tell(failure: BaseException | None, text: str) -> None:
    """Add to a failure's message. After a success, or Ctrl-C, it takes a warning."""
    if isinstance(failure, StoreError | RequestError):
        failure.args = (f"{failure}; {text}",)
    else:
        warnings.warn(text, stacklevel=2)


@contextmanager
def _writing(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreError(f"cannot write {name}: {_cause(error)}") from error


def _cause(error: BaseException) -> str:
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
