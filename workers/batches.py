"""Putting consecutive blocks together, so that many small groups make one task and one file.

A block's values do not depend on its batch, so batches may follow the number of workers.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import prod

from flatheat.numerics.blocks import Block

from . import partition
from .partition import Sweep

BATCH_SECONDS = 4.0
"""Long enough for a task's own cost to vanish, and short enough for a crash to undo little."""
SHORT_SECONDS = 0.5
"""A worker reuses what it derived for an (s, R'), so one is not split for less than this."""
TURNS = 4
"""A batch holds no more than leaves each worker this many, so they shrink towards the end."""
GRACE_SECONDS = 2.0


@dataclass(frozen=True)
class Batch:
    """The blocks of one task."""

    blocks: tuple[Block, ...]
    seconds: float
    """Estimated."""

    @property
    def time_limit(self) -> float:
        """After this the worker hands in what it has, however wrong the estimate was."""
        return GRACE_SECONDS + 2 * min(self.seconds, 2 * BATCH_SECONDS)


class Batches:
    """An iterator over the work that is left. `put_back` can refill it after it has run out."""

    def __init__(
        self, sweep: Sweep, blocks: Iterator[Block], cells: int, workers: Callable[[], int]
    ) -> None:
        self._sweep, self._blocks, self._cells_left, self._workers = sweep, blocks, cells, workers
        self._next = next(blocks, None)
        self._returned: deque[Batch] = deque()

    def __bool__(self) -> bool:
        return bool(self._returned or self._next)

    def __iter__(self) -> "Batches":
        return self

    def __next__(self) -> Batch:
        if not self:
            raise StopIteration
        if self._returned:
            return self._returned.popleft()
        blocks, cells, seconds = list[Block](), 0, 0.0
        share = max(1, self._cells_left / (TURNS * self._workers()))
        while block := self._next:
            fullness = max(seconds / BATCH_SECONDS, cells / share)
            if blocks and (
                cells + prod(block.shape) > partition.BLOCK_CELLS
                or (
                    fullness >= 1 and (block.s, block.r_prime) != (blocks[-1].s, blocks[-1].r_prime)
                )
                or (fullness >= 2 and seconds >= SHORT_SECONDS)
            ):
                break
            blocks.append(block)
            cells, seconds = cells + prod(block.shape), seconds + self._sweep.seconds(block)
            self._next = next(self._blocks, None)
        self._cells_left -= cells
        return Batch(tuple(blocks), seconds)

    def put_back(self, batch: Batch, finished: int) -> None:
        """Queue what a worker had no time for, in batches of the size that it did manage."""
        for start in range(finished, len(batch.blocks), finished):
            self._returned.append(Batch(batch.blocks[start : start + finished], batch.seconds))
