"""What can go wrong with a job."""

from flatheat.basics.errors import RequestError
from flatheat.store.job import Job


class SpecError(RequestError):
    """The spec cannot be run. Each line of the message names a field and the remedy.

    Examples
    --------
    >>> import flatheat as fh
    >>> try:
    ...     fh.load_spec({"initial": "step"})
    ... except fh.SpecError as error:
    ...     print(error)
    the spec: axes: is missing...
    """


class NotDoneError(RequestError):
    """The job has no cube yet."""


class QueueFullError(RequestError):
    """The queue is at its limit."""


class ServerError(Exception):
    """The server cannot be reached or started, or could not do what was asked.

    Attributes
    ----------
    job : Job or None
        The last snapshot of the job that was being waited for, if any.

    Examples
    --------
    >>> from flatheat.service import ServerError
    >>> ServerError("cannot reach the server").job is None
    True
    """

    def __init__(self, message: str, job: Job | None = None) -> None:
        super().__init__(message)
        self.job = job


class JobError(Exception):
    """A job ended without a cube. What it committed is kept, and `resume` goes on from there.

    Attributes
    ----------
    job : Job
        Its last snapshot, with its `state` and `error`.

    Examples
    --------
    >>> import flatheat as fh
    >>> service = fh.Service()
    >>> try:
    ...     service.wait(service.cancel(service.submit("example:paper", detach=True)))
    ... except fh.JobError as error:
    ...     print(error.job.state)
    cancelled
    """

    def __init__(self, job: Job) -> None:
        super().__init__(f"job {job.id} {job.state}" + (f": {job.error}" if job.error else ""))
        self.job = job


class JobInterrupt(KeyboardInterrupt):
    """Ctrl-C stopped a job, or the wait for one."""

    def __init__(self, job: Job) -> None:
        super().__init__(f"job {job.id} is {job.state}")
        self.job = job
