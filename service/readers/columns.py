"""Which column is the position and which the temperature, in a table or among arrays."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flatheat.numerics.model.numbers import Floats

from .cells import LOOK_AHEAD
from .headings import Heading, heading, plain
from .text import InputError


@dataclass(frozen=True)
class Points:
    """Positions and temperatures, in the file's order."""

    x: Floats
    values: Floats
    chosen: tuple[int, int]
    """The indices of their columns."""
    labels: list[str]
    """Of all the columns."""
    where: Callable[[int], str]
    """Names the place of point i in the file."""
    remarks: tuple[str, ...] = ()
    """The file's titles, settings and comments."""
    notes: tuple[str, ...] = ()
    """For the user: what was left out or rearranged."""

    def taken(self, indices: NDArray[np.intp], note: str) -> "Points":
        return replace(
            self,
            x=self.x[indices],
            values=self.values[indices],
            where=lambda i: self.where(int(indices[i])),
            notes=(*self.notes, note),
        )


def is_monotonic(x: Floats) -> bool:
    return bool((x[1:] >= x[:-1]).all() or (x[1:] <= x[:-1]).all())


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


def is_archive(data: bytes) -> bool:
    """Whether it is an .npz file. A workbook is a zip file too."""
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist() if data.startswith(b"PK") else []
    except Exception:  # A damaged one is reported as a workbook.
        return False
    return any(name.endswith(".npy") for name in names)


def is_matlab(data: bytes) -> bool:
    return re.match(rb"MATLAB \d\.\d MAT-file", data) is not None


def array_points(data: bytes, name: str, choice: Choice) -> Points:
    """The points in an .npy file."""
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # a damaged header can raise nearly anything
        raise InputError(f"{name}: not a readable array of numbers ({error})") from None
    return _matrix_points(array, name, choice)


def variable_points(data: bytes, name: str, choice: Choice, matrix: str | None) -> Points:
    """The points in an .npz or .mat file: two vectors, or one matrix."""
    variables = dict(_flattened(_variables(data, name)))
    vectors = {k: v for k, v in variables.items() if v.ndim == 1 and v.dtype.kind in "iufc"}
    matrices = {k: v for k, v in variables.items() if v.ndim > 1 or v.dtype.names}
    remarks = tuple(f"{k}: {v}" for k, v in variables.items() if v.dtype.kind in "UO")
    if matrix is None and len(vectors) >= 2:
        labels = list(vectors)
        named = any(heading(label).is_known or label == "arr_0" for label in labels)
        if not named and choice == Choice():  # Variables have no order to go by.
            raise InputError(
                f"{name}: cannot tell which of {', '.join(map(repr, labels))} is the position and "
                "which the temperature; choose with --x-column and --value-column"
            )
        points = _chosen(labels, list(vectors.values()), name, "entry", choice)
    elif matrix in matrices or (matrix is None and len(matrices) == 1):
        key = matrix or next(iter(matrices))
        points = _matrix_points(matrices[key], f"{name}, {key}", choice)
    else:
        found = ", ".join(f"{k!r} {v.shape}" for k, v in variables.items()) or "nothing"
        raise InputError(
            f"{name}: holds {found}; a profile is two vectors, or one matrix, "
            "which --sheet can name"
        )
    return replace(points, remarks=remarks)


def _variables(data: bytes, name: str) -> dict[str, Any]:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{name}: MATLAB's format 7.3 is not read; save it with the option -v7")
    try:
        if not is_matlab(data):
            return dict(np.load(io.BytesIO(data), allow_pickle=False))
        with warnings.catch_warnings(action="ignore"):
            return loadmat(io.BytesIO(data), simplify_cells=True)
    except Exception as error:  # a damaged file can raise nearly anything
        raise InputError(f"{name}: not a readable file of arrays ({error})") from None


def _flattened(variables: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """The fields of a struct count as variables."""
    for key, value in variables.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{within}{key}." if len(_own(variables)) > 1 else "")
        elif key in _own(variables) and isinstance(value, np.ndarray | str):
            yield within + key, np.squeeze(value)


def _own(variables: Mapping[str, Any]) -> list[str]:
    return [key for key in variables if not key.startswith("__")]


def _matrix_points(array: np.ndarray, name: str, choice: Choice) -> Points:
    """One point per row, or x and the values as two rows, or named fields."""
    if array.dtype.names and array.ndim == 1:
        labels = list(array.dtype.names)
        return _chosen(labels, [array[label] for label in labels], name, "row", choice)
    if array.ndim != 2 or array.shape[1] < 2:
        raise InputError(
            f"{name}: the array has shape {array.shape}, but each point needs a position and a "
            "temperature; save numpy.column_stack([x, temperature])"
        )
    if array.shape == (2, 2) and choice == Choice() and list(array[:, 0]) != [0, 1]:
        raise InputError(
            f"{name}: in a 2 × 2 array the points could be the rows or the columns; "
            "if they are the rows, pass --x-column 1"
        )
    if len(array) == 2 and array.shape[1] > 2:
        return _chosen(["", ""], list(array), name, "column", choice)
    return _chosen([""] * array.shape[1], list(array.T), name, "row", choice)


def _chosen(
    labels: list[str], columns: list[np.ndarray], name: str, item: str, choice: Choice
) -> Points:
    real = [column.dtype.kind in "iuf" and column.ndim == 1 for column in columns]
    if sum(real) < 2:
        raise InputError(
            f"{name}: the array holds {columns[real.index(False)].dtype}, not real numbers"
        )
    numbers = {j: c[:LOOK_AHEAD].astype(float) for j, c in enumerate(columns) if real[j] and c.size}
    if len(numbers) < 2:
        raise InputError(f"{name}: no points; a profile needs at least two")
    jx, jv = choose_columns(labels, numbers, choice, name)
    for j in (jx, jv):
        if not real[j]:
            raise InputError(f"{name}: the array holds {columns[j].dtype}, not real numbers")
    x, values = (columns[j].astype(np.float64) for j in (jx, jv))
    if x.size != values.size:
        raise InputError(
            f"{name}: {labels[jx]!r} has {x.size} entries and {labels[jv]!r} has {values.size}; "
            "give one temperature for each position"
        )
    return Points(x, values, (jx, jv), labels, lambda i: f"{name}, {item} {i + 1}")
