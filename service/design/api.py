"""`design`, the one call behind `flatheat design`."""

import math
from os import PathLike
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from flatheat.numerics import InitialState, fourier, piecewise, ramp, step
from flatheat.numerics.design.bound import least_l2
from flatheat.numerics.design.plan import plan
from flatheat.numerics.design.rod import Rod, rounded_up
from flatheat.numerics.design.search import SHORTEST_WAIT, Constraints, Objective

from ..readers import InputError, Profile, read_profile
from .checks import check_outputs, check_pins, check_positive, check_scales
from .explain import caveats, why_not
from .result import Design, ToleranceNotMet
from .units import choose_units

_NAMED = {"step": step, "ramp": ramp}


def design(
    profile: str | PathLike[str] | Profile | None = None,
    *,
    initial: Literal["step", "ramp"] | InitialState | None = None,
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
    rod = Rod.of(_relative(state, level), pins.horizon, wait, units.time, units.flux)

    found = plan(rod, pins, tol, minimize)
    notes = [] if found.obstacle else caveats(found, rod, tol, default_target=target is None)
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
        message = why_not(found, rod, pins, units, tol)
        raise ToleranceNotMet(message, found.obstacle.value, result, rounded_up(result.residual))
    if out is not None:
        result.write_csv(out)
    if plot is not None:
        result.plot(plot)
    return result


def _named(initial: str | InitialState | None) -> InitialState:
    if isinstance(initial, InitialState):
        return initial
    if initial not in _NAMED:
        raise InputError(f"--initial is {initial!r}; it must be step or ramp")
    return _NAMED[initial]()


def _target(target: float | str | None, state: InitialState) -> float:
    if target == "mean":
        if state.x is None:
            return math.sqrt(2) * float(state.values[0])
        return float(np.trapezoid(state.values, state.x))
    try:
        level = float(target or 0)
    except ValueError:
        level = math.nan
    if not abs(level) < 1e150:
        raise InputError(f"--target is {target!r}; it must be a temperature, or `mean`")
    return level


def _relative(state: InitialState, level: float) -> InitialState:
    """θ₀ − target, whose null control is the one wanted."""
    if state.x is None:
        return fourier(np.r_[state.values[0] - level / math.sqrt(2), state.values[1:]])
    return piecewise(state.x, state.values - level)
