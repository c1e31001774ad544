"""Which column is the position and which the temperature.

Names propose a column, and the numbers may object. Where another column could be meant, the user
is asked.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from flatheat.numerics.model.numbers import Floats

from .headings import PIXELS, Heading, heading, is_unit, metres_in, plain, scale_of
from .text import InputError

# These are tuned. Each decides only whether the user is asked, but for the first.
_STRAIGHT = 1e-3
"""A coordinate that varies by less than this share of another does not run along the rod."""
_STEADY_DEGREES, _STEADY_SHARE = 10.0, 0.3
"""A temperature that varies by less than both, in degrees and as a share of another column's
range, may be the room's or a cold junction's."""
_AGREEING = 2.0
"""Two probes at one temperature agree to this many degrees."""
_PLAUSIBLE = (-274.0, 3000.0)
"""A column with no name or unit of temperature may still be one, within these limits."""


@dataclass(frozen=True)
class Options:
    """Those arguments of `read_profile` that settle how a table is read."""

    x_column: str | int | None = None
    value_column: str | int | None = None
    decimal: str | None = None
    header: bool | None = None
    row: int | str | None = None
    length: float | None = None

    @property
    def names_columns(self) -> bool:
        return self.x_column is not None or self.value_column is not None

    def row_index(self, count: int, place: str) -> int:
        """Which of a logger's rows is meant."""
        if self.row is None and count == 1:
            return 0
        text = str(self.row).strip().lower()
        text = {"first": "1", "last": "-1"}.get(text, text)
        if re.fullmatch(r"-?[1-9]\d{0,17}", text) and abs(number := int(text)) <= count:
            return number - (number > 0)
        given = "" if self.row is None else f", and none is {self.row!r}"
        raise InputError(
            f"{place}: the positions are in this header, and each row under it is a profile"
            f"{given}; choose one with --row, from 1 to {count:,} or `last` (`row` in a spec)"
        )


@dataclass(frozen=True)
class Points:
    """Positions and temperatures, in the file's order."""

    x: Floats | None
    """None if the temperatures are evenly spaced."""
    values: Floats
    labels: tuple[str, str]
    """The headings of the two columns, with their units."""
    numbers: tuple[int | None, int]
    """Their numbers, from 1."""
    where: Callable[[int], str]
    """Names the place of point i in the file."""
    remarks: tuple[str, ...] = ()
    """The file's titles, settings and comments."""
    notes: tuple[str, ...] = ()
    """For the user: what was left out or rearranged."""
    in_no_order: bool = False
    """Whether the layout gives no reason for the positions to be in order."""

    @classmethod
    def of(
        cls,
        labels: list[str],
        jx: int | None,
        jv: int,
        columns: Sequence[Floats],
        where: Callable[[int], str],
    ) -> "Points":
        """From all the labels, the chosen indices, and the one or two columns at those."""
        if jx is None:
            return cls(None, columns[-1], ("", labels[jv]), (None, jv + 1), where)
        return cls(columns[0], columns[1], (labels[jx], labels[jv]), (jx + 1, jv + 1), where)

    def taken(self, indices: NDArray[np.intp], note: str | None) -> "Points":
        return replace(
            self,
            x=None if self.x is None else self.x[indices],
            values=self.values[indices],
            where=lambda i: self.where(int(indices[i])),
            notes=(*self.notes, note) if note else self.notes,
        )


def second_block(place: str) -> InputError:
    return InputError(
        f"{place}: a second block of numbers starts here, such as another time step or a mesh's "
        "elements; keep only the block that is the rod's profile"
    )


def is_monotonic(x: Floats) -> bool:
    return bool((x[1:] >= x[:-1]).all() or (x[1:] <= x[:-1]).all())


