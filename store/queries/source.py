"""What a query needs of a cube, whether xarray or zarr alone has opened it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from numpy.typing import NDArray

from ..schema import DIMS

if TYPE_CHECKING:
    import xarray as xr

Slab = dict[str, NDArray]
"""Sorted positions on each axis."""


@dataclass(frozen=True)
class Source:
    axes: Mapping[str, NDArray]
    dims: Mapping[str, tuple[str, ...]]
    """The axes of each variable, in the order of DIMS."""
    fetch: Callable[[str, tuple], NDArray]
    """A variable at one slice, or one list of positions, per axis."""

    @classmethod
    def of(cls, cube: "xr.Dataset") -> "Source":
        """An axis that `sel` has reduced to one value counts as having length 1."""
        dims = {str(n): tuple(a for a in DIMS if a in array.dims) for n, array in cube.items()}

        def fetch(name: str, index: tuple) -> NDArray:
            part = cube[name].variable.isel(dict(zip(dims[name], index, strict=True)))
            return part.transpose(*dims[name]).values

        return cls({axis: cube[axis].values.reshape(-1) for axis in DIMS}, dims, fetch)

    def read(self, name: str, slab: Slab) -> NDArray:
        """A variable or an axis on a slab, with length 1 where it does not vary."""
        if name in self.axes:
            values = self.axes[name][slab[name]]
        else:
            values = self.fetch(name, tuple(_as_slice(slab[axis]) for axis in self.dims[name]))
        varies = self.dims.get(name, (name,))
        return values.reshape([len(slab[axis]) if axis in varies else 1 for axis in DIMS])


def _as_slice(index: NDArray) -> slice | NDArray:
    """zarr reads a slice several times faster than a list of positions."""
    first, last = int(index[0]), int(index[-1])
    return slice(first, last + 1) if last - first + 1 == len(index) else index
