"""The code that travels to a worker by value, and so runs whatever the worker has installed.

Calls and results cross as bytes. A worker with another flatheat, or none, can then say so
instead of failing to unpickle, and the scheduler needs no flatheat at all. Dask would pickle a
task's function by its name, so the task's function is `pickle.loads`, and its argument a `Parcel`.
"""

from typing import Any


def installed() -> str:
    """The flatheat of this process."""
    from importlib.metadata import version

    try:
        from flatheat.numerics.blocks import NUMERICS_VERSION

        return f"flatheat {version('flatheat')} (numerics {NUMERICS_VERSION})"
    except ImportError:
        return "no flatheat"


def deliver(expected: str, call: bytes) -> tuple[str, bytes | None]:
    """This worker's flatheat, and the call's result if that is the expected one."""
    if (found := installed()) != expected:
        return found, None
    from flatheat.workers.tasks import perform

    return found, perform(call)


class Parcel:
    """Unpickling this calls `deliver`, and gives its result."""

    def __init__(self, expected: str, call: bytes) -> None:
        self._arguments = expected, call

    def __reduce__(self) -> tuple[Any, ...]:
        return deliver, self._arguments
