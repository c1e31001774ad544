"""Where round-off is sampled. It depends on s and a cell's own ī alone, never on the sweep."""

import numpy as np
from numpy.typing import NDArray

from ..exact.contour import pole_height
from ..model.gevrey import flatness
from ..model.time_mesh import Mesh, graded, spaced

NOISE_PLACES = (0.0, 0.5, 1.0)
"""The x. Their powers are exact in float64, and round-off grows toward x = 1."""


def live_level(s: float, order: int) -> float:
    """The flatness v past which φ_s's derivatives up to `order` have fallen well off their peaks.

    Near either end, φ_s^(j) is largest near v = j·s, under an envelope about one unit wide in √v.
    """
    return 1.3 * s * (order + 1) + 20


def noise_grid(s: float, order: int) -> Mesh:
    """A higher order only adds panels at the ends."""
    live = live_level(s, order)
    mesh = graded((4 * live) ** (1 - s) / 8, 2 * pole_height(1 / (s - 1)))
    return spaced(mesh, s, live, lambda v: np.sqrt(v) / 3)


def sampled_panels(mesh: Mesh, s: float, orders: NDArray[np.int64]) -> NDArray[np.bool_]:
    """[ī, panel]: whether the panel counts for that ī."""
    outer = flatness(s, np.array(mesh.edges[1:]))
    half = np.array([outer <= live_level(s, order) for order in orders])
    return np.concatenate([half, half[:, ::-1]], axis=1)
