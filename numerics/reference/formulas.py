"""The formulas of Martin, Rosier and Rouchon, at mpmath's current precision.

A "jet" is the list of Taylor coefficients f^(j)/j! of a function at a point, and h = t − τ.
A list of "modes" holds pairs (λ_n, a_n), with λ_n = n²π² and a_n = √2 c_n e^(−λ_n τ).
Each formula names its label in the paper's LaTeX source, such as `eq:ubar`, or else its place.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, chain, count, pairwise, repeat
from operator import mul

import numpy as np
from mpmath import mp, mpf

from ..model.states import InitialState
from .precision import in_time

Jet = list[mpf]
Pairs = Sequence[tuple[mpf, mpf]]
Modes = Pairs


def decimal(value: float) -> mpf:
    """The decimal that a float stands for: 0.3 is 3/10."""
    return mpf(repr(float(value)))


@lru_cache(maxsize=4096)
def c(state: InitialState, n: int) -> mpf:
    """c_n of the proof of `lem:zerocontrol`, to 80 bits or more.

    One that cancels to below 2^−1300 of its parts, beyond what a narrow piece loses, is zero.
    """
    # A piece of width w has the slope 1/w, and may add as little as w.
    widths = np.diff(state.nodes)
    narrowest = widths.min(initial=1, where=widths > 0)
    for bits in (384, 1400 - 2 * mp.mag(narrowest)):
        with mp.workprec(bits):
            given = decimal(state.cosines[n]) if n < state.cosines.size else mpf(0)
            value, size = _cosine_integral(state, n)
            if abs(value) > mp.ldexp(size, 100 - bits if bits > 384 else -100):
                return given + (value * mp.sqrt(2) if n else value / mp.sqrt(2))
    return given


def _cosine_integral(state: InitialState, n: int) -> tuple[mpf, mpf]:
    """∫ θ₀ cos(nπx) dx, by parts twice; and the size of the largest part of the sum."""
    area, jumps, kinks, size = _pieces(state, mp.prec)
    if n == 0:
        return area, size
    from_jumps = mp.fdot((jump, mp.sinpi(n * x)) for x, jump in in_time(jumps))
    from_kinks = mp.fdot((kink, mp.cospi(n * x)) for x, kink in in_time(kinks))
    return -(from_jumps + from_kinks / (n * mp.pi)) / (n * mp.pi), size


@lru_cache(maxsize=2)
def _pieces(state: InitialState, bits: int) -> tuple[mpf, Pairs, Pairs, mpf]:
    """θ₀'s integral; where it jumps, and by how much; the same for its slope; and its size."""
    area, size, slope, jumps, kinks = mpf(0), mpf(state.scale), mpf(0), [], []
    nodes = zip(map(decimal, state.nodes), map(decimal, state.levels), strict=True)
    for (a, left), (b, right) in in_time(pairwise(nodes)):
        if a == b:
            jumps.append((a, right - left))
        else:
            slope, before = (right - left) / (b - a), slope
            kinks.append((a, slope - before))
            area, size = area + (b - a) * (left + right) / 2, max(size, abs(slope))
    return area, jumps, [*kinks, (mpf(1), -slope)], size


def mode(state: InitialState, tau: mpf, n: int) -> tuple[mpf, mpf]:
    """(λ_n, a_n): one term of the free solution `C100`, at t = τ."""
    rate = (n * mp.pi) ** 2
    return rate, mp.sqrt(2) * c(state, n) * mp.exp(-rate * tau)


def phi(s: mpf, sigma: mpf) -> mpf:
    """The Gevrey step φ_s, from the end of the introduction."""
    if not 0 < sigma < 1:
        return mpf(sigma <= 0)
    k = 1 / (s - 1)
    rising, falling = mp.exp(-(sigma**-k)), mp.exp(-((1 - sigma) ** -k))
    return falling / (falling + rising)


def phi_jet(s: mpf, sigma: mpf) -> Iterator[mpf]:
    """The endless jet of φ_s = e^g/(1 + e^g), where g = σ^−k − (1−σ)^−k.

    For σ < ½ it is taken from 1 − φ_s, which has −g in place of g, so that e^g stays small.
    """
    k, sign = 1 / (s - 1), -1 if sigma < 0.5 else 1
    if not 0 < sigma < 1 or abs(sigma**-k - (1 - sigma) ** -k) > 1e12:
        yield from chain([mpf(sigma < 0.5)], repeat(mpf(0)))
    a, b, slope = sigma**-k, (1 - sigma) ** -k, []
    exp = [mp.exp(sign * (a - b))]
    jet = [exp[0] / (1 + exp[0])]
    yield jet[0] if sign > 0 else 1 - jet[0]
    for j in in_time(count(1)):
        a, b = a * (1 - k - j) / (j * sigma), b * (k + j - 1) / (j * (1 - sigma))
        slope.append(sign * j * (a - b))
        exp.append(mp.fdot(slope, reversed(exp)) / j)
        jet.append((exp[j] - mp.fdot(exp[1:], reversed(jet))) / (1 + exp[0]))
        yield sign * jet[j]


