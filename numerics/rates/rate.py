"""The verdict on one rate: does this term fall as fast as the proof says?"""

from dataclasses import replace

import numpy as np

from ..model.numbers import Floats
from .directions import Direction, logarithm
from .faults import find_fault
from .fits import MIN_POINTS, Fit
from .results import Rate, Verdict

ENOUGH = 0.9
"""The share of the proved rate that a fit must reach. The proof allows any rate below its own."""


def judge_rate(direction: Direction, orders: Floats, error: Floats, *, advise: bool = True) -> Rate:
    """Judge a term from its values at increasing orders, which may hold 0, inf and NaN.

    Finding the range to sweep takes most of the time, and is left out unless `advise`.
    """
    ln_error = logarithm(error)
    usable = np.isfinite(ln_error)
    x, y = orders[usable], ln_error[usable]
    fit = direction.fit(x, y)
    rate = Rate(Verdict.PRE_ASYMPTOTIC, "", direction.proved)
    if fit:
        window = int(fit.orders[0]), int(fit.orders[-1])
        rate = replace(
            rate,
            fitted=fit.rate,
            uncertainty=fit.uncertainty,
            window=window,
            points=fit.orders.size,
        )

    if not direction.in_theorem:
        return replace(rate, verdict=Verdict.OUTSIDE_THEOREM, reason="The proof needs R' < τ.")
    if (start := _vanishes_from(direction, orders, ln_error)) is not None:
        reason = f"The term is zero from {direction.symbol} = {start} on."
        return replace(rate, verdict=Verdict.EXACT, reason=reason)
    if fit and x.size >= MIN_POINTS:
        if fault := find_fault(direction, x, y):
            return replace(rate, verdict=Verdict.VIOLATED, reason=fault)
        reservation = _reservation(direction, fit, y)
        if reservation is None and not np.isposinf(ln_error[orders > x[-1]]).any():
            return replace(rate, verdict=Verdict.CONSISTENT, reason="It reaches the proved rate.")
        reservation = reservation or "The term exceeds 1e300."
    else:
        reservation = f"A verdict needs {MIN_POINTS} orders, and this has {x.size}"
        reservation += "." if usable.all() else "; the others are zero, above 1e300 or unresolved."

    if np.isnan(error).all():
        return replace(rate, reason="Every value is unresolved; the cube records why.")
    if not advise:
        return replace(rate, reason=f"{reservation} Sweep more values of {direction.symbol}.")
    low, high = _range_to_sweep(direction, orders, ln_error)
    if high <= orders[-1]:  # The sweep goes far enough, but has too few usable values.
        high = int(x.max(initial=high))
        advice = f"Sweep more values of {direction.symbol} between {low:,} and {high:,}."
    else:
        advice = f"Sweep {direction.symbol} from {low:,} to about {high:,}"
        advice += ", which is out of practical reach." if high > 2000 else "."
    return replace(rate, reason=f"{reservation} {advice}", suggested_range=(low, high))


def _vanishes_from(direction: Direction, orders: Floats, ln_error: Floats) -> int | None:
    """The order from which the term is truly zero, because θ₀ has no mode left to feed it.

    Stored zeros alone never show that, since they stand for anything below 1e-300.
    """
    known = ~np.isnan(ln_error)
    orders, ln_error = orders[known], ln_error[known]
    nonzero = np.flatnonzero(ln_error > -np.inf)
    zeros = orders[nonzero[-1] + 1 if nonzero.size else 0 :]
    if not zeros.size:
        return None
    nothing_left = zeros[direction.expected(zeros) == -np.inf]
    return int(nothing_left[0]) if nothing_left.size else None


def _reservation(direction: Direction, fit: Fit, ln_error: Floats) -> str | None:
    """Why the fit does not yet show the proved rate, or None if it does."""
    if ln_error[-1] > ln_error.max() - np.log(10):
        return "The term has not fallen tenfold from its peak."
    if fit.orders.size < 3:
        return "The staircase has too few steps."
    if fit.rate < ENOUGH * direction.proved:
        return "The rate is below the proved one, by no more than a transient can explain."
    if fit.rate - fit.uncertainty < direction.proved / 2:
        return "The rate is too uncertain."
    return None


def _range_to_sweep(direction: Direction, orders: Floats, ln_error: Floats) -> tuple[int, int]:
    """The nearest range on which the expected shape itself would be judged consistent."""
    top = (30, 20, 8)[direction.axis]
    if np.isfinite(ln_error).sum() >= MIN_POINTS and ln_error[-1] > -np.inf:
        top = max(top, int(1.5 * orders[-1]))
    while top < 1e12:
        trial = np.unique(np.linspace(0, top, 40).round())
        expected = direction.expected(trial)
        if not np.isfinite(expected).all():
            break
        fit = direction.fit(trial, expected)
        if fit and expected[-1] < expected[0] and not _reservation(direction, fit, expected):
            break
        top = int(float(f"{1.3 * top:.2g}"))
    return (int(float(f"{top / 3:.1g}")) if direction.axis == 0 else 0), top
