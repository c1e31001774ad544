"""A cube as rows, read a slab at a time so that memory does not grow with the cube."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from flatheat.basics.values import as_count, as_names

from ..schema import DIMS
from .selection import Selection, positions
from .source import Slab, Source
from .where import Condition, unknown_name

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

SLAB_CELLS = 2**18

Batch = dict[str, NDArray]


class Rows:
    """The cells that a query matches, in the order of the axes. Iterating gives batches."""

    def __init__(
        self,
        source: Source,
        sel: Selection | None = None,
        where: str | None = None,
        variables: Sequence[str] | None = None,
        offset: int = 0,
        limit: int | None = None,
    ) -> None:
        known = list(source.dims)
        self.columns = [*DIMS, *chosen_variables(source, variables)]
        self._source, self._offset = source, as_count(offset, "the offset")
        self._limit = None if limit is None else as_count(limit, "the limit")
        self._chosen = positions(source.axes, sel)
        self._condition = Condition(where, [*DIMS, *known]) if where else None

    def __iter__(self) -> Iterator[Batch]:
        skip, wanted = self._offset, self._limit
        for slab in slabs(self._chosen):
            if wanted == 0:
                return
            shape = tuple(len(slab[axis]) for axis in DIMS)
            keep = np.ones(shape, dtype=bool)
            if self._condition:
                keep &= self._condition.holds(
                    {name: self._source.read(name, slab) for name in self._condition.names}
                )
            matches = np.flatnonzero(keep)
            rows, skip = matches[skip:][:wanted], max(0, skip - len(matches))
            if len(rows):
                wanted = None if wanted is None else wanted - len(rows)
                index = np.unravel_index(rows, shape)
                yield {
                    name: np.broadcast_to(self._source.read(name, slab), shape)[index]
                    for name in self.columns
                }


def chosen_variables(source: Source, variables: Sequence[str] | None) -> list[str]:
    """Those that were asked for, less the axes; or all of them."""
    names = as_names(variables) or list(source.dims)
    for name in names:
        if name not in source.dims and name not in DIMS:
            raise unknown_name(name, list(source.dims), "variable")
    return [name for name in dict.fromkeys(names) if name not in DIMS]


def slabs(chosen: Slab) -> Iterator[Slab]:
    """Cut a selection into boxes of at most SLAB_CELLS, in the order of its cells."""
    sizes = [len(chosen[axis]) for axis in DIMS]
    steps = [max(1, SLAB_CELLS // prod(sizes[d + 1 :])) for d in range(len(DIMS))]
    for starts in product(*map(range, [0] * len(DIMS), sizes, steps)):
        yield {a: chosen[a][i : i + n] for a, i, n in zip(DIMS, starts, steps, strict=True)}


def query(
    cube: "xr.Dataset",
    sel: Selection | None = None,
    where: str | None = None,
    variables: Sequence[str] | None = None,
    *,
    offset: int = 0,
    limit: int | None = None,
) -> "pd.DataFrame":
    """One row for each selected cell in which the condition holds.

    query(cube, {"s": 1.6, "i_bar": slice(10, 40)}, "theta_error < 1e-8", ["u_max"])
    """
    import pandas as pd

    rows = Rows(Source.of(cube), sel, where, variables, offset, limit)
    frames = [pd.DataFrame(batch) for batch in rows]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=rows.columns)
