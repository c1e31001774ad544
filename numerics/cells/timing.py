"""A rough forecast of a block's computing time, for dry runs and for cutting sweeps into blocks."""

from ..blocks import Block, Engine


def estimate_seconds(block: Block, *, engine: Engine = "fast", worst_case: bool = False) -> float:
    """Seconds on one core, fitted on the paper's grid. Off it, expect a factor of a few.

    It is the cost within a sweep of about ten τ, which share the tables for their s and R'.
    A block's set-up grows with the square of its highest order; so does each column of ī, which
    also costs a little for every ī in it.
    """
    orders, cuts, modes = block.shape
    top = block.i_bar[-1] + 12
    if engine == "mpmath":
        return orders * cuts * modes * (6 + top**2 / 100) * (4 if worst_case else 1)
    setup = 0.016 + 7e-6 * top**2
    column = 1e-3 + 1e-7 * top**2 + 1.8e-7 * orders * top
    return (setup + cuts * modes * column) * (3 if worst_case else 1)
