"""What makes two sweeps the same, and what a stored job was started from."""

import json
import platform
import shlex
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from flatheat.basics.files import sha256
from flatheat.numerics.blocks import NUMERICS_VERSION
from flatheat.store import StoreError
from flatheat.store.block_store import BlockStore
from flatheat.store.catalogue import Catalogue
from flatheat.workers.partition import Sweep
from flatheat.workers.reuse import intact_cells

from ..spec import Spec

_LIBRARIES = "numpy scipy numba python-flint mpmath dask distributed xarray zarr"


def sweep_of(spec: Spec) -> Sweep:
    options = spec.engine, spec.worst_case, spec.bounds, spec.enclose
    return Sweep(spec.initial.state, dict(spec.axes), *options)


def reuse_key(spec: Spec, numerics: int | None = None) -> str:
    """A hash of everything, beside its six coordinates, that can change a cell's values."""
    parts = spec.initial.state.digest, spec.engine, spec.worst_case, numerics or NUMERICS_VERSION
    return _digest(*parts, *(option for option in ("bounds", "enclose") if getattr(spec, option)))


def fingerprint(spec: Spec, numerics: int | None = None) -> str:
    """Equal for specs that have the same cells."""
    return _digest(reuse_key(spec, numerics), dict(spec.axes))


def numerics_of(spec: Spec, recorded_fingerprint: str) -> int | None:
    """The version of the numerics under which a job began; None if no known one fits its spec."""
    known = range(NUMERICS_VERSION, 0, -1)
    return next((n for n in known if fingerprint(spec, n) == recorded_fingerprint), None)


def versions(numerics: int) -> dict[str, Any]:
    return {
        "flatheat": version("flatheat"),
        "numerics": numerics,
        "python": platform.python_version(),
        **{library: version(library) for library in _LIBRARIES.split()},
    }


def _digest(*parts: object) -> str:
    return sha256(json.dumps(parts).encode())


@dataclass(frozen=True)
class Origin:
    """A cube never mixes versions, so a job of earlier numerics can only use the blocks it has."""

    spec: Spec
    numerics: int
    resubmit: str
    """The command that computes the same sweep with the present numerics."""

    @property
    def outdated(self) -> bool:
        return self.numerics != NUMERICS_VERSION

    def refusal(self, fault: str) -> str:
        """Why an outdated job cannot be finished, and what to do."""
        return (
            f"{fault}, and it was computed by version {self.numerics} of the numerics, which "
            f"version {NUMERICS_VERSION} cannot continue; compute it afresh with "
            f"`{self.resubmit}`"
        )


def origin_of(catalogue: Catalogue, job: str) -> Origin:
    path = catalogue.folder(job) / "spec.json"
    try:
        spec = Spec.from_record(json.loads(catalogue.spec(job)))
    except (ValueError, TypeError):
        raise StoreError(f"{path} is damaged; submit the job's spec again") from None
    if (numerics := numerics_of(spec, catalogue.fingerprint(job))) is None:
        raise StoreError(
            f"job {job} was started by another version of the numerics, or its spec.json was "
            "changed; submit its spec again"
        )
    command = ["flatheat", "submit", str(path), "--store", str(catalogue.root)]
    return Origin(spec, numerics, shlex.join(command))


def require_resumable(catalogue: Catalogue, job: str) -> None:
    """Refuse a job that cannot be finished, before anything of it is changed."""
    origin = origin_of(catalogue, job)
    if origin.outdated:
        catalogue.database.migrate()
        sweep = sweep_of(origin.spec)
        if lacking := sweep.cells - intact_cells(sweep, BlockStore(catalogue, job), lambda: None):
            fault = f"job {job} has no sound block for {lacking:,} of its {sweep.cells:,} cells"
            raise StoreError(origin.refusal(fault))
