"""The geometry of the contour along which `contour` sums the series.

The path follows the rim of a rhombus on [0, 1] with the angle π/2(k+1) at both ends, k = 1/(s−1).
Inside it Re g ≠ 0 off the line Re w = ½, because sinᵏα·cos kα grows up to that angle. So the only
poles of φ_s = 1/(1+e^g) to avoid are on that line, and the rhombus is cut off just below the
first. The rim passes through the saddle points that make the largest values of θ, so the integrand
is never much larger than sup|θ|, and float64 is enough.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..model.arrays import Floats
from ..model.problem import Unresolved
from ..model.time_mesh import MAX_PANELS, Mesh, graded, too_many_panels


@dataclass(frozen=True)
class Contour:
    """From 0 up to `corner`, across to its mirror image, and down to 1."""

    k: float
    r_prime: float
    corner: complex

    @classmethod
    def of(cls, s: float, r_prime: float) -> "Contour":
        k = 1 / (s - 1)
        pole = pole_height(k)
        height = pole * (1 - min(0.2, 16 * pole * r_prime))  # costs about a factor e²
        return cls(k, r_prime, complex(height / math.tan(math.pi / (2 * k + 2)), height))

    @cached_property
    def reach(self) -> float:
        """The distance from the ends within which the step's decay has beaten the kernel's growth.

        Nothing happens in θ nearer than this. It plunges as s nears 2 with R' < ¼.
        """
        angle = math.atan2(self.corner.imag, self.corner.real)
        growth, decay = 1 / (8 * self.r_prime * math.sin(angle)), math.cos(self.k * angle)
        level = min(230.0, max(0.0, math.log(growth / decay) / (self.k - 1)))  # equal here
        while level < 230 and self.k * level < math.log((growth * math.exp(level) + 40) / decay):
            level += 0.05 / self.k
        return math.exp(-level)

    def for_mode(self, n: int) -> "Contour":
        """The rim for the modes from n up.

        A high mode dies before the step moves, so its flux is tiny. Its saddle point is nearer the
        real axis, and only a flatter rim keeps the integrand as small as that flux.
        """
        mu = np.array([(np.pi * n) ** 2 * self.r_prime])
        if self.log_scale(mu)[0] > -8:
            return self
        slopes = self.corner.imag / self.corner.real * 0.8 ** np.arange(8)
        heights = np.minimum(self.corner.imag, 0.45 * slopes)
        corners = heights / slopes + 1j * heights
        rims = [replace(self, corner=complex(corner)) for corner in corners]
        return min(rims, key=lambda rim: rim.log_scale(mu)[0] if rim.reach > 1e-12 else math.inf)

    def log_scale(self, mu: Floats) -> Floats:
        """For modes e^(−μw) in rising order, ln of the most that the integrand reaches over all σ.

        A mode's scale is not put below 1, or below the first mode's if that is smaller.
        """
        w, level = self._survey
        peaks = (level - mu[:, None] * w.real).max(axis=1)
        return np.maximum(peaks, np.clip(peaks[:1], -600, 0))

    def first_mesh(self) -> Mesh:
        """A grid that sees every feature of θ. Raises `Unresolved` if none could resolve them."""
        mesh = graded(self.reach / 4, 2 * self.corner.imag)
        if self.reach < 1e-12 or self.panels() > MAX_PANELS:
            raise too_many_panels("the exact solution")
        return mesh

    def panels(self) -> float:
        """Roughly how many panels θ needs on each half: its fastest phase, over its sharpness."""
        w, level = self._survey
        top = max(level.max(), 0)
        height = np.min(w.imag, where=level > top - 7, initial=self.corner.imag)
        return 1 / (4 * self.r_prime * height * math.sqrt(1 + top))

    @cached_property
    def _survey(self) -> tuple[np.ndarray, Floats]:
        """Points w on the rim's left half, and ln|1−φ| + max_σ Re 1/4R'(w−σ) there."""
        depth = min(self.reach, 2000 ** (-1 / self.k), abs(self.corner) / 2)
        ray = self.corner * np.geomspace(depth / abs(self.corner), 1, 1000)
        w = np.concatenate([ray, np.linspace(self.corner, 0.5 + 1j * self.corner.imag, 100)])
        near, far = (-self.k * np.log(z) for z in (w, 1 - w))
        g = np.exp(far) - np.exp(near - np.maximum(near.real - 600, 0))
        return w, g.real - np.log(np.abs(1 + np.exp(g))) + 1 / (8 * self.r_prime * w.imag)


def pole_height(k: float) -> float:
    """Im w of φ_s's first pole on Re w = ½, or of the rhombus's apex if that is lower."""
    low, high = 0.0, math.pi / (2 * k + 2)
    for _ in range(80):
        angle = (low + high) / 2
        below = k * math.log(2 * math.cos(angle)) + math.log(2 * math.sin(k * angle) / math.pi) < 0
        low, high = (angle, high) if below else (low, angle)
    if low < 1e-11:
        raise Unresolved("the step is too steep for times in float64; try an s further from 1")
    return math.tan(low) / 2
