"""What a request must satisfy before any work is done. Messages name the command's options."""

import math
import os
from pathlib import Path
from typing import get_args

from flatheat.numerics.design.request import MOST_HOLDS, Heater, Pins

from ..readers import InputError
from .findings import Method
from .result import plot_format
from .units import Units


def check_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            option = "--" + name.replace("_", "-")
            raise InputError(f"{option} is {value:g}; it must be a positive, finite number")


def checked_horizon(horizon: float | str) -> float | None:
    """The horizon as a number, or None for the shortest."""
    if isinstance(horizon, str) and horizon == "shortest":
        return None
    try:
        end = float(horizon)
    except ValueError:
        raise InputError(f"--horizon is {horizon!r}; it must be a time, or `shortest`") from None
    check_positive(horizon=end)
    return end


def checked_heater(
    low: float | None, high: float | None, hold: float | None, horizon: float | None
) -> Heater:
    for option, limit, none in (("--flux-min", low, -math.inf), ("--flux-max", high, math.inf)):
        if limit is not None and not math.isfinite(limit) and limit != none:
            raise InputError(f"{option} is {limit:g}; it must be a finite number")
    heater = Heater(
        -math.inf if low is None else float(low) + 0.0,
        math.inf if high is None else float(high) + 0.0,
        None if hold is None else float(hold),
    )
    if heater.low > heater.high:
        raise InputError(
            f"--flux-min is {heater.low:g}, above --flux-max {heater.high:g}; a flux that cools "
            "is negative"
        )
    if horizon is None and heater == Heater():
        raise InputError(
            "--horizon shortest needs --flux-min, --flux-max or --hold: with no limit, a large "
            "enough flux meets any horizon"
        )
    if hold and horizon and not horizon / MOST_HOLDS <= hold <= horizon:
        raise InputError(
            f"--hold is {hold:g}; it must lie between the horizon, {horizon:g}, and a millionth "
            "of it"
        )
    return heater


def chosen_method(method: Method | None, pins: Pins, heater: Heater) -> Method:
    """The method that was named, or else the one that the other options imply."""
    if method is not None and method not in get_args(Method):
        raise InputError(f"--method is {method!r}; it must be flat, shaped or direct")
    implying = {
        "--flux-min": math.isfinite(heater.low),
        "--flux-max": math.isfinite(heater.high),
        "--hold": heater.hold is not None,
    }
    needs_direct = next(filter(implying.get, implying), None)
    if needs_direct and method not in (None, "direct"):
        raise InputError(f"{needs_direct} needs --method direct, not {method}; leave one out")
    method = method or ("direct" if needs_direct else "flat")
    pinned = {"--s": pins.s, "--tau": pins.tau, "--r-prime": pins.r_prime}
    foreign = [
        option for option, value in pinned.items() if value is not None and method == "direct"
    ]
    if foreign := foreign + ["--paper"] * (pins.paper and method != "flat"):
        implied = f", which {needs_direct} implies" if needs_direct else ""
        raise InputError(
            f"{foreign[0]} has no meaning for --method {method}{implied}; leave it out"
        )
    return method


def check_pins(pins: Pins, horizon: float) -> None:
    tau, r_prime = pins.tau, pins.r_prime
    if pins.s is not None and not 1 < pins.s < 2:
        raise InputError(f"--s is {pins.s:g}; it must lie strictly between 1 and 2")
    for option, value in (("--tau", tau), ("--r-prime", r_prime)):
        if value is not None and value >= horizon:
            raise InputError(
                f"{option} is {value:g}, which leaves nothing of the horizon {horizon:g}; "
                "τ + R' must fit in it"
            )
    # The slack lets 0.1 + 0.2 fit in 0.3.
    if tau is not None and r_prime is not None and tau + r_prime > horizon * (1 + 1e-15):
        raise InputError(
            f"--tau and --r-prime add up to {tau + r_prime:.15g}, past the horizon {horizon:g}; "
            "shorten one, or leave one out"
        )
    if pins.paper and r_prime is not None and r_prime >= (tau or horizon - r_prime):
        limit = f"--tau is {tau:g}" if tau else f"τ can be {horizon - r_prime:g} at most"
        raise InputError(
            f"--paper needs R' < τ, but --r-prime is {r_prime:g} and {limit}; "
            "shorten R', or leave out --paper"
        )


def check_scales(end: float | None, units: Units, heater: Heater) -> None:
    option, horizon = ("--horizon", end) if end else ("--hold", heater.hold or units.time)
    if not (units.time and 1e-12 <= horizon / units.time <= 1e9 and 1e-30 < units.flux < 1e30):
        raise InputError(
            f"{option} {horizon:g} is out of all proportion to this rod, whose own time is "
            f"{units.time:g} and whose unit of flux is {units.flux:g}; the options are in seconds, "
            "m, m²/s and W/(m·K)"
        )
    for option, limit in (("--flux-min", heater.low), ("--flux-max", heater.high)):
        if limit and math.isfinite(limit) and not 1e-100 < abs(limit) / units.flux < 1e100:
            raise InputError(
                f"{option} {limit:g} is out of all proportion to this rod, whose unit of flux is "
                f"{units.flux:g}; leave it out, or give 0"
            )


def check_outputs(profile: Path | None, out: Path | None, plot: Path | None) -> None:
    if plot is not None:
        plot_format(plot)
    taken = {os.path.realpath(profile): "--profile"} if profile else {}
    for option, path in (("--out", out), ("--plot", plot)):
        if path is None:
            continue
        if other := taken.get(os.path.realpath(path)):
            raise InputError(
                f"{option} would overwrite {path}, which is {other}; name another file"
            )
        if os.path.isdir(path):
            raise InputError(f"{option}: {path} is a folder; name a file")
        if not os.path.isdir(path.parent):
            raise InputError(f"{option}: the folder {path.parent} does not exist; create it first")
        taken[os.path.realpath(path)] = option
