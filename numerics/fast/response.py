"""The temperature at x = 1 of a rod that starts at rest and receives a given flux.

It is the convolution of the flux with 1 + 2Σ e^(−λ_n t). Each exponential is integrated exactly
against each panel's polynomial, so the kernel's singularity needs no care. The modes of an octave
are replaced by the nodes of Gauss's rule for a discrete sum, and those too fast for the finest
panel act at once.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.linalg import eigh_tridiagonal

from ..model.arrays import Floats
from ..model.compiled import kernel
from ..model.time_mesh import GAUSS, NODES, Mesh, interpolation
from .arithmetic.simd import fma, load, spread, store

_PER_OCTAVE = 6


class Response:
    """The convolution on one mesh."""

    def __init__(self, mesh: Mesh, r_prime: float) -> None:
        widths, self._kind = np.unique(mesh.widths * r_prime, return_inverse=True)
        octaves = max(1, int(np.ceil(np.log2(100 / np.sqrt(widths[0]) / 8))))
        tables = [_panel_tables(float(width), octaves) for width in widths]
        self._tables = tuple(np.array(table) for table in zip(*tables, strict=True))
        self.gain = r_prime + min(1 / 3, 2 * np.sqrt(r_prime / np.pi))
        """No response exceeds this times the largest flux."""

    def __call__(self, values: Floats) -> Floats:
        """From the flux in the last row of values[ī, panel, row, point] to a field of one row."""
        return _convolve(values, self._kind, *self._tables)


def _exponentials(octaves: int) -> tuple[Floats, Floats, float]:
    """Rates and weights for the modes below 8·2^octaves, and Σ 2/λ_n over the rest."""
    modes, weights = [np.arange(8.0)], [np.array([1.0, *[2.0] * 7])]
    j = np.arange(1, _PER_OCTAVE)
    for size in 8 * 2.0 ** np.arange(octaves):  # the Jacobi matrix of the Gram polynomials
        coupling = np.sqrt(j**2 * (size**2 - j**2) / (4 * (4 * j**2 - 1)))
        nodes, vectors = eigh_tridiagonal(np.zeros(_PER_OCTAVE), coupling)
        modes.append(nodes + (3 * size - 1) / 2)
        weights.append(2 * size * vectors[0] ** 2)
    padding = np.zeros(-(8 + _PER_OCTAVE * octaves) % NODES)
    rates = (np.pi * np.concatenate([*modes, padding])) ** 2
    return rates, np.concatenate([*weights, padding]), 2 / np.pi**2 / (8 * 2**octaves - 0.5)


@lru_cache(maxsize=256)
def _panel_tables(width: float, octaves: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Flux → temperature within the panel; flux → modes; modes → temperature; modes → modes."""
    rates, weights, instant = _exponentials(octaves)
    moments = np.array([_moments(rate * width) for rate in rates]) * width
    local = np.tensordot(weights, moments[:, :NODES], 1) + instant * np.eye(NODES)
    carry = weights[:, None] * np.exp(-np.outer(rates * width, GAUSS))
    gather = moments[:, NODES].T.reshape(NODES, -1, NODES)
    return local.T, gather, carry, np.exp(-rates * width).reshape(-1, NODES)


@lru_cache(maxsize=8192)
def _moments(rate: float) -> Floats:
    """∫₀^p e^(−rate·(p−q)) ℓ_j(q) dq, for p at the panel's points and its end: [p, j]."""
    ends = np.append(GAUSS, 1.0)
    reach = np.minimum(ends, 36 / rate if rate else 1.0)
    lags = np.outer(reach, _LAGS)
    basis = interpolation((ends[:, None] - lags).ravel()).reshape(*lags.shape, NODES)
    return np.einsum("pq,pqj->pj", np.outer(reach, _LAG_WEIGHTS) * np.exp(-rate * lags), basis)


_LAGS, _LAG_WEIGHTS = (legendre.leggauss(28) + np.array([[1], [0]])) / 2


@kernel
def _convolve(
    values: Floats,
    kind: NDArray[np.int64],
    local: Floats,
    gather: Floats,
    carry: Floats,
    fade: Floats,
) -> Floats:
    out = np.empty((values.shape[0], values.shape[1], 1, NODES))
    state, flux = np.empty((fade.shape[1], NODES)), values.shape[2] - 1
    for o in range(values.shape[0]):
        state[:] = 0
        for p in range(values.shape[1]):
            w, theta = kind[p], spread(0.0)
            for j in range(NODES):
                theta = fma(values[o, p, flux, j], load(local, (w, j)), theta)
            for part in range(len(state)):
                modes = load(state, (part,)) * load(fade, (w, part))
                for j in range(NODES):
                    theta = fma(state[part, j], load(carry, (w, part * NODES + j)), theta)
                    modes = fma(values[o, p, flux, j], load(gather, (w, j, part)), modes)
                store(state, (part,), modes)
            store(out, (o, p, 0), theta)
    return out
