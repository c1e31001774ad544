"""What a design is asked for. Times and fluxes are in the user's units."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from flatheat.basics.digits import shortest_decimal

from ..model.numbers import Floats
from .rod import Rod

Objective = Literal["l2", "peak"]

MOST_HOLDS = 1_000_000

SHORTEST_WAIT = 0.002
"""The least τ that is tried, as a share of the horizon."""

_BELOW = 0.998
"""R'/τ at most, where the paper's R' < τ is kept."""


@dataclass(frozen=True)
class Pins:
    """What the user fixed of a flat control. `paper` asks for its truncated series and R' < τ."""

    s: float | None = None
    tau: float | None = None
    r_prime: float | None = None
    paper: bool = False


@dataclass(frozen=True)
class Heater:
    """The least and the largest flux, and how long the controller holds each value, if it does."""

    low: float = -math.inf
    high: float = math.inf
    hold: float | None = None
    areas: tuple[float | None, float | None] = (None, None)
    """For each limit that was given as a power: the cross-section that it was divided by."""

    @property
    def rest(self) -> float:
        """The flux nearest to none."""
        return min(max(0.0, self.low), self.high)

    @property
    def limited(self) -> bool:
        return math.isfinite(self.low) or math.isfinite(self.high)


@dataclass(frozen=True)
class TemperatureLimits:
    """The least and the largest T that the rod may have, anywhere and at any time."""

    low: float = -math.inf
    high: float = math.inf

    @property
    def sides(self) -> dict[int, float]:
        """The limits that are given, by their sign: −1 for the lower and 1 for the upper."""
        return {sign: v for sign, v in ((-1, self.low), (1, self.high)) if math.isfinite(v)}


@dataclass(frozen=True)
class DesignRequest:
    """Bring the rod within `tol` of zero by its horizon, with the least effort."""

    rod: Rod
    tol: float
    objective: Objective = "l2"
    heater: Heater = Heater()
    allowed: TemperatureLimits = TemperatureLimits()
    """Only for the method `direct`, as is `heater`."""
    pins: Pins = Pins()
    """Only for the methods `flat` and `shaped`."""

    def by(self, horizon: float) -> "DesignRequest":
        """The same with another horizon."""
        return replace(self, rod=replace(self.rod, horizon=horizon))

    @property
    def limits(self) -> tuple[float, float]:
        """The heater's, in the equation's unit."""
        return self.heater.low / self.rod.flux_unit, self.heater.high / self.rod.flux_unit

    @property
    def ceilings(self) -> dict[int, float]:
        """The largest sign·θ that is allowed, by the sign. Round-off is not held against it."""
        target, size = self.rod.constants.target, self.rod.size
        return {
            sign: sign * (limit - target) + 1e-12 * size
            for sign, limit in self.allowed.sides.items()
        }

    @property
    def starts_outside(self) -> bool:
        """Whether the rod breaks a limit of temperature at t = 0."""
        start, target = self.rod.start_range, self.rod.constants.target
        return any(sign * (start[sign > 0] - target) > top for sign, top in self.ceilings.items())

    @property
    def ends_outside(self) -> bool:
        """Whether every temperature within the tolerance of the target breaks a limit."""
        return any(top < -self.tol for top in self.ceilings.values())

    def waits(self) -> tuple[float, float]:
        """The least and the largest τ worth trying."""
        horizon, pins = self.rod.horizon, self.pins
        if pins.tau is not None:
            return pins.tau, pins.tau
        if pins.r_prime is not None:
            high = remainder(horizon, pins.r_prime)
            low = pins.r_prime / _BELOW if pins.paper else SHORTEST_WAIT * horizon
            return min(low, high), high
        low = horizon * (1 / (1 + _BELOW) if pins.paper else SHORTEST_WAIT)
        # Under a tenth of the rod's own time, a window costs far more than any wait saves.
        shortest = max(min(0.1 * self.rod.time_unit, horizon / 4), 1e-9 * horizon)
        return low, horizon - shortest

    def window(self, tau: float) -> float:
        """R' after a wait of τ."""
        if self.pins.r_prime is not None:
            return self.pins.r_prime
        rest = remainder(self.rod.horizon, tau)
        return rest if rest < tau or not self.pins.paper else float(f"{_BELOW * tau:.12g}")


def remainder(whole: float, part: float) -> float:
    """whole − part, as decimals, and never so that the float sum with `part` exceeds `whole`."""
    rest = float(shortest_decimal(whole) - shortest_decimal(part))
    while part + rest > whole:
        rest -= math.ulp(max(rest, part))
    return rest


def ticks(horizon: float, hold: float) -> Floats:
    """0, hold, 2·hold, … and the horizon, which may cut the last hold short.

    A remainder under a thousandth of a hold, as 15 × 0.0333333 leaves of 0.5, joins the last one.
    """
    count = max(1, math.ceil(horizon / hold - 1e-3))
    return np.r_[multiples(np.arange(count, dtype=float), hold), horizon]


def multiples(counts: Floats, hold: float) -> Floats:
    """counts·hold as decimals, so that 3 × 0.1 is 0.3."""
    return np.round(counts * hold, max(0, -int(shortest_decimal(hold).as_tuple().exponent)))
