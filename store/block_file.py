"""The file that holds the blocks of one task, and putting blocks together into a box of cells.

Nothing here touches a disk, so workers can do it.
"""

import io
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numcodecs import Zstd
from numpy.typing import NDArray

from flatheat.basics.files import sha256

from .schema import DIMS, GROUP_DIMS, PENDING, UNRESOLVED, VARIABLES

Group: TypeAlias = tuple[float, float, float]
"""(s, R', τ)"""
Box: TypeAlias = tuple[tuple[int, ...], ...]
"""The sorted values of ī, of k̄ and of n̄."""
Labels: TypeAlias = tuple[tuple[Any, ...], ...]
"""The values on each of the six axes of a part of a cube."""
Reasons: TypeAlias = Mapping[str, Iterable[str]]
"""Why cells are `unresolved`, and why some have `wide_enclosures`. Empty entries are left out."""

_CODEC = Zstd(level=3)


@dataclass(frozen=True)
class FilledBlock:
    """A box of one group's cells, with their values."""

    group: Group
    box: Box
    arrays: Mapping[str, NDArray]
    """The variables and `status`, each over the orders that it depends on."""
    reasons: Reasons


@dataclass(frozen=True)
class BlockFile:
    """Some blocks, ready to be committed."""

    data: bytes
    sha256: str
    cells: int
    rows: list[tuple[float, float, float, str, int]]
    """For each block: its group, its box as JSON, and how many of its cells are unresolved."""


def pack(blocks: Sequence[FilledBlock]) -> BlockFile:
    members: dict[str, list[NDArray]] = {"cells": [], "shared": []}
    for name in blocks[0].arrays:
        members[_member(name)] += [np.ravel(block.arrays[name]) for block in blocks]
    # With its boxes inside, a file's checksum also differs from that of every other file.
    index = {
        "variables": list(blocks[0].arrays),
        "blocks": [[block.group, block.box, block.reasons] for block in blocks],
    }
    content = {"index": json.dumps(index).encode()} | {
        member: np.concatenate([[], *arrays]).astype("<f8").tobytes()
        for member, arrays in members.items()
    }
    compressed: dict[str, Any] = {
        member: np.frombuffer(_CODEC.encode(data), "u1") for member, data in content.items() if data
    }
    np.savez(buffer := io.BytesIO(), **compressed)
    data = buffer.getvalue()
    rows = [
        (*block.group, _as_text(block.box), int((block.arrays["status"] == UNRESOLVED).sum()))
        for block in blocks
    ]
    return BlockFile(data, sha256(data), sum(b.arrays["status"].size for b in blocks), rows)


class Unpacked:
    """A file of blocks, in any format. Values are decompressed when they are first asked for."""

    def __init__(self, data: bytes) -> None:
        self._file = np.load(io.BytesIO(data))
        self._values: dict[str, NDArray] = {}
        self._variables: list[str] = []
        self.blocks: list[tuple[Group, Box, Reasons]] = [
            (tuple(group), tuple(map(tuple, box)), reasons) for group, box, reasons in self._index()
        ]
        shapes = np.array([[1, *map(len, box)] for _, box, _ in self.blocks])
        self._sizes = np.cumprod(shapes, axis=1)  # of each block, for a variable of each rank
        self._starts = np.cumsum(self._sizes, axis=0) - self._sizes

    def take(self, name: str, parts: Sequence[int], positions: NDArray) -> NDArray:
        """A row for each of these blocks, of the values at these positions in C order."""
        if name not in self._values:
            self._load(name)
        return self._values[name][self._starts[parts, _rank(name), None] + positions]

    def _index(self) -> list[Any]:
        if "index" in self._file:
            index = json.loads(bytes(_CODEC.decode(self._file["index"])))
            self._variables = index["variables"]
            return index["blocks"]
        if "boxes" in self._file:  # Format 2.
            blocks = json.loads(self._file["boxes"].item())
        else:
            blocks = [[*json.loads(self._file["box"].item()), self._file["reasons"].tolist()]]
        return [[group, box, {"unresolved": reasons}] for group, box, reasons in blocks]

    def _load(self, name: str) -> None:
        if not self._variables:  # Formats 1 and 2 have an array for each variable.
            self._values[name] = self._file[name].ravel()
            return
        rest = np.frombuffer(_CODEC.decode(self._file[_member(name)]), "<f8")
        totals = self._sizes.sum(axis=0).tolist()
        for other in self._variables:
            if _member(other) == _member(name):
                size = totals[_rank(other)]
                self._values[other], rest = rest[:size], rest[size:]


