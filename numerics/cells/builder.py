"""A block's results while an engine fills them in. What it never writes stays unresolved."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..blocks import ORDER_AXES, WORST_CASE, Block, BlockResult, Status, variables
from ..model.problem import Unresolved
from ..model.states import InitialState
from .inequalities import INEQUALITIES, Cells, applicable

_EXACT_NORMS = ("exact_u_l2", "exact_u_max")
_NEED_EXACT_SOLUTION = (
    *_EXACT_NORMS,
    *("delta_1", "theta_error", "control_error", "applied_error", "float_total_error"),
    *WORST_CASE,
)


class BlockBuilder:
    def __init__(self, block: Block, worst_case: bool) -> None:
        self.block, self.worst_case = block, worst_case
        self.values = {
            name: np.full(block.shape[: ORDER_AXES[name]], np.nan)
            for name in variables(worst_case, bounds=False)
        }
        self.overflowed = np.zeros(block.shape, dtype=bool)
        self.worst_points: dict[str, tuple[float, float]] = {}
        """For a block of one cell: the (σ, x) at which each sup is attained."""
        self._reasons: dict[str, None] = {}

    def note_unresolved(self, limit: Unresolved) -> None:
        self._reasons[str(limit)] = None

    @contextmanager
    def unless_unresolved(self) -> Iterator[None]:
        """Record why the enclosed work gave up, and go on."""
        try:
            yield
        except Unresolved as limit:
            self.note_unresolved(limit)

    def result(self, state: InitialState) -> BlockResult:
        self._drop_inconsistent(state)
        status = np.where(self.overflowed, Status.FLOAT_OVERFLOW, Status.OK).astype(np.uint8)
        for values in self.values.values():
            status[np.isnan(values)] = Status.UNRESOLVED
        unresolved = (status == Status.UNRESOLVED).any()
        return BlockResult(self.values, status, tuple(self._reasons) if unresolved else ())

    def _drop_inconsistent(self, state: InitialState) -> None:
        """Nothing tells which value of a broken inequality is the wrong one, so none is kept.

        The cell loses the values that are its own, and those of the inequality that it shares with
        other cells. If one is a norm of the exact solution, all that rests on that solution goes.
        """
        cells = Cells.of_block(state, self.block, self.values)
        found = [(each, each.broken(cells)) for each in applicable(INEQUALITIES, self.values)]
        for inequality, broken in found:
            if not broken.any():
                continue
            self.note_unresolved(Unresolved(f"the computed values break the theorem {inequality}"))
            broken = np.broadcast_to(broken, self.block.shape)
            exact_is_suspect = any(name in _EXACT_NORMS for name in inequality.variables)
            own_value_is_suspect = any(ORDER_AXES[name] == 3 for name in inequality.variables)
            for name, values in self.values.items():
                if exact_is_suspect and name in _NEED_EXACT_SOLUTION:
                    values[...] = np.nan
                elif name in inequality.variables or (values.ndim == 3 and own_value_is_suspect):
                    values[broken.any(axis=tuple(range(values.ndim, 3)))] = np.nan
