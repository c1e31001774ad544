"""The Gevrey step φ_s and its derivatives, in float64."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .numbers import Exponents, Floats
from .problem import Unresolved, check_gevrey_order, check_order


def gevrey_step(s: float, sigma: ArrayLike, order: int = 0) -> Floats:
    """The Gevrey step φ_s and its derivatives, in float64.

    φ_s falls from 1 for σ ≤ 0 to 0 for σ ≥ 1, and each of its derivatives is zero at both ends.

    Parameters
    ----------
    s
        The Gevrey order, strictly between 1 and 2. The nearer it is to 1, the steeper the step.
    sigma
        Times of any shape, as fractions of the step's duration.
    order
        The highest derivative that is wanted.

    Returns
    -------
    ndarray
        φ_s, φ_s', … stacked along a new first axis. A value beyond float64's range is ±inf.

    Raises
    ------
    ValueError
        If `s` or `order` is out of range, or `sigma` holds NaN.

    Examples
    --------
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
    order = len(ratios)
    left = sigma < 0.5
    delta = np.where(left, sigma, 1 - sigma)
    level = flatness(s, delta.clip(0))
    moving = level < 800 + 60 * order  # nearer the ends, everything underflows
    with np.errstate(all="ignore"):
        mantissa, exponent = _small_side(1 / (s - 1), delta[moving], level[moving], order)
    weight, shift = running_product(ratios)
    result = np.zeros((order + 1, sigma.size))
    with np.errstate(over="ignore"):
        result[:, moving] = np.ldexp(mantissa * weight[:, None], exponent + shift[:, None])
    result[:, left] *= -1  # φ(σ) = 1 − ψ(σ) on the left, and ψ(1 − σ) on the right
    result[0, left] += 1
    result[1::2, ~left] *= -1
    return result


def flatness(s: float, delta: Floats) -> Floats:
    """v = δ^−k − (1−δ)^−k for 0 ≤ δ ≤ ½. At a distance δ from an end, φ_s is flat to e^−v."""
    k = 1 / (s - 1)
    with np.errstate(divide="ignore", over="ignore"):
        return np.minimum(delta**-k, 1e300) * -np.expm1(-k * np.log1p((1 - 2 * delta) / delta))


@lru_cache(maxsize=256)
def pole_height(k: float) -> float:
    """Im w of φ_s's first pole on Re w = ½: the scale on which the step moves in its middle.

    With k = 1/(s − 1), it is sought under the rays from 0 and 1 at the angle π/2(k+1), where there
    is no other. If there is none, this is the height at which those rays meet.
    """
    low, high = 0.0, math.pi / (2 * k + 2)
    for _ in range(80):
        angle = (low + high) / 2
        below = k * math.log(2 * math.cos(angle)) + math.log(2 * math.sin(k * angle) / math.pi) < 0
        low, high = (angle, high) if below else (low, angle)
    if low < 1e-11:
        raise Unresolved("the step is too steep for times in float64; try an s further from 1")
    return math.tan(low) / 2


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


def _small_side(k: float, delta: Floats, level: Floats, order: int) -> tuple[Floats, Exponents]:
    """Taylor coefficients at δ ≤ ½ of ψ = e^g/(1 + e^g), where g = (1−δ)^−k − δ^−k = −level.

    They come from the recurrences for exp and for division, in O(order²). The value e^g is
    factored out, and the variable is (w − δ)/ρ, with ρ = 2^log_rho retuned for each point
    whenever its coefficients drift toward the ends of float64's range.
    """
    near, far = delta**-k, (1 - delta) ** -k
    size, size_exponent = split_exp(-level)
    small = np.ldexp(size, size_exponent)
    log_rho = np.floor((k + 1) * np.log2(delta) - np.log2(k))
    # The coefficients times ρ^j of: g, times j; e^(g−g₀); e^g; ψ·e^−g₀.
    slope, exp, whole, psi = np.zeros((4, order + 1, delta.size))
    exp[0], psi[0] = 1, 1 / (1 + small)
    found, unscale = psi.copy(), np.zeros_like(psi)  # as first found, so free of `order`
    for j in range(1, order + 1):
        growth = np.exp2(log_rho) * ((k + j - 1) / j)
        near, far = -near * growth / delta, far * growth / (1 - delta)
        slope[j] = j * (far - near)
        exp[j] = (slope[1 : j + 1] * exp[j - 1 :: -1]).sum(axis=0) / j
        whole[j] = small * exp[j]
        psi[j] = (exp[j] - (whole[1 : j + 1] * psi[j - 1 :: -1]).sum(axis=0)) * psi[0]
        found[j], unscale[j] = psi[j], -j * log_rho
        drift = np.log2(np.abs(psi[j - 1 : j + 1]).max(axis=0))
        if (off := np.abs(drift) > 200).any():
            change = np.round(-drift[off] / j * 1024) / 1024
            factor = np.exp2(np.arange(j + 1)[:, None] * change)
            for series in (slope, exp, whole, psi):
                series[: j + 1, off] *= factor
            near[off] *= factor[j]
            far[off] *= factor[j]
            log_rho[off] += change
    shift = np.floor(unscale)
    return found * size * np.exp2(unscale - shift), shift.astype(np.int64) + size_exponent
