"""The verdict on an envelope: fit it on the lower orders, and test it on the higher ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..blocks import LARGEST
from ..model.numbers import Floats
from .directions import SYMBOLS, Direction, exponent, logarithm
from .envelope import fit_envelope, ln_envelope
from .fits import MIN_POINTS
from .results import Envelope, Verdict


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
    result = _test(
        replace(result, inconsistent=int(inconsistent.sum())), orders, statement, held_out
    )

    failures = {
        f"Cells that break {statement.inequality}": result.inconsistent,
        "Held-out cells above the envelope": result.above_envelope,
        "Held-out cells with a Δ above its own term of the envelope": result.above_own_term,
    }
    verdict = Verdict.PRE_ASYMPTOTIC
    if reason := " ".join(f"{what}: {count:,}." for what, count in failures.items() if count):
        # One or two lower ī cannot show how far Δ₂ and Δ₃ still grow with ī, so constants that
        # fail beyond them are a poor fit, and say nothing against the theorem.
        if 1 < orders[0].size < MIN_POINTS and not result.inconsistent:
            reason += " " + _too_few_orders(SYMBOLS[0])
        else:
            verdict = Verdict.VIOLATED
    elif not (reason := result.reason or _reservation(directions, orders, held_out)):
        if result.looseness_least is None:
            reason = "Every held-out error is below 1e-300, which tests nothing."
        else:
            verdict, reason = Verdict.CONSISTENT, "No held-out cell is above it."
    if result.C is None:
        return replace(result, verdict=verdict, reason=reason)
    covers = tuple((int(axis[0]), int(axis[-1])) for axis in orders)
    ranges = ", ".join(
        f"{symbol} = {low}" + (f"…{high}" if high > low else "")
        for symbol, (low, high) in zip(SYMBOLS, covers, strict=True)
    )
    reason += f" The constants cover only {ranges}."
    return replace(result, verdict=verdict, reason=reason, covers=covers)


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
