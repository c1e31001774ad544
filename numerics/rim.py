"""The geometry of the contour along which `contour` sums the series.

The path follows the rim of a rhombus on [0, 1] with the angle π/2(k+1) at both ends, k = 1/(s−1).
Inside it Re g ≠ 0 off the line Re w = ½, because sinᵏα·cos kα grows up to that angle. So the only
poles of φ_s = 1/(1+e^g) to avoid are on that line, and the rhombus is cut off just below the
first. The rim passes through the saddle points that make the largest values of θ, so the integrand
is never much larger than sup|θ|, and float64 is enough.
"""

import math
from dataclasses import dataclass

import numpy as np

from .blocks import Floats
from .mesh import MAX_PANELS, Mesh, graded, too_many_panels


@dataclass(frozen=True)
class Rim:
    """From 0 up to `corner`, across to its mirror image, and down to 1."""

    k: float
    r_prime: float
    corner: complex

    @classmethod
    def of(cls, s: float, r_prime: float) -> "Rim":
        k = 1 / (s - 1)
        pole = pole_height(k)
        height = pole * (1 - min(0.2, 16 * pole * r_prime))  # costs about a factor e²
        return cls(k, r_prime, complex(height / math.tan(math.pi / (2 * k + 2)), height))

    @property
    def reach(self) -> float:
        """The distance from the ends within which the step's decay has beaten the kernel's growth.

        Nothing happens in θ nearer than this. It plunges as s nears 2 with R' < ¼.
        """
        angle = math.pi / (2 * self.k + 2)
        growth, decay = 1 / (8 * self.r_prime * math.sin(angle)), math.cos(self.k * angle)
        level = min(230.0, max(0.0, math.log(growth / decay) / (self.k - 1)))  # equal here
        while level < 230 and self.k * level < math.log((growth * math.exp(level) + 40) / decay):
            level += 0.05 / self.k
        return math.exp(-level)

    def log_scale(self, mu: Floats) -> Floats:
        """For each mode e^(−μw), ln of the most that the integrand reaches, over all σ."""
        w, level = self._survey()
        return np.maximum((level - mu[:, None] * w.real).max(axis=1), 0)

    def first_mesh(self) -> Mesh:
        """A grid that sees every feature of θ. Raises `Unresolved` if none could resolve them."""
        if self.reach < 1e-12 or self.panels() > MAX_PANELS:
            raise too_many_panels("the exact solution")
        return graded(self.reach / 4, 2 * self.corner.imag)

    def panels(self) -> float:
        """Roughly how many panels θ needs on each half: its fastest phase, over its sharpness."""
        w, level = self._survey()
        top = max(level.max(), 0)
        height = np.min(w.imag, where=level > top - 7, initial=self.corner.imag)
        return 1 / (4 * self.r_prime * height * math.sqrt(1 + top))

    def _survey(self) -> tuple[np.ndarray, Floats]:
        """Points w on the rim's left half, and ln|1−φ| + max_σ Re 1/4R'(w−σ) there."""
        ray = self.corner * np.geomspace(min(self.reach / abs(self.corner), 0.5), 1, 1000)
        w = np.concatenate([ray, np.linspace(self.corner, 0.5 + 1j * self.corner.imag, 100)])
        g = (1 - w) ** -self.k - w**-self.k
        return w, g.real - np.log(np.abs(1 + np.exp(g))) + 1 / (8 * self.r_prime * w.imag)


def pole_height(k: float) -> float:
    """Im w of φ_s's first pole on Re w = ½, or of the rhombus's apex if that is lower."""
    low, high = 0.0, math.pi / (2 * k + 2)
    for _ in range(200):
        angle = (low + high) / 2
        below = k * math.log(2 * math.cos(angle)) + math.log(2 * math.sin(k * angle) / math.pi) < 0
        low, high = (angle, high) if below else (low, angle)
    return math.tan(low) / 2
