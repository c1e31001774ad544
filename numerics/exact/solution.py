"""The untruncated control, at any points and for any R'."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.coefficients import decay_exponents
from ..model.free_evolution import free_evolution, live_coefficients
from ..model.gevrey import gevrey_step
from ..model.numbers import Floats
from ..model.problem import Problem, Unresolved, points
from .contour import Contour
from .mode_sum import ModeSum, Norms

_THETA, _FLUX = range(2)


@dataclass(frozen=True)
class ExactControl(Problem):
    """y = φ_s(σ)·Y(t) with Y in closed form, and its whole series θ and u.

    They come from a contour integral in float64. Its error is absolute: about 1e-12 of the largest
    value over the window (estimated, not proved). A value beyond float64's range is ±inf.
    Where that error is itself beyond the range and hides the value, `Unresolved` is raised.

    >>> from flatheat.numerics import step
    >>> l2, peak = ExactControl(step(), s=1.6, r_prime=0.2, tau=0.3).norms()
    >>> round(l2, 6), round(peak, 3)
    (3.05313, 25.153)
    """

    def y(self, t: ArrayLike) -> Floats:
        """The flat output y(t) = θ(t, 0)."""
        t, x = points(t, 0)
        return gevrey_step(self.s, self._sigma(t))[0] * free_evolution(self.state, t, x)

    def u(self, t: ArrayLike) -> Floats:
        """The flux u(t) = θ_x(t, 1)."""
        t, x = points(t, 1)
        u, on = np.zeros(t.shape), self._moving(t)
        u[on] = self._effect(t[on], x[on], _FLUX)
        return u

    def theta(self, t: ArrayLike, x: ArrayLike) -> Floats:
        """The temperature θ(t, x), with t and x broadcast."""
        t, x = points(t, x)
        theta, free, base = np.zeros(t.shape), self._sigma(t) < 0.5, x < 1e-30
        theta[free] = free_evolution(self.state, t[free], x[free])
        theta[base] = self.y(t[base])
        on = self._moving(t) & ~base
        theta[on] += self._effect(t[on], x[on], _THETA)
        return theta

    def norms(self) -> Norms:
        """‖u‖₂ to about 1e-8 and max|u| to about 1e-5. Raises `Unresolved` past the budget."""
        return self._sum.norms()

    def breakpoints(self) -> Floats:
        """Times that cut the window into panels, on each of which u is of degree 15 to 1e-7."""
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
