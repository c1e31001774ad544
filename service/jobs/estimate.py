"""What a sweep will cost, before it is run."""

from dataclasses import dataclass
from math import prod

from flatheat.store.schema import VARIABLES
from flatheat.workers.children import default_workers

from ..spec import SpecSource, load_spec
from .identity import sweep_of

START_SECONDS = 2.5
AUDIT_SECONDS = 1.0
"""For one audited cell."""
WRITE_CELL_SECONDS, WRITE_GROUP_SECONDS = 2e-6, 2e-4
"""To write and check the cube, which the coordinator does alone."""
BOUND_PAIR_SECONDS, BOUND_BLOCK_SECONDS = 0.1, 0.005
"""The proved bounds do most of their work once for each (s, R')."""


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
    if spec.bounds:
        pairs = sweep.group_count // len(sweep.axes["tau"])
        seconds += BOUND_PAIR_SECONDS * pairs + BOUND_BLOCK_SECONDS * blocks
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
        + WRITE_CELL_SECONDS * spec.cells
        + WRITE_GROUP_SECONDS * sweep.group_count,
    )
