"""A rough forecast of a block's computing time, for dry runs and for cutting sweeps into blocks."""

from ..blocks import Block, Engine


def estimate_seconds(block: Block, *, engine: Engine = "fast", worst_case: bool = False) -> float:
    """Seconds on one core, fitted on the paper's grid. Off it, expect a factor of a few."""
    orders, cuts, modes = block.shape
    top = block.i_bar[-1] + 12
    if engine == "mpmath":
        return orders * cuts * modes * (6 + top**2 / 100) * (4 if worst_case else 1)
    setup = 0.2 + 1.3e-5 * top**2 + 3e-5 * orders * top
    column = 1.3e-3 + 1.6e-7 * top**2 + 1.2e-7 * orders * top
    return (setup + cuts * modes * column) * (2 if worst_case else 1)
