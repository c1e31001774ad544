"""Recomputing a seeded sample of a cube's cells in mpmath, on the workers."""

import json
import math
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from flatheat.basics.files import sha256
from flatheat.basics.values import jsonable
from flatheat.numerics.blocks import (
    BOUNDS,
    ENCLOSURE_ENDS,
    ORDER_AXES,
    Block,
    Cell,
    CellAudit,
    Status,
    estimate_seconds,
)
from flatheat.store.block_store import BlockStore
from flatheat.store.schema import DIMS, GROUP_DIMS

from . import tasks
from .partition import Sweep
from .pool import Pool

Arrays = Mapping[str, Any]
"""The cube's variables, as anything that can be indexed like an array."""
Index = tuple[int, ...]

UNRESOLVED = "the cube has it as unresolved"


@dataclass(frozen=True)
class Audit:
    """The outcome of an audit."""

    seed: int
    sample: tuple[CellAudit, ...]
    """The cells in which something was compared."""
    uncompared: tuple[CellAudit, ...] = ()
    """The cells that were drawn, but in which every variable was skipped."""

    @property
    def passed(self) -> bool:
        return all(audit.passed for audit in self.sample)

    @property
    def disagreement(self) -> float | None:
        return max((audit.disagreement for audit in self.sample), default=None)

    def variables(self) -> dict[str, dict[str, Any]]:
        """For each variable: the cells `compared`, the `largest_disagreement`, and the cells
        `skipped` for each reason."""
        gaps: dict[str, list[float]] = defaultdict(list)
        skipped: dict[str, Counter[str]] = defaultdict(Counter)
        for audit in (*self.sample, *self.uncompared):
            for comparison in audit.comparisons:
                gaps[comparison.variable].append(comparison.disagreement)
            for name, reason in audit.skipped.items():
                skipped[name][reason] += 1
        return jsonable(
            {
                name: {
                    "compared": len(gaps[name]),
                    "largest_disagreement": max(gaps[name], default=None),
                    "skipped": dict(skipped[name]),
                }
                for name in ORDER_AXES
                if name in gaps or name in skipped
            }
        )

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
            f"{worst.stored:.6g}, but mpmath gives "
            f"{'at least ' if worst.at_least else ''}{worst.truth:.6g}"
        )

    def as_json(self) -> dict[str, Any]:
        return jsonable(
            {
                "seed": self.seed,
                "cells": len(self.sample),
                "largest_disagreement": self.disagreement,
                "passed": self.passed if self.sample else None,
                "sample": [asdict(a) | {"disagreement": a.disagreement} for a in self.sample],
                "uncompared": [asdict(a) for a in self.uncompared],
                "variables": self.variables(),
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
    *,
    progress: Callable[[int, int], None] | None = None,
) -> Audit:
    """Audit `count` cells. A block store keeps each result, so that no comparison is made twice.

    The block store's disputed cells are audited as well. The engine is deterministic, so computing
    one again gives the same wrong value, which another sample would let through. `progress` is
    told how many cells are done, and of how many.
    """
    proved = *BOUNDS.values(), *ENCLOSURE_ENDS  # mpmath has no counterpart of these.
    names = [name for name in ORDER_AXES if name in arrays and name not in proved]
    seeds = dict.fromkeys(sample(sweep, arrays, count, seed), seed)
    seeds |= _disputed(sweep, block_store) if block_store else {}
    results: dict[Cell, CellAudit] = {}
    digests: dict[Cell, str] = {}
    unresolved: dict[Cell, dict[str, str]] = {}

    def finish(cell: Cell, result: CellAudit) -> None:
        results[cell] = replace(result, skipped=result.skipped | unresolved[cell])
        if progress:
            progress(len(results), len(seeds))

    def calls() -> Iterator[tuple[Cell, tuple]]:
        # The dearest first, so that the workers end together: a high s has the longest series.
        for index, cell_seed in sorted(seeds.items(), reverse=True):
            cell = Cell(*(sweep.axes[axis][at] for axis, at in zip(DIMS, index, strict=True)))
            values = {name: _at(arrays[name], index) for name in names}
            stored = {name: value for name, value in values.items() if not math.isnan(value)}
            unresolved[cell] = {name: UNRESOLVED for name in names if name not in stored}
            if block_store:
                identity = [block_store.key, astuple(cell), stored, cell_seed]
                digests[cell] = digest = sha256(json.dumps(identity).encode())
                known = block_store.recall_audit(digest)
                if known and "skipped" in known:  # Earlier releases compared fewer variables.
                    block_store.record_audit(digest, known)
                    finish(cell, TypeAdapter(CellAudit).validate_python(known))
                    continue
            yield cell, (sweep.state, cell, stored, cell_seed)

    for cell, result in chain.from_iterable(pool.run(tasks.audit, calls(), tick)):
        if block_store and result.passed:
            block_store.record_audit(digests[cell], asdict(result))
        finish(cell, result)
    audits = [results[cell] for cell in sorted(results, key=astuple)]
    compared = tuple(audit for audit in audits if audit.comparisons)
    return Audit(seed, compared, tuple(audit for audit in audits if not audit.comparisons))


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
