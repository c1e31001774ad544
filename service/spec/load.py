"""Reading a spec, and saying what is wrong with it."""

import json
import logging
import os
import re
import reprlib
import sys
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from flatheat.numerics.model.states import KINDS

from .. import examples, limits, readers
from ..errors import SpecError
from ..readers.text import is_unicode
from .model import Samples, Spec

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


def load_spec(source: SpecSource) -> Spec:
    """A spec from a mapping, a TOML or JSON file, `example:NAME`, or `-` for standard input.

    A file of samples is read now, relative to the spec's own file.
    """
    if isinstance(source, Spec):
        return source
    if isinstance(source, Mapping):
        return _build(dict(source), "the spec", Path())
    label = os.fspath(source)
    if label.startswith("example:"):
        return parse_spec(examples.text(label.removeprefix("example:")).encode(), label)
    if label == "-":
        label = "standard input"
        return _build(_parse(sys.stdin.buffer.read(limits.SPEC_BYTES + 1), label), label, Path())
    path = Path(os.path.expanduser(label))
    try:
        with path.open("rb") as file:
            data = file.read(limits.SPEC_BYTES + 1)
    except OSError as error:
        raise SpecError(
            f"cannot read the spec {label}: {error.strerror}; "
            "`flatheat example demo` prints one to start from"
        ) from None
    default_name = re.sub(r"[^\w -]+", "_", path.stem)[:100].strip(" -") or "sweep"
    return _build({"name": default_name} | _parse(data, label), label, path.parent)


def parse_spec(data: bytes, label: str = "the spec") -> Spec:
    """A spec from TOML or JSON that someone else sent. It never opens a file."""
    return _build(_parse(data, label), label, None)


def _parse(data: bytes, label: str) -> dict[str, Any]:
    if len(data) > limits.SPEC_BYTES:
        raise SpecError(f"{label} is past the limit of {limits.SPEC_BYTES // 2**20} MiB")
    try:
        text = readers.decode(data, label)
    except readers.InputError as error:
        raise SpecError(str(error)) from None
    if not text.strip():
        raise SpecError(f"{label} is empty; `flatheat example demo` prints a spec to start from")
    is_json = text.lstrip().startswith("{") or label.lower().endswith(".json")
    try:
        table = json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        form, place = "JSON" if is_json else "TOML", re.search(r"line (\d+),? column", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        shown = f", in {line!r}" if 0 < len(line) < 100 else ""
        raise SpecError(f"{label} is not valid {form}: {error}{shown}") from None
    if not isinstance(table, dict):
        raise SpecError(f"{label} must be one object, with the keys initial and axes")
    if not (name := str(table.get("name", ""))).isascii() and not is_unicode(data):
        logging.getLogger(__name__).warning(
            "warning: %s is not Unicode, so its name was read as Windows-1252, which gives %r; "
            "if that is wrong, save the file as UTF-8",
            *(label, name),
        )
    return table


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {reprlib.repr(key)} occurs twice")
        table[key] = value
    return table


def _build(table: dict[str, Any], label: str, folder: Path | None) -> Spec:
    initial = table.get("initial")
    if isinstance(initial, Mapping) and initial.get("kind") == "samples":
        if folder is None:
            raise SpecError(
                f"{label}: initial.file: the server reads no files; use `flatheat submit --server`,"
                ' which sends the samples, or give them as kind = "piecewise"'
            )
        samples = _validate(Samples, initial, label, "initial")
        options = samples.model_dump(exclude={"kind", "file"})
        try:
            state = readers.read_profile(folder / os.path.expanduser(samples.file), **options).state
        except readers.InputError as error:
            raise SpecError(f"{label}: initial.file: {error}") from None
        points = {"x": state.nodes, "values": state.levels, "source": Path(samples.file).name}
        table = table | {"initial": {"kind": "piecewise", **points}}
    return _validate(Spec, table, label)


def _validate(model: type[Model], table: Any, label: str, *within: str) -> Model:
    try:
        return model.model_validate(table)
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
