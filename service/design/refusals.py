"""Words for a request that was not met: why, and what can be."""

import math
from dataclasses import replace

from flatheat.numerics.design.direct.boundary import Remedies
from flatheat.numerics.design.flat import I_BARS, Obstacle, Plan
from flatheat.numerics.design.modes import free_amplitudes, mean_decay
from flatheat.numerics.design.request import DesignRequest
from flatheat.numerics.design.rod import Rod, rounded_up
from flatheat.numerics.design.sampling import GRADED

from .units import Units, quantity

_NEAR_ROUND_OFF = 1e-11
"""A tolerance under this share of the temperatures is blamed on float64 before the horizon."""


def why_not_flat(
    request: DesignRequest, plan: Plan, units: Units, longer: float | None, direct: bool
) -> str:
    """The cause of a missed tolerance, what can be met, and what to change.

    `longer` is a horizon with which it can be met, if one is known, and `direct` says whether
    that method meets it.
    """
    rod, tol, pins = request.rod, request.tol, request.pins
    p, achievable = plan.parameters, rounded_up(plan.schedule.residual.bound)
    size = f"about {plan.peak:.1e} {units.flux_name}".rstrip()
    burst = f"peaks at {size}" if math.isfinite(plan.peak) else "is too violent to compute"
    given = {"--s": pins.s, "--tau": pins.tau, "--r-prime": pins.r_prime}
    pinned = [option for option, value in given.items() if value is not None]
    where = f"With s = {p.s:g} and R' = {quantity(p.r_prime, units.time_name)}"
    if not pinned:
        where = f"{_too_hard(rod, units)}. At best"
    cause = {
        Obstacle.ROUND_OFF: "That is below the round-off of float64 for temperatures of up to "
        f"{rod.size:.3g} from the target.",
        Obstacle.HUGE_FLUX: f"{where} the flux {burst}, and the round-off of its samples alone "
        "would leave more than that.",
        Obstacle.SAMPLES: f"{where} the flux has a burst that {burst} and that {GRADED[-1]:,} "
        "samples do not resolve.",
        Obstacle.SERIES: f"At s = {p.s:g} and R' = {quantity(p.r_prime, units.time_name)} the "
        f"paper's series does not converge that far in float64 by ī = {I_BARS[-1]}.",
    }[plan.obstacle or Obstacle.ROUND_OFF]
    how = "" if plan.schedule.peak else ", by leaving the rod alone"
    lines = [f"The tolerance {tol:g} cannot be met. {cause}"]
    lines.append(f"What can be met is --tol {achievable:g}{how}.")
    if plan.obstacle is not Obstacle.ROUND_OFF:
        if restrictions := pinned + ["--paper"] * pins.paper:
            lines.append(f"Try without {' and '.join(restrictions)}, or with a longer horizon.")
        elif longer:
            lines.append(f"With --horizon {longer:g}, {tol:g} can be met.")
    if direct:
        lines.append(f"With --method direct, {tol:g} can be met.")
    return "\n".join(lines)


def why_not_direct(
    request: DesignRequest, ways: Remedies, units: Units, any_horizon: bool
) -> tuple[str, str]:
    """The cause's name, and the message. `any_horizon` says that the shortest was asked for."""
    cause, reason = _direct_cause(request, ways, units)
    lines = [f"The tolerance {request.tol:g} cannot be met. {reason}"]
    if balance := _heat_balance(request, units):
        lines.append(balance)
    given = f"--horizon {request.rod.horizon:.12g} " if any_horizon else ""
    if ways.horizon:
        lines.append(f"With --horizon {ways.horizon:.12g}, {request.tol:g} can be met.")
    elif cause != "round-off" and not _outside(request):
        lines.append("No horizon was found that does it.")
    changes = (
        replace(request, allowed=ways.allowed) if ways.allowed else None,
        replace(request, heater=ways.heater) if ways.heater else None,
        ways.both,
    )
    for change in filter(None, changes):
        horizon = given if change.rod.horizon == request.rod.horizon else ""
        lines.append(f"With {horizon}{_changed(request, change)}, {request.tol:g} can be met.")
    if ways.tol is not None:
        how = "" if ways.best.peak else ", by leaving the rod alone"
        lines.append(f"What can be met is {given}--tol {ways.tol:g}{how}.")
    return cause, "\n".join(lines)


