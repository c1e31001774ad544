"""How each term of the proof is expected to behave, as ln Δ up to a slowly varying offset.

The theorem is asymptotic, and each term has long transients that are no fault of it. These
closed forms predict them from (s, R', τ) and the c_n alone, without any computed error. They are
estimates, not bounds. They never supply a reported rate: they say whether a slow stretch is
expected, where it ends, and how steep an envelope may be.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import gammaln, xlogy

from ..blocks import LARGEST, SMALLEST, Block
from ..cells.inequalities import coefficient_noise
from ..model.coefficients import cosine_coefficients
from ..model.gevrey import pole_height
from ..model.numbers import LOCK, Floats
from ..model.problem import Unresolved
from ..model.states import InitialState
from ..reference.formulas import c
from .fits import Fit, fit_superlinear, fit_upper_line

SYMBOLS = ("ī", "k̄", "n̄")

_NOISE = 1e-9
"""Tuned: a sum of modes that cancels to this share of their sizes may be their round-off."""
_NEIGHBOURS = np.arange(3)
"""A sum that cancels at one order alone is a dip. It counts only if the next two cancel too."""
_SLIGHT = math.log(3)
"""Tuned: two modes cancel by less than this as one overtakes the other, which the tests allow."""
_DECIDED_NODES = 40_000
"""mpmath's budget, a few seconds: the state's nodes times the coefficients that it decides."""
_LONGEST_GAP = 1024
"""How far the search for a broken line's next mode goes, before it assumes the worst."""
_FADED = 20_000
"""A mode with λτ above this is far past its bump at every admitted order."""
_COUNT_STEP = 16
"""Counts are rounded up to a multiple of this, so that the groups of a sweep share the c_n."""


@dataclass(frozen=True, eq=False)
class Shapes:
    """The three Δ with the modes' sizes added up, and how much of that the modes' signs cancel."""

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
        total = math.log(2 * math.e) + j * (ln_omega - s) + ln_y(np.minimum(saddle, 0.5))
        if (height := _pole(k)) is not None:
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
        tails = _tails(self._omitted_modes(k_bar, amplified))
        return tails[np.minimum(n_bar.astype(int) + 1, tails.size - 1)]

    def _omitted_modes(self, k_bar: Floats | None, amplified: bool) -> Floats:
        lam, size = self._modes
        z = np.maximum(lam * self.r_prime, SMALLEST)
        k = np.floor(z) if k_bar is None else k_bar[:, None]
        taylor = np.atleast_2d(k * np.log(z) - gammaln(k + 1)).max(axis=0)
        return size + np.maximum(taylor, np.sqrt(lam) * amplified)

    def cancelled_in_derivative(self, k: Floats) -> Floats:
        """ln of the share of its modes' sizes that is left in the k-th derivative of Y at τ.

        Heat that starts far from x = 0 has not arrived by a short τ, so that very little is left.
        """
        lam, size = self._modes
        terms = size + xlogy(k[..., None], lam)
        left = _share_left(*(np.logaddexp.reduce(t, axis=-1) for t in self._by_sign(terms)))
        goes_on = self.coefficients[-_COUNT_STEP:].any()
        return np.where(goes_on & (lam[-1] * self.tau < 2 * k + 40), -np.inf, left)

    def cancelled_in_tail(self, n_bar: Floats, k_bar: Floats | None) -> Floats:
        """The same for the sum of the modes past n̄."""
        left = _share_left(*map(_tails, self._by_sign(self._omitted_modes(k_bar, False))))
        return left[np.minimum(n_bar.astype(int) + 1, left.size - 1)]

    def _by_sign(self, terms: Floats) -> list[Floats]:
        return [np.where(sign * self.coefficients > 0, terms, -np.inf) for sign in (1, -1)]


def _tails(ln_terms: Floats) -> Floats:
    """ln of the sums from each term on, and of the empty sum."""
    return np.append(np.logaddexp.accumulate(ln_terms[::-1])[::-1], -np.inf)


def _share_left(ln_a: Floats, ln_b: Floats) -> Floats:
    """ln(|a − b|/(a + b)): 0 if both are zero, and −inf where it cannot be told from noise."""
    with np.errstate(invalid="ignore"):
        share = np.nan_to_num(np.tanh(np.abs(ln_a - ln_b) / 2), nan=1)
    return logarithm(np.where(share > _NOISE, share, 0))


