"""The way in to both engines."""

from .blocks import Block, BlockResult, Engine
from .model.numbers import LOCK
from .model.states import InitialState

WARM_UP_STEPS = ("series", "step", "peaks", "round_off", "fields")
"""The parts of `warm_up`, the longest first."""


def compute_block(
    state: InitialState,
    block: Block,
    *,
    engine: Engine = "fast",
    worst_case: bool = False,
    bounds: bool = False,
) -> BlockResult:
    """Every variable of the block's cells. A cell past a budget is unresolved, with a reason."""
    with LOCK:
        if engine == "mpmath":
            from .reference.sweep import reference_block

            result = reference_block(state, block, worst_case).result(state)
        else:
            from .fast.block import fast_block

            result = fast_block(state, block, worst_case).result(state)
        if bounds:
            from .bounds.cell_bounds import block_bounds

            result.values.update(block_bounds(state, block, worst_case))
        return result


def warm_up(step: str | None = None) -> None:
    """Compile the fast engine's kernels, or load them if an earlier process compiled them.

    With one of `WARM_UP_STEPS`, only that part. Processes that share a cache can split the steps.
    """
    from .fast import kernel_samples

    with LOCK:
        for name in WARM_UP_STEPS if step is None else (step,):
            getattr(kernel_samples, name)()
