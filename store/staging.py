"""Writing a cube from committed blocks, a chunk at a time, and publishing it by one rename.

`StagedCube.chunks` hands out each `Chunk` with the blocks that it needs. Any process can assemble
and encode it, and `StagedCube.write` puts the result on the disk.
"""

import os
import shutil
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby, product
from math import prod
from typing import Any, NamedTuple

import numpy as np
import zarr
from numpy.typing import ArrayLike, NDArray
from zarr.codecs import BloscCodec, Crc32cCodec

from flatheat.basics.files import sha256, sync
from flatheat.basics.labels import below
from flatheat.basics.values import jsonable

from .block_file import Group, Labels, Unpacked, assemble, overlap
from .block_store import BlockStore, Entry, require_intact
from .catalogue import Catalogue
from .checksums import seal
from .errors import StoreError, explained
from .schema import AXES, DIMS, FORMAT_VERSION, GROUP_DIMS, PENDING, STATUSES, VARIABLES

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


def chunk_regions(axes: Axes) -> Iterator[tuple[tuple[slice, ...], Labels]]:
    """Each chunk's place in the cube, and its labels."""
    cuts = [
        [slice(start, start + size) for start in range(0, len(axes[axis]), size)]
        for axis, size in zip(DIMS, chunk_shape(axes), strict=True)
    ]
    for region in product(*cuts):
        yield region, tuple(tuple(axes[a][part]) for a, part in zip(DIMS, region, strict=True))


class Shortfall(NamedTuple):
    """Cells of one group that are `unresolved`, or that have `wide_enclosures`."""

    kind: str
    group: Group
    cells: int
    reasons: set[str]


@dataclass(frozen=True)
class EncodedChunk:
    """The files of a chunk and their checksums, by their paths in the cube."""

    files: dict[str, bytes]
    digests: dict[str, str]
    shortfalls: list[Shortfall]


@dataclass(frozen=True)
class Chunk:
    """All that it takes to make the files of one chunk, without the store."""

    job: str
    index: tuple[int, ...]
    shape: tuple[int, ...]
    """That of a whole chunk, which one at the cube's edge is filled up to."""
    labels: Labels
    names: list[str]
    shared: dict[str, NDArray]
    """The values of the other variables, which it has in common with its neighbours."""
    pieces: list[tuple[str, list[int]]]
    files: dict[str, bytes]

    def assemble(self) -> tuple[dict[str, NDArray], dict[tuple[str, Group], set[str]]]:
        """Every variable, and the reasons of each kind that each group has."""
        unpacked = cache(lambda name: Unpacked(require_intact(self.job, name, self.files[name])))
        pieces = ((unpacked(digest), parts) for digest, parts in self.pieces)
        arrays, reasons = assemble(self.labels, self.names, pieces)
        if (pending := np.argwhere(arrays["status"] == PENDING)).size:
            cell = {a: axis[j] for a, axis, j in zip(DIMS, self.labels, pending[0], strict=True)}
            raise StoreError(f"the cell {cell} has no block; `flatheat resume {self.job}` adds it")
        return arrays | self.shared, reasons

    def encode(self, arrays: Mapping[str, NDArray], shortfalls: list[Shortfall]) -> EncodedChunk:
        """zarr writes each array into memory, as it would into the cube."""
        memory: dict[str, Any] = {}
        group, files = zarr.create_group(zarr.storage.MemoryStore(memory), zarr_format=3), {}
        for name in self.names:
            values, dims = arrays[name], VARIABLES[name].dims
            chunks, index = self.shape[: len(dims)], self.index[: len(dims)]
            create_array(group, name, dims, values.shape, chunks, values.dtype)[...] = values
            files[_key(name, index)] = memory[_key(name, [0] * len(dims))].to_bytes()
        return EncodedChunk(files, {key: sha256(data) for key, data in files.items()}, shortfalls)


