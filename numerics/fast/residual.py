"""sup|θ̂(τ+R', ·)|: what the truncated flux leaves in the rod.

w = θ̄ − θ̂ has no flux at either end, and the source ȳ^(ī+1) x^2ī/(2ī)!. With X_(m,i) the m-th
cosine coefficient of x^2i/(2i)!, λ = λ_m and κ = min(ī, k̄), integration by parts gives

    w_m(τ+R') = e^(−λR') [w_m(τ) − X_(m,ī) Σ_(j≤κ) (−λ)^(ī−j) ȳ_j] + X_(m,ī) (−λ)^(ī+1) J_m,

where J_m = ∫ e^(−λ(τ+R'−t)) ȳ dt. The bracket's sums cancel to any depth, and come from Arb.
J_m does not, and comes from Gauss's rule. By Parseval, the sum over m cannot cancel either.
"""

import math
from functools import cache

import numpy as np
from flint import arb
from scipy.fft import dct, next_fast_len

from ..blocks import Block, Floats, stored
from ..mesh import NODES, TO_LEGENDRE, Mesh
from ..problem import Unresolved
from . import kernels
from .balls import NO_EXPONENT, Scaled, decimal, ldexp, precision, split
from .grids import time_grid
from .limbs import LADDER, unit_error
from .modes import Modes
from .peaks import trusted
from .recipes import Part, Recipes, extreme_points, magnitudes, mode_points

MAX_MODES = 2**13
"""The budget for the number of cosine modes of the residual."""


