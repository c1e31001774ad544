"""Writing a cube from committed blocks, a chunk at a time, and publishing it by one rename."""

import shutil
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import product
from math import prod
from typing import Any

import numpy as np
import zarr
from numpy.typing import ArrayLike, NDArray
from zarr.codecs import BloscCodec, Crc32cCodec

from flatheat.basics.files import sync
from flatheat.basics.labels import below
from flatheat.basics.values import jsonable

from .block_file import Box, Group, Positions, overlap
from .block_store import BlockStore
from .catalogue import Catalogue
from .checksums import seal
from .errors import StoreError, explained
from .schema import (
    AXES,
    DIMS,
    FORMAT_VERSION,
    GROUP_DIMS,
    ORDER_DIMS,
    PENDING,
    STATUSES,
    UNRESOLVED,
    VARIABLES,
)

CHUNK_CELLS = 2**17

Axes = Mapping[str, Sequence[Any]]


def chunk_shape(axes: Axes) -> tuple[int, ...]:
    """Grow a chunk along the axes that blocks keep whole first, so that it meets few blocks."""
    room, shape = CHUNK_CELLS, {}
    for axis in ("i_bar", "n_bar", "k_bar", "tau", "r_prime", "s"):
        pieces = -(-len(axes[axis]) // room)
        shape[axis] = -(-len(axes[axis]) // pieces)
        room = room // shape[axis] if pieces == 1 else 1
    return tuple(shape[axis] for axis in DIMS)


class StagedCube:
    """A cube that no reader can see yet. Leaving the `with` block removes what is unpublished."""

    def __init__(self, catalogue: Catalogue, block_store: BlockStore, axes: Axes) -> None:
        self._root, self._block_store, self._axes = catalogue.root, block_store, axes
        self._staging = catalogue.staging_path(block_store.job)
        self._path, self._target = self._staging / "cube", catalogue.cube_path(block_store.job)
        self._entries = lru_cache(1)(block_store.entries)
        self._unresolved: Counter[Group] = Counter()
        self._reasons: dict[Group, set[str]] = defaultdict(set)
        self.arrays: dict[str, zarr.Array] = {}

    def __enter__(self) -> "StagedCube":
        shutil.rmtree(self._staging, ignore_errors=True)
        return self

    def __exit__(self, *exception: object) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)

    @property
    def unresolved(self) -> int:
        return self._unresolved.total()

    @property
    def chunk_count(self) -> int:
        return prod(self.arrays["status"].cdata_shape)

    def write(self, variables: Sequence[str], advance: Callable[[float], None]) -> None:
        """Write every array. `advance` is told the share that is done, and may raise to stop."""
        shape, chunks = [len(self._axes[axis]) for axis in DIMS], chunk_shape(self._axes)
        with explained(self._root):
            self._group = zarr.create_group(self._path, zarr_format=3)
            self._write_coordinates()
            for name in [*variables, "status"]:
                dims, long_name = VARIABLES[name]
                dtype, rank = "u1" if name == "status" else "f8", len(dims)
                self.arrays[name] = create_array(
                    self._group, name, dims, shape[:rank], chunks[:rank], dtype, long_name=long_name
                )
            self.arrays["status"].attrs.update(
                flag_values=list(range(len(STATUSES))), flag_meanings=" ".join(STATUSES)
            )
            chunk_count = self.chunk_count
            for number, corner in enumerate(product(*map(range, [0] * len(DIMS), shape, chunks))):
                region = [slice(a, a + n) for a, n in zip(corner, chunks, strict=True)]
                for share in self._write_chunk(region):
                    advance((number + share) / chunk_count)

    def attach(self, name: str, columns: Mapping[str, ArrayLike]) -> None:
        """Keep lists that are too long for attributes in a subgroup."""
        with explained(self._root):
            group = self._group.create_group(name)
            for column, values in columns.items():
                write_whole(group, column, ["point"], np.asarray(values))

    def publish(self, attributes: Mapping[str, Any]) -> None:
        unresolved = [
            dict(zip(GROUP_DIMS, group, strict=True), cells=n, reasons=sorted(self._reasons[group]))
            for group, n in sorted(self._unresolved.items())
        ]
        with explained(self._root):
            self._group.attrs.update(
                jsonable({"format_version": FORMAT_VERSION, **attributes, "unresolved": unresolved})
            )
            with warnings.catch_warnings():
                # xarray expects consolidated metadata, and cannot list a cube over HTTP without.
                warnings.filterwarnings("ignore", "Consolidated metadata")
                zarr.consolidate_metadata(self._path)
            seal(self._path)
            self._target.parent.mkdir(exist_ok=True)
            if self._target.exists():  # The damaged cube that this one repairs.
                self._target.rename(self._staging / "replaced")
            self._path.rename(self._target)
            sync(self._target.parent)
            sync(self._root)

    def _write_coordinates(self) -> None:
        for axis, long_name in AXES.items():
            values = np.array(self._axes[axis], dtype="f8" if axis in GROUP_DIMS else "i8")
            write_whole(self._group, axis, [axis], values, long_name=long_name)
        dims, long_name = VARIABLES["in_theorem"]
        in_theorem = below(np.array(self._axes["r_prime"])[:, None], np.array(self._axes["tau"]))
        write_whole(self._group, "in_theorem", dims, in_theorem, long_name=long_name)

    def _write_chunk(self, region: list[slice]) -> Iterator[float]:
        """Yields the share that is done, group by group."""
        labels = [tuple(self._axes[axis][part]) for axis, part in zip(DIMS, region, strict=True)]
        shape = tuple(map(len, labels))
        # A variable that has fewer axes keeps what other chunks gave to it.
        chunk = {
            name: np.full(shape, array.fill_value, array.dtype)
            if array.ndim == len(DIMS)
            else np.array(array[tuple(region[: array.ndim])])
            for name, array in self.arrays.items()
        }
        groups = zip(np.ndindex(shape[:3]), product(*labels[:3]), strict=True)
        for number, (at, group) in enumerate(groups):
            yield number / prod(shape[:3])
            views = {name: values[(*at, ...)] for name, values in chunk.items()}
            self._fill(views, group, tuple(labels[3:]))
        for name, array in self.arrays.items():
            array[tuple(region[: array.ndim])] = chunk[name]

    def _fill(self, views: dict[str, NDArray], group: Group, orders: Box) -> None:
        """Copy a group's blocks in. Where two overlap, the first resolved value stands."""
        reasons: set[str] = set()
        entries = self._entries(group[:2]).get(group, [])
        for entry in entries:
            if len(entries) == 1 and entry.orders == orders:  # The usual case, and far quicker.
                block = self._block_store.load(entry)
                for name, view in views.items():
                    view[...] = block.arrays[name]
            elif shared := overlap(orders, entry.orders):
                block = self._block_store.load(entry)
                _merge(views, block.arrays, shared)
            else:
                continue
            reasons.update(block.reasons)
        if (views["status"] == PENDING).any():
            raise StoreError(
                f"cells of {dict(zip(GROUP_DIMS, group, strict=True))} have no block for their "
                f"{', '.join(ORDER_DIMS)}; `flatheat resume {self._block_store.job}` computes them"
            )
        if count := int((views["status"] == UNRESOLVED).sum()):
            self._unresolved[group] += count
            self._reasons[group] |= reasons


def _merge(
    views: Mapping[str, NDArray], arrays: Mapping[str, NDArray], shared: tuple[Positions, Positions]
) -> None:
    for name, view in views.items():
        here, there = (np.ix_(*positions[: view.ndim]) for positions in shared)
        old = view[here]
        vacant = np.isin(old, [PENDING, UNRESOLVED]) if name == "status" else np.isnan(old)
        view[here] = np.where(vacant, arrays[name][there], old)


def create_array(
    group: zarr.Group,
    name: str,
    dims: Sequence[str],
    shape: Sequence[int],
    chunks: Sequence[int],
    dtype: Any,
    **attributes: Any,
) -> zarr.Array:
    return group.create_array(
        name,
        shape=tuple(shape),
        chunks=tuple(chunks),
        dtype=dtype,
        fill_value=np.nan if np.dtype(dtype).kind == "f" else 0,
        compressors=[BloscCodec(cname="zstd", clevel=1, shuffle="shuffle"), Crc32cCodec()],
        dimension_names=dims,
        attributes=attributes,
        config={"write_empty_chunks": True},
    )


def write_whole(
    group: zarr.Group, name: str, dims: Sequence[str], values: NDArray, **attributes: Any
) -> None:
    create_array(group, name, dims, values.shape, values.shape, values.dtype, **attributes)[...] = (
        values
    )
