"""The edge of what can be met: the shortest horizon, the least limit and the least tolerance.

Each is found by bisection over a list of short decimals. Whatever is returned has been solved and
checked, so asking for it succeeds.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from flatheat.basics.digits import shortest_decimal

from ..modes import temperature_range
from ..request import MOST_HOLDS, DesignRequest, Heater, TemperatureLimits, multiples
from ..rod import rounded_up
from ..sampling import Schedule
from .limits import keeps_limits
from .optimum import first_schedule, idle_schedule, is_impossible, looks_feasible
from .transfer import SHORTEST_DURATION

HORIZONS = (1.01 * SHORTEST_DURATION, 1e6)
"""The range that is searched, in the equation's time."""

_LOSSY_DURATIONS = (8, 3, 1.5, 1, 0.7, 0.5, 0.35, 0.25, 0.15, 0.1)
"""Tried in turn for a rod with losses, where a long horizon fails. Tuned."""


@dataclass(frozen=True)
class Remedies:
    """Why a request was not met, and changes with each of which it is."""

    impossible: bool
    """Whether a dual bound excludes every flux within the limits."""
    tol: float | None
    """None if no tolerance helps, since a limit of temperature is broken anyway."""
    best: Schedule
    """The schedule that meets `tol`, or else the heater at rest."""
    horizon: float | None
    heater: Heater | None
    """With wider limits, or else with a shorter hold."""
    allowed: TemperatureLimits | None
    both: DesignRequest | None
    """With wider limits of temperature and one more change, if no single change was found."""


def shortest_horizon(request: DesignRequest, step: float = 0.004) -> float | None:
    """The least horizon that works, to the relative `step`; with a hold, a whole number of holds.

    The request's own horizon plays no part.
    """
    rod, heater = request.rod, request.heater
    low, high = (rod.time_unit * end for end in HORIZONS)
    if (latest := rod.time_unit * _latest_duration(request)) < math.inf or rod.loss:
        # A longer horizon may be worse, so one that works is looked for first.
        gaps = (1e-4, 0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8) if latest < math.inf else ()
        trials = [min(high, latest) * (1 - gap) for gap in gaps]
        if rod.loss:  # By then the rod has forgotten its start.
            ample = min(high, latest, rod.time_unit * (4 + 20 / rod.loss))
            ample = min(ample, MOST_HOLDS * (heater.hold or math.inf))
            trials += [
                ample,
                *(rod.time_unit * d for d in _LOSSY_DURATIONS if rod.time_unit * d < ample),
            ]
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


def _latest_duration(request: DesignRequest) -> float:
    """After this long, the mean is past the tolerance for good, even with the flux at a limit."""
    rod, latest = request.rod, math.inf
    for sign, limit in zip((1, -1), request.limits, strict=True):
        push = sign * limit + rod.loss * (sign * rod.ambient - request.tol)
        if push > 0:
            time = max(0.0, request.tol - sign * math.sqrt(2) * rod.c[0]) / push
            latest = min(latest, math.log1p(rod.loss * time) / rod.loss if rod.loss else time)
    return latest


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
    tols = _decimals(request.tol, max(at_rest, request.tol), _step(request, 0.1))
    found = _first_met(tols, lambda tol: replace(request, tol=tol))
    tol, best = found or (at_rest if keeps_limits(request, *idle.corners) else None, idle)
    horizon, heater = _longer_or_stronger(request, horizon_is_free)
    allowed, both = _wider_temperatures(request), None
    if request.allowed.sides and not (horizon or heater or allowed):
        later, stronger = _longer_or_stronger(replace(request, allowed=TemperatureLimits()), False)
        changed = (
            replace(request, heater=stronger) if stronger else request.by(later) if later else None
        )
        if changed and (wider := _wider_temperatures(changed)):
            both = replace(changed, allowed=wider)
    return Remedies(is_impossible(request), tol, best, horizon, heater, allowed, both)


def _longer_or_stronger(
    request: DesignRequest, horizon_is_free: bool
) -> tuple[float | None, Heater | None]:
    """A horizon that works, and a heater that does."""
    horizon = None if horizon_is_free else shortest_horizon(request, _step(request, 0.03))
    return horizon, _wider_limits(request) or _shorter_hold(request)


def _wider_limits(request: DesignRequest) -> Heater | None:
    """The limits, moved as little as will do."""
    heater = request.heater
    if not heater.limited:
        return None
    unlimited = DesignRequest(request.rod, request.tol, "peak", Heater(hold=heater.hold))
    if (free := first_schedule(unlimited)) is None:
        return None

    def widened(low: bool, high: bool) -> Callable[[float], DesignRequest]:
        def to(size: float) -> DesignRequest:
            # A limit that was given in watts is a short decimal in watts.
            down, up = (rounded_up(size * a, 3) / a if a else size for a in heater.areas)
            least = min(heater.low, 0 - down) if low else heater.low
            most = max(heater.high, up) if high else heater.high
            return replace(request, heater=replace(heater, low=least, high=most))

        return to

    sizes = [
        0.0,
        *(_decimals(free.peak / 1000, 30 * free.peak, _step(request, 0.03)) if free.peak else []),
    ]
    # A heater that works one way only is first made stronger, and only then made to work both ways.
    one_way = (
        [widened(heater.high <= 0, heater.low >= 0)] if not heater.low < 0 < heater.high else []
    )
    for vary in (*one_way, widened(True, True)):
        if looks_feasible(vary(sizes[-1])) and (found := _first_met(sizes, vary)):
            return vary(found[0]).heater
    return None


def _wider_temperatures(request: DesignRequest) -> TemperatureLimits | None:
    """The limits of temperature, moved a step at a time toward what the rod does without them."""
    given = request.allowed
    if not given.sides or not (
        free := first_schedule(replace(request, allowed=TemperatureLimits()))
    ):
        return None
    reached = temperature_range(request.rod, *free.corners)
    span = max(reached[1] - reached[0], request.tol)
    unit = Decimal(10) ** math.floor(math.log10(span / 100))

    def moved(sign: int, share: float) -> float:
        limit, start = given.sides.get(sign, sign * math.inf), request.rod.start_range[sign > 0]
        least = max(sign * limit, sign * start)
        needed = least + share * max(0.0, sign * reached[sign > 0] - least + span / 200)
        if sign * reached[sign > 0] <= sign * limit:
            return limit
        return sign * float(math.ceil(shortest_decimal(needed) / unit) * unit) + 0.0

    def vary(share: float) -> DesignRequest:
        return replace(request, allowed=TemperatureLimits(moved(-1, share), moved(1, share)))

    found = _first_met((np.linspace(0, 1, 63) ** 1.5).tolist(), vary) or _first_met([1], vary)
    return vary(found[0]).allowed if found and vary(found[0]).allowed != given else None


def _step(request: DesignRequest, step: float) -> float:
    """A search with limits of temperature is coarser, since each of its programs costs more."""
    return 3 * step if request.allowed.sides else step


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