def counts_rows(column: Floats) -> bool:
    """Whether it is 0, 1, 2, … or 1, 2, 3, …"""
    return column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def choose_columns(
    labels: list[str], numbers: Mapping[int, Floats], options: Options, place: str
) -> tuple[int | None, int]:
    """The indices of the position and the temperature. The first is None for even spacing.

    `numbers` has the first values of each column that holds numbers.
    """
    given_x = _asked(labels, options.x_column, "--x-column", place)
    given_value = _asked(labels, options.value_column, "--value-column", place)
    if given_x is not None and given_x == given_value:
        raise InputError(f"{place}: column {given_x + 1} cannot be both position and temperature")
    names = list(map(heading, labels))
    finite = {j: values[abs(values) < 1e150] for j, values in numbers.items()}
    numbers = {j: values if values.size else np.zeros(1) for j, values in finite.items()}
    if len(labels) == 1:
        return None, _only_column(names[0], options, place)
    aside = _set_aside(names, numbers)
    x, value = _by_name(names, numbers, aside, given_x, given_value)

    if given_x is None:
        others = [j for j in numbers if j != value and x in (None, j)]
        temperature = (names[value], numbers[value]) if value in numbers else None
        causes = [_why_no_position(names[j], numbers[j], temperature) for j in others]
        if causes and all(causes):
            if given_value is not None and options.length:
                return None, given_value
            j = others[0]
            raise InputError(
                f"{place}: no column gives the position: column {j + 1} "
                f"{f'({labels[j]!r}) ' if labels[j] else ''}{causes[0]}; add the positions, or "
                f"give --x-column {j + 1} if it does hold them, or --value-column and --length if "
                "the rows are evenly spaced (`x_column`, `value_column`, `length` in a spec)"
            )
    columns = {j: (names[j], values) for j, values in numbers.items()}
    rivals = [columns[j] for j in columns if j not in (x, value, *aside)]
    if given_x is None and x in columns:
        x = None if any(_may_be_position(*rival, *columns[x]) for rival in rivals) else x
    if given_value is None and value in columns:
        doubt = any(_may_be_temperature(*rival, *columns[value]) for rival in rivals)
        value = None if doubt else value
    if x is not None and value is not None:
        return x, value
    wanted = {"x": "position"} if x is None else {}
    wanted |= {"value": "temperature"} if value is None else {}
    raise InputError(
        f"{place}: cannot tell which column is the {' and which the '.join(wanted.values())} among "
        f"{_listed(labels)}; choose with {' and '.join(f'--{o}-column' for o in wanted)} "
        f"({', '.join(f'`{o}_column`' for o in wanted)} in a spec)"
    )


def _only_column(name: Heading, options: Options, place: str) -> int:
    if options.x_column is not None or name.is_time or (name.position_rank and len(name.words) < 2):
        raise InputError(f"{place}: each row needs a temperature, and the one column holds none")
    if not options.length:
        raise InputError(
            f"{place}: there is one column of numbers; give each row a position and a temperature, "
            "or give --length (`length` in a spec) if the temperatures are evenly spaced"
        )
    return 0


def _by_name(
    names: list[Heading],
    numbers: Mapping[int, Floats],
    aside: list[int],
    x: int | None,
    value: int | None,
) -> tuple[int | None, int | None]:
    """Fill in what the user left open: by the best name, or as the only column that is left."""
    hinted = False
    if value is None:
        value = _best([0 if j == x else name.temperature_rank for j, name in enumerate(names)])
        hinted = value is not None and names[value].temperature_rank < 3 and not names[value].unit
    axes = [j for j in numbers if names[j].is_axis and j not in (*aside, value)]
    if x is None:
        x = _best([0 if j in (*aside, value) else n.position_rank for j, n in enumerate(names)])
        if x in axes and len(numbers) > 2 and len(axes) > (2 if value is None else 1):
            x = None  # The rod lies askew, and no one coordinate measures its length.
    elsewhere = axes if x is not None and x not in axes and len(numbers) > 2 else []
    rest = [j for j in numbers if j not in (x, value, *aside, *elsewhere)]
    if not rest or len(rest) != (x, value).count(None):
        return x, value
    # After a temperature that is only hinted at, an unknown name could be anything.
    unsure = hinted and value is not None and value < rest[0]
    if x is None and not (names[rest[0]].is_time or unsure):
        x = rest.pop(0)
    # A column to the left of x, in a wider table, is more likely a label.
    if value is None and x is not None:
        only_other = len(names) == 2 and (names[rest[0]].label or not names[x].label)
        value = rest[0] if rest[0] > x or only_other or elsewhere else None
    return x, value


