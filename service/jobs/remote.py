"""The same jobs, through a server."""

import io
import json
import os
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import httpx

from flatheat import store
from flatheat.basics.errors import RequestError
from flatheat.basics.paths import as_path, shown
from flatheat.basics.values import as_count, as_names, as_number
from flatheat.basics.web import Site, with_scheme
from flatheat.store import UnknownJobError
from flatheat.store.job import Job

from .. import limits
from ..errors import NotDoneError, QueueFullError, ServerError, SpecError
from .interface import JobRef, Jobs, Page, Progress, reference

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from flatheat.store.queries.selection import Selection

    from ..spec import SpecSource
    from .verification import Verification

CONNECT_SECONDS = 10
ANSWER_SECONDS = 600
"""A first report can take long, and nothing is sent until it is ready."""
_ERRORS = {e.__name__: e for e in (SpecError, UnknownJobError, NotDoneError, QueueFullError)}


class RemoteService(Jobs):
    """The jobs of a server that `flatheat serve` runs, with the methods of `Service`.

    A read that meets a busy or restarting server is tried again for about ten seconds.

    Parameters
    ----------
    url : str
        The server, as `http://host:port` or `host:port`.
    token : str, optional
        What to show if the server asks. The default is $FLATHEAT_TOKEN, unless
        $FLATHEAT_TOKEN_ORIGIN names another server.

    Attributes
    ----------
    url : str
        The server's URL.

    Raises
    ------
    RequestError
        If the URL or the token is malformed, and from any method if the server refuses the token.
    ServerError
        From any method, if the server cannot be reached or fails.

    Examples
    --------
    >>> import flatheat as fh
    >>> service = fh.RemoteService("127.0.0.1:8642")
    >>> service.url
    'http://127.0.0.1:8642'
    """

    def __init__(self, url: str, token: str | None = None) -> None:
        self.url = with_scheme(url)
        self._site = Site(self.url, token)

    def submit(
        self,
        spec: "SpecSource",
        *,
        workers: int | None = None,
        detach: bool = False,
        progress: Progress | None = None,
    ) -> Job:
        """Queue a sweep on the server, and wait for it.

        Parameters
        ----------
        spec : Spec, mapping, path or str
            What `load_spec` takes. A file that it names is read on this machine.
        workers : int, optional
            The most worker processes to use. The server never gives more than its own number.
        detach : bool
            Whether to return as soon as the job is queued.
        progress : callable, optional
            It is called with each snapshot of the job while this call waits.

        Returns
        -------
        Job
            The finished job, or with `detach` the queued one.

        Raises
        ------
        SpecError
            If the spec cannot be run.
        JobError
            If the job ends without a cube.
        ServerError
            If the server is lost. Its `job` is the job's last snapshot, if there was one.

        Examples
        --------
        >>> axes = dict(s=1.5, r_prime=0.2, tau=0.3, i_bar=[2, 4], k_bar=5, n_bar=1)
        >>> spec = {"name": "brief", "initial": {"kind": "step"}, "axes": axes, "audit": 0}
        >>> service.submit(spec).cells  # doctest: +SKIP
        2
        """
        from ..spec import load_spec

        body = json.dumps(load_spec(spec).as_json(), separators=(",", ":"))
        job = self._job(self._call("POST", "/jobs", content=body, workers=workers).json())
        return job if detach else self.wait(job, progress)

    def resume(
        self,
        job: JobRef,
        *,
        workers: int | None = None,
        detach: bool = False,
        progress: Progress | None = None,
    ) -> Job:
        """Queue a job that stopped, or whose cube is damaged, and wait for it.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.
        workers : int, optional
            The most worker processes to use. The server never gives more than its own number.
        detach : bool
            Whether to return as soon as the job is queued.
        progress : callable, optional
            It is called with each snapshot of the job while this call waits.

        Returns
        -------
        Job
            The finished job, or with `detach` the queued one.

        Raises
        ------
        RequestError
            If the job is unknown, or is running.
        JobError
            If the job ends without a cube.
        ServerError
            If the server is lost. Its `job` is the job's last snapshot, if there was one.

        Examples
        --------
        >>> print(service.resume("rod").state)  # doctest: +SKIP
        done
        """
        job = self._job(self._call("POST", _path(job, "/resume"), workers=workers).json())
        return job if detach or job.cube else self.wait(job, progress)

    def jobs(self) -> list[Job]:
        return [self._job(record) for record in self._call("GET", "/jobs").json()]

    def status(self, job: JobRef) -> Job:
        return self._job(self._call("GET", _path(job)).json())

    def cancel(self, job: JobRef) -> Job:
        return self._job(self._call("POST", _path(job, "/cancel")).json())

    def delete(self, job: JobRef) -> Job:
        return self._job(self._call("DELETE", _path(job)).json())

    def open(self, job: JobRef) -> "xr.Dataset":
        if (job := self.status(job)).cube is None:
            raise NotDoneError(f"job {job.id} is {job.state}, so it has no cube")
        return store.open_cube(job.cube, {"headers": self._site.headers})

    def pages(
        self,
        job: JobRef,
        sel: "Selection | None" = None,
        where: str | None = None,
        variables: Sequence[str] | None = None,
        offset: int = 0,
        limit: int | None = None,
    ) -> Iterator[Page]:
        path = _path(self.status(job), "/query")  # A name could mean another job by the next page.
        asked: dict[str, Any] = {"sel": _items(sel), "where": where, "vars": as_names(variables)}
        offset = as_count(offset, "the offset")
        end = None if limit is None else offset + as_count(limit, "the limit")
        while True:
            size = limits.PAGE_ROWS if end is None else min(limits.PAGE_ROWS, end - offset)
            answer = self._call("GET", path, offset=offset, limit=size, **asked).json()
            yield {name: [_number(r[name]) for r in answer["rows"]] for name in answer["columns"]}
            if (offset := answer["next_offset"]) in (None, end):
                return

    def cheapest(
        self, job: JobRef, tol: float, variable: str = "theta_error", sel: "Selection | None" = None
    ) -> "pd.DataFrame":
        import pandas as pd

        from flatheat.store.queries.cheapest import column_types

        tol = as_number(tol, "the tolerance")
        answer = self._call("GET", _path(job, "/cheapest"), tol=tol, var=variable, sel=_items(sel))
        for text in json.loads(answer.headers.get("flatheat-warnings", "[]")):
            warnings.warn(text, stacklevel=2)
        return pd.DataFrame(answer.json()).astype(column_types(variable))

    def report(self, job: JobRef, out: str | os.PathLike[str]) -> Path:
        out = as_path(out, "the report's folder")
        try:
            content = self._call("GET", _path(job, "/report.zip")).content
        except ServerError as error:  # After `submit --report`, the caller still needs the id.
            raise ServerError(str(error), job if isinstance(job, Job) else None) from None
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            archive.extractall(out)
        return out / "report.html"

    def verify(
        self,
        job: JobRef,
        *,
        cells: int | None = None,
        seed: int | None = None,
        workers: int | None = None,
    ) -> "Verification":
        """Have the server check every checksum, and recompute a new sample of cells in mpmath.

        Parameters
        ----------
        job : Job or str
            A job, its id, or a name, which means that name's latest job.
        cells : int, optional
            How many cells to recompute; 0 leaves that out. The default is the spec's `audit`.
        seed : int, optional
            The seed of the sample. The default is a new one.
        workers : int, optional
            The most worker processes to use.

        Returns
        -------
        Verification
            What was found. A cube with a wrong value has been withdrawn.

        Raises
        ------
        RequestError
            If the job is unknown, or has no cube.
        ServerError
            If the server is lost, or its cluster has no workers.

        Examples
        --------
        >>> service.verify("rod", cells=0).passed  # doctest: +SKIP
        True
        """
        from .verification import Verification

        asked: dict[str, Any] = {"cells": cells, "seed": seed, "workers": workers}
        answer = self._call("POST", _path(job, "/verify"), patience=None, **asked)
        return Verification.from_json(answer.json())

    def _job(self, record: dict[str, Any]) -> Job:
        # Behind a proxy, the server does not know the address that reaches it.
        cube = record["cube"] and f"{self.url}/cubes/{record['job']}.zarr"
        return Job.from_json(record | {"cube": cube})

    def _call(
        self,
        method: str,
        path: str,
        content: str | None = None,
        patience: float | None = ANSWER_SECONDS,
        **query: Any,
    ) -> httpx.Response:
        server = shown(self.url)
        params = {key: _plain(value) for key, value in query.items() if value is not None}
        timeout = httpx.Timeout(patience, connect=CONNECT_SECONDS)
        try:
            response = self._site.request(
                method, self.url + path, params=params, content=content, timeout=timeout
            )
        except (httpx.InvalidURL, httpx.UnsupportedProtocol) as error:
            raise RequestError(f"{server} is not the URL of a server ({error})") from None
        except httpx.HTTPError as error:
            raise ServerError(
                f"cannot reach the server at {server} ({error}); is `flatheat serve` running?"
            ) from None
        if response.has_redirect_location:
            raise ServerError(
                f"{server} redirects to {shown(response.headers['location'])}; "
                "give the server's own URL"
            )
        if "flatheat-version" not in response.headers:
            raise ServerError(
                f"{server} answers with status {response.status_code}, but not as flatheat does"
            )
        if response.is_success:
            return response
        answer = response.json()
        if response.status_code == httpx.codes.NOT_FOUND and "error" not in answer:
            raise ServerError(
                f"the server at {server} has no route {method} {path}; it may run an earlier "
                "flatheat, so upgrade it, or run this command on its store"
            )
        kind = _ERRORS.get(answer.get("error"), RequestError)
        detail = f"{answer['detail']}{self._site.why_no_token(response)}"
        raise (kind if response.is_client_error else ServerError)(detail)


def _path(job: JobRef, rest: str = "") -> str:
    name = reference(job)
    if "/" in name or not name.strip(".") or not name.isprintable():
        raise UnknownJobError(f"there is no job {name!r}")
    return f"/jobs/{quote(name, safe='')}{rest}"


def _items(sel: "Selection | None") -> list[str]:
    from flatheat.store.queries.selection import as_text

    return [f"{axis}={as_text(choice)}" for axis, choice in ({} if sel is None else sel).items()]


def _plain(value: Any) -> Any:
    """The text of an xarray value is not that of its number."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


def _number(value: Any) -> Any:
    """Undo `jsonable`."""
    return float(value or "nan") if value is None or isinstance(value, str) else value
