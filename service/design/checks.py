"""What a request must satisfy before any work is done. Messages name the command's options."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, get_args

from flatheat.basics.errors import RequestError
from flatheat.basics.paths import Location, as_path
from flatheat.basics.values import as_number
from flatheat.numerics import InitialState
from flatheat.numerics.design.request import MOST_HOLDS, Heater, Objective, Pins, TemperatureLimits

from ..readers import InputError

Method = Literal["flat", "shaped", "direct"]

PLOT_FORMATS = (".png", ".svg", ".pdf")

_POSITIVE = ("tol", "hold", "tau", "r_prime", "length", "diffusivity", "conductivity", "diameter")
_LOWER = ("flux_min", "power_min", "min_temperature")
_UPPER = ("flux_max", "power_max", "max_temperature")
_LARGEST_TEMPERATURE = 1e150


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@contextmanager
def input_errors() -> Iterator[None]:
    """Whatever is wrong with a design's arguments is an `InputError`."""
    try:
        yield
    except RequestError as error:
        raise (error if isinstance(error, InputError) else InputError(str(error))) from None


@dataclass(frozen=True)
class Options:
    """The arguments of `design` that describe the rod and the heater, with numbers as floats."""

    tol: float
    minimize: Objective
    paper: bool
    flux_min: float | None
    flux_max: float | None
    power_min: float | None
    power_max: float | None
    hold: float | None
    min_temperature: float | None
    max_temperature: float | None
    s: float | None
    tau: float | None
    r_prime: float | None
    length: float | None
    diffusivity: float | None
    conductivity: float | None
    diameter: float | None
    heat_transfer: float | None
    loss_rate: float | None
    ambient: float | None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Options":
        """Each is checked alone, and then against those that it depends on."""
        names = (field.name for field in fields(cls) if field.name not in ("minimize", "paper"))
        numbers: dict[str, Any] = {name: _checked(name, arguments[name]) for name in names}
        options = cls(minimize=arguments["minimize"], paper=arguments["paper"], **numbers)
        if options.minimize not in get_args(Objective):
            raise InputError(f"--minimize is {options.minimize!r}; it must be l2 or peak")
        options._check_companions()
        options._check_limits()
        return options

    @property
    def area(self) -> float | None:
        """The cross-section in m²."""
        return self.diameter and math.pi * self.diameter * self.diameter / 4

    @property
    def pins(self) -> Pins:
        return Pins(self.s, self.tau, self.r_prime, self.paper)

    @property
    def allowed(self) -> TemperatureLimits:
        low, high = self.min_temperature, self.max_temperature
        return TemperatureLimits(
            -math.inf if low is None else low, math.inf if high is None else high
        )

    @property
    def heater(self) -> Heater:
        def limit(
            flux: float | None, power: float | None, none: float
        ) -> tuple[float, float | None]:
            if power is not None and self.area:
                return power / self.area, self.area
            return none if flux is None else flux, None

        low, low_area = limit(self.flux_min, self.power_min, -math.inf)
        high, high_area = limit(self.flux_max, self.power_max, math.inf)
        return Heater(low, high, self.hold, (low_area, high_area))

    def _given(self, *names: str) -> list[str]:
        return [flag(name) for name in names if getattr(self, name) is not None]

    def _check_companions(self) -> None:
        needs = {
            "power_min": ("diameter",),
            "power_max": ("diameter",),
            "heat_transfer": ("diameter", "conductivity", *["ambient"] * bool(self.heat_transfer)),
            "diameter": ("conductivity",),
            "loss_rate": ("ambient",) * bool(self.loss_rate and self.diffusivity),
        }
        meaning = {
            "diameter": "the rod's diameter in m",
            "conductivity": "in W/(m·K)",
            "ambient": "the temperature around the rod",
        }
        for name, others in needs.items():
            for other in others:
                if self._given(name) and not self._given(other):
                    raise InputError(f"{flag(name)} needs {flag(other)}, {meaning[other]}")
        if self._given("ambient") and not self._given("heat_transfer", "loss_rate"):
            raise InputError(
                "--ambient needs --heat-transfer and --diameter, or --loss-rate; without them the "
                "sides are insulated"
            )
        if self.diameter and not 1e-30 < self.diameter < 1e30:
            raise InputError(f"--diameter {self.diameter:g} is out of all proportion; it is in m")
        for pair in (("heat_transfer", "loss_rate"), _LOWER[:2], _UPPER[:2]):
            if len(both := self._given(*pair)) == 2:
                raise InputError(f"{both[0]} and {both[1]} say the same thing; leave one out")

    def _check_limits(self) -> None:
        def stated(*names: str) -> tuple[str, float]:
            return next((flag(n), value) for n in names if (value := getattr(self, n)) is not None)

        if self.heater.low > self.heater.high:
            raise InputError(
                "{} is {:g}, above {} {:g}; a flux that cools is negative".format(
                    *stated(*_LOWER), *stated(*_UPPER)
                )
            )
        if self.allowed.low >= self.allowed.high:
            raise InputError(
                f"--min-temperature is {self.allowed.low:g}; it must be below --max-temperature "
                f"{self.allowed.high:g}"
            )

    def chosen_method(self, method: Method | None, horizon: float | None) -> Method:
        """The method that was named, or else the one that is implied, if the options suit it."""
        if method is not None and method not in get_args(Method):
            raise InputError(f"--method is {method!r}; it must be flat, shaped or direct")
        needs_direct = next(iter(self._given(*_LOWER, *_UPPER, "hold")), None)
        if horizon is None and not needs_direct:
            raise InputError(
                "--horizon shortest needs --flux-min, --flux-max or --hold, or a limit of power or "
                "temperature: with no limit, a large enough flux meets any horizon"
            )
        if self.hold and horizon and not horizon / MOST_HOLDS <= self.hold <= horizon:
            raise InputError(
                f"--hold is {self.hold:g}; it must lie between the horizon, {horizon:g}, and a "
                "millionth of it"
            )
        if needs_direct and method not in (None, "direct"):
            raise InputError(f"{needs_direct} needs --method direct, not {method}; leave one out")
        method = method or ("direct" if needs_direct else "flat")
        foreign = self._given("s", "tau", "r_prime") if method == "direct" else []
        if foreign := foreign + ["--paper"] * (self.paper and method != "flat"):
            implied = f", which {needs_direct} implies" if needs_direct else ""
            raise InputError(
                f"{foreign[0]} has no meaning for --method {method}{implied}; leave it out"
            )
        _check_pins(self.pins, horizon or math.inf)
        return method


