"""From a real rod to the equation's, which has length 1 and diffusivity 1."""

import math
from dataclasses import dataclass

from ..readers import InputError, Profile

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
) -> Units:
    """Seconds if the diffusivity is given, and W/m² if the conductivity is too."""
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
    fahrenheit = profile is not None and profile.fahrenheit
    if conductivity is None:
        flux, name = 1 / length, "°F/m" if fahrenheit else "K/m"
    else:
        flux, name = conductivity / length * (5 / 9 if fahrenheit else 1), "W/m²"
    return Units(length, length * length / diffusivity, flux, "m", "s", name)


def _length(given: float | None, profile: Profile) -> float | None:
    """The rod's length. A profile that does not span the rod is never stretched to fit."""
    span, unit = profile.end - profile.start, profile.metres_per_unit
    if given is None:
        return span * unit if unit else None
    if any(math.isclose(span * m, given, rel_tol=1e-3) for m in ([unit] if unit else _UNSTATED)):
        return given
    if not unit and (profile.start, profile.end) in ((0, 1), (0, 100)):  # shares of the length
        return given
    covered = f"{span * unit:g} m" if unit else "which is not that in m, cm, mm or inches"
    raise InputError(
        f"--length is {given:g} m, but the profile runs from {profile.start:g} to {profile.end:g}"
        f", {covered}; correct the length, or give the profile a point at each end of the rod"
    )
