"""What a sweep will cost, before it is run."""

from dataclasses import dataclass
from math import prod

from flatheat.basics.values import as_count
from flatheat.store.schema import VARIABLES
from flatheat.workers.children import default_workers
from flatheat.workers.partition import Sweep

from ..spec import SpecSource, load_spec
from .identity import sweep_of

# All of these are fitted to the examples.
START_SECONDS = 2.5
AUDIT_SECONDS = 1.0
"""For one audited cell."""
BOUND_PAIR_SECONDS, BOUND_BLOCK_SECONDS = 0.1, 0.005
"""The proved bounds do most of their work once for each (s, R')."""
JOB_BYTES, BLOCK_BYTES = 200_000, 450
"""A cube's metadata with an empty catalogue, and one block's rows in the catalogue."""
DISTINCT_BYTES, REPEATED_BYTES = 7.0, 0.8
"""A compressed value, and one in a group so deep that most orders no longer change it."""
DISTINCT_CELLS = 250
"""About how many cells of a group differ in all their values."""


@dataclass(frozen=True)
class Estimate:
    """The cost of a sweep from nothing, without reuse. `estimate` makes one.

    Attributes
    ----------
    name : str
        The sweep's name.
    cells, groups, blocks : int
        How many cells it has, in how many groups of (s, R', τ), and in about how many blocks.
    disk_bytes : int
        Roughly what the compressed cube, its blocks and their catalogue take together.
    workers : int
        The number of workers that `seconds` assumes.
    seconds : float
        Rough wall time. It comes from a model of the engine, not from a trial on this machine.

    Examples
    --------
    >>> from flatheat.service import estimate
    >>> cost = estimate("example:demo")
    >>> cost.cells, cost.groups
    (3600, 2)
    """

    name: str
    cells: int
    groups: int
    blocks: int
    disk_bytes: int
    workers: int
    seconds: float


def estimate(spec: SpecSource, workers: int | None = None) -> Estimate:
    """Check a spec and size it up, as `submit --dry-run` does. Nothing is computed or stored.

    Parameters
    ----------
    spec : Spec, mapping, path or "example:NAME"
        The sweep.
    workers : int, optional
        How many cores would run it. The default is one worker for each core of this machine.

    Returns
    -------
    Estimate
        Its cells, its disk space and its time.

    Raises
    ------
    RequestError
        If `workers` is not a whole number, or, as `SpecError`, if the spec is at fault.

    Examples
    --------
    >>> from flatheat.service import estimate
    >>> one, eight = (estimate("example:million", workers) for workers in (1, 8))
    >>> one.cells, eight.seconds < one.seconds
    (1000000, True)
    """
    workers = as_count(workers or default_workers(), "workers")
    spec = load_spec(spec)
    sweep = sweep_of(spec)
    blocks, seconds = sweep.estimate()
    if spec.bounds:
        pairs = sweep.group_count // len(sweep.axes["tau"])
        seconds += BOUND_PAIR_SECONDS * pairs + BOUND_BLOCK_SECONDS * blocks
    audited = min(spec.audit, spec.cells) if spec.engine == "fast" else 0
    return Estimate(
        name=spec.name,
        cells=spec.cells,
        groups=sweep.group_count,
        blocks=blocks,
        disk_bytes=round(JOB_BYTES + BLOCK_BYTES * blocks + 2 * _compressed_bytes(sweep)),
        workers=workers,
        seconds=START_SECONDS
        + (seconds + sweep.writing_seconds) / min(workers, blocks)
        + AUDIT_SECONDS * -(-audited // workers),
    )


def _compressed_bytes(sweep: Sweep) -> float:
    """The values of the cube, which its blocks hold a second time."""
    total = 0.0
    for name in sweep.variables:
        values = prod(len(sweep.axes[axis]) for axis in VARIABLES[name].dims)
        repeated = max(0, values - DISTINCT_CELLS * sweep.group_count)
        total += DISTINCT_BYTES * (values - repeated) + REPEATED_BYTES * repeated
    return total
