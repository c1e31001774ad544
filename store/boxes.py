"""Boxes of truncation orders, and where two of them meet."""

from typing import TypeAlias

import numpy as np

Group: TypeAlias = tuple[float, float, float]
"""(s, R', τ)"""
Pair: TypeAlias = tuple[float, float]
"""(s, R'): the groups that share it differ in τ alone."""
Orders: TypeAlias = tuple[tuple[int, ...], ...]
"""The sorted values of ī, of k̄ and of n̄."""
Positions: TypeAlias = tuple[np.ndarray, ...]


def overlap(a: Orders, b: Orders) -> tuple[Positions, Positions] | None:
    """The positions, on each axis of `a` and of `b`, of the orders that they share."""
    if any(p[-1] < q[0] or q[-1] < p[0] for p, q in zip(a, b, strict=True)):
        return None
    shared = [
        np.intersect1d(p, q, assume_unique=True, return_indices=True)
        for p, q in zip(a, b, strict=True)
    ]
    values, in_a, in_b = zip(*shared, strict=True)
    return (in_a, in_b) if all(map(len, values)) else None


def within(inner: Orders, outer: Orders) -> bool:
    return all(set(p) <= set(q) for p, q in zip(inner, outer, strict=True))
