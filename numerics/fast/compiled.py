"""The one place that calls numba's compiler, and where compiled kernels are kept between runs.

A `kernel` is called from Python, and compiled at its first call. A `helper` is called from kernels
and other helpers only, and becomes part of each kernel. Neither may allocate an array.

numba's public cache costs every process 0.4 s of imports, four times what loading all the kernels
takes. It also cannot read a read-only folder, and runs a damaged file. So this cache uses numba's
private calls, and treats any failure of theirs as a miss: it then only costs a compilation.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial, update_wrapper
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.extending import register_jitable

from flatheat.basics.files import replacing

from ..model import time_mesh

_SHARED: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
"""Division by zero gives inf or NaN; there is no entry point for C; arrays are not counted."""
_NUMBA: Any = numba
"""For the parts that have no declared types."""
_DIGEST_BYTES = hashlib.sha256().digest_size


class Kernel:
    """A compiled function. It releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        # Read now, in case of an upgrade under a running process. A kernel may use what is defined
        # in its own folder, and in `time_mesh`.
        folder = Path(function.__code__.co_filename).parent
        sources = [*sorted(folder.glob("*.py")), Path(time_mesh.__file__)]
        self._source = hashlib.sha256(b"".join(map(_code, sources))).digest()

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    @cached_property
    def dispatcher(self) -> Any:
        """Made at the first call, since few processes need every kernel."""
        dispatcher = numba.njit(nogil=True, **_SHARED)(self._function)
        with suppress(Exception):
            dispatcher._cache.load_overload = self._load
            dispatcher._cache.save_overload = self._save
        return dispatcher

    def _load(self, signature: Any, context: Any) -> Any:
        for directory in _directories():
            with suppress(Exception):
                content = (directory / self._file_name(signature, context.codegen())).read_bytes()
                digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
                if hashlib.sha256(payload).digest() == digest:
                    _NUMBA.core.runtime.rtsys.initialize(context)  # the kernels' allocator
                    rebuild = _NUMBA.core.compiler.CompileResult._rebuild
                    return rebuild(context, *pickle.loads(payload))
        return None

    def _save(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if compiled.library.has_dynamic_globals:  # it holds addresses of this process
                return
            payload = _NUMBA.core.serialize.dumps(compiled._reduce())
            path = _directories()[-1] / self._file_name(signature, compiled.codegen)
            with replacing(path) as draft:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        """It changes with all that goes into the machine code, so no file is ever out of date."""
        versions = sys.version, np.__version__, numba.__version__, llvmlite.__version__
        settings = codegen.magic_tuple(), _NUMBA.config.OPT, _NUMBA.config.BOUNDSCHECK
        arguments = [(str(kind), getattr(kind, "fields", None)) for kind in signature]
        digest = hashlib.sha256(self._source + repr((versions, settings, arguments)).encode())
        return f"{self._function.__name__}-{digest.hexdigest()[:32]}"


def kernel(function: Callable[..., Any]) -> Any:
    return Kernel(function)


def helper(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Use it bare, or with options of numba's such as `fastmath`."""
    if function is None:
        return partial(helper, **options)
    return register_jitable(**_SHARED, **options)(function)


inlined = partial(helper, forceinline=True)
"""A helper that is always written out where it is called."""


def _code(path: Path) -> bytes:
    return b"".join(line for line in path.read_bytes().splitlines(True) if line[:1] != b"#")


def _directories() -> list[Path]:
    """The places to read from, in order, up to the first that can be written to."""
    found = []
    for directory in _candidates():
        found.append(directory)
        with suppress(OSError):
            directory.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=directory).close()
            break
    return found


def _candidates() -> Iterator[Path]:
    if _NUMBA.config.CACHE_DIR:
        yield Path(_NUMBA.config.CACHE_DIR, "flatheat")
    yield Path(__file__).parent / "__pycache__" / "kernels"
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "flatheat" / "kernels"
    with suppress(OSError, AttributeError):  # Windows has no getuid
        private = Path(tempfile.gettempdir(), f"flatheat-kernels-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()  # its files are run, so nobody else may have written them
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private
