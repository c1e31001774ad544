"""The flux that a flat output φ_s(1 − φ_s)·P(σ) needs, for P a sum of Chebyshev polynomials.

That output vanishes with all its derivatives at both ends of the window, so it can be added to the
paper's without moving either end state. For the same reason it has a rapidly converging Fourier
series on the window, and the paper's series Σ y^(i)/(2i−1)! multiplies the term e^(iωt) by
√(iω)·sinh √(iω).

That factor grows like e^√(ω/2), so the high terms are needed far below float64's round-off. They
are computed in Arb, and rounded to float64 only then, each to its own sixteen digits.
"""

import math
from dataclasses import dataclass

import numpy as np
from flint import acb, arb, ctx
from numpy.typing import NDArray

from ..model.numbers import LOCK, Floats

Spectrum = NDArray[np.complex128]
"""The Fourier coefficients û_m for 0 ≤ m < POINTS/2, along the last axis."""

POINTS = 1024
"""Of the even grid on the window."""

_BITS = 448
"""A window of 0.03 multiplies the last term by 2^335."""


@dataclass(frozen=True, eq=False)
class Bumps:
    """φ_s(1 − φ_s)·T_j(2σ − 1) for j < terms."""

    values: np.ndarray
    """[j, point], in Arb, at σ = 0 … ½. The other half follows, for T_j is even or odd with j."""
    spectra: Spectrum
    """[j, m]."""

    @classmethod
    def of(cls, s: float, terms: int) -> "Bumps":
        """`terms` is even."""
        with LOCK, ctx.workprec(_BITS):
            k, sigma = 1 / (arb(s) - 1), [arb(j) / POINTS for j in range(POINTS // 2 + 1)]
            # φ_s = 1/(1 + e^g), with g = (1 − σ)^−k − σ^−k.
            small = [arb(0), *(((1 - v) ** -k - v**-k).mid().exp().mid() for v in sigma[1:])]
            bump, z = np.array([e / (1 + e) ** 2 for e in small]), 2 * np.array(sigma) - 1
            rows, twice = [bump, z * bump], 2 * z
            while len(rows) < terms:
                rows.append(twice * rows[-1] - rows[-2])
            # One transform serves two terms: the even one gives its real part, the odd the other.
            pairs = [_spectrum(*pair) for pair in zip(rows[::2], rows[1::2], strict=True)]
        spectra = [part for pair in pairs for part in (pair.real, 1j * pair.imag)]
        return cls(np.array(rows), np.array(spectra))

    def combined(self, weights: Floats) -> Spectrum:
        """weights @ spectra, but summed in Arb: the terms cancel to many digits."""
        with LOCK, ctx.workprec(_BITS):
            exact = np.array([arb(weight) for weight in weights.tolist()])
            return _spectrum(exact[::2] @ self.values[::2], exact[1::2] @ self.values[1::2])


def _spectrum(even: np.ndarray, odd: np.ndarray) -> Spectrum:
    """Of the sum of an even and an odd function about σ = ½, given on the left half."""
    whole = [*(even + odd), *(even - odd)[-2:0:-1]]
    return np.array([complex(term) for term in acb.dft(whole)[: POINTS // 2]]) / POINTS


def flux_spectrum(output: Spectrum, window: float) -> Spectrum:
    """From a flat output's spectrum to its flux's. `window` is R', in the equation's time."""
    root = np.sqrt(2j * math.pi * np.arange(POINTS // 2) / window)
    return output * root * np.sinh(root)


def on_grid(spectrum: Spectrum) -> Floats:
    """The values at σ = j/POINTS."""
    return np.fft.irfft(spectrum, POINTS, norm="forward")


def at(spectrum: Spectrum, sigma: Floats) -> Floats:
    """The values at any σ in the window, of a function whose mean is zero, as a bump's flux is."""
    return 2 * np.polynomial.polynomial.polyval(np.exp(2j * math.pi * sigma), spectrum).real
