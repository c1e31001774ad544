"""The choice of contours, and of their panels.

Nothing here is part of the proof: `panels` checks whatever polygon it is given. These choices only
decide how tight the bounds are, so they use plain floating point.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..model.numbers import Floats

Polygon = NDArray[np.complex128]
"""Vertices in the upper half plane, from the first one after 0 to the last one on the real axis."""

EARLY_SPLIT = 0.25
"""Besides ½, the σ at which the window is split into two sides. It suits high orders in k."""

SHAPES = {
    0.5: (
        (1.0, 0.995, 2.0),
        (1.0, 0.75, 1.0),
        (1.0, 0.5, 2.5),
        (0.7, 0.93, 1.0),
        (0.45, 0.93, 2.5),
        (0.3, 0.35, 0.5),
        (0.2, 0.25, 1.0),
    ),
    EARLY_SPLIT: ((1.0, 0.8, 0.05),),
    1 - EARLY_SPLIT: ((0.8, 0.93, 1e9),),
}
"""For each reach: the angle at 0 as a share of the rhombus's; the height as a share of the first
pole's; and how many heights past ½ the contour lands. High ones pass through the saddle points of
high orders in i, and flat ones through those of high modes and high orders in k."""

NEGLIGIBLE = 1500.0
"""The tip starts where the integrand is e^1500 small: the whole range of float64."""
_LARGEST_LOG, _MODERATE_LOG = 690, 40
"""e^690 is near the top of float64's range, and 1 + e^40 rounds to e^40."""

# The rest is tuned, as `SHAPES` is.
# Coarser values give looser bounds, and finer ones take longer. Any change alters stored bounds.
STEP = 0.2
"""How far the logarithm of one factor of the integrand may move across a panel that matters."""
MAX_PANELS = 3000
_LEAST_TERMS = 32
"""Shorter sums share the polygons of this many terms."""
_FARTHEST_LANDING, _MOST_HEIGHTS = 0.225, 2.1
"""A contour lands at most 0.225 past ½ for each height that its shape asks for, up to 2.1."""
_RAY_POINTS, _TOP_POINTS, _DESCENT_POINTS = 200, 100, 30
"""How many points survey each leg of the path, before it is divided into panels."""
_RAY_DEPTH = 16
"""The survey follows the ray until w^−k has grown by e^16."""
_FINEST = 0.002
"""The survey's spacing under the pole, as a share of the height."""
_TIP_MARGIN = 1.1
"""By how much the tip exceeds Lemma 4's condition for Q = 0."""
_STEEP = 30
"""Past a decay of e^−30, the step between panels grows as the square root of its logarithm."""
_MATTERS, _WIDENING = 12, 0.2
"""More than e^12 below the peak, the step grows by a fifth of the excess."""
_MOST_TURN, _MOST_SPLITS = 10, 20
"""Between two points of the survey: the most change in G that counts, and the most panels."""


def polygons(k: float, a: float, terms: int, reach: float) -> Iterator[Polygon]:
    """Contours round [0, reach] for sums of up to `terms` terms; k = 1/(s − 1) and a = 1/4R'."""
    widest = math.pi / (2 * k + 2) * (1 - 1e-6)
    pole = _pole_height(k, widest)
    for angle, height, landing in SHAPES[reach] if pole else ():
        slope = math.tan(angle * widest)
        path = _survey(k, slope, min(height * pole, 0.499 * slope), landing)
        yield _divided(path, k, a, max(terms, _LEAST_TERMS), reach)


def rounded_scale(s: float, a: float) -> float:
    """a, rounded up so that neighbouring R' share their polygons.

    The logarithm of the series' peak goes as a^(1/(2−s)), and so rises by at most four times.
    """
    step = 2 * (2 - s)
    return float(np.exp2(step * np.ceil(np.log2(a) / step)))


def _pole_height(k: float, widest: float) -> float:
    """Where on Re w = ½ the phase of e^G reaches π, or else the top of the rhombus.

    The proofs import nothing from the engines' model, so this is not `gevrey.pole_height`.
    """
    low, high = -740.0, math.log(widest)
    for _ in range(50):
        angle = math.exp(middle := (low + high) / 2)
        below = k * math.log(2 * math.cos(angle)) + math.log(2 * math.sin(k * angle) / math.pi) < 0
        low, high = (middle, high) if below else (low, middle)
    return math.tan(math.exp(low)) / 2 if low > -700 else 0.0


