"""Where round-off is sampled. It depends on s and a cell's own ī and k̄, never on the sweep."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..model.gevrey import flatness, pole_height
from ..model.time_mesh import Mesh, graded, spaced

NOISE_PLACES = (0.0, 0.5, 1.0)
"""The x. Their powers are exact in float64, and round-off grows toward x = 1."""


def live_level(s: float, i_bar: int, k_bar: int = 0) -> float:
    """The flatness v past which the derivatives of σ^k φ_s have fallen well off their peaks.

    Near either end, φ_s^(i) is largest near v = i·s, under an envelope about one unit wide in √v.
    The factor σ^k draws that peak toward σ = 1, by at most 2k(s − 1)·δ in v, and δ ≤ v^(1−s).
    The margin of 30% and 20 units is tuned: with less, a low ī loses the far side of its peak.
    """
    peak, pull = s * (i_bar + 1), 2 * k_bar * (s - 1)
    return 1.3 * peak + pull * max(peak, pull ** (1 / s)) ** (1 - s) + 20


def noise_grid(s: float, i_bar: int, k_bar: int = 0) -> Mesh:
    """Higher orders only add panels at the ends."""
    live = live_level(s, i_bar, k_bar)
    mesh = graded((4 * live) ** (1 - s) / 8, 2 * pole_height(1 / (s - 1)))
    return spaced(mesh, s, live, lambda v: np.sqrt(v) / 3)


def sampled_panels(mesh: Mesh, s: float, i_bar: Sequence[int], k_bar: int) -> NDArray[np.bool_]:
    """[ī, panel]: whether the panel counts for that ī."""
    outer = flatness(s, np.array(mesh.edges[1:]))
    half = np.array([outer <= live_level(s, order, k_bar) for order in i_bar])
    return np.concatenate([half, half[:, ::-1]], axis=1)