def assemble(
    labels: Labels, names: Iterable[str], pieces: Iterable[tuple[Unpacked, Sequence[int]]]
) -> tuple[dict[str, NDArray], dict[tuple[str, Group], set[str]]]:
    """These variables over a part of a cube, and the reasons of each kind that its groups have.

    A piece is some blocks of one file that have the same box, which meets that part. Where two
    pieces overlap, the first resolved value stands.
    """
    shape = tuple(map(len, labels))
    arrays = {
        name: np.full(shape, PENDING, "u1")
        if name == "status"
        else np.full(shape[: len(VARIABLES[name].dims)], np.nan)
        for name in names
    }
    s_at, r_prime_at, tau_at = ({value: j for j, value in enumerate(axis)} for axis in labels[:3])
    reasons: dict[tuple[str, Group], set[str]] = defaultdict(set)
    for file, parts in pieces:
        blocks = [file.blocks[part] for part in parts]
        places = [(s_at[s], r_prime_at[r], tau_at[tau]) for (s, r, tau), _, _ in blocks]
        groups = np.ravel_multi_index(tuple(np.transpose(places)), shape[:3])[:, None]
        positions = _flat_overlap(labels[3:], blocks[0][1])
        for name, array in arrays.items():
            here, there = positions[_rank(name)]
            flat, here = array.reshape(-1), groups * prod(array.shape[3:]) + here
            old = flat[here]
            vacant = (old == PENDING) | (old == UNRESOLVED) if name == "status" else np.isnan(old)
            flat[here] = np.where(vacant, file.take(name, parts, there), old)
        for group, _, given in blocks:
            for kind, texts in given.items():
                reasons[kind, group].update(texts)
    return arrays, reasons


def overlap(a: Box, b: Box) -> tuple[tuple[NDArray, ...], tuple[NDArray, ...]] | None:
    """The positions, on each axis of `a` and of `b`, of the orders that they share."""
    if any(p[-1] < q[0] or q[-1] < p[0] for p, q in zip(a, b, strict=True)):
        return None
    shared = [
        np.intersect1d(p, q, assume_unique=True, return_indices=True)
        for p, q in zip(a, b, strict=True)
    ]
    values, in_a, in_b = zip(*shared, strict=True)
    return (in_a, in_b) if all(map(len, values)) else None


def within(inner: Box, outer: Box) -> bool:
    return all(set(p) <= set(q) for p, q in zip(inner, outer, strict=True))


@lru_cache(2)  # The groups of a sweep have the same boxes.
def _flat_overlap(a: Box, b: Box) -> list[tuple[NDArray, NDArray]]:
    """For a variable of each rank, the positions in C order of what `a` and `b` share."""
    shared = overlap(a, b)
    assert shared
    positions = [(np.zeros(1, int), np.zeros(1, int))]
    for p, q, in_p, in_q in zip(a, b, *shared, strict=True):
        in_a, in_b = positions[-1]
        positions.append(
            (np.add.outer(in_a * len(p), in_p).ravel(), np.add.outer(in_b * len(q), in_q).ravel())
        )
    return positions


def _rank(name: str) -> int:
    """On how many of (ī, k̄, n̄) a variable depends."""
    return len(VARIABLES[name].dims) - len(GROUP_DIMS)


def _member(name: str) -> str:
    """The few values that cells share are kept apart, since they are sometimes read alone."""
    return "cells" if VARIABLES[name].dims == DIMS else "shared"


_as_text = lru_cache(64)(json.dumps)