def _direct_cause(request: DesignRequest, ways: Remedies, units: Units) -> tuple[str, str]:
    rod, heater = request.rod, request.heater
    by = f"by t = {quantity(rod.horizon, units.time_name, 6)}"
    held = f", held for {quantity(heater.hold, units.time_name, 6)}," if heater.hold else ""
    if outside := _outside(request):
        return "temperature", outside
    if ways.allowed:
        flux = "flux" + " within the heater's limits" * heater.limited + held
        limits = " and ".join(
            f"{'under' if sign > 0 else 'over'} {limit:.12g}"
            for sign, limit in request.allowed.sides.items()
        )
        if ways.impossible:
            return (
                "temperature",
                f"No {flux} does it {by} and keeps the rod {limits}: a dual bound shows that.",
            )
        return "temperature", f"No {flux} was found that does it {by} and keeps the rod {limits}."
    if ways.impossible:
        return "limits", f"No flux within the limits{held} does it {by}: a dual bound shows that."
    if ways.heater and ways.heater.hold != heater.hold:
        return "hold", f"No flux{held} was found that does it {by}: its steps are too few."
    if ways.heater or ways.both:
        return "limits", f"No flux within the limits{held} was found that does it {by}."
    if request.tol < _NEAR_ROUND_OFF * rod.size and ways.best.peak < 1e3 * rod.size * rod.flux_unit:
        return "round-off", (
            f"That is below the round-off of float64 for temperatures of up to {rod.size:.3g} "
            "from the target."
        )
    if ways.horizon and ways.horizon < rod.horizon:
        return "solver", f"No flux{held} was found that does it {by}, though one was for less time."
    return "huge-flux", (
        f"{_too_hard(rod, units)}: the flux would be so large that round-off alone leaves more "
        "than that."
    )


def _too_hard(rod: Rod, units: Units) -> str:
    """Why the flux is huge. Once the rod has had time to forget its start, more would not help."""
    own = f"the rod's own time, L²/α = {quantity(units.time, units.time_name, 3)}"
    if rod.ambient and rod.loss * rod.duration > 5 and rod.duration > 0.05:
        cooling = quantity(1 / units.loss_rate, units.time_name, 3)
        return f"The sides lose heat too quickly, in 1/β = {cooling}, beside {own}"
    return f"The horizon is too short beside {own}"


def _outside(request: DesignRequest) -> str | None:
    """Says so if the rod's start or its target breaks a limit of temperature."""
    rod, target = request.rod, request.rod.constants.target
    for sign, ceiling in request.ceilings.items():
        past = "above --max-temperature" if sign > 0 else "below --min-temperature"
        limit, start = request.allowed.sides[sign], rod.start_range[sign > 0]
        if sign * (start - target) > ceiling:
            return f"The rod starts at {start:.12g}, {past} {limit:.12g}."
        if ceiling < -request.tol:
            return f"The target {target:.12g} is {past} {limit:.12g}."
    return None


def _heat_balance(request: DesignRequest, units: Units) -> str | None:
    """Says so if the limits do not even let the right amount of heat in or out."""
    rod, heater = request.rod, request.heater
    excess = float(free_amplitudes(rod, 1)[0])
    per_degree = rod.flux_unit / (rod.duration * float(mean_decay(rod.loss, 0, rod.duration)))
    needed, slack = 0 - excess * per_degree, request.tol * per_degree
    if heater.low - slack <= needed <= heater.high + slack:
        return None
    mean = "Left alone, the rod's mean ends" if rod.loss else "The rod's mean is"
    if abs(excess) <= request.tol:
        return f"{mean} at the target already, and this heater cannot be off."
    side, verb, limit = (
        ("above", "cool", -heater.low) if excess > 0 else ("below", "heat", heater.high)
    )
    start = f"{mean} {abs(excess):.4g} {side} the target"
    if limit <= 0:
        return f"{start}, and this heater cannot {verb}; change --target, or the limit."
    area = heater.areas[excess < 0]
    steady = (
        f"power of {quantity(needed * area, 'W')}"
        if area
        else f"flux of {quantity(needed, units.flux_name)}"
    )
    return f"{start}, which takes a {'steady' if rod.loss else 'mean'} {steady}."


def _changed(old: DesignRequest, new: DesignRequest) -> str:
    """The options that differ, as they would be typed."""

    def options(request: DesignRequest) -> dict[str, str]:
        heater, allowed = request.heater, request.allowed
        typed = {"--horizon": f"{request.rod.horizon:.12g}"}
        for side, limit, area in zip(
            ("min", "max"), (heater.low, heater.high), heater.areas, strict=True
        ):
            typed[f"--{'power' if area else 'flux'}-{side}"] = f"{limit * (area or 1):.12g}"
        typed["--hold"] = f"{heater.hold or 0:.12g}"
        return typed | {
            "--min-temperature": f"{allowed.low:.15g}",
            "--max-temperature": f"{allowed.high:.15g}",
        }

    before = options(old)
    return " ".join(
        f"{name} {value}" for name, value in options(new).items() if value != before[name]
    )
