"""Which column is the position and which the temperature.

Names propose a column, and the numbers may object. Where another column could be meant, the user
is asked.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flatheat.numerics.model.numbers import Floats

from .headings import PIXELS, Heading, heading
from .measures import is_unit, metres_in, plain, scale_of
from .points import Options, is_monotonic
from .text import InputError

# These are tuned. Each decides only whether the user is asked, but for the first.
_STRAIGHT = 1e-3
"""A coordinate that varies by less than this share of another does not run along the rod."""
_STEADY_DEGREES, _STEADY_SHARE = 10.0, 0.3
"""A temperature that varies by less than both, in degrees and as a share of another column's
range, may be the room's or a cold junction's."""
_AGREEING = 2.0
"""Two probes at one temperature agree to this many degrees."""
_PLAUSIBLE = (-274.0, 2000.0)
"""A column with no name or unit of temperature may still be one, within these limits."""
_ALIKE = 5.0
"""Two temperatures of one rod differ in size by less than this factor."""


def counts_rows(column: Floats) -> bool:
    """Whether it is 0, 1, 2, … or 1, 2, 3, …"""
    return column[0] in (0, 1) and bool((np.diff(column) == 1).all())


@dataclass(frozen=True, eq=False)
class _Column:
    index: int
    name: Heading
    values: Floats
    """The first few. It is a single 0 if the column holds no numbers."""

    @property
    def spread(self) -> float:
        return float(np.ptp(self.values))

    @property
    def is_whole(self) -> bool:
        return not (self.values % 1).any()

    @property
    def is_even(self) -> bool:
        return bool(self.values.size > 2 and np.ptp(np.diff(self.values)) < 1e-9 * self.spread)

    @property
    def spans(self) -> bool:
        """Whether it keeps moving, over more than its distance from zero, as positions do."""
        moves = 2 * np.unique(self.values).size > self.values.size
        return bool(moves and self.spread > abs(self.values).min())

    def is_steady_beside(self, other: "_Column") -> bool:
        return self.spread < min(_STEADY_DEGREES, _STEADY_SHARE * other.spread)


def choose_columns(
    labels: list[str], numbers: Mapping[int, Floats], options: Options, place: str
) -> tuple[int | None, int]:
    """The indices of the position and the temperature. The first is None for even spacing.

    `numbers` has the first values of each column that holds numbers.
    """
    finite = {j: values[abs(values) < 1e150] for j, values in numbers.items()}
    columns = [
        _Column(j, heading(label), finite[j] if len(finite.get(j, ())) else np.zeros(1))
        for j, label in enumerate(labels)
    ]
    given_x = _asked(columns, options.x_column, "--x-column", place)
    given_value = _asked(columns, options.value_column, "--value-column", place)
    if given_x and given_x is given_value:
        raise InputError(
            f"{place}: column {given_x.index + 1} cannot be both position and temperature"
        )
    if len(labels) == 1:
        return None, _only_column(columns[0].name, options, place)
    numeric = [columns[j] for j in numbers]
    aside = _set_aside(numeric)
    x, value = _proposed(columns, numeric, aside, given_x, given_value)

    others = [] if given_x else [c for c in numeric if c is not value and x in (None, c)]
    causes = [_why_no_position(c, value if value in numeric else None) for c in others]
    if causes and all(causes):
        if given_value and options.length:
            return None, given_value.index
        number, label = others[0].index + 1, others[0].name.label
        raise InputError(
            f"{place}: no column gives the position: column {number} "
            f"{label and f'({label!r}) '}{causes[0]}; add the positions, or "
            f"give --x-column {number} if it does hold them, or --value-column and --length if "
            "the rows are evenly spaced (`x_column`, `value_column`, `length` in a spec)"
        )
    rivals = [c for c in numeric if c not in (x, value, *aside) and not c.name.is_aside]
    if x and not given_x and any(_may_be_position(rival, x) for rival in rivals):
        x = None
    if value and not given_value and any(_may_be_temperature(rival, value) for rival in rivals):
        value = None
    if x and value:
        return x.index, value.index
    wanted = ({} if x else {"x": "position"}) | ({} if value else {"value": "temperature"})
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


def _set_aside(numeric: list[_Column]) -> list[_Column]:
    """Row counters, flags, and the coordinates across the rod."""
    if len(numeric) <= 2:
        return []
    if not any(c.name.label for c in numeric):
        moving = [c for c in numeric if c.spread]
        clear = len(moving) == 2 and not counts_rows(moving[0].values)
        return [c for c in numeric if clear and not c.spread and c.values.size > 2]
    longest = max((c.spread for c in numeric if c.name.is_axis), default=0)
    return [
        c
        for c in numeric
        if (c.name.may_count_rows and counts_rows(c.values))
        or c.name.marks_valid_rows
        or (c.name.is_axis and c.spread < _STRAIGHT * longest)
        or (c.name.position_rank and not c.spread)
    ]


def _proposed(
    columns: list[_Column],
    numeric: list[_Column],
    aside: list[_Column],
    x: _Column | None,
    value: _Column | None,
) -> tuple[_Column | None, _Column | None]:
    """Fill in what the user left open: by the best name, or as the only column that is left."""
    named = not value and _best({c: c.name.temperature_rank for c in columns if c is not x})
    value = value or named or None
    axes = [c for c in numeric if c.name.is_axis and c not in (*aside, value) and numeric[2:]]
    if not x:
        x = _best({c: c.name.position_rank for c in columns if c not in (*aside, value)})
        if x in axes and len(axes) > (1 if value else 2):
            x = None  # The rod lies askew, and no one coordinate measures its length.
    # Beside a distance, coordinates say where the rod lies. A lone y may be the value.
    elsewhere = axes if x and x not in axes and any(c.name.position_rank for c in axes) else []
    rest = [c for c in numeric if c not in (x, value, *aside, *elsewhere)]
    if not rest or len(rest) != (x, value).count(None):
        return x, value
    # After a temperature that is only hinted at, an unknown name could be anything.
    hinted = named and not (named.name.is_bare_temperature or named.name.unit)
    unsure = hinted and value and value.index < rest[0].index
    if not (x or rest[0].name.is_time or unsure):
        x = rest.pop(0)
    if x and not value:
        # A column to the left of x, in a wider table, is more likely a label.
        only_other = len(columns) == 2 and (rest[0].name.label or not x.name.label)
        value = rest[0] if rest[0].index > x.index or only_other or elsewhere else None
    return x, value


def _why_no_position(column: _Column, temperature: _Column | None) -> str | None:
    """What a column is instead, if its name does not make it a position and its numbers object."""
    name, x = column.name, column.values
    is_named = name.position_rank and not (name.may_count_rows and counts_rows(x))
    if is_named or name.is_time or set(PIXELS) & {*name.name.split(), name.unit}:
        return None
    from_zero = bool((x == 0).any())
    if name.names_temperature or (scale_of(name.unit) and not (from_zero and "/" in name.label)):
        return "holds temperatures"
    if is_unit(name.unit) and not from_zero and name.unit != "%":
        return f"is in {name.unit}"
    other = temperature or _Column(0, heading(""), x[:1])
    is_symbol = len(name.label) == 1 and name.label.isalpha()
    by_ones = column.is_whole and x.size > 2 and np.median(np.diff(np.sort(x))) == 1
    if name.label and name.may_count_rows:
        is_counter = by_ones or (column.is_whole and not from_zero)
    elif other.name.temperature_rank or (name.label and not from_zero):
        is_counter = by_ones and not is_symbol
    else:  # A mesh numbers its ends first, so that the temperatures leap to and fro.
        leaps = (abs(np.diff(other.values)) > other.spread / 2)[:2].all() or not is_monotonic(x)
        is_counter = by_ones and not from_zero and (leaps or x.min() > 100)
    if is_counter:
        return "numbers the rows"
    is_scaled = 0 <= x.min() <= x.max() <= 1
    is_rounder = column.is_whole and not (other.is_whole and (x % 5).any())
    if (
        from_zero
        or is_scaled
        or column.is_even
        or is_rounder
        or (is_symbol and name.label.islower())
    ):
        return None
    is_sibling = len(name.words) > 1 and name.words[:-1] == other.name.words[:-1]
    is_probe = is_sibling or (name.label and not column.spans) or _follows(x, other.values)
    return "looks like a second probe" if temperature and is_probe else None


def _follows(column: Floats, values: Floats) -> bool:
    """Whether the column lies among the temperatures, and follows them, meets them or stays put."""
    margin = max(np.ptp(values) / 2, abs(values).max() / 10)
    if column.min() < values.min() - margin or column.max() > values.max() + margin:
        return False
    apart = abs(column - values) if column.size == values.size else np.zeros(1)
    follows, meets = apart.max() < margin / 2, apart[[0, -1]].min() < _AGREEING
    return bool(follows or meets or np.ptp(column) < _AGREEING or not is_monotonic(column))


def _may_be_position(rival: _Column, x: _Column) -> bool:
    """Whether another column may run along the rod, which is the longest thing in the file."""
    if not rival.spread or rival.name.is_time or rival.name.is_temperature:
        return False
    if is_monotonic(x.values) and not is_monotonic(rival.values):
        return False
    sizes = metres_in(rival.name.unit), metres_in(x.name.unit)
    if sizes[0] and sizes[1] and rival.spread * sizes[0] > 1.01 * x.spread * sizes[1]:
        return True
    if x.name.position_rank > 3 or x.name.is_axis or counts_rows(rival.values):
        return False
    is_weak = not x.spans or (counts_rows(x.values) and x.values[0] == 1)
    if not rival.name.position_rank:
        return is_weak and rival.spans and not rival.name.unit
    if all(sizes):
        return rival.spans and not x.spans
    return is_weak or (rival.spans and rival.spread > x.spread)


def _may_be_temperature(rival: _Column, value: _Column) -> bool:
    """Whether another column may be the temperature. The surer the name, the less it is doubted.

    Any column is doubted if it is scaled, or if it is steady while the other varies. One without a
    plain name is also doubted beside another temperature that is not just the room's, and one that
    has only a unit beside any column of a like size.
    """
    name, other = value.name, rival.name
    if other.position_rank or other.is_time or other.has_other_unit:
        return False
    low, high = rival.values.min(), rival.values.max()
    is_steady, in_degrees = value.is_steady_beside(rival), bool(low > _AGREEING)
    if other.is_temperature:
        is_sure = name.is_bare_temperature and (not name.is_theta or name.name in other.name)
        is_sure &= bool(scale_of(name.unit) or not scale_of(other.unit))
        is_room = rival.is_steady_beside(value) and (
            value.spread > _AGREEING or name.is_bare_temperature
        )
        return name.has_other_unit or is_steady or not (is_sure or is_room)
    is_counter = counts_rows(rival.values) or (rival.is_whole and rival.is_even and low == 0)
    if low < _PLAUSIBLE[0] or high > _PLAUSIBLE[1] or (is_counter and not is_steady):
        return False
    if name.has_other_unit:  # It is scaled, or a raw signal.
        return in_degrees and rival.spread > 0
    is_level = in_degrees and value.spread < _AGREEING < value.values.min()
    if name.is_bare_temperature:
        return is_steady and (is_level or (name.is_theta and in_degrees))
    is_alike = 1 / _ALIKE < abs(rival.values).max() / (abs(value.values).max() or 1) < _ALIKE
    is_probe = not name.names_temperature and (is_level or (is_alike and rival.spread > 0))
    return (is_steady or is_probe) and not counts_rows(rival.values)


def _asked(
    columns: list[_Column], wanted: str | int | None, option: str, place: str
) -> _Column | None:
    if wanted is None:
        return None
    name, labels = plain(str(wanted)), [c.name.label for c in columns]
    if isinstance(wanted, str):
        asked = heading(name)
        bare = bool(asked.words) and not asked.unit  # The unit may be left out.
        for found in (
            [c for c in columns if plain(c.name.label) == name],
            [c for c in columns if bare and c.name.words == asked.words],
            [c for c in columns if plain(c.name.label).lower() == name.lower()],
            [c for c in columns if bare and c.name.name == asked.name],
        ):
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{place}: {len(found)} columns are called {name!r}; give {option} "
                    f"a number from {_listed(labels)}"
                )
    if name.isdecimal() and 1 <= int(name) <= len(labels):
        return columns[int(name) - 1]
    raise InputError(f"{place}: no column {name!r} for {option}; there are {_listed(labels)}")


def _best(ranks: Mapping[_Column, int]) -> _Column | None:
    """The column of the highest rank, unless that is zero or shared."""
    top = max(ranks.values(), default=0)
    best = [column for column, rank in ranks.items() if rank == top]
    return best[0] if top and len(best) == 1 else None


def _listed(labels: list[str]) -> str:
    if not any(labels):
        return f"{len(labels)} unnamed columns, numbered from 1"
    shown = ", ".join(f"{j} {label!r}" for j, label in enumerate(labels[:12], 1))
    return f"columns {shown}" + (", …" if len(labels) > 12 else "")
