"""The units, as `design` imports them."""

from .headings import FAHRENHEIT_SIZED, temperature_scale

__all__ = ["FAHRENHEIT_SIZED", "temperature_scale"]
