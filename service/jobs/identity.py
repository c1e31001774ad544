"""What makes two sweeps the same, and what a cube records of its origin."""

import json
import platform
from importlib.metadata import version
from typing import Any

from flatheat.basics.files import sha256
from flatheat.numerics.blocks import NUMERICS_VERSION
from flatheat.workers.partition import Sweep

from ..spec import Spec

_LIBRARIES = "numpy scipy numba python-flint mpmath dask distributed xarray zarr"


def sweep_of(spec: Spec) -> Sweep:
    return Sweep(spec.initial.state, dict(spec.axes), spec.engine, spec.worst_case, spec.bounds)


def reuse_key(spec: Spec, numerics: int | None = None) -> str:
    """A hash of everything, beside its six coordinates, that can change a cell's values."""
    parts = spec.initial.state.digest, spec.engine, spec.worst_case, numerics or NUMERICS_VERSION
    return _digest(*parts, "bounds") if spec.bounds else _digest(*parts)


def fingerprint(spec: Spec, numerics: int | None = None) -> str:
    """Equal for specs that have the same cells."""
    return _digest(reuse_key(spec, numerics), dict(spec.axes))


def numerics_of(spec: Spec, recorded_fingerprint: str) -> int | None:
    """The version of the numerics under which a job began; None if no known one fits its spec."""
    known = range(NUMERICS_VERSION, 0, -1)
    return next((n for n in known if fingerprint(spec, n) == recorded_fingerprint), None)


def versions(numerics: int) -> dict[str, Any]:
    return {
        "flatheat": version("flatheat"),
        "numerics": numerics,
        "python": platform.python_version(),
        **{library: version(library) for library in _LIBRARIES.split()},
    }


def _digest(*parts: object) -> str:
    return sha256(json.dumps(parts).encode())
