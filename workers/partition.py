"""Cutting a sweep into blocks, and putting consecutive blocks together into the batches of tasks.

The cut depends on the sweep alone, never on the workers, so that a run that was killed and
resumed, or run on another cluster, computes the very same blocks. A block's values do not depend
on its batch, so batches may follow the number of workers.
"""

import random
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flatheat.numerics.blocks import Block, Engine, estimate_seconds, variables
from flatheat.numerics.model.states import InitialState
from flatheat.store.block_file import Box, Group, Labels
from flatheat.store.schema import DIMS, GROUP_DIMS, ORDER_DIMS

BLOCK_CELLS = 2**17
"""Bounds the memory of a result, on the worker and on the coordinator."""
BLOCK_SECONDS = 30.0
"""Bounds the work that a crash can undo."""
ENOUGH_BLOCKS = 16
"""Short sweeps are cut into about this many, to keep every worker busy to the end."""
WORTHWHILE = 0.65
"""Tuned. Each half repeats the set-up, so a half must take at most this share of the time."""
WRITE_CELL_SECONDS, WRITE_GROUP_SECONDS = 1e-6, 3e-5
"""Measured."""

BATCH_SECONDS = 4.0
"""Long enough for a task's own cost to vanish, and short enough for a crash to undo little."""
SHORT_SECONDS = 0.5
"""A worker reuses what it derived for an (s, R'), so one is not split for less than this."""
TURNS = 4
"""Tuned: each worker is left at least this many batches, so they shrink towards the end."""
DISPATCH_SECONDS = 0.002
"""Tuned: about what a task costs the coordinator. With n in flight, tasks shorter than n times
this would only wait for it."""
GRACE_SECONDS = 2.0


def group_of(block: Block) -> Group:
    return block.s, block.r_prime, block.tau


def box_of(block: Block) -> Box:
    return block.i_bar, block.k_bar, block.n_bar


@dataclass(frozen=True)
class Sweep:
    """Everything that decides a cube's values."""

    state: InitialState
    axes: Mapping[str, tuple[Any, ...]]
    engine: Engine
    worst_case: bool
    bounds: bool = False
    enclose: bool = False

    @property
    def variables(self) -> list[str]:
        return variables(self.worst_case, self.bounds, self.enclose)

    @cached_property
    def labels(self) -> Labels:
        return tuple(self.axes[axis] for axis in DIMS)

    @cached_property
    def orders(self) -> Box:
        return tuple(self.axes[axis] for axis in ORDER_DIMS)

    @cached_property
    def group_count(self) -> int:
        return prod(len(self.axes[axis]) for axis in GROUP_DIMS)

    @property
    def cells(self) -> int:
        return self.group_count * prod(map(len, self.orders))

    @property
    def writing_seconds(self) -> float:
        """About how long one core takes to assemble, check and encode the cube."""
        return WRITE_CELL_SECONDS * self.cells + WRITE_GROUP_SECONDS * self.group_count

    def groups(self) -> Iterator[Group]:
        """With s slowest: a worker keeps what it has derived for the same s and R'."""
        return product(self.axes["s"], self.axes["r_prime"], self.axes["tau"])

    def some_groups(self, count: int) -> list[Group]:
        """All groups, or a fixed sample of `count` of them."""
        if self.group_count <= count:
            return list(self.groups())
        choice = random.Random(0).choice
        return [
            (choice(self.axes["s"]), choice(self.axes["r_prime"]), choice(self.axes["tau"]))
            for _ in range(count)
        ]

    def blocks(self, group: Group) -> Iterator[Block]:
        whole = Block(*group, *self.orders)
        # A lone group is always halved, or a second worker would have nothing to do.
        for part in (self.group_count == 1 and _halves(whole)) or [whole]:
            yield from self._cut(part)

    def seconds(self, block: Block) -> float:
        """About how long one core takes."""
        seconds = estimate_seconds(block, engine=self.engine, worst_case=self.worst_case)
        if self.enclose:
            from flatheat.numerics.enclosures import enclosure_seconds

            seconds += enclosure_seconds(block)
        return seconds

    def estimate(self) -> tuple[int, float]:
        """About how many blocks there are, and how many seconds of one core they take."""
        groups = self.some_groups(64)
        shares = [self._measure(group) for group in groups]
        scale = self.group_count / len(groups)
        return round(scale * sum(n for n, _ in shares)), scale * sum(t for _, t in shares)

    def _measure(self, group: Group) -> tuple[int, float]:
        """Follow one line of cuts, not all of them, so that a huge sweep is measured at once."""
        block, count = Block(*group, *self.orders), 1
        if self.group_count == 1 and (halves := _halves(block)):
            block, count = halves[1], 2
        while halves := self._worthwhile_halves(block):
            block, count = halves[count.bit_length() % 2], 2 * count
        return count, count * self.seconds(block)

    @cached_property
    def _target_seconds(self) -> float:
        groups = self.some_groups(64)
        mean = sum(self.seconds(Block(*group, *self.orders)) for group in groups) / len(groups)
        return min(BLOCK_SECONDS, mean * self.group_count / ENOUGH_BLOCKS)

    def _cut(self, block: Block) -> Iterator[Block]:
        if halves := self._worthwhile_halves(block):
            for half in halves:
                yield from self._cut(half)
        else:
            yield block

    def _worthwhile_halves(self, block: Block) -> list[Block]:
        if prod(block.shape) > BLOCK_CELLS:
            return _halves(block)
        seconds = self.seconds(block)
        if seconds <= self._target_seconds:
            return []
        halves = _halves(block)
        return halves if sum(map(self.seconds, halves)) <= 2 * WORTHWHILE * seconds else []


