"""What a query needs of a cube, whether xarray or zarr alone has opened it.

A chunk is decoded whole, however little of it is wanted. So a cube is read in *slabs*: boxes of
whole chunks, small enough to hold. A loop over `Source.slabs` reads each chunk once.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from math import prod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..errors import RequestError
from ..schema import DIMS

if TYPE_CHECKING:
    import xarray as xr

SLAB_CELLS = 2**18
"""Tuned: smaller slabs cost time in Python, and larger ones only memory."""

Slab = dict[str, NDArray]
"""Sorted positions on each axis."""


@dataclass(frozen=True)
class Source:
    axes: Mapping[str, NDArray]
    dims: Mapping[str, tuple[str, ...]]
    """The axes of each variable, in the order of DIMS."""
    fetch: Callable[[str, tuple], NDArray]
    """A variable at one slice, or one list of positions, per axis."""
    chunk_numbers: Mapping[str, NDArray]
    """For each position on an axis, the number of the chunk that holds it."""
    _latest: dict[str, tuple[list[bytes], NDArray]] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, cube: "xr.Dataset") -> "Source":
        """An axis that `sel` has reduced to one value counts as having length 1."""
        cube = as_grid(cube)
        axes = {axis: cube[axis].values.reshape(-1) for axis in DIMS}
        dims = {str(n): tuple(a for a in DIMS if a in array.dims) for n, array in cube.items()}

        def fetch(name: str, index: tuple) -> NDArray:
            part = cube.variables[name].isel(dict(zip(dims[name], index, strict=True)))
            return part.transpose(*dims[name]).values

        return cls(axes, dims, fetch, {a: _chunk_numbers(cube, a, axes[a]) for a in DIMS})

    def slabs(self, chosen: Slab | None = None) -> Iterator[Slab]:
        """Cut the cube, or the chosen positions, into slabs. The last axis changes fastest."""
        for parts in product(*self.cuts(chosen).values()):
            yield dict(zip(DIMS, parts, strict=True))

    def cuts(self, chosen: Slab | None = None) -> dict[str, list[NDArray]]:
        """The slabs' positions on each axis. A slab has at most SLAB_CELLS, or else one chunk."""
        chosen = chosen or {axis: np.arange(len(self.axes[axis])) for axis in DIMS}
        starts = {
            axis: np.flatnonzero(np.diff(self.chunk_numbers[axis][chosen[axis]], prepend=-1))
            for axis in DIMS
        }
        longest = {a: int(np.diff(starts[a], append=len(chosen[a])).max()) for a in DIMS}
        for axis in reversed(DIMS):
            joined = max(1, SLAB_CELLS // prod(longest.values()))
            starts[axis] = starts[axis][::joined]
            longest[axis] = min(longest[axis] * joined, len(chosen[axis]))
        return {axis: np.split(chosen[axis], starts[axis][1:]) for axis in DIMS}

    def read(self, name: str, slab: Slab) -> NDArray:
        """A variable or an axis on a slab, with length 1 where it does not vary."""
        varies = self.dims.get(name, (name,))
        if name in self.axes:
            values = self.axes[name][slab[name]]
        elif varies == DIMS:
            values = self._fetch(name, slab)
        elif set(varies) <= {"r_prime", "tau"}:  # Every s comes back to the same few values.
            whole = {axis: np.arange(len(self.axes[axis])) for axis in varies}
            values = self._recall(name, whole)[np.ix_(*(slab[axis] for axis in varies))]
        else:
            values = self._recall(name, slab)
        return np.reshape(values, [len(slab[axis]) if axis in varies else 1 for axis in DIMS])

    def _fetch(self, name: str, slab: Slab) -> NDArray:
        return self.fetch(name, tuple(_as_slice(slab[axis]) for axis in self.dims[name]))

    def _recall(self, name: str, slab: Slab) -> NDArray:
        """A variable that lacks the last axes is the same on consecutive slabs."""
        place = [slab[axis].tobytes() for axis in self.dims[name]]
        latest = self._latest.get(name)
        if latest is None or latest[0] != place:
            latest = self._latest[name] = place, self._fetch(name, slab)
        return latest[1]


def shape_of(slab: Slab) -> tuple[int, ...]:
    return tuple(len(slab[axis]) for axis in DIMS)


def as_grid(cube: "xr.Dataset") -> "xr.Dataset":
    """The dataset over the six axes alone, unstacked if need be; or an error that says why not."""
    if not hasattr(cube, "data_vars"):
        remedy = "call its to_dataset()" if hasattr(cube, "to_dataset") else "open_cube gives one"
        raise RequestError(f"a cube is an xarray Dataset, not a {type(cube).__name__}; {remedy}")
    if missing := [axis for axis in DIMS if axis not in cube.coords]:
        raise RequestError(
            f"this dataset has no coordinate {', '.join(missing)}; a cube keeps all six axes, so "
            "narrow it with sel, and without drop=True"
        )
    if empty := [dim for dim, size in cube.sizes.items() if not size]:
        raise RequestError(f"this dataset has no cells: its dimension {empty[0]} is empty")
    for dim in [dim for dim in cube.dims if dim not in DIMS]:
        along = [axis for axis in DIMS if dim in cube[axis].dims]
        if along and _is_whole_stack(cube, str(dim)):
            cube = cube.unstack([dim])
        elif along:
            raise RequestError(
                f"{', '.join(along)} are stacked along the dimension {dim!r}, and its cells do not "
                "fill a grid that xarray can unstack; pass the cube as it was before, or use "
                "to_dataframe()"
            )
        elif any(dim in array.dims for array in cube.values()):
            raise RequestError(f"{dim!r} is not an axis of a cube; select one of its values first")
    return cube


def _is_whole_stack(cube: "xr.Dataset", dim: str) -> bool:
    """Unstacking any other would make up cells, full of NaN."""
    index = cube.indexes.get(dim)
    if index is None or not set(index.names) <= set(DIMS) or not index.is_unique:
        return False
    return len(index) == prod(len(index.unique(level)) for level in index.names)


def _chunk_numbers(cube: "xr.Dataset", axis: str, labels: NDArray) -> NDArray:
    """A cube from `open_cube` knows the label at which each chunk starts, even once narrowed.

    Any other is taken to start at a chunk's edge. In memory, each position is its own chunk.
    """
    if (starts := cube.encoding.get("chunk_starts")) is not None:
        return np.searchsorted(starts[axis], labels, side="right")
    lengths = chunk_lengths(array.encoding.get("preferred_chunks", {}) for array in cube.values())
    return np.arange(len(labels)) // lengths[axis]


def chunk_lengths(chunks: Iterable[Mapping[str, int]]) -> dict[str, int]:
    """Of the variable with the most axes. The others, but for `in_theorem`, are cut alike."""
    fullest: Mapping[str, int] = max(chunks, key=len, default={})
    return {axis: fullest.get(axis, 1) for axis in DIMS}


def _as_slice(index: NDArray) -> slice | NDArray:
    """zarr reads a slice several times faster than a list of positions."""
    first, last = int(index[0]), int(index[-1])
    return slice(first, last + 1) if last - first + 1 == len(index) else index
