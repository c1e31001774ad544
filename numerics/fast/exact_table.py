"""The exact solution of each mode on a grid, kept panel by panel as the grid is refined."""

import math

import numpy as np

from ..exact.contour import Contour
from ..exact.integral import panel_fields
from ..model.gevrey import flatness
from ..model.numbers import Floats
from ..model.problem import Unresolved
from ..model.time_mesh import NODES, Mesh, Panel
from .field import Field
from .kernels import HEADROOM
from .limbs import NO_EXPONENT
from .modes import Modes
from .sums import MAX_VALUES

_UNDERFLOW = 1e-300
"""What a field may lose to underflow, in its own unit."""


class ExactTable:
    """θ of any run of modes, at x = j/intervals.

    A mode's field is the step's effect, which `exact.integral` gives in a unit of the mode's own,
    plus the free mode while σ < ½. The free mode has no flux, and may be far the larger part of θ.
    """

    def __init__(self, contour: Contour, modes: Modes, intervals: int) -> None:
        self._contour, self._modes, self._intervals = contour, modes, intervals
        self._mu = contour.rates(modes.numbers)
        log_scale = contour.log_scale(self._mu)
        self._log2_amplitudes = modes.log_sizes / math.log(2)
        self._log2_effects = (modes.log_sizes + log_scale) / math.log(2)
        # A mode's weight is a float64 exponential, so it has the rounding of its exponent.
        self._rounding = 2e-13 + 4e-16 * (np.abs(modes.log_sizes) + np.abs(log_scale))
        self._shapes = np.cos(np.pi * np.outer(modes.numbers, np.arange(intervals + 1) / intervals))
        self._panels: dict[Panel, tuple[Floats, Floats]] = {}
        self._mesh: Mesh | None = None

    def field(self, mesh: Mesh, band: slice) -> Field:
        """The sum over the band, as a field with a single ī."""
        values = np.zeros((1, mesh.widths.size, self._intervals + 2, NODES))
        if band.start == band.stop:
            return Field(values, np.zeros((1, 2)), np.array([NO_EXPONENT]))
        if mesh != self._mesh:
            self._move_to(mesh)
        sizes = np.stack([self._log2_amplitudes[band], self._log2_effects[band]])
        exponent = math.ceil(sizes.max()) - 4 * HEADROOM
        amplitudes, weights = self._modes.signs[band] * np.exp2(sizes - exponent)

        left, right = np.tensordot(weights, self._effects[band], 1).swapaxes(0, 1)
        values[0, :, 1:] = np.concatenate([left, right[::-1, :, ::-1]])
        free = (amplitudes[:, None] * self._shapes[band]).T @ self._decays[band]
        free[0] *= self._step  # θ(·, 0) is the flat output itself
        free[1:, mesh.right] = 0
        values[0, :, :-1] += free.reshape(len(free), -1, NODES).swapaxes(0, 1)

        error = np.abs(weights) @ self._errors[band] + _UNDERFLOW
        error[0] += np.abs(amplitudes) @ self._rounding[band]
        return Field(values, error[None], np.array([exponent]))

    def _move_to(self, mesh: Mesh) -> None:
        """Lay out what `field` sums, integrating only on the panels that are new."""
        count = len(self._modes.numbers)
        if mesh.delta.size * count * self._intervals > MAX_VALUES:
            raise Unresolved("the exact solution's modes need more than the budget of memory")
        known = {panel: self._panels[panel] for panel in mesh.panels if panel in self._panels}
        new = [panel for panel in mesh.panels if panel not in known]
        for run, fields in panel_fields(self._contour, self._modes.numbers, new, self._intervals):
            values = fields.values.reshape(count, len(run), 2, -1, NODES)
            errors = fields.errors.reshape(count, len(run), 2, 2).max(axis=2)
            known.update((panel, (values[:, p], errors[:, p])) for p, panel in enumerate(run))

        self._effects = np.stack([known[panel][0] for panel in mesh.panels], axis=1)
        """[mode, panel, σ = δ or 1 − δ, row, point]. The panels then keep views of it."""
        known = {
            panel: (self._effects[:, p], known[panel][1]) for p, panel in enumerate(mesh.panels)
        }
        sizes = np.abs(self._effects).max(axis=(1, 2)).max(axis=-1)
        sizes = np.stack([sizes[:, :-1].max(axis=1), sizes[:, -1]], axis=1)
        self._errors = np.max([errors for _, errors in known.values()], axis=0)
        self._errors += self._rounding[:, None] * sizes

        self._decays = np.exp(-np.outer(self._mu, mesh.sigma))
        small = np.exp(-flatness(self._contour.s, mesh.delta))
        self._step = np.where(mesh.right, small, 1) / (1 + small)
        self._panels, self._mesh = known, mesh
