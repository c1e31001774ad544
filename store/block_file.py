"""Boxes of cells, and the file that holds the blocks of one task."""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .schema import GROUP_DIMS, VARIABLES

Group: TypeAlias = tuple[float, float, float]
"""(s, R', τ)"""
Pair: TypeAlias = tuple[float, float]
"""(s, R'): the groups that share it differ in τ alone."""
Box: TypeAlias = tuple[tuple[int, ...], ...]
"""The sorted values of ī, of k̄ and of n̄."""
Positions: TypeAlias = tuple[np.ndarray, ...]


def overlap(a: Box, b: Box) -> tuple[Positions, Positions] | None:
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


@dataclass(frozen=True)
class FilledBlock:
    """A box of cells, with their values."""

    group: Group
    orders: Box
    arrays: Mapping[str, NDArray]
    """The variables and `status`, each over the orders that it depends on."""
    reasons: Sequence[str]
    """Why cells are unresolved."""

    @property
    def status(self) -> NDArray:
        return self.arrays["status"]


def pack(blocks: Sequence[FilledBlock]) -> bytes:
    """One flat array for each variable, block after block, and the list of the boxes."""
    content: dict[str, Any] = {
        name: np.concatenate([np.ravel(block.arrays[name]) for block in blocks])
        for name in blocks[0].arrays
    }
    # With its boxes inside, a file's checksum also differs from that of every other file.
    boxes = json.dumps([[block.group, block.orders, block.reasons] for block in blocks])
    np.savez(buffer := io.BytesIO(), boxes=boxes.encode(), **content)
    return buffer.getvalue()


def unpack(data: bytes) -> list[FilledBlock]:
    with np.load(io.BytesIO(data)) as file:
        content = dict(file)
    if "box" in content:  # Format 1 has one block in a file.
        boxes = [[*json.loads(content.pop("box").item()), content.pop("reasons").tolist()]]
    else:
        boxes = json.loads(content.pop("boxes").item())
    rest = {name: values.ravel() for name, values in content.items()}
    blocks = []
    for group, orders, reasons in boxes:
        arrays = {}
        for name, values in rest.items():
            shape = list(map(len, orders[: len(VARIABLES[name].dims) - len(GROUP_DIMS)]))
            arrays[name], rest[name] = values[: prod(shape)].reshape(shape), values[prod(shape) :]
        blocks.append(FilledBlock(tuple(group), tuple(map(tuple, orders)), arrays, reasons))
    return blocks
