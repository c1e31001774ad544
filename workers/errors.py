"""Why work on a cluster can fail. It is apart so that catching an error does not import Dask."""


class ClusterError(Exception):
    """The cluster cannot do the work. The message names the cause."""


class SchedulerDownError(ClusterError):
    """The scheduler cannot be reached, or the connection to it was lost."""
