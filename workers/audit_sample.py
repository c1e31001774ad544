"""Recomputing a seeded sample of a cube's cells in mpmath, on the workers."""

import json
import math
import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass
from typing import Any

import numpy as np

from flatheat.numerics.blocks import Block, Cell, CellAudit, Comparison, Status
from flatheat.numerics.cells.timing import estimate_seconds
from flatheat.store.block_store import BlockStore
from flatheat.store.files import sha256
from flatheat.store.jsonable import jsonable
from flatheat.store.schema import DIMS, GROUP_DIMS

from . import tasks
from .partition import Sweep
from .pool import Pool

Arrays = Mapping[str, Any]
"""The cube's variables, as anything that can be indexed like an array."""
Index = tuple[int, ...]


@dataclass(frozen=True)
class Audit:
    """The outcome of an audit."""

    seed: int
    sample: tuple[CellAudit, ...]

    @property
    def passed(self) -> bool:
        return all(audit.passed for audit in self.sample)

    @property
    def disagreement(self) -> float | None:
        return max((audit.disagreement for audit in self.sample), default=None)

    def disputes(self) -> list[dict[str, Any]]:
        """The cells that failed, each with the seed that chose the points compared in it."""
        return [{"cell": asdict(a.cell), "seed": self.seed} for a in self.sample if not a.passed]

    def complaint(self) -> str:
        """The worst comparison, in words."""
        audit = max(self.sample, key=lambda a: (not a.passed, a.disagreement))
        worst = max(audit.comparisons, key=lambda c: c.disagreement)
        cell = ", ".join(f"{axis}={value}" for axis, value in asdict(audit.cell).items())
        return (
            f"the audit disagrees with mpmath: {worst.variable} at {cell} is stored as "
            f"{worst.stored:.6g}, but mpmath gives {worst.truth:.6g}"
        )

    def as_json(self) -> dict[str, Any]:
        return jsonable(
            {
                "seed": self.seed,
                "cells": len(self.sample),
                "largest_disagreement": self.disagreement,
                "passed": self.passed if self.sample else None,
                "sample": [asdict(a) | {"disagreement": a.disagreement} for a in self.sample],
            }
        )


def run_audit(
    sweep: Sweep,
    arrays: Arrays,
    count: int,
    seed: int,
    pool: Pool,
    tick: Callable[[], None],
    block_store: BlockStore | None = None,
) -> Audit:
    """Audit `count` cells. A block_store keeps each result, so that no comparison is made twice.

    The block_store's disputed cells are audited as well. The engine is deterministic, so computing
    one again gives the same wrong value, which another sample would let through.
    """
    results: dict[Cell, CellAudit] = {}
    digests: dict[Cell, str] = {}

    def calls() -> Iterator[tuple[Cell, tuple]]:
        seeds = dict.fromkeys(sample(sweep, arrays, count, seed), seed)
        for index, cell_seed in (
            seeds | (_disputed(sweep, block_store) if block_store else {})
        ).items():
            cell = Cell(*(sweep.axes[axis][at] for axis, at in zip(DIMS, index, strict=True)))
            values = {name: _at(arrays[name], index) for name in sweep.variables}
            stored = {name: value for name, value in values.items() if not math.isnan(value)}
            if block_store:
                identity = [block_store.key, astuple(cell), stored, cell_seed]
                digests[cell] = digest = sha256(json.dumps(identity).encode())
                if known := block_store.recall_audit(digest):
                    comparisons = tuple(Comparison(**c) for c in known["comparisons"])
                    results[cell] = CellAudit(cell, comparisons)
                    block_store.record_audit(digest, known)
                    continue
            yield cell, (sweep.state, cell, stored, cell_seed)

    for cell, result in pool.run(tasks.audit, calls(), tick):
        results[cell] = result
        if block_store and result.passed:
            block_store.record_audit(digests[cell], asdict(result))
    # A cell in which mpmath could compare nothing has not been audited.
    compared = (results[cell] for cell in sorted(results, key=astuple))
    return Audit(seed, tuple(audit for audit in compared if audit.comparisons))


def sample(sweep: Sweep, arrays: Arrays, count: int, seed: int) -> list[Index]:
    """The cheapest cell whose control is not zero, then random ones, resolved ones first."""
    if count == 0:
        return []
    shape = [len(sweep.axes[axis]) for axis in DIMS]
    chosen = [] if (cheapest := _cheapest(sweep, arrays)) is None else [cheapest]
    unresolved = []
    for flat in random.Random(seed).sample(range(sweep.cells), min(sweep.cells, 20 * count)):
        if len(chosen) == count:
            break
        index = tuple(map(int, np.unravel_index(flat, shape)))
        if _at(arrays["status"], index) == Status.UNRESOLVED:
            unresolved.append(index)
        elif index not in chosen:
            chosen.append(index)
    return (chosen + unresolved)[:count]


def _disputed(sweep: Sweep, block_store: BlockStore) -> dict[Index, int]:
    """The sweep's cells that have failed an audit, each with the seed that first showed it."""
    seeds: dict[Index, int] = {}
    for dispute in block_store.disputes():
        with suppress(ValueError):  # The cell is not in this sweep.
            index = tuple(sweep.axes[axis].index(dispute["cell"][axis]) for axis in DIMS)
            seeds.setdefault(index, dispute["seed"])
    return seeds


def _cheapest(sweep: Sweep, arrays: Arrays) -> Index | None:
    """mpmath can afford a closer look at a cheap cell than at the others."""
    lowest = [orders[:1] for orders in sweep.orders]

    def seconds(group: tuple[float, float, float]) -> float:
        return estimate_seconds(Block(*group, *lowest), engine="mpmath", worst_case=False)

    i, k, n = (np.array(orders[:40]) + 1 for orders in sweep.orders)
    terms = i[:, None, None] * k[:, None] * n
    for group in sorted(sweep.some_groups(256), key=seconds):
        at = tuple(sweep.axes[a].index(value) for a, value in zip(GROUP_DIMS, group, strict=True))
        corner = (*at, *map(slice, terms.shape))
        usable = np.asarray(arrays["u_max"][corner]) > 0
        usable &= np.asarray(arrays["status"][corner]) != Status.UNRESOLVED
        if usable.any():
            best = np.unravel_index(np.argmin(np.where(usable, terms, np.inf)), terms.shape)
            return (*at, *map(int, best))
    return None


def _at(array: Any, index: Index) -> float:
    return float(np.asarray(array[index[: array.ndim]]))
