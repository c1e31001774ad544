"""From a real rod to the equation's, which has length 1 and diffusivity 1."""

import math
from dataclasses import dataclass, field
from fractions import Fraction

from flatheat.basics.digits import shortest_decimal

from ..readers import InputError, Profile
from ..readers.measures import FAHRENHEIT_SIZED
from .checks import Options, flag

_UNSTATED = (1.0, 1e-2, 1e-3, 0.0254)
"""Metres in the units that a column of positions may have without saying so."""

_SOLIDS = {"diffusivity": (2e-8, 3e-3, "m²/s"), "conductivity": (0.01, 3e3, "W/(m·K)")}
"""From a little under rubber and aerogel to a little over diamond, near room temperature."""

_HEAT_CAPACITIES = (1e5, 1e7)
"""k/α in J/(m³·K). Nearly all dense solids have between 1e6 and 4e6."""


@dataclass(frozen=True)
class Units:
    """What one of the equation's time and flux are, and the names of the user's units."""

    length: float = 1.0
    time: float = 1.0
    flux: float = 1.0
    length_name: str = ""
    time_name: str = ""
    flux_name: str = ""
    temperature_name: str = ""
    loss_rate: float = 0.0
    """β, per unit of the user's time."""
    exact: dict[str, Fraction] = field(default_factory=dict, repr=False, compare=False)
    """The units of time and flux, and β, without rounding: for the proofs."""

    @property
    def l2_name(self) -> str:
        return f"{self.flux_name}·√s" if self.flux_name else ""


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """A number and its unit, for people."""
    number = float(f"{value:.{digits}g}")
    return f"{number:.{max(digits, 6)}g} {unit}".rstrip()


def choose_units(options: Options, profile: Profile | None, scale: str | None) -> Units:
    """Seconds if the diffusivity is given, and W/m² if the conductivity is too.

    `scale` is the unit of temperature of a state that has no profile.
    """
    length, diffusivity, conductivity = options.length, options.diffusivity, options.conductivity
    degrees, loss = (profile.temperature_unit if profile else scale) or "", options.loss_rate or 0.0
    if diffusivity is None:
        if length is not None or conductivity is not None:
            raise InputError(
                "--length and --conductivity need --diffusivity (m²/s), which sets the time "
                "scale; give it, or leave all three out to work without units"
            )
        return Units(temperature_name=degrees, loss_rate=loss, exact={"loss_rate": _exact(loss)})
    if profile is not None:
        length = _length(length, profile)
    if length is None:
        raise InputError("--diffusivity needs --length, the rod's length in metres")
    if profile and profile.unread_unit and conductivity is not None:
        raise InputError(
            f"the profile has {profile.unread_unit!r}, which is not understood as the unit of its "
            "temperatures, and the flux in W/m² depends on that unit; give --temperature-unit C, "
            "K, F or R"
        )
    fahrenheit = profile.fahrenheit if profile else scale in FAHRENHEIT_SIZED
    if not math.isfinite(length):
        raise InputError("the profile's positions are out of all proportion to a rod")
    time, flux, beta = _exact(length) ** 2 / _exact(diffusivity), 1 / _exact(length), _exact(loss)
    if conductivity is None:
        name = "degrees/m" if profile and profile.unread_unit else "°F/m" if fahrenheit else "K/m"
    else:
        flux, name = flux * _exact(conductivity) * (Fraction(5, 9) if fahrenheit else 1), "W/m²"
        if options.heat_transfer and options.diameter:
            beta = 4 * _exact(options.heat_transfer) * _exact(diffusivity)
            beta /= _exact(conductivity) * _exact(options.diameter)
    exact = {"time_unit": time, "flux_unit": flux, "loss_rate": beta}
    time_unit, flux_unit, loss = (float(v) if v < 1e308 else math.inf for v in exact.values())
    return Units(length, time_unit, flux_unit, "m", "s", name, degrees, loss, exact)


def _exact(value: float) -> Fraction:
    return Fraction(shortest_decimal(value))


def material_notes(options: Options) -> list[str]:
    """Says so if no solid has these constants, which usually means a wrong unit."""
    notes = [
        f"No solid near room temperature has a {name} of {value:g} {unit}: they lie between "
        f"{low:g} and {high:g}. Check the unit of {flag(name)}."
        for name, (low, high, unit) in _SOLIDS.items()
        if (value := getattr(options, name)) and not low <= value <= high
    ]
    if options.conductivity and options.diffusivity and not notes:
        capacity = options.conductivity / options.diffusivity
        if not _HEAT_CAPACITIES[0] <= capacity <= _HEAT_CAPACITIES[1]:
            notes.append(
                f"The conductivity over the diffusivity is a heat capacity of {capacity:.2g} "
                "J/(m³·K), and dense solids have about 2e6. Check the units of both."
            )
    return notes


def unit_notes(options: Options, units: Units, profile: Profile | None) -> tuple[str, ...]:
    """What was assumed in reading the profile and in choosing the units."""
    notes, conductivity = material_notes(options), options.conductivity
    if options.diameter and options.diameter > units.length:
        notes.append(
            f"The rod is {options.diameter:g} m across and {units.length:g} m long. Check that "
            "--diameter is in metres."
        )
    if profile and not units.length_name and (profile.start, profile.end) != (0, 1):
        notes.append(
            f"The profile's positions, {profile.start:g} to {profile.end:g}, were scaled to a rod "
            "of length 1. Give --length, --diffusivity and --conductivity for seconds and W/m²."
        )
    if units.length_name and conductivity is None:
        notes.append("Without --conductivity, u is the temperature gradient at the heated end.")
    if profile and profile.unread_unit:
        notes.append(
            f"{profile.unread_unit!r} is not understood as a unit of temperature. That matters "
            "only with --conductivity, and --temperature-unit settles it."
        )
    elif profile and conductivity is not None and not profile.temperature_unit:
        notes.append(
            "The profile names no unit of temperature, so °C or K was assumed. If it is in °F, "
            "give --temperature-unit F."
        )
    return (*notes, *(profile.notes if profile else ()))


def _length(given: float | None, profile: Profile) -> float | None:
    """The rod's length. A profile that does not span the rod is never stretched to fit."""
    span, unit = profile.end - profile.start, profile.metres_per_unit
    if given is None:
        return span * unit if unit else None
    if not unit and profile.position_unit:  # such as pixels, to which only --length gives a size
        return given
    if any(math.isclose(span * m, given, rel_tol=1e-3) for m in ([unit] if unit else _UNSTATED)):
        return given
    if not unit and (profile.start, profile.end) in ((0, 1), (0, 100)):  # shares of the length
        return given
    covered = f"{span * unit:g} m" if unit else "which is not that in m, cm, mm or inches"
    raise InputError(
        f"--length is {given:g} m, but the profile runs from {profile.start:g} to {profile.end:g}"
        f", {covered}; correct the length, or give the rod's ends in the profile's positions with "
        "--ends A:B"
    )
