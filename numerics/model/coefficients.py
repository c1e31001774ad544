"""The coefficients c_n of θ₀ and ȳ_k of the flat output, in float64."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .gevrey import running_product, split_exp
from .numbers import Floats
from .states import InitialState

_POWERS_OF_I = np.array([1, 1j, -1, -1j])
_EXTINCT = 1e8
"""No product of 2,000 float64 factors makes up for a fall by e to this power."""


def cosine_coefficients(state: InitialState, count: int) -> Floats:
    """c_0 … c_(count−1), each straight piece integrated in closed form about its middle."""
    c = np.zeros(count)
    c[: state.cosines.size] = state.cosines[:count]
    x, half = state.nodes, state.levels / 2  # whose sums cannot overflow
    width, middle = np.diff(x), (x[1:] + x[:-1]) / 2
    level, tilt = width * (half[1:] + half[:-1]), width * np.diff(half)
    for n in range(count if x.size else 0):
        j0, j1 = _spherical_bessel(n * np.pi * width / 2)
        turn = _half_turns(n * middle)
        even, odd = level * turn.real * j0, tilt * turn.imag * j1
        c[n] += np.sum(even - odd) * (np.sqrt(2) if n else np.sqrt(0.5))
    return c


def _half_turns(t: Floats) -> NDArray[np.complex128]:
    """e^(iπt), exact at multiples of ½. SciPy has this, but takes 0.2 s to import."""
    quarters = np.round(2 * t)
    return np.exp(1j * np.pi * (t - quarters / 2)) * _POWERS_OF_I[quarters.astype(int) % 4]


def _spherical_bessel(z: Floats) -> tuple[Floats, Floats]:
    """j₀ and j₁. Short pieces, of which a profile may have millions, take the Taylor series."""
    square, wide = z * z, z > 0.5
    j0, j1 = np.ones((2, z.size))
    for m in range(7 if z.max() > 0.01 else 3, 0, -1):  # the next term is below 1e-17
        j0 = 1 - square * j0 / (2 * m * (2 * m + 1))
        j1 = 1 - square * j1 / (2 * m * (2 * m + 3))
    j1 *= z / 3
    j0[wide] = np.sin(z[wide]) / z[wide]
    j1[wide] = (j0[wide] - np.cos(z[wide])) / z[wide]
    return j0, j1


def decay_exponents(modes: ArrayLike, t: ArrayLike) -> Floats:
    """λ_n·t for the modes numbered n, held at a value that no other factor makes up for."""
    return np.minimum((np.pi * np.asarray(modes)) ** 2 * np.minimum(t, _EXTINCT), _EXTINCT)


def flat_coefficients(c: Floats, tau: float, ratios: Floats) -> Floats:
    """w_k ȳ_k = w_k √2 Σ_(n≤n̄) c_n e^(−λ_n τ) (−λ_n)^k, indexed [k, n̄].

    The weights are w_0 = 1 and w_k = w_(k−1)·ratios[k−1]; only the product has to fit in float64.
    """
    rate = (np.pi * np.arange(c.size)) ** 2
    decay, decay_exponent = split_exp(-decay_exponents(np.arange(c.size), tau))
    with np.errstate(over="ignore", invalid="ignore"):
        power, exponent = running_product(-ratios[:, None] * rate)
        return np.ldexp(np.sqrt(2) * c * decay * power, exponent + decay_exponent).cumsum(axis=1)
