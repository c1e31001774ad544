"""The temperature at x = 1 of a rod that starts at rest and receives a given flux.

It is the convolution of the flux with 1 + 2Σ e^(−λ_n t). Each exponential is integrated exactly
against each panel's polynomial, so the kernel's singularity needs no care. The modes of an octave
are replaced by the nodes of Gauss's rule for a discrete sum, and those too fast for the finest
panel act at once.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ..model.numbers import Floats
from ..model.time_mesh import GAUSS, NODES, TO_LEGENDRE, Mesh, interpolation
from .compiled import kernel
from .memory import empty, shared
from .simd import fma, load, spread, store

_PER_OCTAVE = 6
_ENDS = np.append(GAUSS, 1.0)
"""A panel's points, and its end."""
_FAST = 36.0
"""From this rate on, `_moments` integrates by parts. Below it, 28 Gauss points are enough."""


def gain(r_prime: float) -> float:
    """Within the window, no temperature exceeds this times the largest flux."""
    return r_prime + min(1 / 3, 2 * (r_prime / np.pi) ** 0.5)


class Response:
    """The convolution on one mesh."""

    def __init__(self, mesh: Mesh, r_prime: float) -> None:
        self._tables = _mesh_tables(mesh, r_prime)

    def __call__(self, values: Floats) -> Floats:
        """From the flux in the last row of values[ī, panel, row, point] to a field of one row."""
        return _convolve(values, *self._tables)


@shared
def _mesh_tables(mesh: Mesh, r_prime: float) -> tuple[np.ndarray, ...]:
    """Each panel's place among the distinct widths, and the tables for those widths."""
    widths, kind = np.unique(mesh.widths * r_prime, return_inverse=True)
    octaves = max(1, int(np.ceil(np.log2(100 / np.sqrt(widths[0]) / 8))))
    tables = [_panel_tables(float(width), octaves) for width in widths]
    return kind, *(np.array(table) for table in zip(*tables, strict=True))


@cache
def _exponentials(octaves: int) -> tuple[Floats, Floats, float]:
    """Rates and weights for the modes below 8·2^octaves, and Σ 2/λ_n over the rest."""
    modes, weights = [np.arange(8.0)], [np.array([1.0, *[2.0] * 7])]
    j = np.arange(1, _PER_OCTAVE)
    for size in 8 * 2.0 ** np.arange(octaves):  # the Jacobi matrix of the Gram polynomials
        coupling = np.sqrt(j**2 * (size**2 - j**2) / (4 * (4 * j**2 - 1)))
        nodes, vectors = np.linalg.eigh(np.diag(coupling, -1))
        modes.append(nodes + (3 * size - 1) / 2)
        weights.append(2 * size * vectors[0] ** 2)
    padding = np.zeros(-(8 + _PER_OCTAVE * octaves) % NODES)
    rates = (np.pi * np.concatenate([*modes, padding])) ** 2
    return rates, np.concatenate([*weights, padding]), 2 / np.pi**2 / (8 * 2**octaves - 0.5)


@shared
def _panel_tables(width: float, octaves: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Flux → temperature within the panel; flux → modes; modes → temperature; modes → modes."""
    rates, weights, instant = _exponentials(octaves)
    moments = _moments(rates * width) * width
    local = np.tensordot(weights, moments[:, :NODES], 1) + instant * np.eye(NODES)
    carry = weights[:, None] * np.exp(-np.outer(rates * width, GAUSS))
    gather = moments[:, NODES].T.reshape(NODES, -1, NODES)
    return local.T, gather, carry, np.exp(-rates * width).reshape(-1, NODES)


def _moments(rates: Floats) -> Floats:
    """∫₀^p e^(−rate·(p−q)) ℓ_j(q) dq, for p at the panel's points and its end: [rate, p, j]."""
    lags, by_lag, derivatives, at_start = _bases()
    moments, slow = np.empty((rates.size, _ENDS.size, NODES)), rates < _FAST
    moments[slow] = (np.exp(-lags[:, None] * rates[slow, None]) @ by_lag).swapaxes(0, 1)
    fast = rates[~slow, None]
    factors = (-1 / fast) ** np.arange(NODES) / fast  # of each derivative of ℓ_j
    early = np.exp(-fast * _ENDS)[..., None] * (factors @ at_start)[:, None]
    moments[~slow] = np.tensordot(factors, derivatives, 1) - early
    return moments


@cache
def _bases() -> tuple[Floats, Floats, Floats, Floats]:
    """Gauss's lags p − q and weights times ℓ_j(q); ℓ_j's derivatives at each p, and at 0."""
    places, weights = (legendre.leggauss(28) + np.array([[1], [0]])) / 2
    lags = np.outer(_ENDS, places)
    basis = interpolation((_ENDS[:, None] - lags).ravel()).reshape(*lags.shape, NODES)
    series = [TO_LEGENDRE]
    for _ in range(NODES - 1):
        series.append(legendre.legder(series[-1], scl=2))
    at = legendre.legvander(2 * np.append(_ENDS, 0) - 1, NODES - 1)
    derivatives = np.array([at[:, : len(terms)] @ terms for terms in series])
    by_lag = np.outer(_ENDS, weights)[..., None] * basis
    return lags, by_lag, derivatives[:, :-1].copy(), derivatives[:, -1]


def _convolve(values: Floats, kind: NDArray[np.int64], *tables: Floats) -> Floats:
    out = empty(*values.shape[:2], 1, NODES)
    _march(values, kind, *tables, np.zeros((len(values), *tables[-1].shape[1:])), out)
    return out


@kernel
def _march(
    values: Floats,
    kind: NDArray[np.int64],
    local: Floats,
    gather: Floats,
    carry: Floats,
    fade: Floats,
    state: Floats,
    out: Floats,
) -> None:
    """Go through the panels in order. state[ī] holds the modes' amplitudes, 16 to a row."""
    flux = values.shape[2] - 1
    for p in range(values.shape[1]):
        w = kind[p]
        for o in range(values.shape[0]):
            theta = spread(0.0)
            for j in range(NODES):
                theta = fma(values[o, p, flux, j], load(local, (w, j)), theta)
            for part in range(state.shape[1]):
                modes, earlier = load(state, (o, part)) * load(fade, (w, part)), spread(0.0)
                for j in range(NODES):
                    earlier = fma(state[o, part, j], load(carry, (w, part * NODES + j)), earlier)
                    modes = fma(values[o, p, flux, j], load(gather, (w, j, part)), modes)
                store(state, (o, part), modes)
                theta = theta + earlier
            store(out, (o, p, 0), theta)
