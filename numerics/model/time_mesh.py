"""Time grids: panels of Gauss points, graded toward both ends of the window."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from .gevrey import flatness
from .numbers import Floats
from .problem import Unresolved

NODES = 16
"""Points on each panel. A resolved function is a polynomial of degree 15 there."""

Panel = tuple[float, float]
"""An interval of δ, the distance from the nearer end of the window."""

MAX_PANELS = 1024
"""The budget: panels on each half of the window."""

_ROOTS, _WEIGHTS = legendre.leggauss(NODES)
GAUSS, GAUSS_WEIGHTS = (1 + _ROOTS) / 2, _WEIGHTS / 2
TO_LEGENDRE = np.linalg.inv(legendre.legvander(_ROOTS, NODES - 1))


def interpolation(places: Floats) -> Floats:
    """The matrix from a panel's values to its polynomial's at `places` in [0, 1]."""
    return legendre.legvander(2 * places - 1, NODES - 1) @ TO_LEGENDRE


def too_many_panels(what: str) -> Unresolved:
    return Unresolved(
        f"{what} oscillates too fast: it needs more than the budget of "
        f"{2 * MAX_PANELS * NODES:,} time points; try a longer R' or an s nearer 1.6"
    )


@dataclass(frozen=True)
class Mesh:
    """Panels on σ ∈ [0, 1], symmetric about ½.

    A point is held as its distance δ from the nearer end, so that 1 − σ is exact too.
    Arrays over points and over panels run in the order of time.
    """

    edges: tuple[float, ...]
    """δ at the ends of the panels of one half, from 0 to ½."""

    @cached_property
    def panels(self) -> tuple[Panel, ...]:
        """The panels of one half, as intervals of δ."""
        return tuple(pairwise(self.edges))

    @cached_property
    def widths(self) -> Floats:
        half = np.diff(self.edges)
        return np.concatenate([half, half[::-1]])

    @cached_property
    def delta(self) -> Floats:
        half = np.concatenate([panel_points(panel) for panel in self.panels])
        return np.concatenate([half, half[::-1]])

    @cached_property
    def right(self) -> NDArray[np.bool_]:
        """Whether σ = 1 − δ, rather than δ."""
        return np.arange(self.delta.size) >= self.delta.size // 2

    @cached_property
    def sigma(self) -> Floats:
        return np.where(self.right, 1 - self.delta, self.delta)

    @cached_property
    def breakpoints(self) -> Floats:
        """σ at the ends of all panels."""
        half = np.array(self.edges)
        return np.concatenate([half, 1 - half[-2::-1]])

    @cached_property
    def weights(self) -> Floats:
        """Of Gauss's rule for ∫ dσ."""
        return np.outer(self.widths, GAUSS_WEIGHTS).ravel()

    def bisected(self, rough: NDArray[np.bool_], what: str) -> "Mesh":
        """This mesh with the marked panels, and their mirror images, cut in two."""
        marked = (rough | rough[::-1])[: len(self.panels)]
        edges = np.array(self.edges)
        finer = np.union1d(edges, ((edges[1:] + edges[:-1]) / 2)[marked])
        if finer.size > MAX_PANELS + 1 or finer.size == edges.size or finer[1] < 1e-100:
            raise too_many_panels(what)
        return Mesh(tuple(finer.tolist()))


def panel_points(panel: Panel) -> Floats:
    low, high = panel
    return low + (high - low) * GAUSS


def graded(innermost: float, central: float) -> Mesh:
    """Panels that halve toward the ends down to one width, and toward ½ down to another."""
    ends = [0.5**level for level in range(1, 1 + max(2, int(np.ceil(-np.log2(innermost)))))]
    middle = [0.5 - 0.5**level for level in range(3, 1 + int(np.ceil(-np.log2(central))))]
    return Mesh(tuple(sorted([0.0, *ends, *middle])))


def spaced(mesh: Mesh, s: float, live: float, scale: Callable[[Floats], Floats]) -> Mesh:
    """Bisect until no panel that reaches a flatness v ≤ live spans more than 1 on `scale(v)`."""
    while True:
        v = flatness(s, np.array(mesh.edges))
        wide = (v[1:] <= live) & (-np.diff(scale(v)) > 1)
        if not wide.any():
            return mesh
        mesh = mesh.bisected(np.concatenate([wide, wide[::-1]]), "the step")


def tail_rule(tolerance: float) -> Floats:
    """Six rows of weights on a panel's values. The largest |sum| estimates what the panel misses.

    That is the sum of the sizes of its last two Legendre coefficients. Those two can be small by
    luck on a panel that holds many waves, so the two pairs before them count as well, each reduced
    by the steady fall that would lead from 1 to `tolerance` in three pairs.
    """
    falls = tolerance ** (np.array([[2], [1], [0]]) / 3)
    even, odd = TO_LEGENDRE[-6::2] * falls, TO_LEGENDRE[-5::2] * falls
    return np.concatenate([even + odd, even - odd])  # |a| + |b| is the larger of |a ± b|


def roughness(values: Floats, tolerance: float) -> Floats:
    """What each panel misses by `tail_rule`, to be held against `tolerance` times the sup."""
    panels = values.reshape(*values.shape[:-1], -1, NODES)
    return np.abs(panels @ tail_rule(tolerance).T).max(axis=-1)
