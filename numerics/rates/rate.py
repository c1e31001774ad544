"""The verdict on one rate: does this term fall as fast as the paper's limit says?"""

from functools import partial

import numpy as np

from ..blocks import ACCURACY
from ..model.numbers import Floats
from .fits import (
    MIN_POINTS,
    Fit,
    bend_of,
    fit_upper_line,
    least_squares_rate,
    superlinear_fits,
)
from .results import Rate, Verdict
from .shapes import Direction, exponent, logarithm

ENOUGH = 0.9
"""Tuned: the share of the paper's limit that a measured rate must reach."""
LAG_SHARE, LAG_ALLOWED = 0.8, np.log(100)
"""Tuned: a term lags if it ends 100 times higher than 80% of the due fall would leave it."""
FLOOR_ALLOWED = np.log(10)
"""Tuned: a term may stand still while its expected shape falls by no more than this."""
VISIBLE = 0.5, 2.0
"""Tuned: how much of ln Δ₁, and of ln Δ₂, a steady shortfall must amount to across its window."""


def judge_rate(direction: Direction, orders: Floats, error: Floats, *, advise: bool = True) -> Rate:
    """Judge a term from its values at increasing orders, which may hold 0, inf and NaN.

    Finding the range to sweep takes most of the time, and is left out unless `advise`.
    """
    ln_error = logarithm(error)
    usable = np.isfinite(ln_error)
    x, y = orders[usable], ln_error[usable]
    fit = direction.fit(x, y)
    rate = partial(Rate, proved=direction.limit)
    if fit:
        window = int(fit.orders[0]), int(fit.orders[-1])
        rate = partial(
            rate,
            fitted=fit.rate,
            uncertainty=fit.uncertainty,
            window=window,
            points=fit.orders.size,
        )

    if not direction.in_theorem:
        return rate(Verdict.OUTSIDE_THEOREM, "The proof needs R' < τ.")
    if (start := _vanishes_from(direction, orders, ln_error)) is not None:
        reason = f"The term is zero from {direction.symbol} = {start} on."
        return rate(Verdict.EXACT, reason)
    if fit and x.size >= MIN_POINTS:
        if fault := find_fault(direction, x, y):
            return rate(Verdict.VIOLATED, fault)
        reservation = _reservation(direction, fit, y)
        if reservation is None and not np.isposinf(ln_error[orders > x[-1]]).any():
            return rate(Verdict.CONSISTENT, "It reaches the paper's limit.")
        reservation = reservation or "The term exceeds 1e300."
    else:
        reservation = f"A verdict needs {MIN_POINTS} orders, and this has {x.size}"
        reservation += "." if usable.all() else "; the others are zero, above 1e300 or unresolved."

    if np.isnan(error).all():
        return rate(Verdict.PRE_ASYMPTOTIC, "Every value is unresolved; the cube records why.")
    if not advise:
        return rate(
            Verdict.PRE_ASYMPTOTIC, f"{reservation} Sweep more values of {direction.symbol}."
        )
    low, high = _range_to_sweep(direction, orders, ln_error)
    if high <= orders[-1]:  # The sweep goes far enough, but has too few usable values.
        high = int(x.max(initial=high))
        advice = f"Sweep more values of {direction.symbol} between {low:,} and {high:,}."
    else:
        advice = f"Sweep {direction.symbol} from {low:,} to about {high:,}"
        advice += ", which is out of practical reach." if high > 2000 else "."
    return rate(Verdict.PRE_ASYMPTOTIC, f"{reservation} {advice}", suggested_range=(low, high))


def _vanishes_from(direction: Direction, orders: Floats, ln_error: Floats) -> int | None:
    """The order from which the term is truly zero, because θ₀ has no mode left to feed it.

    Stored zeros alone never show that, since they stand for anything below 1e-300.
    """
    if ln_error[-1] > -np.inf:
        return None
    known = ~np.isnan(ln_error)
    orders, ln_error = orders[known], ln_error[known]
    nonzero = np.flatnonzero(ln_error > -np.inf)
    zeros = orders[nonzero[-1] + 1 if nonzero.size else 0 :]
    if not zeros.size:
        return None
    nothing_left = zeros[direction.expected(zeros) == -np.inf]
    return int(nothing_left[0]) if nothing_left.size else None


