"""Initial temperatures θ₀ = Σ c_n √2 cos(nπx), as data.

The factor √2 is on n = 0 too, so c₀ = mean/√2. Every float stands for its shortest decimal.
Each way of evaluating (float64, Arb, mpmath) derives the c_n from these data by itself.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .blocks import Floats


@dataclass(frozen=True, eq=False)
class InitialState:
    """Make one with `step`, `ramp`, `fourier` or `piecewise`. States compare by content."""

    x: Floats | None
    """The nodes of a piecewise linear state, or None for a finite Fourier sum."""
    values: Floats
    """The values at the nodes, or the coefficients c_n."""

    @cached_property
    def digest(self) -> str:
        """A hash of the content."""
        data = b"fourier" if self.x is None else b"piecewise" + self.x.astype("<f8").tobytes()
        return hashlib.sha256(data + self.values.astype("<f8").tobytes()).hexdigest()

    @cached_property
    def l2(self) -> float:
        """‖θ₀‖ in L²(0, 1)."""
        scale = float(np.abs(self.values).max()) or 1.0
        v = self.values / scale
        if self.x is None:
            return scale * float(np.sqrt(v[0] ** 2 + v @ v))
        a, b = v[:-1], v[1:]
        return scale * float(np.sqrt(np.diff(self.x) @ (a * a + a * b + b * b) / 3))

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


def _numbers(name: str, data: ArrayLike) -> Floats:
    array = np.array(data, dtype=np.float64) + 0.0  # −0.0 must hash like 0.0
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a flat list of at least one number")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity; give finite numbers")
    array.flags.writeable = False
    return array
