"""Specs, jobs, the command line, HTTP and reports.

service = Service("flatheat-store")
job = service.submit("example:demo")
cube = service.open(job)
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flatheat.store.job import Job, State

    from .errors import JobError, ServerError, SpecError
    from .forecast import Estimate, estimate
    from .local import Service
    from .remote import RemoteService
    from .spec import Spec, load_spec
    from .verification import Verification

__all__ = [
    "Estimate",
    "Job",
    "JobError",
    "RemoteService",
    "ServerError",
    "Service",
    "Spec",
    "SpecError",
    "State",
    "Verification",
    "estimate",
    "load_spec",
]

_HOMES = {
    "flatheat.store.job": ("Job", "State"),
    ".errors": ("JobError", "ServerError", "SpecError"),
    ".forecast": ("Estimate", "estimate"),
    ".local": ("Service",),
    ".remote": ("RemoteService",),
    ".spec": ("Spec", "load_spec"),
    ".verification": ("Verification",),
}


def __getattr__(name: str) -> object:
    """Import on first use, so that the command line starts at once."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
