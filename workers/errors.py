"""Why work on a cluster can fail."""


class ClusterError(Exception):
    """The cluster cannot do the work. The message names the cause."""
