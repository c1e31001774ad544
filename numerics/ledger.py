"""A block's results while an engine fills them in. What it never writes stays unresolved."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .blocks import ORDER_AXES, WORST_CASE, Block, BlockResult, Status
from .problem import Unresolved


class Ledger:
    def __init__(self, block: Block, worst_case: bool) -> None:
        self.block, self.worst_case = block, worst_case
        self.values = {
            name: np.full(block.shape[:axes], np.nan)
            for name, axes in ORDER_AXES.items()
            if worst_case or name not in WORST_CASE
        }
        self.overflowed = np.zeros(block.shape, dtype=bool)
        self.worst_points: dict[str, tuple[float, float]] = {}
        """For a block of one cell: the (σ, x) at which each sup is attained."""
        self._reasons: dict[str, None] = {}

    def excuse(self, limit: Unresolved) -> None:
        self._reasons[str(limit)] = None

    @contextmanager
    def excusing(self) -> Iterator[None]:
        """Record why the enclosed work gave up, and go on."""
        try:
            yield
        except Unresolved as limit:
            self.excuse(limit)

    def result(self) -> BlockResult:
        status = np.where(self.overflowed, Status.FLOAT_OVERFLOW, Status.OK).astype(np.uint8)
        for values in self.values.values():
            status[np.isnan(values)] = Status.UNRESOLVED
        unresolved = (status == Status.UNRESOLVED).any()
        return BlockResult(self.values, status, tuple(self._reasons) if unresolved else ())
