"""The SHA-256 of every file of a cube, kept as the attributes of its subgroup `checksums`."""

import json
from contextlib import suppress
from pathlib import Path

from .errors import DamagedError
from .files import sha256, sync, write_durably
from .schema import require_known_format

MANIFEST = "checksums/zarr.json"


def seal(cube: Path) -> None:
    """Force every file of a new cube onto the disk, and record its checksum."""
    digests = {}
    for path in sorted(cube.rglob("*")):
        sync(path)
        if path.is_file():
            digests[path.relative_to(cube).as_posix()] = sha256(path.read_bytes())
    group = {"zarr_format": 3, "node_type": "group", "attributes": {"sha256": digests}}
    (cube / MANIFEST).parent.mkdir()
    write_durably(cube / MANIFEST, json.dumps(group, indent=0).encode())
    sync(cube)


class SealedCube:
    """The files of a published cube. None is handed out unless it matches its checksum."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # A newer format may keep its checksums elsewhere, so it must not be called damaged.
        with suppress(OSError, ValueError, LookupError, TypeError):
            attributes = json.loads((path / "zarr.json").read_bytes())["attributes"]
            require_known_format(attributes["format_version"], f"the cube {path}")
        try:
            manifest = json.loads((path / MANIFEST).read_bytes())
            self.digests: dict[str, str] = dict(manifest["attributes"]["sha256"])
        except (OSError, ValueError, LookupError, TypeError):
            raise self._damaged(f"{MANIFEST} is missing or unreadable") from None
        if "zarr.json" not in self.digests:
            raise self._damaged(f"{MANIFEST} is incomplete")

    def read(self, key: str) -> bytes | None:
        """The file at `key`, or None if the cube never had one."""
        if key not in self.digests and "/c/" not in key:  # Every chunk is written, even NaN.
            return None
        data, fault = self._inspect(key)
        if fault:
            raise self._damaged(fault)
        return data

    def faults(self) -> list[str]:
        """What is wrong with each file that is not as it was written."""
        return [fault for key in self.digests if (fault := self._inspect(key)[1])]

    def _inspect(self, key: str) -> tuple[bytes, str | None]:
        if key not in self.digests:
            return b"", f"{key} has no checksum"
        try:
            data = (self.path / key).read_bytes()
        except FileNotFoundError:
            return b"", f"{key} is missing"
        except OSError as error:
            return b"", f"{key} cannot be read ({error.strerror})"
        return data, None if sha256(data) == self.digests[key] else f"{key} fails its checksum"

    def _damaged(self, fault: str) -> DamagedError:
        return DamagedError(
            f"the cube {self.path} is damaged: {fault}; "
            f"`flatheat resume {self.path.stem}` repairs it"
        )


def find_faults(cube: Path) -> list[str]:
    """What is wrong with a published cube; empty if it is intact."""
    try:
        return SealedCube(cube).faults()
    except DamagedError:
        return [f"{MANIFEST} is missing or unreadable"]