def _pole(k: float) -> float | None:
    """The least η for which ½ + iη is a pole of φ_s, if there is one."""
    try:
        height = pole_height(k)
    except Unresolved:  # It is too near the real axis to be located.
        return SMALLEST
    apex = np.tan(np.pi / (2 * k + 2)) / 2
    return height if height < apex * (1 - 1e-12) else None


def exponent(axis: int, orders: Floats) -> Floats:
    """What the rate multiplies in the theorem: ī ln ī, k̄ or n̄²."""
    return xlogy(orders, orders) if axis == 0 else orders**axis


def orders_of(block: Block) -> list[Floats]:
    return [np.array(axis, dtype=float) for axis in (block.i_bar, block.k_bar, block.n_bar)]


def logarithm(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)


def paper_limits(s: float, r_prime: float, tau: float) -> tuple[float, float, float]:
    """The paper's proof allows any C₁, C₂ and C₃ below these."""
    ratio = tau / r_prime
    ln_ratio = math.log(ratio) if 0 < ratio < math.inf else math.log(tau) - math.log(r_prime)
    return round(2 - s, 15), ln_ratio, min(math.pi**2 * (tau - r_prime), LARGEST)


@dataclass(frozen=True, eq=False)
class Direction:
    """Axis 0, 1 or 2 (ī, k̄ or n̄) for one (s, R', τ) and one initial state."""

    axis: int
    shapes: Shapes
    k_bar: Floats | None
    """The Taylor orders over which the sup in the direction n̄ is taken; None for all."""
    limit: float
    """The paper's limit on this rate."""
    in_theorem: bool

    @property
    def symbol(self) -> str:
        return SYMBOLS[self.axis]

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

    def cancelled(self, orders: Floats) -> Floats:
        """How far below `expected` the modes' signs may put ln Δ: 0 or less, and maybe −inf."""
        shapes, near = self.shapes, orders[:, None] + _NEIGHBOURS
        if self.axis == 2:
            left = shapes.cancelled_in_tail(near, self.k_bar).max(axis=1)
        else:
            left = shapes.cancelled_in_derivative(near + 1).max(axis=1)
        if self.axis == 0:  # Δ₁ is built on Y itself, as well as on its derivatives.
            left = np.minimum(left, shapes.cancelled_in_derivative(np.zeros(1)))
        return np.where(left < -_SLIGHT, left, 0)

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
    last_bump = math.sqrt((2 * block.k_bar[-1] + 50) / block.tau) / math.pi
    return int(max(block.n_bar[-1] + 10, min(last_bump, 500) + 5))


def coefficient_readings(state: InitialState, block: Block) -> list[Floats]:
    """c_0, c_1, …, as many as the shapes need. They end in zeros only if θ₀ has no more modes.

    A coefficient that is exactly zero comes out of float64 as noise, and a low mode of that size
    would outweigh every true one. So mpmath decides each c_n that float64 cannot tell from zero.
    If some stay undecided there are two readings: with those as zero, and as large as the noise.
    """
    count = -(-modes_needed(block) // _COUNT_STEP) * _COUNT_STEP
    if state.mode_count == math.inf:
        return _broken_line_readings(state, count)
    given = cosine_coefficients(state, int(state.mode_count))
    alive = int(max(count, min(math.sqrt(_FADED / block.tau) / math.pi, given.size)))
    if given[alive:].any():  # One mode stands for all that have faded.
        return [np.append(given[:alive], np.abs(given[alive:]).max())]
    given = given[:alive]
    return [np.pad(given, (0, max(count - given.size, _COUNT_STEP)))]


@lru_cache(maxsize=16)
def _broken_line_readings(state: InitialState, count: int) -> list[Floats]:
    noise, length = coefficient_noise(state), count + _COUNT_STEP
    # A periodic state has long gaps, and the next mode after one is what Δ₃ consists of.
    while np.abs((found := cosine_coefficients(state, length))[count:]).max() <= noise:
        if length >= _LONGEST_GAP or length * state.nodes.size > _DECIDED_NODES:
            found[-1] = state.scale  # which no later mode exceeds
            break
        length *= 2
    doubtful = np.flatnonzero(np.abs(found) <= 100 * noise).tolist()
    affordable = _DECIDED_NODES // state.nodes.size
    with LOCK:
        for n in doubtful[:affordable]:
            true = c(state, n)
            found[n] = math.copysign(max(abs(float(true)), SMALLEST), true) if true else 0
    if not (undecided := [n for n in doubtful[affordable:] if abs(found[n]) <= noise]):
        return [found]
    least, most = found.copy(), found.copy()
    least[undecided], most[undecided] = 0, noise
    return [least, most]
