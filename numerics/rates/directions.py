"""The three directions of truncation, behind one interface."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from ..blocks import Block
from ..model.numbers import Floats
from .fits import Fit, fit_superlinear, fit_upper_line
from .shapes import Shapes

SYMBOLS = ("ī", "k̄", "n̄")


def exponent(axis: int, orders: Floats) -> Floats:
    """What the rate multiplies in the theorem: ī ln ī, k̄ or n̄²."""
    return xlogy(orders, orders) if axis == 0 else orders**axis


def orders_of(block: Block) -> list[Floats]:
    return [np.array(axis, dtype=float) for axis in (block.i_bar, block.k_bar, block.n_bar)]


def logarithm(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)


@dataclass(frozen=True, eq=False)
class Direction:
    """Axis 0, 1 or 2 (ī, k̄ or n̄) for one (s, R', τ) and one initial state."""

    axis: int
    shapes: Shapes
    k_bar: Floats | None
    """The Taylor orders over which the sup in the direction n̄ is taken; None for all."""
    in_theorem: bool

    @property
    def symbol(self) -> str:
        return SYMBOLS[self.axis]

    @property
    def proved(self) -> float:
        s, r_prime, tau = self.shapes.s, self.shapes.r_prime, self.shapes.tau
        rates = round(2 - s, 15), np.log(tau / r_prime), np.pi**2 * (tau - r_prime)
        return float(rates[self.axis])

    def fit(self, orders: Floats, ln_error: Floats) -> Fit | None:
        if self.axis == 0:
            return fit_superlinear(orders, ln_error)
        return fit_upper_line(orders, ln_error, power=self.axis)

    def expected(self, orders: Floats, *, least: bool = False) -> Floats:
        """ln Δ up to an offset. Δ₃ has a range, of which `least` asks for the lower end."""
        shapes = self.shapes
        if self.axis == 2:
            return shapes.delta_3(orders, self.k_bar, amplified=not least)
        return shapes.delta_2(orders) if self.axis else shapes.delta_1(orders)

    def onward(self, top: float) -> Floats:
        """Orders above `top`, as far as a later hump has to be looked for."""
        if self.axis == 0:
            return np.unique(np.ceil((top + 1) * np.geomspace(1, 1e6, 300)))
        return np.arange(top + 1, (2 * top + 50, top + 7)[self.axis - 1])

    @cached_property
    def hump(self) -> tuple[float, float]:
        """The order at which the expected term is largest, and its logarithm there."""
        orders = np.append(0, self.onward(0))
        expected = self.expected(orders)
        return float(orders[expected.argmax()]), float(expected.max())


def modes_needed(block: Block) -> int:
    """How many c_n the shapes need, for every order that `Direction.onward` can name."""
    last_bump = np.sqrt((2 * block.k_bar[-1] + 50) / block.tau) / np.pi
    return int(max(block.n_bar[-1] + 10, min(last_bump, 500) + 5))
