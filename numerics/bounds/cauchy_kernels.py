"""The kernels of Cauchy's formula for the series in i, and their bounds: Lemmas 2 and 5.

Term i of the series for f is (1/2πi) ∮ f(w) κ_i z^i dw/ζ, where ζ = w − σ, z = a x²/ζ and
κ_i = √π/Γ(i + ½). Arrays have a first axis of three *quantities*: the temperature at any x, the
flux at x = 1, and the heat that the flux has delivered (the mean temperature, with one term less).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from flint import arb
from numpy.typing import NDArray

from .outward import ONE, PI, Interval, Upper

Counts = NDArray[np.int64]
TEMPERATURE, FLUX, HEAT = range(3)


def inverse_factorials(n: Counts) -> Upper:
    return Upper.exp(-log_factorials(n))


def kappa(i: Counts) -> Upper:
    """κ_i = 4^i i!/(2i)!."""
    return Upper.exp(Interval.exactly(4.0).log() * i + log_factorials(i) - log_factorials(2 * i))


def log_factorials(n: Counts) -> Interval:
    return _factorial_table(int(np.max(n, initial=0)).bit_length())[n]


@lru_cache
def _factorial_table(bits: int) -> Interval:
    balls = [arb(n + 1).lgamma() for n in range(2**bits)]
    return Interval.around(*np.array([(float(b.lower()), float(b.upper())) for b in balls]).T)


def past_first(rho: Interval, xi: Interval) -> Upper:
    """Lemma 5a: |Σ_(i≥1) κ_i z^i| for |z| ≤ ρ and Re z ≤ ξ."""
    return Upper.of(rho) * Upper.exp(xi) * Upper.of((PI / xi).sqrt()).lesser(2.0)


def whole_series(rho: Interval, xi: Interval) -> Upper:
    """Lemma 5a: the whole series' kernel for each quantity, that of the heat times |z|."""
    rest = past_first(rho, xi)
    return Upper.stack([rest + ONE, rest * (2 * rho + 1) + 2 * rho, rest * 0.5])


def first_terms(rho: Interval, count: Counts) -> Upper:
    """Lemma 5b: Σ_(1≤i<N) κ_i ρ^i, for N = `count`."""
    last = kappa(count - 1) * Upper.of(rho) ** (count - 1)
    ratio = np.maximum(count - 1.5, 0) / rho  # of the term before the last to the last
    rising = last * Upper.of(1 / (1 - ratio)).lesser(count - 1)
    return rising.only_where(ratio.high <= 1).lesser(past_first(rho, rho))


@dataclass(frozen=True)
class Kernels:
    """Bounds on |kernel/ζ|, as [quantity, N, panel]; `whole` has one N."""

    whole: Upper
    head: Upper
    """Of the terms i < N."""
    tail: Upper
    """Of the terms i ≥ N."""


def kernels(
    rho: Interval, xi: Interval, a: Interval, counts: Counts, tips: NDArray[np.bool_]
) -> Kernels:
    """Lemma 5c, for each N ≥ 1 in `counts`.

    The panels that are `tips` get only the bounds whose growth toward 0 Lemma 4 covers.
    """
    count = counts[:, None]
    whole, rest = whole_series(rho, xi), past_first(rho, xi)
    first = kappa(count) * Upper.of(rho) ** count
    margin = 1 - xi / (count + 0.5)
    converging = (margin.low > 0) & ~tips
    head = first_terms(rho, count)
    tail = (first * (1 / margin)).only_where(converging).lesser(rest + head)
    flux_tail = first * (2 * count - 1) + tail * (2 * rho + 1)
    flux_head = (head * (2 * count - 2)).lesser(whole[FLUX] + flux_tail)
    head = head.lesser(rest + tail)

    over_zeta = Upper.stack([Upper.of(rho), Upper.of(rho), ONE])[:, None] * (1 / a)
    return Kernels(
        whole[:, None] * over_zeta,
        Upper.stack([head + ONE, flux_head, head * 0.5]) * over_zeta,
        Upper.stack([tail, flux_tail, tail * 0.5]) * over_zeta,
    )
