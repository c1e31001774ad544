"""θ̂(τ+R', ·), mode by mode.

Mode m of the rod obeys θ̂_m' = −λθ̂_m + ν(−1)^m ū, with ν = 1 for m = 0 and 2 otherwise. By parts,

    ∫ e^(−λ(τ+R'−t)) ȳ^(i) dt = (−λ)^i ∫ e^(−λ(τ+R'−t)) ȳ dt − e^(−λR') Σ_(j<i) (−λ)^(i−1−j) ȳ_j.
"""

import math
from contextlib import suppress

import numpy as np
from mpmath import mp, mpf
from numpy.polynomial.polynomial import polyval

from ..model.problem import Unresolved
from . import formulas, history
from .fit import gauss_rule, graded_edges
from .formulas import decimal
from .hankel import corner
from .precision import Accuracy, accurately, add, in_time, integrate, to_mpf, to_tolerance
from .truth import Truth

MAX_MODES = 4096
_QUICK_ROUNDING = 1e-12
"""Of the integrand's magnitude. Its exponents, which reach thousands, have float64's rounding."""


def final_residual(truth: Truth, accuracy: Accuracy, *, quick: bool = False) -> mpf:
    """sup over x of |θ̂(τ+R', x)|. If `quick`, the integral is in long doubles where they do."""
    cell = truth.cell
    count = 8 + math.ceil((cell.i_bar + 10) ** (cell.s / 2) / math.sqrt(cell.r_prime) / 2)
    count = max(count, 8 + max(_by_number(truth), default=0))
    while count <= MAX_MODES:
        amplitudes = _amplitudes(truth, count, accuracy, quick)
        top = max(map(abs, amplitudes))
        last, before = (max(map(abs, amplitudes[a:b])) for a, b in ((-3, None), (-6, -3)))
        if (
            last <= max(before, accuracy.tolerance([top]))
            and last * count <= max(top, accuracy.scale) / 1000
        ):
            scaled = np.array([float(a / (top or 1)) for a in amplitudes])
            return top * float(np.abs(np.fft.rfft(scaled, 128 * count).real).max())
        count *= 2
    raise Unresolved(f"the final residual needs more than mpmath's budget of {MAX_MODES} modes")


def _amplitudes(truth: Truth, count: int, accuracy: Accuracy, quick: bool) -> list[mpf]:
    cell = truth.cell

    def finite_sums() -> list[mpf]:
        kept, r_prime = truth.modes(0, cell.n_bar), decimal(cell.r_prime)
        y = [formulas.y_k(kept, j) * (j <= cell.k_bar) for j in range(cell.i_bar)]
        weights = [1 / mp.factorial(2 * i - 1) for i in range(1, cell.i_bar + 1)]
        starts, amplitudes = _by_number(truth), []
        for m in in_time(range(count)):
            rate, start = (m * mp.pi) ** 2, starts.get(m, 0)
            inner = boundary = mpf(0)
            for value, weight in zip(y, weights, strict=True):
                inner = value - rate * inner
                boundary += inner * weight
            amplitudes.append(mp.exp(-rate * r_prime) * (start - _sign(m) * boundary))
        return amplitudes

    def gains() -> list[mpf]:
        """ν(−1)^m Σ_(1≤i≤ī) (−λ)^i/(2i−1)!, which cancels down to its tail."""
        with mp.extraprec(16 + 5 * count + 2 * int(mp.log(mp.factorial(2 * cell.i_bar + 1), 2))):
            weights = [1 / mp.factorial(2 * i - 1) for i in range(cell.i_bar, 0, -1)]
            rates = [-((m * mp.pi) ** 2) for m in range(count)]
            return [
                _sign(m) * rate * _horner(weights, rate) for m, rate in enumerate(in_time(rates))
            ]

    size = truth.state.scale
    fixed = accurately(finite_sums, accuracy, largest=size)
    # φ_s is negligible within this of σ = 1, even under the largest gain.
    depth = (6 * cell.i_bar + cell.k_bar + 200) ** (1 - cell.s) / 2
    graded = graded_edges(depth, corner(cell.s, cell.r_prime).imag)
    edges = [0.0, *(edge for edge in graded if 0.25 <= edge < 1)]
    if quick:
        with suppress(Unresolved):
            driven, error = _driven_quickly(truth, gains(), edges)
            amplitudes = [a + b for a, b in zip(fixed, driven, strict=True)]
            if error <= accuracy.tolerance(amplitudes):
                return amplitudes

    def total(tolerance: mpf) -> list[mpf]:
        s, r_prime, kept = decimal(cell.s), decimal(cell.r_prime), truth.modes(0, cell.n_bar)
        # The Taylor terms can be e^(2λR') times their sum, and that noise would never settle.
        spare = int(3 * min(max((rate for rate, _ in kept), default=0) * r_prime, cell.k_bar))
        with mp.extraprec(spare):
            taylor = [formulas.y_k(kept, k) / mp.factorial(k) for k in range(cell.k_bar, -1, -1)]
        gain = gains()

        def integrand(sigma: mpf) -> list[mpf]:
            with mp.extraprec(spare):
                polynomial = _horner(taylor, r_prime * sigma)
            value = r_prime * formulas.phi(s, sigma) * polynomial
            ratio = mp.exp(-(mp.pi**2) * r_prime * (1 - sigma))
            bend, values = ratio * ratio, []
            for factor in gain:
                values.append(factor * value)
                value, ratio = value * ratio, ratio * bend
            return values

        driven = integrate(integrand, [*map(mpf, edges)], tolerance / count)
        return add(finite_sums(), driven)

    guess = max(accuracy.scale or size, *map(abs, fixed))
    return accurately(lambda: to_tolerance(total, accuracy, guess), accuracy)


@np.errstate(all="ignore")
def _driven_quickly(truth: Truth, gain: list[mpf], edges: list[float]) -> tuple[list[mpf], mpf]:
    """gain × ∫ e^(−λ(τ+R'−t)) ȳ dt for each mode, and an estimate of the sum of their errors."""
    cell = truth.cell
    taylor = history.taylor_coefficients(truth, truth.modes(0, cell.n_bar), cell.k_bar)
    rates = (np.pi * np.arange(len(gain), dtype=np.longdouble)) ** 2 * cell.r_prime
    gains = history.to_long(gain) * cell.r_prime
    results = []
    for pieces in 2, 3:
        finer = np.unique(np.linspace(edges[:-1], edges[1:], pieces + 1))
        nodes, weights = gauss_rule(finer)
        sigma = nodes.astype(np.longdouble)
        kernel = np.exp(-np.outer(rates, 1 - sigma)) * weights * history.step_jets(cell.s, sigma, 0)
        results.append(gains * (kernel @ polyval(sigma, taylor)))
    magnitudes = np.abs(gains) * (kernel @ polyval(sigma, np.abs(taylor)))
    error = np.abs(results[1] - results[0]).sum() + _QUICK_ROUNDING * magnitudes.sum()
    return [*map(to_mpf, results[1])], to_mpf(error)


def _by_number(truth: Truth) -> dict[int, mpf]:
    """The amplitudes at τ of the kept modes, and of the dropped ones that matter."""
    modes = *truth.modes(0, truth.cell.n_bar), *truth.modes(truth.cell.n_bar + 1)
    return {round(mp.sqrt(rate) / mp.pi): amplitude for rate, amplitude in modes}


def _sign(m: int) -> int:
    return 2 * (-1) ** m if m else 1


def _horner(coefficients: list[mpf], z: mpf) -> mpf:
    value = mpf(0)
    for coefficient in coefficients:
        value = value * z + coefficient
    return value
