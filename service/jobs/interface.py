"""What a store on this machine and a server have in common."""

import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from flatheat.store.job import Job, State

from .. import limits
from ..errors import JobError, JobInterrupt, ServerError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from flatheat.store.queries.selection import Selection
    from flatheat.store.queries.source import Source

JobRef: TypeAlias = Job | str
"""A job, its id, or a name, which means that name's latest job."""
Progress: TypeAlias = Callable[[Job], None]
Page: TypeAlias = dict[str, list[Any]]
"""Some rows, by column."""


def reference(job: JobRef) -> str:
    return job.id if isinstance(job, Job) else job


class Cubes(ABC):
    """What can be asked of a finished cube, wherever it is."""

    @abstractmethod
    def open(self, job: JobRef) -> "xr.Dataset":
        """The cube, as `flatheat.store.open_cube` gives it."""

    def _source(self, job: JobRef) -> "Source":
        """A subclass may spare its queries the import of xarray."""
        from flatheat.store.queries.source import Source

        return Source.of(self.open(job))

    def pages(
        self,
        job: JobRef,
        sel: "Selection | None" = None,
        where: str | None = None,
        variables: Sequence[str] | None = None,
        offset: int = 0,
        limit: int | None = None,
    ) -> Iterator[Page]:
        """The rows of `query`, some at a time. There is always a page, if only an empty one."""
        from flatheat.store.queries.rows import Rows

        rows, empty = Rows(self._source(job), sel, where, variables, offset, limit), True
        for batch in rows:
            for start in range(0, len(batch["s"]), limits.PAGE_ROWS):
                part = slice(start, start + limits.PAGE_ROWS)
                yield {name: column[part].tolist() for name, column in batch.items()}
                empty = False
        if empty:
            yield {name: [] for name in rows.columns}

    def cheapest(
        self, job: JobRef, tol: float, variable: str = "theta_error", sel: "Selection | None" = None
    ) -> "pd.DataFrame":
        """As `flatheat.store.cheapest`, on the job's cube."""
        from flatheat.store.queries.cheapest import cheapest_of

        return cheapest_of(self._source(job), tol, variable, sel)

    def report(self, job: JobRef, out: str | os.PathLike[str]) -> Path:
        """Write the job's report into a folder, and return the path of its report.html."""
        from ..report import write_report

        return write_report(self.open(job), Path(out))

    def query(
        self,
        job: JobRef,
        sel: "Selection | None" = None,
        where: str | None = None,
        variables: Sequence[str] | None = None,
        *,
        offset: int = 0,
        limit: int | None = None,
    ) -> "pd.DataFrame":
        """As `flatheat.store.query`, on the job's cube."""
        import pandas as pd

        pages = self.pages(job, sel, where, variables, offset, limit)
        return pd.concat(map(pd.DataFrame, pages), ignore_index=True)

    def export(
        self,
        job: JobRef,
        dest: str | os.PathLike[str],
        sel: "Selection | None" = None,
        variables: Sequence[str] | None = None,
        *,
        overwrite: bool = False,
        storage_options: Mapping[str, Any] | None = None,
    ) -> str:
        """As `flatheat.store.export`, on the job's cube. This process writes `dest`."""
        from flatheat.store import export

        cube = self.open(job)
        return export(
            cube, dest, sel, variables, overwrite=overwrite, storage_options=storage_options
        )


class Jobs(Cubes):
    @abstractmethod
    def jobs(self) -> list[Job]:
        """Every job, oldest first."""

    @abstractmethod
    def status(self, job: JobRef) -> Job:
        """The job as it is now."""

    @abstractmethod
    def cancel(self, job: JobRef) -> Job:
        """Stop a queued or running job, and wait until it has. Its committed blocks stay."""

    @abstractmethod
    def delete(self, job: JobRef) -> Job:
        """Remove a job that is not running, with its cube."""

    def follow(self, job: JobRef, interval: float = 0.3) -> Iterator[Job]:
        """Snapshots of the job, up to the first in which it is neither queued nor running."""
        yield (job := self.status(job))
        while job.state.active:
            time.sleep(interval)
            yield (job := self.status(job))

    def wait(self, job: JobRef, progress: Progress | None = None) -> Job:
        """The job once it is done. Raises JobError if it ends in any other way."""
        latest = job if isinstance(job, Job) else self.status(job)
        try:
            for latest in self.follow(latest):  # noqa: B020
                if progress:
                    progress(latest)
        except KeyboardInterrupt:
            raise JobInterrupt(latest) from None
        except ServerError as error:
            advice = f"job {latest.id} is kept, and goes on when the server is back"
            raise ServerError(f"{error}\n{advice}", latest) from None
        return require_done(latest)


def require_done(job: Job) -> Job:
    if job.state is not State.DONE:
        raise JobError(job)
    return job
