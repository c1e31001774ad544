"""The series at thousands of times at once, in NumPy's long double, for the audit.

An integral over time needs more samples than mpmath can give in a second. On Linux a long double
has 19 digits or more and reaches 1e±4932, so the plain recurrences need no scaling. Nothing here is
trusted by itself: `fit_history` gives up unless the samples are smooth to the tolerance, which
round-off is not, and unless mpmath confirms the largest of them.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np
from mpmath import mp, mpf
from numpy.typing import NDArray

from ..model.problem import Unresolved
from .fit import ROOTS, Panel, PanelFit, fit_panels
from .formulas import Modes, decimal
from .precision import CANCELS, in_time, to_mpf
from .truth import Truth

Longs = NDArray[np.longdouble]

MAX_WORK = 4e8
"""The budget of one history: its samples times the square of its order. Tuned to a few seconds."""
_FLAT = -np.log(np.finfo(np.longdouble).tiny)
"""Past this |g|, e^−|g| underflows."""
_NEGLIGIBLE = mpf("1e-400")
"""Nothing that a cube can hold depends on less."""


def to_long(values: Iterable[mpf]) -> Longs:
    parts = [mp.frexp(value) for value in values]
    high = np.array([float(m) for m, _ in parts], dtype=np.longdouble)
    low = np.array([float(m - float(m)) for m, _ in parts])
    exponents = np.array([max(-(2**20), min(e, 2**20)) for _, e in parts], dtype=np.int32)
    with np.errstate(over="ignore", under="ignore"):
        return np.ldexp(high + low, exponents)


def step_jets(s: float, sigma: Longs, order: int) -> Longs:
    """[j, time]: φ_s^(j)/j!."""
    jets = small_side_jets(s, sigma, order)
    jets[0] += sigma < 0.5
    return jets


def small_side_jets(s: float, sigma: Longs, order: int) -> Longs:
    """The same of φ_s − 1 for σ < ½, and of φ_s after; by the recurrences of `formulas.phi_jet`."""
    with mp.workprec(128):
        (k,) = to_long([1 / (decimal(s) - 1)])
    jets = np.zeros((order + 1, sigma.size), dtype=np.longdouble)
    moving = np.abs(sigma**-k - (1 - sigma) ** -k) < _FLAT
    at = sigma[moving]
    a, b, sign = at**-k, (1 - at) ** -k, np.where(at < 0.5, -1, 1)
    slope, exp, jet = np.zeros((3, at.size, order + 1), dtype=np.longdouble)
    exp[:, 0] = np.exp(sign * (a - b))
    jet[:, 0] = exp[:, 0] / (1 + exp[:, 0])
    for j in in_time(range(1, order + 1)):
        a, b = a * (1 - k - j) / (j * at), b * (k + j - 1) / (j * (1 - at))
        slope[:, j] = sign * j * (a - b)
        exp[:, j] = np.vecdot(slope[:, 1 : j + 1], exp[:, j - 1 :: -1]) / j
        jet[:, j] = (exp[:, j] - np.vecdot(exp[:, 1 : j + 1], jet[:, j - 1 :: -1])) / (
            1 + exp[:, 0]
        )
    jets[:, moving] = sign * jet.T
    return jets


def taylor_coefficients(truth: Truth, modes: Modes, last: int) -> Longs:
    """y_k R'^k/k! for k ≤ last: the coefficients of Y as a series in σ."""
    return _mode_series(truth, modes, last)[0].sum(axis=1)


def polynomial_jets(coefficients: Longs, sigma: Longs, order: int) -> Longs:
    """[m, time]: the jets in σ of a polynomial, as far as they are not zero."""
    size = coefficients.size
    powers = np.vander(sigma, size, increasing=True)
    jets = []
    for m in in_time(range(min(order + 1, size))):
        jets.append(powers[:, : size - m] @ coefficients)
        coefficients = coefficients[1:] * np.arange(1, size - m) / (m + 1)
    return np.array(jets)


def whole_jets(truth: Truth, sigma: Longs, order: int) -> Longs:
    """[m, time]: the jets in σ of Y."""
    series, rates = _mode_series(truth, truth.modes(0), order)
    return series @ np.exp(-np.outer(rates, sigma))


def series_terms(truth: Truth, step: Longs, factor: Longs, orders: range) -> Longs:
    """[i, time]: y^(i)/(2i)! for i in `orders`, where y = φ_s × factor."""
    with mp.workprec(128):
        (r_prime,) = to_long([decimal(truth.cell.r_prime)])
    weights = np.cumprod(np.append(1, 1 / ((4 * np.arange(1, orders.stop) - 2) * r_prime)))
    step, factor = np.ascontiguousarray(step.T), np.ascontiguousarray(factor.T)
    length = factor.shape[1]
    return np.array(
        [weights[i] * np.vecdot(factor[:, : i + 1], step[:, i::-1][:, :length]) for i in orders]
    )


def truncated_terms(truth: Truth, sigma: Longs, orders: range) -> Longs:
    """[i, time]: ȳ^(i)/(2i)! for i in `orders`."""
    cell = truth.cell
    with mp.workprec(128):
        taylor = taylor_coefficients(truth, truth.modes(0, cell.n_bar), cell.k_bar)
    factor = polynomial_jets(taylor, sigma, orders[-1])
    return series_terms(truth, step_jets(cell.s, sigma, orders[-1]), factor, orders)


def flux(terms: Longs, orders: range) -> Longs:
    return 2 * np.array(orders) @ terms


@np.errstate(all="ignore")
def fit_history(
    sample: Callable[[Longs], Longs],
    in_mpmath: Callable[[float], mpf],
    edges: list[float],
    tolerance: float,
    order: int,
    negligible: mpf = _NEGLIGIBLE,
) -> PanelFit:
    """One function of σ to `tolerance` of its peak. Its samples need derivatives up to `order`.

    A `negligible` difference from mpmath is allowed, however small the peak.
    """
    confirmed = False

    def on_panels(panels: list[Panel]) -> Longs:
        nonlocal confirmed
        low, high = np.array(panels, dtype=np.longdouble).T[:, :, None]
        sigma = low + (high - low) * (1 + ROOTS.astype(np.longdouble)) / 2
        values = sample(sigma.ravel())
        peak = to_mpf(np.abs(values).max())
        if not confirmed:
            at = float(sigma.flat[np.abs(values).argmax()])
            mine = to_mpf(sample(np.array([at], dtype=np.longdouble))[0])
            if abs(mine - in_mpmath(at)) > max(10 * tolerance * peak, negligible):
                raise Unresolved(CANCELS)
            confirmed = True
        return values.reshape(*sigma.shape, 1)

    return fit_panels(on_panels, edges, tolerance, MAX_WORK / (ROOTS.size * (order + 20) ** 2))


def _mode_series(truth: Truth, modes: Modes, last: int) -> tuple[Longs, Longs]:
    """[k, mode]: a_n (−λ_n R')^k/k!. And each λ_n R'."""
    with mp.workprec(128):
        r_prime = decimal(truth.cell.r_prime)
        rates = to_long(
            (round(math.sqrt(rate) / math.pi) * mp.pi) ** 2 * r_prime for rate, _ in modes
        )
        amplitudes = to_long(a for _, a in modes)
    ratios = -rates / np.arange(1, last + 1)[:, None]
    return np.cumprod(np.vstack([amplitudes, ratios]), axis=0, dtype=np.longdouble), rates
