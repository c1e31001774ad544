"""How the reference decides that a value has converged, and when it gives up."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from mpmath import mp, mpf

from ..model.problem import Unresolved

MAX_BITS = 20_000
MAX_PIECES = 20_000
CANCELS = "its integral over time needs more digits or range than the audit carries"

T = TypeVar("T")
_deadline: ContextVar[tuple[float, float]] = ContextVar("deadline", default=(math.inf, math.inf))
"""This thread's CPU time at which to give up, and the limit that set it."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Make the enclosed work raise `Unresolved` after so much CPU time, or at an outer limit."""
    token = _deadline.set(min(_deadline.get(), (time.thread_time() + seconds, seconds)))
    try:
        yield
    finally:
        _deadline.reset(token)


def in_time(items: Iterable[T]) -> Iterator[T]:
    """The items, until the `time_limit`. Every long loop of the reference runs over this."""
    for item in items:
        end, seconds = _deadline.get()
        if end < math.inf and time.thread_time() > end:
            raise Unresolved(f"mpmath needs more than its budget of {seconds:g} s")
        yield item


def to_mpf(value: mpf | np.longdouble) -> mpf:
    """A long double keeps its range, and float64's digits."""
    if isinstance(value, mpf):
        return value
    if not np.isfinite(value):
        raise Unresolved(CANCELS)
    mantissa, exponent = np.frexp(value)
    return mp.ldexp(float(mantissa), int(exponent))


@dataclass(frozen=True)
class Accuracy:
    """`digits` correct digits of the largest value; or of `scale`, if that is larger."""

    digits: int = 15
    scale: mpf | float = 0.0

    def tolerance(self, values: Sequence[mpf]) -> mpf:
        return max(mpf("1e-300"), mpf(self.scale), *map(abs, values)) / 10**self.digits


def accurately(
    compute: Callable[[], list[mpf]], accuracy: Accuracy, largest: mpf | float = 0.0
) -> list[mpf]:
    """Raise the precision by as many bits as two evaluations show to be lost, until they agree.

    `largest` bounds the terms of a difference that might cancel to exactly zero both times.
    """
    bits = 64 * (1 + accuracy.digits // 12)
    with mp.workprec(bits):
        rough = compute()
    while bits < MAX_BITS:
        with mp.workprec(bits + 64):
            fine = compute()
            error = max(
                mp.ldexp(largest, -bits), *(abs(a - b) for a, b in zip(fine, rough, strict=False))
            )
            lost = mp.mag(error / accuracy.tolerance(fine)) if error else 0
        if lost <= 16:  # the finer value has 64 bits more than the one whose error this is
            return fine
        if lost <= 64:
            bits, rough = bits + 64, fine
        else:
            bits += 64 * -(-min(lost, 4 * bits) // 64)
            with mp.workprec(bits):
                rough = compute()
    raise Unresolved(f"mpmath lost more than its budget of {MAX_BITS:,} bits to cancellation")


def add(*parts: Sequence[mpf]) -> list[mpf]:
    """The sum of several lists, entry by entry, plus one rounding error of the largest part.

    Parts that cancel can round to opposite numbers at two precisions, and `accurately` would take
    the two zeros for agreement. The added error differs between precisions, so it shows the loss.
    """
    columns = zip(*parts, strict=True)
    return [mp.fsum([*column, mp.ldexp(max(map(abs, column)), -mp.prec)]) for column in columns]


def integrate(f: Callable[[Any], list[Any]], path: Sequence[Any], tolerance: mpf) -> list[Any]:
    """∫ f along straight pieces, for a vector f: Gauss's rule, bisected until two orders agree."""
    pending = list(pairwise(path))
    parts: list[list[Any]] = []
    for _ in range(MAX_PIECES):
        if not pending:
            return [mp.fsum(column) for column in zip(*parts, strict=True)]
        a, b = pending.pop()
        (rough, _), (fine, size) = (_gauss(f, a, b, degree) for degree in (3, 4))
        error = max(abs(x - y) for x, y in zip(rough, fine, strict=True))
        if error < 1e-3 * size:  # converging: the finer rule has far more digits
            error *= mp.sqrt(error / size)
        if error <= max(tolerance / 16, mp.ldexp(size, 20 - mp.prec)):
            parts.append(fine)
        else:
            pending += (a, (a + b) / 2), ((a + b) / 2, b)
    raise Unresolved(f"an integral in mpmath needs more than the budget of {MAX_PIECES:,} pieces")


def to_tolerance(compute: Callable[[mpf], list[mpf]], accuracy: Accuracy, guess: mpf) -> list[mpf]:
    """Call `compute(tolerance)` with ever smaller tolerances, until one suits the result."""
    tolerance = accuracy.tolerance([guess]) / 4
    while tolerance > accuracy.tolerance(values := compute(tolerance)):
        tolerance = min(accuracy.tolerance(values) / 4, tolerance / 100)
    return values


def _gauss(f: Callable[[Any], list[Any]], a: Any, b: Any, degree: int) -> tuple[list[Any], mpf]:
    """The rule's values, and the size of its largest term."""
    nodes, weights = _nodes(degree, mp.prec)
    samples = [f((a + b + (b - a) * node) / 2) for node in in_time(nodes)]
    size = mp.ldexp(
        abs(b - a),
        max(max(map(mp.mag, sample)) for sample in samples) if any(map(any, samples)) else -(10**6),
    )
    return [mp.fdot(weights, column) * (b - a) / 2 for column in zip(*samples, strict=True)], size


@cache
def _nodes(degree: int, bits: int) -> tuple[tuple[mpf, ...], ...]:
    from mpmath.calculus.quadrature import GaussLegendre

    return tuple(zip(*GaussLegendre(mp).calc_nodes(degree, bits), strict=True))
