"""The times of a direct schedule, and the final temperatures as a linear map of its values.

All is in the equation's units but the times `t`, which are the very ones that are written.
The age of an instant is the time from it to the horizon.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.fft import dct

from ...model.numbers import Floats
from ..modes import (
    DECAYED,
    cosines,
    free_amplitudes,
    gains,
    live_modes,
    mean_decay,
    older_share,
    steady_shape,
)
from ..request import DesignRequest, ticks
from ..rod import rates

SHORTEST_DURATION = 1e-4
"""In the equation's time. In less, modes of θ₀ that a `Rod` does not list are still alive."""

_INTERVALS = 300
"""On the coarsest grid. A finer one doubles them, or adds about as many where they are needed.
Tuned, as is `_PAUSE`."""

_PAUSE = 2e-4
"""On the coarsest grid, as a share of the horizon or of the rod's own time if that is shorter."""

_LEAST_PAUSE = 5e-7
"""After a shorter pause, modes would be alive that the residual's check does not sum."""


@dataclass(frozen=True, eq=False)
class Transfer:
    """θ(horizon, x) = Σ_n (free + forced @ u)_n cos(nπx) + u[−1]·steady_shape(x).

    u has one value for each time, or for each interval if they are held. The flux is constant
    on the last interval, whose length is `pause`.
    """

    loss: float
    t: Floats
    held: bool
    pause: float
    free: Floats
    forced: Floats
    mass: sparse.csc_array
    """∫u² dt = duration · u @ mass @ u."""

    @classmethod
    def of(cls, request: DesignRequest, level: int, earlier: Floats | None = None) -> "Transfer":
        """On this level's times, or on `earlier` ones as far as they reach.

        A schedule's levels start at 0. Level −1 serves only for forecasts.
        """
        rod, held = request.rod, request.heater.hold is not None
        t = _times(request, level, earlier)
        age, width = (rod.horizon - t[1:]) / rod.time_unit, np.diff(t) / rod.time_unit
        count = max(live_modes(width[-1]), rod.c.size)
        rate = rates(count, rod.loss)

        # ∫ e^(−rate·age) over each interval, and the part of it that belongs to its first sample.
        whole, first = np.zeros((2, count, width.size))
        n, j = np.nonzero(np.outer(rate, age) < DECAYED)
        z, size = rate[n] * width[j], width[j] * np.exp(-rate[n] * age[j])
        whole[n, j] = width[j] * mean_decay(rate[n], age[j], width[j])
        first[n, j] = size * older_share(z)

        share = width / rod.duration
        if held:
            moments, mass = whole, sparse.diags_array(share)
        else:
            moments = np.pad(first, ((0, 0), (0, 1))) + np.pad(whole - first, ((0, 0), (1, 0)))
            diagonals = [share / 6, (np.r_[share, 0] + np.r_[0, share]) / 3, share / 6]
            mass = sparse.diags_array(diagonals, offsets=[-1, 0, 1])
        moments[1:, -1] -= 1 / rate[1:]  # which the steady shape puts back, for all n
        forced = gains(count)[:, None] * moments
        return cls(rod.loss, t, held, width[-1], free_amplitudes(rod, count), forced, mass.tocsc())

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """(f, A) such that the final temperatures at the points x are f + A @ u."""
        shapes = cosines(x, self.free.size)
        matrix = shapes @ self.forced
        matrix[:, -1] += steady_shape(x, self.loss)
        return shapes @ self.free, matrix

    def first_points(self) -> Floats:
        """Points x that crowd toward the heated end, where the last flux leaves a thin layer."""
        layer = math.sqrt(min(self.pause, 1e-3))
        depth = np.r_[0, np.geomspace(layer / 100, 1, 500)]
        return 1 - _evenly_in(np.log1p(depth / layer) + 8 * depth, depth, 130)

    def peaks(self, u: Floats, level: float) -> tuple[Floats, Floats]:
        """Where |θ(horizon, ·)| has a local maximum above `level`, and its values there."""
        amplitudes = self.free + self.forced @ u
        intervals = 2 ** math.ceil(math.log2(max(8 * amplitudes.size, 4096)))
        x, halves = np.linspace(0, 1, intervals + 1), np.zeros(intervals + 1)
        halves[: amplitudes.size] = np.r_[amplitudes[0], amplitudes[1:] / 2]
        size = abs(dct(halves, type=1) + u[-1] * steady_shape(x, self.loss))
        tops = (size > level) & (size >= np.r_[0, size[:-1]]) & (size > np.r_[size[1:], 0])
        highest = np.flatnonzero(tops)[np.argsort(-size[tops])[:80]]  # noise has thousands
        return x[highest], size[highest]


def _times(request: DesignRequest, level: int, earlier: Floats | None) -> Floats:
    """Times that crowd toward the horizon, where the best flux swings ever faster.

    They crowd a little toward 0 too, where a heater with limits may want a brief pulse.
    Held values change only at the controller's ticks, though not at each if those are many.
    """
    rod, intervals = request.rod, int(_INTERVALS * 2.0 ** (level if earlier is None else 0))
    share = max(
        _PAUSE / 8 ** max(level, 0) * min(1, 1 / rod.duration), _LEAST_PAUSE / rod.duration, 1e-12
    )
    pause = min(share, 0.01)
    age = np.union1d(np.geomspace(pause, 1, 2000), np.linspace(pause, 1, 2000))
    spread = np.log(age + 3 * pause) + 12 * age - 0.5 * np.log(1.005 - age)
    t = rod.horizon * (1 - _evenly_in(spread, age, intervals)[::-1])
    if earlier is not None:
        t = np.r_[earlier, t[t > earlier[-1]]]
    if request.heater.hold is None:
        places = 14 - math.ceil(math.log10(rod.horizon))  # so that they print as short decimals
        return np.unique(np.r_[0, t[1:].round(places), rod.horizon])
    allowed = ticks(rod.horizon, request.heater.hold)
    allowed = allowed[allowed <= rod.horizon - _LEAST_PAUSE * rod.time_unit]
    if allowed.size > intervals:
        allowed = allowed[np.unique(np.searchsorted(allowed, t, "right") - 1)]
    return np.unique(np.r_[0, allowed, rod.horizon])


def split_times(t: Floats, waste: Floats) -> Floats:
    """All times but the last, with more where an interval wastes most.

    Cut in n parts, an interval wastes about 1/n² as much, so the best n goes with the cube root.
    Its neighbours are cut too, since a switch of the flux may move into them.
    """
    need = np.cbrt(waste.clip(0))[:-1]
    need = np.maximum(need, np.maximum(np.r_[0, need[:-1]], np.r_[need[1:], 0]) / 2)
    parts = (_INTERVALS * need / (need.sum() or 1)).round().clip(1, 8).astype(int)
    starts = np.r_[0, parts.cumsum()]
    return np.interp(np.arange(starts[-1] + 1), starts, t[:-1])


def _evenly_in(measure: Floats, values: Floats, intervals: int) -> Floats:
    """The values at which a rising measure of them takes even steps."""
    return np.interp(np.linspace(measure[0], measure[-1], intervals + 1), measure, values)
