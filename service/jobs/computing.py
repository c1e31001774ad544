"""Sending a job's missing blocks to the workers, and committing what comes back."""

import time
from functools import partial
from math import prod

from flatheat.numerics.blocks import Block, BlockResult
from flatheat.numerics.engine import WARM_UP_STEPS
from flatheat.store.block_file import FilledBlock
from flatheat.store.block_store import BlockStore
from flatheat.workers import tasks
from flatheat.workers.batches import Batch, Batches
from flatheat.workers.partition import Sweep, group_of, orders_of
from flatheat.workers.pool import Pool
from flatheat.workers.reuse import missing_blocks

from .phases import Phase
from .tracker import Tracker


def compile_kernels(pool: Pool, tracker: Tracker) -> None:
    """Workers that share a cache each compile a part, and later load the other parts."""
    tracker.enter(Phase.COMPILING, 0)
    calls = ((step, (step,)) for step in WARM_UP_STEPS)
    for done, _ in enumerate(pool.run(tasks.warm_up, calls, tracker.tick), 1):
        tracker.advance(done / len(WARM_UP_STEPS))


def compute(
    sweep: Sweep, block_store: BlockStore, cells: int, pool: Pool, tracker: Tracker
) -> None:
    """Compute and commit the `cells` cells that the job lacks."""
    tracker.enter(Phase.COMPUTING, 0)
    blocks = missing_blocks(sweep, block_store, tracker.tick)
    batches = Batches(sweep, blocks, cells, lambda: pool.window)
    computed, start = 0, time.monotonic()
    while batches:
        calls = map(partial(_call, sweep), batches)
        for batch, results in pool.run(tasks.compute_batch, calls, tracker.tick):
            batches.put_back(batch, len(results))
            finished = batch.blocks[: len(results)]
            computed += sum(prod(block.shape) for block in finished)
            filled = list(map(partial(_filled, sweep.variables), finished, results))
            block_store.commit(filled, rate=computed / (time.monotonic() - start))
            tracker.advance(computed / cells)


def _call(sweep: Sweep, batch: Batch) -> tuple[Batch, tuple]:
    options = sweep.engine, sweep.worst_case, sweep.bounds
    return batch, (sweep.state, batch.blocks, *options, batch.time_limit)


def _filled(variables: list[str], block: Block, result: BlockResult) -> FilledBlock:
    arrays = {name: result.values[name] for name in variables}
    return FilledBlock(
        group_of(block), orders_of(block), arrays | {"status": result.status}, result.reasons
    )
