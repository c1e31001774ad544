"""How each term of the proof is expected to behave, as ln Δ up to a slowly varying offset.

The theorem is asymptotic, and each term has long transients that are no fault of it. These
closed forms predict them from (s, R', τ) and the c_n alone, without any computed error. They are
estimates, not bounds. They never supply a reported rate: they say whether a slow stretch is
expected, where it ends, and how steep an envelope may be.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln, xlogy

from ..blocks import SMALLEST, Block
from ..cells.inequalities import coefficient_noise
from ..model.coefficients import cosine_coefficients
from ..model.numbers import LOCK, Floats
from ..model.states import InitialState
from ..reference.formulas import c
from .fits import Fit, fit_superlinear, fit_upper_line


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


SYMBOLS = ("ī", "k̄", "n̄")


def exponent(axis: int, orders: Floats) -> Floats:
    """What the rate multiplies in the theorem: ī ln ī, k̄ or n̄²."""
    return xlogy(orders, orders) if axis == 0 else orders**axis


def orders_of(block: Block) -> list[Floats]:
    return [np.array(axis, dtype=float) for axis in (block.i_bar, block.k_bar, block.n_bar)]


def logarithm(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)


@dataclass(frozen=True, eq=False)
class Direction:
    """Axis 0, 1 or 2 (ī, k̄ or n̄) for one (s, R', τ) and one initial state."""

    axis: int
    shapes: Shapes
    k_bar: Floats | None
    """The Taylor orders over which the sup in the direction n̄ is taken; None for all."""
    in_theorem: bool

    @property
    def symbol(self) -> str:
        return SYMBOLS[self.axis]

    @property
    def proved(self) -> float:
        s, r_prime, tau = self.shapes.s, self.shapes.r_prime, self.shapes.tau
        rates = round(2 - s, 15), np.log(tau / r_prime), np.pi**2 * (tau - r_prime)
        return float(rates[self.axis])

    def fit(self, orders: Floats, ln_error: Floats) -> Fit | None:
        if self.axis == 0:
            return fit_superlinear(orders, ln_error)
        return fit_upper_line(orders, ln_error, power=self.axis)

    def expected(self, orders: Floats, *, least: bool = False) -> Floats:
        """ln Δ up to an offset. Δ₃ has a range, of which `least` asks for the lower end."""
        shapes = self.shapes
        if self.axis == 2:
            return shapes.delta_3(orders, self.k_bar, amplified=not least)
        return shapes.delta_2(orders) if self.axis else shapes.delta_1(orders)

    def onward(self, top: float) -> Floats:
        """Orders above `top`, as far as a later hump has to be looked for."""
        if self.axis == 0:
            return np.unique(np.ceil((top + 1) * np.geomspace(1, 1e6, 300)))
        return np.arange(top + 1, (2 * top + 50, top + 7)[self.axis - 1])

    @cached_property
    def hump(self) -> tuple[float, float]:
        """The order at which the expected term is largest, and its logarithm there."""
        orders = np.append(0, self.onward(0))
        expected = self.expected(orders)
        return float(orders[expected.argmax()]), float(expected.max())


def modes_needed(block: Block) -> int:
    """How many c_n the shapes need, for every order that `Direction.onward` can name."""
    last_bump = np.sqrt((2 * block.k_bar[-1] + 50) / block.tau) / np.pi
    return int(max(block.n_bar[-1] + 10, min(last_bump, 500) + 5))


_DECIDED_NODES = 40_000
"""mpmath's budget, a few seconds: the state's nodes times the coefficients that it decides."""
_MOST_MODES = 1024
_BATCH = 16
"""Counts are rounded up to a multiple of this, so that the groups of a sweep share the result."""


def mode_sizes(state: InitialState, count: int) -> list[Floats]:
    """|c_0|, |c_1|, …, at least `count` of them. They end in zeros only if θ₀ has no more modes.

    If some stay undecided there are two readings: with those as zero, and as large as the noise.
    """
    return _mode_sizes(state, -(-count // _BATCH) * _BATCH)


@lru_cache(maxsize=16)
def _mode_sizes(state: InitialState, count: int) -> list[Floats]:
    if state.mode_count < np.inf:
        sizes = np.abs(cosine_coefficients(state, max(count, int(state.mode_count))))
        sizes[int(state.mode_count) :] = 0
        return [sizes]
    noise, length = coefficient_noise(state), count + _BATCH
    # A periodic state has long gaps, and the next mode after one is what Δ₃ consists of.
    while (sizes := np.abs(cosine_coefficients(state, length)))[count:].max() <= noise:
        if length >= _MOST_MODES or length * state.nodes.size > _DECIDED_NODES:
            sizes[-1] = state.scale  # which no later mode exceeds
            break
        length *= 2
    doubtful = np.flatnonzero(sizes <= 100 * noise).tolist()
    affordable = _DECIDED_NODES // state.nodes.size
    with LOCK:
        for n in doubtful[:affordable]:
            sizes[n] = max(abs(float(c(state, n))), SMALLEST) if c(state, n) else 0
    if not (undecided := [n for n in doubtful[affordable:] if sizes[n] <= noise]):
        return [sizes]
    least, most = sizes.copy(), sizes.copy()
    least[undecided], most[undecided] = 0, noise
    return [least, most]