class StagedCube:
    """A cube that no reader can see yet. Leaving the `with` block removes what is unpublished."""

    def __init__(self, catalogue: Catalogue, block_store: BlockStore, axes: Axes) -> None:
        self._root, self._block_store, self._axes = catalogue.root, block_store, axes
        self._staging = catalogue.staging_path(block_store.job)
        self._path, self._target = self._staging / "cube", catalogue.cube_path(block_store.job)
        self._shape, self._chunks = [len(axes[axis]) for axis in DIMS], chunk_shape(axes)
        self._digests: dict[str, str] = {}
        self._shortfalls: dict[str, dict[Group, tuple[int, set[str]]]] = defaultdict(dict)
        self.arrays: dict[str, zarr.Array] = {}

    def __enter__(self) -> "StagedCube":
        shutil.rmtree(self._staging, ignore_errors=True)
        return self

    def __exit__(self, *exception: object) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)

    @property
    def chunk_count(self) -> int:
        return prod(self.arrays["status"].cdata_shape)

    def shortfalls(self, kind: str) -> list[dict[str, Any]]:
        """The attribute of this name, once every chunk is written."""
        return [
            dict(zip(GROUP_DIMS, group, strict=True), cells=cells, reasons=sorted(reasons))
            for group, (cells, reasons) in sorted(self._shortfalls[kind].items())
        ]

    def create(self, variables: Sequence[str]) -> None:
        """Write the coordinates, and the description of every array."""
        flags = {"flag_values": list(range(len(STATUSES))), "flag_meanings": " ".join(STATUSES)}
        with explained(self._root):
            self._group = zarr.create_group(self._path, zarr_format=3)
            self._write_coordinates()
            for name in [*variables, "status"]:
                dims, long_name = VARIABLES[name]
                shape, chunks = self._shape[: len(dims)], self._chunks[: len(dims)]
                dtype, extra = ("u1", flags) if name == "status" else ("f8", {})
                self.arrays[name] = create_array(
                    self._group, name, dims, shape, chunks, dtype, long_name=long_name, **extra
                )

    def chunks(self, tick: Callable[[], None]) -> Iterator[Chunk]:
        """Each chunk, made when it is asked for. `tick` is called often, and may raise to stop."""
        orders = tuple(tuple(self._axes[axis]) for axis in DIMS[3:])
        # Chunks that split a group have a variable in common if it lacks an axis of the split.
        common = [
            name
            for name, array in self.arrays.items()
            if list(self._chunks[array.ndim :]) != self._shape[array.ndim :]
        ]
        names = [name for name in self.arrays if name not in common]
        for _, neighbours in groupby(chunk_regions(self._axes), lambda chunk: chunk[0][:3]):
            regions = list(neighbours)
            whole, at = regions[0][1][:3] + orders, regions[0][0][:3]
            entries = sorted(e for _, some in self._block_store.entries(whole) for e in some)
            shared = self._write_common(common, at, whole, entries, tick) if common else {}
            for region, labels in regions:
                meets = cache(lambda box, orders=labels[3:]: overlap(orders, box) is not None)
                pieces = _pieces([entry for entry in entries if meets(entry.box)])
                index = tuple(r.start // n for r, n in zip(region, self._chunks, strict=True))
                yield Chunk(
                    job=self._block_store.job,
                    index=index,
                    shape=self._chunks,
                    labels=labels,
                    names=names,
                    shared={
                        name: a[np.s_[:, :, :] + region[3 : a.ndim]] for name, a in shared.items()
                    },
                    pieces=pieces,
                    files={digest: self._block_store.read(digest) for digest in dict(pieces)},
                )

    def write(self, chunk: EncodedChunk) -> None:
        with explained(self._root):
            for key, data in chunk.files.items():
                os.makedirs(os.path.dirname(path := self._path / key), exist_ok=True)
                path.write_bytes(data)
        self._digests |= chunk.digests
        for kind, group, cells, reasons in chunk.shortfalls:
            earlier, others = self._shortfalls[kind].get(group, (0, set()))
            self._shortfalls[kind][group] = earlier + cells, others | reasons

    def attach(self, name: str, columns: Mapping[str, ArrayLike]) -> None:
        """Keep lists that are too long for attributes in a subgroup."""
        with explained(self._root):
            group = self._group.create_group(name)
            for column, values in columns.items():
                write_whole(group, column, ["point"], np.asarray(values))

    def publish(self, attributes: Mapping[str, Any]) -> None:
        with explained(self._root):
            self._group.attrs.update(jsonable({"format_version": FORMAT_VERSION, **attributes}))
            with warnings.catch_warnings():
                # xarray expects consolidated metadata, and cannot list a cube over HTTP without.
                warnings.filterwarnings("ignore", "Consolidated metadata")
                zarr.consolidate_metadata(self._path)
            seal(self._path, self._digests)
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

    def _write_common(
        self,
        names: list[str],
        at: tuple[slice, ...],
        labels: Labels,
        entries: list[Entry],
        tick: Callable[[], None],
    ) -> dict[str, NDArray]:
        """Write these variables for a whole group, and return them."""

        def pieces() -> Iterator[tuple[Unpacked, list[int]]]:
            for digest, parts in _pieces(entries):
                tick()
                data = self._block_store.read(digest)
                yield Unpacked(require_intact(self._block_store.job, digest, data)), parts

        arrays, _ = assemble(labels, names, pieces())
        with explained(self._root):
            for name, values in arrays.items():
                self.arrays[name][at] = values
        return arrays


def _pieces(entries: list[Entry]) -> list[tuple[str, list[int]]]:
    """Sorted entries as runs with one box and one file: its checksum, and their positions in it."""
    runs = groupby(entries, lambda entry: (entry.box, entry.sha256))
    return [(digest, [entry.part for entry in run]) for (_, digest), run in runs]


def _key(name: str, index: Sequence[int]) -> str:
    return "/".join([name, "c", *map(str, index)])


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
        # Values repeat once an order no longer matters, which shuffling their bytes would hide.
        compressors=[
            BloscCodec(cname="zstd", clevel=1, shuffle="noshuffle", blocksize=2**20),
            Crc32cCodec(),
        ],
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
