"""The verdict on an envelope: fit it on the lower orders, and test it on the higher ones.

An envelope with C₁ just under 2 − s and C fitted at small ī is exceeded at every ī within reach.
So each term is measured on the lower half of its axis and continued by its expected shape, and
the constants are those of the lowest envelope that covers all three curves.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from flatheat.basics.digits import round_down, round_up

from ..blocks import LARGEST, SMALLEST
from ..model.numbers import Floats
from .fits import MIN_POINTS, edge_profile, sup_profile
from .results import Envelope, Verdict
from .shapes import SYMBOLS, Direction, exponent, logarithm

MARGIN, SLACK = np.log(3), 0.05
"""Tuned: a curve is raised threefold, and its continuation by 5% of its rise or fall."""
_DIGITS = 3
"""Constants are rounded the safe way, so that those in print are the ones that were tested."""
STEEPEST = 0.95
"""Tuned: the largest share of the paper's limit that an envelope may claim."""


@dataclass(frozen=True)
class Statement:
    """An error that is claimed to obey an envelope. Arrays are for ‖θ₀‖ = 1."""

    error: Floats
    inequality: str
    """A bound on the error that holds whatever the constants."""
    inconsistent: NDArray[np.bool_]
    """The cells that break it."""
    terms: Sequence[Floats] | None = None
    """Δ₁, Δ₂ and Δ₃, if they are known."""
    termwise: bool = False
    """Whether the proof bounds each Δ by its own term of the envelope."""