def _reservation(direction: Direction, fit: Fit, ln_error: Floats) -> str | None:
    """Why the fit does not yet show the paper's limit, or None if it does."""
    if ln_error[-1] > ln_error.max() - np.log(10):
        return "The term has not fallen tenfold from its peak."
    if fit.orders.size < 3:
        return "The staircase has too few steps."
    if fit.rate < ENOUGH * direction.limit:
        return "The rate is below the paper's limit, by no more than a transient can explain."
    if fit.rate - fit.uncertainty < direction.limit / 2:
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


def find_fault(direction: Direction, orders: Floats, ln_error: Floats) -> str | None:
    """What is wrong with these finite values, or None if a transient can account for them."""
    top = orders[-1]
    ahead = direction.expected(np.append(top, direction.onward(top))).max()
    expected_fall = np.full(orders.shape, np.inf)
    if ahead > -np.inf:  # A hump that is still to come counts against the fall.
        expected_fall = direction.expected(orders, least=True) + direction.cancelled(orders) - ahead
    return (
        _floor(direction, orders, ln_error, expected_fall)
        or _lag(direction, orders, ln_error, expected_fall)
        or _steady_shortfall(direction, orders, ln_error)
    )


def _floor(direction: Direction, orders: Floats, y: Floats, expected_fall: Floats) -> str | None:
    level = np.abs(y - y[-1]) < 5 * ACCURACY
    length = int(np.logical_and.accumulate(level[::-1]).sum())
    if length < 3 or expected_fall[-length] <= FLOOR_ALLOWED:
        return None
    return (
        f"The term stalls at {np.exp(y[-1]):.2g} from {direction.symbol} = {orders[-length]:.0f} "
        "on, where it should go on falling."
    )


def _lag(direction: Direction, orders: Floats, y: Floats, expected_fall: Floats) -> str | None:
    """The fall that is due from an order to the last is the lesser of the paper's and the shape's.

    Two neighbouring orders must agree, since one may sit in a dip.
    """
    x = exponent(direction.axis, orders)
    due, fall = np.minimum(direction.limit * (x[-1] - x), expected_fall), y - y[-1]
    lag = np.where(due > 0, LAG_SHARE * due - fall, -np.inf)
    agreed = np.minimum(lag[:-1], lag[1:])
    if agreed.max() <= LAG_ALLOWED:
        return None
    j = int(agreed.argmax())
    return (
        f"From {direction.symbol} = {orders[j]:.0f} to {orders[-1]:.0f} the term falls by "
        f"{fall[j] / np.log(10):.1f} decades, where {due[j] / np.log(10):.1f} are due."
    )


def _steady_shortfall(direction: Direction, orders: Floats, y: Floats) -> str | None:
    """A well-determined rate below both the paper's limit and the one that the shape gives there.

    In ī the rate is a curvature, which can be wrong while Δ₁ still falls fast. In n̄ the steps are
    so large that any shortfall is a lag.
    """
    shape = direction.expected(orders)
    if direction.axis == 2 or not np.isfinite(shape).all():
        return None
    if direction.axis == 0:
        trials = [
            (fit, least_squares_rate(fit.orders, shape[-fit.orders.size :])[0], bend_of(fit.orders))
            for fit in superlinear_fits(orders, y)
            if fit.orders[0] >= max(direction.hump[0], 5)
        ]
    else:
        measured, expected = (fit_upper_line(orders, curve, power=1) for curve in (y, shape))
        assert measured and expected
        trials = [(measured, expected.rate, measured.orders)]
    for fit, expected_rate, lever in trials:
        # Modes that cancel less and less as the order rises make the fall look slower.
        hidden = direction.cancelled(fit.orders).min() / np.ptp(lever)
        due = min(direction.limit, expected_rate + hidden)
        least = direction.limit / 4, 4 * fit.uncertainty, VISIBLE[direction.axis] / np.ptp(lever)
        if due - fit.rate > max(least):
            return (
                f"From {direction.symbol} = {fit.orders[0]:.0f} to {fit.orders[-1]:.0f} the rate "
                f"has settled at {fit.rate:.3f}, where {due:.3f} is due."
            )
    return None
