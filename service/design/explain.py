"""Words for a design: its summary and its caveats. It runs no search."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from flatheat.basics.digits import round_down, round_up, shown
from flatheat.numerics.design.direct.optimum import GAP, Optimum
from flatheat.numerics.design.request import DesignRequest

from ..readers import Profile
from .units import Units, quantity

if TYPE_CHECKING:
    from .result import Design

_ABSOLUTE_ZERO = {"°C": -273.15, "K": 0.0, "°F": -459.67, "°R": 0.0}


def describe(design: "Design", others: Mapping[str, float]) -> list[tuple[str, str]]:
    """The command's summary, as labelled lines. Bounds are rounded so that they still hold.

    `others` has the efforts of other methods.
    """
    units = design.units
    joined = "to be joined by straight lines"
    if design.hold:
        joined = (
            f"each to be held until the next, {quantity(design.hold, units.time_name, 6)} later"
        )
    lines = {
        "Profile": design.profile and understood(design.profile),
        "Residual": _residual(design),
        "Caution": "if the diffusivity is 5% off, up to "
        f"{shown('bound', design.residual_if_diffusivity_off, 2)} is left instead",
        "Range": _range(design),
        **_efforts(design),
        "Power": _power(design),
        "Others": _others(design, others),
        **_control(design),
        "Samples": f"{design.t.size:,}, {joined}",
        **_sides(design),
        "Sign": _sign(design),
    }
    return [(label, text) for label, text in lines.items() if text]


def briefly(design: "Design") -> str:
    """The few lines that a `Design` prints as."""
    lines = {"Residual": _residual(design), "Range": _range(design), **_efforts(design)}
    lines |= {"Power": _power(design), "After": _sides(design).get("After", "")}
    rows = [
        *((label, text) for label, text in lines.items() if text),
        *(("Note", n) for n in design.notes),
    ]
    title = (
        f"Design ({design.method}, {design.t.size:,} samples{'' if design._met else ', not met'})"
    )
    return "\n".join([title, *(f"{label:<10}{text}" for label, text in rows)])


def understood(profile: Profile) -> str:
    """The columns that were read, their units, and their ranges."""
    facts = profile.summary()

    def column(role: str, key: str) -> str:
        low, high = facts[f"{key}_range"]
        name, unit = facts[f"{key}_column"], facts[f"{key}_unit"] or "(no unit)"
        origin = "evenly spaced" if name is None else f"from column {name!r}"
        return f"{role} {origin}, {low:g} to {high:g} {unit}"

    return (
        f"{facts['points']:,} points; {column('position', 'x')}; {column('temperature', 'value')}"
    )


def promise(design: "Design") -> tuple[str, str, str]:
    """The residual, the target and the horizon, with the digits for which the promise still holds.

    The residual is rounded up to two digits, or to as many more as keep it within the tolerance.
    """
    digits = next((n for n in range(2, 16) if round_up(design.residual, n) <= design.tol), 2)
    spare = round_up(design.residual, digits) - design.residual
    targets = (f"{design.target:.{n}g}" for n in range(6, 18))
    target = next(text for text in targets if not abs(float(text) - design.target) > spare)
    horizon = quantity(design.horizon, design.units.time_name, 15)
    return shown("bound", design.residual, digits), target, horizon


def _residual(design: "Design") -> str:
    return "at most {} from the target {}, anywhere on the rod at t = {}".format(*promise(design))


def _span(values: Iterable[float], low: float | None, high: float | None) -> str:
    """Two rounded values. Rounding is not let carry one past a limit that the design keeps."""
    least, most = np.clip(list(values), -math.inf if low is None else low, high) + 0.0
    return f"from {least:.12g} to {most:.12g}"


def _range(design: "Design") -> str:
    ends, given = (design.temperature_min, design.temperature_max), design._options
    places = 2 - math.floor(math.log10(ends[1] - ends[0] or 1))
    limits = (given.min_temperature, given.max_temperature) if design._met else (None, None)
    span = _span((round(value, places) for value in ends), *limits)
    return f"{span} {design.units.temperature_name}".rstrip() + " on the way"


def _power(design: "Design") -> str:
    watts, joules, given = design.watts, design.joules, design._options
    if watts is None or joules is None:
        return ""
    ends = (float(f"{value:.3g}") for value in (watts.min(), watts.max()))
    return (
        f"{_span(ends, given.power_min, given.power_max)} W; "
        f"in all, {quantity(abs(joules), 'J', 3)} {'go in' if joules >= 0 else 'come out'}"
    )


def _sides(design: "Design") -> dict[str, str]:
    """What the rod loses, and what that does after the horizon."""
    if design.ambient is None:
        return {"Sides": "taken as insulated; for a bare rod, give --heat-transfer or --loss-rate"}
    units, ambient = design.units, f"{design.ambient:g} {design.units.temperature_name}".rstrip()
    per = f"/{units.time_name}" if units.time_name else " per unit of time"
    after = "the target is the ambient, so the rod does not drift from it"
    if design.drift:
        speed = f"{abs(design.drift):.3g} {units.temperature_name or 'degrees'}{per}"
        after = (
            f"the rod drifts from the target toward {ambient}, at first by {speed}, "
            f"with a time constant of {quantity(1 / design.loss_rate, units.time_name, 3)}"
        )
    rate = f"β = {design.loss_rate:.4g}{per}"
    return {"Sides": f"lose heat to an ambient of {ambient}, at the rate {rate}", "After": after}


def _sign(design: "Design") -> str:
    units, profile = design.units, design.profile
    heated, insulated = f"x = {quantity(units.length, units.length_name)}", "x = 0"
    if profile and (profile.start or profile.heated_end == "smallest"):
        ends = [quantity(x, profile.position_unit or "", 6) for x in (profile.end, profile.start)]
        heated, insulated = ends[::-1] if profile.heated_end == "smallest" else ends
        heated = f"the profile's position {heated}"
    return f"u > 0 heats the rod through {heated}; {insulated} is insulated"


def _efforts(design: "Design") -> dict[str, str]:
    units = design.units
    lines = {
        "Effort": f"‖u‖₂ = {quantity(design.u_l2, units.l2_name)}",
        "Peak": f"max|u| = {quantity(design.u_max, units.flux_name)}",
    }
    if design.method != "direct":
        least = quantity(round_down(design.least_u_l2, 4), units.l2_name)
        lines["Effort"] += f"; no exact control needs less than {least}"
    elif design.dual_bound:
        label, unit = (
            ("Effort", units.l2_name) if design.minimize == "l2" else ("Peak", units.flux_name)
        )
        limited = design._options.heater.limited or bool(design._options.allowed.sides)
        flux = "held " * bool(design.hold) + "flux" + " within the limits" * limited
        least = quantity(round_down(design.dual_bound, 4), unit)
        lines[label] += f"; no {flux} meets the tolerance with less than {least}"
    return lines


def _others(design: "Design", others: Mapping[str, float]) -> str:
    units = design.units
    name, unit = ("‖u‖₂", units.l2_name) if design.minimize == "l2" else ("max|u|", units.flux_name)
    parts = []
    for method, effort in others.items():
        saved = math.floor(100 * (1 - effort / design.effort))
        need = f"about {saved}% less ({name} = {quantity(effort, unit, 3)})"
        parts.append(f"--method {method} needs {need if saved > 0 else 'about as much'}")
    return "; ".join(parts)


def _control(design: "Design") -> dict[str, str]:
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


def caveats(design: "Design", idle: float, default_target: bool) -> list[str]:
    """What a user may not expect of a design that meets its tolerance.

    `idle` is the residual of the rod left alone.
    """
    notes, rod, tol = [], design._rod, design.tol
    mean = math.sqrt(2) * rod.c[0]
    if default_target and abs(mean) > max(tol, 1e-9 * rod.sup):
        notes.append(
            f"The target is 0 unless given, so the flux also moves the rod's mean from {mean:.6g} "
            "to 0. Give --target a temperature, or `mean` to only even the rod out."
        )
    if idle <= tol:
        notes.append(
            f"Left alone, the rod comes within {shown('bound', idle, 2)} of the target too."
        )
    if not design.u_max and rod.size:
        notes.append("The schedule has no flux at all: it meets the tolerance, but is not exact.")
    unit, ambient = design.units.temperature_name, design.ambient
    if unit in ("K", "°R") and ambient is not None and ambient < rod.start_range[0] / 4:
        notes.append(f"--ambient is read in the rod's unit, as {ambient:g} {unit}. Check that.")
    zero = _ABSOLUTE_ZERO.get(unit or ("°C" if design.units.time_name else ""))
    if zero is not None and design.temperature_min < zero:
        notes.append(
            "The schedule takes the rod below absolute zero, so no real rod can follow it. "
            "Lengthen the horizon, or give --min-temperature."
        )
    return notes


def how_short(excluded: float | None, units: Units) -> str:
    """How near the horizon that was found is to the shortest of all."""
    found = "This is the shortest horizon that was found"
    if excluded is None:
        return f"{found}. No bound shows that a shorter one is impossible."
    return (
        f"{found}. A dual bound shows that {quantity(excluded, units.time_name, 12)} is too short."
    )


def wide_gap(found: Optimum, request: DesignRequest) -> list[str]:
    if found.schedule.effort(request.objective) <= (1 + GAP) * found.dual_bound:
        return []
    return [
        f"The effort is more than {GAP:.0%} above its lower bound, so less may do. That happens at "
        "the edge of what the limits or float64 allow, and where the rod nearly gets there alone."
    ]
