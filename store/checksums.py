"""The SHA-256 of every file of a cube, kept as the attributes of its subgroup `checksums`."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from flatheat.basics.files import sha256, sync, sync_all, write_durably
from flatheat.basics.paths import Location, local_path

from .errors import DamagedError, RequestError, StoreError
from .locations import Options, WebFolder, folder_at
from .schema import require_known_format

MANIFEST = "checksums/zarr.json"


def seal(cube: Path, known: Mapping[str, str] | None = None) -> None:
    """Force every file of a new cube onto the disk, and record its checksum, if not `known`."""
    # A large cube has thousands of folders. Making a Path of each would double the time.
    digests, paths, start = {}, [str(cube)], len(str(cube)) + 1
    for path in paths:  # The list grows, until it has every file and folder.
        if digest := (known or {}).get(key := path[start:]):
            digests[key] = digest
            continue
        try:
            paths += [f"{path}/{name}" for name in os.listdir(path)]
        except NotADirectoryError:
            digests[key] = sha256(Path(path).read_bytes())
    sync_all(paths)
    (cube / MANIFEST).parent.mkdir()
    write_durably(cube / MANIFEST, _manifest(dict(sorted(digests.items()))))
    sync(cube)


class SealedCube:
    """The files of a cube at a path or a URL. Each is handed out only if its checksum matches.

    The first release's server does not hand out the checksums. It checks each file itself, so there
    `digests` is empty, and a chunk that the server does not give is an error.
    """

    def __init__(self, location: Location, storage_options: Options = None) -> None:
        self._folder = folder_at(location, storage_options)
        self.name = self._folder.name
        """The absolute path, or the URL without its password."""
        # A newer format may keep its checksums elsewhere, so it must not be called damaged.
        root = self._attributes("zarr.json")
        require_known_format(root.get("format_version"), f"the cube {self.name}")
        digests = self._attributes(MANIFEST).get("sha256")
        self._server_checks = digests is None and "job" in root and self._on_flatheat_server()
        if self._server_checks:
            # With no checksums to tell two jobs' chunks apart, a name must not change its meaning.
            cubes = str(location).rstrip("/").rpartition("/")[0]
            self._folder = folder_at(f"{cubes}/{root['job']}.zarr", storage_options)
            digests = {}
        if not isinstance(digests, dict):
            if not root and not self._in_store():
                raise RequestError(f"there is no cube at {self.name}")
            raise self._damaged(f"{MANIFEST} is missing or unreadable")
        self.digests: dict[str, str] = digests
        if "zarr.json" not in self.digests and not self._server_checks:
            raise self._damaged(f"{MANIFEST} is incomplete")

    def read(self, key: str) -> bytes | None:
        """The file at `key`, or None if the cube never had one."""
        is_chunk = "/c/" in key  # Every chunk is written, even NaN.
        if not (key in self.digests or is_chunk or key == "zarr.json"):
            return None
        data, fault = self._inspect(key)
        if fault:
            raise self._damaged(fault)
        return data

    def manifest(self) -> bytes:
        """The file MANIFEST, with which a reader elsewhere checks the others."""
        return _manifest(self.digests)

    def faults(self, tick: Callable[[], None] = lambda: None) -> list[str]:
        """What is wrong with each file that is not as it was written. `tick` may raise to stop."""
        faults = []
        for key in self.digests:
            tick()
            if fault := self._inspect(key)[1]:
                faults.append(fault)
        return faults

    def _attributes(self, key: str) -> dict[str, Any]:
        """A group's attributes, unchecked; empty if they cannot be had."""
        try:
            return dict(json.loads(self._folder.read(key))["attributes"])
        except RequestError:
            raise
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            return {}

    def _inspect(self, key: str) -> tuple[bytes, str | None]:
        if key not in self.digests and not self._server_checks:
            return b"", f"{key} has no checksum"
        try:
            data = self._folder.read(key)
        except FileNotFoundError:
            return b"", f"{key} is missing"
        except RequestError as error:  # The cube opened, so the request was good.
            raise StoreError(str(error)) from None
        except OSError as error:
            return b"", f"{key} cannot be read ({error.strerror})"
        intact = self._server_checks or sha256(data) == self.digests[key]
        return data, None if intact else f"{key} fails its checksum"

    def _on_flatheat_server(self) -> bool:
        return isinstance(self._folder, WebFolder) and self._folder.is_flatheat

    def _in_store(self) -> bool:
        """Whether the cube is a folder of a store, which has the blocks to write it again."""
        path = local_path(self.name)
        return path is not None and path.is_dir() and is_in_store(path)

    def _damaged(self, fault: str) -> DamagedError:
        if self._in_store():
            remedy = f"`flatheat resume {Path(self.name).stem}` repairs it"
        elif self._attributes("zarr.json") or self._attributes(MANIFEST):
            remedy = "copy it again, or make it with `flatheat export`, which writes checksums"
        else:
            return DamagedError(f"the cube {self.name} has been deleted or withdrawn, or moved")
        return DamagedError(f"the cube {self.name} is damaged: {fault}; {remedy}")


def is_in_store(cube: Path) -> bool:
    return cube.parent.name == "cubes" and (cube.parent.parent / "jobs").is_dir()


def find_faults(cube: Path, tick: Callable[[], None] = lambda: None) -> list[str]:
    """What is wrong with a published cube; empty if it is intact."""
    try:
        return SealedCube(cube).faults(tick)
    except (DamagedError, RequestError):
        return [f"{MANIFEST} is missing or unreadable"]


def _manifest(digests: dict[str, str]) -> bytes:
    group = {"zarr_format": 3, "node_type": "group", "attributes": {"sha256": digests}}
    return json.dumps(group, indent=0).encode()
