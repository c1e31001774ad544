"""What every control shares: its parameters, their checks, and the way to give up."""

import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from .numbers import Floats
from .states import InitialState


class Unresolved(ArithmeticError):
    """A value cannot be had to the promised accuracy within the budget. The message says why."""


def check_window(r_prime: float) -> None:
    """Beyond this range, λ_n R' and its powers outgrow the exponents that the sums carry."""
    if not 1e-30 <= r_prime <= 1e30:
        raise Unresolved("R' is outside the range that can be computed, which is 1e-30 to 1e30")


def too_many_modes(budget: int) -> Unresolved:
    return Unresolved(f"θ₀ has more than the budget of {budget} live modes; try a longer τ")


@dataclass(frozen=True)
class Problem:
    """Leave the rod alone until τ, then steer it to zero by τ + R' with a step of order s."""

    state: InitialState
    s: float
    r_prime: float
    tau: float

    def __post_init__(self) -> None:
        self._unwrap("s", "r_prime", "tau")
        check_gevrey_order(self.s)
        for name in ("r_prime", "tau"):
            if not 0 < (value := getattr(self, name)) < math.inf:
                raise ValueError(f"{name} is {value}; it must be a positive, finite time")

    def _unwrap(self, *names: str) -> None:
        """A NumPy or xarray value with one element stands for that element."""
        for name in names:
            if hasattr(value := getattr(self, name), "__array__"):
                if np.size(value) != 1:
                    raise ValueError(f"{name} has {np.size(value)} values; give one number")
                object.__setattr__(self, name, np.asarray(value).item())

    def _sigma(self, t: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (t - self.tau) / self.r_prime


def check_gevrey_order(s: float) -> None:
    if not 1 < s < 2:
        raise ValueError(f"s is {s}; it must lie strictly between 1 and 2")


def check_order(name: str, value: int) -> None:
    if not isinstance(value, Integral) or value < 0:
        raise ValueError(f"{name} is {value!r}; it must be a whole number, 0 or more")


def points(t: ArrayLike, x: ArrayLike) -> tuple[Floats, Floats]:
    """Times and positions, checked and broadcast against each other."""
    t, x = np.broadcast_arrays(np.asarray(t, dtype=float), np.asarray(x, dtype=float))
    if not (t >= 0).all():
        raise ValueError("t holds a negative time or NaN; the rod starts at t = 0")
    if not ((x >= 0) & (x <= 1)).all():
        raise ValueError("x holds a point outside the rod, which is [0, 1]")
    return t, x
