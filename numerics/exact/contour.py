"""The contour along which `integral` sums the series, and what it foretells of the result.

It follows the edge of a rhombus on [0, 1] with the angle π/2(k+1) at both ends, k = 1/(s−1).
Inside it Re g ≠ 0 off the line Re w = ½, because sinᵏα·cos kα grows up to that angle. So the only
poles of φ_s = 1/(1+e^g) to avoid are on that line, and the rhombus is cut off just below the
first. The edge passes through the saddle points that make the largest values of θ, so the
integrand is never much larger than sup|θ|, and float64 is enough.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.gevrey import pole_height
from ..model.numbers import Floats
from ..model.problem import Unresolved, check_window
from ..model.time_mesh import MAX_PANELS, Mesh, graded, too_many_panels

LEAST_LOG_SCALE = -1500.0
"""No amplitude in float64's range lifts a mode of this scale to 1e-300."""
_NEAREST = 1e-12
"""A feature nearer than this to an end of the window cannot be resolved in float64."""
_SMALL_FLUX = -8.0
"""Tuned: ln of the scale below which a flatter contour is looked for."""
_PROMINENT = 7.0
"""Tuned: the integrand counts toward the mesh where its logarithm is within this of the top."""
_LARGEST_POLE_BURST = 1500.0
"""ln of the largest burst that is integrated where the pole makes it, and not a saddle point.

The integrand then oscillates all through its peak, so the work grows with the burst's logarithm.
"""
_BURST_WIDTHS = 20.0
"""Tuned: a panel of 16 points may span so many widths of a burst, and still sample its top."""


