"""`design`, the one call behind `flatheat design`."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from flatheat.basics.paths import Location
from flatheat.numerics.design.request import Objective
from flatheat.numerics.model.states import NAMED, InitialState, StateLike, as_state, points_of

from ..readers import InputError, Profile, read_profile
from ..readers.measures import temperature_scale
from ..readers.profile import profile_of
from .checks import (
    Method,
    Options,
    check_outputs,
    check_scales,
    checked_horizon,
    checked_target,
    flag,
    input_errors,
)
from .methods import Brief, by_flatness, directly
from .result import Design
from .units import choose_units, unit_notes

READER_OPTIONS = ("ends", "heated_end", "row", "keep_outliers")
"""Those that `design` hands to `read_profile`."""


def design(
    profile: StateLike | Profile | None = None,
    *,
    initial: StateLike | Profile | None = None,
    horizon: float | str,
    tol: float = 1e-6,
    target: float | str | None = None,
    minimize: Objective = "l2",
    method: Method | None = None,
    flux_min: float | None = None,
    flux_max: float | None = None,
    power_min: float | None = None,
    power_max: float | None = None,
    hold: float | None = None,
    min_temperature: float | None = None,
    max_temperature: float | None = None,
    s: float | None = None,
    tau: float | None = None,
    r_prime: float | None = None,
    paper: bool = False,
    length: float | None = None,
    diffusivity: float | None = None,
    conductivity: float | None = None,
    diameter: float | None = None,
    heat_transfer: float | None = None,
    loss_rate: float | None = None,
    ambient: float | None = None,
    temperature_unit: str | None = None,
    ends: tuple[float, float] | str | None = None,
    heated_end: str | None = None,
    row: int | str | None = None,
    keep_outliers: bool = False,
    out: Location | None = None,
    plot: Location | None = None,
) -> Design:
    """The flux of least effort that brings a rod to a uniform temperature by a given time.

    The rod obeys T_t = α T_xx − β (T − ambient). One end is insulated, and a positive flux heats
    the other. Temperatures are in the profile's degrees. Times are in seconds if `diffusivity` is
    given, and otherwise in L²/α. The flux is in W/m² if `conductivity` is given too, and otherwise
    it is the temperature gradient at the heated end.

    Parameters
    ----------
    profile
        The temperature at t = 0: a file's path, a `Profile`, or any form that `as_state` takes,
        such as a number, a function of x in [0, 1], an array or a pair `(x, values)`.
    initial
        The same, by another name. Give one of the two.
    horizon
        The time by which the rod must be uniform, or "shortest", which needs a limit or a hold.
    tol
        The largest error allowed at the horizon, in degrees.
    target
        The final temperature, or "mean" for the rod's mean at t = 0. It is 0 unless given.
    minimize
        The effort to make least: "l2" for ‖u‖₂, or "peak" for max|u|.
    method
        "flat" is the paper's control, "shaped" is as exact with less effort, and "direct" is the
        least effort that meets `tol`. It is "flat", unless a limit or a hold implies "direct".
    flux_min, flux_max
        The heater's limits, in the flux's unit. `flux_min=0` is a heater that cannot cool.
    power_min, power_max
        The same in W, for a rod with a `diameter`.
    hold
        How long the controller holds each value, in the unit of time.
    min_temperature, max_temperature
        Limits, in degrees, for every point of the rod at every time.
    s, tau, r_prime
        Pin the order of the step (between 1 and 2), the wait before the flux, or the time that the
        flux lasts. Not for "direct".
    paper
        Keep "flat" to the paper's truncated series, with R' < τ.
    length
        L in m. A profile that names its unit of length needs none.
    diffusivity
        α in m²/s.
    conductivity
        k in W/(m·K).
    diameter
        D in m, of a round rod. It gives the power in W.
    heat_transfer
        H in W/(m²·K), from the side to the surroundings. Then β = 4Hα/(kD).
    loss_rate
        β itself, per unit of time, for any cross-section or a rod without units.
    ambient
        The surroundings' temperature, in degrees. Losses need it; without units it defaults to 0.
    temperature_unit
        "C", "K", "F" or "R". It overrules the profile's own.
    ends
        The rod's ends in the profile's positions, as a pair or "A:B", if the points stop short.
    heated_end
        "largest" (the default) or "smallest": the position at which the flux enters.
    row
        Which row of a logger's file is the profile, from 1, or "last".
    keep_outliers
        Keep a value in the file that looks like a dead sensor's.
    out
        A path for the schedule, as CSV.
    plot
        A path for its figure, as PNG, SVG or PDF.

    Returns
    -------
    Design
        The schedule `t`, `u`, and what was checked about it.

    Raises
    ------
    InputError
        If an argument or the profile cannot be used.
    ToleranceNotMet
        If no schedule was found. The message names changes that work, and no file is written.

    Examples
    --------
    A heater of 10 W takes a bare aluminium rod from 22 °C to 60 °C, and never above 100 °C:

    >>> rod = dict(length=0.2, diameter=0.01, diffusivity=6.9e-5, conductivity=167)
    >>> air = dict(heat_transfer=10, ambient=22)
    >>> heater = dict(power_min=0, power_max=10, hold=30, max_temperature=100)
    >>> result = design(22, target=60, tol=0.2, horizon=900, **rod, **air, **heater)
    >>> result.residual <= 0.2, round(result.temperature_max), float(result.watts.min())
    (True, 100, 0.0)
    """
    arguments = dict(locals())
    options = Options.of(arguments)
    end = checked_horizon(horizon)
    method = options.chosen_method(method, end)
    if (profile is None) == (initial is None):
        raise InputError("give the rod's temperature by either --profile FILE or --initial NAME")
    source: Any = initial if profile is None else profile
    is_file = _is_file(source, initial is None)
    check_outputs(source if is_file else None, out, plot)

    given = {n: v for n in READER_OPTIONS if (v := arguments[n]) is not None and v is not False}
    with input_errors():
        if is_file:
            source = read_profile(os.path.expanduser(source), length=options.length, **given)
        state, read = _start(source, initial is None, {} if is_file else given)
    scale = None if temperature_unit is None else temperature_scale(temperature_unit)
    if read and scale:
        read = read.measured_in(scale)
    units = choose_units(options, read, scale)
    check_scales(options, end, units.time, units.flux, units.loss_rate)
    notes = (*filter(None, [state.note]), *unit_notes(options, units, read))
    brief = Brief(state, checked_target(target, state), target is None, options, units, read, notes)
    if method == "direct" or end is None:
        result = directly(brief, end)
    else:
        result = by_flatness(brief, end, method)
    if out is not None:
        result.write_csv(out)
    if plot is not None:
        result.plot(plot)
    return result


def _is_file(source: Any, is_profile: bool) -> bool:
    """A name such as `step` or `22` is a file only as the `profile`, and only if there is one."""
    if not isinstance(source, str):
        return isinstance(source, os.PathLike)
    is_built_in = source in NAMED or re.fullmatch(r"[-+]?[\d.]+", source)
    return os.path.exists(os.path.expanduser(source)) and (is_profile or not is_built_in)


def _start(
    source: Any, is_profile: bool, given: dict[str, Any]
) -> tuple[InitialState, Profile | None]:
    """The temperature at t = 0, and its profile if it has positions of its own."""
    if isinstance(source, Profile):
        if given:
            raise InputError(f"the profile is read already; give {min(given)} to read_profile")
        return source.state, source
    try:
        state = as_state(source)
    except ValueError as error:
        cause, _, forms = str(error).partition("; ")
        if not cause.endswith("nor a file"):
            raise
        if is_profile:
            raise InputError(f"{source}: no such file; {forms}") from None
        raise InputError(
            f"--initial is {source!r}; it must be {' or '.join(NAMED)}, or a number for a uniform "
            f"rod. In Python, {forms}"
        ) from None
    if isinstance(source, Mapping) and source.get("kind") == "samples":  # Its units count too.
        stated = {name: value for name, value in source.items() if name not in ("kind", "file")}
        profile = read_profile(os.path.expanduser(source["file"]), **stated | given)
        return profile.state, profile
    listed = np.iterable(source) and not isinstance(source, str | Mapping)
    x, values = points_of(source) if listed else (None, None)
    # An index 0, 1, 2, … only counts the values.
    counts = x is None or np.array_equal(x, np.arange(len(x)))
    usable = {"heated_end", "ends"} if x is not None else {"heated_end"} if state.nodes.size else {}
    if unusable := sorted(given.keys() - usable):
        raise InputError(f"{flag(unusable[0])}: options for a profile's points need --profile")
    if counts and not given:
        return state, None
    if x is None:
        profile = profile_of(state.nodes, state.levels, **given)
        return replace(profile.state, note=state.note), profile
    profile = profile_of(np.asarray(x, float), np.asarray(values, float), **given)
    return profile.state, profile
