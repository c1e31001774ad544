"""A function on [0, 1] as a broken line, with its jumps.

Intervals are split until the function lies on their chords. One that is still off its chord when
no float is left inside it holds a jump. The points that the line can do without are then dropped,
so a function that is itself a broken line comes back as its corners.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from flatheat.basics.errors import RequestError

from .numbers import Floats

ACCURACY = 1e-6
"""How far the line may be from the function, as a share of the function's range."""
_FIRST_INTERVALS = 2048
"""Tuned. Each is split at least twice, so a feature wider than 2e-4 cannot be missed."""
_MOST_SAMPLES = 2_000_000
"""Tuned: a few seconds of a plain Python function, and enough for 100 periods of a sine."""
_SPLIT = (3 - 5**0.5) / 2
"""The golden section. A midpoint would lie on the chord of a staircase or a wave by symmetry."""
_NARROWEST = 2.0**-53
"""The spacing of the floats just below 1."""


def broken_line(function: Callable[[Any], Any]) -> tuple[Floats, Floats]:
    """The nodes and the values there. A repeated node is a jump."""
    x, y = _refined(function)
    # Refining leaves about a fifth of the tolerance, and thinning may use the rest.
    keep = _needed(x, y, 0.8 * _tolerance(y))
    return _with_jumps(x[keep], y[keep])


def _tolerance(y: Floats) -> float:
    """A constant function has no range, but may have round-off."""
    return max(ACCURACY * y.max() - ACCURACY * y.min(), 2.0**-48 * np.abs(y).max())


def _refined(function: Callable[[Any], Any]) -> tuple[Floats, Floats]:
    """Samples so close that every interval, and the one it was split from, passed the test."""
    x = np.arange(_FIRST_INTERVALS + 1) / _FIRST_INTERVALS
    y = _values(function, x)
    _require_pointwise(function)
    usual = np.quantile(np.abs(y), 0.99)
    passes = np.zeros(_FIRST_INTERVALS, dtype=int)
    while (j := np.flatnonzero((passes < 2) & (np.diff(x) > _NARROWEST))).size:
        if x.size + j.size > _MOST_SAMPLES:
            raise RequestError(
                f"the function is too rough near x = {x[j[j.size // 2]]:.4g}: {x.size:,} samples "
                f"do not give it to {ACCURACY:g} of its range; give an array of its values instead"
            )
        probe = x[j] + _SPLIT * (x[j + 1] - x[j])
        value = _values(function, probe)
        share = (probe - x[j]) / (x[j + 1] - x[j])
        off = np.abs(value - (1 - share) * y[j] - share * y[j + 1])
        x, y = np.insert(x, j + 1, probe), np.insert(y, j + 1, value)
        passes[j] = np.where(off <= _tolerance(y) / 2, passes[j] + 1, 0)
        passes = np.insert(passes, j, passes[j])
    # Beside a pole, a function is huge and still changes from one float to the next.
    peak = np.abs(y).argmax()
    near = y[np.abs(x - x[peak]) < 64 * _NARROWEST]
    if abs(y[peak]) > 1000 * usual and np.sum(np.abs(np.diff(near)) > _tolerance(y)) > 4:
        raise RequestError(f"the function seems to be unbounded near x = {x[peak]:.6g}")
    return x, y


def _require_pointwise(function: Callable[[Any], Any]) -> None:
    """Refuse one such as x - x.mean(), which is 0 at every point that it is given alone."""
    x = (np.arange(61) + _SPLIT) / 61
    alone = _values(function, x)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            together = np.asarray(function(x.copy()), dtype=float)
    except Exception:  # It takes only numbers.
        return
    if together.shape == x.shape and (abs(together - alone) > 1e-4 * abs(together).max()).any():
        raise RequestError(
            "the function's value at x depends on the other positions that it is given, or is "
            "random; write it for one position, or give an array of its values instead"
        )


def _values(function: Callable[[Any], Any], x: Floats) -> Floats:
    """One point at a time, since a function of a number can misread an array in silence."""
    with np.errstate(all="ignore"):
        try:
            found = [function(point) for point in x]
        except Exception as error:
            try:
                found = function(x.copy())
            except Exception:
                raise RequestError(
                    f"the function must take one position x in [0, 1], but it raised {error!r}"
                ) from error
    try:
        values = np.asarray(found).reshape(x.shape)
        # Objects may be exact numbers, such as mpmath's; complex numbers and text are refused.
        values = values.astype(float, casting="unsafe" if values.dtype == object else "same_kind")
    except (TypeError, ValueError):
        raise RequestError("the function must return one real number for each x") from None
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise RequestError(
            f"the function is {values[bad[0]]} at x = {x[bad[0]]:.6g}; "
            "it must be a finite number on all of [0, 1]"
        )
    return values


def _needed(x: Floats, y: Floats, tolerance: float) -> np.ndarray:
    """Which samples to keep, by Douglas and Peucker's rule: add each chord's farthest."""
    keep = np.zeros(x.size, dtype=bool)
    keep[[0, -1]] = True
    scale, rounds = np.abs(y).max() or 1.0, 0
    y, tolerance = y / scale, tolerance / scale  # A jump's slope must not overflow.
    while (off := np.abs(y - np.interp(x, x[keep], y[keep]))).max() > tolerance:
        ends, chord = np.flatnonzero(keep), np.cumsum(keep) - 1
        farthest = np.maximum.reduceat(off, ends)
        split = np.flatnonzero(farthest > tolerance)
        if (rounds := rounds + 1) > 20:  # A wave would be taken apart one crest at a time.
            keep[(ends[split] + ends[split + 1]) // 2] = True
        candidates = np.flatnonzero((off == farthest[chord]) & (off > tolerance))
        keep[candidates[np.unique(chord[candidates], return_index=True)[1]]] = True
    return keep


def _with_jumps(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Each run of neighbouring floats becomes one node, with the values on either side of it."""
    first = np.flatnonzero(np.r_[True, np.diff(x) > 2 * _NARROWEST])
    last = np.r_[first[1:] - 1, x.size - 1]
    nodes, left, right = x[first], y[first], y[last]
    for run in np.flatnonzero(last > first):
        low, high = x[first[run]], x[last[run]]
        if low <= (short := round(float(low), 14)) <= high:  # Where the function's author put it.
            nodes[run] = short
    nodes[0], nodes[-1], left[0], right[-1] = 0, 1, right[0], left[-1]
    wanted = np.column_stack([np.ones(nodes.size, dtype=bool), left != right]).ravel()
    return np.repeat(nodes, 2)[wanted], np.column_stack([left, right]).ravel()[wanted]
