"""First grids, laid out from where the step's derivatives and the modes are known to live."""

import math

import numpy as np

from ...blocks import SMALLEST, Block
from ...cells.roundoff_grid import live_level
from ...exact.contour import pole_height
from ...model.time_mesh import Mesh, graded, spaced
from ..memory import shared
from .modes import Modes

_RULER = 24
"""The span of flatness v on one panel. The step's derivatives turn half a radian for each unit."""


def quiet_level(s: float, order: int) -> float:
    """The flatness past which derivatives up to `order` are below 1e-40 of their largest values."""
    return 3 * s * order + 100


def time_grid(block: Block, modes: Modes, exact: Mesh | None) -> Mesh:
    """A grid that sees every feature of a block's fields. Refinement does the rest."""
    live = live_level(block.s, block.i_bar[-1])
    rates = (np.pi * np.array(modes.numbers)) ** 2 * block.r_prime
    innermost = min((2 * live) ** (1 - block.s), 16 / rates.max(initial=1))
    # A mode that dies early meets the step where e^(−μδ − v) peaks, at e^(−(k+1)v).
    k = 1 / (block.s - 1)
    meetings = (rates / k) ** (1 / block.s)
    visible = modes.log_sizes - (k + 1) * meetings > math.log(SMALLEST) - 100
    live = max(live, _RULER * math.ceil(meetings[visible].max(initial=0) / _RULER))
    return _mesh(block.s, live, 2.0 ** math.floor(math.log2(innermost)), exact)


@shared
def _mesh(s: float, live: float, innermost: float, exact: Mesh | None) -> Mesh:
    mesh = graded(innermost, 2 * pole_height(1 / (s - 1)))
    mesh = spaced(mesh, s, live, lambda v: v / _RULER)
    return Mesh(tuple(sorted({*mesh.edges, *(exact.edges if exact else ())})))


def space_intervals(block: Block, modes: Modes) -> int:
    """An even number of intervals in x, for the modes that are close enough in size to interfere.

    The largest of them gets six to a half wave, and the faintest two.
    """
    needed = 8.0
    for n_bar in -1, *block.n_bar:
        sizes = modes.log_sizes[(first := modes.upto(n_bar)) :]
        below = sizes.max(initial=-np.inf) - sizes
        if (strong := (below < 5) & (sizes > -700)).sum() > 1:
            density = np.maximum(2, 6 * np.exp(-below[strong] / 3))
            needed = max(needed, (density * np.array(modes.numbers[first:])[strong]).max())
    return 2 * math.ceil(needed / 2)
