"""From a rod and a tolerance to a checked schedule, or to the reason why there is none."""

from dataclasses import dataclass, replace
from enum import StrEnum

from ..model.control import Control
from .rod import EPS, Parameters, Rod, rounded_up
from .sampling import Schedule, no_flux, sample
from .search import SHORTEST_WINDOW, Constraints, Objective, effort, least_effort
from .truncation import Orders, truncate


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
    orders: Orders | None
    """Of the paper's series, if that is what was sampled."""
    schedule: Schedule
    obstacle: Obstacle | None
    """None if the schedule meets the tolerance."""
    peak: float
    """An estimate of the exact control's peak; inf if it is out of reach."""
    terms: int = 0
    """Of the polynomial that shapes the flat output, if one does."""


def plan(rod: Rod, constraints: Constraints, tol: float, objective: Objective) -> Plan:
    """Choose the parameters of least effort, then the orders and the samples that meet `tol`."""
    idle = no_flux(rod)
    tau = constraints.waits(rod.time_unit)[0]
    p = Parameters(constraints.s or 1.6, tau, constraints.window(tau))
    peak, orders, best, obstacle = float("inf"), None, None, Obstacle.HUGE_FLUX
    if p.r_prime >= SHORTEST_WINDOW * rod.time_unit:
        p = least_effort(rod, constraints, objective)
        peak = effort(rod, p, "peak")
    if EPS * peak / rod.flux_unit <= 1e4 * rod.sup:  # else round-off alone would dwarf the state
        flux = rod.control(p).u
        if constraints.paper:
            p, orders = truncate(rod, p, tol, s_is_free=constraints.s is None)
            flux, peak = Control(*rod.arguments(p), *orders).u, effort(rod, p, "peak")
        best = sample(rod, p, flux, tol, graded=not constraints.paper)
    if best is not None:
        if best.residual.bound <= tol:
            return Plan(p, orders, best, None, peak)
        obstacle = _obstacle(rod, best, peak, constraints.paper)
        peak = peak if constraints.paper else max(peak, best.peak)
    if best is None or idle.residual.bound < best.residual.bound:
        best, orders = idle, None
    return Plan(p, orders, best, None if best.residual.bound <= tol else obstacle, peak)


def _obstacle(rod: Rod, best: Schedule, peak: float, paper: bool) -> Obstacle:
    if best.residual.bound > 300 * best.residual.round_off:
        return Obstacle.SERIES if paper else Obstacle.SAMPLES
    return Obstacle.HUGE_FLUX if peak / rod.flux_unit > 1e3 * rod.sup else Obstacle.ROUND_OFF


def longer_horizon(rod: Rod, tol: float) -> float | None:
    """A longer horizon in which a schedule was found to meet `tol`, with nothing pinned."""
    for duration, s in ((0.07, 1.6), (0.1, 1.63), (0.15, 1.7), (0.25, 1.8), (0.5, 1.9)):
        horizon = rounded_up(duration * rod.time_unit)
        if horizon > 1.1 * rod.horizon:
            longer, p = replace(rod, horizon=horizon), Parameters(s, horizon / 8, horizon * 7 / 8)
            schedule = sample(longer, p, longer.control(p).u, tol / 4, graded=False)
            if schedule and schedule.residual.bound <= tol / 4:
                return horizon
    return None
