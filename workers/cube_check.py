"""Every cell of a cube against the inequalities and the proved bounds, a chunk at a time."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, astuple, dataclass, replace
from functools import reduce
from math import prod
from operator import add
from typing import Any

import numpy as np

from flatheat.basics.digits import shown
from flatheat.basics.values import jsonable
from flatheat.numerics.blocks import Cell
from flatheat.numerics.cells.inequalities import INEQUALITIES, PROVED_BOUNDS, Cells, applicable
from flatheat.numerics.model.numbers import Floats
from flatheat.numerics.model.states import InitialState
from flatheat.store.block_file import Labels
from flatheat.store.staging import chunk_regions

from .partition import Sweep

NAMED_CELLS = 1000
"""The most cells that are named. All are counted."""


@dataclass(frozen=True)
class Breach:
    """A cell whose stored values cannot all be right."""

    cell: Cell
    inequalities: tuple[str, ...]
    values: dict[str, float]
    """Of the variables in those inequalities."""

    def __str__(self) -> str:
        cell = ", ".join(f"{axis}={value}" for axis, value in asdict(self.cell).items())
        first = self.inequalities[0]
        names = first.split()
        values = ", ".join(f"{k} is {shown(k, v, 6)}" for k, v in self.values.items() if k in names)
        return f"the cell {cell} breaks {first} ({values})"


@dataclass(frozen=True)
class Tally:
    """How one inequality fared."""

    inequality: str
    proved_bound: bool
    """Whether its right side is a proved bound."""
    checked: int
    """The cells in which it could have failed: the left side is above 0, and the right finite."""
    broken: int


@dataclass(frozen=True)
class CubeCheck:
    """The outcome of checking every cell."""

    cells: int
    broken: int
    """The cells that break at least one inequality."""
    tallies: tuple[Tally, ...]
    breaches: tuple[Breach, ...]
    """The first `NAMED_CELLS` of those cells."""

    @property
    def passed(self) -> bool:
        return not self.broken

    def complaint(self) -> str:
        others = f"; in all, {self.broken:,} cells break an inequality" if self.broken > 1 else ""
        return f"{self.breaches[0]}{others}"

    def as_json(self) -> dict[str, Any]:
        return jsonable({"passed": self.passed, **asdict(self)})

    def __add__(self, other: "CubeCheck") -> "CubeCheck":
        """The outcome for the cells of both."""
        tallies = tuple(
            replace(a, checked=a.checked + b.checked, broken=a.broken + b.broken)
            for a, b in zip(self.tallies, other.tallies, strict=True)
        )
        breaches = sorted(self.breaches + other.breaches, key=lambda breach: astuple(breach.cell))
        cells, broken = self.cells + other.cells, self.broken + other.broken
        return CubeCheck(cells, broken, tallies, tuple(breaches[:NAMED_CELLS]))


def check_cube(sweep: Sweep, arrays: Mapping[str, Any], tick: Callable[[], None]) -> CubeCheck:
    """Check arrays that are read when they are indexed. `tick` may raise to stop."""
    inequalities = applicable(INEQUALITIES + PROVED_BOUNDS, arrays)
    needed = {name: arrays[name] for each in inequalities for name in each.variables}

    def checks() -> Iterator[CubeCheck]:
        for region, labels in chunk_regions(sweep.axes):
            tick()
            values = {name: np.asarray(a[region[: a.ndim]]) for name, a in needed.items()}
            yield check_chunk(sweep.state, labels, values)

    return reduce(add, checks())


def check_chunk(state: InitialState, labels: Labels, values: Mapping[str, Floats]) -> CubeCheck:
    """Apply each inequality whose variables are among `values`."""
    shape = tuple(map(len, labels))
    _, r_prime, tau, i_bar, _, _ = np.ix_(*(np.array(axis, dtype=float) for axis in labels))
    cells = Cells(state, r_prime, tau, i_bar, values)
    tallies, masks = [], {}
    for inequality in applicable(INEQUALITIES + PROVED_BOUNDS, values):
        left, right = inequality.sides(cells)
        checked = np.count_nonzero(np.broadcast_to((left > 0) & (right < np.inf), shape))
        if broken := np.count_nonzero(mask := np.broadcast_to(left > right, shape)):
            masks[inequality] = mask
        tallies.append(
            Tally(str(inequality), inequality in PROVED_BOUNDS, int(checked), int(broken))
        )
    places = np.argwhere(np.any(list(masks.values()), axis=0))
    breaches = []
    for at in map(tuple, places[:NAMED_CELLS]):
        failed = [inequality for inequality, mask in masks.items() if mask[at]]
        cell = Cell(*(axis[j] for axis, j in zip(labels, at, strict=True)))
        sides = {n: float(values[n][at[: values[n].ndim]]) for f in failed for n in f.variables}
        breaches.append(Breach(cell, tuple(map(str, failed)), sides))
    return CubeCheck(prod(shape), len(places), tuple(tallies), tuple(breaches))