def _checked(name: str, given: Any) -> float | None:
    """One option as a float. A limit that is infinite is none."""
    if given is None and name != "tol":
        return None
    with input_errors():
        value = as_number(given, name) + 0.0
    if value == (-math.inf if name in _LOWER else math.inf if name in _UPPER else None):
        return None
    if name in (*_POSITIVE, "horizon"):
        valid, must = 0 < value < math.inf, "a positive, finite number"
    elif name in ("heat_transfer", "loss_rate"):
        valid, must = 0 <= value < math.inf, "a finite number, and not negative"
    elif name in ("ambient", "min_temperature", "max_temperature"):
        valid, must = abs(value) < _LARGEST_TEMPERATURE, "a temperature"
    else:
        valid, must = math.isfinite(value) or name == "s", "a finite number"
    if not valid:
        raise InputError(f"{flag(name)} is {value:g}; it must be {must}")
    return value


def checked_horizon(horizon: float | str) -> float | None:
    """The horizon as a number, or None for the shortest."""
    if isinstance(horizon, str):
        if horizon == "shortest":
            return None
        try:
            horizon = float(horizon)
        except ValueError:
            raise InputError(
                f"--horizon is {horizon!r}; it must be a time, or `shortest`"
            ) from None
    with input_errors():
        return _checked("horizon", as_number(horizon, "horizon"))


def checked_target(target: float | str | None, state: InitialState) -> float:
    if isinstance(target, str) and target == "mean":
        return state.mean
    try:
        level = 0.0 if target is None else as_number(target, "target")
    except RequestError:
        level = math.nan
    if not abs(level) < _LARGEST_TEMPERATURE:
        raise InputError(f"--target is {target!r}; it must be a temperature, or `mean`")
    return level


def _check_pins(pins: Pins, horizon: float) -> None:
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


def check_scales(
    options: Options, end: float | None, time: float, flux: float, loss: float
) -> None:
    """`time` and `flux` are the equation's units in the user's, and `loss` is β."""
    option, horizon = ("--horizon", end) if end else ("--hold", options.hold or time)
    if not (time and 1e-12 <= horizon / time <= 1e9 and 1e-30 < flux < 1e30):
        raise InputError(
            f"{option} {horizon:g} is out of all proportion to this rod, whose own time is "
            f"{time:g} and whose unit of flux is {flux:g}; the options are in seconds, "
            "m, m²/s and W/(m·K)"
        )
    if loss and not 1e-60 <= loss * time <= 1e6:
        raise InputError(
            f"a loss rate of {loss:g} is out of all proportion to this rod, whose own time is "
            f"{time:g}; --heat-transfer is in W/(m²·K), --diameter in m and --loss-rate in 1/s"
        )
    heater = options.heater
    for side, limit, area in zip(
        ("min", "max"), (heater.low, heater.high), heater.areas, strict=True
    ):
        if limit and (area or math.isfinite(limit)) and not 1e-100 < abs(limit) / flux < 1e100:
            raise InputError(
                f"--{'power' if area else 'flux'}-{side} {limit * (area or 1):g} is out of all "
                f"proportion to this rod, whose unit of flux is {flux:g}; leave it out, or give 0"
            )


def output_path(location: Location, option: str) -> Path:
    """The path for --out or --plot."""
    with input_errors():
        path = as_path(location, option)
    if option == "--plot" and path.suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(PLOT_FORMATS)}")
    return path


def check_outputs(profile: Any, out: Location | None, plot: Location | None) -> None:
    """The files can be made, and overwrite neither each other nor the path `profile`."""
    taken = {os.path.realpath(os.path.expanduser(profile)): "--profile"} if profile else {}
    for option, location in (("--out", out), ("--plot", plot)):
        if location is None:
            continue
        path = output_path(location, option)
        if other := taken.get(os.path.realpath(path)):
            raise InputError(
                f"{option} would overwrite {path}, which is {other}; name another file"
            )
        if os.path.isdir(path):
            raise InputError(f"{option}: {path} is a folder; name a file")
        if not os.path.isdir(path.parent):
            raise InputError(f"{option}: the folder {path.parent} does not exist; create it first")
        taken[os.path.realpath(path)] = option
