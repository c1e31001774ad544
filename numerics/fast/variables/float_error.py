"""The round-off of the float64 path, measured against the same sums in two limbs."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ...blocks import Block, stored
from ...cells.roundoff_grid import NOISE_PLACES, noise_grid, sampled_panels
from ...model.arrays import Floats
from ...model.coefficients import cosine_coefficients
from ...model.compiled import kernel
from ...model.control import monomial_terms, scaled_coefficients
from ...model.states import InitialState
from ...model.time_mesh import NODES, Mesh, interpolation
from ..arithmetic.from_arb import ldexp
from ..arithmetic.simd import larger, largest, load, spread, store, total
from ..series.field import Field
from ..series.kernels import Integers
from ..series.mode_taylor import Part
from ..series.modes import Modes
from ..series.sums import Series

ROWS = tuple(map(Fraction, NOISE_PLACES))


@dataclass(frozen=True)
class Noise:
    """θ̄ and ū in float64, less their true values."""

    values: Floats
    """[ī, panel, row, point]; zero on panels that are not sampled for that ī."""
    sups: Floats
    """[ī, θ̄ or ū]; inf where float64 overflowed."""
    overflowed: np.ndarray


class FloatPath:
    """The terms of `Control` on the noise grid, for each n̄, as k̄ rises."""

    def __init__(self, state: InitialState, block: Block, modes: Modes) -> None:
        top = block.i_bar[-1]
        self.mesh = noise_grid(block.s, top)
        c = cosine_coefficients(state, block.n_bar[-1] + 1)
        table = scaled_coefficients(c, block.r_prime, block.tau, block.k_bar[-1])
        self.coefficients = np.ascontiguousarray(table[:, block.n_bar].T)
        """[n̄, k]."""
        times = block.tau + block.r_prime * self.mesh.sigma
        sigma = np.minimum((times - block.tau) / block.r_prime, 1)
        self._basis = monomial_terms(block.s, block.r_prime, sigma, top)
        self._k = -1
        self._terms: dict[int, Floats] = {}
        i = np.arange(top + 1)
        self._weights = np.array([*(float(x) ** (2 * i) for x in ROWS), 2.0 * i])
        self._series = Series(block, modes, self.mesh, top)
        self._sampled = sampled_panels(self.mesh, block.s, self._series.orders)

    def advance(self, k_bar: int, columns: list[int]) -> None:
        """Add the terms up to k̄, for these places on the axis of n̄."""
        with np.errstate(over="ignore", invalid="ignore"):
            while self._k < k_bar:
                self._k, monomial = self._k + 1, next(self._basis)
                for n in columns:
                    if n not in self._terms:
                        self._terms[n] = np.zeros(monomial.shape)
                    self._terms[n] += self.coefficients[n, self._k] * monomial

    def sums(self, n: int) -> Floats:
        """θ̄ and ū as `Control` adds them up, [ī, panel, row, point]."""
        terms = self._terms[n].reshape(-1, self.mesh.widths.size, NODES)
        return _float_sums(terms, self._weights, self._series.orders)

    def noise(self, n: int, count: int) -> Noise:
        """For place n on the axis of n̄, which keeps `count` modes, at the present k̄."""
        values = self.sums(n)
        truth, limbs = self._series.split_sums(Part.KEPT, slice(0, count), self._k, ROWS, 2, 2)
        half = int(truth.exponent[0]) // 2
        scales = ldexp(1.0, np.array([half, truth.exponent[0] - half])).clip(max=1e308)
        sups = np.zeros((len(values), 3))
        _subtract(values, limbs, scales[0], scales[1], self._sampled, sups)
        overflowed = sups[:, 2] != 0
        return Noise(values, stored(np.where(overflowed[:, None], np.inf, sups[:, :2])), overflowed)

    def total_error(self, noise: Noise, error: Field, mesh: Mesh, sup: Floats) -> Floats:
        """sup|θ − θ̄ in float64|, from the field of θ − θ̄ on another mesh, and its sup.

        Round-off takes both signs near that sup, so the total is never put below it.
        """
        float_error = noise.sups[:, 0]
        both = np.maximum(sup, float_error)
        close = np.flatnonzero((sup > 1e-3 * both) & (float_error > 1e-3 * both))
        if close.size:
            panel, basis = _locate(self.mesh, mesh)
            last = error.values.shape[2] - 2
            rows, exponents = np.array([0, last // 2, last]), error.exponent.astype(np.float64)
            for o in close:
                inputs = noise.values[o], self._sampled[o], error.values[o], rows, panel, basis
                both[o] = max(sup[o], _largest_gap(*inputs, np.exp2(exponents[o] / 2)))
        return stored(both)


@lru_cache(maxsize=4)
def _locate(points: Mesh, mesh: Mesh) -> tuple[Integers, Floats]:
    """For each point, its panel of `mesh` and the weights that interpolate there."""
    edges = np.array(mesh.edges)
    panel = np.searchsorted(edges, points.delta) - 1
    place = (points.delta - edges[panel]) / np.diff(edges)[panel]
    panel = np.where(points.right, mesh.widths.size - 1 - panel, panel)
    return panel, interpolation(np.where(points.right, 1 - place, place))


@kernel
def _float_sums(terms: Floats, weights: Floats, orders: Integers) -> Floats:
    out = np.empty((orders.size, terms.shape[1], weights.shape[0], NODES))
    for p in range(terms.shape[1]):
        for row in range(weights.shape[0]):
            running, i = spread(0.0), 0
            for o in range(orders.size):
                while i <= orders[o]:
                    running, i = running + load(terms, (i, p)) * weights[row, i], i + 1
                store(out, (o, p, row), running)
    return out


@kernel
def _subtract(
    values: Floats, truth: Floats, a: float, b: float, sampled: np.ndarray, sups: Floats
) -> None:
    """values −= a·b·truth. `sups` gets the sups for θ̄ and ū, and NaN third if any is not finite."""
    flux = values.shape[2] - 1
    for o in range(values.shape[0]):
        theta_top = flux_top = poison = spread(0.0)
        for p in range(values.shape[1]):
            for row in range(flux + 1):
                error = spread(0.0)
                if sampled[o, p]:
                    error = load(values, (o, p, row)) - load(truth, (0, o, p, row)) * a * b
                    error = error - load(truth, (1, o, p, row)) * a * b
                store(values, (o, p, row), error)
                poison = poison + error * 0.0
                if row < flux:
                    theta_top = larger(theta_top, error)
                else:
                    flux_top = larger(flux_top, error)
        sups[o, 0], sups[o, 1], sups[o, 2] = largest(theta_top), largest(flux_top), total(poison)


@kernel
def _largest_gap(
    noise: Floats,
    sampled: np.ndarray,
    error: Floats,
    rows: Integers,
    panel: Integers,
    basis: Floats,
    root: float,
) -> float:
    """max|root²·error − noise| over the sampled points, with `error` interpolated to them."""
    gap = 0.0
    for point in range(panel.size):
        p, j = divmod(point, NODES)
        for row in range(rows.size if sampled[p] else 0):
            exact = total(load(error, (panel[point], rows[row])) * load(basis, (point,)))
            gap = max(gap, abs(exact * root * root - noise[p, row, j]))
    return gap
