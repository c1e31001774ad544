"""Where a command finds its job: in a store, on a server, or as a cube at a path or URL."""

import functools
import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from flatheat.basics.errors import RequestError
from flatheat.store import UnknownJobError

from ..jobs.interface import Cubes, JobRef, reference
from .options import Server, Store, Token

if TYPE_CHECKING:
    import xarray as xr

    from flatheat.store.locations import Options
    from flatheat.store.queries.source import Source

    from ..jobs.local import Service
    from ..jobs.remote import RemoteService


@dataclass(frozen=True)
class Connection:
    """A command with the parameter `connection` has these three as its options."""

    store: Store = None
    server: Server = None
    token: Token = None

    def service(self) -> "Service | RemoteService":
        if self.server:
            from ..jobs.remote import RemoteService

            return RemoteService(self.server, self.token)
        from ..jobs.local import Service

        return Service(self.store)

    def find_cube(self, job: str) -> tuple[Cubes, JobRef]:
        """Who has the cube, and what they call it. A job's name comes before a folder's."""
        if "/" in job or job.startswith((".", "~")):  # No job has such a name.
            return LooseCubes(self.token), job
        service = self.service()
        try:
            return service, service.status(job)
        except UnknownJobError:
            exported = job.lower().endswith((".zarr", ".nc", ".parquet", ".csv"))
            if exported or os.path.exists(os.path.join(job, "zarr.json")):
                return LooseCubes(self.token), job
            raise

    def cluster(self, workers: int | None, scheduler: str | None) -> dict[str, Any]:
        """The arguments that tell the service where to compute."""
        if workers is not None and workers < 1:
            raise RequestError(f"--workers is {workers}; give 1 or more")
        if self.server and scheduler:
            raise RequestError(
                "a server chooses its own cluster; give --scheduler to `flatheat serve`"
            )
        return {"workers": workers} | ({} if self.server else {"scheduler": scheduler})


LOCAL = Connection()


def connected(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer should see it, with the options in place of its `connection`."""
    signature, fields = inspect.signature(command), inspect.signature(Connection).parameters
    if "connection" not in signature.parameters:
        return command

    @functools.wraps(command)
    def run(**options: Any) -> None:
        connection = Connection(*(options.pop(name) for name in fields))
        command(connection=connection, **options)

    parameters = list(signature.parameters.values())
    at = list(signature.parameters).index("connection")
    parameters[at : at + 1] = fields.values()
    run.__dict__["__signature__"] = signature.replace(parameters=parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


class LooseCubes(Cubes):
    """Cubes that need no store. Each is named by its path or URL."""

    def __init__(self, token: str | None) -> None:
        self._token = token

    def open(self, job: JobRef) -> "xr.Dataset":
        from flatheat.store.cube import open_cube

        return open_cube(reference(job), self._options(job))

    def _source(self, job: JobRef) -> "Source":
        from flatheat.store.cube import open_source

        return open_source(reference(job), self._options(job))

    def _options(self, job: JobRef) -> "Options":
        if self._token and reference(job).lower().startswith(("http://", "https://")):
            return {"token": self._token}
        return None
