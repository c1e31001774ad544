"""Words for a request that was not met: why, and what can be."""

import math

from flatheat.numerics.design.direct.boundary import Remedies
from flatheat.numerics.design.direct.request import FluxRequest, Heater
from flatheat.numerics.design.plan import Obstacle, Plan
from flatheat.numerics.design.rod import Rod, rounded_up
from flatheat.numerics.design.sampling import GRADED
from flatheat.numerics.design.search import Constraints
from flatheat.numerics.design.truncation import I_BARS

from .units import Units, quantity

_NEAR_ROUND_OFF = 1e-11
"""A tolerance under this share of the temperatures is blamed on float64 before the horizon."""


def why_not_flat(
    plan: Plan,
    rod: Rod,
    pins: Constraints,
    units: Units,
    tol: float,
    longer: float | None,
    direct: bool,
) -> str:
    """The cause of a missed tolerance, what can be met, and what to change.

    `longer` is a horizon with which it can be met, if one is known, and `direct` says whether
    that method meets it.
    """
    p, achievable = plan.parameters, rounded_up(plan.schedule.residual.bound)
    size = f"about {plan.peak:.1e} {units.flux_name}".rstrip()
    burst = f"peaks at {size}" if math.isfinite(plan.peak) else "is too violent to compute"
    given = {"--s": pins.s, "--tau": pins.tau, "--r-prime": pins.r_prime}
    pinned = [option for option, value in given.items() if value is not None]
    where = f"With s = {p.s:g} and R' = {quantity(p.r_prime, units.time_name)}"
    if not pinned:
        own = quantity(units.time, units.time_name, 3)
        where = f"The horizon is too short beside the rod's own time, L²/α = {own}. At best"
    cause = {
        Obstacle.ROUND_OFF: "That is below the round-off of float64 for temperatures of up to "
        f"{rod.sup:.3g} from the target.",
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
    request: FluxRequest, ways: Remedies, units: Units, any_horizon: bool
) -> tuple[str, str]:
    """The cause's name, and the message. `any_horizon` says that the shortest was asked for."""
    cause, reason = _direct_cause(request, ways, units)
    lines = [f"The tolerance {request.tol:g} cannot be met. {reason}"]
    if balance := _heat_balance(request, units):
        lines.append(balance)
    given = f"--horizon {request.rod.horizon:.12g} and " if any_horizon else ""
    if ways.horizon:
        lines.append(f"With --horizon {ways.horizon:.12g}, {request.tol:g} can be met.")
    elif cause != "round-off":
        lines.append("No horizon was found that does it.")
    if ways.heater:
        options = _changed(request.heater, ways.heater)
        lines.append(f"With {given}{options}, {request.tol:g} can be met.")
    how = "" if ways.best.peak else ", by leaving the rod alone"
    lines.append(f"What can be met is {given}--tol {ways.tol:g}{how}.")
    return cause, "\n".join(lines)


def _direct_cause(request: FluxRequest, ways: Remedies, units: Units) -> tuple[str, str]:
    rod, heater = request.rod, request.heater
    by = f"by t = {quantity(rod.horizon, units.time_name, 6)}"
    held = f", held for {quantity(heater.hold, units.time_name, 6)}," if heater.hold else ""
    if ways.impossible:
        return "limits", f"No flux within the limits{held} does it {by}: a dual bound shows that."
    if ways.heater and ways.heater.hold != heater.hold:
        return "hold", f"No flux{held} was found that does it {by}: its steps are too few."
    if ways.heater:
        return "limits", f"No flux within the limits{held} was found that does it {by}."
    if request.tol < _NEAR_ROUND_OFF * rod.sup and ways.best.peak < 1e3 * rod.sup * rod.flux_unit:
        return "round-off", (
            f"That is below the round-off of float64 for temperatures of up to {rod.sup:.3g} "
            "from the target."
        )
    if ways.horizon and ways.horizon < rod.horizon:
        return "solver", f"No flux{held} was found that does it {by}, though one was for less time."
    return "huge-flux", (
        "The horizon is too short beside the rod's own time, "
        f"L²/α = {quantity(units.time, units.time_name, 3)}: the flux would be so large that "
        "round-off alone leaves more than that."
    )


def _heat_balance(request: FluxRequest, units: Units) -> str | None:
    """Says so if the limits do not even let the right amount of heat in or out."""
    rod, heater = request.rod, request.heater
    excess, per_degree = math.sqrt(2) * rod.c[0], rod.flux_unit / rod.duration
    needed, slack = 0 - excess * per_degree, request.tol * per_degree
    if heater.low - slack <= needed <= heater.high + slack:
        return None
    if abs(excess) <= request.tol:
        return "The rod's mean is at the target already, and this heater cannot be off."
    side, verb, limit = (
        ("above", "cool", -heater.low) if excess > 0 else ("below", "heat", heater.high)
    )
    start = f"The rod's mean is {abs(excess):.4g} {side} the target"
    if limit <= 0:
        return f"{start}, and this heater cannot {verb}; change --target, or the limit."
    return f"{start}, which takes a mean flux of {quantity(needed, units.flux_name)}."


def _changed(old: Heater, new: Heater) -> str:
    options = {"--flux-min": "low", "--flux-max": "high", "--hold": "hold"}
    return " ".join(
        f"{option} {getattr(new, name):.12g}"
        for option, name in options.items()
        if getattr(new, name) != getattr(old, name)
    )
