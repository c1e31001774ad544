"""The orders (ī, k̄, n̄) at which the paper's series, in float64, meets a tolerance."""

import math
from bisect import bisect_left
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.control import Control
from ..model.problem import Unresolved
from .rod import Parameters, Rod
from .search import probes

I_BARS = (5, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 130, 160, 200)
K_BAR = 160
"""With R' < τ, every mode that is alive at τ has converged by this order."""


class Orders(NamedTuple):
    i_bar: int
    k_bar: int
    n_bar: int


class _Comparison:
    """Truncated controls beside the exact one, at one (s, τ, R')."""

    def __init__(self, rod: Rod, p: Parameters, tol: float) -> None:
        self.rod, self.p, self.tol = rod, p, tol
        sigma, weights = probes(384)
        self.t = (p.tau + p.r_prime * sigma) / rod.time_unit
        window = p.r_prime / rod.time_unit
        # A flux of age a has moved no temperature by more than 1 + 1/√(πa) times its own size.
        self.weights = window * weights * (1 + 1 / np.sqrt(np.pi * window * (1 - sigma)))
        self.exact = rod.control(p).u(self.t)

    def error(self, orders: Orders) -> tuple[float, bool]:
        """An estimate of the residual that ū leaves, and whether ū will do.

        It will if it takes half of the tolerance at most, and keeps u's effort to 1%.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            gap = abs(Control(*self.rod.arguments(self.p), *orders).u(self.t) - self.exact)
            error = float(self.weights @ gap)
        if not math.isfinite(error):
            return math.inf, False
        return error, error <= self.tol / 2 and gap.max() <= 0.01 * abs(self.exact).max()

    def lowered(self, orders: Orders) -> Orders:
        """Each order in turn, as low as will do."""
        for name in ("n_bar", "k_bar", "i_bar"):
            lower = [orders._replace(**{name: n}) for n in range(getattr(orders, name) + 1)]
            orders = lower[bisect_left(lower[:-1], True, key=lambda o: self.error(o)[1])]
        return orders


class _Trial(NamedTuple):
    error: float
    enough: bool
    p: Parameters
    orders: Orders


def truncate(rod: Rod, p: Parameters, tol: float, s_is_free: bool) -> tuple[Parameters, Orders]:
    """Low orders that meet `tol`, or else those that come nearest.

    Near the s of least effort the series in i grows too far for float64 before it converges.
    A free s is therefore lowered, no further than is needed.
    """
    trials = [_try(rod, p, tol)]
    while s_is_free and not trials[-1].enough and trials[-1].p.s > 1.45:
        trials.append(_try(rod, replace(p, s=round(trials[-1].p.s - 0.04, 2)), tol))
    best = trials[-1]
    if not best.enough:
        best = min(trials, key=lambda trial: trial.error)
        return best.p, best.orders
    if len(trials) > 1:
        for step in (0.02, 0.01):
            higher = _try(rod, replace(p, s=round(best.p.s + step, 2)), tol)
            best = higher if higher.enough else best
    return best.p, _Comparison(rod, best.p, tol).lowered(best.orders)


def _try(rod: Rod, p: Parameters, tol: float) -> _Trial:
    """The first ī that will do with generous k̄ and n̄, or else the best."""
    best = _Trial(math.inf, False, p, Orders(I_BARS[0], K_BAR, rod.c.size - 1))
    try:
        comparison = _Comparison(rod, p, tol)
    except Unresolved:
        return best
    for i_bar in I_BARS:
        orders = best.orders._replace(i_bar=i_bar)
        trial = _Trial(*comparison.error(orders), p, orders)
        if trial.enough:
            return trial
        best = min(best, trial, key=lambda trial: trial.error)
    return best
