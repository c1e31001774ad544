"""One curve for each term, and two estimators of its rate of decay."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from ..blocks import ACCURACY
from ..model.numbers import Floats

MIN_POINTS = 5
"""Tuned: fewer orders than this never give a verdict of `consistent` or `violated`."""
CLEAR_OF_FLOOR = 20
"""Tuned: how far a total error must stand above the other two terms to count as one term alone."""


def sup_profile(term: Floats) -> Floats:
    """The sup of a Δ over all but its last axis, since the proof's bounds are uniform in those.

    The sup runs over the same lines at every order: a line with gaps would fake a change of rate.
    """
    lines = term.reshape(-1, term.shape[-1])
    if len(lines) == 1:
        return lines[0].copy()
    known = ~np.isnan(lines)
    fullest = known[known.sum(axis=1).argmax()]
    return np.where(fullest, lines[known[:, fullest].all(axis=1)].max(axis=0), np.nan)


def edge_profile(error: Floats, axis: int) -> Floats:
    """The error along one axis, with the other two at their highest order."""
    return error.swapaxes(axis, 0)[:, -1, -1].copy()


def isolated_profile(error: Floats, axis: int) -> Floats:
    """`edge_profile`, with NaN where the other two truncations may account for the error.

    All that is left at the highest orders may be theirs, even if it does not change with them:
    Δ₁ can stand still for long before its hump.
    """
    line = edge_profile(error, axis)
    return np.where(line / CLEAR_OF_FLOOR >= line[-1], line, np.nan)


@dataclass(frozen=True)
class Fit:
    rate: float
    uncertainty: float
    orders: Floats
    """The points that were used."""


def fit_superlinear(orders: Floats, ln_error: Floats) -> Fit | None:
    """C in ln Δ ≈ −C ī ln ī + aī + b, by least squares. Without aī it comes out about halved.

    The window is the upper two thirds, half or third of the range, whichever fixes C best: the
    curve has a corner where one source of the derivatives' growth overtakes another.
    """
    if orders.size < 4:
        return None
    return min(superlinear_fits(orders, ln_error), key=lambda fit: fit.uncertainty)


def superlinear_fits(orders: Floats, ln_error: Floats) -> list[Fit]:
    """The fit on each of those windows, the widest first."""
    starts = {_window_start(orders, share) for share in (1 / 3, 1 / 2, 2 / 3)}
    return [_fit_with_drift(orders[start:], ln_error[start:]) for start in sorted(starts)]


def fit_upper_line(orders: Floats, ln_error: Floats, power: int) -> Fit | None:
    """C in ln Δ ≲ b − C·order^power: the line above every point that is nearest to them.

    A bound concerns the crests of an oscillation and the outer corners of a staircase, so dips
    and treads must not pull the line down, as they would in least squares.
    """
    if orders.size < 2:
        return None
    corners = _corners(ln_error)
    start = np.searchsorted(corners, _window_start(orders, 1 / 3))
    used = corners[max(0, min(start, corners.size - 3)) :]
    orders, y = orders[used], ln_error[used]
    x = orders**power
    hull = _upper_hull(x, y)
    slopes = np.diff(y[hull]) / np.diff(x[hull])
    probes = [np.quantile(x, 1 / 3), x.mean(), np.quantile(x, 2 / 3)]
    early, slope, late = slopes[np.searchsorted(x[hull[1:-1]], probes)]
    gaps = (y - slope * x).max() - (y - slope * x)
    scatter = (2 * ACCURACY + np.median(gaps)) / np.ptp(x)
    return Fit(float(0 - slope), float(np.hypot(scatter, (early - late) / 2)), orders)


def least_squares_rate(orders: Floats, ln_error: Floats) -> tuple[float, float]:
    """C in −C ī ln ī + aī + b, and its standard error."""
    bend, y = bend_of(orders), _without_line(orders, ln_error)
    rate = -(bend @ y) / (bend @ bend)
    scatter = np.linalg.norm(y + rate * bend) / np.sqrt(max(orders.size - 3, 1))
    return float(rate), float(max(scatter, ACCURACY / 2) / np.linalg.norm(bend))


def bend_of(orders: Floats) -> Floats:
    """The part of ī ln ī that no straight line can imitate."""
    return _without_line(orders, xlogy(orders, orders))


def _without_line(x: Floats, y: Floats) -> Floats:
    x, y = x - x.mean(), y - y.mean()
    return y - x * (x @ y) / (x @ x)


def _fit_with_drift(orders: Floats, ln_error: Floats) -> Fit:
    rate, error = least_squares_rate(orders, ln_error)
    cut = min(orders.size // 3, orders.size - 4)
    parts = slice(cut, None), slice(orders.size - cut)
    drift = max(abs(least_squares_rate(orders[p], ln_error[p])[0] - rate) for p in parts)
    # The model has no term in ln ī, which a prefactor ī or a shift of the index by one would need.
    bias = least_squares_rate(orders, np.log(orders + 1))[0]
    return Fit(rate, math.hypot(error, drift, bias), orders)


def _window_start(orders: Floats, share: float) -> int:
    start = int(np.searchsorted(orders, share * orders[-1]))
    return max(0, min(start, orders.size - MIN_POINTS))


def _corners(y: Floats) -> NDArray[np.intp]:
    """The last point of each tread, leaving out a final tread that the sweep has cut short."""
    ends = np.flatnonzero(np.append(np.abs(np.diff(y)) > 1e-6, True))
    if ends.size < 2:
        return np.arange(y.size)
    treads = np.diff(ends)
    return ends[:-1] if ends.size > 3 and treads[-1] < treads[-2] else ends


def _upper_hull(x: Floats, y: Floats) -> list[int]:
    hull: list[int] = []
    for c in range(x.size):
        while len(hull) >= 2:
            a, b = hull[-2:]
            if (y[b] - y[a]) * (x[c] - x[a]) > (y[c] - y[a]) * (x[b] - x[a]):
                break
            hull.pop()
        hull.append(c)
    return hull
