"""The exact solution of each mode on a grid, kept panel by panel as the grid is refined."""

import math

import numpy as np

from ..exact.contour import Contour
from ..exact.integral import mode_fields
from ..model.arrays import Floats
from ..model.problem import Unresolved
from ..model.time_mesh import NODES, Mesh, panel_points
from .arithmetic.from_arb import NO_EXPONENT
from .series.field import Field
from .series.kernels import HEADROOM
from .series.modes import Modes
from .series.sums import MAX_VALUES


class ExactTable:
    """θ of any run of modes, at x = j/intervals."""

    def __init__(self, rim: Contour, modes: Modes, intervals: int) -> None:
        self._rim, self._intervals = rim, intervals
        self._numbers = np.array(modes.numbers, dtype=float)
        self._signs = modes.signs
        log_scale = rim.log_scale((np.pi * self._numbers) ** 2 * rim.r_prime)
        self._log2_sizes = (modes.log_sizes + log_scale) / math.log(2)
        self._log2_peaks = (modes.log_sizes + np.maximum(log_scale, 0)) / math.log(2)
        self._panels: dict[tuple[float, float], tuple[Floats, Floats]] = {}

    def field(self, mesh: Mesh, band: slice) -> Field:
        """The sum over the band, as a field with a single ī."""
        if band.start == band.stop:
            shape = 1, mesh.widths.size, self._intervals + 2, NODES
            return Field(np.zeros(shape), np.zeros((1, 2)), np.array([NO_EXPONENT]))
        self._fill(mesh)
        exponent = math.ceil(self._log2_peaks[band].max()) - 4 * HEADROOM
        weights = self._signs[band] * np.exp2(self._log2_sizes[band] - exponent)
        known = [self._panels[panel] for panel in mesh.panels]
        left, right = np.stack([np.tensordot(weights, v[band], 1) for v, _ in known], axis=1)
        values = np.concatenate([left, right[::-1, :, ::-1]])
        error = np.max([np.abs(weights) @ errors[band] for _, errors in known], axis=0)
        return Field(np.ascontiguousarray(values[None]), error[None], np.array([exponent]))

    def _fill(self, mesh: Mesh) -> None:
        if mesh.delta.size * self._numbers.size * self._intervals > MAX_VALUES:
            raise Unresolved("the exact solution's modes need more than the budget of memory")
        right = np.arange(2 * NODES) >= NODES
        self._panels = {p: self._panels[p] for p in mesh.panels if p in self._panels}
        new = [panel for panel in mesh.panels if panel not in self._panels]
        if not new:
            return
        delta = np.tile([panel_points(panel) for panel in new], 2).ravel()
        fields = mode_fields(
            self._rim,
            self._numbers,
            delta,
            np.tile(right, len(new)),
            np.ones(delta.size),
            self._intervals,
        )
        count = self._numbers.size
        values = fields.values.reshape(count, -1, len(new), 2, NODES).transpose(2, 0, 3, 1, 4)
        errors = fields.errors.reshape(count, 2, len(new), -1).max(axis=-1)
        for p, panel in enumerate(new):
            # A mode's weight is a float64 exponential, good to about 1e-13.
            sizes = np.abs(values[p]).max(axis=(1, 3))
            rounding = 2e-13 * np.stack([sizes[:, :-1].max(axis=1), sizes[:, -1]], axis=1)
            self._panels[panel] = values[p].copy(), errors[:, :, p] + rounding
