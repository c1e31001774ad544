"""From a request to a checked schedule of least effort, and a bound that shows it to be so."""

from dataclasses import dataclass, replace

import numpy as np

from ...model.numbers import Floats
from ..request import DesignRequest, ticks
from ..sampling import Schedule, no_flux
from .dual import DualInequality
from .limits import LimitRows, keeps_limits
from .program import Answer, solve
from .transfer import SHORTEST_DURATION, Transfer, split_times

GAP = 0.02
"""The grid is refined until the effort is within this share of the dual bound."""

_LEVELS = 3
"""The most grids, where each doubles the samples of the last."""

_PEAK_LEVELS = 5
"""The least peak calls for brief pulses. Samples are added only there, so a grid costs less."""

_LIMITED_LEVELS = 2
"""Rows for a limit of temperature are dense, so each grid costs several times the last."""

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
    if _will_do(request, idle := idle_schedule(request)):
        return Optimum(idle, idle.effort(request.objective))
    if _is_hopeless(request):
        return None
    best, bound, earlier, dense = None, 0.0, None, False
    for level in range(_PEAK_LEVELS):
        if level == (_LIMITED_LEVELS if dense else _LEVELS if earlier is None else None):
            break
        transfer = Transfer.of(request, level, earlier)
        schedule, answer = _meet(request, transfer, _margin(request, idle) / 5**level)
        dense = bool(answer.rows.t.size)
        if schedule is None:
            if best is not None or not _is_near(request, transfer, answer):
                break
            continue
        best = min(best or schedule, schedule, key=lambda s: s.effort(request.objective))
        inequality = DualInequality.of(request, answer, transfer)
        bound = max(bound, inequality.least_effort())
        if best.effort(request.objective) <= (1 + 0.9 * GAP) * bound:
            break
        if request.objective == "peak":
            earlier = split_times(transfer.t, inequality.waste(schedule, transfer.t))
    return Optimum(best, bound) if best else None


def first_schedule(request: DesignRequest) -> Schedule | None:
    """The schedule on the coarsest grid. If there is one, `optimum` succeeds too."""
    if _will_do(request, idle := idle_schedule(request)):
        return idle
    if _is_hopeless(request):
        return None
    return _meet(request, Transfer.of(request, 0), _margin(request, idle))[0]


def looks_feasible(request: DesignRequest) -> bool:
    """A forecast of `first_schedule`, with no check."""
    if _will_do(request, idle := idle_schedule(request)):
        return True
    if _is_hopeless(request):
        return False
    level = request.tol - _margin(request, idle)
    return (
        _forecast(request, Transfer.of(request, -1 if request.ceilings else 0), level).u is not None
    )


def is_impossible(request: DesignRequest) -> bool:
    """Whether a dual bound shows that no flux within the limits meets the tolerance."""
    if request.rod.duration < SHORTEST_DURATION or not request.heater.limited:
        return False
    transfer = Transfer.of(request, 0)
    answer = _forecast(request, transfer, request.tol)
    return DualInequality.of(request, answer, transfer).excludes_all()


def _forecast(request: DesignRequest, transfer: Transfer, level: float) -> Answer:
    """The answer at the first points x, with the limits of temperature kept at the samples."""
    x, rows = transfer.first_points(), LimitRows()
    while (answer := solve(request, transfer, x, level, rows)).u is not None:
        if (rows := rows.tightened(request, transfer, answer.u, between=False)) is answer.rows:
            break
    return answer


def _will_do(request: DesignRequest, idle: Schedule) -> bool:
    return idle.residual.bound <= request.tol and keeps_limits(request, *idle.corners)


def _is_hopeless(request: DesignRequest) -> bool:
    too_short = request.rod.duration < SHORTEST_DURATION
    return too_short or request.starts_outside or request.ends_outside


def _is_near(request: DesignRequest, transfer: Transfer, answer: Answer) -> bool:
    """Whether the limits, though too tight for this grid, may do on a finer one."""
    inequality = DualInequality.of(request, answer, transfer)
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
    lacking = idle.residual.bound - request.tol
    return _MARGIN * (lacking if 0 < lacking < request.tol else request.tol)


def _meet(
    request: DesignRequest, transfer: Transfer, margin: float
) -> tuple[Schedule | None, Answer]:
    """Solve until the check passes, adding the points at which the last flux overshot."""
    x, kept, rows = transfer.first_points(), margin, LimitRows()
    for attempt in range(_ATTEMPTS * (2 if request.ceilings else 1)):
        if not kept < 0.95 * request.tol:
            break
        level = request.tol - kept
        answer = solve(request, transfer, x, level, rows)
        if answer.u is None:
            break
        places, sizes = transfer.peaks(answer.u, level + margin / 4)
        x, rows = np.union1d(x, places), rows.tightened(request, transfer, answer.u)
        if rows is not answer.rows:
            continue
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
