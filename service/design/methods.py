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
from flatheat.numerics.design.request import MOST_HOLDS, SHORTEST_WAIT, DesignRequest, Pins
from flatheat.numerics.design.rod import Rod, rounded_up
from flatheat.numerics.design.sampling import Schedule, no_flux
from flatheat.numerics.design.shaped import shaped

from ..readers import InputError, Profile
from . import explain, refusals
from .checks import Method, Options
from .result import Design, ToleranceNotMet
from .units import Units, material_notes

_AMPLE = 2.0
"""The horizon, in the rod's own time, for which remedies are named if no horizon works."""


@dataclass(frozen=True)
class Brief:
    """What every method is given."""

    state: InitialState
    target: float
    default_target: bool
    options: Options
    units: Units
    profile: Profile | None
    notes: tuple[str, ...]

    def request(self, horizon: float, shortest_wait: float = 0) -> DesignRequest:
        given = self.options
        levels = {"target": self.target, "ambient": given.ambient or 0.0}
        rod = Rod.of(self.state, horizon, shortest_wait, **levels, **self.units.exact)
        return DesignRequest(
            rod, given.tol, given.minimize, given.heater, given.allowed, given.pins
        )

    def design(
        self, request: DesignRequest, schedule: Schedule, notes: list[str] | None, **own: Any
    ) -> Design:
        """`own` holds the fields that depend on the method. A failed attempt has no `notes`."""
        rod, heater = request.rod, request.heater
        own = {"s": None, "tau": None, "r_prime": None, "orders": None, **own}
        result = Design(
            t=schedule.t,
            u=schedule.u,
            u_l2=schedule.l2,
            u_max=schedule.peak,
            residual=schedule.residual.bound,
            least_u_l2=least_l2(rod),
            horizon=rod.horizon,
            tol=request.tol,
            target=self.target,
            minimize=request.objective,
            units=self.units,
            notes=self.notes,
            flux_min=heater.low if math.isfinite(heater.low) else None,
            flux_max=heater.high if math.isfinite(heater.high) else None,
            hold=heater.hold,
            profile=self.profile,
            _rod=rod,
            _options=self.options,
            _met=notes is not None,
            **own,
        )
        if notes is None:
            return result
        caveats = explain.caveats(result, no_flux(rod).residual.bound, self.default_target)
        return replace(result, notes=(*caveats, *notes, *self.notes))

    def refusal(self, message: str, cause: str, best: Design, tol: float | None) -> ToleranceNotMet:
        """A constant in the wrong unit is a likely cause, so its note joins the message."""
        return ToleranceNotMet(
            "\n".join([message, *material_notes(self.options)]), cause, best, tol
        )


def by_flatness(brief: Brief, horizon: float, method: Method) -> Design:
    """The methods `flat` and `shaped`."""
    request = brief.request(horizon, min(SHORTEST_WAIT * horizon, brief.options.tau or math.inf))
    found = plan(request)
    own: dict[str, Any] = {"method": method}
    if method == "shaped":
        found = shaped(request, found)
        own["terms"] = found.terms
    elif found.schedule.peak and not found.obstacle:
        own["_compare"] = partial(_other_efforts, request, found)
    own |= {"orders": found.orders, **vars(found.parameters)}
    if not found.obstacle:
        return brief.design(request, found.schedule, [], **own)
    helps = request.pins == Pins() and found.obstacle is not Obstacle.ROUND_OFF
    longer = longer_horizon(request) if helps else None
    direct = first_schedule(brief.request(horizon)) is not None
    message = refusals.why_not_flat(request, found, brief.units, longer, direct)
    best = brief.design(request, found.schedule, None, **own)
    raise brief.refusal(message, found.obstacle.value, best, rounded_up(best.residual))


def _other_efforts(request: DesignRequest, flat: Plan) -> dict[str, float]:
    """The efforts of the first schedules that the other methods find."""
    untruncated = replace(request, pins=replace(request.pins, paper=False))
    quick = shaped(untruncated, flat, search=False).schedule
    found = {"shaped": quick, "direct": first_schedule(request)}
    return {name: first.effort(request.objective) for name, first in found.items() if first}


def directly(brief: Brief, horizon: float | None) -> Design:
    """The method `direct`. A horizon of None asks for the shortest."""
    ample, hold = rounded_up(_AMPLE * brief.units.time), brief.options.hold
    if hold:
        ample = min(max(ample, hold), MOST_HOLDS * hold)
    request, notes = brief.request(horizon or ample), []
    if horizon is None:
        if request.rod.sup <= request.tol:
            raise InputError(
                "--horizon shortest: the rod starts within --tol of the target, so it needs no "
                "time and no flux; check --target and --tol"
            )
        if shortest := shortest_horizon(request):
            request = request.by(shortest)
            notes.append(explain.how_short(longest_excluded(request), brief.units))
    if found := optimum(request):
        notes += explain.wide_gap(found, request)
        return brief.design(
            request, found.schedule, notes, method="direct", dual_bound=found.dual_bound
        )

    ways = remedies(request, horizon_is_free=horizon is None)
    cause, message = refusals.why_not_direct(request, ways, brief.units, horizon is None)
    best = brief.design(request, ways.best, None, method="direct")
    raise brief.refusal(message, cause, best, ways.tol)
