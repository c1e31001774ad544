"""The argument JOB of the commands that read a cube: a job, or else a cube's path or URL."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from flatheat.store import UnknownJobError

from ..jobs.interface import Cubes, JobRef, reference
from .options import connect

if TYPE_CHECKING:
    import xarray as xr

    from flatheat.store.locations import Options
    from flatheat.store.queries.source import Source

JobOrCube = Annotated[
    str, Argument(metavar="JOB", help="A job's id or name, or the path or URL of a cube.")
]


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


def find_cube(
    job: str, store: Path | None, server: str | None, token: str | None
) -> tuple[Cubes, JobRef]:
    """Who has the cube, and what they call it. A job's name comes before a folder's."""
    if "/" in job or job.startswith((".", "~")):  # No job has such a name.
        return LooseCubes(token), job
    service = connect(store, server, token)
    try:
        return service, service.status(job)
    except UnknownJobError:
        exported = job.lower().endswith((".zarr", ".nc", ".parquet", ".csv"))
        if exported or os.path.exists(os.path.join(job, "zarr.json")):
            return LooseCubes(token), job
        raise
