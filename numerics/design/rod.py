"""The problem that a design solves, and the parameters of its answer."""

import math
from dataclasses import dataclass

import numpy as np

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


@dataclass(frozen=True, eq=False)
class Rod:
    """A state to bring to zero by the horizon.

    Times and fluxes are in the user's units throughout, so that the numbers which are checked
    are the very ones that are written.
    """

    state: InitialState
    """θ₀: the temperature at t = 0, less the target."""
    c: Floats
    """The first cosine coefficients of θ₀."""
    c_error: Floats
    """A bound on the round-off in each."""
    horizon: float
    time_unit: float = 1.0
    """What the equation's t = 1 is in the user's unit: L²/α."""
    flux_unit: float = 1.0
    """What the equation's u = 1 is in the user's unit: k/L."""
    loss: float = 0.0
    """β in θ_t = θ_xx − β (θ − ambient), in the equation's time."""
    ambient: float = 0.0
    """The surroundings' temperature, less the target."""

    @classmethod
    def of(
        cls,
        state: InitialState,
        horizon: float,
        shortest_wait: float,
        time_unit: float = 1.0,
        flux_unit: float = 1.0,
        loss: float = 0.0,
        ambient: float = 0.0,
    ) -> "Rod":
        """Keep the modes that are still alive after `shortest_wait`."""
        # A mode past the 256th dies out unaided within any horizon that can be designed for.
        count = mode_count(max(shortest_wait / time_unit, 7.8e-5))
        # Mode n sums terms whose sizes add up to the largest level, at angles of up to nπ.
        error = 32 * EPS * np.arange(1, count + 1) * abs(state.levels).max(initial=0)
        c = cosine_coefficients(state, count)
        return cls(state, c, error, horizon, time_unit, flux_unit, loss, ambient)

    @property
    def sup(self) -> float:
        """A bound on |θ₀|, and so on the ℓ² norm of the coefficients that `c` leaves out."""
        return self.state.sup

    @property
    def duration(self) -> float:
        """The horizon in the equation's time."""
        return self.horizon / self.time_unit

    def arguments(self, p: Parameters) -> tuple[InitialState, float, float, float]:
        """(θ₀, s, R', τ), as the controls take them."""
        return fourier(self.c), p.s, p.r_prime / self.time_unit, p.tau / self.time_unit

    def control(self, p: Parameters) -> ExactControl:
        return ExactControl(*self.arguments(p))


def rounded_up(value: float, digits: int = 2) -> float:
    """The least decimal of so many digits that is not below the value."""
    return round_up(repr(float(value)), digits)


def mode_count(t: float) -> int:
    """All later modes have decayed by e^−50 relative to the first at time t."""
    return 2 + int(math.sqrt(1 + 50 / (math.pi**2 * t)))


def rates(count: int) -> Floats:
    """λ_n = n²π² for n < count."""
    return (np.pi * np.arange(count)) ** 2
