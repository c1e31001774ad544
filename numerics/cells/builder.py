"""A block's results while an engine fills them in. What it never writes stays unresolved."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..blocks import ORDER_AXES, Block, BlockResult, Status, variables
from ..model.problem import Unresolved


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

    def result(self) -> BlockResult:
        status = np.where(self.overflowed, Status.FLOAT_OVERFLOW, Status.OK).astype(np.uint8)
        for values in self.values.values():
            status[np.isnan(values)] = Status.UNRESOLVED
        unresolved = (status == Status.UNRESOLVED).any()
        return BlockResult(self.values, status, tuple(self._reasons) if unresolved else ())
