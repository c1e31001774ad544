"""Lower bounds that hold for every flux, not only for those on the solver's grid.

Take any weights ν_i at points x_i. A flux that meets the tolerance has Σ ν_i θ(x_i) ≥ −tol·Σ|ν_i|.
That sum is what the rod does alone plus ∫ g u dt, where g(age) = Σ_n w_n μ_n e^(−λ_n·age) and
μ_n = Σ ν_i cos(nπx_i). So every such flux satisfies one inequality,

    ∫ g u dt ≥ demand,

and the least effort under that one, within the limits, is a lower bound. The solver's multipliers
are good weights, but the bound does not rely on them being right.

Held values meet only the mean of g over each hold. For any other flux, g is enclosed between
chords. It is unbounded at age 0 if x_i = 1, so θ is then taken a short pause after the horizon,
with no flux: by the maximum principle it is still within the tolerance.

Series' tails and chords are bounded by proof. Round-off is a first-order worst case, and is taken
off the bound.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import factorial

from ...model.numbers import Floats
from ..modes import DECAYED, free_amplitudes, gains, live_modes, mean_decay, parabola
from ..request import DesignRequest, ticks
from ..rod import EPS, Rod, rates
from ..sampling import Schedule, corners
from ..schedule_residual import free_tail
from .program import Answer

_CHORD = 0.003
"""The length of a chord, as a share of its age. Tuned: longer ones weaken the bound."""

_ORDER = 9
"""The derivative of g that is bounded with no regard to signs. Its term is under 1e-19 Σ|μ_n|."""

_SHORTEST_HOLD = 1e-8
"""A shorter one would need too many modes, and gets the bound for any flux."""

_SAFETY = 1 - 1e-9
"""Covers the round-off of the last sums, in which little cancels."""


@dataclass(frozen=True, eq=False)
class DualInequality:
    """∫ g u dt ≥ demand, in the equation's units.

    For any convex F, ∫ F(g) dt is at most Σ weights·max(F(below), F(above)).
    """

    request: DesignRequest
    t: Floats
    """The time of each weight, in the user's unit, as in the flux that the multipliers are for."""
    weights: Floats
    below: Floats
    above: Floats
    demand: float

    @classmethod
    def of(cls, request: DesignRequest, answer: Answer, pause: float) -> "DualInequality":
        rod, hold = request.rod, request.heater.hold
        nu = answer.multipliers / (abs(answer.multipliers).sum() or 1)
        t = ticks(rod.horizon, hold) if hold else None
        if t is not None and (t[-1] - t[-2]) / rod.time_unit >= _SHORTEST_HOLD:
            mu = _cosine_sums(nu, answer.x, live_modes((t[-1] - t[-2]) / rod.time_unit), rod)
            weights, g, error = _means(rod, t, mu, float(nu @ parabola(answer.x)))
            t = (t[1:] + t[:-1])[::-1] / 2
            # Here μ stands for the exact sums, so its round-off counts against the temperatures.
            size = request.tol + EPS * float(abs(free_amplitudes(rod, mu.size)) @ _slip(mu.size))
        else:
            mu = _cosine_sums(nu, answer.x, live_modes(pause), rod)
            mu *= np.exp(-rates(mu.size) * pause)
            age = _chord_ages(rod.duration, pause)
            weights, g, error = _chords(age, gains(mu.size) * mu)
            t = rod.horizon - (age + pause) * rod.time_unit
            # Here the rounded μ defines the test function, whose L¹ norm exceeds 1 by this at most.
            size = request.tol * (1 + 4 * EPS * float(_slip(mu.size).sum()))
        free, rate = free_amplitudes(rod, rod.c.size), rates(rod.c.size) * rod.duration
        unsure = np.sqrt(2) * rod.c_error * np.exp(-rate) + EPS * abs(free) * (8 + rate)
        mu = mu[: free.size]
        demand = -math.fsum(mu * free) - float(abs(mu) @ unsure) - size - free_tail(rod)
        return cls(request, t, weights, g - error, g + error, demand)

    def least_effort(self) -> float:
        """In the user's units: no flux within the limits meets the tolerance with less."""
        rod = self.request.rod
        if self.request.objective == "peak":
            return _SAFETY * rod.flux_unit * self._least_peak()
        return _SAFETY * rod.flux_unit * math.sqrt(rod.time_unit * self._least_square())

    def waste(self, schedule: Schedule, t: Floats) -> Floats:
        """Between each two of the times t: how much more ∫ g u could be, with no higher peak.

        The best flux is at one limit where g > 0 and at the other elsewhere, and wastes nothing.
        """
        (low, high), unit = self.request.limits, self.request.rod.flux_unit
        peak, g = schedule.peak / unit, (self.below + self.above) / 2
        u = np.interp(self.t, *corners(schedule.t, schedule.u, schedule.held))
        best = np.where(g > 0, min(high, peak), max(low, -peak))
        interval = np.searchsorted(t[1:-1], self.t, "right")
        wasted = self.weights * g * (best - u / unit)
        return np.bincount(interval, wasted, t.size - 1).astype(float)

    def excludes_all(self) -> bool:
        """Whether no flux within the limits meets the tolerance, whatever its effort."""
        rod, (low, high) = self.request.rod, self.request.limits
        if not self.request.heater.limited:
            return False
        if math.isfinite(low) and math.isfinite(high):
            return self._supply(low, high) < self.demand
        # With one limit, the heat that must go in bounds how far ∫u can lie from it.
        sign, limit = (1, low) if math.isfinite(low) else (-1, high)
        heat = -sign * math.sqrt(2) * rod.c[0] + self.request.tol + 2 * rod.c_error[0]
        spare = max(0.0, heat - sign * limit * rod.duration) / _SAFETY
        best = max(0.0, float(np.max(sign * np.r_[self.below, self.above])))
        return bool(self._supply(limit, limit) + spare * best < self.demand)

    def _supply(self, low: float, high: float) -> float:
        """The most that ∫ g u can be with low ≤ u ≤ high."""
        most = np.max([u * g for u in (low, high) for g in (self.below, self.above)], axis=0)
        return math.fsum(self.weights * most) + 4 * EPS * float(self.weights @ abs(most))

    def _least_peak(self) -> float:
        low, high = self.request.limits

        def too_low(peak: float) -> bool:
            return self._supply(max(low, -peak), min(high, peak)) < self.demand

        least = abs(min(max(0.0, low), high))
        if not too_low(least):
            return least
        least = max(least, self.demand / (self._supply(-1, 1) or 1) * _SAFETY)
        step = least  # It doubles while the peak is too low, and halves when it is not.
        for _ in range(60 if self.request.heater.limited else 0):
            least, step = (least + step, 2 * step) if too_low(least + step) else (least, step / 4)
        return least

    def _least_square(self) -> float:
        """For each α ≥ 0, ∫u² ≥ α·demand − ∫ max (α g u − u²) dt, with u within the limits."""
        low, high = self.request.limits
        floor = min(max(0.0, low), high) ** 2 * self.request.rod.duration
        square = float(self.weights @ np.maximum(self.below**2, self.above**2))
        if not square:
            return floor

        def bound(log_alpha: float) -> float:
            pull = math.exp(log_alpha) * np.array([self.below, self.above])
            u = np.clip(pull / 2, low, high)
            gain, asked = (u * (pull - u)).max(axis=0), math.exp(log_alpha) * self.demand
            return asked - self.weights @ gain - 1e-13 * (abs(asked) + self.weights @ abs(gain))

        unlimited = math.log(max(2 * abs(self.demand) / square, 1e-200))  # the best α then
        coarse = max(unlimited + np.arange(-10.0, 40), key=bound)
        best = minimize_scalar(lambda a: -bound(a), bounds=(coarse - 1, coarse + 1))
        return max(floor, -float(best.fun))


