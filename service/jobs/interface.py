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
        """The finished job's cube. It is read as it is used, and every read is checked.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.

        Returns
        -------
        xarray.Dataset
            The cube, as `open_cube` gives it.

        Raises
        ------
        RequestError
            If there is no such job, if it is not done, or if an argument is at fault.
        DamagedError
            If a file of the cube is missing or changed.

        Examples
        --------
        >>> import flatheat as fh
        >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
        >>> service = fh.Service()
        >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
        >>> service.open("rod").i_bar.values
        array([20, 50])
        """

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
        """The rows of `query`, some at a time, for a result that is too large for memory.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.
        sel, where, variables, offset, limit
            As in `query`, whose errors it also raises.

        Yields
        ------
        dict
            A list of values for each column. There is always a page, if only an empty one.

        Examples
        --------
        >>> import flatheat as fh
        >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
        >>> service = fh.Service()
        >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
        >>> [page["i_bar"] for page in service.pages(job, offset=1)]
        [[50]]
        """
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
        """Each group's cell with the fewest terms that meets a tolerance, as `flatheat.cheapest`.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.
        tol : float
            The most that the variable may be, in its own unit.
        variable : str
            The error, or the proved bound on one, that must meet the tolerance.
        sel : mapping, optional
            The values of some axes to keep to, as in `query`.

        Returns
        -------
        pandas.DataFrame
            A row for each (s, R', τ), with the chosen orders.

        Raises
        ------
        RequestError
            If there is no such job, if it is not done, or if an argument is at fault.
        DamagedError
            If a file of the cube is missing or changed.

        Warns
        -----
        UserWarning
            If float64's round-off in a chosen cell exceeds the tolerance.

        Examples
        --------
        >>> import flatheat as fh
        >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
        >>> service = fh.Service()
        >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
        >>> service.cheapest(job, 1e-8).i_bar.tolist()
        [50]
        """
        from flatheat.store.queries.cheapest import cheapest_of

        return cheapest_of(self._source(job), tol, variable, sel)

    def report(self, job: JobRef, out: str | os.PathLike[str]) -> Path:
        """Write the report on the job's cube, as `flatheat.write_report`.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.
        out : str or path
            The folder for report.html, report.json and their figures.

        Returns
        -------
        pathlib.Path
            The path of report.html.

        Raises
        ------
        RequestError
            If there is no such job, if it is not done, or if an argument is at fault.
        DamagedError
            If a file of the cube is missing or changed.

        Examples
        --------
        >>> import flatheat as fh
        >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
        >>> service = fh.Service()
        >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
        >>> service.report(job, "report").name
        'report.html'
        """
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
        """The selected cells of the job's cube in which a condition holds, as `flatheat.query`.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.
        sel : mapping, optional
            For some axes, a value, a list, or a slice that includes both its ends.
        where : str, optional
            A condition on axes and variables, such as "theta_error < 1e-8".
        variables : list of str, optional
            The variables to give. The default is all.
        offset, limit : int, optional
            How many matching rows to skip, and the most to give.

        Returns
        -------
        pandas.DataFrame
            A row for each cell, with the six axes and the variables.

        Raises
        ------
        RequestError
            If there is no such job, if it is not done, or if an argument is at fault.
        DamagedError
            If a file of the cube is missing or changed.

        Examples
        --------
        >>> import flatheat as fh
        >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
        >>> service = fh.Service()
        >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
        >>> service.query(job, where="theta_error < 1e-8").i_bar.tolist()
        [50]
        """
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
        """Write the job's cube to a file or a URL, as `flatheat.export`. This process writes it.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.
        dest : str or path
            A path or a URL. Its suffix chooses the format: .zarr, .nc, .parquet or .csv.
        sel, variables
            The part to write, as in `query`.
        overwrite : bool
            Whether to replace what is at `dest`.
        storage_options : mapping, optional
            Options of the URL's file system, as fsspec takes them.

        Returns
        -------
        str
            The absolute path of the export, or its URL.

        Raises
        ------
        RequestError
            If there is no such job, if it is not done, or if an argument is at fault.
        DamagedError
            If a file of the cube is missing or changed.
        StoreError
            If `dest` cannot be written.

        Examples
        --------
        >>> import flatheat as fh
        >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
        >>> service = fh.Service()
        >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
        >>> service.export(job, "rod.csv")
        '.../rod.csv'
        """
        from flatheat.store import export

        cube = self.open(job)
        return export(
            cube, dest, sel, variables, overwrite=overwrite, storage_options=storage_options
        )


class Jobs(Cubes):
    @abstractmethod
    def jobs(self) -> list[Job]:
        """Every job, oldest first.

        Returns
        -------
        list of Job
            It is empty for a store that is yet to be made.

        Examples
        --------
        >>> import flatheat as fh
        >>> fh.Service("new-store").jobs()
        []
        """

    @abstractmethod
    def status(self, job: JobRef) -> Job:
        """The job as it is now.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.

        Returns
        -------
        Job
            A snapshot, which does not change as the job goes on.

        Raises
        ------
        UnknownJobError
            If there is no such job.

        Examples
        --------
        >>> import flatheat as fh
        >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
        >>> service = fh.Service()
        >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
        >>> print(service.status("rod").state)
        done
        """

    @abstractmethod
    def cancel(self, job: JobRef) -> Job:
        """Stop a queued or running job, and wait until it has. Its committed blocks stay.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.

        Returns
        -------
        Job
            The cancelled job, which `resume` can finish.

        Raises
        ------
        RequestError
            If there is no such job, or if it is done.
        StoreError
            If it is still running after 30 s. It stops as soon as its process responds.

        Examples
        --------
        >>> import flatheat as fh
        >>> service = fh.Service()
        >>> print(service.cancel(service.submit("example:paper", detach=True)).state)
        cancelled
        """

    @abstractmethod
    def delete(self, job: JobRef) -> Job:
        """Remove a job that is not running, with its cube. Other jobs keep what they reused.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.

        Returns
        -------
        Job
            The job as it was.

        Raises
        ------
        RequestError
            If there is no such job, or if it is running.

        Examples
        --------
        >>> import flatheat as fh
        >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
        >>> service = fh.Service()
        >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
        >>> service.delete(job) in service.jobs()
        False
        """

    def follow(self, job: JobRef, interval: float = 0.3) -> Iterator[Job]:
        """Snapshots of a job, up to the first in which it is neither queued nor running.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.
        interval : float
            The seconds between two snapshots.

        Yields
        ------
        Job

        Raises
        ------
        UnknownJobError
            If there is no such job.

        Examples
        --------
        >>> import flatheat as fh
        >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
        >>> service = fh.Service()
        >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
        >>> [snapshot.progress for snapshot in service.follow(job)]
        [1.0]
        """
        yield (job := self.status(job))
        while job.state.active:
            time.sleep(interval)
            yield (job := self.status(job))

    def wait(self, job: JobRef, progress: Progress | None = None) -> Job:
        """Wait for a job to end, such as one that was submitted with `detach`.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.
        progress : callable, optional
            It is given each snapshot of the job.

        Returns
        -------
        Job
            The job, once it is done.

        Raises
        ------
        JobError
            If it ends in any other way.
        ServerError
            If its server is lost meanwhile. The error's `job` is the last snapshot.

        Examples
        --------
        >>> import flatheat as fh
        >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[20, 50], k_bar=25, n_bar=4)
        >>> service = fh.Service()
        >>> job = service.submit({"name": "rod", "initial": "step", "axes": axes, "audit": 0})
        >>> print(service.wait(job).state)
        done
        """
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
