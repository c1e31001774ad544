"""sup|θ̂(τ+R', ·)|: what the truncated flux leaves in the rod.

w = θ̄ − θ̂ has no flux at either end, and the source ȳ^(ī+1) x^2ī/(2ī)!. With X_(m,i) the m-th
cosine coefficient of x^2i/(2i)!, λ = λ_m and κ = min(ī, k̄), integration by parts gives

    w_m(τ+R') = e^(−λR') [w_m(τ) − X_(m,ī) Σ_(j≤κ) (−λ)^(ī−j) ȳ_j] + X_(m,ī) (−λ)^(ī+1) J_m,

where J_m = ∫ e^(−λ(τ+R'−t)) ȳ dt. The bracket's sums cancel to any depth, and come from Arb.
J_m does not, and comes from Gauss's rule. By Parseval, the sum over m cannot cancel either.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, next_fast_len

from ...blocks import Block, stored
from ...model.arrays import Exponents, Floats
from ...model.gevrey import flatness
from ...model.problem import Unresolved
from ...model.time_mesh import NODES, Mesh, roughness
from ..arithmetic.from_arb import NO_EXPONENT, ldexp
from ..arithmetic.limbs import LADDER, unit_error
from ..peaks import trusted
from ..series import kernels
from ..series.grids import time_grid
from ..series.mode_taylor import Part, Recipes, extreme_points, magnitudes, mode_points
from ..series.modes import Modes
from .residual_sums import FiniteSums

MAX_MODES = 2**13
"""The budget for the number of cosine modes of the residual."""


class _Integrals(NamedTuple):
    """J_m/R' for each m, in units of 2^exponent."""

    value: Floats
    size: Floats
    """The same integral of |ȳ|."""
    error: Floats
    exponent: Exponents


class Residual:
    """The final residuals of one block."""

    def __init__(self, block: Block, modes: Modes) -> None:
        self._block, self._modes = block, modes
        self._recipes = cache(lambda n: Recipes(modes, block.r_prime, block.k_bar[-1], 0, n))
        crest = (block.i_bar[-1] + 10) ** (block.s / 2) / math.sqrt(block.r_prime)
        count = 8 + max((math.ceil(0.7 * crest), *modes.numbers))
        self._set_modes(count, time_grid(block, modes, None))

    def sup(self, k_bar: int, kept: int) -> Floats:
        """For each ī, with the first `kept` modes in ȳ. NaN where it cannot be trusted."""
        for limbs in LADDER:
            while (found := self._amplitudes(k_bar, kept, limbs)) is None:
                self._set_modes(self._count * 3 // 2, self._mesh)
            amplitudes, error, exponent = found
            size = _cosine_sup(amplitudes)
            if (good := trusted(size, error, exponent)).all():
                break
        return np.where(good, stored(ldexp(size, exponent)), np.nan)

    def _set_modes(self, count: int, mesh: Mesh) -> None:
        if count > MAX_MODES:
            raise Unresolved(f"the final residual needs more than the budget of {MAX_MODES} modes")
        self._count, self._sums = count, FiniteSums(self._block, self._modes, count)
        self._set_mesh(mesh)

    def _set_mesh(self, mesh: Mesh) -> None:
        """Tabulate φ_s·e^(−λ(τ+R'−t)), over a power of two for each m."""
        block, modes, self._mesh = self._block, self._modes, mesh
        self._points = cache(lambda limbs: mode_points(modes, block.r_prime, mesh, limbs))
        self._extremes = extreme_points(modes, block.r_prime, mesh)
        log_step = -np.logaddexp(0, np.where(mesh.right, 1, -1) * flatness(block.s, mesh.delta))
        remaining = block.r_prime * np.where(mesh.right, mesh.delta, 1 - mesh.delta)
        level = log_step - np.outer((np.pi * np.arange(self._count)) ** 2, remaining)
        self._shift = np.ceil(level.max(axis=1) / math.log(2)).astype(np.int64)
        self._kernel = np.exp(level - self._shift[:, None] * math.log(2))
        self._kernel[self._kernel < 1e-200] = 0
        self._by_panel = (self._kernel * mesh.weights).reshape(self._count, -1, NODES).sum(axis=2)

    def _integrals(self, k_bar: int, kept: int, limbs: int) -> _Integrals:
        if kept == 0:
            zero = np.zeros(self._count)
            return _Integrals(zero, zero, zero, self._shift + NO_EXPONENT)
        band, some = slice(0, kept), slice(None, None, max(1, self._count // 12))
        recipe, exponent = self._recipes(limbs).recipe(Part.KEPT, band, k_bar, np.zeros(1, int))
        while True:
            (sigma, decay), mesh = self._points(limbs), self._mesh
            y = kernels.values(recipe, sigma, decay[band]).ravel()
            size = self._kernel @ (np.abs(y) * mesh.weights)
            bound = kernels.values(magnitudes(recipe), self._extremes[0], self._extremes[1][band])
            noise = self._by_panel @ bound.ravel()[: mesh.widths.size]
            noise *= unit_error(limbs, k_bar + 16)
            tail = roughness(self._kernel[some] * y) * mesh.widths
            rough = (tail > (1e-4 * size + 10 * noise)[some, None]).any(axis=0)
            if not rough.any():  # Gauss's rule then errs by the square of that
                error = noise + 1e-8 * size + 1e-200 * np.abs(y).max()
                value = self._kernel @ (y * mesh.weights)
                return _Integrals(value, size, error, self._shift + exponent)
            self._set_mesh(mesh.bisected(rough, "the final residual's integrand"))

    def _amplitudes(
        self, k_bar: int, kept: int, limbs: int
    ) -> tuple[Floats, Floats, Exponents] | None:
        """w_m as [ī, m], the error of their sum, and their exponent. None if more m are needed."""
        integrals, source = self._integrals(k_bar, kept, limbs), self._sums.source
        start, boundary, error_exponent = self._sums.bracket(kept, k_bar)
        driven = source.exponent + integrals.exponent
        top = np.max([e.max(axis=1) for e in (driven, start.exponent, boundary.exponent)], axis=0)
        top = np.maximum(top, error_exponent)
        factor = ldexp(source.mantissa[..., 0], driven - top[:, None])
        amplitudes, sizes = factor * integrals.value, np.abs(factor[:, -6:]) * integrals.size[-6:]
        error = np.abs(factor) @ integrals.error + ldexp(1.0, error_exponent - top)
        for part in start, boundary:
            values = part.shifted(-top[:, None])[..., 0]
            amplitudes[:, : values.shape[1]] += values
            error += 1e-15 * np.abs(values).sum(axis=1)
        last, before = sizes[:, 3:].sum(axis=1), sizes[:, :3].sum(axis=1)
        largest = np.abs(amplitudes).max(axis=1) + error
        ended = (last <= before) & (last * self._count <= 1e-2 * largest)
        return (amplitudes, error, top) if ended.all() else None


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
