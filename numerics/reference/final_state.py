"""θ̂(τ+R', ·), mode by mode.

Mode m of the rod obeys θ̂_m' = −λθ̂_m + ν(−1)^m ū, with ν = 1 for m = 0 and 2 otherwise. By parts,

    ∫ e^(−λ(τ+R'−t)) ȳ^(i) dt = (−λ)^i ∫ e^(−λ(τ+R'−t)) ȳ dt − e^(−λR') Σ_(j<i) (−λ)^(i−1−j) ȳ_j.
"""

import math

import numpy as np
from mpmath import mp, mpf

from ..model.problem import Unresolved
from . import formulas
from .formulas import decimal
from .precision import Accuracy, accurately, integrate, to_tolerance
from .truth import Truth

MAX_MODES = 4096


def final_residual(truth: Truth, accuracy: Accuracy) -> mpf:
    """sup over x of |θ̂(τ+R', x)|."""
    cell = truth.cell
    count = 8 + math.ceil((cell.i_bar + 10) ** (cell.s / 2) / math.sqrt(cell.r_prime) / 2)
    count = max(count, 8 + max(_by_number(truth), default=0))
    while count <= MAX_MODES:
        amplitudes = _amplitudes(truth, count, accuracy)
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


def _amplitudes(truth: Truth, count: int, accuracy: Accuracy) -> list[mpf]:
    cell = truth.cell

    def finite_sums() -> list[mpf]:
        kept, r_prime = truth.modes(0, cell.n_bar), decimal(cell.r_prime)
        y = [formulas.y_k(kept, j) * (j <= cell.k_bar) for j in range(cell.i_bar)]
        weights = [1 / mp.factorial(2 * i - 1) for i in range(1, cell.i_bar + 1)]
        starts, amplitudes = _by_number(truth), []
        for m in range(count):
            rate, start = (m * mp.pi) ** 2, starts.get(m, 0)
            inner = boundary = mpf(0)
            for value, weight in zip(y, weights, strict=True):
                inner = value - rate * inner
                boundary += inner * weight
            amplitudes.append(mp.exp(-rate * r_prime) * (start - _sign(m) * boundary))
        return amplitudes

    def gains() -> list[mpf]:
        """ν(−1)^m Σ_(1≤i≤ī) (−λ)^i/(2i−1)!, which cancels down to its tail."""
        with mp.workprec(64 + 5 * count + 2 * int(mp.log(mp.factorial(2 * cell.i_bar + 1), 2))):
            weights = [1 / mp.factorial(2 * i - 1) for i in range(cell.i_bar, 0, -1)]
            rates = [-((m * mp.pi) ** 2) for m in range(count)]
            return [_sign(m) * rate * _horner(weights, rate) for m, rate in enumerate(rates)]

    gain, size = gains(), truth.state.scale
    fixed = accurately(finite_sums, accuracy, largest=size)

    def total(tolerance: mpf) -> list[mpf]:
        s, r_prime, kept = decimal(cell.s), decimal(cell.r_prime), truth.modes(0, cell.n_bar)
        taylor = [formulas.y_k(kept, k) / mp.factorial(k) for k in range(cell.k_bar, -1, -1)]

        def integrand(sigma: mpf) -> list[mpf]:
            value = r_prime * formulas.phi(s, sigma) * _horner(taylor, r_prime * sigma)
            ratio = mp.exp(-(mp.pi**2) * r_prime * (1 - sigma))
            bend, values = ratio * ratio, []
            for factor in gain:
                values.append(factor * value)
                value, ratio = value * ratio, ratio * bend
            return values

        depth = (6 * cell.i_bar + cell.k_bar + 200) ** (1 - cell.s)
        ends = [1 - 0.5**j for j in range(1, 2 + math.ceil(-math.log2(depth)))]
        driven = integrate(integrand, [mpf(0), mpf(0.25), *map(mpf, ends)], tolerance / count)
        return [a + b for a, b in zip(fixed, driven, strict=True)]

    guess = max(accuracy.scale or size, *map(abs, fixed))
    return accurately(lambda: to_tolerance(total, accuracy, guess), accuracy)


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
