"""Finding the cells of a sweep that are committed already, and those that are not.

Each `tick` is called often, and may raise to stop.
"""

from collections.abc import Callable, Iterator
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from flatheat.numerics.blocks import Block
from flatheat.store.block_file import overlap, within
from flatheat.store.block_store import BlockStore, Entry

from .partition import Sweep, box_of, cover

ADOPTED_AT_ONCE = 2000
"""Blocks in one transaction."""


def gather(sweep: Sweep, block_store: BlockStore, tick: Callable[[], None]) -> int:
    """Drop the job's damaged blocks and adopt other jobs'. Returns how many cells it then has."""
    block_store.remove_partial_files()
    own = chain.from_iterable(entries for _, entries in block_store.entries(sweep.labels))
    for entry in {entry.sha256: entry for entry in own}.values():
        tick()
        if not block_store.intact(entry):
            block_store.drop(entry)
    offers = _useful_offers(sweep, block_store, tick)
    while some := list(islice(offers, ADOPTED_AT_ONCE)):
        block_store.adopt(some)
    return intact_cells(sweep, block_store, tick)


def intact_cells(sweep: Sweep, block_store: BlockStore, tick: Callable[[], None]) -> int:
    """How many of the sweep's cells are in undamaged blocks of the job's own."""
    cells = 0
    for group, entries in block_store.entries(sweep.labels):
        intact = list(filter(block_store.intact, entries))
        for block in sweep.blocks(group):
            tick()
            cells += int(np.count_nonzero(~_lacking(block, intact)))
    return cells


def missing_blocks(
    sweep: Sweep, block_store: BlockStore, tick: Callable[[], None]
) -> Iterator[Block]:
    """The blocks that remain to be computed, τ fastest, made as they are asked for."""
    known = block_store.entries(sweep.labels)
    next_known, entries = next(known, (None, []))
    for group in sweep.groups():
        if group != next_known:
            yield from sweep.blocks(group)
            continue
        for block in sweep.blocks(group):
            tick()
            if (lacking := _lacking(block, entries)).any():
                yield from cover(block, lacking)
        next_known, entries = next(known, (None, []))


def _useful_offers(
    sweep: Sweep, block_store: BlockStore, tick: Callable[[], None]
) -> Iterator[Entry]:
    """Other jobs' blocks, each with a cell that neither the job nor an earlier offer has."""
    for group, entries in block_store.entries(sweep.labels, of_any_job=True):
        held = [entry for entry in entries if entry.job == block_store.job]
        # A block may be unresolved because of orders that this sweep does not ask for.
        offers = [
            entry
            for entry in entries
            if entry.job != block_store.job
            and (not entry.unresolved or within(entry.box, sweep.orders))
        ]
        for block in sweep.blocks(group) if offers else ():
            tick()
            lacking = _lacking(block, held)
            for offer in offers:
                if not lacking.any():
                    break
                shared = _shared(block, offer)
                if shared is not None and lacking[shared].any() and block_store.intact(offer):
                    lacking[shared] = False
                    held.append(offer)
                    yield offer


def _lacking(block: Block, entries: list[Entry]) -> NDArray[np.bool_]:
    lacking = np.ones(block.shape, dtype=bool)
    for entry in entries:
        if (shared := _shared(block, entry)) is not None:
            lacking[shared] = False
    return lacking


def _shared(block: Block, entry: Entry) -> tuple | None:
    """An index of the block's cells that the entry has."""
    if entry.box == box_of(block):
        return (...,)
    positions = overlap(box_of(block), entry.box)
    return np.ix_(*positions[0]) if positions else None
