"""The rod under zero flux, in float64."""

import math

import numpy as np

from .coefficients import cosine_coefficients, decay_exponents
from .numbers import LOCK, Floats
from .problem import too_many_modes
from .states import InitialState

EARLY = 1e-3
"""Before this time a piecewise state needs many modes, and only its nearest mirror images."""

_FADED = 44.0
"""A mode is left out once it has fallen to e^−44, or 1e-19, of a lower one."""
_CLEAR_OF_NOISE = 1e-4
"""A mode of this size, relative to θ₀, is 1e12 times the round-off in any coefficient."""
_GONE = 10_000.0
"""The search for a mode that does not vanish ends at one that has fallen by e^−10000."""
MAX_MODES = 2**15
"""The budget for the modes of a piecewise state in float64."""
_MAX_MODES_IN_ARB = 2**13
"""The same in Arb, where each mode also adds bits to all the others."""
_REACH = 7
"""Nothing is felt from further than so many times 2√t: erfc(7) is 4e-23."""
_NARROW = 0.02
"""On a piece below this part of 2√t, three Gauss points give the mean of erfc to 1e-15."""
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@np.errstate(over="ignore", invalid="ignore")
def free_evolution(state: InitialState, t: Floats, x: Floats) -> Floats:
    """θ at the points (t[j], x[j]). At t = 0, a jump takes the mean of its two sides.

    Before `EARLY`, the error is about 1e-15 of θ₀; from then on it decays with θ.
    """
    theta, early = np.empty(t.shape), t < EARLY
    if early.any():
        theta[early] = _by_modes(state.cosines, t[early], x[early])
        if state.nodes.size:  # halved, so that no rise overflows
            theta[early] += 2 * _by_images(state.nodes, state.levels / 2, t[early], x[early])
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
    if state.mode_count == 1:
        return cosine_coefficients(state, 1)
    c = cosine_coefficients(state, modes_alive(start))
    left = np.abs(c) * np.exp(-decay_exponents(np.arange(c.size), end))
    if left.max() >= _CLEAR_OF_NOISE * state.scale:
        return c
    from .coefficient_balls import cosine_balls  # Arb is slow to import

    count = c.size
    while count <= _MAX_MODES_IN_ARB:
        with LOCK:
            c = np.array([0 if b.contains(0) else float(b) for b in cosine_balls(state, count)])
        n = np.flatnonzero(c)
        falls = np.log(state.scale) - np.log(np.abs(c[n])) + decay_exponents(n, start)
        # No |c_n| exceeds the scale, so that bounds the first mode that is left out.
        if decay_exponents(count, start) > falls.min(initial=_GONE) + _FADED:
            return c
        count *= 2
    raise too_many_modes(_MAX_MODES_IN_ARB)


def modes_alive(t: float) -> int:
    """How many modes have not yet faded beside mode 1. See `live_coefficients` if that vanishes."""
    if t < _FADED / (np.pi * MAX_MODES) ** 2:
        raise too_many_modes(MAX_MODES)
    return 1 + int(np.sqrt(1 + _FADED / np.pi**2 / t))


def _by_modes(c: Floats, t: Floats, x: Floats) -> Floats:
    theta = np.zeros(t.shape)
    for n in np.flatnonzero(c)[::-1]:
        theta += np.sqrt(2) * c[n] * np.exp(-decay_exponents(n, t)) * np.cos(n * np.pi * x)
    return theta


def _by_images(nodes: Floats, values: Floats, t: Floats, x: Floats) -> Floats:
    """θ₀, mirrored in both ends, as a sum of its pieces' rises, each smoothed by the heat kernel.

    No slope enters, so a piece may be as narrow as a jump.
    """
    nodes = np.concatenate([-nodes[::-1], nodes, 2 - nodes[::-1]])
    values = np.concatenate([values[::-1], values, values[::-1]])
    theta = np.empty(t.shape)
    for j, (spread, here) in enumerate(zip(2 * np.sqrt(t), x, strict=True)):
        first = np.searchsorted(nodes, here - _REACH * spread, "left") - 1
        near = slice(first, np.searchsorted(nodes, here + _REACH * spread, "right") + 1)
        distance, levels = here - nodes[near], values[near]
        # Start from the last node before the point, so that a small θ keeps its digits.
        last = np.count_nonzero(distance[1:] > 0)
        ahead = np.diff(levels[last:]) @ _shares(distance[last:], spread)
        behind = np.diff(levels[last::-1]) @ _shares(-distance[last::-1], spread)
        theta[j] = levels[last] + ahead + behind
    return theta


def _shares(distance: Floats, spread: float) -> Floats:
    """How much of each piece's rise is felt at a point that is `distance` past each node.

    That is the piece's mean of ½ erfc(−distance/spread): in closed form if the piece is wide, and
    by Gauss's rule where the closed form would cancel.
    """
    from scipy.special import erfc  # slow to import, and sweeps never need it

    unit = spread or math.ulp(0)
    z = distance.clip(-30 * unit, 30 * unit) / unit  # erfc(30) underflows
    width = -np.diff(distance)
    shares, wide = np.empty(width.size), width > _NARROW * spread
    ends = np.abs([z[:-1][wide], z[1:][wide]])
    start, end = spread * (np.exp(-ends * ends) / np.sqrt(np.pi) - ends * erfc(ends)) / 2
    shares[wide] = (distance[:-1][wide].clip(0, width[wide]) + (start - end)) / width[wide]
    inside = z[:-1][~wide, None] + np.outer(np.diff(z)[~wide], (1 + _ROOTS) / 2)
    shares[~wide] = erfc(-inside) @ _WEIGHTS / 4
    return shares