def judge_envelope(
    directions: Sequence[Direction], orders: Sequence[Floats], statement: Statement
) -> Envelope:
    error, terms, inconsistent = statement.error, statement.terms, statement.inconsistent
    if not directions[0].in_theorem:
        return Envelope(Verdict.OUTSIDE_THEOREM, "The proof needs R' < τ.")
    if not directions[0].shapes.coefficients.any():
        if (error > 0).any():
            return Envelope(Verdict.VIOLATED, "θ₀ is zero, and the error is not.")
        return Envelope(Verdict.EXACT, "θ₀ is zero, and so is the error.")

    box = tuple(slice((axis.size + 1) // 2) for axis in orders)
    held_out = ~np.isnan(error)
    held_out[box] = False
    lower_terms = terms and [term[box[: term.ndim]] for term in terms]
    if error.size == 1:
        result = Envelope(Verdict.PRE_ASYMPTOTIC, _too_few_orders("each order"))
    elif _underflow_hides(directions, orders, statement, box):
        reason = "The lower orders are below 1e-300, so they fix no constants: start higher."
        result = Envelope(Verdict.PRE_ASYMPTOTIC, reason)
    else:
        result = fit_envelope(directions, orders, error[box], lower_terms)
    if broken := int(np.count_nonzero(inconsistent)):
        result = replace(result, inconsistent=broken)
    result = _test(result, orders, statement, held_out)

    failures = {
        f"Cells that break {statement.inequality}": result.inconsistent,
        "Held-out cells above the envelope": result.above_envelope,
        "Held-out cells with a Δ above its own term of the envelope": result.above_own_term,
    }
    verdict = Verdict.PRE_ASYMPTOTIC
    if reason := " ".join(f"{what}: {count:,}." for what, count in failures.items() if count):
        if excuse := "" if result.inconsistent else _poor_fit(directions, orders, box):
            reason += " " + excuse
        else:
            verdict = Verdict.VIOLATED
    elif not (reason := result.reason or _reservation(directions, orders, held_out)):
        if result.looseness_least is None:
            reason = "Every held-out error is below 1e-300, which tests nothing."
        else:
            verdict, reason = Verdict.CONSISTENT, "No held-out cell is above it."
    if result.C is None:
        return Envelope(verdict, reason, inconsistent=broken)
    covers = tuple((int(axis[0]), int(axis[-1])) for axis in orders)
    ranges = ", ".join(
        f"{symbol} = {low}" + (f"…{high}" if high > low else "")
        for symbol, (low, high) in zip(SYMBOLS, covers, strict=True)
    )
    reason += f" The constants cover only {ranges}."
    return replace(result, verdict=verdict, reason=reason, covers=covers)


def _poor_fit(
    directions: Sequence[Direction], orders: Sequence[Floats], box: tuple[slice, ...]
) -> str:
    """Why constants that fail on the higher orders say nothing against the theorem, if so."""
    if 1 < orders[0].size < MIN_POINTS:  # They cannot show how far Δ₂ and Δ₃ still grow with ī.
        return _too_few_orders(SYMBOLS[0])
    for direction, axis, lower in zip(directions, orders, box, strict=True):
        if direction.cancelled(axis[lower]).any():
            return "The modes of θ₀ cancel at the lower orders, which therefore fix no constants."
    return ""


def _underflow_hides(
    directions: Sequence[Direction],
    orders: Sequence[Floats],
    statement: Statement,
    box: tuple[slice, ...],
) -> bool:
    """Whether a term that θ₀ does feed is stored as 0 at all lower orders, and rises later.

    A high mode does that: it starts below 1e-300, and its Taylor terms grow with k̄.
    """
    terms = statement.terms or [statement.error] * 3
    return any(
        (term > 0).any()
        and not (term[box[: term.ndim]] != 0).any()
        and direction.expected(axis[:1])[0] > -np.inf
        for direction, axis, term in zip(directions, orders, terms, strict=True)
    )


def _too_few_orders(names: str) -> str:
    return f"Too few orders to test it: sweep at least {MIN_POINTS} values of {names}."


def _test(
    envelope: Envelope, orders: Sequence[Floats], statement: Statement, held_out: NDArray[np.bool_]
) -> Envelope:
    """Testing each term as well keeps a fault in one from hiding under the other two."""
    if (bound := ln_envelope(envelope, orders)) is None:
        return envelope
    ln_ratio = bound - logarithm(statement.error)
    above, above_own = ln_ratio < 0, np.zeros_like(held_out)
    if statement.terms and statement.termwise:
        ln_c, rates = (
            np.log(np.array(envelope.C)),
            np.array([envelope.C1, envelope.C2, envelope.C3]),
        )
        for axis, term in enumerate(statement.terms):
            over = logarithm(term) > ln_c - rates[axis] * exponent(axis, orders[axis])
            above_own |= over.reshape(*over.shape, *[1] * (2 - axis))
    envelope = replace(
        envelope,
        held_out=int(held_out.sum()),
        violations=int((above | above_own | statement.inconsistent)[held_out].sum()),
        above_envelope=int(above[held_out].sum()),
        above_own_term=int(above_own[held_out].sum()),
    )
    if not (ln_ratio := ln_ratio[held_out & np.isfinite(ln_ratio)]).size:
        return envelope
    ratios = np.exp(np.minimum(np.quantile(ln_ratio, [0, 0.5, 1]), np.log(LARGEST)))
    least, median, worst = map(float, ratios)
    return replace(envelope, looseness_least=least, looseness_median=median, looseness_worst=worst)


def _reservation(
    directions: Sequence[Direction], orders: Sequence[Floats], held_out: NDArray[np.bool_]
) -> str:
    """Why passing the test would show too little; empty if it shows enough."""
    short = [
        d.symbol
        for d, x in zip(directions, orders, strict=True)
        if np.moveaxis(held_out, d.axis, 0).any(axis=(1, 2)).sum() < MIN_POINTS
        and d.expected(x[-1:], least=True)[0] > -np.inf
    ]
    if short or not held_out.any():
        return _too_few_orders(" and ".join(short) or "each order")
    if (peak := directions[0].hump[0]) > orders[0][-1]:
        return (
            "The error is expected to grow until "
            f"ī ≈ {float(f'{peak:.2g}'):,.0f}: sweep beyond that."
        )
    return ""


@dataclass(frozen=True)
class Curve:
    """Points that one term of the envelope has to cover."""

    exponents: Floats
    ln_error: Floats


def ln_envelope(envelope: Envelope, orders: Sequence[Floats]) -> Floats | None:
    """ln of the envelope for ‖θ₀‖ = 1, indexed [ī, k̄, n̄]."""
    if envelope.C is None:
        return None
    rates = np.array([envelope.C1, envelope.C2, envelope.C3])
    return np.log(envelope.C) + _ln_sum(rates, orders)


def fit_envelope(
    directions: Sequence[Direction],
    orders: Sequence[Floats],
    error: Floats,
    terms: Sequence[Floats] | None,
) -> Envelope:
    """The constants, as yet untested, from `error` and `terms` on the lowest of `orders` alone.

    Both are for ‖θ₀‖ = 1. `terms` are Δ₁, Δ₂ and Δ₃, or None where they are not known.
    """
    lower = [axis[:size] for axis, size in zip(orders, error.shape, strict=True)]
    if terms:
        profiles = [sup_profile(term) for term in terms]
        gain = _gain(error, terms)
    else:
        profiles, gain = [edge_profile(error, axis) for axis in range(3)], 0.0
    if np.isnan(error).all() or any(np.isnan(profile).all() for profile in profiles):
        return Envelope(Verdict.PRE_ASYMPTOTIC, "The lower orders are unresolved.")

    # Δ₂ and Δ₃ pass through the series in i too, so they grow with whatever is left of its hump.
    ahead = [_orders_to_cover(d, x, orders[d.axis]) for d, x in zip(directions, lower, strict=True)]
    growth = (1 + SLACK) * _hump_ahead(directions[0], lower[0], ahead[0], orders[1][-1])
    curves = []
    for d, x, profile in zip(directions, lower, profiles, strict=True):
        seen = _as_measured(d, lower, isolated=bool(terms))
        curve = _continue(
            replace(d, k_bar=None),
            seen.expected(x),
            x,
            logarithm(profile),
            ahead[d.axis],
            isolated=bool(terms),
        )
        lift = MARGIN + gain + (growth if d.axis else 0)
        curves.append(Curve(curve.exponents, curve.ln_error + lift))

    least = max(curve.ln_error.max(initial=np.log(SMALLEST)) for curve in curves)
    if least < np.log(LARGEST) - 100:
        ln_c, rates = _lowest_envelope(least, curves, directions, orders)
        ln_c = max(ln_c, np.nanmax(logarithm(error) - _ln_sum(rates, lower)) + 0.01)
        if ln_c < np.log(LARGEST):
            i, k, n = (int(axis[-1]) for axis in lower)
            c1, c2, c3 = map(float, rates)
            c = round_up(np.exp(ln_c), _DIGITS)
            return Envelope(Verdict.PRE_ASYMPTOTIC, "", c, c1, c2, c3, fitted_up_to=(i, k, n))
    reason = "The errors are too large for a C that float64 can hold."
    return Envelope(Verdict.PRE_ASYMPTOTIC, reason)


def _orders_to_cover(direction: Direction, lower: Floats, swept: Floats) -> Floats:
    """All higher orders, unless the hump in ī lies beyond the sweep, where C could be 1e4000."""
    ahead = swept[swept > lower[-1]]
    if direction.axis == 0 and direction.hump[0] > swept[-1]:
        return ahead
    return np.concatenate([ahead, direction.onward(lower[-1])])


def _hump_ahead(direction: Direction, lower: Floats, ahead: Floats, k_top: float) -> float:
    """ln of the growth in ī still to come: for this state or φ_s alone, and for (t − τ)^k̄."""
    every = np.append(lower, ahead)
    constant = replace(
        direction, shapes=replace(direction.shapes, coefficients=np.array([1.0, 0.0]))
    )
    # The factor 2 per derivative is for Leibniz's rule, since the power multiplies φ_s.
    power = every * np.log(2 * (k_top + 1) / direction.shapes.r_prime) - gammaln(2 * every + 1)
    own, alone, monomial = (
        float(terms.max() - terms[: lower.size].max())
        for terms in (direction.expected(every), constant.expected(every), power)
    )
    return max(own, alone) + monomial


def _gain(error: Floats, terms: Sequence[Floats]) -> float:
    """ln of the factor by which this error exceeds Δ₁ + Δ₂ + Δ₃; Corollary 3's does, a little."""
    with np.errstate(all="ignore"):
        ratio = error / sum_of_terms(terms)
    return float(np.log(np.clip(ratio[np.isfinite(ratio)].max(initial=1), 1, 10)))


def sum_of_terms(terms: Sequence[Floats]) -> Floats:
    return terms[0][:, None, None] + terms[1][:, :, None] + terms[2]


def _as_measured(direction: Direction, lower: Sequence[Floats], *, isolated: bool) -> Direction:
    """What a curve on the lower orders can show: Δ₃ at their k̄, a total error only their modes."""
    if isolated:
        return replace(direction, k_bar=lower[1])
    if direction.axis == 1:
        modes = direction.shapes.coefficients[: max(int(lower[2][-1]), 1) + 1]
        return replace(direction, shapes=replace(direction.shapes, coefficients=modes))
    return replace(direction, k_bar=lower[1][-1:])


def _continue(
    direction: Direction,
    shape: Floats,
    lower: Floats,
    ln_error: Floats,
    ahead: Floats,
    *,
    isolated: bool,
) -> Curve:
    """The measured points, whose expected values are `shape`, and the direction's whole shape.

    A total error overstates the one term wherever another is larger, so unless the term is
    `isolated` the shape goes through the lowest point instead of the highest recent one.
    """
    known = ~np.isnan(ln_error)
    x, y, shape = lower[known], ln_error[known], shape[known]
    usable = np.isfinite(y) & np.isfinite(shape)
    if not usable.any():
        return Curve(exponent(direction.axis, x), y)
    offsets = y[usable] - shape[usable]
    offset = offsets[(offsets.size - 1) // 2 :].max() if isolated else offsets.min()

    # What the measurement could not show raises the term at the lower orders as well.
    whole = direction.expected(x[usable])
    y[usable] = np.maximum(y[usable], whole + np.minimum(offsets, offset))
    expected = direction.expected(ahead)
    ahead, expected = ahead[np.isfinite(expected)], expected[np.isfinite(expected)]
    beyond = expected + offset + SLACK * np.abs(expected - whole[-1])
    return Curve(exponent(direction.axis, np.append(x, ahead)), np.append(y, beyond))


def _lowest_envelope(
    least: float, curves: list[Curve], directions: Sequence[Direction], orders: Sequence[Floats]
) -> tuple[float, Floats]:
    """A larger C admits steeper rates. Take the pair whose envelope is lowest on average."""
    sample = [axis[:: 1 + axis.size // 16] for axis in orders]

    def steepest(ln_c: float) -> Floats:
        rates = []
        for direction, curve in zip(directions, curves, strict=True):
            moving = curve.exponents > 0
            allowed = (ln_c - curve.ln_error[moving]) / curve.exponents[moving]
            rates.append(round_down(allowed.min(initial=STEEPEST * direction.limit), _DIGITS))
        return np.array(rates)

    candidates = [(ln_c, steepest(ln_c)) for ln_c in least + np.geomspace(0.5, 90, 24)]
    return min(candidates, key=lambda pair: pair[0] + _ln_sum(pair[1], sample).mean())


def _ln_sum(rates: Floats, orders: Sequence[Floats]) -> Floats:
    i, k, n = (-rates[axis] * exponent(axis, orders[axis]) for axis in range(3))
    return np.logaddexp(np.logaddexp.outer(i, k)[:, :, None], n)
