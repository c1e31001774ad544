"""The untruncated control: the contour integral, summed over a state's modes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.coefficients import decay_exponents
from ..model.free_evolution import free_evolution, live_coefficients
from ..model.gevrey import gevrey_step
from ..model.numbers import Floats
from ..model.problem import Problem, Unresolved, points
from ..model.time_mesh import NODES, Mesh, Panel, interpolation, roughness
from .contour import Contour
from .integral import ModeFields, mode_fields, panel_fields

_DROPPED_BELOW = -45.0
"""ln of the size, relative to the largest mode's, below which a mode is left out."""
_LARGEST_FIELD = 1e4
"""Tuned: the error of leaving a mode out, in its own scale. Fields are usually 1 to 1,000."""
_ACCURACY = 1e-6
"""The largest error of the flux that is accepted, relative to its peak."""
_ROUGHNESS = 3e-6
"""The same for what a panel may miss of the flux."""
_STILL = 1e-30
"""Nothing moves this near an end of the window, so nearer points are taken there."""
_VALUES_AT_ONCE = 2**18
"""How many points times modes one call of the integral is given."""

_FINE_PLACES = np.linspace(0, 1, 1001)
_TO_FINE = interpolation(_FINE_PLACES).T
_THETA, _FLUX = range(2)


class Norms(NamedTuple):
    """The norms of a flux u over [τ, τ + R'].

    Attributes
    ----------
    l2
        The square root of ∫ u² dt, with t in units of L²/α.
    max
        The largest |u|, in the unit of θ₀ for each length of the rod.

    Examples
    --------
    >>> l2, peak = ExactControl("step", s=1.6, r_prime=0.2, tau=0.3).norms()
    >>> round(l2, 6), round(peak, 3)
    (3.05313, 25.153)
    """

    l2: float
    max: float


