"""The rod under zero flux, in float64."""

import numpy as np

from .coefficients import cosine_coefficients
from .numbers import LOCK, Floats
from .states import InitialState

EARLY = 1e-3
"""Before this time a piecewise state needs many modes, and only its nearest mirror images."""

_FADED = 44.0
"""A mode is left out once it has fallen to e^−44, or 1e-19, of a lower one."""
_CLEAR_OF_NOISE = 1e-4
"""A mode of this size, relative to θ₀, is 1e12 times the round-off in any coefficient."""
_HIGHEST_LEADER = 1024
"""The search for a mode that does not vanish ends here: by `EARLY`, it has fallen by e^−10000."""


def free_evolution(state: InitialState, t: Floats, x: Floats) -> Floats:
    """θ at the points (t[j], x[j]). At t = 0, a jump takes the mean of its two sides."""
    theta, early = np.empty(t.shape), t < EARLY
    if early.any():
        theta[early] = _by_modes(state.cosines, t[early], x[early])
        if state.nodes.size:
            theta[early] += _by_images(state.nodes, state.levels, t[early], x[early])
    if not early.all():
        c = live_coefficients(state, t[~early].min(), t[~early].max())
        theta[~early] = _by_modes(c, t[~early], x[~early])
    return theta


def live_coefficients(state: InitialState, start: float, end: float) -> Floats:
    """The c_n that matter between two times, to about 1e-12 of the mode that then leads.

    Symmetry can make the low modes vanish. A higher one then leads, however fast it decays, and
    the round-off that float64 leaves in the low ones would outlast it. Arb is used for those.
    """
    if not state.nodes.size:
        return state.cosines
    c = cosine_coefficients(state, modes_alive(start))
    left = np.abs(c) * np.exp(-((np.pi * np.arange(c.size)) ** 2) * end)
    if left.max() >= _CLEAR_OF_NOISE * state.scale:
        return c
    from .coefficient_balls import cosine_balls  # Arb is slow to import

    count, limit = c.size, max(c.size, _HIGHEST_LEADER)
    while True:
        with LOCK:
            c = np.array([0 if b.contains(0) else float(b) for b in cosine_balls(state, count)])
        n = np.flatnonzero(c)
        falls = np.log(state.scale) - np.log(np.abs(c[n])) + (np.pi * n) ** 2 * start
        # No |c_n| exceeds the scale, so that bounds the first mode that is left out.
        if (np.pi * count) ** 2 * start > falls.min(initial=np.inf) + _FADED or count > limit:
            return c
        count *= 2


def modes_alive(t: float) -> int:
    """How many modes have not yet faded beside mode 1. See `live_coefficients` if that vanishes."""
    return 1 + int(np.sqrt(1 + _FADED / (np.pi**2 * t)))


def _by_modes(c: Floats, t: Floats, x: Floats) -> Floats:
    theta = np.zeros(t.shape)
    for n in np.flatnonzero(c)[::-1]:
        theta += np.sqrt(2) * c[n] * np.exp(-((n * np.pi) ** 2) * t) * np.cos(n * np.pi * x)
    return theta


def _by_images(nodes: Floats, values: Floats, t: Floats, x: Floats) -> Floats:
    """θ₀, mirrored in both ends, plus the smoothing of each of its jumps and kinks."""
    from scipy.special import erfc  # slow to import, and sweeps never need it

    nodes = np.concatenate([-nodes[::-1], nodes, 2 - nodes[::-1]])
    values = np.concatenate([values[::-1], values, values[::-1]])
    width, rise = np.diff(nodes), np.diff(values)
    slope = np.divide(rise, width, out=np.zeros_like(rise), where=width > 0)
    kink, jump = np.diff(slope, prepend=0), np.where(width > 0, 0, rise)
    theta = np.interp(x, nodes, values)  # at a jump, the value on its right
    for j, (spread, here) in enumerate(zip(2 * np.sqrt(t), x, strict=True)):
        near = slice(
            np.searchsorted(nodes, here - 7 * spread, "left"),
            np.searchsorted(nodes, here + 7 * spread, "right"),
        )
        z = (here - nodes[near]) / (spread or 1)
        tail = erfc(np.abs(z))
        rounding = spread * (np.exp(-z * z) / np.sqrt(np.pi) - np.abs(z) * tail)
        theta[j] += (kink[near] @ rounding - jump[near] @ np.where(z < 0, -tail, tail)) / 2
    return theta
