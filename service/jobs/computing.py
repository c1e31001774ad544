"""Sending a job's missing blocks to the workers, and committing what comes back."""

import operator
import time
from math import prod

from flatheat.numerics.blocks import Block, BlockResult
from flatheat.store.block_file import FilledBlock
from flatheat.store.block_store import BlockStore
from flatheat.workers import tasks
from flatheat.workers.batches import Batch, Batches
from flatheat.workers.partition import Sweep, group_of, orders_of
from flatheat.workers.pool import Pool
from flatheat.workers.reuse import missing_blocks

from .phases import Phase
from .tracker import Tracker

LOADING_SECONDS = 2.5
"""A worker that needs longer for the kernels is compiling them, which others can share."""


class Computation:
    """The computing of `cells` missing cells. As an iterator it gives the pool its next call."""

    def __init__(
        self, sweep: Sweep, block_store: BlockStore, cells: int, pool: Pool, tracker: Tracker
    ) -> None:
        self._sweep, self._block_store, self._cells = sweep, block_store, cells
        self._pool, self._tracker = pool, tracker
        blocks = missing_blocks(sweep, block_store, tracker.tick)
        self._batches = Batches(sweep, blocks, cells, lambda: pool.window)
        self._warm_ups = self._computed = 0
        self._start = time.monotonic()

    def run(self, workers: int) -> None:
        """A job too small for all its local `workers` starts them only to share the compiling."""

        def tick() -> None:
            if self._compiling and time.monotonic() > self._start + LOADING_SECONDS:
                self._pool.grow(workers)
            self._tracker.tick()

        if self._sweep.engine == "fast":
            self._tracker.enter(Phase.COMPILING)
        else:
            self._tracker.enter(Phase.COMPUTING, 0)
        while self._batches:
            for batch, results in self._pool.run(operator.call, self, tick):
                if batch:
                    self._commit(batch, results)
                elif self._compiling:
                    self._start = time.monotonic()  # The rate leaves the compiling out.
                self._tracker.enter(Phase.COMPUTING, self._computed / self._cells)

    def __iter__(self) -> "Computation":
        return self

    def __next__(self) -> tuple[Batch | None, tuple]:
        if self._compiling and self._warm_ups < self._pool.window:
            self._warm_ups += 1
            return None, (tasks.warm_up,)
        if not (batch := self._batches.take()):
            raise StopIteration
        sweep = self._sweep
        options = sweep.engine, sweep.worst_case, sweep.bounds
        return batch, (tasks.compute_batch, sweep.state, batch.blocks, *options, batch.time_limit)

    @property
    def _compiling(self) -> bool:
        return self._tracker.phase == Phase.COMPILING

    def _commit(self, batch: Batch, results: list[BlockResult]) -> None:
        self._batches.put_back(batch, len(results))
        finished = batch.blocks[: len(results)]
        self._computed += sum(prod(block.shape) for block in finished)
        rate = self._computed / (time.monotonic() - self._start)
        self._block_store.commit(list(map(self._filled, finished, results)), rate)

    def _filled(self, block: Block, result: BlockResult) -> FilledBlock:
        arrays = {name: result.values[name] for name in self._sweep.variables}
        return FilledBlock(
            group_of(block), orders_of(block), arrays | {"status": result.status}, result.reasons
        )