def _halves(block: Block) -> list[Block]:
    """Split along the axis whose halves share the least work; no halves for a single cell."""
    for axis in ("k_bar", "n_bar", "i_bar"):
        values = getattr(block, axis)
        if middle := len(values) // 2:
            return [replace(block, **{axis: part}) for part in (values[:middle], values[middle:])]
    return []


def cover(block: Block, wanted: NDArray[np.bool_]) -> Iterator[Block]:
    """Disjoint blocks that hold exactly the wanted cells of `block`."""
    i_bar, k_bar, n_bar = map(np.array, box_of(block))
    for ks in _alike(wanted.transpose(1, 0, 2)):
        plane = wanted[:, ks[0], :]
        for ns in _alike(plane.T):
            parts = i_bar[plane[:, ns[0]]], k_bar[ks], n_bar[ns]
            yield Block(*group_of(block), *(tuple(part.tolist()) for part in parts))


def _alike(rows: NDArray[np.bool_]) -> list[list[int]]:
    """The positions of equal rows, leaving out the empty ones."""
    classes = defaultdict(list)
    for position, row in enumerate(rows):
        if row.any():
            classes[row.tobytes()].append(position)
    return list(classes.values())


@dataclass(frozen=True)
class Batch:
    """The blocks of one task."""

    blocks: tuple[Block, ...]
    seconds: float
    """Estimated."""

    @property
    def time_limit(self) -> float:
        """After this the worker hands in what it has, however wrong the estimate was."""
        return GRACE_SECONDS + 2 * min(self.seconds, 2 * BATCH_SECONDS)


class Batches:
    """An iterator over the work that is left. `put_back` can refill it after it has run out.

    `window` tells how many tasks can be in flight.
    """

    def __init__(
        self, sweep: Sweep, blocks: Iterator[Block], cells: int, window: Callable[[], int]
    ) -> None:
        self._sweep, self._blocks, self._cells_left, self._window = sweep, blocks, cells, window
        self._cells, self._next = cells, next(blocks, None)
        self._returned: deque[Batch] = deque()

    def __bool__(self) -> bool:
        return bool(self._returned or self._next)

    def __iter__(self) -> "Batches":
        return self

    def __next__(self) -> Batch:
        if not self:
            raise StopIteration
        if self._returned:
            return self._returned.popleft()
        blocks, cells, seconds = list[Block](), 0, 0.0
        window = self._window()
        share = max(1, self._cells_left / (TURNS * window))
        while block := self._next:
            # A batch that is not worth its dispatch grows, unless a worker would get none.
            too_short = seconds < DISPATCH_SECONDS * window and cells < self._cells // window
            fullness = max(seconds / BATCH_SECONDS, 0 if too_short else cells / share)
            if blocks and (
                cells + prod(block.shape) > BLOCK_CELLS
                or (
                    fullness >= 1 and (block.s, block.r_prime) != (blocks[-1].s, blocks[-1].r_prime)
                )
                or (fullness >= 2 and seconds >= SHORT_SECONDS)
            ):
                break
            blocks.append(block)
            cells, seconds = cells + prod(block.shape), seconds + self._sweep.seconds(block)
            self._next = next(self._blocks, None)
        self._cells_left -= cells
        return Batch(tuple(blocks), seconds)

    def put_back(self, batch: Batch, finished: int) -> None:
        """Queue what a worker had no time for, in batches of the size that it did manage."""
        for start in range(finished, len(batch.blocks), finished):
            self._returned.append(Batch(batch.blocks[start : start + finished], batch.seconds))
