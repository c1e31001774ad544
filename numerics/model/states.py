"""Initial temperatures θ₀ = Σ c_n √2 cos(nπx), as data.

The factor √2 is on n = 0 too, so c₀ = mean/√2. Every float stands for its shortest decimal.

Only this module knows the kinds of state. To all other code a state is the sum of two parts, either
of which may be empty: a finite cosine sum (`cosines`), and a piecewise linear function (`nodes` and
`levels`). Each way of evaluating (float64, Arb, mpmath) derives the c_n from those by itself.
"""

import hashlib
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .numbers import Floats

_EMPTY = np.empty(0)


@dataclass(frozen=True, eq=False)
class InitialState:
    """Make one with `step`, `ramp`, `fourier` or `piecewise`. States compare by content."""

    x: Floats | None
    """The nodes of a piecewise linear state, or None for a finite Fourier sum."""
    values: Floats
    """The values at the nodes, or the coefficients c_n."""

    @property
    def cosines(self) -> Floats:
        """c₀, c₁, … of the part that is a finite cosine sum."""
        return self.values if self.x is None else _EMPTY

    @property
    def nodes(self) -> Floats:
        """Where the piecewise linear part bends or jumps, from 0 to 1."""
        return _EMPTY if self.x is None else self.x

    @property
    def levels(self) -> Floats:
        """The piecewise linear part at its nodes."""
        return _EMPTY if self.x is None else self.values

    @cached_property
    def mode_count(self) -> float:
        """c_n is exactly zero from this n on. It is infinite unless θ₀ is a cosine sum."""
        if self.x is None:
            return self.values.size
        return math.inf if (self.values != self.values[0]).any() else 1

    @cached_property
    def scale(self) -> float:
        """The largest magnitude among the numbers that define θ₀. No |c_n| exceeds it."""
        return float(np.abs(self.values).max())

    @property
    def sup(self) -> float:
        """A bound on max|θ₀|, which is attained unless θ₀ is a cosine sum."""
        return math.sqrt(2) * float(np.abs(self.values).sum()) if self.x is None else self.scale

    @property
    def mean(self) -> float:
        if self.x is None:
            return math.sqrt(2) * float(self.values[0])
        return float(np.trapezoid(self.values, self.x))

    @cached_property
    def l2(self) -> float:
        """‖θ₀‖ in L²(0, 1)."""
        scale = self.scale or 1.0
        v = self.values / scale
        if self.x is None:
            return scale * float(np.sqrt(v[0] ** 2 + v @ v))
        a, b = v[:-1], v[1:]
        return scale * float(np.sqrt(np.diff(self.x) @ (a * a + a * b + b * b) / 3))

    @cached_property
    def digest(self) -> str:
        """A hash of the content."""
        data = b"fourier" if self.x is None else b"piecewise" + self.x.astype("<f8").tobytes()
        return hashlib.sha256(data + self.values.astype("<f8").tobytes()).hexdigest()

    def less(self, level: float) -> "InitialState":
        """θ₀ − level."""
        if self.x is None:
            return fourier(np.r_[self.values[0] - level / math.sqrt(2), self.values[1:]])
        return piecewise(self.x, self.values - level)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, InitialState) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)


def step() -> InitialState:
    """The paper's example: −1 on [0, ½), then +1."""
    return piecewise([0, 0.5, 0.5, 1], [-1, -1, 1, 1])


def ramp() -> InitialState:
    """θ₀ = x."""
    return piecewise([0, 1], [0, 1])


def fourier(coefficients: ArrayLike) -> InitialState:
    """The finite sum with these c₀, c₁, …"""
    return InitialState(None, _numbers("coefficients", coefficients))


def piecewise(x: ArrayLike, values: ArrayLike) -> InitialState:
    """Linear between the points (x, values), which run from 0 to 1. A repeated x is a jump."""
    x, values = _numbers("x", x), _numbers("values", values)
    if x.size != values.size:
        raise ValueError(f"x has {x.size} entries and values has {values.size}; give one per x")
    if x[0] != 0 or x[-1] != 1:
        raise ValueError(f"x runs from {x[0]:g} to {x[-1]:g}; it must start at 0 and end at 1")
    if (back := np.flatnonzero(np.diff(x) < 0)).size:
        raise ValueError(f"x falls from {x[back[0]]:g} to {x[back[0] + 1]:g}; sort the points")
    if (triple := np.flatnonzero(x[2:] == x[:-2])).size:
        raise ValueError(f"x = {x[triple[0]]:g} occurs three times; a jump needs just two")
    return InitialState(x, values)


KINDS: dict[str, Callable[..., InitialState]] = {
    make.__name__: make for make in (step, ramp, fourier, piecewise)
}
"""Every kind, by its name in a spec. A function's parameters are its keys there, each a list."""
NAMED = tuple(kind for kind, make in KINDS.items() if not inspect.signature(make).parameters)
"""The kinds that need no data."""


def _numbers(name: str, data: ArrayLike) -> Floats:
    array = np.array(data, dtype=np.float64) + 0.0  # −0.0 must hash like 0.0
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a flat list of at least one number")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity; give finite numbers")
    array.flags.writeable = False
    return array
