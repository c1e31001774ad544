"""The proved bounds of a block's cells."""

import numpy as np

from ..blocks import BOUNDS, Block, variables
from ..model.arrays import Floats
from ..model.states import InitialState


def block_bounds(state: InitialState, block: Block, worst_case: bool) -> dict[str, Floats]:
    """Infinity, which bounds any error."""
    names = [name for name in variables(worst_case, True) if name in BOUNDS.values()]
    return {name: np.full(block.shape, np.inf) for name in names}
