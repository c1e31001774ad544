"""What a file's words say: the headings of columns, and the remarks above them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from .measures import FAHRENHEIT_SIZED as FAHRENHEIT_SIZED
from .measures import (
    is_known_unit,
    is_measure,
    is_missing,
    is_number,
    is_unit,
    metres_in,
    plain,
    scale_of,
)
from .measures import temperature_scale as temperature_scale

POSITION_WORDS = {"position", "positions", "pos", "distance", "dist", "location", "depth"}
POSITION_WORDS |= {"coordinate", "coord", "length", "arclength", "abstand", "posición"}
TEMPERATURE_WORDS = {"temperature", "temperatures", "temp", "temperatur", "température"}
TEMPERATURE_WORDS |= {"temperatura", "theta", "θ"}

PIXELS = ("px", "pixel", "pixels")

_AXIS = re.compile(r"((coord|coordinate|pos|position) )?[xyz]( (coord|coordinate|pos|position))?")
_NUMBERED_AXIS = re.compile(r"(points?|coordinates?|coords?) [012xyz]")
_NOT_THE_ROD = {"ambient", "amb", "room", "ref", "reference", "set", "setpoint", "target", "d"}
_NOT_THE_ROD |= {"error", "err", "std", "sd", "sigma", "uncertainty", "gradient", "grad", "delta"}
_NUMBERING = {"index", "idx", "id", "no", "nr", "number", "row", "node", "nodenumber"}
_COUNTERS = {"", "i", "n", "unnamed 0"}

_DIMENSIONLESS = re.compile(r"[(\[] ?[-–1] ?[)\]]|\*")
_PLACE = re.compile(
    r"(?P<axis>\b[xyz] ?= ?)?(?<![\d.,])(?<!_0_)"
    r"(?P<number>(?<!\w)(?:\d+[ -])?\d+[/⁄]\d+"
    r"|(?:(?<!\w)[-−])?(?:\d+(?:[.,]\d+)?|(?<!\w)\.\d+)(?:e-?\d+)?)"
    r"(?:[ _]?[(\[]?(?P<unit>[^\W\d_]+|\")(?<!\bin(?= [°\w])))?"
)
"""A number with its unit, or after "x =". A fraction is taken whole, to be refused."""

_BRACKETS = re.compile(r"[(\[{<]\s*([^()\[\]{}<>]*?)\s*[)\]}>]")
_ARGUMENTS = re.compile(r".*=.*|[xt\d., -]*")
"""What brackets hold that is no unit: T(x), T(x, 0), T (t = 60 s)."""
_WORDS = re.compile(r"°\s?[^\W\d_]*|\bo[CF]\b|[A-Z]+(?![a-zà-ÿ])|[^\W\d_][^\W\d_A-Z]*|\d+")
"""A capital starts a new one, as in TempDegF."""
_RUN_TOGETHER = re.compile(
    r"(?<![a-z])(temp(?:erature)?|t(?=deg))((?:deg)?[cfk])(?![a-z])", re.IGNORECASE
)
"""A name and its unit that no capital need part, as in tempf and TDEGF."""


@dataclass(frozen=True)
class Heading:
    """Make one with `heading`."""

    label: str
    words: tuple[str, ...]
    """Of the name, without the unit."""
    unit: str
    """As it is written, understood or not. Empty if there is none."""

    @property
    def name(self) -> str:
        return " ".join(self.words).lower()

    @property
    def is_axis(self) -> bool:
        """Whether it is one coordinate of a point in space."""
        return bool(_AXIS.fullmatch(self.name) or _NUMBERED_AXIS.fullmatch(self.name))

    @property
    def is_time(self) -> bool:
        return self.words == ("t",) or self.name.endswith("time") or self.unit in ("s", "ms", "min")

    @property
    def may_count_rows(self) -> bool:
        words = self.name.split()
        return not self.unit and (self.name in _COUNTERS or bool(_NUMBERING.intersection(words)))

    @property
    def marks_valid_rows(self) -> bool:
        return "valid" in self.name and "invalid" not in self.name

    @property
    def position_rank(self) -> int:
        """How surely this is the position along the rod, from 0."""
        if self.is_temperature:
            return 0
        if self.name == "arc length":
            return 4
        # A lone y is often the value.
        if self.name in POSITION_WORDS or (self.is_axis and self.name != "y"):
            return 3
        words = set(self.name.split())
        if words & POSITION_WORDS and not self.is_aside:
            return 2
        return int(metres_in(self.unit) is not None)

    @property
    def temperature_rank(self) -> int:
        """How surely this is the rod's temperature, from 0."""
        if self.is_time and not scale_of(self.unit):
            return 0
        if self.is_aside:
            return 0
        if self.is_bare_temperature:
            return 5 - self.is_theta
        if self.is_temperature:
            return 2 + self.names_temperature
        return int(self.name in ("value", "values", "gray value"))

    @property
    def is_bare_temperature(self) -> bool:
        """Whether the name is one word for it. T0 may be the first of several probes."""
        initial = self.words[1:] == ("0",) and self.words[0] != "T"
        return self.names_temperature and (len(self.words) == 1 or initial)

    @property
    def is_theta(self) -> bool:
        """This name may also be that of an angle, a rise or a scaled temperature."""
        return self.name in ("theta", "θ")

    @property
    def is_temperature(self) -> bool:
        return self.names_temperature or scale_of(self.unit) is not None

    @property
    def names_temperature(self) -> bool:
        return "T" in self.words or bool(TEMPERATURE_WORDS & set(self.name.split()))

    @property
    def is_aside(self) -> bool:
        """Whether it is called ambient, reference, error or the like."""
        return bool(_NOT_THE_ROD.intersection(self.name.split()))

    @property
    def has_other_unit(self) -> bool:
        """Whether it is said to be in something that is no unit of temperature, or in none."""
        return not scale_of(self.unit) and bool(self.unit or _DIMENSIONLESS.search(self.label))


