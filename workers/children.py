"""Child processes that cannot outlive their parent."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from typing import Any

_PR_SET_PDEATHSIG = 1
_PARENT = "FLATHEAT_PARENT"


def spawn(
    module: str,
    *arguments: str,
    tied: bool = True,
    env: Mapping[str, str] | None = None,
    **options: Any,
) -> subprocess.Popen[bytes]:
    """Run a module in a new interpreter, which never imports the caller's script.

    The child has its own session, so Ctrl-C reaches only the parent, which stops it in order.
    On Linux a tied child dies with the *thread* that calls this.
    """
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        env={**os.environ, **(env or {}), _PARENT: str(os.getpid()) if tied else ""},
        start_new_session=True,
        **{"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, **options},
    )


def die_with_parent() -> None:
    """For a spawned module to call first. It does nothing in a child that is not tied."""
    if not (parent := os.environ.pop(_PARENT, "")):
        return
    if sys.platform == "linux":  # The kernel's signal works even while a C call holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == int(parent):
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