@dataclass(frozen=True)
class Contour:
    """From 0 up to `corner`, across to its mirror image, and down to 1."""

    s: float
    r_prime: float
    corner: complex

    @staticmethod
    @lru_cache(maxsize=32)
    def of(s: float, r_prime: float) -> "Contour":
        check_window(r_prime)
        k = 1 / (s - 1)
        pole = pole_height(k)
        height = pole * (1 - min(0.2, 16 * pole * r_prime))  # costs about a factor e²
        return Contour(s, r_prime, complex(height / math.tan(math.pi / (2 * k + 2)), height))

    @property
    def k(self) -> float:
        """The power of σ in the step's exponent."""
        return 1 / (self.s - 1)

    @property
    def pole(self) -> complex:
        """The singularity of φ_s that the contour passes most closely."""
        return complex(0.5, pole_height(self.k))

    def height(self, delta: Floats) -> Floats:
        """Im w where Re w is δ from the nearer end."""
        return self.corner.imag * np.minimum(delta / self.corner.real, 1)

    def rates(self, modes: ArrayLike) -> Floats:
        """μ = n²π²R', with which the mode numbered n decays in σ."""
        return (np.pi * np.asarray(modes, dtype=float)) ** 2 * self.r_prime

    @cached_property
    def reach(self) -> float:
        """The distance from the ends within which the step's decay has beaten the kernel's growth.

        Nothing happens in θ nearer than this. It plunges as s nears 2 with R' < ¼.
        """
        return self._distance_where_below(-40)

    def for_mode(self, n: int) -> "Contour":
        """The contour for the modes from n up."""
        return self.for_sum(self.rates([n]), np.zeros(1))

    def for_sum(self, mu: Floats, log_sizes: Floats) -> "Contour":
        """The contour on which the largest of the modes e^log_sizes·e^(−μw) is least.

        A high mode dies before the step moves, so its flux is tiny. Its saddle point is nearer the
        real axis, and only a flatter contour keeps the integrand as small as that flux.
        """
        log_scale = self.log_scale(mu)
        if log_scale[np.argmax(log_sizes + log_scale)] > _SMALL_FLUX:
            return self
        return min(self._flatter, key=lambda other: np.max(log_sizes + other.log_scale(mu)))

    def log_scale(self, mu: Floats) -> Floats:
        """For each mode e^(−μw), ln of the most that the integrand reaches over all σ."""
        w, level = self._survey
        return np.maximum((level - mu[:, None] * w.real).max(axis=1), LEAST_LOG_SCALE)

    def first_mesh(self) -> Mesh:
        """A grid that sees every feature of θ. Raises `Unresolved` if none could resolve them."""
        if self.reach < _NEAREST or self.panels() > MAX_PANELS:
            raise too_many_panels("the exact solution")
        w, level = self._survey
        if level.max() > _LARGEST_POLE_BURST and w[level.argmax()].imag == self.corner.imag:
            raise Unresolved(
                "the exact solution is far beyond float64's range: the step multiplies a mode by "
                f"about 1e{level.max() / math.log(10):.0f}; try a longer R' or an s nearer 1.6"
            )
        return self._first_mesh

    def panels(self) -> float:
        """Roughly how many panels θ needs on each half: its fastest phase, over its sharpness."""
        w, level = self._survey
        top = max(level.max(), 0)
        height = np.min(w.imag, where=level >= top - _PROMINENT, initial=self.corner.imag)
        return 1 / (4 * self.r_prime * height * math.sqrt(1 + top))

    @cached_property
    def _first_mesh(self) -> Mesh:
        """Graded toward the ends and the middle, and bisected until it samples every burst.

        A point w of the contour adds to θ around σ = Re w − Im w, where Re a/(w−σ) has its peak
        a/2Im w. That peak's width is (2 Im³w/a)^½, which can be a thousandth of a graded panel.
        """
        w, level = self._survey
        w = w[level >= max(level.max(), 0) - _PROMINENT]
        widths = np.tile(np.sqrt(8 * self.r_prime * w.imag**3), 2)
        centres = np.concatenate([w.real - w.imag, w.real + w.imag])  # as δ, left and then right
        centres = np.minimum(centres, 1 - centres)
        mesh = graded(self.reach / 4, 2 * self.corner.imag)
        while True:
            panel = np.searchsorted(mesh.edges[1:-1], centres)
            wide = np.zeros(mesh.widths.size, dtype=bool)
            wide[panel[mesh.widths[panel] > _BURST_WIDTHS * widths]] = True
            if not wide.any():
                return mesh
            mesh = mesh.bisected(wide, "the exact solution")

    @cached_property
    def _flatter(self) -> list["Contour"]:
        """This contour, and those with lesser slopes on which the step still wins near the ends."""
        slopes = self.corner.imag / self.corner.real * 0.8 ** np.arange(8)
        heights = np.minimum(self.corner.imag, 0.45 * slopes)
        others = [replace(self, corner=complex(c)) for c in heights / slopes + 1j * heights]
        return [self, *(other for other in others if other.reach > _NEAREST)]

    def _distance_where_below(self, log_size: float) -> float:
        """The |w| on the contour within which ln|1−φ| + max_σ Re 1/4R'(w−σ) is below this."""
        angle = math.atan2(self.corner.imag, self.corner.real)
        growth, decay = 1 / (8 * self.r_prime * math.sin(angle)), math.cos(self.k * angle)
        deepest = 230.0  # −ln|w| for |w| = 1e-100, where meshes end too
        depth = min(deepest, max(0.0, math.log(growth / decay) / (self.k - 1)))  # equal here
        while depth < deepest and self.k * depth < math.log(
            (growth * math.exp(depth) - log_size) / decay
        ):
            depth += 0.05 / self.k
        return math.exp(-depth)

    @cached_property
    def _survey(self) -> tuple[NDArray[np.complexfloating], Floats]:
        """Points w on the contour's left half, and ln|1−φ| + max_σ Re 1/4R'(w−σ) there."""
        depth = min(self._distance_where_below(LEAST_LOG_SCALE), abs(self.corner) / 2)
        ray = self.corner * np.geomspace(depth / abs(self.corner), 1, 1000)
        w = np.concatenate([ray, np.linspace(self.corner, 0.5 + 1j * self.corner.imag, 100)])
        near, far = (-self.k * np.log(z) for z in (w, 1 - w))
        g = np.exp(far) - np.exp(near - np.maximum(near.real - 600, 0))
        return w, g.real - np.log(np.abs(1 + np.exp(g))) + 1 / (8 * self.r_prime * w.imag)
