"""Finding the cells of a sweep that are committed already, and those that are not."""

from collections.abc import Callable, Iterator
from math import prod

import numpy as np
from numpy.typing import NDArray

from flatheat.numerics.blocks import Block
from flatheat.store.boxes import Group, overlap, within
from flatheat.store.ledger import Entry, Ledger

from .plan import Sweep, cover, orders_of


def gather(sweep: Sweep, ledger: Ledger, tick: Callable[[], None]) -> int:
    """Drop the job's damaged blocks and adopt other jobs'. Returns how many cells it then has."""
    known, cells = ledger.known_groups(), 0
    for group in filter(known.__contains__, sweep.groups()):
        tick()
        for entry in ledger.entries(group):
            if not ledger.intact(entry):
                ledger.drop(entry)
        ledger.adopt(_useful_offers(sweep, ledger, group))
        entries = ledger.entries(group)
        for block in sweep.blocks(group):
            cells += prod(block.shape) - int(_lacking(block, entries).sum())
    return cells


def missing_blocks(sweep: Sweep, ledger: Ledger) -> Iterator[Block]:
    """The blocks that remain to be computed, made as they are asked for."""
    for group in sweep.groups():
        entries = ledger.entries(group)
        for block in sweep.blocks(group):
            yield from cover(block, _lacking(block, entries))


def _useful_offers(sweep: Sweep, ledger: Ledger, group: Group) -> list[Entry]:
    # A block may be unresolved because of orders that this sweep does not ask for.
    offers = [e for e in ledger.offers(group) if not e.unresolved or within(e.orders, sweep.orders)]
    own, chosen = ledger.entries(group), list[Entry]()
    for block in sweep.blocks(group) if offers else ():
        lacking = _lacking(block, own + chosen)
        for offer in offers:
            if not lacking.any():
                break
            shared = overlap(orders_of(block), offer.orders)
            if shared and lacking[np.ix_(*shared[0])].any() and ledger.intact(offer):
                lacking[np.ix_(*shared[0])] = False
                chosen.append(offer)
    return chosen


def _lacking(block: Block, entries: list[Entry]) -> NDArray[np.bool_]:
    lacking = np.ones(block.shape, dtype=bool)
    for entry in entries:
        if shared := overlap(orders_of(block), entry.orders):
            lacking[np.ix_(*shared[0])] = False
    return lacking
