"""The sup of both errors over every θ₀ of norm 1.

The error at a point is linear in θ₀, so its sup is the ℓ² norm over the orthonormal modes.
The search runs on the sum of squares, which is smooth where the norm itself has corners.
"""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from ..model.time_mesh import NODES
from .field import Field
from .limbs import ldexp
from .memory import empty
from .peaks import HIDDEN, Peaks, log2_sup, missed
from .solver import Solver, theta_peaks

_LIFT = 996
"""Squares are stored times 2^996 ≈ 1e300, so that the cut at 1e-300 falls where the root's does."""

Pair = tuple[Field, Field]


class WorstCaseSums:
    """For a solver whose modes are the orthonormal ones."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    def peaks(self, k_bar: int, count: int) -> list[Peaks]:
        """Of θ − θ̄ and of θ − θ̂ with `count` modes kept. A higher count reuses the sum so far."""

        def measure(limbs: int) -> list[Peaks]:
            theta, applied = map(theta_peaks, self._total(k_bar, count, limbs))
            return [replace(theta, coarse=theta.coarse or self._aliased(theta, k_bar)), applied]

        return [_root(peaks) for peaks in self._solver.resolve("worst", measure)]

    def _aliased(self, squares: Peaks, k_bar: int) -> bool:
        """Whether the modes' waves may hide a higher sum between the points in x.

        The square of a dropped mode peaks at both ends, and that of a kept mode's tail at x = 1.
        Only where ī or k̄ is 0 does a kept mode leave (cos nπx − 1)², which peaks inside.
        """
        solver = self._solver
        first = np.minimum(solver.block.i_bar, k_bar) == 0
        if not first.any():
            return False
        phase = np.pi * np.array(solver.modes.numbers) / solver.intervals
        log2_sizes = solver.modes.log_sizes / np.log(2) - log2_sup(_root(squares))[first, None]
        hidden = np.exp2(2 * log2_sizes.clip(max=100)) @ (2 * missed(phase) + missed(2 * phase) / 2)
        return bool(hidden.max() > 2 * HIDDEN)

    def _total(self, k_bar: int, count: int, limbs: int) -> Pair:
        solver = self._solver
        latest: dict[int, tuple[int, int, list[Pair]]] = solver.remember(
            ("squares", solver.intervals), dict
        )
        known_k, done, sums = latest.get(limbs, (k_bar, 0, []))
        if known_k != k_bar or done > count:
            done, sums = 0, []
        for n in range(done, count):
            error = solver.error(slice(n, n + 1), slice(0, 0), k_bar, limbs)
            sums = [_sum([*sums, self._squares(error)])]
        latest[limbs] = k_bar, count, sums
        key = "dropped", count, solver.intervals, limbs
        return _sum(sums + solver.remember(key, lambda: self._dropped(count, limbs)))

    def _dropped(self, count: int, limbs: int) -> list[Pair]:
        solver = self._solver
        sums: list[Pair] = []
        for n in range(count, solver.every_mode.stop):
            whole = solver.exact(slice(n, n + 1), limbs, first=count)
            sums = [_sum([*sums, self._squares(whole)])]
        return sums

    def _squares(self, error: Field) -> Pair:
        return _square(error), _square(self._solver.applied(error))


def _sum(pairs: list[Pair]) -> Pair:
    theta, applied = zip(*pairs, strict=True)
    return reduce(add, theta), reduce(add, applied)


def _square(field: Field) -> Field:
    """θ², and its slope in x where the field has a row for the flux."""
    theta = slice(0, max(field.values.shape[2] - 1, 1))
    rows = field.values.reshape(*field.values.shape[:2], -1)[:, :, : theta.stop * NODES]
    reach = np.maximum(rows.max(axis=(1, 2)), -rows.min(axis=(1, 2))) + field.error[:, 0]
    shift = np.frexp(reach.clip(1e-300, 1e300))[1].astype(np.int64)
    values = empty(*field.values.shape)
    np.multiply(field.values, ldexp(1.0, -shift)[:, None, None, None], out=values)
    slope = 2 * values[:, :, -1] * values[:, :, theta.stop - 1]
    values *= values
    if theta.stop < values.shape[2]:
        values[:, :, -1] = slope
    error = 2 * ldexp(field.error[:, [0, 0]], -shift[:, None])
    return Field(values, error, 2 * (field.exponent + shift) + _LIFT)


def _root(peaks: Peaks) -> Peaks:
    size = np.sqrt(peaks.size)
    error = np.sqrt(peaks.size + peaks.error) - size
    return replace(peaks, size=size, error=error, exponent=(peaks.exponent - _LIFT) // 2)
