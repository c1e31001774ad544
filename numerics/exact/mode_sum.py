"""The exact solution for one initial state, summed over its modes, and the norms of its flux."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.arrays import Floats
from ..model.problem import Unresolved
from ..model.time_mesh import NODES, Mesh, interpolation, panel_points, roughness
from .contour import Contour


class Norms(NamedTuple):
    """The norms of a flux over [τ, τ + R']."""

    l2: float
    max: float


class ModeSum:
    """Σ amplitude × the mode's field, in a unit that keeps it within float64's range."""

    def __init__(self, rim: Contour, modes: ArrayLike, signs: Floats, log_sizes: Floats) -> None:
        """The amplitude at τ of the mode numbered modes[j] is signs[j]·e^log_sizes[j]."""
        self.first_mesh = rim.first_mesh()
        if not signs.size:
            modes, signs, log_sizes = np.zeros((3, 1))
        modes = np.asarray(modes, dtype=float)
        self.rim = rim = rim.for_mode(int(modes[0]))
        size = log_sizes + rim.log_scale((np.pi * modes) ** 2 * rim.r_prime)
        self.log_unit = float(size.max())
        kept = size > self.log_unit - 45
        self.modes, self.weights = modes[kept], (signs * np.exp(size - self.log_unit))[kept]

    def rows(self, delta: Floats, right: NDArray[np.bool_], x: Floats) -> tuple[Floats, Floats]:
        """θ(·, 0), θ(·, x) and x·θ_x(·, x); and the estimated error of the last."""
        from .integral import mode_fields  # numba is slow to import

        fields = mode_fields(self.rim, self.modes, delta, right, x, 1)
        errors = np.abs(self.weights) @ fields.errors[:, 1]
        return np.tensordot(self.weights, fields.values, 1), errors

    def physical(self, values: Floats) -> Floats:
        """From this sum's unit to the user's."""
        whole = round(self.log_unit / np.log(2))
        with np.errstate(over="ignore"):
            return np.ldexp(values * np.exp(self.log_unit - whole * np.log(2)), whole)

    def norms(self) -> Norms:
        mesh, u, error = self.resolved_flux
        peak = self.peak[0]
        if not error <= 1e-6 * peak:
            raise Unresolved("the exact flux is lost in the round-off of its contour integral")
        l2 = peak and peak * np.sqrt(self.rim.r_prime * mesh.weights @ (u / peak) ** 2)
        return Norms(*self.physical(np.array([l2, peak])).tolist())

    @cached_property
    def peak(self) -> tuple[float, float]:
        """max|u| in this sum's unit, and the σ at which it is reached."""
        mesh, u, _ = self.resolved_flux
        panels, places = u.reshape(-1, NODES), np.linspace(0, 1, 1001)
        tall = np.flatnonzero(np.abs(panels).max(axis=1) >= 0.7 * np.abs(u).max())
        fine = np.abs(panels[tall] @ interpolation(places).T)
        p, j = np.unravel_index(fine.argmax(), fine.shape)
        return fine[p, j], mesh.breakpoints[tall[p]] + places[j] * mesh.widths[tall[p]]

    @cached_property
    def resolved_flux(self) -> tuple[Mesh, Floats, float]:
        """A mesh bisected until it resolves u; u on it; and u's estimated error."""
        mesh, error = self.first_mesh, 0.0
        known: dict[tuple[float, float], Floats] = {}
        while True:
            new = [panel for panel in mesh.panels if panel not in known]
            delta = np.tile([panel_points(panel) for panel in new], 2).ravel()
            right = np.arange(delta.size) % (2 * NODES) >= NODES
            rows, errors = self.rows(delta, right, np.ones(delta.size))
            known.update(zip(new, rows[-1].reshape(-1, 2, NODES), strict=True))
            left, mirrored = np.concatenate([known[panel] for panel in mesh.panels], axis=1)
            u, error = np.concatenate([left, mirrored[::-1]]), max(error, errors.max())
            peak = np.abs(u).max()
            rough = roughness(u) > 3e-6 * peak + 10 * error
            if not rough.any():
                return mesh, u, error
            mesh = mesh.bisected(rough, "the exact flux")
