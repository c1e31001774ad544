"""Every cell of a cube against the inequalities and the proved bounds, a chunk at a time."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

import numpy as np

from flatheat.basics.values import jsonable
from flatheat.numerics.blocks import Cell
from flatheat.numerics.cells.inequalities import INEQUALITIES, PROVED_BOUNDS, Cells, applicable
from flatheat.store.schema import DIMS
from flatheat.store.staging import chunk_shape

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
        values = ", ".join(f"{k} is {v:.6g}" for k, v in self.values.items() if k in names)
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

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "CubeCheck":
        tallies = tuple(Tally(**tally) for tally in record["tallies"])
        breaches = tuple(
            Breach(
                Cell(**breach["cell"]),
                tuple(breach["inequalities"]),
                {name: float(value) for name, value in breach["values"].items()},
            )
            for breach in record["breaches"]
        )
        return cls(record["cells"], record["broken"], tallies, breaches)


def check_cube(sweep: Sweep, arrays: Mapping[str, Any], tick: Callable[[], None]) -> CubeCheck:
    """Apply each inequality whose variables are among `arrays`. `tick` may raise to stop."""
    inequalities = applicable(INEQUALITIES + PROVED_BOUNDS, arrays)
    names = {name for inequality in inequalities for name in inequality.variables}
    checked, broken = Counter[str](), Counter[str]()
    breaches: list[Breach] = []
    broken_cells = 0
    for region in _chunks(sweep):
        tick()
        labels = [sweep.axes[axis][part] for axis, part in zip(DIMS, region, strict=True)]
        shape = tuple(map(len, labels))
        values = {name: np.asarray(arrays[name][region[: arrays[name].ndim]]) for name in names}
        _, r_prime, tau, i_bar, _, _ = np.ix_(*(np.array(axis, dtype=float) for axis in labels))
        cells = Cells(sweep.state, r_prime, tau, i_bar, values)
        masks = {}
        for inequality in inequalities:
            left, right = inequality.sides(cells)
            telling = np.broadcast_to((left > 0) & (right < np.inf), shape)
            checked[str(inequality)] += int(np.count_nonzero(telling))
            if (mask := left > right).any():
                masks[inequality] = np.broadcast_to(mask, shape)
                broken[str(inequality)] += int(np.count_nonzero(masks[inequality]))
        if not masks:
            continue
        places = np.argwhere(np.any(list(masks.values()), axis=0))
        broken_cells += len(places)
        for at in map(tuple, places[: NAMED_CELLS - len(breaches)]):
            failed = [inequality for inequality, mask in masks.items() if mask[at]]
            cell = Cell(*(axis[j] for axis, j in zip(labels, at, strict=True)))
            shown = {n: float(values[n][at[: values[n].ndim]]) for f in failed for n in f.variables}
            breaches.append(Breach(cell, tuple(map(str, failed)), shown))
    tallies = tuple(
        Tally(str(each), each in PROVED_BOUNDS, checked[str(each)], broken[str(each)])
        for each in inequalities
    )
    return CubeCheck(sweep.cells, broken_cells, tallies, tuple(breaches))


def _chunks(sweep: Sweep) -> Iterator[tuple[slice, ...]]:
    sizes = chunk_shape(sweep.axes)
    ranges = (range(0, len(sweep.axes[axis]), n) for axis, n in zip(DIMS, sizes, strict=True))
    for starts in product(*ranges):
        yield tuple(slice(start, start + n) for start, n in zip(starts, sizes, strict=True))