@lru_cache(1024)
def heading(label: str) -> Heading:
    """From "x (mm)", "x/mm", "x in mm", "temp_deg_F", "T (degF) @ t=60" and the like."""
    text = plain(label[:200]).partition("@")[0]
    bracketed = [group for group in _BRACKETS.findall(text) if not _ARGUMENTS.fullmatch(group)]
    text = _BRACKETS.sub(" ", text).strip()
    text = _RUN_TOGETHER.sub(r"\1 \2", text)
    words = tuple(_WORDS.findall(text))
    parts = [part.strip() for group in bracketed for part in (group, *re.split("[,;]", group))]
    if unit := next((part for part in parts if is_known_unit(part)), ""):
        return Heading(label, words, unit)
    words, unit = _unit_among(words, text)
    return Heading(label, words, unit or next(iter(bracketed), ""))


def roles_named(labels: Iterable[str]) -> int:
    """How many of the position and the temperature these headings name."""
    names = list(map(heading, labels))
    return any(n.position_rank for n in names) + any(n.temperature_rank for n in names)


def position_in(label: str) -> tuple[str, str] | None:
    """("30 mm", "TC2 (°F)") from "TC2 30 mm (°F)", as a logger names a probe."""
    text = re.sub(r"(?<=\d)p(?=\d)", ".", plain(label[:200]))
    found = [m for m in _PLACE.finditer(text) if metres_in(m["unit"] or "") or m["axis"]]
    if len(found) != 1:
        return None
    (place,) = found
    unit = place["unit"] if metres_in(place["unit"] or "") else ""
    rest = text[: place.start()] + text[place.end("unit" if unit else "number") :]
    return f"{place['number']} {unit}".strip(), rest.strip()


def with_unit(label: str, unit: str) -> str:
    """A heading joined with a unit that stands elsewhere, as in the row under it."""
    if plain(unit) in ("-", "(-)", "[-]") and label:
        return f"{label} (-)" if heading(label).is_theta else label
    unit = plain(unit).strip("()[]- ")
    return label if unit in ("", heading(label).unit) else f"{label} ({unit})".strip()


