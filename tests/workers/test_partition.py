"""The cut of a sweep into blocks and batches."""

from collections import Counter
from dataclasses import replace
from itertools import groupby, product
from math import prod

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import array_shapes, arrays

from flatheat.numerics.blocks import Block
from flatheat.service import load_spec
from flatheat.service.jobs.identity import sweep_of
from flatheat.workers import partition
from flatheat.workers.partition import BLOCK_CELLS, box_of, cover


def cells(blocks):
    return Counter(cell for block in blocks for cell in product(*box_of(block)))


def lone_group(engine="fast", **orders):
    axes = {"s": 1.6, "r_prime": 0.2, "tau": 0.3} | orders
    sweep = sweep_of(load_spec({"initial": {"kind": "step"}, "axes": axes, "engine": engine}))
    return sweep, list(sweep.blocks((1.6, 0.2, 0.3)))


@pytest.mark.parametrize("engine", ["fast", "mpmath"])
@pytest.mark.parametrize("shape", [(20, 10, 3), (5, 1, 4), (2, 1, 1)])
def test_a_lone_group_is_shared_out_and_each_cell_is_in_one_block(engine, shape):
    orders = dict(zip(["i_bar", "k_bar", "n_bar"], map(range, shape), strict=True))
    sweep, blocks = lone_group(engine, **orders)
    assert len(blocks) >= 2
    assert cells(blocks) == Counter(product(*sweep.orders))


def test_blocks_stay_small_however_large_the_group():
    sweep, blocks = lone_group(i_bar=range(1000), k_bar=range(20), n_bar=range(200))
    sizes = [prod(block.shape) for block in blocks]
    assert sum(sizes) == sweep.cells and max(sizes) <= BLOCK_CELLS


@settings(derandomize=True, max_examples=100, deadline=None)
@given(arrays(bool, array_shapes(min_dims=3, max_dims=3, max_side=4)))
def test_a_cover_holds_exactly_the_wanted_cells(wanted):
    block = Block(1.6, 0.2, 0.3, *(tuple(range(side)) for side in wanted.shape))
    assert cells(cover(block, wanted)) == Counter(map(tuple, np.argwhere(wanted).tolist()))


def blocks_of(sweep):
    return [block for group in sweep.groups() for block in sweep.blocks(group)]


def batches_of(example, workers):
    sweep = sweep_of(load_spec(f"example:{example}"))
    return sweep, partition.Batches(sweep, iter(blocks_of(sweep)), sweep.cells, lambda: workers)


@pytest.mark.parametrize("workers", [1, 2, 100])
@pytest.mark.parametrize("example", ["wide", "million", "demo"])
def test_batches_hold_every_block_in_order_and_are_bounded(example, workers):
    sweep, work = batches_of(example, workers)
    taken = list(work)
    assert [block for batch in taken for block in batch.blocks] == blocks_of(sweep)
    for batch in taken:
        assert sum(prod(block.shape) for block in batch.blocks) <= partition.BLOCK_CELLS
        assert sum(map(sweep.seconds, batch.blocks[:-1])) < 2 * partition.BATCH_SECONDS


def test_a_wide_sweep_has_few_batches_which_keep_pairs_whole_and_shrink(monkeypatch):
    monkeypatch.setattr(partition.Sweep, "seconds", lambda self, block: 0.045)
    taken = list(batches_of("wide", 2)[1])
    assert len(taken) < 80
    assert (len(taken[0].blocks), len(taken[-1].blocks)) == (90, 10)
    for batch in taken:
        runs = groupby(batch.blocks, lambda block: (block.s, block.r_prime))
        assert {len(list(run)) for _, run in runs} == {10}


@pytest.mark.parametrize(("example", "tasks"), [("wide", range(500, 1500)), ("million", [400])])
def test_ten_times_an_example_has_tasks_for_500_cores_but_no_flood(example, tasks):
    sweep = sweep_of(load_spec(f"example:{example}"))
    s = tuple(np.linspace(1.45, 1.8, 10 * len(sweep.axes["s"])).tolist())
    sweep = replace(sweep, axes={**sweep.axes, "s": s})
    work = partition.Batches(sweep, iter(blocks_of(sweep)), sweep.cells, lambda: 1002)
    assert len(list(work)) in tasks
