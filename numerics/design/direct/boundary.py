"""The edge of what can be met: the shortest horizon, the least limit and the least tolerance.

Each is found by bisection over a list of short decimals. Whatever is returned has been solved and
checked, so asking for it succeeds.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..request import MOST_HOLDS, DesignRequest, Heater, multiples
from ..rod import rounded_up
from ..sampling import Schedule
from .optimum import first_schedule, idle_schedule, is_impossible, looks_feasible
from .transfer import SHORTEST_DURATION

HORIZONS = (1.01 * SHORTEST_DURATION, 1e6)
"""The range that is searched, in the equation's time."""


@dataclass(frozen=True)
class Remedies:
    """Why a request was not met, and single changes with each of which it is."""

    impossible: bool
    """Whether a dual bound excludes every flux within the limits."""
    tol: float
    best: Schedule
    """The schedule that meets `tol`."""
    horizon: float | None
    heater: Heater | None
    """With wider limits, or else with a shorter hold."""


def shortest_horizon(request: DesignRequest, step: float = 0.004) -> float | None:
    """The least horizon that works, to the relative `step`; with a hold, a whole number of holds.

    The request's own horizon plays no part.
    """
    rod, heater = request.rod, request.heater
    low, high = (rod.time_unit * end for end in HORIZONS)
    if heater.rest:
        # A heater that cannot be off overshoots in the end, so a longer horizon may be worse.
        heat = math.copysign(request.tol, heater.rest) - math.sqrt(2) * rod.c[0]
        high = min(high, heat * rod.time_unit * rod.flux_unit / heater.rest)
        trials = (high * (1 - gap) for gap in (1e-4, 0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8))
        high = next((h for h in trials if h > low and _may_end_at(request, h)), 0)
    if heater.hold:
        high = min(high, MOST_HOLDS * heater.hold)
    if high <= low:
        return None
    horizons = _decimals(low, high, step)
    if heater.hold:
        counts = np.unique(np.ceil(np.array(horizons) / heater.hold).clip(max=MOST_HOLDS))
        horizons = multiples(counts, heater.hold).tolist()
    found = _first_met(horizons, request.by)
    return found and found[0]


def longest_excluded(request: DesignRequest) -> float | None:
    """A horizon a little under the request's, in which no flux within the limits can do it."""
    horizon, hold = request.rod.horizon, request.heater.hold
    for share in (0.99, 0.97, 0.9):
        shorter = float(f"{share * horizon:.4g}")
        if hold:
            shorter = float(multiples(np.floor([shorter / hold]), hold)[0])
        if shorter and is_impossible(request.by(shorter)):
            return shorter
    return None


def remedies(request: DesignRequest, horizon_is_free: bool = False) -> Remedies:
    """For a request that `optimum` does not meet."""
    idle = idle_schedule(request)
    at_rest = rounded_up(idle.residual.bound)
    found = _first_met(_decimals(request.tol, at_rest, 0.1), lambda tol: replace(request, tol=tol))
    tol, best = found or (at_rest, idle)
    horizon = None if horizon_is_free else shortest_horizon(request, step=0.03)
    heater = _wider_limits(request) or _shorter_hold(request)
    return Remedies(is_impossible(request), tol, best, horizon, heater)


def _wider_limits(request: DesignRequest) -> Heater | None:
    """The limits, moved as little as will do."""
    heater = request.heater
    if not heater.limited:
        return None
    unlimited = replace(request, heater=Heater(hold=heater.hold), objective="peak")
    if (free := first_schedule(unlimited)) is None:
        return None

    def widened(low: bool, high: bool) -> Callable[[float], DesignRequest]:
        def to(size: float) -> DesignRequest:
            least = min(heater.low, 0 - size) if low else heater.low
            most = max(heater.high, size) if high else heater.high
            return replace(request, heater=Heater(least, most, heater.hold))

        return to

    sizes = [0.0, *(_decimals(free.peak / 1000, 30 * free.peak, 0.03) if free.peak else [])]
    # A heater that works one way only is first made stronger, and only then made to work both ways.
    one_way = (
        [widened(heater.high <= 0, heater.low >= 0)] if not heater.low < 0 < heater.high else []
    )
    for vary in (*one_way, widened(True, True)):
        if looks_feasible(vary(sizes[-1])) and (found := _first_met(sizes, vary)):
            return vary(found[0]).heater
    return None


def _shorter_hold(request: DesignRequest) -> Heater | None:
    """The longest hold that works, among 1, 2 and 5 times the powers of ten."""
    horizon, hold = request.rod.horizon, request.heater.hold
    if hold is None:
        return None
    top = math.ceil(math.log10(min(hold, horizon)))
    round_ones = (float(f"{digit}e{top - fall}") for fall in range(1, 5) for digit in (5, 2, 1))
    holds = [h for h in round_ones if horizon / MOST_HOLDS <= h < hold]
    found = _first_met(holds, lambda h: replace(request, heater=replace(request.heater, hold=h)))
    return found and replace(request.heater, hold=found[0])


def _may_end_at(request: DesignRequest, horizon: float) -> bool:
    hold = request.heater.hold
    return not (hold and horizon > MOST_HOLDS * hold) and looks_feasible(request.by(horizon))


def _first_met(
    values: Sequence[float], vary: Callable[[float], DesignRequest]
) -> tuple[float, Schedule] | None:
    """The first of ever easier requests that is met, and its schedule."""
    index = bisect_left(values, True, key=lambda value: looks_feasible(vary(value)))
    stride = 1
    while index < len(values):  # The forecast is a little hopeful at the very edge.
        if schedule := first_schedule(vary(values[index])):
            return values[index], schedule
        index, stride = index + stride, 2 * stride
    return None


def _decimals(low: float, high: float, step: float) -> list[float]:
    """Short decimals from `low` to `high`, each about the share `step` above the last."""
    digits = 1 + math.ceil(-math.log10(step))
    count = 2 + int(math.log(max(high / low, 1)) / step)
    return sorted({float(f"{value:.{digits}g}") for value in np.geomspace(low, high, count)})