def _unit_among(words: tuple[str, ...], text: str) -> tuple[tuple[str, ...], str]:
    """The name's words and the unit, where no brackets set it apart."""

    def without(start: int, stop: int) -> tuple[str, ...]:
        return words[: start - (start > 0 and words[start - 1] == "in")] + words[stop:]

    named = Heading(text, words, "").names_temperature or words[:1] == ("t",)
    for start, word in enumerate(words):
        for stop in (start + 2, start + 1):
            unit = " ".join(words[start:stop])
            if not scale_of(unit) or (unit.lower() in ("of", "or", "r", "ra") and unit != "oF"):
                continue
            if len(unit) > 1 or (
                named and start and stop >= len(words) and "type" not in text.lower()
            ):
                return without(start, stop), unit
        if word.upper() == "F" and len(words) > 1:  # "Probe F" may or may not be in Fahrenheit.
            return words, text
    if len(words) < 2:
        return words, text if text.lower() in PIXELS else ""
    last, before = words[-1], without(len(words) - 1, len(words))
    if re.search(r"\b[WKJ]/\w+$", text):  # such as W/m
        return words[:-2], "/".join(words[-2:])
    if metres_in(last):
        return before, "" if named else last
    if set_apart := re.search(r"(?:/|\bin |°|(?<![a-z])deg(?:rees?)?(?![a-z]))[\s_]*[^/]*$", text):
        return tuple(_WORDS.findall(text[: set_apart.start()])), re.sub(
            "^(/|in )", "", set_apart[0]
        )
    ending = re.split(r"[\s_,]+", text)[-1]
    if ending != text and is_unit(ending) and (len(ending) > 1 or ending in "sVW"):
        return tuple(_WORDS.findall(text.removesuffix(ending))), ending
    return words, ""


_NAME = re.compile(
    r"(?:deg\S*\s+|°\s+)?\S+(?:\s+(?:in|/)\s+\S+)?(?:\s*[(\[][^)\]]*[)\]])?(?:\s*@\s*\S+)?"
)
"""A name between blanks, with its unit."""
UNITS_LABEL = re.compile(r"(y[\s_])?units?([\s_]labels?)?:?", re.I)
_SETTING = re.compile(r"[^@(\[]*(=|:$)")
_TITLE_WORDS = {"profile", "data", "distribution", "log", "measurement", "measurements", "scan"}
_TITLE_WORDS |= {"run", "along", "of", "readings"}
_JOINING = {"at", "by", "for", "per", "with", "along", "over"}
"""Between two usual names, these make a sentence: "temperature at each position"."""
_AGAINST = {"vs", "versus", "against", "function"}


def split_names(text: str) -> list[list[str]]:
    """The ways in which a line could be a list of names."""
    words = _NAME.findall(text)
    ways = [re.findall(r'"([^"]*)"', text), re.split(r"\t+|\s{2,}", text)]
    ways += [re.split(r"[,;|](?![^(\[]*[)\]])", text), words, re.split(r"(?<=[)\]])\s+(?!@)", text)]
    known = [j for j, word in enumerate(words) if roles_named([word]) and not is_unit(word)]
    for before, after in pairwise(known):  # as in "Rod temperature Axial position"
        joined = _JOINING & {word.lower() for word in words[before:after]}
        if roles_named([words[before], words[after]]) == 2 and not joined:
            ways.append([" ".join(words[:after]), " ".join(words[after:])])
            break
    return [[name.strip(' ",;|') for name in way] for way in ways]


def are_names(names: list[str], *, spaced: bool) -> bool:
    """Whether these could be a header, and are no title. `spaced`: only blanks part them."""
    filled = [name for name in names if name]
    if not filled or any(map(is_number, filled)) or all(map(is_missing, filled)):
        return False
    if len(filled) == 1:  # over a column that has no name; else a title
        return len(names) == 2 and not names[0] and heading(names[1]).temperature_rank > 1
    words = {word for name in filled for word in heading(name).name.split()}
    if words & _AGAINST or _SETTING.match(filled[0]) or UNITS_LABEL.fullmatch(filled[0]):
        return False
    # "Temperature profile" is a title, not a temperature and then a position.
    first = heading(names[0])
    is_phrase = spaced or any(" " in name for name in filled)
    is_title = is_phrase and first.temperature_rank and not first.unit and words & _TITLE_WORDS
    return roles_named(names) == 2 or not is_title


