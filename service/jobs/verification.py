"""Checking a published cube again: its checksums, and a new sample in mpmath."""

import secrets
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flatheat.store import RequestError, StoreError, open_cube
from flatheat.store.block_store import BlockStore
from flatheat.store.catalogue import BusyError, Catalogue, Placement
from flatheat.store.checksums import find_faults
from flatheat.store.job import State
from flatheat.workers.audit_sample import Audit, run_audit
from flatheat.workers.pool import Pool

from .. import limits
from ..spec import Spec
from ..spec.recorded import recorded_spec
from .identity import sweep_of

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Verification:
    """What `verify` found."""

    job: str
    faults: tuple[str, ...]
    """The files that are missing or fail their checksum."""
    audit: Audit | None
    """None if the cube is too damaged to be audited."""

    @property
    def passed(self) -> bool:
        return self.audit is not None and self.audit.passed

    def as_json(self) -> dict[str, Any]:
        audit = self.audit and self.audit.as_json()
        return {"job": self.job, "passed": self.passed, "faults": self.faults, "audit": audit}


def verify(
    catalogue: Catalogue,
    path: Path,
    cells: int | None,
    seed: int | None,
    placement: Placement,
    client: "Client | None",
) -> Verification:
    """A cube that disagrees with mpmath is withdrawn: its job is marked as failed."""
    if cells is not None and not 0 <= cells <= limits.AUDIT_CELLS:
        raise RequestError(f"cells is {cells}; give 0 to {limits.AUDIT_CELLS:,}")
    job = path.stem
    if faults := find_faults(path):
        return Verification(job, tuple(faults), None)
    cube = open_cube(path)
    spec = recorded_spec(cube)
    if cells is None:
        cells = spec.audit or Spec.model_fields["audit"].default
    seed = secrets.randbits(32) if seed is None else seed
    arrays = {str(name): array.variable for name, array in cube.items()}
    with Pool(placement, client) as pool:
        audit = run_audit(sweep_of(spec), arrays, cells, seed, pool, tick=lambda: None)
    if not audit.passed:
        with suppress(StoreError, BusyError), catalogue.claim(job):
            BlockStore(catalogue, job).distrust(audit.disputes())
            catalogue.update(job, audited=len(audit.sample), disagreement=audit.disagreement)
            catalogue.end(job, State.FAILED, audit.complaint())
    return Verification(job, (), audit)
