"""What the engine keeps from one block to the next. Both stores are bounded in bytes."""

import math
import mmap
import weakref
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
from cachetools import LRUCache, cached
from cachetools.keys import hashkey

from ..model.numbers import Floats

TABLE_BYTES = 96 * 2**20
"""The most that the shared tables hold together."""
SPARE_BYTES = 64 * 2**20
"""The most memory that waits to be used again."""
_LINE = 8
"""The float64 values in a cache line."""
_OBJECT_BYTES = 256
"""What is counted for any object, beside its data."""

F = TypeVar("F", bound=Callable[..., Any])


def _size(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return _OBJECT_BYTES + value.nbytes
    if isinstance(value, list) and value:  # of Arb balls
        return len(value) * (_OBJECT_BYTES + max(ball.bits() for ball in value[-2:]) // 8)
    if not isinstance(value, tuple):
        value = (value if isinstance(value, dict) else getattr(value, "__dict__", {})).values()
    return _OBJECT_BYTES + sum(map(_size, value))


def _counted_size(value: Any) -> float:
    """A table that would push most others out is not kept at all."""
    size = _size(value)
    return size if size <= TABLE_BYTES // 8 else math.inf


TABLES: LRUCache = LRUCache(TABLE_BYTES, getsizeof=_counted_size)


def shared(function: F) -> F:
    """Keep this function's results for later blocks, dropping the least recently used.

    A result must depend on the arguments alone and never be changed, so that no value depends on
    what the process computed before. Callers hold `model.lock.LOCK`.
    """
    return cast(F, cached(TABLES, key=partial(hashkey, function))(function))


class _SparePages:
    """Pages that no array uses any more, by their size."""

    def __init__(self) -> None:
        self._spare: defaultdict[int, list[mmap.mmap]] = defaultdict(list)
        self._lent: dict[int, tuple[weakref.ref, mmap.mmap]] = {}
        self.spare_bytes = 0

    def lend(self, count: int) -> Floats:
        size = max(mmap.PAGESIZE, 8 << (count - 1).bit_length())  # untouched pages cost nothing
        if spare := self._spare[size]:
            pages = spare.pop()
            self.spare_bytes -= size
        else:
            pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
        array = np.frombuffer(pages, count=count)  # every view of it keeps it alive
        reference = weakref.ref(array, self._take_back)
        self._lent[id(reference)] = reference, pages
        return array

    def _take_back(self, reference: weakref.ref) -> None:
        _, pages = self._lent.pop(id(reference))
        if len(pages) > SPARE_BYTES // 2:
            return
        if self.spare_bytes + len(pages) > SPARE_BYTES:  # the sizes in demand have changed
            self._spare, self.spare_bytes = defaultdict(list), 0
        self._spare[len(pages)].append(pages)
        self.spare_bytes += len(pages)


PAGES = _SparePages()


def empty(*shape: int) -> Floats:
    """Like `np.empty`, but aligned for SIMD, and in the memory of an array that is no longer used.

    A sweep makes thousands of short-lived fields of some megabytes. Getting fresh pages from the
    system for each takes longer than computing it.
    """
    return PAGES.lend(math.prod(shape)).reshape(shape)


def aligned(values: Floats) -> Floats:
    """A contiguous copy that starts on a cache line, for a table that kernels read many times."""
    spare = np.empty(values.size + _LINE)
    first = -spare.ctypes.data // spare.itemsize % _LINE
    copy = spare[first : first + values.size].reshape(values.shape)
    copy[:] = values
    return copy
