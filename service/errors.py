"""What can go wrong with a job."""

from flatheat.basics.errors import RequestError
from flatheat.store.job import Job


class SpecError(RequestError):
    """The spec cannot be run. Each line of the message names a field and the remedy."""


class NotDoneError(RequestError):
    """The job has no cube yet."""


class QueueFullError(RequestError):
    """The queue is at its limit."""


class ServerError(Exception):
    """The server cannot be reached or started, or could not do what was asked."""

    def __init__(self, message: str, job: Job | None = None) -> None:
        super().__init__(message)
        self.job = job


class JobError(Exception):
    """A job ended without a cube."""

    def __init__(self, job: Job) -> None:
        super().__init__(f"job {job.id} {job.state}" + (f": {job.error}" if job.error else ""))
        self.job = job


class JobInterrupt(KeyboardInterrupt):
    """Ctrl-C stopped a job, or the wait for one."""

    def __init__(self, job: Job) -> None:
        super().__init__(f"job {job.id} is {job.state}")
        self.job = job
