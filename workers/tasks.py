"""What a worker does. It returns plain data and never touches the store."""

import time
from collections.abc import Mapping, Sequence

from threadpoolctl import threadpool_limits

from flatheat.numerics.blocks import Block, BlockResult, Cell, CellAudit, Engine
from flatheat.numerics.model.states import InitialState


def warm_up(step: str) -> None:
    from flatheat.numerics import engine

    _use_one_blas_thread()
    engine.warm_up(step)


def compute_batch(
    state: InitialState,
    blocks: Sequence[Block],
    engine: Engine,
    worst_case: bool,
    bounds: bool,
    seconds: float,
) -> list[BlockResult]:
    """The results of the first blocks: at least one, and none that would start after `seconds`."""
    _use_one_blas_thread()
    results, deadline = [], time.monotonic() + seconds
    for block in blocks:
        results.append(compute(state, block, engine, worst_case, bounds))
        if time.monotonic() > deadline:
            break
    return results


def compute(
    state: InitialState, block: Block, engine: Engine, worst_case: bool, bounds: bool = False
) -> BlockResult:
    from flatheat.numerics.engine import compute_block  # The coordinator never loads numba.

    return compute_block(state, block, engine=engine, worst_case=worst_case, bounds=bounds)


def audit(state: InitialState, cell: Cell, stored: Mapping[str, float], seed: int) -> CellAudit:
    from flatheat.numerics.audit import audit_cell

    _use_one_blas_thread()
    return audit_cell(state, cell, stored, seed)


def _use_one_blas_thread() -> None:
    """The cores are taken by other workers, and a sum's rounding must not depend on threads.

    The limit is left in place: restoring it would race with a task in another thread.
    """
    threadpool_limits(1, user_api="blas")
