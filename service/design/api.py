"""`design`, the one call behind `flatheat design`."""

import math
from os import PathLike
from pathlib import Path
from typing import get_args

from flatheat.basics.errors import RequestError
from flatheat.basics.values import as_number
from flatheat.numerics import InitialState
from flatheat.numerics.design.request import Objective, Pins
from flatheat.numerics.model.states import KINDS, NAMED

from ..readers import InputError, Profile, read_profile
from ..readers.unit_names import temperature_scale
from .checks import (
    check_outputs,
    check_pins,
    check_positive,
    check_scales,
    checked_heater,
    checked_horizon,
    chosen_method,
)
from .findings import Method
from .methods import Brief, by_flatness, directly
from .result import Design
from .units import choose_units, unit_notes


def design(
    profile: str | PathLike[str] | Profile | None = None,
    *,
    initial: str | InitialState | None = None,
    horizon: float | str,
    tol: float = 1e-6,
    target: float | str | None = None,
    minimize: Objective = "l2",
    method: Method | None = None,
    flux_min: float | None = None,
    flux_max: float | None = None,
    hold: float | None = None,
    s: float | None = None,
    tau: float | None = None,
    r_prime: float | None = None,
    paper: bool = False,
    length: float | None = None,
    diffusivity: float | None = None,
    conductivity: float | None = None,
    temperature_unit: str | None = None,
    out: str | PathLike[str] | None = None,
    plot: str | PathLike[str] | None = None,
) -> Design:
    """The flux of least effort that brings a rod within `tol` of `target`.

    The state is `profile` (a file, or what `read_profile` made of one) or `initial`. The target is
    a uniform temperature: 0 unless given, whatever the rod's mean; "mean" only evens the rod out.

    `method` is "flat" (the paper's control), "shaped" (as exact, with less effort) or "direct" (the
    least effort that meets `tol`). It is "flat" unless `flux_min`, `flux_max`, `hold` or the
    horizon "shortest" asks for "direct". For the other two, `s`, `tau` and `r_prime` pin what would
    otherwise be chosen, and `paper` keeps "flat" to the paper's truncated series with R' < τ.

    With `length` (m) and `diffusivity` (m²/s) all times are in seconds, and with `conductivity`
    (W/(m·K)) the flux is in W/m². A positive flux heats the rod through its last position.
    `temperature_unit` is "C", "K", "F" or "R", and overrules the profile's own.

    Raises `InputError` for a bad request and `ToleranceNotMet` for one that cannot be met.
    The files `out` (CSV) and `plot` are written only otherwise.
    """
    horizon = horizon if isinstance(horizon, str) else _number(horizon, "horizon")
    target = target if isinstance(target, str) else _optional(target=target)[0]
    tol, (s, tau, r_prime) = _number(tol, "tol"), _optional(s=s, tau=tau, r_prime=r_prime)
    flux_min, flux_max, hold = _optional(flux_min=flux_min, flux_max=flux_max, hold=hold)
    length, diffusivity, conductivity = _optional(
        length=length, diffusivity=diffusivity, conductivity=conductivity
    )
    end = checked_horizon(horizon)
    check_positive(tol=tol, hold=hold, tau=tau, r_prime=r_prime)
    check_positive(length=length, diffusivity=diffusivity, conductivity=conductivity)
    if minimize not in get_args(Objective):
        raise InputError(f"--minimize is {minimize!r}; it must be l2 or peak")
    heater = checked_heater(flux_min, flux_max, hold, end)
    pins = Pins(s, tau, r_prime, paper)
    method = chosen_method(method, pins, heater)
    check_pins(pins, end or math.inf)
    check_outputs(
        *(Path(p) if isinstance(p, str | PathLike) else None for p in (profile, out, plot))
    )

    if (profile is None) == (initial is None):
        raise InputError("give the rod's temperature by either --profile FILE or --initial NAME")
    if profile is not None and not isinstance(profile, Profile):
        profile = read_profile(profile)
    scale = None if temperature_unit is None else temperature_scale(temperature_unit)
    if profile and scale:
        profile = profile.measured_in(scale)
    state = profile.state if profile else _named(initial)
    units = choose_units(length, diffusivity, conductivity, profile, scale)
    check_scales(end, units, heater)
    level, notes = _target(target, state), unit_notes(units, profile, conductivity)
    brief = Brief(state.less(level), tol, level, target is None, minimize, units, profile, notes)
    result = (
        directly(brief, end, heater)
        if method == "direct" or end is None
        else by_flatness(brief, end, pins, method)
    )
    if out is not None:
        result.write_csv(out)
    if plot is not None:
        result.plot(plot)
    return result


def _number(value: object, name: str) -> float:
    """A plain float, also from a NumPy or xarray scalar."""
    try:
        return as_number(value, name)
    except RequestError as error:
        raise InputError(str(error)) from None


def _optional(**values: object) -> list[float | None]:
    return [None if value is None else _number(value, name) for name, value in values.items()]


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
