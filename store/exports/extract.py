"""The part of a cube that an export holds, with attributes that are true of that part."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flatheat.basics.values import jsonable

from ..cube import initial_subgroup, with_nested_attrs
from ..queries.rows import Rows, chosen_variables, slabs
from ..queries.selection import Selection, as_text, positions
from ..queries.source import Source
from ..schema import DIMS, GROUP_DIMS, UNRESOLVED, VARIABLES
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
        cube = with_nested_attrs(cube)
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
            dims = VARIABLES[name].dims if name in VARIABLES else self._source.dims[name]
            chunks = dict(zip(DIMS, chunk_shape(self._labels), strict=True))
        return Layout(
            tuple(dims),
            tuple(len(self._labels[axis]) for axis in dims),
            tuple(chunks[axis] for axis in dims),
            self._cube[name].dtype,
            dict(self._cube[name].attrs),
        )

    def chunks(self, name: str) -> Iterator[tuple[tuple[slice, ...], NDArray]]:
        """Each chunk's place in the exported array, and its values."""
        dims, shape, chunks, *_ = self.layout(name)
        for starts in product(*map(range, [0] * len(dims), shape, chunks)):
            region = tuple(slice(a, a + n) for a, n in zip(starts, chunks, strict=True))
            slab = {a: self._chosen[a][part] for a, part in zip(dims, region, strict=True)}
            values = self._source.read(name, self._chosen | slab)
            yield region, values.reshape([len(slab[axis]) for axis in dims])

    def attributes(self) -> dict[str, Any]:
        """`spec` and `audit` remain those of the whole sweep."""
        attributes = dict(self._cube.attrs)
        if isinstance(attributes.get("unresolved"), list):
            attributes["unresolved"] = self._unresolved(attributes["unresolved"])
        return jsonable(attributes | {"export": {"sel": self._sel, "variables": self.variables}})

    def initial(self) -> dict[str, NDArray]:
        """The initial state's lists, if they were too long for `spec`."""
        spec = self._cube.attrs.get("spec")
        if not isinstance(spec, dict) or "source" not in self._origin.encoding:
            return {}
        inline = any(isinstance(value, list) for value in spec["initial"].values())
        return {} if inline else initial_subgroup(self._origin)

    def _unresolved(self, entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
        groups = {tuple(entry[axis] for axis in GROUP_DIMS): entry for entry in entries}
        if not groups or "status" not in self._source.dims:
            labels = [set(self._labels[axis]) for axis in GROUP_DIMS]
            return [e for group, e in groups.items() if all(map(set.__contains__, labels, group))]
        cells: Counter[tuple] = Counter()
        for slab in slabs(self._chosen):
            counts = (self._source.read("status", slab) == UNRESOLVED).sum(axis=(3, 4, 5))
            keys = product(*(self._source.axes[a][slab[a]].tolist() for a in GROUP_DIMS))
            cells.update({k: n for k, n in zip(keys, counts.ravel().tolist(), strict=True) if n})
        return [entry | {"cells": cells[group]} for group, entry in groups.items() if cells[group]]
