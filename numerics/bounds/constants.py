"""The constants of Theorem 4 and Corollary 3, for every θ₀ and all orders: Lemma 11, Theorem B.

The error is at most A(ī) + B(k̄) + D(n̄). Each function here bounds the sup of one of these over its
own term of the envelope, as [statement, rate], and C is the largest of the three.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from flint import arb
from numpy.typing import ArrayLike

from ..model.numbers import Floats
from ..model.states import InitialState
from .amplitudes import l2_norm, orthonormal_norm
from .cauchy_kernels import TEMPERATURE, kappa, whole_series
from .cell_bounds import applied_error, gain
from .one_mode import free_mode, integrals
from .outward import ONE, PI, Interval, Upper, exact, rigorous
from .panels import Panels, contours, exponent_of, scale_of

TABULATED = 256
"""Up to this many terms in i, each sum has its own bound. Lemma 11 takes all the others."""
_HIGH_CONTOURS = 2
"""Tuned: the first shapes suit high orders in i. The others would lower log₁₀ C by under 0.1."""
_FINE_UP_TO = 2000
"""The order up to which the panels of Lemma 11 stay narrow."""


def weighted_sum(base: Interval, rate: Interval, first: int) -> Upper:
    """Lemma 11a: Σ_(i≥first) 2i·(e^base)^i·e^(−rate·i ln i), for a positive rate."""
    start = Interval.exactly(first)
    # Any H > 0 will do. The best is near the largest term, where the shift 2/H costs a factor e².
    scale = Interval.exactly(np.fmax(first, np.exp(np.fmin(base.high / rate.high - 1, 700))))
    slope = base + 2 / scale
    crest = (slope / rate - 1).exp()  # where slope·i − rate·i ln i is largest
    at_first = Upper.exp((slope - rate * start.log()) * start).only_where(crest.high <= first)
    largest = at_first.lesser(Upper.exp(rate * crest))
    prefactor = Upper.of(scale) ** 2 * Upper.exp((1 - start) / scale - 1) * 2.0
    return (largest * prefactor).only_where(rate.low > 0)


def kappa_sum(rho: Interval, c1: Interval, first: int) -> Upper:
    """Lemma 11b: Σ_(i≥first) 2i κ_i ρ^i e^(C₁ i ln i), by κ_i ≤ (e/i)^i."""
    return weighted_sum(rho.log() + 1, 1 - c1, first)


def step_sum(panels: Panels, k: Interval, a: Interval, c1: Interval, first: int) -> Upper:
    """Lemma 11c: Σ_(i≥first) 2i t_i e^(C₁ i ln i) for each C₁, where t_i bounds term i."""
    rho: Floats = panels.rho[1:]
    body = kappa_sum(Interval.exactly(rho), c1[:, None], first) * panels.mass[1:] * (rho / a)

    tip, least = panels.tip, first / k
    stirling = Upper.of((2 * PI / least).sqrt()) * Upper.exp(1 / (12 * least))
    weight = tip.factor * stirling * (tip.length / (PI * k * tip.height))
    base = (a / tip.height).log() + 1 - ((k * tip.decay).log() + 1) / k
    at_tip = weight * weighted_sum(base, 1 - 1 / k - c1, first)
    return body.sum() + at_tip.only_where(np.asarray(tip.decay.low > 0))


@dataclass(frozen=True)
class _StepBounds:
    """What depends on (s, R') alone, on the worse side."""

    tail: Upper
    """[quantity, N − 1]: the terms i ≥ N of any one mode."""
    head: Upper
    """[quantity, N − 1]: the terms i < N, for any F with |F(w)| ≤ |w|."""
    whole: Upper
    """[quantity]: any mode n ≥ 1."""
    contour: Panels | None
    """The one for Lemma 11."""


@lru_cache(maxsize=8)
def _step_bounds(s: float, r_prime: float) -> _StepBounds:
    counts, modes = np.arange(1, TABULATED + 1), np.array([0, 1])
    paths = contours(s, r_prime, TABULATED)
    for tried in paths[:_HIGH_CONTOURS], paths:
        found = integrals(tried, r_prime, counts, modes, np.array([1]))
        if np.isfinite(found.tail.log).all():
            break
    k, a, trial = exponent_of(s), scale_of(r_prime), Interval.exactly([0.1 * (2 - s)])
    best = min(
        contours(s, r_prime, _FINE_UP_TO),
        key=lambda panels: np.nan_to_num(
            step_sum(panels, k, a, trial, TABULATED - 1).log, nan=np.inf
        )[0],
        default=None,
    )
    tail, head, whole = (part.largest() for part in (found.tail, found.head, found.whole))
    return _StepBounds(tail[..., 0], head[..., 0], (whole + free_mode(modes))[:, 1], best)


def _past_table(s: float, r_prime: float, c1: Interval) -> Upper:
    if (contour := _step_bounds(s, r_prime).contour) is None:
        return Upper(np.full(c1.low.shape, np.inf))
    return step_sum(contour, exponent_of(s), scale_of(r_prime), c1, TABULATED - 1)


def _both(errors: Upper, r_prime: float) -> Upper:
    """From [quantity] to [statement]: Theorem 4, then Corollary 3."""
    return Upper.stack([errors[TEMPERATURE], applied_error(errors, r_prime)])


def _decimals(rates: Floats) -> Interval:
    return Interval.around(rates, rates)


@rigorous
def constant_in_i(s: float, r_prime: float, tau: float, c1: Floats) -> Upper:
    """Theorem B, part 1: the sup over ī of A(ī) e^(C₁ ī ln ī)."""
    time, rates = Interval.decimal(tau), _decimals(c1)
    every, free, rho = orthonormal_norm(time, 0), orthonormal_norm(time * 0.5, 0), 0.5 / time
    i_bar = np.arange(TABULATED)
    first, last_kept = (kappa(i) * Upper.of(rho) ** i for i in (i_bar + 1, i_bar))
    closed = Upper.stack(
        [first, first * (2 * i_bar + 2), last_kept * (1 / Interval.exactly(2 * i_bar + 1))]
    )
    errors = _both(_step_bounds(s, r_prime).tail * every + closed * free, r_prime)
    weights = Upper.exp(rates[:, None] * (Interval.exactly(i_bar.clip(1)).log() * i_bar))
    tabulated = (errors[:, None] * weights).largest(axis=-1)

    beyond = _past_table(s, r_prime, rates) * every + kappa_sum(rho, rates, TABULATED) * free
    return Upper.stack([tabulated, Upper.stack([beyond, beyond * gain(r_prime)])]).largest()


@rigorous
def constant_in_k(s: float, r_prime: float, tau: float, c2: Floats) -> Upper:
    """Theorem B, part 2: the sup over k̄ of B(k̄) e^(C₂ k̄), whatever ī."""
    rates, rho = _decimals(c2), 2 * scale_of(r_prime)
    closed = whole_series(rho, rho) * Upper.stack([ONE, ONE, Upper.of(1 / rho)])
    beyond = _past_table(s, r_prime, Interval.exactly([0.0]))
    errors = _both(_step_bounds(s, r_prime).head + (closed + beyond)[:, None], r_prime)
    spare = Interval.decimal(tau) - rates.exp() * exact(r_prime)
    modes = orthonormal_norm(spare, 1).only_where(spare.low > 0)
    return errors.largest(axis=-1)[:, None] * modes * Upper.exp(-rates)


@rigorous
def constant_in_n(s: float, r_prime: float, tau: float) -> Upper:
    """Theorem B, part 3: the sup over n̄ of D(n̄) e^(C₃ n̄²), for any C₃ ≤ π²τ."""
    modes = orthonormal_norm(Interval.decimal(tau), 1)
    return _both(_step_bounds(s, r_prime).whole, r_prime) * modes


@rigorous
def log10_constant(s: float, r_prime: float, tau: float, c1: float, c2: float) -> Floats:
    """[statement]: log₁₀ C, rounded up."""
    parts = Upper.stack(
        [
            constant_in_i(s, r_prime, tau, np.array([c1]))[:, 0],
            constant_in_k(s, r_prime, tau, np.array([c2]))[:, 0],
            constant_in_n(s, r_prime, tau),
        ]
    )
    log10 = (Interval.exactly(parts.largest().log) / Interval.exactly(10.0).log()).high
    return np.where(np.isnan(log10), np.inf, log10)


@rigorous
def least_log10_constant(
    state: InitialState,
    lower: Floats,
    i_bar: ArrayLike,
    k_bar: ArrayLike,
    n_bar: ArrayLike,
    rates: Sequence[float],
) -> float:
    """log₁₀ of a number that C must reach with these rates, rounded down; −inf if there is none.

    `lower` holds proved lower bounds on one group's errors for this θ₀, as [ī, k̄, n̄]. The envelope
    has to cover each of them.
    """
    i, k, n = map(Interval.exactly, np.ix_(*map(np.ravel, (i_bar, k_bar, n_bar))))
    c1, c2, c3 = map(Interval.decimal, rates)
    i_ln_i = i * Interval.exactly(i.low.clip(1)).log()
    envelope = Upper.exp(-c1 * i_ln_i) + Upper.exp(-c2 * k) + Upper.exp(-c3 * n * n)
    errors = Interval.exactly(lower)
    log10 = (errors.log() - (envelope * l2_norm(state)).log) / Interval.exactly(10).log()
    return float(log10.low.max(where=(errors.low > 0) & ~np.isnan(log10.low), initial=-np.inf))


@rigorous
def allowed(s: float, r_prime: float, tau: float, rates: tuple[float, ...]) -> list[bool]:
    """Whether Theorem B covers each of the finite rates C₁, C₂ and C₃."""
    c1, c2, c3 = map(exact, rates)
    return [
        0 < c1 < 2 - exact(s),
        c2 > 0 and arb(c2) < arb(exact(tau) / exact(r_prime)).log(),
        c3 > 0 and arb(c3) < arb.pi() ** 2 * exact(tau),
    ]
