"""Whether the rod's modes can hide a sup between the points of the grid in x.

Samples cannot show that: cos 16πx is constant on eight intervals. But each mode's amplitude is
known. A field holds the wave a·e^(−μσ)·cos nπx where it has the mode whole, or the tail of its
series in i before that converges. Whatever else a mode adds, however large, is a sum of powers of
x with one sign, which `peaks` follows on any grid.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..blocks import SMALLEST
from ..model.numbers import Floats
from ..model.time_mesh import NODES, Mesh
from .peaks import TALL, Peaks, find_peaks
from .series.field import Field
from .series.modes import Modes

HIDDEN = 4e-3
"""The most that waves may hide between the points, relative to the sup."""

Present = NDArray[np.bool_]
"""[ī, mode]: whether a field holds that mode's wave."""


def missed(phase: Floats) -> Floats:
    """How far a parabola through three samples of cos, `phase` apart, can be from it."""
    return np.minimum(phase**3 / (9 * np.sqrt(3)), 2)


def log2_sup(peaks: Peaks) -> Floats:
    """Of the most that each sup may be, and no less than what is stored as zero."""
    with np.errstate(divide="ignore"):
        size = np.log2(np.nan_to_num(peaks.size + peaks.error, nan=np.inf, posinf=np.inf))
    return np.maximum(size + peaks.exponent, np.log2(SMALLEST))


@dataclass(frozen=True)
class Waves:
    """A block's modes on one grid."""

    modes: Modes
    r_prime: float
    mesh: Mesh
    intervals: int

    def checked(self, peaks: Peaks, field: Field, present: Present) -> Peaks:
        """The peaks of a field's θ, marked as coarse if its waves may hide a higher one."""
        if peaks.coarse or not present.any():
            return peaks
        wave_numbers = np.pi * np.array(self.modes.numbers)
        log2_sizes = self.modes.log_sizes / np.log(2) - log2_sup(peaks)[:, None]
        sizes = present * np.exp2(np.minimum(log2_sizes, 100))  # relative to the sup
        unseen = sizes * missed(wave_numbers / self.intervals)
        if unseen.sum(axis=1).max() <= HIDDEN:
            return peaks
        fade = np.exp(-np.outer(wave_numbers**2 * self.r_prime, self.mesh.breakpoints[:-1]))
        hidden = unseen @ fade  # [ī, panel]
        sup = np.nan_to_num(peaks.size + peaks.error).clip(1e-300)
        within_reach = peaks.tops >= TALL * (1 - hidden).clip(0) * sup[:, None]
        order, panel = np.nonzero((hidden > HIDDEN) & within_reach)
        if not order.size:
            return peaks
        shares = unseen[order] * fade.T[panel]
        lead = int(shares.sum(axis=0).argmax())
        others = shares.sum(axis=1) - shares[:, lead]
        if others.max() > HIDDEN / 2 or sizes[order, lead].max() > 1 + HIDDEN:
            return replace(peaks, coarse=True)
        theta = field.values[order, panel, :-1] / sup[order, None, None]
        highest = self._crest(theta, sizes[order, lead], lead, panel)
        return replace(peaks, coarse=not highest <= 1 + HIDDEN / 2)

    def _crest(self, theta: Floats, sizes: Floats, mode: int, panels: NDArray[np.intp]) -> float:
        """The sup of θ[panel, row, point] less one wave, plus that wave's amplitude.

        One wave alone needs no grid, since it peaks at x = 0. This tells whether it is alone.
        """
        wave_number = np.pi * self.modes.numbers[mode]
        sigma = self.mesh.sigma.reshape(-1, 1, NODES)[panels]
        wave = np.exp(-(wave_number**2) * self.r_prime * sigma)
        wave *= self.modes.signs[mode] * sizes[:, None, None]
        shape = np.cos(wave_number * np.linspace(0, 1, self.intervals + 1))
        rest = theta - wave * shape[:, None]
        both = np.stack([rest + wave, rest - wave]).reshape(1, -1, 1, NODES)
        return float(find_peaks(both, range(1), np.zeros(1), np.zeros(1, dtype=np.int64)).size[0])
