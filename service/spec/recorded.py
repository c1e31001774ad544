"""The spec that a cube records, and so its initial state."""

import inspect
from typing import Any

import xarray as xr

from flatheat.basics.errors import RequestError
from flatheat.numerics.model.states import KINDS, InitialState
from flatheat.store.cube import initial_subgroup, with_nested_attrs

from .model import Spec, initial_of


def recorded_spec(cube: xr.Dataset) -> Spec:
    """The spec of the whole sweep, even if `cube` is a selection from it."""
    cube = with_nested_attrs(cube)
    initial = _initial_table(cube)
    return Spec.from_record(cube.attrs["spec"] | {"initial": initial})


def recorded_state(cube: xr.Dataset) -> InitialState:
    """The initial state alone, whatever else the spec holds."""
    return initial_of(_initial_table(with_nested_attrs(cube))).state


def _initial_table(cube: xr.Dataset) -> dict[str, Any]:
    spec = cube.attrs.get("spec")
    if not isinstance(spec, dict) or "initial" not in spec:
        raise RequestError("this dataset has no `spec` attribute; report on a cube, with its attrs")
    initial = spec["initial"]
    if inspect.signature(KINDS[initial["kind"]]).parameters.keys() - initial.keys():
        if "source" not in cube.encoding:
            raise RequestError(
                "this cube keeps its long initial state in a subgroup, and the dataset does not "
                'say where it came from; set cube.encoding["source"] to the path of the cube'
            )
        if not (lists := initial_subgroup(cube)):
            raise RequestError(f"the cube {cube.encoding['source']} lacks its initial state")
        initial = initial | lists
    return initial
