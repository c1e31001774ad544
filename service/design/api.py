"""`design`, the one call behind `flatheat design`."""

import math
from os import PathLike
from pathlib import Path
from typing import get_args

from flatheat.numerics import InitialState
from flatheat.numerics.design.least_effort import least_l2
from flatheat.numerics.design.plan import Obstacle, longer_horizon, plan
from flatheat.numerics.design.rod import Rod, rounded_up
from flatheat.numerics.design.sampling import no_flux
from flatheat.numerics.design.search import SHORTEST_WAIT, Constraints, Objective
from flatheat.numerics.model.states import KINDS, NAMED

from ..readers import InputError, Profile, read_profile
from .checks import check_outputs, check_pins, check_positive, check_scales
from .explain import caveats, why_not
from .result import Design, ToleranceNotMet
from .units import choose_units


def design(
    profile: str | PathLike[str] | Profile | None = None,
    *,
    initial: str | InitialState | None = None,
    horizon: float,
    tol: float = 1e-6,
    target: float | str | None = None,
    minimize: Objective = "l2",
    s: float | None = None,
    tau: float | None = None,
    r_prime: float | None = None,
    paper: bool = False,
    length: float | None = None,
    diffusivity: float | None = None,
    conductivity: float | None = None,
    out: str | PathLike[str] | None = None,
    plot: str | PathLike[str] | None = None,
) -> Design:
    """The flatness control of least effort that brings a rod within `tol` of `target`.

    The state is `profile` (a file, or what `read_profile` made of one) or `initial`. The target is
    a uniform temperature: 0 unless given, whatever the rod's mean; "mean" only evens the rod out.
    `s`, `tau` and `r_prime` pin what would otherwise be chosen, and `paper` keeps to the paper's
    truncated series with R' < τ.

    With `length` (m) and `diffusivity` (m²/s) all times are in seconds, and with `conductivity`
    (W/(m·K)) the flux is in W/m². A positive flux heats the rod through its last position.

    Raises `InputError` for a bad request and `ToleranceNotMet` for one that cannot be met.
    The files `out` (CSV) and `plot` are written only otherwise.
    """
    check_positive(horizon=horizon, tol=tol, tau=tau, r_prime=r_prime)
    check_positive(length=length, diffusivity=diffusivity, conductivity=conductivity)
    if minimize not in get_args(Objective):
        raise InputError(f"--minimize is {minimize!r}; it must be l2 or peak")
    s, tau, r_prime = (None if value is None else float(value) for value in (s, tau, r_prime))
    pins = Constraints(float(horizon), s, tau, r_prime, paper)
    check_pins(pins)
    check_outputs(
        *(Path(p) if isinstance(p, str | PathLike) else None for p in (profile, out, plot))
    )

    if (profile is None) == (initial is None):
        raise InputError("give the rod's temperature by either --profile FILE or --initial NAME")
    if profile is not None and not isinstance(profile, Profile):
        profile = read_profile(profile)
    state = profile.state if profile else _named(initial)
    units = choose_units(length, diffusivity, conductivity, profile)
    check_scales(horizon, units)
    level = _target(target, state)
    wait = min(SHORTEST_WAIT * horizon, tau or math.inf)
    rod = Rod.of(state.less(level), pins.horizon, wait, units.time, units.flux)

    found = plan(rod, pins, tol, minimize)
    idle = no_flux(rod).residual.bound
    notes = [] if found.obstacle else caveats(found, rod, tol, idle, default_target=target is None)
    if profile and not units.length_name and (profile.start, profile.end) != (0, 1):
        notes.append(
            f"The profile's positions, {profile.start:g} to {profile.end:g}, were scaled to a rod "
            "of length 1. Give --length, --diffusivity and --conductivity for seconds and W/m²."
        )
    if units.length_name and conductivity is None:
        notes.append("Without --conductivity, u is the temperature gradient at the heated end.")
    schedule, p = found.schedule, found.parameters
    result = Design(
        t=schedule.t,
        u=schedule.u,
        s=p.s,
        tau=p.tau,
        r_prime=p.r_prime,
        u_l2=schedule.l2,
        u_max=schedule.peak,
        residual=schedule.residual.bound,
        least_u_l2=least_l2(rod),
        horizon=pins.horizon,
        tol=float(tol),
        target=level,
        minimize=minimize,
        orders=found.orders,
        units=units,
        notes=tuple(notes),
        _rod=rod,
    )
    if found.obstacle:
        free = pins == Constraints(pins.horizon, None, None, None, False)
        helps = free and found.obstacle is not Obstacle.ROUND_OFF
        message = why_not(found, rod, pins, units, tol, longer_horizon(rod, tol) if helps else None)
        raise ToleranceNotMet(message, found.obstacle.value, result, rounded_up(result.residual))
    if out is not None:
        result.write_csv(out)
    if plot is not None:
        result.plot(plot)
    return result


def _named(initial: str | InitialState | None) -> InitialState:
    if isinstance(initial, InitialState):
        return initial
    if initial not in NAMED:
        raise InputError(f"--initial is {initial!r}; it must be {' or '.join(NAMED)}")
    return KINDS[initial]()


def _target(target: float | str | None, state: InitialState) -> float:
    if target == "mean":
        return state.mean
    try:
        level = float(target or 0)
    except ValueError:
        level = math.nan
    if not abs(level) < 1e150:
        raise InputError(f"--target is {target!r}; it must be a temperature, or `mean`")
    return level
