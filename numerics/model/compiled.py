"""The one place that calls numba's compiler.

A `kernel` is called from Python. It is compiled at its first call, and kept on disk under a name
that changes with its code and with every helper and constant that it uses (`kernel_cache`).
A `helper` is called from kernels and other helpers only, and becomes part of each kernel.
Each decorator may be used bare, or with options of numba's such as `fastmath`.
"""

from collections.abc import Callable
from functools import cached_property, partial, update_wrapper
from typing import Any

from numba import njit
from numba.extending import register_jitable

from .kernel_cache import KernelCache

_SHARED = {"error_model": "numpy", "no_cfunc_wrapper": True}
"""Division by zero gives inf or NaN, as in NumPy; and no entry point for C is compiled."""


class Kernel:
    """A compiled function. It releases the GIL."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    @cached_property
    def dispatcher(self) -> Any:
        """Made at the first call, by when every helper further down the file is defined."""
        dispatcher = njit(**self._options)(self._function)
        dispatcher._cache = KernelCache(self._function)
        return dispatcher


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    if function is None:
        return partial(kernel, **options)
    return Kernel(function, _noted(function, {"nogil": True, **_SHARED, **options}))


def helper(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """It counts no references to arrays, so it may allocate none, unless given `_nrt=True`."""
    if function is None:
        return partial(helper, **options)
    return register_jitable(**_noted(function, {"_nrt": False, **_SHARED, **options}))(function)


inlined = partial(helper, forceinline=True)
"""A helper that is always written out where it is called."""


def _noted(function: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    """Leave the options on the function, where the cache looks for them."""
    vars(function)["compiled_with"] = options
    return options
