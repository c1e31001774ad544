"""What a sampled flux leaves in the rod, from the heat equation's own modes.

Nothing here knows where the flux came from. With θ = Σ a_n cos(nπx), each mode obeys
a_n' = −λ_n a_n + w_n u, where w_0 = 1 and w_n = 2(−1)ⁿ. Under a flux that is linear between
samples this integrates in closed form, so there is no time step and no grid in x to converge.

A flux that ends at v ≠ 0 leaves modes that fall only like w_n v/λ_n. Those parts add up to the
parabola v(x²/2 − 1/6), which is taken out of the modes and added whole.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from ..model.numbers import Floats
from .rod import EPS, Rod, rates

_DECAYED = 750.0
"""e^−750 is zero in float64."""

_MOST_MODES = 4096


@dataclass(frozen=True)
class ScheduleResidual:
    """sup over x of |θ(horizon, x)|, and what its computation may have missed."""

    found: float
    """The largest value on a grid, from the modes that were summed."""
    missed: float
    """A proved bound on what lies between the grid's points and in all the other modes."""
    round_off: float
    """A first-order estimate of the worst that rounding can do."""

    @property
    def bound(self) -> float:
        return self.found + self.missed + self.round_off


def residual(rod: Rod, t: Floats, u: Floats) -> ScheduleResidual:
    """The residual under the flux that joins the samples (t, u) by straight lines.

    t rises from 0 to the horizon. A time that occurs twice is a jump.
    """
    # Time runs backward from the horizon here, so that each mode reads only a leading part.
    age = (rod.horizon - t[::-1]) / rod.time_unit
    width, flux = np.diff(t)[::-1] / rod.time_unit, u[::-1] / rod.flux_unit

    decay = np.sqrt(2) * np.exp(-rates(rod.c.size) * rod.duration)
    free = decay * rod.c
    round_off = float(decay @ rod.c_error + EPS * abs(free) @ (4 + rates(free.size) * rod.duration))
    last = float(flux[0])
    round_off += 4 * EPS * abs(last)
    amplitudes: list[float] = []
    count = 16
    while True:
        for n in range(len(amplitudes), max(count, free.size)):
            moment, error = _moment((n * math.pi) ** 2, age, width, flux)
            weight = 2 * (-1) ** n if n else 1
            moment -= last / (n * math.pi) ** 2 if n else 0
            amplitudes.append(weight * moment + (free[n] if n < free.size else 0))
            round_off += abs(weight) * error
        found, between = _sup(np.array(amplitudes), last)
        tail = _forced_tail(len(amplitudes), np.r_[age, age[-1], age[-1]], np.r_[flux, 0, 0] - last)
        if tail <= 1e-4 * (found + round_off) or count >= _MOST_MODES:
            return ScheduleResidual(found, between + tail + free_tail(rod), round_off)
        count *= 2


def _moment(rate: float, age: Floats, width: Floats, flux: Floats) -> tuple[float, float]:
    """∫ e^(−rate·age) u, and an estimate of its round-off."""
    if not flux.any():
        return 0.0, 0.0
    live = min(width.size, int(np.searchsorted(rate * age, _DECAYED)))
    near, far = _hat_weights(rate * width[:live])
    exponent = rate * age[:live]
    scale = width[:live] * np.exp(-exponent)
    near, far = scale * near * flux[:live], scale * far * flux[1 : live + 1]
    return float(np.sum(near + far)), EPS * float((abs(near) + abs(far)) @ (8 + 2 * exponent))


def _hat_weights(z: Floats) -> tuple[Floats, Floats]:
    """∫₀¹ (1−v) e^(−zv) dv and ∫₀¹ v e^(−zv) dv."""
    small, large = np.minimum(z, 1), np.maximum(z, 1)
    series = np.zeros_like(z)
    for k in range(20, 1, -1):  # Σ (−z)^k/(k+2)!, where the closed form would cancel
        series = (1 - small * series) / k
    fall = np.exp(-large)
    near = np.where(z < 1, series, (large - 1 + fall) / large**2)
    far = np.where(z < 1, 1 - (1 + small) * series, (1 - (1 + large) * fall) / large**2)
    return near, far


def _sup(amplitudes: Floats, last: float) -> tuple[float, float]:
    """max|Σ a_n cos(nπx) + the parabola| on a grid, and how far the sup can exceed it."""
    intervals = 64 * amplitudes.size
    halves = np.zeros(intervals + 1)
    halves[: amplitudes.size] = np.r_[amplitudes[0], amplitudes[1:] / 2]
    curvature = float(rates(amplitudes.size) @ abs(amplitudes)) + abs(last)
    theta = dct(halves, type=1) + last * (np.linspace(0, 1, intervals + 1) ** 2 / 2 - 1 / 6)
    return float(abs(theta).max()), curvature / (8 * intervals**2)


def _forced_tail(first: int, age: Floats, flux: Floats) -> float:
    """A bound on the flux's part of Σ |a_n| over n ≥ first. Its last value holds for all ages.

    Each |a_n| is at most (4/λ_n)·sup |u| e^(−λ_first·age/2), and Σ 1/n² < 1/(first − 1).
    """
    height = np.maximum(abs(flux[:-1]), abs(flux[1:]))
    sup = float((height * np.exp(-((first * math.pi) ** 2) * age[:-1] / 2)).max())
    return 4 * sup / (math.pi**2 * (first - 1))


def free_tail(rod: Rod) -> float:
    """A bound on the modes of θ₀ that the rod does not list, by Cauchy–Schwarz."""
    first, rate = rod.c.size, math.pi**2 * rod.duration
    squares = math.exp(-2 * rate * first**2) / -math.expm1(-4 * rate * first)
    return rod.sup * math.sqrt(2 * squares)
