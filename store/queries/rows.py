"""A cube as rows in the order of its axes, with each chunk read once and in bounded memory.

Rows run through n̄, then k̄, then ī, but a large group is chunked along k̄: each of its chunks has
a few rows for every ī. The slabs whose rows interleave like this form a *band*. A band is read
slab by slab, the matching rows are put aside, on disk if they are many, and then they are merged.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import product
from math import prod
from tempfile import TemporaryFile, gettempdir
from typing import IO, TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flatheat.basics.values import as_count, as_names

from ..errors import StoreError
from ..schema import DIMS
from .selection import Selection, positions
from .source import Slab, Source, shape_of
from .where import Columns, Condition, unknown_name

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

BATCH_CELLS = 2**17
"""A band is merged this many cells at a time. Tuned, as SLAB_CELLS is."""
HELD_BYTES = 2**26
"""How much of a band's rows stays in memory. One slab of every variable fits."""


def query(
    cube: "xr.Dataset",
    sel: Selection | None = None,
    where: str | None = None,
    variables: Sequence[str] | None = None,
    *,
    offset: int = 0,
    limit: int | None = None,
) -> "pd.DataFrame":
    """The selected cells of a cube in which a condition holds, as rows.

    Parameters
    ----------
    cube : xarray.Dataset
        A cube, whole or narrowed.
    sel : mapping, optional
        For some axes, a value, a list, or a slice that includes both its ends. Values match
        labels to round-off.
    where : str, optional
        A condition on axes and variables, such as "theta_error < 1e-8 and in_theorem". It is
        parsed, never executed, and never selects a NaN.
    variables : list of str, optional
        The variables to give. The default is all.
    offset : int
        How many matching rows to skip.
    limit : int, optional
        The most rows to give.

    Returns
    -------
    pandas.DataFrame
        A row for each cell, in the order of the axes, with the six axes and the variables.

    Raises
    ------
    RequestError
        If a name is unknown, a value is not on its axis, or the condition cannot be read.
    DamagedError
        If a chunk is missing or changed.

    Examples
    --------
    >>> import flatheat as fh, xarray as xr
    >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[10, 20, 30], k_bar=30, n_bar=3)
    >>> cube = xr.Dataset({"theta_error": ("i_bar", [1e-3, 1e-6, 1e-9])}, axes)
    >>> fh.query(cube, {"i_bar": slice(10, 20)}, "theta_error < 1e-4")
         s  r_prime  tau  i_bar  k_bar  n_bar  theta_error
    0  1.6      0.2  0.3     20     30      3     0.000001
    """
    import pandas as pd

    rows = Rows(Source.of(cube), sel, where, variables, offset, limit)
    frames = [pd.DataFrame(batch) for batch in rows]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=rows.columns)


def chosen_variables(source: Source, variables: Sequence[str] | None) -> list[str]:
    """Those that were asked for, less the axes; or all of them."""
    names = as_names(variables) or list(source.dims)
    for name in names:
        if name not in source.dims and name not in DIMS:
            raise unknown_name(name, list(source.dims), "variable")
    return [name for name in dict.fromkeys(names) if name not in DIMS]


@dataclass(frozen=True)
class _OnDisk:
    """A column in a file, which can be sliced as one in memory can."""

    file: IO[bytes]
    start: int
    dtype: np.dtype

    def __getitem__(self, rows: slice) -> NDArray:
        self.file.seek(self.start + rows.start * self.dtype.itemsize)
        data = self.file.read((rows.stop - rows.start) * self.dtype.itemsize)
        return np.frombuffer(data, self.dtype)


class _Shelf(ExitStack):
    """Holds columns in memory up to HELD_BYTES, and the rest in a temporary file."""

    _held = 0
    _file: IO[bytes] | None = None

    def put(self, column: NDArray) -> NDArray | _OnDisk:
        self._held += column.nbytes
        if self._held <= HELD_BYTES or column.dtype.hasobject:
            return column
        try:
            self._file = self._file or self.enter_context(TemporaryFile(buffering=0))  # noqa: SIM115
            start, rest = self._file.seek(0, 2), column.view(np.uint8).data
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise StoreError(
                f"cannot keep the rows of a large group in {gettempdir()}: {error.strerror}; "
                "set TMPDIR to a folder with room, or select less"
            ) from error
        return _OnDisk(self._file, start, column.dtype)


class _Matches(NamedTuple):
    """The rows that one slab gives."""

    slab: Slab
    cells: NDArray | _OnDisk
    """Their places among the cells of the band, in rising order."""
    edges: NDArray
    """Batch number b has the rows from edges[b] to edges[b + 1]."""
    columns: dict[str, NDArray | _OnDisk]
    """The wanted variables that have been read so far."""

    def in_batch(self, number: int) -> slice:
        return slice(*self.edges[number : number + 2].tolist())


