"""The inequalities between a cell's variables. Each is a theorem, so none needs a reference.

A cell breaks one only if it would be false even with every stored value moved by its 1%, with 0
read as anything below 1e-300, and with inf as anything above 1e300.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import prod

import numpy as np
from numpy.typing import NDArray

from ..blocks import ACCURACY, BOUNDS, ENCLOSURE_ENDS, ENCLOSURES, LARGEST, SMALLEST, Block
from ..model.coefficients import cosine_coefficients, decay_exponents
from ..model.numbers import Floats
from ..model.states import InitialState

_LOWEST_MODES = 8


@dataclass(frozen=True)
class Cells:
    """Stored values over a box of cells. The parameters broadcast against the box."""

    state: InitialState
    r_prime: Floats | float
    tau: Floats | float
    i_bar: Floats
    values: Mapping[str, Floats]
    """A variable lacks the trailing axes on which it does not depend."""

    @classmethod
    def of_block(cls, state: InitialState, block: Block, values: Mapping[str, Floats]) -> "Cells":
        i_bar = np.array(block.i_bar, dtype=float)[:, None, None]
        return cls(state, block.r_prime, block.tau, i_bar, values)

    def least(self, name: str) -> Floats | float:
        """The least that a quantity can truly be."""
        if name in _KNOWN:
            return _KNOWN[name](self)
        if name in ENCLOSURE_ENDS:  # rounded outward already
            return self._padded(name)
        return np.minimum(self._padded(name), LARGEST) / (1 + ACCURACY)

    def most(self, name: str) -> Floats | float:
        if name in _KNOWN:
            return _KNOWN[name](self)
        if name in BOUNDS.values() or name in ENCLOSURE_ENDS:
            return self._padded(name)
        return np.maximum(self._padded(name), SMALLEST) / (1 - ACCURACY)

    def _padded(self, name: str) -> Floats:
        values = np.asarray(self.values[name])
        return values.reshape(values.shape + (1,) * (self.i_bar.ndim - values.ndim))


def coefficient_noise(state: InitialState) -> float:
    """How far a c_n integrated in float64 may be off: a share of θ₀'s size and its variation."""
    return 1e-14 * state.scale + float(np.abs(np.diff(1e-14 * state.levels)).sum())


def _left_uncontrolled(cells: Cells) -> Floats:
    """At most the largest |∫ θ cos(nπx) dx| at τ + R' of a rod that gets no flux."""
    decay = np.exp(
        -decay_exponents(range(_LOWEST_MODES), np.add(cells.tau, cells.r_prime)[..., None])
    )
    return (_least_moments(cells.state) * decay).max(axis=-1)


@lru_cache(maxsize=4)
def _least_moments(state: InitialState) -> Floats:
    """Below |∫ θ₀ cos(nπx) dx|, which is √2|c₀| for n = 0 and |c_n|/√2 otherwise."""
    sizes = np.abs(cosine_coefficients(state, _LOWEST_MODES)) - coefficient_noise(state)
    return sizes.clip(0, LARGEST) * np.sqrt([2.0] + [0.5] * (_LOWEST_MODES - 1))


_GAIN, _SHORT_GAIN, _ROOT = "(R' + ⅓)", "(R' + 2√(R'/π))", "√R'"
_MARKOV, _NORM, _SUP, _FREE = "max(1, 4ī²)", "‖θ₀‖", "max|θ₀|", "the uncontrolled rod's last state"
_KNOWN: dict[str, Callable[[Cells], Floats | float]] = {
    _GAIN: lambda cells: cells.r_prime + 1 / 3,
    _SHORT_GAIN: lambda cells: cells.r_prime + 2 * np.sqrt(cells.r_prime / np.pi),
    _ROOT: lambda cells: np.sqrt(cells.r_prime),
    _MARKOV: lambda cells: np.maximum(1, 4 * cells.i_bar**2),
    _NORM: lambda cells: cells.state.l2,
    _SUP: lambda cells: cells.state.sup,
    _FREE: _left_uncontrolled,
}
"""The quantities that follow from a cell's parameters and θ₀ alone."""


