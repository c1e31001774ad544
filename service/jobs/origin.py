"""What a stored job was started from: its spec, and a version of the numerics."""

import json
import shlex
from dataclasses import dataclass

from flatheat.store import StoreError
from flatheat.store.block_store import BlockStore
from flatheat.store.catalogue import Catalogue
from flatheat.workers.reuse import intact_cells

from ..spec import Spec
from . import identity


@dataclass(frozen=True)
class Origin:
    """A cube never mixes versions, so a job of earlier numerics can only use the blocks it has."""

    spec: Spec
    numerics: int
    resubmit: str
    """The command that computes the same sweep with the present numerics."""

    @property
    def outdated(self) -> bool:
        return self.numerics != identity.NUMERICS_VERSION

    def refusal(self, fault: str) -> str:
        """Why an outdated job cannot be finished, and what to do."""
        return (
            f"{fault}, and it was computed by version {self.numerics} of the numerics, which "
            f"version {identity.NUMERICS_VERSION} cannot continue; compute it afresh with "
            f"`{self.resubmit}`"
        )


def origin_of(catalogue: Catalogue, job: str) -> Origin:
    path = catalogue.folder(job) / "spec.json"
    try:
        spec = Spec.from_record(json.loads(catalogue.spec(job)))
    except (ValueError, TypeError):
        raise StoreError(f"{path} is damaged; submit the job's spec again") from None
    if (numerics := identity.numerics_of(spec, catalogue.fingerprint(job))) is None:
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
        sweep = identity.sweep_of(origin.spec)
        if lacking := sweep.cells - intact_cells(sweep, BlockStore(catalogue, job), lambda: None):
            fault = f"job {job} has no sound block for {lacking:,} of its {sweep.cells:,} cells"
            raise StoreError(origin.refusal(fault))
