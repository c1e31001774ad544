"""A rough forecast of a block's computing time, for dry runs and for cutting sweeps into blocks."""

from .blocks import Block, Engine


def estimate_seconds(block: Block, *, engine: Engine = "fast", worst_case: bool = False) -> float:
    """Seconds on one core, fitted on the paper's grid. Off it, expect a factor of a few."""
    orders, cuts, modes = block.shape
    top = block.i_bar[-1] + 12
    if engine == "mpmath":
        return orders * cuts * modes * (5 + top**3 / 1e4) * (5 if worst_case else 1)
    setup = 0.4 + (top / 130) ** 3
    column = 1e-3 + 3e-3 * (top / 112) ** 2.5 + 3e-5 * orders
    return (setup + cuts * (1 + modes) * column) * (3 if worst_case else 1)
