"""The Gevrey step φ_s and its derivatives, in float64."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .blocks import Floats
from .problem import check_gevrey_order, check_order

Exponents = NDArray[np.int64]


def gevrey_step(s: float, sigma: ArrayLike, order: int = 0) -> Floats:
    """φ_s(σ), φ_s'(σ), … up to `order`, stacked along a new first axis.

    φ_s falls from 1 for σ ≤ 0 to 0 for σ ≥ 1. A derivative beyond float64's range is ±inf.

    >>> gevrey_step(1.5, 0.5, order=1)
    array([ 0.5, -8. ])
    """
    check_gevrey_order(s)
    check_order("order", order)
    sigma = np.asarray(sigma, dtype=float)
    if np.isnan(sigma).any():
        raise ValueError("sigma holds NaN")
    return weighted_taylor(s, sigma.ravel(), np.arange(1.0, order + 1)).reshape(
        order + 1, *sigma.shape
    )


def weighted_taylor(s: float, sigma: Floats, ratios: Floats) -> Floats:
    """w_j φ_s^(j)(σ)/j! for j ≤ len(ratios), where w_0 = 1 and w_j = w_(j−1)·ratios[j−1].

    Neither factor has to fit in float64: only their product does.
    """
    order, k = len(ratios), 1 / (s - 1)
    left = sigma < 0.5
    delta = np.where(left, sigma, 1 - sigma)
    moving = delta > (800 + 60 * order) ** (-1 / k)  # nearer the ends, everything underflows
    mantissa, exponent = _flank(k, delta[moving], order)
    weight, shift = running_product(ratios)
    result = np.zeros((order + 1, sigma.size))
    with np.errstate(over="ignore"):
        result[:, moving] = np.ldexp(mantissa * weight[:, None], exponent + shift[:, None])
    result[:, left] *= -1  # φ(σ) = 1 − ψ(σ) on the left, and ψ(1 − σ) on the right
    result[0, left] += 1
    result[1::2, ~left] *= -1
    return result


def running_product(factors: Floats) -> tuple[Floats, Exponents]:
    """1, f₀, f₀f₁, … along the first axis, as mantissas and powers of two."""
    mantissa = np.ones((len(factors) + 1, *factors.shape[1:]))
    exponent = np.zeros(mantissa.shape, dtype=np.int64)
    for j, factor in enumerate(factors):
        mantissa[j + 1], carry = np.frexp(mantissa[j] * factor)
        exponent[j + 1] = exponent[j] + carry
    return mantissa, exponent


def split_exp(power: Floats) -> tuple[Floats, Exponents]:
    """e^power as a mantissa and a power of two, so that it does not underflow."""
    exponent = np.ceil(np.minimum(power + 700, 0) / np.log(2))
    mantissa, carry = np.frexp(np.exp(power - exponent * np.log(2)))
    return mantissa, exponent.astype(np.int64) + carry


def _flank(k: float, delta: Floats, order: int) -> tuple[Floats, Exponents]:
    """Taylor coefficients at δ ≤ ½ of ψ = e^g/(1 + e^g), where g = (1−δ)^−k − δ^−k ≤ 0.

    They come from the recurrences for exp and for division, in O(order²). The value e^g is
    factored out, and the variable is (w − δ)/ρ, with ρ = 2^log_rho retuned for each point
    whenever its coefficients drift toward the ends of float64's range.
    """
    near, far = delta**-k, (1 - delta) ** -k
    size, size_exponent = split_exp(far - near)
    small = np.ldexp(size, size_exponent)
    log_rho = np.floor(np.log2(delta / (k * near)))
    slope, exp, psi = np.zeros((3, order + 1, delta.size))  # j·g_j, e^(g−g₀), ψ·e^−g₀
    exp[0], psi[0] = 1, 1 / (1 + small)
    for j in range(1, order + 1):
        growth = np.exp2(log_rho) * ((k + j - 1) / j)
        near, far = -near * growth / delta, far * growth / (1 - delta)
        slope[j] = j * (far - near)
        exp[j] = np.einsum("jt,jt->t", slope[1 : j + 1], exp[j - 1 :: -1]) / j
        carried = np.einsum("jt,jt->t", exp[1 : j + 1], psi[j - 1 :: -1])
        psi[j] = (exp[j] - small * carried) * psi[0]
        drift = np.log2(np.abs(psi[j - 1 : j + 1]).max(axis=0))
        if (off := np.abs(drift) > 200).any():
            change = np.round(-drift[off] / j * 1024) / 1024
            factor = np.exp2(np.arange(j + 1)[:, None] * change)
            for series in (slope, exp, psi):
                series[: j + 1, off] *= factor
            near[off] *= factor[j]
            far[off] *= factor[j]
            log_rho[off] += change
    unscale = -np.arange(order + 1)[:, None] * log_rho
    whole = np.floor(unscale)
    return psi * size * np.exp2(unscale - whole), whole.astype(np.int64) + size_exponent
