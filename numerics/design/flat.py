"""The method `flat`: from a request to a checked schedule, or to the reason why there is none.

By default the paper's series is summed whole. If its truncation is asked for, the orders
(ī, k̄, n̄) are the lowest at which it meets the tolerance in float64.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ..exact.solution import ExactControl
from ..model.control import Control
from ..model.problem import Unresolved
from .request import DesignRequest
from .rod import EPS, Parameters, Rod, rounded_up
from .sampling import Schedule, no_flux, sample
from .search import SHORTEST_WINDOW, best_parameters, effort, probes

I_BARS = (5, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 130, 160, 200)
"""The values of ī that are tried, in this order."""

K_BAR = 160
"""With R' < τ, every mode that is alive at τ has converged by this order."""


class Truncation(NamedTuple):
    """Where the paper's three series are cut."""

    i_bar: int
    k_bar: int
    n_bar: int


class Obstacle(StrEnum):
    """What keeps a tolerance from being met."""

    ROUND_OFF = "round-off"
    """The flux is moderate, but the tolerance is below what float64 resolves."""
    HUGE_FLUX = "huge-flux"
    """The flux is so large that the round-off of its samples exceeds the tolerance."""
    SAMPLES = "samples"
    """The flux has a burst that the largest number of samples does not resolve."""
    SERIES = "series"
    """The paper's series in i does not converge far enough in float64."""


@dataclass(frozen=True)
class Plan:
    """The schedule with the least residual that was found, and how it was made."""

    parameters: Parameters
    orders: Truncation | None
    """Of the paper's series, if that is what was sampled."""
    schedule: Schedule
    obstacle: Obstacle | None
    """None if the schedule meets the tolerance."""
    peak: float
    """An estimate of the exact control's peak; inf if it is out of reach."""
    terms: int = 0
    """Of the polynomial that shapes the flat output, if one does."""


def plan(request: DesignRequest) -> Plan:
    """The parameters of least effort, then the orders and the samples that meet the tolerance."""
    rod, tol, pins = request.rod, request.tol, request.pins
    idle, tau = no_flux(rod), request.waits()[0]
    p = Parameters(pins.s or 1.6, tau, request.window(tau))
    peak, orders, best, obstacle = float("inf"), None, None, Obstacle.HUGE_FLUX
    if p.r_prime >= SHORTEST_WINDOW * rod.time_unit:
        p = best_parameters(request)
        peak = effort(rod, p, "peak")
    if EPS * peak / rod.flux_unit <= 1e4 * rod.size:  # else round-off alone would dwarf the state
        flux = rod.flux(p)
        if pins.paper:
            p, orders = _truncate(request, p)
            flux = rod.with_losses(Control(*rod.arguments(p), *orders).u)
            peak = effort(rod, p, "peak")
        best = sample(request, p, flux, graded=not pins.paper)
    if best is not None:
        if best.residual.bound <= tol:
            return Plan(p, orders, best, None, peak)
        obstacle = _obstacle(rod, best, peak, pins.paper)
        peak = peak if pins.paper else max(peak, best.peak)
    if best is None or idle.residual.bound < best.residual.bound:
        best, orders = idle, None
    return Plan(p, orders, best, None if best.residual.bound <= tol else obstacle, peak)


def _obstacle(rod: Rod, best: Schedule, peak: float, paper: bool) -> Obstacle:
    if best.residual.bound > 300 * best.residual.round_off:
        return Obstacle.SERIES if paper else Obstacle.SAMPLES
    return Obstacle.HUGE_FLUX if peak / rod.flux_unit > 1e3 * rod.size else Obstacle.ROUND_OFF


def longer_horizon(request: DesignRequest) -> float | None:
    """A longer horizon in which a schedule was found to meet the tolerance, with nothing pinned."""
    rod, stricter = request.rod, replace(request, tol=request.tol / 4)
    for duration, s in ((0.07, 1.6), (0.1, 1.63), (0.15, 1.7), (0.25, 1.8), (0.5, 1.9)):
        horizon = rounded_up(duration * rod.time_unit)
        if horizon > 1.1 * rod.horizon:
            longer, p = stricter.by(horizon), Parameters(s, horizon / 8, horizon * 7 / 8)
            schedule = sample(longer, p, longer.rod.flux(p), graded=False)
            if schedule and schedule.residual.bound <= longer.tol:
                return horizon
    return None


class _Comparison:
    """Truncated controls beside the exact one, at one (s, τ, R')."""

    def __init__(self, request: DesignRequest, p: Parameters) -> None:
        rod = request.rod
        self.rod, self.p, self.tol = rod, p, request.tol
        sigma, weights = probes(384)
        self.t = (p.tau + p.r_prime * sigma) / rod.time_unit
        window = p.r_prime / rod.time_unit
        # A flux of age a has moved no temperature by more than 1 + 1/√(πa) times its own size.
        self.weights = window * weights * (1 + 1 / np.sqrt(np.pi * window * (1 - sigma)))
        # Both controls are the insulated rod's, whose residual is that of the rod with losses.
        self.exact = ExactControl(*rod.arguments(p)).u(self.t)

    def error(self, orders: Truncation) -> tuple[float, bool]:
        """An estimate of the residual that ū leaves, and whether ū will do.

        It will if it takes half of the tolerance at most, and keeps u's effort to 1%.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            gap = abs(Control(*self.rod.arguments(self.p), *orders).u(self.t) - self.exact)
            error = float(self.weights @ gap)
        if not math.isfinite(error):
            return math.inf, False
        return error, error <= self.tol / 2 and gap.max() <= 0.01 * abs(self.exact).max()

    def lowered(self, orders: Truncation) -> Truncation:
        """Each order in turn, as low as will do."""
        for name in ("n_bar", "k_bar", "i_bar"):
            lower = [orders._replace(**{name: n}) for n in range(getattr(orders, name) + 1)]
            orders = lower[bisect_left(lower[:-1], True, key=lambda o: self.error(o)[1])]
        return orders


class _Trial(NamedTuple):
    error: float
    enough: bool
    p: Parameters
    orders: Truncation


def _truncate(request: DesignRequest, p: Parameters) -> tuple[Parameters, Truncation]:
    """Low orders that meet the tolerance, or else those that come nearest.

    Near the s of least effort the series in i grows too far for float64 before it converges.
    A free s is therefore lowered, no further than is needed.
    """
    trials = [_try(request, p)]
    while request.pins.s is None and not trials[-1].enough and trials[-1].p.s > 1.45:
        trials.append(_try(request, replace(p, s=round(trials[-1].p.s - 0.04, 2))))
    best = trials[-1]
    if not best.enough:
        best = min(trials, key=lambda trial: trial.error)
        return best.p, best.orders
    if len(trials) > 1:
        for step in (0.02, 0.01):
            higher = _try(request, replace(p, s=round(best.p.s + step, 2)))
            best = higher if higher.enough else best
    return best.p, _Comparison(request, best.p).lowered(best.orders)


def _try(request: DesignRequest, p: Parameters) -> _Trial:
    """The first ī that will do with generous k̄ and n̄, or else the best."""
    best = _Trial(math.inf, False, p, Truncation(I_BARS[0], K_BAR, request.rod.c.size - 1))
    try:
        comparison = _Comparison(request, p)
    except Unresolved:
        return best
    for i_bar in I_BARS:
        orders = best.orders._replace(i_bar=i_bar)
        trial = _Trial(*comparison.error(orders), p, orders)
        if trial.enough:
            return trial
        best = min(best, trial, key=lambda trial: trial.error)
    return best
