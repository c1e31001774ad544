"""What a running job can be doing."""

from enum import StrEnum


class Phase(StrEnum):
    """In the order in which they come. A job skips those in which it has nothing to do."""

    LOOKING = "looking for finished cells"
    STARTING = "starting workers"
    WAITING = "waiting for workers"
    """In place of STARTING, on a cluster that is not the job's own."""
    COMPILING = "compiling kernels"
    COMPUTING = "computing"
    WRITING = "writing the cube"
    CHECKING = "checking every cell"
    AUDITING = "auditing in mpmath"
    PUBLISHING = "publishing"
