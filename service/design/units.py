"""From a real rod to the equation's, which has length 1 and diffusivity 1."""

import math
from dataclasses import dataclass

from ..readers import InputError, Profile
from ..readers.unit_names import FAHRENHEIT_SIZED

_UNSTATED = (1.0, 1e-2, 1e-3, 0.0254)
"""Metres in the units that a column of positions may have without saying so."""


@dataclass(frozen=True)
class Units:
    """What one of the equation's time and flux are, and the names of the user's units."""

    length: float = 1.0
    time: float = 1.0
    flux: float = 1.0
    length_name: str = ""
    time_name: str = ""
    flux_name: str = ""

    @property
    def l2_name(self) -> str:
        return f"{self.flux_name}·√s" if self.flux_name else ""


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """A number and its unit, for people."""
    number = float(f"{value:.{digits}g}")
    return f"{number:.{max(digits, 6)}g} {unit}".rstrip()


def choose_units(
    length: float | None,
    diffusivity: float | None,
    conductivity: float | None,
    profile: Profile | None,
    scale: str | None = None,
) -> Units:
    """Seconds if the diffusivity is given, and W/m² if the conductivity is too.

    `scale` is the unit of temperature of a state that has no profile.
    """
    if diffusivity is None:
        if length is not None or conductivity is not None:
            raise InputError(
                "--length and --conductivity need --diffusivity (m²/s), which sets the time "
                "scale; give it, or leave all three out to work without units"
            )
        return Units()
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
    if conductivity is None:
        flux, name = 1 / length, "°F/m" if fahrenheit else "K/m"
        name = "degrees/m" if profile and profile.unread_unit else name
    else:
        flux, name = conductivity / length * (5 / 9 if fahrenheit else 1), "W/m²"
    return Units(length, length * length / diffusivity, flux, "m", "s", name)


def unit_notes(
    units: Units, profile: Profile | None, conductivity: float | None
) -> tuple[str, ...]:
    """What was assumed in reading the profile and in choosing the units."""
    notes = []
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
        f", {covered}; correct the length, or give the profile a point at each end of the rod"
    )