def y_k(modes: Modes, k: int) -> mpf:
    """`eq:y`: y_k = √2 Σ c_n e^(−n²π²τ) n^2k (−π²)^k. With the modes n ≤ n̄, `eq:ykbar`: ȳ_k."""
    return mp.fsum(a * (-rate) ** k for rate, a in in_time(modes))


def whole_jet(modes: Modes, h: mpf, order: int) -> Jet:
    """The jet of Y = Σ_k y_k h^k/k!, the sum in y above `eq:y`, as Σ a_n e^(−λ_n h)."""
    return _mode_sum_jet(modes, [[mp.exp(-rate * h)] * (order + 1) for rate, _ in modes], order)


def taylor_jet(modes: Modes, h: mpf, k_bar: int, order: int) -> Jet:
    """The jet of Σ_(k≤k̄) y_k h^k/k!, the sum in `eq:ybar`."""
    partial_sums = [list(accumulate(_powers(-rate * h, k_bar)))[::-1] for rate, _ in in_time(modes)]
    return _mode_sum_jet(modes, partial_sums, min(order, k_bar))


def taylor_tail_jet(modes: Modes, h: mpf, k_bar: int, order: int) -> Jet:
    """The jet of Σ_(k>k̄) y_k h^k/k!, the sum in Δ₂ of the proof of `thm4`.

    Summed mode by mode, it converges for any h.
    """
    tails = []
    for rate, _ in in_time(modes):
        *kept, first = _powers(-rate * h, k_bar + 1)
        tail = first * mp.hyp1f1(1, k_bar + 2, -rate * h)
        # Each derivative moves one more term into the tail, until it is the whole exponential.
        growing = accumulate(kept[:0:-1], initial=tail)
        tails.append([*growing, *[mp.exp(-rate * h)] * (order - k_bar)])
    return _mode_sum_jet(modes, tails, order)


def _mode_sum_jet(modes: Modes, parts: list[list[mpf]], order: int) -> Jet:
    """The jet of Σ a_n f_n(h), where the m-th derivative of f_n is (−λ_n)^m parts[n][m]."""
    jets = [_mode_jet(rate, a, order, mp.prec) for rate, a in in_time(modes)]
    return [
        mp.fdot((jet[m], part[m]) for jet, part in zip(jets, parts, strict=True))
        for m in in_time(range(order + 1))
    ]


def series_terms(step: Jet, r_prime: mpf, factor: Jet, orders: Iterable[int]) -> list[mpf]:
    """y^(i)/(2i)! for i in `orders`, where y = φ_s((t−τ)/R') × factor as in `eq:ybar`."""
    scale = _powers_of(r_prime, len(factor), mp.prec)
    factor = [value * power for value, power in zip(factor, scale, strict=True)]
    return [mp.fdot(factor, step[i::-1]) * _weight(i, r_prime, mp.prec) for i in in_time(orders)]


def theta(terms: list[mpf], orders: range, x: mpf) -> mpf:
    """`AA10`: θ = Σ y^(i) x^2i/(2i)!. With ȳ and i ≤ ī, `eq:thetabar`."""
    return mp.fdot(terms, _even_powers(x, orders, mp.prec))


def u(terms: list[mpf], orders: range) -> mpf:
    """`eq:u`: u = Σ y^(i)/(2i−1)!. With ȳ and i ≤ ī, `eq:ubar`."""
    return 2 * mp.fdot(terms, orders)


def _powers(z: mpf, order: int) -> list[mpf]:
    """z^j/j! for j ≤ order."""
    return list(accumulate(range(1, order + 1), lambda term, j: term * z / j, initial=mpf(1)))


@lru_cache(maxsize=512)
def _mode_jet(rate: mpf, a: mpf, order: int, bits: int) -> Jet:
    return [a * power for power in _powers(-rate, order)]


@lru_cache(maxsize=256)
def _powers_of(z: mpf, length: int, bits: int) -> list[mpf]:
    return list(accumulate(repeat(z, length - 1), mul, initial=mpf(1)))


@lru_cache(maxsize=8192)
def _weight(i: int, r_prime: mpf, bits: int) -> mpf:
    return mp.factorial(i) / (mp.factorial(2 * i) * r_prime**i)


@lru_cache(maxsize=2048)
def _even_powers(x: mpf, orders: range, bits: int) -> list[mpf]:
    return [x ** (2 * i) for i in orders]
