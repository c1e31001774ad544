"""Profiles in arrays: NumPy's .npy and .npz, and MATLAB's .mat."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .cells import LOOK_AHEAD
from .columns import choose_columns
from .headings import roles_named
from .points import Options, Points
from .text import InputError

_MATLAB = re.compile(rb"MATLAB \d\.\d MAT-file")


def is_archive(data: bytes) -> bool:
    """Whether it is a .mat or an .npz file. A workbook is a zip file too."""
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist() if data.startswith(b"PK") else []
    except Exception:  # A damaged one is reported as a workbook.
        return False
    return any(name.endswith(".npy") for name in names) or _MATLAB.match(data) is not None


def array_points(data: bytes, name: str, options: Options) -> Points:
    """The points in an .npy file."""
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # a damaged header can raise nearly anything
        raise InputError(f"{name}: not a readable array of numbers ({error})") from None
    return _matrix_points(array, name, options)


def variable_points(data: bytes, name: str, options: Options, matrix: str | None) -> Points:
    """The points in an .npz or .mat file: two vectors, or one matrix."""
    variables = dict(_flattened(_variables(data, name)))
    vectors = {k: v for k, v in variables.items() if v.ndim == 1 and v.dtype.kind in "iufc"}
    matrices = {k: v for k, v in variables.items() if v.ndim > 1 or v.dtype.names}
    remarks = tuple(f"{k}: {v}" for k, v in variables.items() if v.dtype.kind in "UO")
    if matrix is None and len(vectors) >= (2 if matrices or not options.length else 1):
        labels = list(vectors)
        named = roles_named(labels) or "arr_0" in labels
        if (
            len(labels) > 1 and not named and not options.names_columns
        ):  # Variables have no order to go by.
            raise InputError(
                f"{name}: cannot tell which of {', '.join(map(repr, labels))} is the position and "
                "which the temperature; choose with --x-column and --value-column"
            )
        points = _chosen(labels, list(vectors.values()), name, "entry", options)
    elif matrix in matrices or (matrix is None and len(matrices) == 1):
        key = matrix or next(iter(matrices))
        points = _matrix_points(matrices[key], f"{name}, {key}", options)
    else:
        found = ", ".join(f"{k!r} {v.shape}" for k, v in variables.items()) or "nothing"
        raise InputError(
            f"{name}: holds {found}; a profile is two vectors, or one matrix, "
            "which --sheet can name, or with --length one vector"
        )
    return replace(points, remarks=remarks)


def _variables(data: bytes, name: str) -> dict[str, Any]:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{name}: MATLAB's format 7.3 is not read; save it with the option -v7")
    try:
        if not _MATLAB.match(data):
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


def _matrix_points(array: np.ndarray, name: str, options: Options) -> Points:
    """One point per row, or x and the values as two rows, or named fields."""
    if array.dtype.names and array.ndim == 1:
        labels = list(array.dtype.names)
        return _chosen(labels, [array[label] for label in labels], name, "row", options)
    if options.length and array.size == max(array.shape, default=0) > 2:
        return _chosen([""], [array.ravel()], name, "entry", options)
    if array.ndim != 2 or array.shape[1] < 2:
        raise InputError(
            f"{name}: the array has shape {array.shape}, but each point needs a position and a "
            "temperature; save numpy.column_stack([x, temperature]), or give --length "
            "(`length` in a spec) if these are evenly spaced temperatures"
        )
    if array.shape == (2, 2) and not options.names_columns and list(array[:, 0]) != [0, 1]:
        raise InputError(
            f"{name}: in a 2 × 2 array the points could be the rows or the columns; "
            "if they are the rows, pass --x-column 1"
        )
    if len(array) == 2 and array.shape[1] > 2:
        return _chosen(["", ""], list(array), name, "column", options)
    return _chosen([""] * array.shape[1], list(array.T), name, "row", options)


def _chosen(
    labels: list[str], columns: list[np.ndarray], name: str, item: str, options: Options
) -> Points:
    real = [j for j, c in enumerate(columns) if c.dtype.kind in "iuf" and c.ndim == 1]

    def require_real(indices: Iterable[int]) -> None:
        if unreal := [columns[j].dtype for j in indices if j not in real]:
            raise InputError(f"{name}: the array holds {unreal[0]}, not real numbers")

    require_real(range(len(columns)) if len(real) < 2 else ())
    numbers = {j: columns[j][:LOOK_AHEAD].astype(float) for j in real}
    jx, jv = choose_columns(labels, numbers, options, name)
    require_real(chosen := [j for j in (jx, jv) if j is not None])
    arrays = [columns[j].astype(np.float64) for j in chosen]
    if arrays[0].size != arrays[-1].size:
        raise InputError(
            f"{name}: {labels[chosen[0]]!r} has {arrays[0].size} entries and {labels[jv]!r} has "
            f"{arrays[-1].size}; give one temperature for each position"
        )
    return Points.of(labels, jx, jv, arrays, lambda i: f"{name}, {item} {i + 1}")