class Rows:
    """The cells that a query matches. Iterating gives their columns, a batch of rows at a time."""

    def __init__(
        self,
        source: Source,
        sel: Selection | None = None,
        where: str | None = None,
        variables: Sequence[str] | None = None,
        offset: int = 0,
        limit: int | None = None,
    ) -> None:
        self._variables = chosen_variables(source, variables)
        self.columns = [*DIMS, *self._variables]
        self._source, self._offset = source, as_count(offset, "the offset")
        self._limit = np.inf if limit is None else as_count(limit, "the limit")
        self._chosen = positions(source.axes, sel)
        self._condition = Condition(where, [*DIMS, *source.dims]) if where else None

    def __iter__(self) -> Iterator[Columns]:
        first, wanted = self._offset, self._limit
        for band, slabs in self._bands():
            if not wanted:
                return
            if not self._condition and first >= prod(shape_of(band)):
                first -= prod(shape_of(band))
                continue
            with _Shelf() as shelf:
                found = [self._matches(band, slab, shelf) for slab in slabs]
                count = sum(int(matches.edges[-1]) for matches in found)
                if first < count:
                    stop = int(min(count, first + wanted))
                    yield from self._merged(band, found, first, stop, shelf)
                    wanted -= stop - first
                first = max(0, first - count)

    def _bands(self) -> Iterator[tuple[Slab, list[Slab]]]:
        """A band is whole on every axis after the first on which a slab has several positions."""
        cuts = list(self._source.cuts(self._chosen).values())
        thick = (d + 1 for d, parts in enumerate(cuts) if max(map(len, parts)) > 1)
        depth = next(thick, len(DIMS))
        for head in product(*cuts[:depth]):
            slabs = [dict(zip(DIMS, head + tail, strict=True)) for tail in product(*cuts[depth:])]
            yield self._chosen | dict(zip(DIMS, head, strict=False)), slabs

    def _matches(self, band: Slab, slab: Slab, shelf: _Shelf) -> _Matches:
        shape, keep, values = shape_of(slab), np.ones(shape_of(slab), dtype=bool), {}
        if self._condition:
            names = dict.fromkeys(self._condition.names)
            values = {name: self._source.read(name, slab) for name in names}
            keep &= self._condition.holds(values)
        cells = _places(slab, band)[keep]
        starts = np.arange(0, prod(shape_of(band)) + BATCH_CELLS, BATCH_CELLS)
        tested = {
            name: shelf.put(np.broadcast_to(values[name], shape)[keep])
            for name in self._variables
            if name in values
        }
        return _Matches(slab, shelf.put(cells), np.searchsorted(cells, starts), tested)

    def _merged(
        self, band: Slab, found: list[_Matches], first: int, stop: int, shelf: _Shelf
    ) -> Iterator[Columns]:
        """The band's matching rows from `first` up to `stop`."""
        edges = np.sum([matches.edges for matches in found], axis=0)

        def cell_of(row: int) -> int:
            batch = int(np.searchsorted(edges, row, side="right")) - 1
            cells = np.concatenate([m.cells[m.in_batch(batch)] for m in found])
            return np.sort(cells, kind="stable")[row - edges[batch]]

        low, high = cell_of(first), cell_of(stop - 1)
        parts = [part for m in found if (part := self._read(band, m, low, high, shelf))]
        for batch in range(low // BATCH_CELLS, high // BATCH_CELLS + 1):
            pieces = [(m, rows) for m in parts if (rows := m.in_batch(batch)).stop > rows.start]
            if not pieces:
                continue
            cells = np.concatenate([m.cells[rows] for m, rows in pieces])
            order = np.argsort(cells, kind="stable") if len(pieces) > 1 else slice(None)
            index = np.unravel_index(cells[order], shape_of(band))
            labels = {a: self._source.axes[a][band[a]][i] for a, i in zip(DIMS, index, strict=True)}
            yield labels | {
                name: np.concatenate([m.columns[name][rows] for m, rows in pieces])[order]
                for name in self._variables
            }

    def _read(
        self, band: Slab, matches: _Matches, low: int, high: int, shelf: _Shelf
    ) -> _Matches | None:
        """The matches from cell `low` to cell `high`, with all their variables; None if none."""
        slab, cells = matches.slab, matches.cells[0 : int(matches.edges[-1])]
        rows = slice(*np.searchsorted(cells, [low, high + 1]).tolist())
        if rows.start == rows.stop:
            return None
        within = np.searchsorted(_places(slab, band).ravel(), cells[rows])
        columns = {
            name: shelf.put(
                matches.columns[name][rows]
                if name in matches.columns
                else np.broadcast_to(self._source.read(name, slab), shape_of(slab)).ravel()[within]
            )
            for name in self._variables
        }
        edges = matches.edges.clip(rows.start, rows.stop) - rows.start
        return _Matches(slab, shelf.put(cells[rows]), edges, columns)


def _places(slab: Slab, band: Slab) -> NDArray:
    """The place of each cell of the slab among the cells of its band."""
    places = np.zeros((), dtype=np.int64)
    for axis in DIMS:
        places = np.add.outer(places * len(band[axis]), np.searchsorted(band[axis], slab[axis]))
    return places
