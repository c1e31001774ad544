"""Finding the cells of a sweep that are committed already, and those that are not."""

from collections.abc import Callable, Iterator
from math import prod

import numpy as np
from numpy.typing import NDArray

from flatheat.numerics.blocks import Block
from flatheat.store.block_store import BlockStore, Entry
from flatheat.store.boxes import Group, overlap, within

from .partition import Sweep, cover, orders_of


def gather(sweep: Sweep, block_store: BlockStore, tick: Callable[[], None]) -> int:
    """Drop the job's damaged blocks and adopt other jobs'. Returns how many cells it then has."""
    known, cells = block_store.known_groups(), 0
    for group in filter(known.__contains__, sweep.groups()):
        tick()
        for entry in block_store.entries(group):
            if not block_store.intact(entry):
                block_store.drop(entry)
        block_store.adopt(_useful_offers(sweep, block_store, group))
        entries = block_store.entries(group)
        for block in sweep.blocks(group):
            cells += prod(block.shape) - int(_lacking(block, entries).sum())
    return cells


def missing_blocks(sweep: Sweep, block_store: BlockStore) -> Iterator[Block]:
    """The blocks that remain to be computed, made as they are asked for."""
    for group in sweep.groups():
        entries = block_store.entries(group)
        for block in sweep.blocks(group):
            yield from cover(block, _lacking(block, entries))


def _useful_offers(sweep: Sweep, block_store: BlockStore, group: Group) -> list[Entry]:
    # A block may be unresolved because of orders that this sweep does not ask for.
    offers = [
        e for e in block_store.offers(group) if not e.unresolved or within(e.orders, sweep.orders)
    ]
    own, chosen = block_store.entries(group), list[Entry]()
    for block in sweep.blocks(group) if offers else ():
        lacking = _lacking(block, own + chosen)
        for offer in offers:
            if not lacking.any():
                break
            shared = overlap(orders_of(block), offer.orders)
            if shared and lacking[np.ix_(*shared[0])].any() and block_store.intact(offer):
                lacking[np.ix_(*shared[0])] = False
                chosen.append(offer)
    return chosen


def _lacking(block: Block, entries: list[Entry]) -> NDArray[np.bool_]:
    lacking = np.ones(block.shape, dtype=bool)
    for entry in entries:
        if shared := overlap(orders_of(block), entry.orders):
            lacking[np.ix_(*shared[0])] = False
    return lacking