class ModeSum:
    """Σ amplitude × the step's effect on the mode, in a unit that keeps it in float64's range."""

    def __init__(
        self, contour: Contour, modes: ArrayLike, signs: Floats, log_sizes: Floats
    ) -> None:
        """The amplitude at τ of the mode numbered modes[j] is signs[j]·e^log_sizes[j]."""
        self.first_mesh = contour.first_mesh()
        if not signs.size:
            modes, signs, log_sizes = np.zeros((3, 1))
        mu = contour.rates(modes)
        self.contour = contour.for_sum(mu, log_sizes)
        size = log_sizes + self.contour.log_scale(mu)
        self.log_unit = float(size.max())
        weights, kept = signs * np.exp(size - self.log_unit), size > self.log_unit + _DROPPED_BELOW
        self.modes, self.weights = np.asarray(modes, dtype=float)[kept], weights[kept]
        self._dropped_error = _LARGEST_FIELD * np.abs(weights[~kept]).sum()

    def rows(self, delta: Floats, right: NDArray[np.bool_], x: Floats) -> tuple[Floats, Floats]:
        """θ less the free modes where σ < ½, and x·θ_x; then the estimated errors of both."""
        rows, errors = np.empty((2, 2, delta.size))
        delta = np.maximum(delta, _STILL)
        members = _clusters(self.first_mesh, delta, right)
        size = max(1, _VALUES_AT_ONCE // (NODES * self.modes.size))
        for first in range(0, len(members), size):
            at = members[first : first + size]
            fields = mode_fields(self.contour, self.modes, delta[at], right[at[:, 0]], x[at], 1)
            values, error = self._summed(fields)
            rows[:, at], errors[:, at] = values.swapaxes(0, 1), error.T[:, :, None]
        return rows, errors

    def physical(self, values: Floats) -> Floats:
        """From this sum's unit to the user's."""
        whole = round(self.log_unit / np.log(2))
        with np.errstate(over="ignore"):
            scaled = values * np.exp(self.log_unit - whole * np.log(2))
            return np.ldexp(scaled, np.clip(whole, -9999, 9999))

    def norms(self) -> Norms:
        mesh, u, error = self.resolved_flux
        peak = self.peak[0]
        if not (error <= _ACCURACY * peak or self.physical(np.array(peak + error)) < 1e-300):
            raise Unresolved("the exact flux is lost in the round-off of its contour integral")
        l2 = peak and peak * np.sqrt(self.contour.r_prime * mesh.weights @ (u / peak) ** 2)
        return Norms(*self.physical(np.array([l2, peak])).tolist())

    @cached_property
    def peak(self) -> tuple[float, float]:
        """max|u| in this sum's unit, and the σ at which it is reached."""
        mesh, u, _ = self.resolved_flux
        panels = u.reshape(-1, NODES)
        tall = np.flatnonzero(np.abs(panels).max(axis=1) >= 0.7 * np.abs(u).max())
        fine = np.abs(panels[tall] @ _TO_FINE)
        p, j = np.unravel_index(fine.argmax(), fine.shape)
        return fine[p, j], mesh.breakpoints[tall[p]] + _FINE_PLACES[j] * mesh.widths[tall[p]]

    @cached_property
    def resolved_flux(self) -> tuple[Mesh, Floats, float]:
        """A mesh bisected until it resolves u; u on it; and u's estimated error."""
        mesh, error = self.first_mesh, 0.0
        known: dict[Panel, Floats] = {}
        while True:
            new = [panel for panel in mesh.panels if panel not in known]
            for run, fields in panel_fields(self.contour, self.modes.tolist(), new, 1):
                values, errors = self._summed(fields)
                known.update(zip(run, values[:, -1].reshape(-1, 2, NODES), strict=True))
                error = max(error, errors[:, -1].max())
            left, mirrored = np.concatenate([known[panel] for panel in mesh.panels], axis=1)
            u = np.concatenate([left, mirrored[::-1]])
            if not np.isfinite(u).all():
                raise Unresolved("the exact flux overflows within its contour integral")
            rough = roughness(u, _ROUGHNESS) > _ROUGHNESS * np.abs(u).max() + 10 * error
            if not rough.any():
                return mesh, u, error
            mesh = mesh.bisected(rough, "the exact flux")

    def _summed(self, fields: ModeFields) -> tuple[Floats, Floats]:
        errors = np.tensordot(np.abs(self.weights), fields.errors, 1) + self._dropped_error
        return np.tensordot(self.weights, fields.values, 1), errors


def _clusters(mesh: Mesh, delta: Floats, right: NDArray[np.bool_]) -> NDArray[np.intp]:
    """[cluster, time]: indices of neighbouring points on one panel. A short cluster repeats one."""
    panel = 2 * np.searchsorted(mesh.edges, delta) + right
    order = np.lexsort((delta, panel))
    _, starts, counts = np.unique(panel[order], return_index=True, return_counts=True)
    width = min(NODES, counts.max(initial=1))
    runs = [
        np.minimum(np.arange(first, first + width), start + count - 1)
        for start, count in zip(starts, counts, strict=True)
        for first in range(start, start + count, width)
    ]
    return order[np.array(runs, dtype=np.intp).reshape(-1, width)]


@dataclass(frozen=True, init=False)
class ExactControl(Problem):
    """The flux that steers a rod exactly to zero: the paper's series, with none of them cut.

    The flat output is y = φ_s(σ)·Y(t) with Y in closed form. θ and u come from a contour integral
    in float64. Its error is absolute: about 1e-12 of the largest value over the window (estimated,
    not proved). A value beyond float64's range is ±inf. The methods raise `Unresolved` past a
    budget, and `ValueError` for a negative time or a position outside the rod.

    Parameters
    ----------
    state
        The initial temperature θ₀, in any form that `as_state` takes. The attribute `state` is the
        `InitialState` made of it, whose `note` says if a function was sampled.
    s
        The Gevrey order of the step, strictly between 1 and 2.
    r_prime, tau
        How long the control lasts, and when it starts, in units of L²/α.

    Raises
    ------
    ValueError
        If a parameter is out of range, or `state` cannot be read.

    Examples
    --------
    >>> exact = ExactControl("step", s=1.6, r_prime=0.2, tau=0.3)
    >>> exact.u([0.2, 0.35, 0.5]).round(5)
    array([0.     , 6.12037, 0.     ])
    >>> exact.theta(0.3, [0, 1]).round(5), exact.y([0.3]).round(5)
    (array([-0.06592,  0.06592]), array([-0.06592]))
    >>> round(exact.norms().l2, 6), exact.breakpoints()[[0, -1]]
    (3.05313, array([0.3, 0.5]))
    """

    def y(self, t: ArrayLike) -> Floats:
        """The flat output y(t) = θ(t, 0).

        Parameters
        ----------
        t
            Times from 0 on, of any shape, in units of L²/α.

        Returns
        -------
        ndarray
            Temperatures, in the unit of θ₀.
        """
        t, x = points(t, 0)
        return gevrey_step(self.s, self._sigma(t))[0] * free_evolution(self.state, t, x)

    def u(self, t: ArrayLike) -> Floats:
        """The flux u(t) = θ_x(t, 1).

        Parameters
        ----------
        t
            Times from 0 on, of any shape, in units of L²/α.

        Returns
        -------
        ndarray
            Gradients θ_x at x = 1, in the unit of θ₀ for each length of the rod.
        """
        t, x = points(t, 1)
        u, on = np.zeros(t.shape), self._moving(t)
        u[on] = self._effect(t[on], x[on], _FLUX)
        return u

    def theta(self, t: ArrayLike, x: ArrayLike) -> Floats:
        """The temperature θ(t, x).

        Parameters
        ----------
        t
            Times from 0 on, of any shape, in units of L²/α.
        x
            Positions from 0, the insulated end, to 1. They are broadcast against `t`.

        Returns
        -------
        ndarray
            Temperatures, in the unit of θ₀.
        """
        t, x = points(t, x)
        theta, free, base = np.zeros(t.shape), self._sigma(t) < 0.5, x < 1e-30
        theta[free] = free_evolution(self.state, t[free], x[free])
        theta[base] = self.y(t[base])
        on = self._moving(t) & ~base
        theta[on] += self._effect(t[on], x[on], _THETA)
        return theta

    def norms(self) -> Norms:
        """The size of the flux over the window.

        Returns
        -------
        Norms
            ‖u‖₂ to about 1e-8 of itself, and max|u| to about 1e-5.
        """
        return self._sum.norms()

    def breakpoints(self) -> Floats:
        """A grid that resolves the flux, for integrating or sampling it.

        Returns
        -------
        ndarray
            Times from τ to τ + R'. Between any two, u is a polynomial of degree 15, to 1e-7.
        """
        return self.tau + self.r_prime * self._sum.resolved_flux[0].breakpoints

    def _moving(self, t: Floats) -> NDArray[np.bool_]:
        return np.abs(self._sigma(t) - 0.5) < 0.5

    def _effect(self, t: Floats, x: Floats, row: int) -> Floats:
        """What the step adds to the free rod before the middle of the window, and all after it."""
        sigma, total = self._sigma(t), self._sum
        rows, errors = total.rows(np.minimum(sigma, 1 - sigma), sigma >= 0.5, x)
        values, error = rows[row], errors[row]
        if (np.isinf(total.physical(error)) & (np.abs(values) < 2 * error)).any():
            raise Unresolved(
                "the exact solution is so far beyond float64's range elsewhere in the window "
                "that its round-off hides the value here; try a longer R'"
            )
        return total.physical(values)

    @cached_property
    def _sum(self) -> ModeSum:
        c = live_coefficients(self.state, self.tau, self.tau + self.r_prime)
        n = np.flatnonzero(c)
        log_sizes = np.log(np.abs(c[n])) + np.log(2) / 2 - decay_exponents(n, self.tau)
        return ModeSum(Contour.of(self.s, self.r_prime), n, np.sign(c[n]), log_sizes)
