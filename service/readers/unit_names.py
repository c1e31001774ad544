"""Units of length and temperature, in the many ways that programs and people spell them."""

import re
import unicodedata
from functools import lru_cache

from .text import InputError

FAHRENHEIT_SIZED = ("°F", "°R")
"""The scales whose degree is 5/9 of a kelvin."""

_METRE = "met(?:re|er)s?"
_LENGTHS = {
    f"m|{_METRE}": 1.0,
    f"dm|deci{_METRE}": 0.1,
    f"cm|[cz]enti{_METRE}": 1e-2,
    f"mm|milli{_METRE}": 1e-3,
    rf"(?:u|μ|âμ|\\mu ?|\\g\(m\))m|microns?|mi[ck]ro{_METRE}": 1e-6,
    f"nm|nano{_METRE}": 1e-9,
    'in|inch|inches|"': 0.0254,
    "ft|foot|feet": 0.3048,
}
_SCALES = {
    "c|celsius|centigrade": "°C",
    "k|kelvins?": "K",
    "f|fahr|fah?renheit": "°F",
    "ra?|rankine": "°R",
}
_DEGREE = "°|o|deg|degs|degrees?|degrés?|grad|grados"
# Origin's and TeX's markup, HTML's entity, and what a wrong code page makes of the sign.
_DEGREE_SIGNS = re.compile(
    r"\\\+\(o\)|\$?\^?\{?\\(?:circ|degree)\}?\$?|\^\{?o\}?|&deg;|Â°|[º˚⁰\ufffd]"
)
_OTHERS = re.compile(
    r"[mμuk]?[svwajn]|min|h|hz|[km]?pa|bar|ohms?|ω|mk|%|-|px|pixels?|counts?|a\.?u\.?"
    r"|\w{1,2}/[\w^/·*()]{1,8}"
)


def plain(text: str) -> str:
    """With single blanks, and one way of writing each sign."""
    return " ".join(unicodedata.normalize("NFKC", _DEGREE_SIGNS.sub("°", text)).split())


@lru_cache(256)
def metres_in(unit: str) -> float | None:
    """None if it is no unit of length."""
    unit = _bare(unit)
    return next((size for names, size in _LENGTHS.items() if re.fullmatch(names, unit)), None)


@lru_cache(256)
def scale_of(unit: str) -> str | None:
    """°C, K, °F or °R; None if it is no unit of temperature."""
    unit = re.sub(r"[\s._{}$*?-]", "", _bare(unit))
    for names, scale in _SCALES.items():
        if re.fullmatch(f"(?:{_DEGREE})?(?:{names})(?:°|deg)?", unit):
            return scale
    return None


@lru_cache(256)
def is_unit(text: str) -> bool:
    """Whether the text is a unit, of any quantity, and nothing else."""
    return bool(metres_in(text) or scale_of(text) or _OTHERS.fullmatch(_bare(text)))


def temperature_scale(option: str) -> str:
    """The scale that the user named."""
    if scale := scale_of(option):
        return scale
    raise InputError(f"--temperature-unit is {option!r}; it must be C, K, F or R")


def _bare(unit: str) -> str:
    return plain(unit).lower().strip("()[] ").removeprefix("in ").removesuffix(".")
