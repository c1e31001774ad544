"""From a request to a checked schedule of least effort, and a bound that shows it to be so."""

from dataclasses import dataclass, replace

import numpy as np

from ...model.numbers import Floats
from ..request import DesignRequest, ticks
from ..sampling import Schedule, no_flux
from .dual import DualInequality
from .program import Answer, solve
from .transfer import SHORTEST_DURATION, Transfer, split_times

GAP = 0.02
"""The grid is refined until the effort is within this share of the dual bound."""

_LEVELS = 3
"""The most grids, where each doubles the samples of the last."""

_PEAK_LEVELS = 5
"""The least peak calls for brief pulses. Samples are added only there, so a grid costs less."""

_ATTEMPTS = 10
"""The most programs that are solved on one grid. Tuned, as is `_MARGIN`."""

_MARGIN = 0.01
"""The share of the tolerance that is first kept for what lies between the points x."""


@dataclass(frozen=True)
class Optimum:
    schedule: Schedule
    """It meets the tolerance, and keeps the limits."""
    dual_bound: float
    """No flux that this heater can give meets the tolerance with less effort."""


def optimum(request: DesignRequest) -> Optimum | None:
    """None if no schedule was found. Refinement only improves on `first_schedule`."""
    if (idle := idle_schedule(request)).residual.bound <= request.tol:
        return Optimum(idle, idle.effort(request.objective))
    if request.rod.duration < SHORTEST_DURATION:
        return None
    best, bound, earlier = None, 0.0, None
    for level in range(_PEAK_LEVELS):
        if earlier is None and level == _LEVELS:
            break
        transfer = Transfer.of(request, level, earlier)
        schedule, answer = _meet(request, transfer, _margin(request, idle) / 5**level)
        if schedule is None:
            if best is not None or not _is_near(request, transfer, answer):
                break
            continue
        best = min(best or schedule, schedule, key=lambda s: s.effort(request.objective))
        inequality = DualInequality.of(request, answer, transfer.pause)
        bound = max(bound, inequality.least_effort())
        if best.effort(request.objective) <= (1 + 0.9 * GAP) * bound:
            break
        if request.objective == "peak":
            earlier = split_times(transfer.t, inequality.waste(schedule, transfer.t))
    return Optimum(best, bound) if best else None


def first_schedule(request: DesignRequest) -> Schedule | None:
    """The schedule on the coarsest grid. If there is one, `optimum` succeeds too."""
    if (idle := idle_schedule(request)).residual.bound <= request.tol:
        return idle
    if request.rod.duration < SHORTEST_DURATION:
        return None
    return _meet(request, Transfer.of(request, 0), _margin(request, idle))[0]


def looks_feasible(request: DesignRequest) -> bool:
    """A forecast of `first_schedule`, from one program and no check."""
    if (idle := idle_schedule(request)).residual.bound <= request.tol:
        return True
    if request.rod.duration < SHORTEST_DURATION:
        return False
    transfer, level = Transfer.of(request, 0), request.tol - _margin(request, idle)
    return solve(request, transfer, transfer.first_points(), level).u is not None


def is_impossible(request: DesignRequest) -> bool:
    """Whether a dual bound shows that no flux within the limits meets the tolerance."""
    if request.rod.duration < SHORTEST_DURATION or not request.heater.limited:
        return False
    transfer = Transfer.of(request, 0)
    answer = solve(request, transfer, transfer.first_points(), request.tol)
    return DualInequality.of(request, answer, transfer.pause).excludes_all()


def _is_near(request: DesignRequest, transfer: Transfer, answer: Answer) -> bool:
    """Whether the limits, though too tight for this grid, may do on a finer one."""
    inequality = DualInequality.of(request, answer, transfer.pause)
    return request.heater.limited and not inequality.excludes_all()


def idle_schedule(request: DesignRequest) -> Schedule:
    """The heater at rest."""
    rod, heater = request.rod, request.heater
    t = ticks(rod.horizon, heater.hold or rod.horizon)
    u, held = np.full(t.size, heater.rest), heater.hold is not None
    if heater.rest:
        return Schedule.checked(rod, t, u, held)
    return replace(no_flux(rod), t=t, u=u, held=held)


def _margin(request: DesignRequest, idle: Schedule) -> float:
    """Where the rod nearly gets there alone, the effort is in proportion to what is lacking."""
    return _MARGIN * min(request.tol, idle.residual.bound - request.tol)


def _meet(
    request: DesignRequest, transfer: Transfer, margin: float
) -> tuple[Schedule | None, Answer]:
    """Solve until the check passes, adding the points x that the last flux overshot."""
    x, kept = transfer.first_points(), margin
    for attempt in range(_ATTEMPTS):
        if not kept < 0.95 * request.tol:
            break
        level = request.tol - kept
        answer = solve(request, transfer, x, level)
        if answer.u is None:
            break
        places, sizes = transfer.peaks(answer.u, level + margin / 4)
        x = np.union1d(x, places)
        if (highest := sizes.max(initial=level)) > request.tol:
            # New points mend a large overshoot at no cost. Only a small one is given room.
            kept += min(highest - request.tol, kept) * (attempt > 1 or x.size == answer.x.size)
            continue
        schedule = _written(request, transfer, answer.u)
        if schedule.residual.bound <= request.tol:
            return schedule, answer
        kept = 1.1 * (schedule.residual.bound - level) + margin
    return None, answer


def _written(request: DesignRequest, transfer: Transfer, values: Floats) -> Schedule:
    """The samples in the user's units, exactly within the limits, and then checked."""
    rod, heater = request.rod, request.heater
    t, u = transfer.t, np.clip(values * rod.flux_unit, heater.low, heater.high) + 0.0
    if heater.hold:
        t = ticks(rod.horizon, heater.hold)
        u = np.r_[u[np.searchsorted(transfer.t, t[:-1], "right") - 1], heater.rest]
    return Schedule.checked(rod, t, u, transfer.held)