@dataclass(frozen=True)
class Inequality:
    """One quantity is at most a sum of products of others."""

    smaller: str
    products: tuple[tuple[str, ...], ...]

    def __str__(self) -> str:
        return f"{self.smaller} ≤ " + " + ".join(" ".join(names) for names in self.products)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        names = [self.smaller, *(name for names in self.products for name in names)]
        return tuple(name for name in names if name not in _KNOWN)

    def sides(self, cells: Cells) -> tuple[Floats, Floats]:
        """The least that the left side can be, and the most for the right. NaN if unresolved."""
        with np.errstate(over="ignore", invalid="ignore"):
            right = sum(prod(map(cells.most, names)) for names in self.products)
            return np.asarray(cells.least(self.smaller)), np.asarray(right)

    def broken(self, cells: Cells) -> NDArray[np.bool_]:
        left, right = self.sides(cells)
        return left > right


def _at_most(smaller: str, *terms: str | tuple[str, ...]) -> Inequality:
    return Inequality(smaller, tuple((t,) if isinstance(t, str) else t for t in terms))


def _polygon(*names: str) -> Iterator[Inequality]:
    """For the norms of functions that add up to zero: none exceeds the sum of the others."""
    for name in names:
        yield _at_most(name, *(other for other in names if other != name))


TRIANGLE = _at_most("theta_error", "delta_1", "delta_2", "delta_3")
HEAT_KERNEL = _at_most("applied_error", (_GAIN, "control_error"))
WORST_THETA = _at_most("theta_error", (_NORM, "worst_theta_error"))
WORST_APPLIED = _at_most("applied_error", (_NORM, "worst_applied_error"))

INEQUALITIES = (
    # θ − θ̄ = Δ₁ + Δ₂ + Δ₃, and θ is zero at τ + R'.
    *_polygon("theta_error", "delta_1", "delta_2", "delta_3"),
    _at_most("final_residual", "applied_error"),
    # A unit of heat at x = 1 raises the rod by at most G(t) = 1 + 2Σe^(−λ_n t), which is below
    # 1 + 1/√(πt). The two gains are the integrals of those over the window.
    HEAT_KERNEL,
    _at_most("applied_error", (_SHORT_GAIN, "control_error")),
    # The triangle inequality, in a window of length R'.
    *_polygon("control_error", "u_max", "exact_u_max"),
    _at_most("u_l2", "exact_u_l2", (_ROOT, "control_error")),
    _at_most("exact_u_l2", "u_l2", (_ROOT, "control_error")),
    _at_most("u_l2", (_ROOT, "u_max")),
    _at_most("exact_u_l2", (_ROOT, "exact_u_max")),
    # A flux changes ∫ θ cos(nπx) dx by at most ∫|u| dt.
    _at_most(_FREE, (_ROOT, "exact_u_l2")),
    _at_most(_FREE, "final_residual", (_ROOT, "u_l2")),
    # The maximum principle; then Markov's inequality, since θ̄ is a polynomial of degree 2ī in x.
    _at_most("final_residual", _SUP, (_GAIN, "u_max")),
    _at_most("u_max", (_MARKOV, "theta_error"), (_MARKOV, _SUP), (_MARKOV, _GAIN, "exact_u_max")),
    *_polygon("float_total_error", "theta_error", "float_error"),
    WORST_THETA,
    WORST_APPLIED,
)
"""Between the values that an engine computes."""

PROVED_BOUNDS = (
    *(_at_most(error, bound) for error, bound in BOUNDS.items()),
    _at_most("final_residual", "applied_bound"),
    *(_at_most(lower, error) for error, (lower, _) in ENCLOSURES.items()),
    *(_at_most(error, upper) for error, (_, upper) in ENCLOSURES.items()),
)
"""Between those values and the proved bounds or enclosures."""


def applicable(
    inequalities: tuple[Inequality, ...], variables: Mapping[str, object]
) -> list[Inequality]:
    """Those for which no variable is missing."""
    return [each for each in inequalities if all(name in variables for name in each.variables)]
