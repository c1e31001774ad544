"""The part of a cube that an export holds, with attributes that are true of that part."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flatheat.basics.values import jsonable

from ..cube import initial_subgroup, with_nested_attrs
from ..queries.rows import Rows, chosen_variables
from ..queries.selection import Selection, as_text, positions
from ..queries.source import Source, as_grid, shape_of
from ..schema import DIMS, GROUP_DIMS, ORDER_DIMS, UNRESOLVED, VARIABLES
from ..staging import chunk_shape

if TYPE_CHECKING:
    import xarray as xr


class Layout(NamedTuple):
    """How one array is stored."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype
    attributes: dict[str, Any]


class Extract:
    """Making one checks the request. No variable is read until a writer asks for it."""

    def __init__(
        self, cube: "xr.Dataset", sel: Selection | None, variables: Sequence[str] | None
    ) -> None:
        cube = with_nested_attrs(as_grid(cube))
        unsorted = [a for a in DIMS if (np.diff(cube[a].values.reshape(-1)) < 0).any()]
        self._cube = cube.sortby(unsorted) if unsorted else cube
        self._origin, self._source = cube, Source.of(self._cube)
        self._sel = {axis: as_text(choice) for axis, choice in ({} if sel is None else sel).items()}
        self._chosen = positions(self._source.axes, self._sel)
        self._labels = {a: self._source.axes[a][self._chosen[a]].tolist() for a in DIMS}
        self.variables = chosen_variables(self._source, variables)

    def rows(self) -> Rows:
        return Rows(self._source, self._sel, None, self.variables or DIMS)

    def layout(self, name: str) -> Layout:
        """Of a variable or an axis. Chunks are shaped as a store would shape them."""
        dims: tuple[str, ...]
        if name in DIMS:
            dims, chunks = (name,), {name: len(self._labels[name])}
        else:  # A variable regains the axes that `Dataset.sel` reduced to one value.
            usual = VARIABLES[name].dims if name in VARIABLES else ()
            dims = tuple(a for a in DIMS if a in usual or a in self._source.dims[name])
            chunks = dict(zip(DIMS, chunk_shape(self._labels), strict=True))
        return Layout(
            dims,
            tuple(len(self._labels[axis]) for axis in dims),
            tuple(chunks[axis] for axis in dims),
            self._cube[name].dtype,
            dict(self._cube[name].attrs),
        )

    def chunks(self, name: str) -> Iterator[tuple[tuple[slice, ...], NDArray]]:
        """Each chunk's place in the exported array, and its values.

        The cube's own chunks may be cut elsewhere, so each waits here until it has been filled.
        """
        dims, shape, lengths, dtype, _ = self.layout(name)
        cuts = self._source.cuts(self._chosen)
        waiting: dict[tuple[int, ...], tuple[NDArray, int]] = {}
        for parts in product(*(cuts[axis] for axis in dims)):
            slab = {a: self._chosen[a][:1] for a in DIMS} | dict(zip(dims, parts, strict=True))
            values = np.broadcast_to(self._source.read(name, slab), shape_of(slab))
            values = values.reshape(list(map(len, parts)))
            starts = [int(np.searchsorted(self._chosen[a], slab[a][0])) for a in dims]
            for overlaps in product(*map(_overlaps, starts, values.shape, lengths, shape)):
                region, in_chunk, in_slab = zip(*overlaps, strict=True)
                corner, size = tuple(r.start for r in region), [r.stop - r.start for r in region]
                chunk, filled = waiting.pop(corner, (np.empty(size, dtype), 0))
                chunk[in_chunk] = values[in_slab]
                if (filled := filled + values[in_slab].size) < chunk.size:
                    waiting[corner] = chunk, filled
                else:
                    yield region, chunk

    def attributes(self) -> dict[str, Any]:
        """The lists of groups are narrowed. `spec` and `audit` remain those of the whole sweep."""
        attributes = dict(self._cube.attrs)
        labels = {axis: set(self._labels[axis]) for axis in GROUP_DIMS}
        for key in ("unresolved", "wide_enclosures"):
            if isinstance(entries := attributes.get(key), list):
                attributes[key] = [e for e in entries if all(e[a] in labels[a] for a in labels)]
        if attributes.get("unresolved") and "status" in self._source.dims and self._cuts_groups():
            attributes["unresolved"] = self._recounted(attributes["unresolved"])
        return jsonable(attributes | {"export": {"sel": self._sel, "variables": self.variables}})

    def initial(self) -> dict[str, NDArray]:
        """The initial state's lists, if they were too long for `spec`."""
        spec = self._cube.attrs.get("spec")
        if not isinstance(spec, dict) or "source" not in self._origin.encoding:
            return {}
        inline = any(isinstance(value, list) for value in spec["initial"].values())
        return {} if inline else initial_subgroup(self._origin)

    def _cuts_groups(self) -> bool:
        """Whether some orders of the sweep may have been left out."""
        spec = self._cube.attrs.get("spec")
        swept = spec.get("axes", {}) if isinstance(spec, dict) else {}
        return any(swept.get(axis) != self._labels[axis] for axis in ORDER_DIMS)

    def _recounted(self, entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
        groups = {tuple(entry[axis] for axis in GROUP_DIMS): entry for entry in entries}
        cells: Counter[tuple] = Counter()
        for slab in self._source.slabs(self._chosen):
            keys = list(product(*(self._source.axes[a][slab[a]].tolist() for a in GROUP_DIMS)))
            if not groups.keys().isdisjoint(keys):
                status = np.broadcast_to(self._source.read("status", slab), shape_of(slab))
                counts = (status == UNRESOLVED).sum(axis=(3, 4, 5)).ravel().tolist()
                cells.update({key: n for key, n in zip(keys, counts, strict=True) if n})
        return [entry | {"cells": cells[group]} for group, entry in groups.items() if cells[group]]


def _overlaps(start: int, count: int, length: int, size: int) -> Iterator[tuple[slice, ...]]:
    """The chunks that `count` positions from `start` meet, on an axis cut every `length`.

    For each: its place on the axis, and where the common part lies in it and in those positions.
    """
    for edge in range(start - start % length, start + count, length):
        low, high = max(start, edge), min(start + count, edge + length)
        place = slice(edge, min(edge + length, size))
        yield place, slice(low - edge, high - edge), slice(low - start, high - start)
