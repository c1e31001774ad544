"""The leading behaviour of each term of the proof, as ln Δ up to a slowly varying offset.

The theorem is asymptotic, and each term has long transients that are no fault of it. These
closed forms predict them from (s, R', τ) and the sizes |c_n| alone, without any computed error.
They are estimates, not bounds. They never supply a reported rate: they say whether a slow stretch
is expected, where it ends, and how steep an envelope may be.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln

from ..blocks import SMALLEST
from ..model.numbers import Floats


@dataclass(frozen=True, eq=False)
class Shapes:
    s: float
    r_prime: float
    tau: float
    coefficients: Floats

    @cached_property
    def _modes(self) -> tuple[Floats, Floats]:
        """λ_n and ln|c_n e^(−λ_n τ)|."""
        lam = (np.pi * np.arange(self.coefficients.size)) ** 2
        with np.errstate(divide="ignore"):
            return lam, np.log(np.abs(self.coefficients)) - lam * self.tau

    def delta_1(self, i_bar: Floats) -> Floats:
        """The first omitted term of an oscillating series, or the last one kept while they grow."""
        return np.minimum(self._term(i_bar + 1.0), self._term(np.maximum(i_bar, 1e-9)))

    def _term(self, j: Floats) -> Floats:
        """sup|y^(j)|/(2j)!, whose size has three sources.

        The essential singularity of φ_s at the window's start gives the Gevrey rate 2 − s. The
        pole of φ_s above σ = ½ and the derivatives of Y give the rate 1, and may lead at first.
        """
        s, k = self.s, 1 / (self.s - 1)
        lam, size = self._modes

        def ln_y(sigma: Floats) -> Floats:
            return np.logaddexp.reduce(size - np.multiply.outer(sigma * self.r_prime, lam), axis=-1)

        # Near 0, 1 − φ_s is e·exp(−σ^−k), whose Fourier transform falls like exp(−c ω^(1/s)).
        c = (k + 1) * k ** (-1 / s) * np.cos(np.pi / (2 * s))
        ln_omega = s * np.log(j * s / c)
        saddle = np.exp((np.log(k) - ln_omega) / (k + 1)) * np.cos(np.pi / (2 * k + 2))
        total = np.log(2 * np.e) + j * (ln_omega - s) + ln_y(np.minimum(saddle, 0.5))
        if (height := _pole_height(k)) is not None:
            pole = gammaln(j + 1) - j * np.log(height) + ln_y(np.array([0.5]))
            total = np.logaddexp(total, pole)
        free = np.logaddexp.reduce(size[1:] + np.multiply.outer(j, np.log(lam[1:])), axis=-1)
        return np.logaddexp(total - j * np.log(self.r_prime), free) - gammaln(2 * j + 1)

    def delta_2(self, k_bar: Floats) -> Floats:
        """The first omitted Taylor term of Y: a bump for each mode, at k = λ_n R'."""
        lam, size = self._modes
        k = k_bar + 1.0
        terms = size[1:] + np.multiply.outer(k, np.log(lam[1:] * self.r_prime))
        return np.logaddexp.reduce(terms, axis=-1) - gammaln(k + 1)

    def delta_3(self, n_bar: Floats, k_bar: Floats | None, *, amplified: bool) -> Floats:
        """The omitted modes, each with its largest Taylor term among `k_bar` (None: any order).

        However good its Taylor sum, the series in i may or may not have `amplified` a mode to
        cosh(nπx), depending on ī and on whether the derivatives of φ_s are larger still.
        """
        lam, size = self._modes
        z = np.maximum(lam * self.r_prime, SMALLEST)
        k = np.floor(z) if k_bar is None else k_bar[:, None]
        taylor = np.atleast_2d(k * np.log(z) - gammaln(k + 1)).max(axis=0)
        terms = size + np.maximum(taylor, np.sqrt(lam) * amplified)
        tails = np.append(np.logaddexp.accumulate(terms[::-1])[::-1], -np.inf)
        return tails[np.minimum(n_bar.astype(int) + 1, lam.size)]


@lru_cache(maxsize=256)
def _pole_height(k: float) -> float | None:
    """The least η for which ½ + iη is a pole of φ_s, if there is one."""

    def gap(angle: float) -> float:
        return float(k * np.log(2 * np.cos(angle)) + np.log(2 * np.sin(k * angle) / np.pi))

    top = np.pi / (2 * k + 2)
    if gap(top) <= 0:
        return None
    ln_angle = brentq(lambda v: gap(np.exp(v)), -700, np.log(top)) if k < 900 else -700
    return float(np.tan(np.exp(ln_angle)) / 2)