def _why_no_position(
    name: Heading, x: Floats, temperature: tuple[Heading, Floats] | None
) -> str | None:
    """What a column is instead, if its name does not make it a position and its numbers object."""
    if name.position_rank or name.is_time or set(PIXELS) & {*name.name.split(), name.unit}:
        return None
    from_zero, whole = bool((x == 0).any()), not (x % 1).any()
    if name.names_temperature or (scale_of(name.unit) and not (from_zero and "/" in name.label)):
        return "holds temperatures"
    if is_unit(name.unit) and not from_zero and name.unit != "%":
        return f"is in {name.unit}"
    other, values = temperature or (heading(""), x[:1])
    is_symbol = len(name.label) == 1 and name.label.isalpha()
    by_ones = whole and x.size > 2 and np.median(np.diff(np.sort(x))) == 1
    if name.label and name.may_count_rows:
        is_counter = by_ones or (whole and not from_zero)
    elif other.temperature_rank or (name.label and not from_zero):
        is_counter = by_ones and not is_symbol
    else:  # A mesh numbers its ends first, so that the temperatures leap to and fro.
        leaps = abs(np.diff(values)) > np.ptp(values) / 2
        is_counter = by_ones and not from_zero and (leaps[:2].all() or not is_monotonic(x))
    if is_counter:
        return "numbers the rows"
    is_scaled = 0 <= x.min() <= x.max() <= 1
    is_even = x.size > 2 and np.ptp(np.diff(x)) < 1e-9 * np.ptp(x)
    is_rounder = whole and ((values % 1).any() or not (x % 5).any())
    if from_zero or is_scaled or is_even or is_rounder or (is_symbol and name.label.islower()):
        return None
    is_sibling = len(name.words) > 1 and name.words[:-1] == other.words[:-1]
    is_probe = is_sibling or (name.label and not _spans(x)) or _is_second_probe(x, values)
    return "looks like a second probe" if temperature and is_probe else None


def _spans(column: Floats) -> bool:
    """Whether its range exceeds its distance from zero, as that of positions usually does."""
    return bool(np.ptp(column) > abs(column).min())


def _is_second_probe(column: Floats, values: Floats) -> bool:
    """Whether the column lies among the temperatures, and follows them, meets them or stays put."""
    margin = max(np.ptp(values) / 2, abs(values).max() / 10)
    if column.min() < values.min() - margin or column.max() > values.max() + margin:
        return False
    apart = abs(column - values) if column.size == values.size else np.zeros(1)
    follows, meets = apart.max() < margin / 2, apart[[0, -1]].min() < _AGREEING
    return bool(follows or meets or np.ptp(column) < _AGREEING or not is_monotonic(column))


def _may_be_position(rival: Heading, other: Floats, name: Heading, x: Floats) -> bool:
    """Whether another column may run along the rod, which is the longest thing in the file."""
    if not np.ptp(other) or rival.is_aside or (is_monotonic(x) and not is_monotonic(other)):
        return False
    sizes = metres_in(rival.unit), metres_in(name.unit)
    if sizes[0] and sizes[1]:
        return bool(np.ptp(other) * sizes[0] > 1.01 * np.ptp(x) * sizes[1])
    spans, other_spans = _spans(x), _spans(other)
    if not rival.position_rank:
        is_unnamed = not (rival.unit or rival.is_time or rival.is_temperature or counts_rows(other))
        is_weak = not spans or (name.position_rank < 2 and np.ptp(other) > np.ptp(x))
        return bool(is_unnamed and other_spans and is_weak and not name.is_axis)
    is_longer = name.is_axis or not other_spans or np.ptp(x) >= np.ptp(other)
    return name.position_rank < 4 and not (spans and is_longer and not counts_rows(x))


def _may_be_temperature(rival: Heading, other: Floats, name: Heading, values: Floats) -> bool:
    """Whether another column may be the temperature. The surer the name, the less it is doubted."""
    if rival.is_aside or rival.position_rank or rival.is_time or rival.has_other_unit:
        return False
    spread, other_spread = np.ptp(values), np.ptp(other)
    is_steady = spread < min(_STEADY_DEGREES, _STEADY_SHARE * other_spread)
    is_theta = name.name in ("theta", "θ") and not name.unit and name.name not in rival.name
    may_be_scaled = name.has_other_unit or is_theta  # or a raw signal, or an angle
    if rival.is_temperature:
        has_only_unit = scale_of(rival.unit) and not scale_of(name.unit)
        varies = other_spread > _STEADY_SHARE * spread
        return bool(may_be_scaled or is_steady or (has_only_unit and varies))
    if counts_rows(other) or other.min() < _PLAUSIBLE[0] or other.max() > _PLAUSIBLE[1]:
        return False
    in_degrees = other.min() > _AGREEING
    if may_be_scaled:
        return bool(in_degrees and other_spread and (name.has_other_unit or is_steady))
    is_level = in_degrees and spread < _AGREEING < values.min()
    if name.names_temperature:
        return bool(is_steady and (name.temperature_rank < 3 or is_level))
    return bool(is_level or other_spread > (0 if in_degrees else _AGREEING))


def _set_aside(names: list[Heading], numbers: Mapping[int, Floats]) -> list[int]:
    """The columns that are not the position, nor the temperature unless they are named so.

    They are row counters, flags, and the coordinates across the rod.
    """
    if len(numbers) <= 2:
        return []
    spread = {j: np.ptp(values) for j, values in numbers.items()}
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
