"""The verdict on an envelope: fit it on the lower orders, and test it on the higher ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..blocks import LARGEST
from ..model.arrays import Floats
from .directions import Direction, exponent, logarithm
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
    if not directions[0].most.coefficients.any():
        if (error > 0).any():
            return Envelope(Verdict.VIOLATED, "θ₀ is zero, and the error is not.")
        return Envelope(Verdict.EXACT, "θ₀ is zero, and so is the error.")

    box = tuple(slice((axis.size + 1) // 2) for axis in orders)
    held_out = ~np.isnan(error)
    held_out[box] = False
    lower_terms = terms and [term[box[: term.ndim]] for term in terms]
    result = fit_envelope(directions, orders, error[box], lower_terms)
    result = _test(
        replace(result, inconsistent=int(inconsistent.sum())), orders, statement, held_out
    )

    failures = {
        f"Cells that break {statement.inequality}": result.inconsistent,
        "Held-out cells above the envelope": result.above_envelope,
        "Held-out cells with a Δ above its own term of the envelope": result.above_own_term,
    }
    if reason := " ".join(f"{what}: {count:,}." for what, count in failures.items() if count):
        return replace(result, verdict=Verdict.VIOLATED, reason=reason)
    if doubt := result.reason or _doubt(directions, orders, held_out):
        return replace(result, reason=doubt)
    if result.looseness_least is None:
        return replace(result, reason="Every held-out error is below 1e-300, which tests nothing.")
    return replace(result, verdict=Verdict.CONSISTENT, reason="No held-out cell is above it.")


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


def _doubt(
    directions: Sequence[Direction], orders: Sequence[Floats], held_out: NDArray[np.bool_]
) -> str | None:
    """Why passing the test would show too little, or None."""
    short = [
        d.symbol
        for d, x in zip(directions, orders, strict=True)
        if np.moveaxis(held_out, d.axis, 0).any(axis=(1, 2)).sum() < MIN_POINTS
        and d.expected(x[-1:], least=True)[0] > -np.inf
    ]
    if short or not held_out.any():
        names = " and ".join(short) or "each order"
        return f"Too few orders to test it: sweep at least {MIN_POINTS} values of {names}."
    if (peak := directions[0].hump[0]) > orders[0][-1]:
        return (
            "These constants cover only the swept ī. The error is expected to grow until "
            f"ī ≈ {float(f'{peak:.2g}'):,.0f}: sweep beyond that."
        )
    return None
