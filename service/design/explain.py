"""Words for a design: its summary and its caveats. It runs no search."""

import math
from collections.abc import Mapping

from flatheat.basics.digits import round_down
from flatheat.numerics.design.direct.optimum import GAP, Optimum
from flatheat.numerics.design.rod import Rod, rounded_up
from flatheat.numerics.design.sampling import Schedule
from flatheat.numerics.design.search import Objective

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
