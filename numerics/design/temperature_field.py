"""The temperatures all along a schedule, for drawing. The residual has its own, checked sum."""

import numpy as np
from scipy.special import exprel

from ..model.numbers import Floats
from .direct.transfer import gains, parabola
from .rod import Rod, rates

_MODES = 48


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
        modes = modes * np.exp(-rate * h) - (u[j + 1] - u[j]) * steady * exprel(-rate * h)
        modes[0] += h * (u[j] + u[j + 1]) / 2
        if order[j + 1] >= knots.size:
            found[order[j + 1] - knots.size] = modes
    cosines = np.cos(np.pi * np.outer(x, np.arange(count)))
    return cosines @ found.T + np.outer(parabola(x), flux_then)
