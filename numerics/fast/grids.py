"""First grids, laid out from where the step's derivatives are known to live.

Near either end, φ_s^(j) turns about half a radian for each unit of v = δ^−k, and is largest near
v = j·s. Its envelope there is about one unit wide in √v.
"""

from collections.abc import Callable

import numpy as np

from ..blocks import Block, Floats
from ..mesh import Mesh, graded
from ..rim import pole_height
from .modes import Modes


def quiet_level(s: float, order: int) -> float:
    """The v past which derivatives up to `order` are below 1e-40 of their largest values."""
    return 3 * s * order + 100


def live_level(s: float, order: Floats | int) -> Floats | float:
    """The v past which they have fallen well away from their largest values."""
    return 1.3 * s * (order + 1) + 20


def time_grid(block: Block, modes: Modes, exact: Mesh | None) -> Mesh:
    """A grid that sees every feature of a block's fields. Refinement does the rest."""
    live = live_level(block.s, block.i_bar[-1])
    fastest = (np.pi * max(modes.numbers, default=0)) ** 2 * block.r_prime
    mesh = _graded(block.s, min((2 * live) ** (1 - block.s), 16 / max(fastest, 1)))
    mesh = _spaced(mesh, block.s, live, lambda v: v / 24)
    return Mesh(tuple(sorted({*mesh.edges, *(exact.edges if exact else ())})))


def noise_grid(s: float, order: int) -> Mesh:
    """The grid on which round-off is sampled. A higher order only adds panels at its ends."""
    live = live_level(s, order)
    mesh = _graded(s, (4 * live) ** (1 - s) / 4)
    return _spaced(mesh, s, live, lambda v: np.sqrt(v) / 3)


def space_intervals(block: Block, modes: Modes) -> int:
    """Enough intervals in x for any modes that are close enough in size to interfere."""
    highest = 0
    for n_bar in block.n_bar:
        sizes = modes.log_sizes[(first := modes.upto(n_bar)) :]
        strong = np.flatnonzero(sizes > max(sizes.max(initial=-np.inf) - 5, -700))
        if strong.size > 1:
            highest = max(highest, modes.numbers[first + strong[-1]])
    return max(8, 2 * highest)


def _graded(s: float, innermost: float) -> Mesh:
    return graded(innermost, 2 * pole_height(1 / (s - 1)))


def _spaced(mesh: Mesh, s: float, live: Floats | float, ruler: Callable[[Floats], Floats]) -> Mesh:
    """Bisect until no panel that reaches v ≤ live spans more than one unit of the ruler."""
    while True:
        with np.errstate(divide="ignore", over="ignore"):
            v = np.minimum(np.array(mesh.edges) ** (1 / (1 - s)), 1e300)
        wide = (v[1:] <= live) & (-np.diff(ruler(v)) > 1)
        if not wide.any():
            return mesh
        mesh = mesh.bisected(np.concatenate([wide, wide[::-1]]), "the step")
