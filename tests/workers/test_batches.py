from itertools import groupby
from math import prod

import pytest

from flatheat.service import load_spec
from flatheat.service.jobs.identity import sweep_of
from flatheat.workers import batches, partition


def blocks_of(sweep):
    return [block for group in sweep.groups() for block in sweep.blocks(group)]


def batches_of(example, workers):
    sweep = sweep_of(load_spec(f"example:{example}"))
    return sweep, batches.Batches(sweep, iter(blocks_of(sweep)), sweep.cells, lambda: workers)


@pytest.mark.parametrize("workers", [1, 2, 100])
@pytest.mark.parametrize("example", ["wide", "million", "demo"])
def test_batches_hold_every_block_in_order_and_are_bounded(example, workers):
    sweep, work = batches_of(example, workers)
    taken = list(work)
    assert [block for batch in taken for block in batch.blocks] == blocks_of(sweep)
    for batch in taken:
        assert sum(prod(block.shape) for block in batch.blocks) <= partition.BLOCK_CELLS
        assert sum(map(sweep.seconds, batch.blocks[:-1])) < 2 * batches.BATCH_SECONDS


def test_a_wide_sweep_has_few_batches_which_keep_pairs_whole_and_shrink(monkeypatch):
    monkeypatch.setattr(partition.Sweep, "seconds", lambda self, block: 0.045)
    taken = list(batches_of("wide", 2)[1])
    assert len(taken) < 80
    assert (len(taken[0].blocks), len(taken[-1].blocks)) == (90, 10)
    for batch in taken:
        runs = groupby(batch.blocks, lambda block: (block.s, block.r_prime))
        assert {len(list(run)) for _, run in runs} == {10}
