"""Running one method on a checked request, and putting its outcome into a `Design`."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from flatheat.numerics import InitialState
from flatheat.numerics.design.direct.boundary import longest_excluded, remedies, shortest_horizon
from flatheat.numerics.design.direct.optimum import first_schedule, optimum
from flatheat.numerics.design.flat import Obstacle, Plan, longer_horizon, plan
from flatheat.numerics.design.least_effort import least_l2
from flatheat.numerics.design.request import (
    MOST_HOLDS,
    SHORTEST_WAIT,
    DesignRequest,
    Heater,
    Objective,
    Pins,
)
from flatheat.numerics.design.rod import Rod, rounded_up
from flatheat.numerics.design.sampling import Schedule, no_flux
from flatheat.numerics.design.shaped import shaped

from ..readers import InputError, Profile
from . import explain
from .findings import Method
from .result import Design, ToleranceNotMet
from .units import Units

_AMPLE = 2.0
"""The horizon, in the rod's own time, for which remedies are named if no horizon works."""


@dataclass(frozen=True)
class Brief:
    """What every method is given."""

    state: InitialState
    """Less the target."""
    tol: float
    target: float
    default_target: bool
    minimize: Objective
    units: Units
    profile: Profile | None
    notes: tuple[str, ...]

    def rod(self, horizon: float, shortest_wait: float) -> Rod:
        return Rod.of(self.state, horizon, shortest_wait, self.units.time, self.units.flux)

    def design(self, rod: Rod, schedule: Schedule, notes: list[str], **own: Any) -> Design:
        """`own` holds the fields that depend on the method."""
        if schedule.residual.bound <= self.tol:
            idle = no_flux(rod).residual.bound
            notes = explain.caveats(schedule, rod, self.tol, idle, self.default_target) + notes
        return Design(
            t=schedule.t,
            u=schedule.u,
            u_l2=schedule.l2,
            u_max=schedule.peak,
            residual=schedule.residual.bound,
            least_u_l2=least_l2(rod),
            horizon=rod.horizon,
            tol=self.tol,
            target=self.target,
            minimize=self.minimize,
            units=self.units,
            notes=(*notes, *self.notes),
            _rod=rod,
            profile=self.profile,
            **own,
        )


def by_flatness(brief: Brief, horizon: float, pins: Pins, method: Method) -> Design:
    """The methods `flat` and `shaped`."""
    tol, objective = brief.tol, brief.minimize
    rod = brief.rod(horizon, min(SHORTEST_WAIT * horizon, pins.tau or math.inf))
    request = DesignRequest(rod, tol, objective, pins=pins)
    found = plan(request)
    own: dict[str, Any] = {"method": method}
    if method == "shaped":
        found = shaped(request, found)
        own["terms"] = found.terms
    elif found.schedule.peak and not found.obstacle:
        own["_compare"] = partial(_other_efforts, request, found)
    result = brief.design(
        rod, found.schedule, [], orders=found.orders, **vars(found.parameters), **own
    )
    if not found.obstacle:
        return result
    helps = pins == Pins() and found.obstacle is not Obstacle.ROUND_OFF
    longer = longer_horizon(request) if helps else None
    direct = first_schedule(DesignRequest(brief.rod(horizon, 0), tol, objective, Heater()))
    message = explain.why_not_flat(request, found, brief.units, longer, direct is not None)
    raise ToleranceNotMet(message, found.obstacle.value, result, rounded_up(result.residual))


def _other_efforts(request: DesignRequest, flat: Plan) -> dict[str, float]:
    """The efforts of the first schedules that the other methods find."""
    quick = shaped(
        replace(request, pins=replace(request.pins, paper=False)), flat, search=False
    ).schedule
    found = {"shaped": quick, "direct": first_schedule(request)}
    return {
        name: schedule.effort(request.objective) for name, schedule in found.items() if schedule
    }


def directly(brief: Brief, horizon: float | None, heater: Heater) -> Design:
    """The method `direct`. A horizon of None asks for the shortest."""
    ample = rounded_up(_AMPLE * brief.units.time)
    if heater.hold:
        ample = min(max(ample, heater.hold), MOST_HOLDS * heater.hold)
    request = DesignRequest(brief.rod(horizon or ample, 0), brief.tol, brief.minimize, heater)
    own: dict[str, Any] = {"method": "direct", "hold": heater.hold}
    own |= dict.fromkeys(("s", "tau", "r_prime", "orders"))
    for name, limit in (("flux_min", heater.low), ("flux_max", heater.high)):
        own[name] = limit if math.isfinite(limit) else None

    notes = []
    if horizon is None:
        if brief.state.sup <= brief.tol:
            raise InputError(
                "--horizon shortest: the rod starts within --tol of the target, so it needs no "
                "time and no flux; check --target and --tol"
            )
        if shortest := shortest_horizon(request):
            request = request.by(shortest)
            notes.append(explain.how_short(longest_excluded(request), brief.units))
    if found := optimum(request):
        notes += explain.wide_gap(found, brief.minimize)
        return brief.design(request.rod, found.schedule, notes, dual_bound=found.dual_bound, **own)

    ways = remedies(request, horizon_is_free=horizon is None)
    cause, message = explain.why_not_direct(request, ways, brief.units, horizon is None)
    raise ToleranceNotMet(message, cause, brief.design(request.rod, ways.best, [], **own), ways.tol)
