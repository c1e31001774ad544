"""Cubes, the catalogue of jobs, and queries."""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import DamagedError, NewerFormatError, RequestError, StoreError, UnknownJobError
from .schema import FORMAT_VERSION

if TYPE_CHECKING:
    from .cube import open_cube
    from .rows import query
    from .search import cheapest

__all__ = [
    "FORMAT_VERSION",
    "DamagedError",
    "NewerFormatError",
    "RequestError",
    "StoreError",
    "UnknownJobError",
    "cheapest",
    "open_cube",
    "query",
]

_LAZY = {"open_cube": ".cube", "query": ".rows", "cheapest": ".search"}


def __getattr__(name: str) -> object:
    """Import xarray and zarr on first use, so that listing jobs does not wait for them."""
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LAZY[name], __name__), name)
