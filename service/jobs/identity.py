"""What makes two sweeps the same, and what a cube records of its origin."""

import json
import platform
from importlib.metadata import version
from typing import Any

from flatheat.numerics.blocks import NUMERICS_VERSION
from flatheat.store.files import sha256
from flatheat.workers.partition import Sweep

from ..spec import Spec

_LIBRARIES = "numpy scipy numba python-flint mpmath dask distributed xarray zarr"


def sweep_of(spec: Spec) -> Sweep:
    return Sweep(spec.initial.state, dict(spec.axes), spec.engine, spec.worst_case, spec.bounds)


def reuse_key(spec: Spec) -> str:
    """A hash of everything, beside its six coordinates, that can change a cell's values."""
    bounds = ["bounds"] if spec.bounds else []  # Keys that predate the bounds have no such part.
    return _digest(
        spec.initial.state.digest, spec.engine, spec.worst_case, NUMERICS_VERSION, *bounds
    )


def fingerprint(spec: Spec) -> str:
    """Equal for specs that have the same cells."""
    return _digest(reuse_key(spec), dict(spec.axes))


def versions() -> dict[str, Any]:
    return {
        "flatheat": version("flatheat"),
        "numerics": NUMERICS_VERSION,
        "python": platform.python_version(),
        **{library: version(library) for library in _LIBRARIES.split()},
    }


def _digest(*parts: object) -> str:
    return sha256(json.dumps(parts).encode())
