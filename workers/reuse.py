"""Finding the cells of a sweep that are committed already, and those that are not.

The catalogue is read one (s, R') at a time, so memory does not grow with the number of groups.
Each `tick` is called often, and may raise to stop.
"""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from math import prod

import numpy as np
from numpy.typing import NDArray

from flatheat.numerics.blocks import Block
from flatheat.store.block_file import Pair, overlap, within
from flatheat.store.block_store import BlockStore, Entry

from .partition import Sweep, cover, orders_of

ADOPTED_AT_ONCE = 2000
"""Blocks in one transaction."""


def gather(sweep: Sweep, block_store: BlockStore, tick: Callable[[], None]) -> int:
    """Drop the job's damaged blocks and adopt other jobs'. Returns how many cells it then has."""
    block_store.remove_partial_files()
    for pair in _known_pairs(sweep, block_store, tick):
        files = {e.sha256: e for e in chain.from_iterable(block_store.entries(pair).values())}
        for entry in files.values():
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
    for pair in _known_pairs(sweep, block_store, tick):
        for group, entries in block_store.entries(pair).items():
            intact = list(filter(block_store.intact, entries))
            for block in sweep.blocks(group):
                tick()
                cells += prod(block.shape) - int(_lacking(block, intact).sum())
    return cells


def missing_blocks(
    sweep: Sweep, block_store: BlockStore, tick: Callable[[], None]
) -> Iterator[Block]:
    """The blocks that remain to be computed, τ fastest, made as they are asked for."""
    for pair in sweep.pairs():
        entries = block_store.entries(pair)
        for tau in sweep.axes["tau"]:
            group = *pair, tau
            for block in sweep.blocks(group):
                if group in entries:
                    tick()
                    yield from cover(block, _lacking(block, entries[group]))
                else:
                    yield block


def _known_pairs(sweep: Sweep, block_store: BlockStore, tick: Callable[[], None]) -> Iterator[Pair]:
    """It goes through the store's pairs, since the sweep may have a billion."""
    s_values, durations = set(sweep.axes["s"]), set(sweep.axes["r_prime"])
    for s, r_prime in block_store.known_pairs():
        tick()
        if s in s_values and r_prime in durations:
            yield s, r_prime


def _useful_offers(
    sweep: Sweep, block_store: BlockStore, tick: Callable[[], None]
) -> Iterator[Entry]:
    """Other jobs' blocks, each with a cell that neither the job nor an earlier offer has."""
    starts = set(sweep.axes["tau"])
    for pair in _known_pairs(sweep, block_store, tick):
        own = block_store.entries(pair)
        for group, offers in block_store.offers(pair).items():
            if group[-1] not in starts:
                continue
            # A block may be unresolved because of orders that this sweep does not ask for.
            usable = [e for e in offers if not e.unresolved or within(e.orders, sweep.orders)]
            held = own.get(group, [])
            for block in sweep.blocks(group):
                tick()
                lacking = _lacking(block, held)
                for offer in usable:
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
    if entry.orders == orders_of(block):
        return (...,)
    positions = overlap(orders_of(block), entry.orders)
    return np.ix_(*positions[0]) if positions else None
