"""The problem that a design solves, and the parameters of its answer."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy.fft import dct

from flatheat.basics.digits import round_up

from ..exact.solution import ExactControl
from ..model.coefficients import cosine_coefficients
from ..model.numbers import Floats
from ..model.states import InitialState, fourier

EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Parameters:
    """The order of the step, the wait and the length of the window. Times are in the rod's unit."""

    s: float
    tau: float
    r_prime: float


@dataclass(frozen=True)
class Physics:
    """What ties the user's T_t = α T_xx − β (T − ambient) to the equation's θ = T − target.

    A Fraction is exact, and a float stands for its shortest decimal.
    """

    time_unit: Fraction | float = 1.0
    """What the equation's t = 1 is in the user's unit: L²/α."""
    flux_unit: Fraction | float = 1.0
    """What the equation's u = 1 is in the user's unit: k/L."""
    loss_rate: Fraction | float = 0.0
    """β, per unit of the user's time."""
    ambient: float = 0.0
    target: float = 0.0


@dataclass(frozen=True, eq=False)
class Rod:
    """A rod whose θ = T − target is to be zero by the horizon, under θ_t = θ_xx − β (θ − θ_a).

    Times and fluxes are in the user's units throughout, so that the numbers which are checked
    are the very ones that are written.
    """

    state: InitialState
    """T at t = 0."""
    constants: Physics
    horizon: float
    c: Floats
    """The first cosine coefficients of θ₀."""
    c_error: Floats
    """A bound on the round-off in each."""
    sup: float
    """A bound on |θ₀|, and so on the ℓ² norm of all the other coefficients."""

    @classmethod
    def of(
        cls, state: InitialState, horizon: float, shortest_wait: float, **constants: Any
    ) -> "Rod":
        """Keep the modes that are still alive after `shortest_wait`. See `Physics`."""
        given = Physics(**constants)
        # A mode past the 256th dies out unaided within any horizon that can be designed for.
        count = mode_count(max(shortest_wait / float(given.time_unit), 7.8e-5))
        theta = state.less(given.target)
        # Mode n sums terms whose sizes add up to the largest level, at angles of up to nπ.
        error = 32 * EPS * np.arange(1, count + 1) * abs(theta.levels).max(initial=0)
        error += 2 * EPS * abs(given.target)
        return cls(state, given, horizon, cosine_coefficients(theta, count), error, theta.sup)

    @cached_property
    def time_unit(self) -> float:
        return float(self.constants.time_unit)

    @cached_property
    def flux_unit(self) -> float:
        return float(self.constants.flux_unit)

    @cached_property
    def loss(self) -> float:
        """β in the equation's time."""
        return float(self.constants.loss_rate * self.constants.time_unit)

    @property
    def ambient(self) -> float:
        """θ_a: the ambient less the target, or 0 if the sides are insulated."""
        return self.constants.ambient - self.constants.target if self.loss else 0.0

    @property
    def size(self) -> float:
        """A bound on |θ| at any time, in the rod left alone."""
        return max(self.sup, abs(self.ambient))

    @property
    def duration(self) -> float:
        """The horizon in the equation's time."""
        return self.horizon / self.time_unit

    @cached_property
    def start_range(self) -> tuple[float, float]:
        """The least and the largest T at t = 0. Those of a cosine sum are taken on a fine grid."""
        c, values = self.state.cosines, self.state.levels
        if c.size:
            halves = np.r_[c[0], c[1:] / 2, np.zeros(max(32 * c.size, 1 << 15))]
            values = math.sqrt(2) * dct(halves, type=1)
        return float(values.min()), float(values.max())

    def arguments(self, p: Parameters) -> tuple[InitialState, float, float, float]:
        """(state, s, R', τ) for a control of the insulated rod, which `gain` fits to this one.

        With a the time left to the horizon, z = e^(−βa) (θ − θ_a) + θ_a obeys the plain equation
        under the flux e^(−βa) u, and is θ at the horizon. The state is z at t = 0.
        """
        c = self.c * math.exp(-self.loss * self.duration)
        c[0] -= self.ambient * math.expm1(-self.loss * self.duration) / math.sqrt(2)
        return fourier(c), p.s, p.r_prime / self.time_unit, p.tau / self.time_unit

    def gain(self, t: Floats) -> Floats:
        """e^(βa) at the equation's times t, as far as float64 reaches."""
        return np.exp(np.minimum(self.loss * (self.duration - t), 700))

    def flux(self, p: Parameters) -> Callable[[Floats], Floats]:
        """The exact control of this rod, in the equation's units."""
        return self.with_losses(ExactControl(*self.arguments(p)).u)

    def with_losses(self, plain: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
        """This rod's flux, from that of the insulated one."""

        def flux(t: Floats) -> Floats:
            with np.errstate(over="ignore"):
                return self.gain(t) * plain(t)

        return flux


def rounded_up(value: float, digits: int = 2) -> float:
    """The least decimal of so many digits that is not below the value."""
    return round_up(repr(float(value)), digits)


def mode_count(t: float) -> int:
    """All later modes have decayed by e^−50 relative to the first at time t."""
    return 2 + int(math.sqrt(1 + 50 / (math.pi**2 * t)))


def rates(count: int, loss: float = 0.0) -> Floats:
    """The rates λ_n + β at which the modes n < count decay, where λ_n = n²π²."""
    return (np.pi * np.arange(count)) ** 2 + loss