def _cosine_sums(nu: Floats, x: Floats, count: int, rod: Rod) -> Floats:
    return np.cos(np.pi * np.outer(np.arange(max(count, rod.c.size)), x)) @ nu


def _slip(count: int) -> Floats:
    """The round-off of μ_n, in units of EPS, where Σ|ν| = 1: the angle's, and the sum's."""
    return 8 + np.pi * np.arange(count)


def _blocks(age: Floats, count: int) -> list[tuple[slice, int]]:
    """Runs of rising ages, each with the number of modes that are alive at its first."""
    starts = np.unique(np.r_[0, np.searchsorted(age, np.geomspace(1e-9, 1, 40)), age.size])
    return [
        (slice(first, stop), min(count, live_modes(age[first])) if age[first] else count)
        for first, stop in pairwise(starts)
    ]


def _means(rod: Rod, t: Floats, mu: Floats, steady: float) -> tuple[Floats, Floats, Floats]:
    """Each hold's length, the mean of g over it, and that mean's error. `steady` is Σ w μ/λ."""
    age, width = (rod.horizon - t[:0:-1]) / rod.time_unit, np.diff(t)[::-1] / rod.time_unit
    rate, gain = rates(mu.size), gains(mu.size)
    g, error = np.zeros((2, width.size))
    for run, live in _blocks(age, mu.size):
        exponent = np.outer(age[run], rate[:live])
        means = mean_decay(rate[:live], age[run, None], width[run, None])
        if not age[run.start]:  # The last hold's series falls slowly, but for its closed form.
            means[0, 1:] = -np.exp(-rate[1:] * width[0]) / (rate[1:] * width[0])
        g[run] = means @ (gain * mu)[:live]
        error[run] = 2 * EPS * (abs(means) * (_slip(live) + 2 * exponent)).sum(axis=1)
    g[0] += steady / width[0]
    error[0] += 8 * EPS / width[0]
    return width, g, error + 2 * mu.size * math.exp(-DECAYED)