def _survey(k: float, slope: float, height: float, landing: float) -> Polygon:
    """Points up a ray from 0, across at one height, and down; densest at 0 and near the pole."""
    corner = height / slope
    end = 0.5 + min(max(landing * height, 1e-12), _FARTHEST_LANDING * min(landing, _MOST_HEIGHTS))
    turn = min(end, 1 - corner)

    def offsets(reach: float) -> Floats:
        unit = _FINEST * height
        return unit * np.sinh(np.linspace(0, np.arcsinh(reach / unit), _TOP_POINTS))

    ray = complex(corner, height) * np.exp(np.linspace(-_RAY_DEPTH / k, 0, _RAY_POINTS)[:-1])
    across = np.concatenate([0.5 - offsets(0.5 - corner)[::-1], 0.5 + offsets(turn - 0.5)[1:]])
    down = np.linspace(complex(turn, height), end, _DESCENT_POINTS)[1:]
    return np.concatenate([ray, across + 1j * height, down])


def _divided(w: Polygon, k: float, a: float, terms: int, reach: float) -> Polygon:
    """Vertices on the surveyed path, such that the integrand varies equally little on each panel.

    Each stretch of the survey is given a number of panels, which may be a fraction: some for the
    decay of ψ, and some for its phase and for the turns of the path.
    """
    near, far = (-k * np.log(z) for z in (w, 1 - w))
    near, far = (np.exp(log - (log.real - _LARGEST_LOG).clip(0)) for log in (near, far))
    g = near - far
    moderate = np.exp(g.real.clip(-_MODERATE_LOG, _MODERATE_LOG) + 1j * g.imag)
    decay = np.log(np.abs(1 + moderate)) + (g.real - _MODERATE_LOG).clip(0)  # −ln|ψ|
    distance = np.hypot((w.real - reach).clip(0), w.imag)
    rho, xi = a / distance, a / np.maximum(distance, 2 * w.imag)

    growth = np.maximum(xi, np.minimum(rho, terms * np.log(np.e * rho / terms + np.e)))
    negligible = (decay > NEGLIGIBLE + growth) & (k * decay > _TIP_MARGIN * (xi + terms + 2))
    if not negligible[0]:  # The bound is astronomical, and the tip's closed form will do for it.
        negligible = decay > NEGLIGIBLE
    past_tip = slice(max(int(np.argmin(negligible)) - 1, 0), None)

    # Toward the tip, past the peaks of the whole series and of its last term, panels may widen.
    spare = np.minimum(_below_peak(xi - decay), _below_peak(terms * np.log(rho) - decay))
    step = STEP * np.sqrt((decay / _STEEP).clip(1)) + _WIDENING * (spare - _MATTERS).clip(0)
    near_pole = 2 * np.abs(moderate) / np.abs(1 + moderate) ** 2
    to_turn = np.minimum(abs(w), np.minimum(abs(w - 0.5), abs(w - reach)))
    by_decay = (np.abs(np.diff(decay)) / _middles(step))[past_tip]
    by_shape = (
        np.abs(np.diff(g)).clip(max=_MOST_TURN) * np.sqrt(_middles(near_pole)) / (2 * STEP)
        + np.abs(np.diff(w)) / _middles(to_turn) / (STEP / 3)
    )[past_tip]
    # Only the first part may be coarsened: a wide panel near a pole or near σ has no bound at all.
    most = MAX_PANELS if (xi - decay).max() < 2 * NEGLIGIBLE else MAX_PANELS / 10  # as good as inf
    panels = by_decay / max(1, by_decay.sum() / most) + by_shape.clip(max=_MOST_SPLITS)
    # Counted from the far end, so that more terms only add panels at the tip.
    counted = np.append(0, np.nan_to_num(panels[::-1], nan=1, posinf=1).cumsum())
    at = np.append(np.arange(0, counted[-1]), counted[-1])
    return np.interp(at, counted, w[past_tip][::-1])[::-1]


def _below_peak(level: Floats) -> Floats:
    """How far a level has fallen on the tip's side of its last peak; 0 on the other side."""
    return np.where(np.arange(level.size) < level.argmax(), level.max() - level, 0)


def _middles(values: Floats) -> Floats:
    return (values[1:] + values[:-1]) / 2
