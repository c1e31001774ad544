"""Three ways for a term to be too slow, each measured against what its transients allow."""

import numpy as np

from ..model.numbers import Floats
from .directions import Direction, exponent
from .fits import STORED_ERROR, bend_of, fit_upper_line, least_squares_rate, superlinear_fits

LAG_SHARE, LAG_ALLOWED = 0.8, np.log(100)
"""A term lags if it ends over 100 times higher than 80% of the fall that is due would leave it."""
FLOOR_ALLOWED = np.log(10)
"""A term may stand still while its expected shape falls by no more than this."""
VISIBLE = 0.5, 2.0
"""How much of ln Δ₁, and of ln Δ₂, a steady shortfall must amount to across its window."""


def find_fault(direction: Direction, orders: Floats, ln_error: Floats) -> str | None:
    """What is wrong with these finite values, or None if a transient can account for them."""
    top = orders[-1]
    ahead = direction.expected(np.append(top, direction.onward(top))).max()
    expected_fall = np.full(orders.shape, np.inf)
    if ahead > -np.inf:  # A hump that is still to come counts against the fall.
        expected_fall = direction.expected(orders, least=True) - ahead
    return (
        _floor(direction, orders, ln_error, expected_fall)
        or _lag(direction, orders, ln_error, expected_fall)
        or _steady_shortfall(direction, orders, ln_error)
    )


def _floor(direction: Direction, orders: Floats, y: Floats, expected_fall: Floats) -> str | None:
    level = np.abs(y - y[-1]) < 5 * STORED_ERROR
    length = int(np.logical_and.accumulate(level[::-1]).sum())
    if length < 3 or expected_fall[-length] <= FLOOR_ALLOWED:
        return None
    return (
        f"The term stalls at {np.exp(y[-1]):.2g} from {direction.symbol} = {orders[-length]:.0f} "
        "on, where it should go on falling."
    )


def _lag(direction: Direction, orders: Floats, y: Floats, expected_fall: Floats) -> str | None:
    """The fall that is due from an order to the last is the lesser of the proved and the expected.

    Two neighbouring orders must agree, since one may sit in a dip.
    """
    x = exponent(direction.axis, orders)
    due, fall = np.minimum(direction.proved * (x[-1] - x), expected_fall), y - y[-1]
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
    """A well-determined rate below both the proof's and the one that the shape gives there.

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
        due = min(direction.proved, expected_rate)
        least = direction.proved / 4, 4 * fit.uncertainty, VISIBLE[direction.axis] / np.ptp(lever)
        if due - fit.rate > max(least):
            return (
                f"From {direction.symbol} = {fit.orders[0]:.0f} to {fit.orders[-1]:.0f} the rate "
                f"has settled at {fit.rate:.3f}, where {due:.3f} is due."
            )
    return None
