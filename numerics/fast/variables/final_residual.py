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

from ...blocks import Block, stored
from ...model.gevrey import flatness
from ...model.numbers import Exponents, Floats
from ...model.problem import Unresolved
from ...model.time_mesh import GAUSS_WEIGHTS, NODES, Mesh, tail_rule
from ..arithmetic.from_arb import NO_EXPONENT, ldexp
from ..arithmetic.limbs import LADDER, unit_error
from ..memory import shared
from ..peaks import trusted
from ..series import kernels
from ..series.grids import time_grid
from ..series.mode_taylor import ModePoints, ModeTables, Part, extreme_points, magnitudes
from ..series.modes import Modes
from ..series.sums import MAX_VALUES
from .residual_sums import FiniteSums

MAX_MODES = 2**13
"""The budget for the number of cosine modes of the residual."""
_TAIL = 3e-4
"""The most that the modes left out may add, relative to the largest one. It counts as error."""
_NEGLECTED = 1e-200
"""Below this part of its largest value, the integrals' kernel is set to zero. That counts too."""
_ROUGHNESS = 1e-4
"""What a panel may miss of an integrand, relative to the integral of its magnitude."""
_TAIL_RULE = tail_rule(_ROUGHNESS)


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
        self._tables = cache(lambda n: ModeTables(modes, block.r_prime, block.k_bar[-1], 0, n))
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
        if mesh.delta.size * self._count > MAX_VALUES:
            raise Unresolved("the final residual's integrals need more than the budget of memory")
        block, modes, self._mesh = self._block, self._modes, mesh
        self._points = cache(lambda limbs: ModePoints(modes, block.r_prime, mesh, limbs))
        self._extremes = extreme_points(modes, block.r_prime, mesh)
        self._kernel, self._shift, self._by_panel = _kernel(
            block.s, block.r_prime, mesh, self._count
        )

    def _integrals(self, k_bar: int, kept: int, limbs: int) -> _Integrals:
        if kept == 0:
            zero = np.zeros(self._count)
            return _Integrals(zero, zero, zero, self._shift + NO_EXPONENT)
        band = slice(0, kept)
        terms, exponent = self._tables(limbs).terms(Part.kept(k_bar), band, np.zeros(1, int))
        while True:
            points, mesh = self._points(limbs), self._mesh
            y = kernels.mode_sum(terms, points.sigma, points.decay(terms, band))
            rules = [GAUSS_WEIGHTS * y, GAUSS_WEIGHTS * np.abs(y), *(_TAIL_RULE[:, None] * y)]
            sums = np.stack(rules, axis=1) @ self._kernel  # [panel, rule, m]
            value, size = sums[:, :2].sum(axis=0)
            bound = kernels.mode_sum(magnitudes(terms), self._extremes[0], self._extremes[1][band])
            noise = bound.ravel()[: len(y)] @ self._by_panel * unit_error(limbs, k_bar + 16)
            tail = np.abs(sums[:, 2:]).max(axis=1)
            rough = (tail > _ROUGHNESS * size + 10 * noise).any(axis=1)
            if not rough.any():  # Gauss's rule then errs by the square of that
                error = noise + _ROUGHNESS**2 * size + _NEGLECTED * np.abs(y).max()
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
        # Past the crest the sizes fall faster than geometrically, which bounds those left out.
        last, before = sizes[:, 3:].sum(axis=1), sizes[:, :3].sum(axis=1)
        if ((last >= before) & (last > 0)).any():
            return None
        left_out = last * (last / np.maximum(before - last, np.finfo(float).tiny))
        if (left_out > _TAIL * (np.abs(amplitudes).max(axis=1) + error)).any():
            return None
        return amplitudes, error + left_out, top


@shared
def _kernel(s: float, r_prime: float, mesh: Mesh, count: int) -> tuple[Floats, Exponents, Floats]:
    """φ_s·e^(−λ(τ+R'−t)) times the panel's width, as [panel, point, m], over 2^exponent[m].

    Then those exponents, and its integral over each panel.
    """
    log_step = -np.logaddexp(0, np.where(mesh.right, 1, -1) * flatness(s, mesh.delta))
    remaining = r_prime * np.where(mesh.right, mesh.delta, 1 - mesh.delta)
    level = log_step[:, None] - np.outer(remaining, (np.pi * np.arange(count)) ** 2)
    shift = np.ceil(level.max(axis=0) / math.log(2)).clip(NO_EXPONENT // 2).astype(np.int64)
    kernel = np.exp(level - shift * math.log(2)).reshape(-1, NODES, count)
    kernel[kernel < _NEGLECTED] = 0
    kernel *= mesh.widths[:, None, None]
    return kernel, shift, GAUSS_WEIGHTS @ kernel


def _cosine_sup(amplitudes: Floats) -> Floats:
    """sup|Σ w_m cos mπx| for each row. Most often it is at an end, where all terms agree."""
    even, odd = amplitudes[:, ::2].sum(axis=1), amplitudes[:, 1::2].sum(axis=1)
    size = np.abs(even) + np.abs(odd)
    if (inside := size < 0.999 * np.abs(amplitudes).sum(axis=1)).any():
        rows = amplitudes[inside]
        # 32 points to the half wave, for all modes but the last ones, which add up to nothing.
        from_here = np.abs(rows[:, ::-1]).cumsum(axis=1)
        live = (from_here > _TAIL * np.abs(rows).max(axis=1)[:, None]).any(axis=0).sum()
        intervals = 1 << int(max(32 * (live - 1), rows.shape[1]) - 1).bit_length()
        size[inside] = np.abs(np.fft.rfft(rows, 2 * intervals).real).max(axis=1)
    return size
