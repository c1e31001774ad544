"""Reading a spec, and saying what is wrong with it."""

import logging
import os
import re
import reprlib
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar
from weakref import WeakValueDictionary

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from flatheat.basics.errors import RequestError
from flatheat.basics.labels import near_decimals
from flatheat.basics.paths import as_path
from flatheat.numerics.model.states import KINDS, InitialState
from flatheat.store.schema import GROUP_DIMS

from .. import examples, limits, readers
from ..errors import SpecError
from .base import respelled
from .model import FROM_TEXT, AnyInitial, Samples, Spec, table_of
from .syntax import BACKSLASH, read_table

SpecSource: TypeAlias = Spec | Mapping[str, Any] | str | os.PathLike[str]
Model = TypeVar("Model", bound=BaseModel)

_KINDS = f"{', '.join(KINDS)} or samples"
_EXAMPLES = {
    "initial": '[initial] with kind = "step"',
    "axes": "[axes] with s, r_prime, tau, i_bar, k_bar and n_bar",
    "s": "s = 1.6",
    "r_prime": "r_prime = 0.2",
    "tau": "tau = 0.3",
    "i_bar": "i_bar = [20, 40]",
    "k_bar": "k_bar = [10, 20]",
    "n_bar": "n_bar = [1, 3]",
    "coefficients": "coefficients = [0, 1, 0.5]",
    "x": "x = [0, 0.5, 1]",
    "values": "values = [0, 1, 0]",
    "file": 'file = "rod.csv"',
}
_ESCAPES = str.maketrans(
    {
        "\a": r"\a",
        "\b": r"\b",
        "\t": r"\t",
        "\n": r"\n",
        "\v": r"\v",
        "\f": r"\f",
        "\r": r"\r",
        "\x1b": r"\e",
    }
)
"""What TOML, JSON or Python makes of a backslash in a path, and what was typed."""
_noted: WeakValueDictionary[int, Spec] = WeakValueDictionary()


def load_spec(source: SpecSource) -> Spec:
    """Read and check the description of a sweep.

    Parameters
    ----------
    source
        The path of a TOML or JSON file, `example:NAME`, `-` for standard input, a `Spec`, or a
        mapping with a spec's keys. In a mapping, `initial` may be anything that `as_state` takes,
        and an axis may be a `range`, an array or a scalar.

    Returns
    -------
    Spec
        A file of samples has been read into it. That file is looked for beside the spec's own.

    Raises
    ------
    SpecError
        If it cannot be read or run. Each line of the message names a field and the remedy.

    Examples
    --------
    >>> load_spec("example:demo").cells
    3600
    >>> axes = dict(s=[1.5, 1.6], r_prime=0.2, tau=0.3, i_bar=range(10, 41, 10), k_bar=20, n_bar=3)
    >>> load_spec({"initial": lambda x: x**2, "axes": axes}).initial.kind
    'piecewise'
    """
    if isinstance(source, Spec):
        return _noting_round_off(source, "the spec")
    if isinstance(source, Mapping):
        return _build(source, "the spec", Path(), context=None)
    label = os.fspath(source)
    if label.startswith("example:"):
        return parse_spec(examples.text(label.removeprefix("example:")).encode(), label)
    if label == "-":
        label = "standard input"
        return _build(
            read_table(sys.stdin.buffer.read(limits.SPEC_BYTES + 1), label), label, Path()
        )
    path = _local(label, "the spec")
    try:
        with path.open("rb") as file:
            data = file.read(limits.SPEC_BYTES + 1)
    except OSError as error:
        raise SpecError(
            f"cannot read the spec {label}: {error.strerror}; "
            "`flatheat example demo` prints one to start from"
        ) from None
    default_name = re.sub(r"[^\w -]+", "_", path.stem)[:100].strip(" -") or "sweep"
    return _build({"name": default_name} | respelled(read_table(data, label)), label, path.parent)


def parse_spec(data: bytes, label: str = "the spec") -> Spec:
    """Check a spec that someone else sent. It never opens a file.

    Parameters
    ----------
    data
        TOML or JSON, in any encoding that `readers.decode` knows.
    label
        What messages call it.

    Returns
    -------
    Spec

    Raises
    ------
    SpecError
        If it cannot be run, is past a limit, or names a file of samples.

    Examples
    --------
    >>> parse_spec(b'''
    ...     initial.kind = "step"
    ...     axes = { s = 1.6, r_prime = 0.2, tau = 0.3, i_bar = [20, 40], k_bar = 10, n_bar = 1 }
    ... ''').cells
    2
    """
    return _build(read_table(data, label), label, None)


