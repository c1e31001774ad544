"""The way in to both engines."""

import threading

from .blocks import Block, BlockResult, Engine
from .states import InitialState

LOCK = threading.RLock()
"""Arb's and mpmath's precisions are global, so one thread at a time may compute."""


def compute_block(
    state: InitialState, block: Block, *, engine: Engine = "fast", worst_case: bool = False
) -> BlockResult:
    """Every variable of the block's cells. A cell past a budget is unresolved, with a reason."""
    with LOCK:
        if engine == "mpmath":
            from .reference.sweep import reference_block

            return reference_block(state, block, worst_case).result()
        from .fast.block import fast_block

        return fast_block(state, block, worst_case).result()
