"""The initial state that a cube records. The checker needs the sizes of its modes."""

import xarray as xr
from pydantic import TypeAdapter

from flatheat.numerics import InitialState
from flatheat.store import RequestError

from ..spec.model import Fourier, Piecewise, Ramp, Step


def initial_state(cube: xr.Dataset) -> InitialState:
    spec = cube.attrs.get("spec")
    if not isinstance(spec, dict) or "initial" not in spec:
        raise RequestError("this dataset has no `spec` attribute; report on a cube, with its attrs")
    initial = spec["initial"]
    if initial["kind"] not in ("step", "ramp") and not {"values", "coefficients"} & initial.keys():
        if "source" not in cube.encoding:
            raise RequestError(
                "this cube keeps its long initial state in a subgroup, and the dataset does not "
                'say where it came from; set cube.encoding["source"] to the path of the cube'
            )
        lists = xr.open_zarr(
            cube.encoding["source"], group="initial", chunks=None, consolidated=False
        )
        initial = initial | {name: column.values for name, column in lists.items()}
    return TypeAdapter(Step | Ramp | Fourier | Piecewise).validate_python(initial).state
