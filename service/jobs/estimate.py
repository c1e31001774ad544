"""What a sweep will cost, before it is run."""

from dataclasses import dataclass
from math import prod

from flatheat.store.schema import VARIABLES
from flatheat.workers.sizing import default_workers

from ..spec import SpecSource, load_spec
from .identity import sweep_of

START_SECONDS = 4.0
AUDIT_SECONDS = 3.0
"""For one cell."""
WRITE_SECONDS = 1.5e-6
"""For one cell."""


@dataclass(frozen=True)
class Estimate:
    """The cost of a sweep from nothing, without reuse."""

    name: str
    cells: int
    groups: int
    blocks: int
    disk_bytes: int
    """For the cube and its blocks, before compression."""
    workers: int
    seconds: float
    """Rough: it comes from a model of the engine, not from a trial on this machine."""


def estimate(spec: SpecSource, workers: int | None = None) -> Estimate:
    """Check a spec and size it up. Nothing is computed or stored."""
    spec = load_spec(spec)
    sweep, workers = sweep_of(spec), workers or default_workers()
    blocks, seconds = sweep.estimate()
    audited = min(spec.audit, spec.cells) if spec.engine == "fast" else 0
    numbers = sum(
        prod(len(sweep.axes[axis]) for axis in VARIABLES[name].dims) for name in sweep.variables
    )
    return Estimate(
        name=spec.name,
        cells=spec.cells,
        groups=sweep.group_count,
        blocks=blocks,
        disk_bytes=2 * (8 * numbers + spec.cells),
        workers=workers,
        seconds=START_SECONDS
        + seconds / min(workers, blocks)
        + AUDIT_SECONDS * -(-audited // workers)
        + WRITE_SECONDS * spec.cells,
    )
