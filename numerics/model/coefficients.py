"""The coefficients c_n of θ₀ and ȳ_k of the flat output, in float64."""

import numpy as np
from scipy.special import cosdg, sindg, spherical_jn

from .arrays import Floats
from .gevrey import running_product, split_exp
from .states import InitialState


def cosine_coefficients(state: InitialState, count: int) -> Floats:
    """c_0 … c_(count−1), each straight piece integrated in closed form about its middle."""
    c = np.zeros(count)
    c[: state.cosines.size] = state.cosines[:count]
    x, v = state.nodes, state.levels
    width, middle = np.diff(x), (x[1:] + x[:-1]) / 2
    level, tilt = width * (v[1:] + v[:-1]) / 2, width * np.diff(v) / 2
    for n in range(count if x.size else 0):
        half, angle = n * np.pi * width / 2, 180 * n * middle  # degrees keep exact zeros exact
        j0, j1 = _spherical_bessel(half)
        even, odd = level * cosdg(angle) * j0, tilt * sindg(angle) * j1
        c[n] += np.sum(even - odd) * (np.sqrt(2) if n else np.sqrt(0.5))
    return c


def _spherical_bessel(z: Floats) -> tuple[Floats, Floats]:
    """j₀ and j₁. Short pieces, of which a profile may have millions, take the Taylor series."""
    square, wide = z * z, z > 0.01
    j0 = 1 - square / 6 * (1 - square / 20 * (1 - square / 42))
    j1 = z / 3 * (1 - square / 10 * (1 - square / 28))
    j0[wide], j1[wide] = spherical_jn(0, z[wide]), spherical_jn(1, z[wide])
    return j0, j1


def flat_coefficients(c: Floats, tau: float, ratios: Floats) -> Floats:
    """w_k ȳ_k = w_k √2 Σ_(n≤n̄) c_n e^(−λ_n τ) (−λ_n)^k, indexed [k, n̄].

    The weights are w_0 = 1 and w_k = w_(k−1)·ratios[k−1]; only the product has to fit in float64.
    """
    rate = (np.pi * np.arange(c.size)) ** 2
    decay, decay_exponent = split_exp(-rate * tau)
    power, exponent = running_product(-ratios[:, None] * rate)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.ldexp(np.sqrt(2) * c * decay * power, exponent + decay_exponent).cumsum(axis=1)