class Residual:
    """The final residuals of one block."""

    def __init__(self, block: Block, modes: Modes) -> None:
        self._block, self._modes = block, modes
        self._orders = np.array(block.i_bar)
        self._recipes = cache(
            lambda limbs: Recipes(modes, block.r_prime, block.k_bar[-1], 0, limbs)
        )
        guess = (block.i_bar[-1] + 10) ** (block.s / 2) / math.sqrt(block.r_prime)
        self._resize(time_grid(block, modes, None), 8 + math.ceil(0.7 * guess))

    def sup(self, k_bar: int, count: int) -> Floats:
        """For each ī, with the first `count` modes kept. NaN where it cannot be trusted."""
        for limbs in LADDER:
            while True:
                integral, doubt, exponent = self._integrals(k_bar, count, limbs)
                amplitudes, error, top = self._amplitudes(k_bar, count, integral, doubt, exponent)
                if amplitudes is not None:
                    break
                self._resize(self._mesh, self._count * 3 // 2)
            size = _cosine_sup(amplitudes)
            if (good := trusted(size, error, top)).all():
                break
        return np.where(good, stored(ldexp(size, top)), np.nan)

    def _resize(self, mesh: Mesh, count: int) -> None:
        if count > MAX_MODES:
            raise Unresolved(f"the final residual needs more than the budget of {MAX_MODES} modes")
        block, modes = self._block, self._modes
        if count != getattr(self, "_count", None):
            self._algebra = _Algebra(block, modes, count)
        self._mesh, self._count = mesh, count
        self._points = cache(lambda limbs: mode_points(modes, block.r_prime, mesh, limbs))
        self._extremes = extreme_points(modes, block.r_prime, mesh)
        k, left = 1 / (block.s - 1), np.where(mesh.right, mesh.delta, 1 - mesh.delta)
        with np.errstate(over="ignore"):
            log_step = -np.logaddexp(0, left**-k - mesh.sigma**-k)
        level = log_step - np.outer((np.pi * np.arange(count)) ** 2 * block.r_prime, left)
        self._shift = np.ceil(level.max(axis=1) / math.log(2)).astype(np.int64)
        self._kernel = np.exp(level - self._shift[:, None] * math.log(2))
        self._kernel[self._kernel < 1e-200] = 0
        self._by_panel = (self._kernel * mesh.weights).reshape(count, -1, NODES).sum(axis=2)

    def _integrals(self, k_bar: int, count: int, limbs: int) -> tuple[Floats, Floats, np.ndarray]:
        """J_m/R', its error, and the exponent of their unit."""
        if count == 0:
            return np.zeros(self._count), np.zeros(self._count), self._shift + NO_EXPONENT
        band = slice(0, count)
        recipe, exponent = self._recipes(limbs).recipe(Part.KEPT, band, k_bar, np.zeros(1, int))
        while True:
            sigma, decay = self._points(limbs)
            y, mesh = kernels.values(recipe, sigma, decay[band]).ravel(), self._mesh
            size = self._kernel @ (np.abs(y) * mesh.weights)
            some = slice(None, None, max(1, self._count // 12))
            tail = np.abs((self._kernel[some] * y).reshape(-1, NODES) @ TO_LEGENDRE[-2:].T)
            tail = tail.sum(axis=1).reshape(-1, mesh.widths.size) * mesh.widths
            bound = kernels.values(magnitudes(recipe), self._extremes[0], self._extremes[1][band])
            noise = self._by_panel @ bound.ravel()[: mesh.widths.size]
            noise *= unit_error(limbs, k_bar + 16)
            rough = (tail > (1e-4 * size + 10 * noise)[some, None]).any(axis=0)
            if not rough.any():  # Gauss's rule then errs by the square of that
                error = noise + 1e-8 * size + 1e-200 * np.abs(y).max()
                return self._kernel @ (y * mesh.weights), error, self._shift + exponent
            self._resize(mesh.bisected(rough, "the final residual's integrand"), self._count)

    def _amplitudes(
        self, k_bar: int, count: int, integral: Floats, doubt: Floats, exponent: np.ndarray
    ) -> tuple[Floats | None, Floats, np.ndarray]:
        """w_m as [ī, m], the error of their sum, and its exponent. None if more m are needed."""
        algebra = self._algebra
        start, start_error, history = algebra.bracket(count, np.minimum(self._orders, k_bar))
        near, source = start.exponent.shape[1], algebra.source
        boundary = algebra.boundary.exponent + history.exponent
        driven = source.exponent + exponent
        top = np.max([part.max(axis=1) for part in (driven, boundary, start.exponent)], axis=0)
        factor = ldexp(source.mantissa[..., 0], driven - top[:, None])
        amplitudes = factor * integral
        sizes = np.abs(factor) * (np.abs(integral) + 1e8 * doubt.clip(max=1e-8 * np.abs(integral)))
        error = np.abs(factor) @ doubt + ldexp(1.0, start_error - top)
        for part in (
            start.shifted(-top[:, None]),
            Scaled(algebra.boundary.mantissa * history.mantissa, boundary).shifted(-top[:, None]),
        ):
            amplitudes[:, :near] += part[..., 0]
            error += 1e-15 * np.abs(part).sum(axis=(1, 2))
        last, before = sizes[:, -3:].sum(axis=1), sizes[:, -6:-3].sum(axis=1)
        largest = np.abs(amplitudes).max(axis=1) + error
        ended = (last <= before) & (last * self._count <= 1e-2 * largest)
        return (amplitudes if ended.all() else None), error, top


class _Algebra:
    """The parts of w_m that are finite sums."""

    def __init__(self, block: Block, modes: Modes, count: int) -> None:
        self._block, self._modes = block, modes
        r_prime, top = block.r_prime, block.i_bar[-1]
        m = np.arange(count) * np.pi
        near = max(1, int(np.sum(m**2 * r_prime < 1500 + 2 * m + 1 / block.tau)))
        self._bits = 1200 + 5 * count + int(1 / block.tau)
        with precision(self._bits):
            self._rates = [-((arb.pi() * m) ** 2) for m in range(count)]
            self._fades = [(rate * decimal(r_prime)).exp() for rate in self._rates[:near]]
            shapes = [_power_coefficients(m, rate, top) for m, rate in enumerate(self._rates)]
            self._shapes = shapes[:near]
            source = [
                shape[i] * rate ** (i + 1) * decimal(r_prime)
                for i in block.i_bar
                for shape, rate in zip(shapes, self._rates, strict=True)
            ]
            boundary = [
                -shape[i] * (rate**i if m else 1) * fade
                for i in block.i_bar
                for m, (shape, rate, fade) in enumerate(
                    zip(shapes, self._rates, self._fades, strict=False)
                )
            ]
        self.source = split(source, 1).reshape(-1, count)
        """R' X_(m,ī) (−λ)^(ī+1), as [ī, m]."""
        self.boundary = split(boundary, 1).reshape(-1, near)
        """−e^(−λR') X_(m,ī) (−λ)^ī, for the m where that is not negligible; without 0^ī."""
        self._cuts = np.unique(np.minimum.outer(block.i_bar, block.k_bar))
        self._tables = cache(self._build)

    def bracket(self, count: int, cuts: np.ndarray) -> tuple[Scaled, np.ndarray, Scaled]:
        """At κ = cuts: e^(−λR') w_m(τ), the exponent of its error, and Σ_(j≤κ) (−λ)^−j ȳ_j."""
        start, error, history = self._tables(count)
        at = np.searchsorted(self._cuts, cuts)
        exponent = history.exponent[at]
        exponent[cuts < self._block.i_bar, 0] = NO_EXPONENT  # for m = 0 only j = ī is left
        return (
            Scaled(start.mantissa[at], start.exponent[at]),
            error[at],
            Scaled(history.mantissa[at], exponent),
        )

    def _build(self, count: int) -> tuple[Scaled, np.ndarray, Scaled]:
        modes, near, cuts = self._modes, len(self._fades), set(self._cuts.tolist())
        amplitude = dict(zip(modes.numbers, modes.amplitudes, strict=True))
        starts, histories = [], []
        with precision(self._bits):
            rates = [-((arb.pi() * n) ** 2) for n in modes.numbers[:count]]
            terms, y = list(modes.amplitudes[:count]), []
            for _ in range(max(cuts) + 1):
                y.append(sum(terms, arb(0)))
                terms = [term * rate for term, rate in zip(terms, rates, strict=True)]
            for m, (shape, fade) in enumerate(zip(self._shapes, self._fades, strict=True)):
                start, history, power = -amplitude.get(m, arb(0)), arb(0), arb(1)
                inverse = 1 / self._rates[m] if m else arb(1)
                for j, value in enumerate(y):
                    start += value * shape[j]
                    history, power = history + value * power if m else value, power * inverse
                    if j in cuts:
                        starts.append(start * fade)
                        histories.append(history)
        start_table, history_table, radii = (
            split(balls, 1).reshape(near, -1)
            for balls in (starts, histories, [ball.rad() for ball in starts])
        )
        return _transposed(start_table), radii.exponent.max(axis=0) + 10, _transposed(history_table)


def _transposed(table: Scaled) -> Scaled:
    return Scaled(table.mantissa.swapaxes(0, 1).copy(), table.exponent.T.copy())


def _power_coefficients(m: int, rate: arb, top: int) -> list[arb]:
    """X_(m,0) … X_(m,top), by the recurrence X_(m,i−1) = ±ν/(2i−1)! − λ X_(m,i)."""
    term = (2 * (-1) ** m if m else 1) / arb.fac_ui(2 * top + 1)
    shapes = [term * (rate / 4).hypgeom([1], [top + 1, arb(top + 1.5)])]
    for i in range(top, 0, -1):
        term *= 2 * i * (2 * i + 1)
        shapes.append(term + rate * shapes[-1])
    shapes[-1] = arb(m == 0)
    return shapes[::-1]


def _cosine_sup(amplitudes: Floats) -> Floats:
    """sup|Σ w_m cos mπx| for each row. Most often it is at an end, where all terms agree."""
    even, odd = amplitudes[:, ::2].sum(axis=1), amplitudes[:, 1::2].sum(axis=1)
    size = np.abs(even) + np.abs(odd)
    if (inside := size < 0.999 * np.abs(amplitudes).sum(axis=1)).any():
        rows = amplitudes[inside]
        live = np.flatnonzero((np.abs(rows) > 1e-4 * np.abs(rows).max(axis=1)[:, None]).any(axis=0))
        points = next_fast_len(max(32 * int(live[-1]), rows.shape[1]), real=True) + 1
        size[inside] = np.abs(dct(rows, type=1, n=points) + rows[:, :1]).max(axis=1) / 2
    return size