def _chord_ages(duration: float, pause: float) -> Floats:
    count = math.ceil(math.log1p(duration / pause) / _CHORD) + 1
    # The chords are shorter still near t = 0, where limits may call for a brief pulse.
    early = duration * (1 - np.r_[0, np.geomspace(1e-6, 0.9, 3000)])
    return np.union1d(pause * np.expm1(_CHORD * np.arange(count - 1)), early)


def _chords(age: Floats, terms: Floats) -> tuple[Floats, Floats, Floats]:
    """The trapezoidal rule's weights, g at its nodes, and how far g can be from the chords.

    A chord of length h is within h²/8·sup|g''| of g. The terms of g cancel to many digits, so
    sup|g''| is taken from its Taylor series, whose first terms are summed with their signs.
    """
    width, rate, orders = np.diff(age), rates(terms.size), np.arange(2, _ORDER + 1)
    taylor = np.r_[width, 0][:, None] ** orders / (8 * factorial(orders - 2))
    g, noise, sag = np.zeros((3, age.size))
    for run, live in _blocks(age, terms.size):
        exponent = np.outer(age[run], rate[:live])
        parts, powers = np.exp(-exponent) * terms[:live], rate[:live, None] ** orders
        g[run] = parts.sum(axis=1)
        noise[run] = EPS * (abs(parts) * (8 + 2 * exponent)).sum(axis=1)
        noise[run] += 2 * math.exp(-DECAYED) * abs(terms[live:]).sum()
        derivatives = np.c_[abs(parts @ powers[:, :-1]), abs(parts) @ powers[:, -1]]
        sag[run] = (derivatives * taylor[run]).sum(axis=1) + noise[run]
    weights = (np.r_[width, 0] + np.r_[0, width]) / 2
    return weights, g, noise + np.maximum(sag, np.r_[0, sag[:-1]])
