"""Every variable of a block, by the fast engine."""

import numpy as np

from ..blocks import Block, stored
from ..cells.builder import BlockBuilder
from ..exact.contour import Contour
from ..exact.mode_sum import ModeSum
from ..model.problem import Unresolved, check_window
from ..model.states import InitialState
from ..model.time_mesh import NODES
from .columns import Columns
from .series.grids import space_intervals, time_grid
from .series.modes import Modes, state_modes
from .series.sums import TooWide

_HELD_VALUES = 3e7
"""How many values of fields one pass may keep in memory."""
_REFINEMENT = 1.5
"""How many times its first panels a grid in t usually ends up with."""
_WORKING_FIELDS = 5
"""The fields in use while one is searched: Δ₃, the error, its two summands, and the round-off."""
_FIELDS_PER_COUNT = 3
"""Those kept for each number of modes: Δ₁, and for higher k̄ the error and the two-limb sums."""
_WORST_CASE_FIELDS = 4
"""The worst case keeps Δ₁ and a sum of squares for each mode, and these for the one in hand."""


def fast_block(state: InitialState, block: Block, worst_case: bool) -> BlockBuilder:
    """Fill a builder, in as many passes over parts of the axis of ī as memory and range need."""
    builder = BlockBuilder(block, worst_case)
    contour: Contour | None = None
    with builder.unless_unresolved():
        check_window(block.r_prime)
        modes = state_modes(state, block)
        with builder.unless_unresolved():
            candidate = Contour.of(block.s, block.r_prime)
            exact = ModeSum(candidate, modes.numbers, modes.signs, modes.log_sizes)
            builder.worst_points["exact_u_max"] = exact.peak[1], 1.0
            contour = candidate  # a grid within the budget resolves the exact solution
            l2, peak = stored(np.array(exact.norms()))
            builder.values["exact_u_l2"][()], builder.values["exact_u_max"][()] = l2, peak
        pending = _passes(block, modes, contour, worst_case)
        while pending:
            orders = pending.pop()
            try:
                Columns(state, modes, contour, builder, orders).fill()
            except TooWide as limit:
                if len(orders) == 1:
                    builder.note_unresolved(limit)
                else:
                    pending += orders[: len(orders) // 2], orders[len(orders) // 2 :]
            except Unresolved as limit:
                builder.note_unresolved(limit)
    return builder


def _passes(block: Block, modes: Modes, contour: Contour | None, worst_case: bool) -> list[range]:
    """Runs of places on the axis of ī whose fields should fit in memory together."""
    panels = len(time_grid(block, modes, None).panels) * _REFINEMENT  # on each half of the window
    points = 2 * NODES * (panels + (contour.panels() if contour else 0))
    rows = space_intervals(block, modes) + 2  # both ends, and the flux
    held = _FIELDS_PER_COUNT * len({modes.upto(n_bar) for n_bar in block.n_bar})
    if worst_case:
        kept = min(block.n_bar[-1] + 1, 2 * len(modes.numbers))  # a symmetric state has half
        held = max(held, 2 * kept + _WORST_CASE_FIELDS)
    per_order = points * rows * (_WORKING_FIELDS + held)
    size, count = max(1, int(_HELD_VALUES / per_order)), len(block.i_bar)
    return [range(first, min(first + size, count)) for first in range(0, count, size)]
