"""What the direct method is asked for. Times and fluxes are in the user's units."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flatheat.basics.digits import shortest_decimal

from ...model.numbers import Floats
from ..rod import Rod
from ..search import Objective

MOST_HOLDS = 1_000_000

SHORTEST_DURATION = 1e-4
"""In the equation's time. In less, modes of θ₀ that a `Rod` does not list are still alive."""


@dataclass(frozen=True)
class Heater:
    """The least and the largest flux, and how long the controller holds each value, if it does."""

    low: float = -math.inf
    high: float = math.inf
    hold: float | None = None

    @property
    def rest(self) -> float:
        """The flux nearest to none."""
        return min(max(0.0, self.low), self.high)

    @property
    def limited(self) -> bool:
        return math.isfinite(self.low) or math.isfinite(self.high)


@dataclass(frozen=True)
class FluxRequest:
    """Bring the rod within `tol` of zero by its horizon, with this heater."""

    rod: Rod
    tol: float
    objective: Objective
    heater: Heater

    def by(self, horizon: float) -> "FluxRequest":
        """The same with another horizon."""
        return replace(self, rod=replace(self.rod, horizon=horizon))

    @property
    def limits(self) -> tuple[float, float]:
        """The heater's, in the equation's unit."""
        return self.heater.low / self.rod.flux_unit, self.heater.high / self.rod.flux_unit


def ticks(horizon: float, hold: float) -> Floats:
    """0, hold, 2·hold, … and the horizon, which may cut the last hold short.

    A remainder under a thousandth of a hold, as 15 × 0.0333333 leaves of 0.5, joins the last one.
    """
    count = max(1, math.ceil(horizon / hold - 1e-3))
    return np.r_[multiples(np.arange(count, dtype=float), hold), horizon]


def multiples(counts: Floats, hold: float) -> Floats:
    """counts·hold as decimals, so that 3 × 0.1 is 0.3."""
    return np.round(counts * hold, max(0, -int(shortest_decimal(hold).as_tuple().exponent)))
