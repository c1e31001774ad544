"""The rod under zero flux, in float64."""

import numpy as np
from scipy.special import erfc

from .arrays import Floats
from .coefficients import cosine_coefficients
from .states import InitialState

EARLY = 1e-3
"""Before this time a piecewise state needs many modes, and only its nearest mirror images."""


def free_evolution(state: InitialState, t: Floats, x: Floats) -> Floats:
    """θ at the points (t[j], x[j]). At t = 0, a jump takes the mean of its two sides."""
    theta, early = np.empty(t.shape), t < EARLY
    if early.any():
        theta[early] = _by_modes(state.cosines, t[early], x[early])
        if state.nodes.size:
            theta[early] += _by_images(state.nodes, state.levels, t[early], x[early])
    if not early.all():
        c = cosine_coefficients(state, max(modes_alive(t[~early].min()), state.cosines.size))
        theta[~early] = _by_modes(c, t[~early], x[~early])
    return theta


def modes_alive(t: float) -> int:
    """How many modes have not yet decayed by 1e-19 relative to the first."""
    return 1 + int(np.sqrt(1 + 44 / (np.pi**2 * t)))


def _by_modes(c: Floats, t: Floats, x: Floats) -> Floats:
    theta = np.zeros(t.shape)
    for n in np.flatnonzero(c)[::-1]:
        theta += np.sqrt(2) * c[n] * np.exp(-((n * np.pi) ** 2) * t) * np.cos(n * np.pi * x)
    return theta


def _by_images(nodes: Floats, values: Floats, t: Floats, x: Floats) -> Floats:
    """θ₀, mirrored in both ends, plus the smoothing of each of its jumps and kinks."""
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
