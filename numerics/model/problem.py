"""What every control shares: its parameters, their checks, and the way to give up."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from .numbers import Floats
from .states import InitialState, StateLike, as_state


class Unresolved(ArithmeticError):
    """A value cannot be had to the promised accuracy within the budgets. The message says why.

    In a sweep it is not raised: the value is NaN, and its cell has status 3 and this reason.

    Examples
    --------
    >>> from flatheat import ExactControl
    >>> try:
    ...     ExactControl("step", s=1.001, r_prime=0.2, tau=0.3).norms()
    ... except Unresolved as reason:
    ...     print(reason)
    the step is too steep for times in float64; try an s further from 1
    """


def check_window(r_prime: float) -> None:
    """Beyond this range, λ_n R' and its powers outgrow the exponents that the sums carry."""
    if not 1e-30 <= r_prime <= 1e30:
        raise Unresolved("R' is outside the range that can be computed, which is 1e-30 to 1e30")


def too_many_modes(budget: int) -> Unresolved:
    return Unresolved(f"θ₀ has more than the budget of {budget} live modes; try a longer τ")


@dataclass(frozen=True, init=False)
class Problem:
    """Leave the rod alone until τ, then steer it to zero by τ + R' with a step of order s."""

    state: InitialState
    s: float
    r_prime: float
    tau: float

    def __init__(self, state: StateLike, s: float, r_prime: float, tau: float) -> None:
        self._set(s=s, r_prime=r_prime, tau=tau)
        check_gevrey_order(self.s)
        for name in ("r_prime", "tau"):
            if not 0 < (value := getattr(self, name)) < math.inf:
                raise ValueError(f"{name} is {value}; it must be a positive, finite time")
        self._set(state=as_state(state))

    def _set(self, **fields: object) -> None:
        """A NumPy or xarray value with one element stands for that element."""
        for name, value in fields.items():
            if hasattr(value, "__array__"):
                if (array := np.asarray(value)).size != 1:
                    raise ValueError(f"{name} has {array.size} values; give one number")
                value = array.item()
            object.__setattr__(self, name, value)

    def _sigma(self, t: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (t - self.tau) / self.r_prime


@dataclass(frozen=True, init=False)
class TruncatedProblem(Problem):
    """The same, with the series in i, k and n cut after ī, k̄ and n̄."""

    i_bar: int
    k_bar: int
    n_bar: int

    def __init__(
        self,
        state: StateLike,
        s: float,
        r_prime: float,
        tau: float,
        i_bar: int,
        k_bar: int,
        n_bar: int,
    ) -> None:
        super().__init__(state, s, r_prime, tau)
        self._set(i_bar=i_bar, k_bar=k_bar, n_bar=n_bar)
        for name in ("i_bar", "k_bar", "n_bar"):
            check_order(name, getattr(self, name))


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
