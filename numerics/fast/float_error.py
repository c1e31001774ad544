"""The round-off of the float64 path, measured against the same sums in two limbs."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..blocks import Block, stored
from ..cells.roundoff_grid import NOISE_PLACES, noise_grid, sampled_panels
from ..model.coefficients import cosine_coefficients
from ..model.control import monomial_terms, scaled_coefficients
from ..model.numbers import Floats
from ..model.states import InitialState
from ..model.time_mesh import NODES, Mesh, interpolation
from .compiled import kernel
from .field import Field
from .kernels import Integers
from .limbs import ldexp
from .memory import empty, shared
from .mode_taylor import Part
from .modes import Modes
from .peaks import TALL, Peaks
from .simd import larger, largest, load, spread, store, total
from .sums import Series

_INTERVALS = len(NOISE_PLACES) - 1
_COMPARABLE = 1e-3
"""An error below this part of another adds nothing to it that is worth a search."""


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
        self.mesh, self._sampled_by_k = _grid(block.s, block.i_bar, block.k_bar)
        c = _coefficients(state, block.n_bar[-1] + 1)
        table = scaled_coefficients(c, block.r_prime, block.tau, block.k_bar[-1])
        self.coefficients = np.ascontiguousarray(table[:, block.n_bar].T)
        """[n̄, k]: the coefficient of φ_s σ^k in ȳ, as `Control` rounds it."""
        times = block.tau + block.r_prime * self.mesh.sigma  # σ as `Control` rounds it
        sigma = np.minimum((times - block.tau) / block.r_prime, 1)
        self._basis = monomial_terms(block.s, block.r_prime, sigma, top)
        self._added = 0
        self._terms: dict[int, Floats] = {}
        i = np.arange(top + 1)
        self._weights = np.array([*(x ** (2 * i) for x in NOISE_PLACES), 2.0 * i])
        self._series = Series(block, modes, self.mesh, top)

    def advance(self, k_bar: int, columns: list[int]) -> None:
        """Add the terms up to k̄, for these places on the axis of n̄."""
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(self._added, k_bar + 1):
                monomial = next(self._basis)
                for n in columns:
                    if n not in self._terms:
                        self._terms[n] = np.zeros(monomial.shape)
                    self._terms[n] += self.coefficients[n, k] * monomial
        self._added, self._sampled = k_bar + 1, self._sampled_by_k[k_bar]

    def truth(self, count: int) -> tuple[Floats, int]:
        """θ̄ and ū of the first `count` modes at the present k̄, in two limbs."""
        return self._series.two_limbs(Part.kept(self._added - 1), slice(0, count), _INTERVALS)

    def noise(self, n: int, truth: tuple[Floats, int]) -> Noise:
        """For place n on the axis of n̄: θ̄ and ū as `Control` adds them up, less the truth."""
        limbs, exponent = truth
        terms = self._terms[n].reshape(-1, self.mesh.widths.size, NODES)
        halves = np.array([exponent // 2, exponent - exponent // 2])
        a, b = ldexp(1.0, halves).clip(max=1e308)
        values, sups = empty(*limbs.shape[1:]), np.zeros((limbs.shape[1], 3))
        running = empty(*limbs.shape[2:])
        running.fill(0)
        inputs = terms, self._weights, self._series.orders, limbs, a, b, self._sampled
        sum_and_subtract(*inputs, running, values, sups)
        overflowed = sups[:, 2] != 0
        return Noise(values, stored(np.where(overflowed[:, None], np.inf, sups[:, :2])), overflowed)

    def total_error(self, noise: Noise, error: Field, mesh: Mesh, peaks: Peaks) -> Floats:
        """sup|θ − θ̄ in float64|, from the field of θ − θ̄ on another mesh, and its peaks.

        Round-off takes both signs near that sup, so the total is never put below it.
        """
        sup, float_error = peaks.stored(), noise.sups[:, 0]
        both = np.maximum(sup, float_error)
        close = np.flatnonzero(np.minimum(sup, float_error) > _COMPARABLE * both)
        if close.size:
            last = error.values.shape[2] - 2
            rows, roots = np.array([0, last // 2, last]), np.exp2(error.exponent[close] / 2)
            gaps, reach = sup[close], peaks.tops / TALL
            inputs = noise.values, self._sampled, error.values, reach, rows
            largest_gaps(*inputs, *_locate(self.mesh, mesh), close, roots, gaps)
            both[close] = gaps
        return stored(both)


_coefficients = lru_cache(maxsize=4)(cosine_coefficients)


@shared
def _grid(
    s: float, i_bar: tuple[int, ...], k_bar: tuple[int, ...]
) -> tuple[Mesh, dict[int, np.ndarray]]:
    """The mesh that serves every cell, and the panels that count at each k̄."""
    mesh = noise_grid(s, i_bar[-1], k_bar[-1])
    return mesh, {k: sampled_panels(mesh, s, i_bar, k) for k in k_bar}


@shared
def _locate(points: Mesh, mesh: Mesh) -> tuple[Integers, Floats]:
    """For each point, its panel of `mesh` and the weights that interpolate there."""
    edges = np.array(mesh.edges)
    panel = np.searchsorted(edges, points.delta) - 1
    place = (points.delta - edges[panel]) / np.diff(edges)[panel]
    panel = np.where(points.right, mesh.widths.size - 1 - panel, panel)
    return panel, interpolation(np.where(points.right, 1 - place, place))


@kernel
def sum_and_subtract(
    terms: Floats,
    weights: Floats,
    orders: Integers,
    truth: Floats,
    a: float,
    b: float,
    sampled: np.ndarray,
    running: Floats,
    out: Floats,
    sups: Floats,
) -> None:
    """out = Σ_(i≤ī) terms·weights − a·b·truth, with the sum rounded as NumPy rounds it.

    `sups` gets the sups for θ̄ and ū, and NaN third if any value is not finite.
    """
    flux = weights.shape[0] - 1
    for o in range(orders.size):
        theta_top = flux_top = zero_or_nan = spread(0.0)
        for p in range(terms.shape[1]):
            for row in range(flux + 1):
                value, error = load(running, (p, row)), spread(0.0)
                for i in range(orders[o - 1] + 1 if o else 0, orders[o] + 1):
                    value = value + load(terms, (i, p)) * weights[row, i]
                store(running, (p, row), value)
                if sampled[o, p]:
                    error = value - load(truth, (0, o, p, row)) * a * b
                    error = error - load(truth, (1, o, p, row)) * a * b
                store(out, (o, p, row), error)
                zero_or_nan = zero_or_nan + error * 0.0
                if row < flux:
                    theta_top = larger(theta_top, error)
                else:
                    flux_top = larger(flux_top, error)
        sups[o, 0], sups[o, 1] = largest(theta_top), largest(flux_top)
        sups[o, 2] = total(zero_or_nan)


@kernel
def largest_gaps(
    noise: Floats,
    sampled: np.ndarray,
    error: Floats,
    reach: Floats,
    rows: Integers,
    panel: Integers,
    basis: Floats,
    orders: Integers,
    roots: Floats,
    gaps: Floats,
) -> None:
    """Raise `gaps` to max|root²·error − noise|, with `error` interpolated to the sampled points.

    On a panel of its own mesh, |error| stays below `reach`.
    """
    for q in range(orders.size):
        o, root = orders[q], roots[q]
        for p in range(sampled.shape[1]):
            most = 0.0
            for point in range(p * NODES, (p + 1) * NODES):
                most = max(most, reach[o, panel[point]])
            for row in range(rows.size if sampled[o, p] else 0):
                if most * root * root + largest(load(noise, (o, p, row))) <= gaps[q]:
                    continue
                for j in range(NODES):
                    point = p * NODES + j
                    exact = total(load(error, (o, panel[point], rows[row])) * load(basis, (point,)))
                    gaps[q] = max(gaps[q], abs(exact * root * root - noise[o, p, row, j]))
