"""The rod as a sum of cosine modes, in the equation's units.

With θ = Σ a_n cos(nπx), each mode obeys a_n' = −λ_n a_n + w_n u. All of the design integrates
that with `mean_decay`, but for `schedule_residual`: it checks the rest, and so has its own sums.
"""

import math

import numpy as np
from scipy.special import exprel

from ..model.numbers import Floats
from .rod import Rod, rates

DECAYED = 42.0
"""A mode is left out once it has fallen by e^−42, which is 6e-19."""

_MODES = 48


def live_modes(age: float) -> int:
    """How many modes have not decayed at this age."""
    return 2 + int(math.sqrt(DECAYED / age) / math.pi)


def gains(count: int) -> Floats:
    """w_n, by which the flux drives the amplitude of cos(nπx)."""
    return np.r_[1.0, 2 * (-1.0) ** np.arange(1, count)]


def free_amplitudes(rod: Rod, count: int) -> Floats:
    """Those of cos(nπx) at the horizon, for n < count, in a rod that is left alone."""
    free = np.sqrt(2) * rod.c * np.exp(-rates(rod.c.size) * rod.duration)
    return np.r_[free, np.zeros(count)][:count]


def parabola(x: Floats) -> Floats:
    """Σ w_n cos(nπx)/λ_n over n ≥ 1: the shape that a steady unit flux gives the rod."""
    return x * x / 2 - 1 / 6


def mean_decay(rate: Floats, age: Floats | float, width: Floats | float) -> Floats:
    """The mean of e^(−rate·a) over age ≤ a ≤ age + width."""
    return np.exp(-rate * age) * exprel(-rate * width)


def temperatures(rod: Rod, knots: Floats, values: Floats, t: Floats, x: Floats) -> Floats:
    """θ[x, t] under the flux that joins (knots, values). All is in the user's units but x.

    θ is u·parabola(x) plus cosine modes, which the changes of u drive and which fall quickly in n.
    """
    flux, t = values / rod.flux_unit, t.clip(0, knots[-1])
    flux_then = np.interp(t, knots, flux)
    order = np.argsort(np.r_[knots, t], kind="stable")
    width, u = np.diff(np.r_[knots, t][order]) / rod.time_unit, np.r_[flux, flux_then][order]
    count = max(_MODES, rod.c.size)
    rate = rates(count)
    steady = np.r_[0, gains(count)[1:] / rate[1:]]
    modes = np.sqrt(2) * np.pad(rod.c, (0, count - rod.c.size)) - u[0] * steady
    found = np.empty((t.size, count))
    for j, h in enumerate(width):
        modes = modes * np.exp(-rate * h) - (u[j + 1] - u[j]) * steady * mean_decay(rate, 0, h)
        modes[0] += h * (u[j] + u[j + 1]) / 2
        if order[j + 1] >= knots.size:
            found[order[j + 1] - knots.size] = modes
    cosines = np.cos(np.pi * np.outer(x, np.arange(count)))
    return cosines @ found.T + np.outer(parabola(x), flux_then)
