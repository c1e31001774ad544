"""The s, τ and R' of least effort.

With the wait τ fixed, a longer window costs less, so a free R' takes all the time that it may.
That leaves at most two unknowns: s, and the split of the horizon at τ.
"""

import math
from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from ..exact.contour import Contour
from ..model.numbers import Floats
from ..model.problem import Unresolved
from .request import DesignRequest, Objective
from .rod import Parameters, Rod

S_RANGE = (1.2, 1.99)
"""The orders s that are searched."""

SHORTEST_WINDOW = 0.02
"""In the equation's time. Even the best s then needs a flux of over 1e20 times the state."""

_HOPELESS = 100.0
"""ln of a flux, relative to the state at τ, that no samples could follow."""

_NEAR = 0.004
"""Nearer than this to the ends of the window, the usual probes are few. Tuned."""


def probes(count: int) -> tuple[Floats, Floats]:
    """Points σ that crowd toward both ends, where bursts are, and their weights in ∫ dσ.

    They are the trapezoidal rule's in v, where σ = sin²(πv/2).
    """
    angle = np.pi * np.arange(1, count) / count
    return np.sin(angle / 2) ** 2, np.pi * np.sin(angle) / (2 * count)


def effort(rod: Rod, p: Parameters, objective: Objective) -> float:
    """An estimate of the exact control's norm, in the user's units; inf if it is out of reach."""
    if p.r_prime < SHORTEST_WINDOW * rod.time_unit:
        return math.inf
    sigma, weights = probes(128)
    try:
        contour = Contour.of(p.s, p.r_prime / rod.time_unit)
    except Unresolved:  # s is so near 1 that the step is all but a jump.
        return math.inf
    if contour.log_scale(np.zeros(1))[0] > _HOPELESS:
        return math.inf
    if contour.reach < _NEAR / 4:  # A burst may lie nearer to the ends than the probes look.
        near = np.geomspace(max(contour.reach, 1e-12), _NEAR, 32)
        sigma = np.r_[near, sigma[abs(sigma - 0.5) < 0.5 - _NEAR], 1 - near[::-1]]
        weights = np.gradient(sigma)
    try:
        u = abs(rod.flux(p)((p.tau + p.r_prime * sigma) / rod.time_unit))
    except Unresolved:
        return math.inf
    if not 0 < (top := float(u.max())) < math.inf:
        return 0.0 if top == 0 else math.inf
    u = u / top
    if objective == "l2":
        return top * rod.flux_unit * math.sqrt(p.r_prime * float(weights @ u**2))
    # Each local maximum is raised to the top of the parabola through its neighbours.
    before, middle, after = u[:-2], u[1:-1], u[2:]
    at = (middle > before) & (middle >= after)
    lift = (after - before)[at] ** 2 / (8 * (2 * middle - before - after)[at])
    return top * rod.flux_unit * float(np.max(middle[at] + lift, initial=1))


def best_parameters(request: DesignRequest) -> Parameters:
    """A coarse scan, then Nelder–Mead from its best point. The result has few digits."""
    rod, pinned = request.rod, request.pins.s
    horizon, (low, high) = rod.horizon, request.waits()
    s_range = S_RANGE if pinned is None else (pinned, pinned)
    # The split is searched as ln(τ/(T − τ)), which resolves both a short wait and a short window.
    box = np.array([s_range, logit(np.array([low, high]) / horizon)])
    free = box[:, 0] < box[:, 1]

    def parameters(point: Floats) -> Parameters:
        s = round(float(point[0]), 3) if free[0] else s_range[0]
        tau = horizon * float(expit(point[1]))
        places = 3 - math.floor(math.log10(min(tau, horizon - tau)))
        tau = min(max(round(tau, places), low), high)
        if tau == low < high:
            tau = min(round(low + 10.0**-places / 2.01, places), high)
        return Parameters(s, tau, request.window(tau))

    @cache
    def log_effort(p: Parameters) -> float:
        size = effort(rod, p, request.objective)
        # A flux that underflows says nothing; the state's decay during the wait stands in for it.
        return math.log(min(size, 1e300)) if size else -(math.pi**2) * p.tau / rod.time_unit

    def cost(point: Floats) -> float:
        return log_effort(parameters(point))

    orders = [1.8, 1.55, 1.92] if free[0] else [s_range[0]]
    splits = np.linspace(box[1, 0], box[1, 1], 9)
    best = min((np.array([s, split]) for s in orders for split in splits), key=cost)
    if not free.any():
        return parameters(best)

    # A bound would flatten the simplex against it, so the box is the image of a sine.
    middle, half = box.mean(axis=1), np.diff(box)[:, 0] / 2

    def unfolded(angles: Floats) -> Floats:
        point = middle.copy()
        point[free] += half[free] * np.sin(angles)
        return point

    start = np.arcsin(np.clip((best - middle)[free] / half[free], -1, 1))
    simplex = np.vstack([start, start - 0.25 * np.diag(np.where(start > 0, 1, -1))])
    options = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 2e-4, "maxfev": 90}
    found = minimize(lambda a: cost(unfolded(a)), start, method="Nelder-Mead", options=options)
    return parameters(unfolded(found.x))


def trade_off(rod: Rod, s: float, waits: Floats, objective: Objective, ceiling: float) -> Floats:
    """The effort after each wait τ, with the rest of the horizon as the window.

    The waits rise. Once the effort has climbed past `ceiling`, the rest is left as inf.
    """
    efforts = np.full(waits.size, math.inf)
    for j, tau in enumerate(waits.tolist()):
        efforts[j] = effort(rod, Parameters(s, tau, rod.horizon - tau), objective)
        if j and efforts[j] > max(ceiling, efforts[j - 1]):
            break
    return efforts
