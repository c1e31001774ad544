"""Samples of a control, as few as meet a tolerance when joined by straight lines.

The flux is flat at both ends of its window. On an even grid, or a smoothly graded one, its
interpolant therefore has nearly the right effect on each mode as soon as the grid resolves it:
what is left is the factor 1 + (λh)²/12, and that can be taken out of the samples.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..model.numbers import Floats
from .request import DesignRequest, Objective
from .rod import EPS, Parameters, Rod
from .schedule_residual import ScheduleResidual, final_residual

EVEN = (250, 500, 1000, 2000, 4000)
GRADED = (4000, 8000, 16000, 32000)
"""The numbers of intervals that are tried, in this order. Only a burst needs the graded ones."""

_OFF = 1e-9
"""The share of the peak under which a sample may be taken for none. Tuned."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """A flux from 0 to the horizon, and what it leaves in the rod."""

    t: Floats
    u: Floats
    residual: ScheduleResidual
    held: bool = False
    """Whether each value lasts until the next time. Otherwise straight lines join them."""

    @classmethod
    def checked(cls, rod: Rod, t: Floats, u: Floats, held: bool = False) -> "Schedule":
        """These very samples, with their residual."""
        left = final_residual(rod.state, t, u, held=held, **vars(rod.constants))
        if not u.any():  # Over a very short time the modes say less than the maximum principle.
            exactly_there = not rod.size and rod.state.nodes.size
            slip = 0 if exactly_there else 4 * EPS * (rod.size + abs(rod.constants.target))
            left = min(left, ScheduleResidual(0, rod.size + slip, 0), key=lambda r: r.bound)
        return cls(t, u, left, held)

    @property
    def peak(self) -> float:
        return float(abs(self.u).max())

    @property
    def l2(self) -> float:
        t, u = corners(self.t, self.u / (self.peak or 1), self.held)
        a, b = u[:-1], u[1:]
        return self.peak * math.sqrt(np.diff(t) @ (a * a + a * b + b * b) / 3)

    @property
    def corners(self) -> tuple[Floats, Floats]:
        return corners(self.t, self.u, self.held)

    def effort(self, objective: Objective) -> float:
        return self.l2 if objective == "l2" else self.peak


def corners(t: Floats, u: Floats, held: bool) -> tuple[Floats, Floats]:
    """The points that give a schedule's flux when they are joined by straight lines."""
    if not held:
        return t, u
    changes = np.flatnonzero(np.r_[True, np.diff(u[:-1]) != 0])
    return np.repeat(np.r_[t[changes], t[-1]], 2)[1:-1], np.repeat(u[changes], 2)


def no_flux(rod: Rod) -> Schedule:
    """The rod left alone."""
    return Schedule.checked(rod, np.array([0, rod.horizon], dtype=float), np.zeros(2))


def sample(
    request: DesignRequest, p: Parameters, flux: Callable[[Floats], Floats], graded: bool = True
) -> Schedule | None:
    """The first schedule that meets the tolerance, else the best; None if the flux overflows.

    `flux` is the control, in the equation's units.
    """
    rod, tol, best = request.rod, request.tol, None
    # The window begins and ends in values that are mere round-off. They are written as 0, as far
    # as that is harmless: a flux under `harmless` moves no temperature by 1e-4 of the tolerance.
    harmless = 1e-4 * tol * rod.flux_unit / (1 + p.r_prime / rod.time_unit)
    for t, u in _candidates(rod, p, flux, graded):
        off = abs(u) < min(harmless, _OFF * abs(u).max())
        schedule = Schedule.checked(rod, t, np.where(off, 0.0, u))
        left = schedule.residual
        if best is None or left.bound < best.residual.bound:
            best = schedule
        # More samples do nothing against round-off.
        if left.bound <= tol or left.bound / 3 < left.round_off > tol:
            break
    return best


def _candidates(
    rod: Rod, p: Parameters, flux: Callable[[Floats], Floats], graded: bool
) -> Iterator[tuple[Floats, Floats]]:
    places = 13 - math.ceil(math.log10(rod.horizon))  # so that the times print as short decimals
    for ladder in (EVEN, GRADED)[: 1 + graded]:
        known = np.zeros(0)
        for intervals in ladder:
            v = np.arange(intervals + 1) / intervals
            sigma = v if ladder is EVEN else np.sin(np.pi * v / 2) ** 2
            t = (p.tau + p.r_prime * sigma).round(places).clip(p.tau, rod.horizon)
            if math.isclose(t[-1], rod.horizon, rel_tol=1e-12):
                t[-1] = rod.horizon
            u, new = np.zeros(t.size), slice(1, -1, 2 if known.size else 1)
            u[::2] = known if known.size else 0
            with np.errstate(over="ignore"):
                u[new] = rod.flux_unit * flux(t[new] / rod.time_unit)
            if not abs(u).max() < 1e250:
                return
            known = u
            t, distinct = np.unique(t, return_index=True)
            if intervals >= EVEN[-1] or _keeps_effort(u):
                yield _padded(t, u[distinct], rod.horizon)
            if intervals >= EVEN[-1]:
                yield _padded(t, _unbiased(t, u[distinct]), rod.horizon)


def _keeps_effort(u: Floats) -> bool:
    """Whether the chords between even samples have the control's L² norm, to about 0.05%."""
    u = u / (abs(u).max() or 1)
    return bool(np.sum(np.diff(u) ** 2) / 12 <= 5e-4 * np.sum(u**2))


def _unbiased(t: Floats, u: Floats) -> Floats:
    """u − h²u''/12. Chords lie to one side of a curve; these cross it, and are right on average."""
    h = np.diff(t)
    return u - np.r_[0, (h[1:] + h[:-1]) / 24 * np.diff(np.diff(u) / h), 0]


def _padded(t: Floats, u: Floats, horizon: float) -> tuple[Floats, Floats]:
    """The window's samples, with zero flux before and after it."""
    after = [horizon] if t[-1] < horizon else []
    return np.r_[0, t, after], np.r_[0, u[:-1], 0, np.zeros(len(after))] + 0.0
