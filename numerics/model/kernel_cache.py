"""Where compiled kernels are kept between runs, and when they may be used again.

numba's own cache watches only the file that a kernel is in, and raises where it cannot write.
Here a file's name is a hash of all that went into the machine code, so no entry is ever out of
date, and a cache that is missing, damaged, full or read-only only costs a compilation.
"""

import hashlib
import inspect
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, runtime, serialize

_SETTINGS: Any = numba.config
"""What numba has read from its environment variables."""
_CONSTANTS = (int, float, complex, str, np.generic)
_DIGEST_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):
    """What numba's dispatcher asks for a compiled signature, and hands a new one to."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        name = self._file_name(sig, target_context.codegen())
        for directory in directories():
            with suppress(OSError):
                content = (directory / name).read_bytes()
                digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
                if hashlib.sha256(payload).digest() == digest:
                    # Machine code needs numba's allocator, but not its slow import of all NumPy.
                    runtime.rtsys.initialize(target_context)
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # it holds addresses of this process
            return
        payload = serialize.dumps(cres._reduce())
        for directory in directories()[-1:]:
            path = directory / self._file_name(sig, cres.codegen)
            draft = path.with_suffix(f".{os.urandom(8).hex()}")
            try:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(path)
            except OSError:
                with suppress(OSError):
                    draft.unlink()

    def _file_name(self, sig: Any, codegen: Any) -> str:
        versions = sys.version, np.__version__, numba.__version__, llvmlite.__version__
        settings = codegen.magic_tuple(), _SETTINGS.OPT, _SETTINGS.BOUNDSCHECK
        arguments = [(str(kind), getattr(kind, "fields", None)) for kind in sig]
        parts = versions, settings, arguments, *_ingredients(self._function, set())
        return f"{self._function.__name__}-{hashlib.sha256(repr(parts).encode()).hexdigest()[:32]}"


def directories() -> list[Path]:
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
    if _SETTINGS.CACHE_DIR:
        yield Path(_SETTINGS.CACHE_DIR, "flatheat")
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


def _ingredients(function: Any, seen: set[Any]) -> Iterator[Any]:
    """A function's code and options, and those of whatever it names, but not its line numbers."""
    if function in seen:
        return
    seen.add(function)
    yield function.__module__, function.__defaults__
    for option, value in vars(function)["compiled_with"].items():
        yield option, sorted(value) if isinstance(value, set) else value
    names: list[str] = []
    for code in _nested(function.__code__):
        yield code.co_code, code.co_names
        yield [c for c in code.co_consts if not (isinstance(c, CodeType) or c is function.__doc__)]
        names += code.co_names
    for cell in function.__closure__ or ():
        yield from _described(cell.cell_contents, names, seen)
    for name in names:
        yield from _described(function.__globals__.get(name), names, seen)


def _described(value: Any, names: list[str], seen: set[Any]) -> Iterator[Any]:
    """A value that compiled code refers to. Of a module, it can only use the `names`."""
    if isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple):
        for item in value:
            yield from _described(item, names, seen)
    elif isinstance(value, _CONSTANTS):
        yield value
    elif isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] not in ("numpy", *sys.stdlib_module_names):
            for name in names:
                yield from _described(vars(value).get(name), [], seen)
    elif hasattr(value, "compiled_with"):
        yield from _ingredients(inspect.unwrap(value), seen)
    elif isinstance(value, type):
        yield value.__name__, getattr(value, "_fields", None)
    elif callable(value) and isinstance(definition := inspect.unwrap(value), FunctionType):
        # An intrinsic writes its code with the help of the rest of its module.
        module = sys.modules[definition.__module__]
        yield definition.__name__
        if module not in seen:
            seen.add(module)
            yield inspect.getsource(module)
            yield [item for item in vars(module).values() if isinstance(item, int | float)]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for value in code.co_consts:
        if isinstance(value, CodeType):
            yield from _nested(value)
