"""Words for a design: its summary, its caveats, and why a tolerance was not met."""

import math
from decimal import ROUND_FLOOR, Context

from flatheat.numerics.design.plan import Obstacle, Plan
from flatheat.numerics.design.rod import Rod, rounded_up
from flatheat.numerics.design.sampling import GRADED
from flatheat.numerics.design.search import Constraints
from flatheat.numerics.design.truncation import I_BARS

from .result import Design
from .units import Units, quantity


def describe(design: Design) -> list[tuple[str, str]]:
    """The command's summary, as labelled lines. Bounds are rounded so that they still hold."""
    units = design.units
    least = float(Context(4, ROUND_FLOOR).create_decimal(design.least_u_l2))
    series = "untruncated"
    if design.orders:
        series = "the paper's series, cut at ī = {}, k̄ = {}, n̄ = {}".format(*design.orders)
    return [
        (
            "Residual",
            f"at most {rounded_up(design.residual):g} from the target {design.target:g}, anywhere "
            f"on the rod at t = {quantity(design.horizon, units.time_name, 6)}",
        ),
        (
            "Effort",
            f"‖u‖₂ = {quantity(design.u_l2, units.l2_name)}; "
            f"no exact control needs less than {quantity(least, units.l2_name)}",
        ),
        ("Peak", f"max|u| = {quantity(design.u_max, units.flux_name)}"),
        (
            "Timing",
            f"no flux for τ = {quantity(design.tau, units.time_name, 6)}, "
            f"then flux for R' = {quantity(design.r_prime, units.time_name, 6)}",
        ),
        ("Control", f"s = {design.s:g}, {series}, in float64"),
        ("Samples", f"{design.t.size:,}, to be joined by straight lines"),
        (
            "Sign",
            f"u > 0 heats the rod through x = {quantity(units.length, units.length_name)}; "
            "x = 0 is insulated",
        ),
    ]


def caveats(plan: Plan, rod: Rod, tol: float, idle: float, default_target: bool) -> list[str]:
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
    if not plan.schedule.peak and rod.sup:
        notes.append("The schedule has no flux at all: it meets the tolerance, but is not exact.")
    return notes


def why_not(
    plan: Plan, rod: Rod, pins: Constraints, units: Units, tol: float, longer: float | None
) -> str:
    """The cause of a missed tolerance, what can be met, and what to change.

    `longer` is a horizon with which it can be met, if one is known.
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
    return "\n".join(lines)
