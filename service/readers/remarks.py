"""What the titles, settings and comments of a file say about its numbers."""

import re
from collections.abc import Sequence

from .headings import POSITION_WORDS
from .unit_names import FAHRENHEIT_SIZED, metres_in, plain, scale_of

_POSITION = "|".join(sorted(POSITION_WORDS | {"x", "distances", "lengths", "coordinates"}))
_LENGTH_STATED = re.compile(
    rf"(?<![a-z])(?:(?:{_POSITION})[ _]?(?:units?(?:[ _]label)?|(?:is |are )?in |[(\[])|^units?\b)"
    r"[\s:=,;\"(\[]*([^\W\d]+)",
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


def lists_mesh_nodes(lines: Sequence[str]) -> bool:
    """Whether the rows are a mesh's nodes, which come in no order."""
    return any(re.match(r"nodes\s*[:=,]\s*\d", line, re.I) for line in lines)


def is_packed_in_blocks(lines: Sequence[str]) -> bool:
    """Whether all positions come first, and then all temperatures, as Tecplot can write them."""
    return any(re.search(r"\b(f|datapacking)\s*=\s*block\b", line, re.I) for line in lines)
