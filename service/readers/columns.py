"""Which column is the position and which the temperature, and the unit in a heading."""

import re
import unicodedata
from dataclasses import dataclass

from .text import InputError

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6, "in": 0.0254, "ft": 0.3048}
METRES |= {"inch": 0.0254, "inches": 0.0254, "metres": 1.0, "meters": 1.0}
_DEGREES = {"°c", "oc", "c", "degc", "deg c", "celsius", "k", "kelvin"}
_FAHRENHEIT = {"°f", "of", "f", "degf", "deg f", "fahrenheit"}

_POSITION = {"x", "z", "position", "pos", "distance", "dist", "location", "depth", "coordinate"}
_TEMPERATURE = {"temperature", "temp", "temperatur", "température", "temperatura", "theta", "θ"}
_TEMPERATURE |= {"theta0", "theta_0", "θ0"}
_WITH_UNIT = re.compile(r"(.+?)(?:\s*[(\[]\s*(.*?)\s*[)\]]|(?: in |[\s_/,]+)(°?\w+)|(°\w))")


@dataclass(frozen=True)
class Choice:
    """The columns that the user asked for: by name, or by number from 1."""

    x: str | int | None = None
    value: str | int | None = None


def is_unit(text: str) -> bool:
    """Whether the cell is a unit and nothing else, as in a row under the header."""
    unit = _plain(text).strip("()[]").lower()
    return unit in METRES or unit in _DEGREES or unit in _FAHRENHEIT or unit in ("s", "-")


def split_unit(label: str) -> tuple[str, str]:
    """("x", "mm") from "x (mm)", "x [mm]", "x/mm" or "x_mm". The unit is "" if there is none."""
    label = _plain(label)
    if match := _WITH_UNIT.fullmatch(label[:200]):
        name, bracketed, *bare = match.groups()
        if bracketed is not None:
            return name, bracketed.lower()
        if is_unit(unit := bare[0] or bare[1]):
            return name, unit.lower()
    return label, ""


def with_unit(label: str, unit: str) -> str:
    """A heading joined with the cell under it, in a row of units."""
    unit = _plain(unit).strip("()[]-")
    return label if unit.lower() in ("", split_unit(label)[1]) else f"{label} ({unit})"


def is_fahrenheit(label: str) -> bool:
    return split_unit(label)[1] in _FAHRENHEIT


def is_known_name(label: str) -> bool:
    """Whether this heading is one of the usual ones for a position or a temperature."""
    return _position_rank(label) > 0 or _temperature_rank(label) > 0


def choose_columns(
    labels: list[str], numeric: list[int], choice: Choice, place: str
) -> tuple[int, int]:
    """The indices of the position and the temperature. `numeric` lists the columns of numbers."""
    x = _asked(labels, choice.x, "--x-column", place)
    value = _asked(labels, choice.value, "--value-column", place)
    if x is not None and x == value:
        raise InputError(f"{place}: column {x + 1} cannot be both position and temperature")
    if x is None:
        x = _best([0 if j == value else _position_rank(n) for j, n in enumerate(labels)])
    if value is None:
        value = _best([0 if j == x else _temperature_rank(n) for j, n in enumerate(labels)])
    rest = [j for j in numeric if j not in (x, value)]
    if x is value is None and len(rest) == 2:  # Longer names must not contradict the usual order.
        first, second = (split_unit(labels[j])[0].lower().rpartition(" ")[2] for j in rest)
        if first in _TEMPERATURE or second in _POSITION:
            rest = rest[::-1] if first in _TEMPERATURE and second in _POSITION else []
            x, value = rest or (None, None)
    if rest and len(rest) == (x, value).count(None):
        if x is None and not _is_time(labels[rest[0]]):
            x = rest.pop(0)
        # A column to the left of x, in a wider table, is more likely a counter.
        if value is None and x is not None and (rest[0] > x or len(labels) == 2):
            value = rest[0]
    if x is None or value is None:
        wanted = [
            (role, option)
            for role, option, j in (("position", "x", x), ("temperature", "value", value))
            if j is None
        ]
        roles = " and which the ".join(role for role, _ in wanted)
        raise InputError(
            f"{place}: cannot tell which column is the {roles} among {_listed(labels)}; "
            "choose with "
            f"{' and '.join(f'--{o}-column' for _, o in wanted)} "
            f"({', '.join(f'`{o}_column`' for _, o in wanted)} in a spec)"
        )
    return x, value


def _asked(labels: list[str], wanted: str | int | None, option: str, place: str) -> int | None:
    if wanted is None:
        return None
    name = _plain(str(wanted))
    if isinstance(wanted, str):
        whole, bare = [_plain(n) for n in labels], [split_unit(n)[0] for n in labels]
        for names, fold in ((whole, str), (bare, str), (whole, str.lower), (bare, str.lower)):
            found = [j for j, n in enumerate(names) if fold(n) == fold(name)]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{place}: {len(found)} columns are called {name!r}; give {option} "
                    f"a number from {_listed(labels)}"
                )
    if name.isdecimal() and 1 <= int(name) <= len(labels):
        return int(name) - 1
    raise InputError(f"{place}: no column {name!r} for {option}; there are {_listed(labels)}")


def _best(ranks: list[int]) -> int | None:
    """The index of the highest rank, unless it is zero or shared."""
    top = max(ranks)
    return ranks.index(top) if top and ranks.count(top) == 1 else None


def _position_rank(label: str) -> int:
    name, unit = split_unit(label)
    return 2 if name.lower() in _POSITION else int(unit in METRES)


def _temperature_rank(label: str) -> int:
    name, unit = split_unit(label)
    if name.lower() in _TEMPERATURE or (name == "T" and unit != "s"):  # t is a time
        return 2
    return int(unit in _DEGREES or unit in _FAHRENHEIT or name.lower() in ("value", "values"))


def _is_time(label: str) -> bool:
    name, unit = split_unit(label)
    return name == "t" or name.lower() == "time" or unit == "s"


def _listed(labels: list[str]) -> str:
    if not any(labels):
        return f"{len(labels)} unnamed columns, numbered from 1"
    shown = ", ".join(f"{j} {label!r}" for j, label in enumerate(labels[:12], 1))
    return f"columns {shown}" + (", …" if len(labels) > 12 else "")


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).split())
