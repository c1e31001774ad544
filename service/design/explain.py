"""Words for a design: its summary, its caveats, and why a request was not met."""

import math
from collections.abc import Mapping

from flatheat.basics.digits import round_down
from flatheat.numerics.design.direct.boundary import Remedies
from flatheat.numerics.design.direct.optimum import GAP, Optimum
from flatheat.numerics.design.flat import I_BARS, Obstacle, Plan
from flatheat.numerics.design.request import DesignRequest, Heater, Objective
from flatheat.numerics.design.rod import Rod, rounded_up
from flatheat.numerics.design.sampling import GRADED, Schedule

from ..readers import Profile
from .findings import Findings
from .units import Units, quantity


def describe(design: Findings, others: Mapping[str, float]) -> list[tuple[str, str]]:
    """The command's summary, as labelled lines. Bounds are rounded so that they still hold.

    `others` has the efforts of other methods.
    """
    units = design.units
    when = quantity(design.horizon, units.time_name, 6)
    joined = "to be joined by straight lines"
    if design.hold:
        joined = (
            f"each to be held until the next, {quantity(design.hold, units.time_name, 6)} later"
        )
    lines = {
        "Profile": design.profile and understood(design.profile),
        "Residual": f"at most {_residual(design):g} from the target {design.target:g}, anywhere "
        f"on the rod at t = {when}",
        **_efforts(design),
        "Others": _others(design, others),
        **_control(design),
        "Samples": f"{design.t.size:,}, {joined}",
        "Sign": f"u > 0 heats the rod through x = {quantity(units.length, units.length_name)}; "
        "x = 0 is insulated",
    }
    return [(label, text) for label, text in lines.items() if text]


def understood(profile: Profile) -> str:
    """The columns that were read, their units, and their ranges."""
    facts = profile.summary()

    def column(role: str, key: str) -> str:
        low, high = facts[f"{key}_range"]
        name, unit = facts[f"{key}_column"], facts[f"{key}_unit"] or "(no unit)"
        return f"{role} from column {name!r}, {low:g} to {high:g} {unit}"

    return (
        f"{facts['points']:,} points; {column('position', 'x')}; {column('temperature', 'value')}"
    )


def _residual(design: Findings) -> float:
    return min(rounded_up(design.residual), max(design.tol, design.residual))


def _rounded_down(value: float) -> float:
    return round_down(value, 4)


def _efforts(design: Findings) -> dict[str, str]:
    units = design.units
    lines = {
        "Effort": f"‖u‖₂ = {quantity(design.u_l2, units.l2_name)}",
        "Peak": f"max|u| = {quantity(design.u_max, units.flux_name)}",
    }
    if design.method != "direct":
        least = quantity(_rounded_down(design.least_u_l2), units.l2_name)
        lines["Effort"] += f"; no exact control needs less than {least}"
    elif design.dual_bound:
        label, unit = (
            ("Effort", units.l2_name) if design.minimize == "l2" else ("Peak", units.flux_name)
        )
        limited = design.flux_min is not None or design.flux_max is not None
        flux = "held " * bool(design.hold) + "flux" + " within the limits" * limited
        least = quantity(_rounded_down(design.dual_bound), unit)
        lines[label] += f"; no {flux} meets the tolerance with less than {least}"
    return lines


def _others(design: Findings, others: Mapping[str, float]) -> str:
    units = design.units
    name, unit = ("‖u‖₂", units.l2_name) if design.minimize == "l2" else ("max|u|", units.flux_name)
    parts = []
    for method, effort in others.items():
        saved = math.floor(100 * (1 - effort / design.effort))
        need = f"about {saved}% less ({name} = {quantity(effort, unit, 3)})"
        parts.append(f"--method {method} needs {need if saved > 0 else 'about as much'}")
    return "; ".join(parts)


def _control(design: Findings) -> dict[str, str]:
    units = design.units
    if design.tau is None or design.r_prime is None:
        low, high = (quantity(u, units.flux_name) for u in (design.u.min(), design.u.max()))
        return {
            "Control": f"direct, from {low} to {high}; it meets the tolerance, but is not exact"
        }
    series = "untruncated, in float64"
    if design.orders:
        series = "the paper's series, cut at ī = {}, k̄ = {}, n̄ = {}, in float64".format(
            *design.orders
        )
    elif design.method == "shaped":
        series = f"shaped by a polynomial of {design.terms} terms"
        series = series if design.terms else "not shaped, since no polynomial was found to help"
    return {
        "Timing": f"no flux for τ = {quantity(design.tau, units.time_name, 6)}, "
        f"then flux for R' = {quantity(design.r_prime, units.time_name, 6)}",
        "Control": f"s = {design.s:g}, {series}",
    }


def caveats(
    schedule: Schedule, rod: Rod, tol: float, idle: float, default_target: bool
) -> list[str]:
    """What a user may not expect of a design that meets its tolerance.

    `idle` is the residual of the rod left alone.
    """
    notes = []
    mean = math.sqrt(2) * rod.c[0]
    if default_target and abs(mean) > max(tol, 1e-9 * rod.sup):
        notes.append(
            f"The target is 0 unless given, so the flux also moves the rod's mean from {mean:.6g} "
            "to 0. Give --target a temperature, or `mean` to only even the rod out."
        )
    if idle <= tol:
        notes.append(f"Left alone, the rod comes within {rounded_up(idle):g} of the target too.")
    if not schedule.peak and rod.sup:
        notes.append("The schedule has no flux at all: it meets the tolerance, but is not exact.")
    return notes


def how_short(excluded: float | None, units: Units) -> str:
    """How near the horizon that was found is to the shortest of all."""
    found = "This is the shortest horizon that was found"
    if excluded is None:
        return f"{found}. No bound shows that a shorter one is impossible."
    return (
        f"{found}. A dual bound shows that {quantity(excluded, units.time_name, 6)} is too short."
    )


def wide_gap(found: Optimum, objective: Objective) -> list[str]:
    if found.schedule.effort(objective) <= (1 + GAP) * found.dual_bound:
        return []
    return [
        f"The effort is more than {GAP:.0%} above its lower bound, so less may do. That happens at "
        "the edge of what the heater or float64 can do, and where the rod nearly gets there alone."
    ]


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
    request: DesignRequest, ways: Remedies, units: Units, any_horizon: bool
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


def _direct_cause(request: DesignRequest, ways: Remedies, units: Units) -> tuple[str, str]:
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


def _heat_balance(request: DesignRequest, units: Units) -> str | None:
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