def are_units(cells: list[str]) -> bool:
    """Whether these cells could be a row of units."""
    filled = [plain(cell) for cell in cells if cell]
    if not filled or any(map(is_measure, filled)) or re.match(r".*unit|.*[:=]$", filled[0], re.I):
        return False
    for name in map(heading, filled):  # "x/mm" is a name, though "W/m" is a unit.
        rank = max(name.position_rank, name.temperature_rank)
        if name.words and rank > (2 if is_unit(name.label) or ":" in name.label else 0):
            return False
    if all(re.fullmatch(r"[(\[][^\"]*[)\]]", cell) or is_unit(cell) for cell in filled):
        return filled[0].lower() not in ("a", "n", "n/a", "na")
    return any(is_unit(cell) and len(cell) > 1 and not is_missing(cell) for cell in filled) and all(
        len(cell.split()) == 1 or is_unit(cell) for cell in filled
    )


_POSITION = "|".join(sorted(POSITION_WORDS | {"x", "distances", "lengths", "coordinates"}))
_LENGTH_STATED = re.compile(
    rf"(?<![a-z])(?:(?:{_POSITION})[ _]?(?:units?(?:[ _]label)?|(?:is |are )?in |[(\[])|^units?\b)"
    r"[\s:=,;\"(\[]*([^\W\d]+)",
    re.I,
)
_HEATER = r"\b(heat|hot\b|hotplate|heiz|chauff|calent|source|flame|furnace)(?!\w* (rod|bar|sink))"
_FROM_HEATER = re.compile(
    rf"\b({_POSITION}|[mc]m)\b.{{0,30}}(\b(from|to|vom)|(= ?0|zero|origin)( \w+)? (at|is))"
    rf" (the )?{_HEATER}",
    re.I,
)
_SCALE_STATED = re.compile(r"\b(?:temp\w*|T)[ _]?(?:units?|scale)[\s:=,;\"]+([^,;\"]+)", re.I)
_SCALE_NAMED = re.compile(
    r"(\d ?)?((?:°|(?<![a-z])deg(?:rees?|\.)?)[ _]?[a-z]+|fah?renheit|celsius|kelvin|rankine"
    r"|(?-i:(?<![\w=.-])o?[CFK](?![\w=.-])))",
    re.I,
)


def stated_length_unit(lines: Sequence[str]) -> str:
    """From "Length unit: mm" or "positions in cm". Empty unless the lines agree on one."""
    units = [unit for line in lines for unit in _LENGTH_STATED.findall(plain(line))]
    by_size = {metres_in(unit): unit for unit in units if metres_in(unit)}
    return by_size.popitem()[1] if len(by_size) == 1 else ""


def stated_temperature_unit(lines: Sequence[str]) -> str:
    """From "Unit: °F" or "temperatures in Fahrenheit". Empty if there is none.

    A line that only may mean Fahrenheit, such as "room at 70 °F", is returned whole. It is then a
    unit that is not understood.
    """
    stated, unclear = {}, []
    for line in map(plain, lines):
        if match := _SCALE_STATED.search(line):
            return match[1].strip()
        on_topic = re.search(r"(?i:unit|temp)|\bT\b", line)
        for number, unit in _SCALE_NAMED.findall(line):
            if scale := scale_of(unit):
                if not number and (len(unit) > 1 or on_topic) and "type" not in line.lower():
                    stated[scale] = line
                elif scale in FAHRENHEIT_SIZED:
                    unclear.append(line)
    if len(stated) == 1:
        return next(iter(stated))
    unclear += [line for scale, line in stated.items() if scale in FAHRENHEIT_SIZED]
    return unclear[0][:80] if unclear else ""


def measured_from_heater(label: str, lines: Sequence[str]) -> str | None:
    """The positions' heading, or else a remark, if it says that they start at the heater."""
    if re.search(_HEATER, " ".join(_WORDS.findall(label)), re.I):
        return label
    return next((line for line in lines if _FROM_HEATER.search(line.replace("_", " "))), None)
