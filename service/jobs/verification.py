"""Checking a published cube again: its checksums, every cell, and a new sample in mpmath."""

import logging
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter

from flatheat.basics.errors import RequestError
from flatheat.store import StoreError, open_cube
from flatheat.store.block_store import BlockStore
from flatheat.store.catalogue import BusyError, Catalogue, Placement
from flatheat.store.checksums import find_faults
from flatheat.workers.audit_sample import Audit, run_audit
from flatheat.workers.cube_check import CubeCheck, check_cube
from flatheat.workers.pool import Pool

from .. import limits
from ..spec import Spec
from ..spec.recorded import recorded_spec
from .identity import sweep_of

if TYPE_CHECKING:
    from distributed import Client

WORKER_SECONDS = 15
"""Unlike a job, a verification cannot be seen to wait, so it gives up on an empty cluster."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Verification:
    """What `Service.verify` found.

    Attributes
    ----------
    job : str
        The job's id.
    faults : tuple of str
        The files that are missing or fail their checksum.
    audit : Audit or None
        The cells that mpmath recomputed, as `sample`, with the `seed` that chose them and their
        largest relative `disagreement`. It is None if the cube is damaged.
    checks : CubeCheck or None
        Every cell against the inequalities, the proved bounds and the enclosures: how many are
        `broken`, and the first of those as `breaches`. It is None if the cube is damaged.
    passed, compared : bool
        Whether nothing wrong was found, and whether any value was compared with mpmath.

    Examples
    --------
    >>> import flatheat as fh
    >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
    >>> service = fh.Service()
    >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
    >>> found = service.verify(job, cells=0)
    >>> found.passed, found.compared, found.checks.cells
    (True, False, 2)
    """

    job: str
    faults: tuple[str, ...]
    audit: Audit | None
    checks: CubeCheck | None = None

    @property
    def passed(self) -> bool:
        """Whether nothing wrong was found, however little was compared."""
        checked = self.checks is None or self.checks.passed
        return checked and self.audit is not None and self.audit.passed

    @property
    def compared(self) -> bool:
        """Whether any value was compared with mpmath."""
        return self.audit is not None and bool(self.audit.sample)

    def complaint(self) -> str:
        """Why it did not pass."""
        if self.audit is None:
            return f"the cube is damaged: {self.faults[0]}"
        findings = (self.checks, self.audit)
        return "; ".join(found.complaint() for found in findings if found and not found.passed)

    def as_json(self) -> dict[str, Any]:
        """What `verify --json` prints."""
        return {
            "job": self.job,
            "passed": self.passed,
            "compared": self.compared,
            "faults": self.faults,
            "checks": self.checks and self.checks.as_json(),
            "audit": self.audit and self.audit.as_json(),
        }

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Verification":
        """The inverse of `as_json`, from its `record`."""
        return TypeAdapter(cls).validate_python(record)


def verify(
    catalogue: Catalogue,
    path: Path,
    cells: int | None,
    seed: int | None,
    placement: Placement,
    client: "Client | None",
    tick: Callable[[], None],
) -> Verification:
    """A cube with a wrong value is withdrawn, and its job fails. `tick` may raise to stop."""
    if cells is not None and not 0 <= cells <= limits.AUDIT_CELLS:
        raise RequestError(f"cells is {cells}; give 0 to {limits.AUDIT_CELLS:,}")
    job = path.stem
    if faults := find_faults(path, tick):
        return Verification(job, tuple(faults), None)
    cube = open_cube(path)
    spec = recorded_spec(cube)
    if cells is None:
        cells = spec.audit or Spec.model_fields["audit"].default
    seed = secrets.randbits(32) if seed is None else seed
    arrays = {str(name): array.variable for name, array in cube.items()}
    sweep = sweep_of(spec)
    checks = check_cube(sweep, arrays, tick)
    with Pool(placement, client, patience=WORKER_SECONDS) as pool:
        audit = run_audit(sweep, arrays, cells, seed, pool, tick)
    found = Verification(job, (), audit, checks)
    if not found.passed:
        _withdraw(catalogue, found, audit)
    return found


def _withdraw(catalogue: Catalogue, found: Verification, audit: Audit) -> None:
    """A store that is read-only, or a job that is busy, must not cost the user the finding."""
    try:
        with catalogue.claim(found.job):
            BlockStore(catalogue, found.job).distrust(audit.disputes())
            catalogue.record_audit_summary(
                found.job, len(audit.sample), audit.disagreement, audit.variables()
            )
            catalogue.withdraw(found.job, found.complaint())
    except (StoreError, BusyError) as error:
        _log.warning("the cube of job %s is wrong, but cannot be withdrawn: %s", found.job, error)
