"""What a request must satisfy before any work is done. Messages name the command's options."""

import math
import os
from pathlib import Path

from flatheat.numerics.design.search import Constraints

from ..readers import InputError
from .result import plot_format
from .units import Units


def check_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            option = "--" + name.replace("_", "-")
            raise InputError(f"{option} is {value:g}; it must be a positive, finite number")


def check_pins(pins: Constraints) -> None:
    horizon, tau, r_prime = pins.horizon, pins.tau, pins.r_prime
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


def check_scales(horizon: float, units: Units) -> None:
    if not (units.time and 1e-12 <= horizon / units.time <= 1e9 and 1e-30 < units.flux < 1e30):
        raise InputError(
            f"--horizon {horizon:g} is out of all proportion to this rod, whose own time is "
            f"{units.time:g} and whose unit of flux is {units.flux:g}; the options are in seconds, "
            "m, m²/s and W/(m·K)"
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
