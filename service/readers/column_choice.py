"""Which column is the position and which the temperature."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flatheat.numerics.model.numbers import Floats

from .headings import Heading, heading
from .text import InputError
from .unit_names import plain

_STRAIGHT = 1e-3
"""A coordinate that varies by less than this share of another does not run along the rod."""


@dataclass(frozen=True)
class Choice:
    """The columns that the user asked for: by name, or by number from 1."""

    x: str | int | None = None
    value: str | int | None = None


def counts_rows(column: Floats) -> bool:
    """Whether it is 0, 1, 2, … or 1, 2, 3, …"""
    return column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def choose_columns(
    labels: list[str], numbers: Mapping[int, Floats], choice: Choice, place: str
) -> tuple[int, int]:
    """The indices of the position and the temperature.

    `numbers` has the first values of each column that holds numbers.
    """
    x = _asked(labels, choice.x, "--x-column", place)
    value = _asked(labels, choice.value, "--value-column", place)
    if x is not None and x == value:
        raise InputError(f"{place}: column {x + 1} cannot be both position and temperature")
    names = list(map(heading, labels))
    if value is None:
        value = _best([0 if j == x else name.temperature_rank for j, name in enumerate(names)])
    aside = _set_aside(names, numbers)
    axes = [j for j in numbers if names[j].is_axis and j not in (*aside, value)]
    if x is None:
        ranks = [0 if j in (*aside, value) else n.position_rank for j, n in enumerate(names)]
        x = _best(ranks)
        if (
            x in axes
            and len(axes) > 1
            and len(numbers) > 2
            and (value is not None or len(axes) > 2)
        ):
            x = None  # The rod lies askew, and no one coordinate measures its length.
    elsewhere = axes if x is not None and x not in axes and len(numbers) > 2 else []
    rest = [j for j in numbers if j not in (x, value, *aside, *elsewhere)]
    if rest and len(rest) == (x, value).count(None):
        # After a temperature that is only hinted at, an unknown name could be anything.
        hinted = value is not None and choice.value is None and names[value].temperature_rank < 3
        if x is None and not names[rest[0]].is_time:
            unsure = hinted and value is not None and value < rest[0] and not names[value].unit
            x = None if unsure else rest.pop(0)
        # A column to the left of x, in a wider table, is more likely a label.
        if value is None and x is not None:
            only_other = len(labels) == 2 and (labels[rest[0]] or not labels[x])
            value = rest[0] if rest[0] > x or only_other or elsewhere else None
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


def _set_aside(names: list[Heading], numbers: Mapping[int, Floats]) -> list[int]:
    """The columns that are not the position, nor the temperature unless they are named so.

    They are row counters, flags, and the coordinates across the rod.
    """
    if len(numbers) <= 2:
        return []
    with np.errstate(invalid="ignore", over="ignore"):
        spread = {j: np.fmax.reduce(v) - np.fmin.reduce(v) for j, v in numbers.items()}
    if not any(name.label for name in names):
        moving = [j for j in numbers if spread[j]]
        clear = len(moving) == 2 and not counts_rows(numbers[moving[0]])
        return [j for j in numbers if clear and j not in moving and numbers[j].size > 2]
    longest = max((spread[j] for j in numbers if names[j].is_axis), default=0)
    return [
        j
        for j, values in numbers.items()
        if (names[j].may_count_rows and counts_rows(values))
        or names[j].marks_valid_rows
        or (names[j].is_axis and spread[j] <= _STRAIGHT * longest)
        or (names[j].position_rank and not spread[j])
    ]


def _asked(labels: list[str], wanted: str | int | None, option: str, place: str) -> int | None:
    if wanted is None:
        return None
    name = plain(str(wanted))
    if isinstance(wanted, str):
        whole, bare = [plain(n) for n in labels], [_without_unit(n) for n in labels]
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


def _without_unit(label: str) -> str:
    """As it is written, up to the last word of the name."""
    text, end = plain(label), 0
    for word in heading(label).words:
        end = text.find(word, end) + len(word)
    return text[:end]


def _listed(labels: list[str]) -> str:
    if not any(labels):
        return f"{len(labels)} unnamed columns, numbered from 1"
    shown = ", ".join(f"{j} {label!r}" for j, label in enumerate(labels[:12], 1))
    return f"columns {shown}" + (", …" if len(labels) > 12 else "")
