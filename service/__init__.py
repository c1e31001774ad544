"""Specs, jobs, the command line, HTTP and reports.

service = Service("flatheat-store")
job = service.submit("example:demo")
cube = service.open(job)
"""

from typing import TYPE_CHECKING

from flatheat.store.lazy import lazy_names

if TYPE_CHECKING:
    from flatheat.store.job import Job, State

    from .errors import JobError, ServerError, SpecError
    from .guarantees import Bound, bound
    from .jobs.estimate import Estimate, estimate
    from .jobs.local import Service
    from .jobs.remote import RemoteService
    from .jobs.verification import Verification
    from .spec import Spec, load_spec

__all__ = [
    "Bound",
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
    "bound",
    "estimate",
    "load_spec",
]

_HOMES = {
    "flatheat.store.job": ("Job", "State"),
    ".errors": ("JobError", "ServerError", "SpecError"),
    ".guarantees": ("Bound", "bound"),
    ".jobs.estimate": ("Estimate", "estimate"),
    ".jobs.local": ("Service",),
    ".jobs.remote": ("RemoteService",),
    ".spec": ("Spec", "load_spec"),
    ".jobs.verification": ("Verification",),
}
__getattr__ = lazy_names(__name__, _HOMES)