def state_from(source: Mapping[str, Any] | str | os.PathLike[str]) -> InitialState:
    """The state in a file of samples, or in a spec's table `initial`. `as_state` calls this."""
    if not isinstance(source, Mapping):
        return _noted_state(readers.read_profile(os.path.expanduser(source)))
    label = "the initial state"
    table = _with_samples_read(respelled({"initial": source}), label, Path())
    return _validate(_InitialAlone, table, label).initial.state


class _InitialAlone(BaseModel):
    initial: AnyInitial


def _build(
    table: Mapping[str, Any], label: str, folder: Path | None, context: str | None = FROM_TEXT
) -> Spec:
    table = _with_samples_read(respelled(table), label, folder)
    return _noting_round_off(_validate(Spec, table, label, context=context), label)


def _with_samples_read(table: dict[str, Any], label: str, folder: Path | None) -> dict[str, Any]:
    """The table with the points of a file of samples in place of its name."""
    initial = table.get("initial")
    if not (isinstance(initial, Mapping) and initial.get("kind") == "samples"):
        return table
    if folder is None:
        raise SpecError(
            f"{label}: initial.file: the server reads no files; use `flatheat submit --server`,"
            ' which sends the samples, or give them as kind = "piecewise"'
        )
    if isinstance(file := initial.get("file"), os.PathLike):
        initial = {**initial, "file": os.fspath(file)}
    samples = _validate(Samples, initial, label, "initial")
    path = _samples_path(samples.file, folder, label)
    try:
        profile = readers.read_profile(path, **samples.model_dump(exclude={"kind", "file"}))
    except readers.InputError as error:
        raise SpecError(f"{label}: initial.file: {error}") from None
    return table | {"initial": table_of(_noted_state(profile), path.name)}


def _noted_state(profile: "readers.Profile") -> InitialState:
    return replace(profile.state, note=" ".join(profile.notes))


def _local(name: str, what: str) -> Path:
    try:
        return as_path(os.path.expanduser(name), what)
    except RequestError as error:
        raise SpecError(str(error)) from None


def _samples_path(file: str, folder: Path, label: str) -> Path:
    """The file as it is named, or else as it would be on Windows."""
    for name in (file, file.replace("\\", "/")):
        if os.path.exists(path := folder / _local(name, f"{label}: initial.file")):
            return path
    if (typed := file.translate(_ESCAPES)) != file:
        raise SpecError(f'{label}: initial.file: in "{typed}", {BACKSLASH}')
    return path


def _noting_round_off(spec: Spec, label: str) -> Spec:
    """Warn, once for each spec, of values that were surely meant as short decimals."""
    if id(spec) in _noted:
        return spec
    _noted[id(spec)] = spec
    for axis in GROUP_DIMS:
        if found := near_decimals(getattr(spec.axes, axis)):
            value, decimal = next(iter(found.items()))
            more = f" (and {len(found) - 1:,} more like it)" if len(found) > 1 else ""
            logging.getLogger(__name__).warning(
                "warning: %s: axes.%s: %r is %r but for round-off%s. It is stored as given, so "
                "xarray's sel will not find it by %r; round the values in float64, or give a range",
                *(label, axis, value, decimal, more, decimal),
            )
    return spec


def _validate(
    model: type[Model], table: Any, label: str, *within: str, context: str | None = None
) -> Model:
    try:
        return model.model_validate(table, context=context)
    except ValidationError as error:
        faults = [_describe(fault, within) for fault in error.errors()]
        raise SpecError("\n".join(f"{label}: {fault}" for fault in faults)) from None


def _describe(fault: ErrorDetails, within: tuple[str, ...]) -> str:
    where = [str(part) for part in fault["loc"]]
    if where[:1] == ["initial"]:
        del where[1:2]  # pydantic puts the kind there.
    given = fault["input"]
    match fault["type"]:
        case "value_error":
            message = str(fault["ctx"]["error"])
        case "missing":
            message = f"is missing; add {_EXAMPLES[where[-1]]}"
        case "union_tag_invalid":
            where.append("kind")
            message = f"{reprlib.repr(given['kind'])} is unknown; choose {_KINDS}"
        case "union_tag_not_found":
            where.append("kind")
            message = f"is missing; choose {_KINDS}"
        case "model_type" | "model_attributes_type" if where:
            message = f"must be a table; write {_EXAMPLES[where[-1]]}"
        case _:
            message = f"{reprlib.repr(given)} will not do; {fault['msg'].replace('Input', 'it')}"
    field = ".".join([*within, *where])
    return f"{field}: {message}" if field else message
