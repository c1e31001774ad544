"""The verdict on one rate: does this term fall as fast as the proof says?"""

from dataclasses import replace

import numpy as np

from ..blocks import Floats
from .directions import Direction, exponent, logarithm
from .fits import MIN_POINTS, Fit, bend_of, least_squares_rate
from .results import Rate, Verdict

ENOUGH = 0.9
"""The share of the proved rate that a fit must reach. The proof allows any rate below its own."""
LAG_SHARE, LAG_ALLOWED = 0.8, np.log(100)
"""A term lags if it ends over 100 times higher than 80% of the fall that is due would leave it."""
NEAR_UNDERFLOW = np.log(1e-200)


def judge_rate(direction: Direction, orders: Floats, error: Floats) -> Rate:
    """Judge a term from its values at increasing orders, which may hold 0, inf and NaN."""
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
        if fault := _lag(direction, x, y) or _too_little_bend(direction, fit):
            return replace(rate, verdict=Verdict.VIOLATED, reason=fault)
        doubt = _doubt(direction, fit, y)
        if doubt is None and not np.isposinf(ln_error[orders > x[-1]]).any():
            return replace(rate, verdict=Verdict.CONSISTENT, reason="It reaches the proved rate.")
        doubt = doubt or "The term exceeds 1e300."
    else:
        doubt = f"Usable orders: {x.size} of {orders.size}, and a verdict needs {MIN_POINTS}."

    low, high = _range_to_sweep(direction, orders, ln_error)
    advice = f"Sweep {direction.symbol} from {low:,} to about {high:,}"
    advice += ", which is out of practical reach." if high > 2000 else "."
    if np.isnan(error).all():
        advice = "Every value is unresolved. " + advice
    return replace(rate, reason=f"{doubt} {advice}", suggested_range=(low, high))


def _vanishes_from(direction: Direction, orders: Floats, ln_error: Floats) -> int | None:
    """The order from which the term is truly zero, and not just below 1e-300."""
    known = ~np.isnan(ln_error)
    orders, ln_error = orders[known], ln_error[known]
    nonzero = np.flatnonzero(ln_error > -np.inf)
    first = nonzero[-1] + 1 if nonzero.size else 0
    if first == orders.size:
        return None
    expected = direction.expected(orders[first:], least=True)
    if (nothing_left := np.flatnonzero(expected == -np.inf)).size:
        return int(orders[first + nothing_left[0]])
    underflow = expected[0] < NEAR_UNDERFLOW or (first and ln_error[first - 1] < NEAR_UNDERFLOW)
    return None if underflow else int(orders[first])


def _lag(direction: Direction, orders: Floats, ln_error: Floats) -> str | None:
    """Slow decay or a floor: the term has fallen far less than it should have by the last order.

    The fall that is due from each order is the smaller of the proved one and the expected one,
    with any hump still ahead counted. Two neighbours must agree, since one may sit in a dip.
    """
    top = orders[-1]
    ahead = direction.expected(np.append(top, direction.onward(top))).max()
    x = exponent(direction.axis, orders)
    due = direction.proved * (x[-1] - x)
    if ahead > -np.inf:
        due = np.minimum(due, direction.expected(orders, least=True) - ahead)
    fall = ln_error - ln_error[-1]
    lag = np.where(due > 0, LAG_SHARE * due - fall, -np.inf)
    agreed = np.minimum(lag[:-1], lag[1:])
    if agreed.max() <= LAG_ALLOWED:
        return None
    j = int(agreed.argmax())
    return (
        f"From {direction.symbol} = {orders[j]:.0f} to {top:.0f} the term falls by "
        f"{fall[j] / np.log(10):.1f} decades, where {due[j] / np.log(10):.1f} are due."
    )


def _too_little_bend(direction: Direction, fit: Fit) -> str | None:
    """In ī the rate is the curvature of ln Δ₁, which can be wrong while Δ₁ still falls fast."""
    if direction.axis != 0 or fit.orders[0] < max(direction.hump[0], 5):
        return None
    expected = direction.expected(fit.orders)
    if not np.isfinite(expected).all():
        return None
    due = min(direction.proved, least_squares_rate(fit.orders, expected)[0])
    shortfall = due - fit.rate
    if shortfall < max(direction.proved / 4, 4 * fit.uncertainty):
        return None
    if shortfall * np.ptp(bend_of(fit.orders)) < 0.5:
        return None
    return f"The rate has settled at {fit.rate:.3g}, where {due:.3g} is due on this window."


def _doubt(direction: Direction, fit: Fit, ln_error: Floats) -> str | None:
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
        if fit and expected[-1] < expected[0] and not _doubt(direction, fit, expected):
            break
        top = int(float(f"{1.3 * top:.2g}"))
    return (int(float(f"{top / 3:.1g}")) if direction.axis == 0 else 0), top
