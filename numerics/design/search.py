"""The s, τ and R' of least effort.

With the wait τ fixed, a longer window costs less, so a free R' takes all the time that it may.
That leaves at most two unknowns: s, and the split of the horizon at τ.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from flatheat.basics.digits import shortest_decimal

from ..exact.contour import Contour
from ..model.numbers import Floats
from ..model.problem import Unresolved
from .rod import Parameters, Rod

Objective = Literal["l2", "peak"]

S_RANGE = (1.2, 1.99)
SHORTEST_WAIT = 0.002
"""The least τ that is tried, as a share of the horizon."""

SHORTEST_WINDOW = 0.02
"""In the equation's time. Even the best s then needs a flux of over 1e20 times the state."""

_HOPELESS = 100.0
"""ln of a flux, relative to the state at τ, that no samples could follow."""

_NEAR = 0.004
"""Nearer than this to the ends of the window, the usual probes are few."""

_BELOW = 0.998
"""R'/τ at most, where the paper's R' < τ is kept."""


@dataclass(frozen=True)
class Constraints:
    """The horizon, the values that the user pinned, and whether R' < τ is required."""

    horizon: float
    s: float | None = None
    tau: float | None = None
    r_prime: float | None = None
    paper: bool = False

    def waits(self, time_unit: float) -> tuple[float, float]:
        """The least and the largest τ worth trying."""
        if self.tau is not None:
            return self.tau, self.tau
        if self.r_prime is not None:
            high = remainder(self.horizon, self.r_prime)
            low = self.r_prime / _BELOW if self.paper else SHORTEST_WAIT * self.horizon
            return min(low, high), high
        low = self.horizon * (1 / (1 + _BELOW) if self.paper else SHORTEST_WAIT)
        # Under a tenth of the rod's own time, a window costs far more than any wait saves.
        shortest = max(min(0.1 * time_unit, self.horizon / 4), 1e-9 * self.horizon)
        return low, self.horizon - shortest

    def window(self, tau: float) -> float:
        """R' after a wait of τ."""
        if self.r_prime is not None:
            return self.r_prime
        rest = remainder(self.horizon, tau)
        return rest if rest < tau or not self.paper else float(f"{_BELOW * tau:.12g}")


def remainder(whole: float, part: float) -> float:
    """whole − part, as decimals, and never so that the float sum with `part` exceeds `whole`."""
    rest = float(shortest_decimal(whole) - shortest_decimal(part))
    while part + rest > whole:
        rest -= math.ulp(max(rest, part))
    return rest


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
        u = abs(rod.control(p).u((p.tau + p.r_prime * sigma) / rod.time_unit))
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


def least_effort(rod: Rod, constraints: Constraints, objective: Objective) -> Parameters:
    """A coarse scan, then Nelder–Mead from its best point. The result has few digits."""
    horizon, (low, high) = constraints.horizon, constraints.waits(rod.time_unit)
    s_range = S_RANGE if constraints.s is None else (constraints.s, constraints.s)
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
        return Parameters(s, tau, constraints.window(tau))

    @cache
    def log_effort(p: Parameters) -> float:
        size = effort(rod, p, objective)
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
