"""Lower bounds that hold for every flux, not only for those on the solver's grid.

Take any weights ν_i at points x_i. A flux that meets the tolerance has Σ ν_i θ(x_i) ≥ −tol·Σ|ν_i|.
That sum is what the rod does alone plus ∫ g u dt, where g(age) = Σ_n w_n μ_n e^(−(λ_n+β)·age) and
μ_n = Σ ν_i cos(nπx_i). So every such flux satisfies one inequality,

    ∫ g u dt ≥ demand,

and the least effort under that one, within the limits, is a lower bound. The solver's multipliers
are good weights, but the bound does not rely on them being right.

Held values meet only the mean of g over each hold. For any other flux, g is enclosed between
chords. It is unbounded at age 0 if x_i = 1, so θ is then smoothed as a short pause would smooth an
insulated rod: by the maximum principle it is still within the tolerance.

A limit of temperature holds at all times, so the mean of θ(·, x) over any brief time keeps it too.
Such means, weighted by their multipliers, add one more term to g and one to the demand.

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
from ..modes import (
    DECAYED,
    cosines,
    free_amplitudes,
    free_errors,
    free_tail,
    gains,
    live_modes,
    mean_decay,
    smooth_from,
    steady_shape,
)
from ..request import DesignRequest, ticks
from ..rod import EPS, Rod, rates
from ..sampling import Schedule, corners
from .limits import LimitRows
from .program import Answer
from .transfer import Transfer

_CHORD = 0.003
"""The length of a chord, as a share of its age. Tuned: longer ones weaken the bound."""

_ORDER = 9
"""The derivative of g that is bounded with no regard to signs. Its term is under 1e-19 Σ|μ_n|."""

_SHORTEST_HOLD = 1e-8
"""A shorter one would need too many modes, and gets the bound for any flux."""

_WAY_MODES = 1000
"""Those left out of the limits' term weaken the bound as a limit 0.04% of the flux wider would."""

_WAY_NODES = 6000
"""About how many chords enclose that term. Tuned."""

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
    oldest: Floats
    """For each weight, an age a such that e^(−βa) is at most the decay of a flux there."""
    weights: Floats
    below: Floats
    above: Floats
    demand: float

    @classmethod
    def of(cls, request: DesignRequest, answer: Answer, transfer: Transfer) -> "DualInequality":
        rod, hold, pause = request.rod, request.heater.hold, transfer.pause
        total = abs(answer.multipliers).sum() or 1
        nu = answer.multipliers / total
        way = _LimitTerm.of(request, transfer, answer.rows, answer.row_multipliers / total)
        t = ticks(rod.horizon, hold) if hold else None
        if t is not None and (t[-1] - t[-2]) / rod.time_unit >= _SHORTEST_HOLD:
            mu = _cosine_sums(nu, answer.x, live_modes((t[-1] - t[-2]) / rod.time_unit), rod)
            weights, g, error = _means(rod, t, mu, float(nu @ steady_shape(answer.x, rod.loss)))
            if way:
                g, error = np.array([g, error]) + way.means((rod.horizon - t[::-1]) / rod.time_unit)
            t = (t[1:] + t[:-1])[::-1] / 2
            oldest = (rod.horizon - t) / rod.time_unit  # by Jensen's inequality
            # Here μ stands for the exact sums, so its round-off counts against the temperatures.
            size = request.tol + EPS * float(abs(free_amplitudes(rod, mu.size)) @ _slip(mu.size))
        else:
            mu = _cosine_sums(nu, answer.x, live_modes(pause), rod)
            mu *= np.exp(-rates(mu.size) * pause)
            age = _chord_ages(rod.duration, pause)
            age = np.union1d(age, way.age) if way else age
            weights, g, error = _chords(age, gains(mu.size) * mu, rod.loss)
            if way:
                g, error = np.array([g, error]) + way.at(age)
            oldest = np.r_[age[1:], age[-1]]
            t = rod.horizon - (age + pause) * rod.time_unit
            # Here the rounded μ defines the test function, whose L¹ norm exceeds 1 by this at most.
            size = request.tol * (1 + 4 * EPS * float(_slip(mu.size).sum()))
        free, mu = free_amplitudes(rod, rod.c.size), mu[: rod.c.size]
        unsure = float(abs(mu) @ free_errors(rod)) + free_tail(rod, rod.duration)
        demand = -math.fsum(mu * free) - unsure - size + (way.demand if way else 0)
        return cls(request, t, oldest, weights, g - error, g + error, demand)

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
        # With one limit, the heat that must go in bounds how far ∫ e^(−β·age) u can lie from it.
        sign, limit = (1, low) if math.isfinite(low) else (-1, high)
        heat = -sign * free_amplitudes(rod, 1)[0] + self.request.tol + 2 * free_errors(rod)[0]
        at_limit = sign * limit * rod.duration * float(mean_decay(rod.loss, 0, rod.duration))
        spare = max(0.0, heat - at_limit + 8 * EPS * abs(at_limit)) / _SAFETY
        useful = np.maximum(sign * self.below, sign * self.above)
        with np.errstate(over="ignore", invalid="ignore"):
            best = np.max((useful * np.exp(rod.loss * self.oldest))[useful > 0], initial=0)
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


@dataclass(frozen=True, eq=False)
class _LimitTerm:
    """What the limits of temperature add to g and to the demand.

    By reciprocity, the term of g is the temperature at x = 1 under sources at the rows' places,
    with time running backward from the horizon.
    """

    age: Floats
    g: Floats
    error: Floats
    """How far the term can be from its chord, between each two ages."""
    demand: float

    @classmethod
    def of(
        cls, request: DesignRequest, transfer: Transfer, rows: LimitRows, multipliers: Floats
    ) -> "_LimitTerm | None":
        rod, hold = request.rod, request.heater.hold
        # A row stands for the times around it. The last instants of a hold are its hottest, though.
        width = np.diff(transfer.t)[np.searchsorted(transfer.t, rows.t) - 1]
        single = width < 1.5 * (hold or 0)
        start = rows.t - width / np.where(single, 256, 2)
        stop = np.minimum(rows.t + np.where(single, 0, width / 2), rod.horizon)
        young, old = (rod.horizon - np.array([stop, start])) / rod.time_unit
        used = multipliers > 1e-7 * multipliers.max(initial=0)
        used &= (start >= smooth_from(rod)) & (old > young)
        if not used.any():
            return None
        young, old, sign, eta = young[used], old[used], rows.sign[used], multipliers[used]
        shapes = cosines(rows.x[used], max(_WAY_MODES, rod.c.size))

        means = mean_decay(
            rates(rod.c.size, rod.loss), rod.duration - old[:, None], (old - young)[:, None]
        )
        free = np.sqrt(2) * (shapes[:, : rod.c.size] * means) @ rod.c
        free += rod.ambient * (1 - means[:, 0])
        unsure = 2 * rod.c_error.sum() + free_tail(rod, rod.duration - old.max()) + 1e-9 * rod.size
        ceilings = np.array([request.ceilings[side] for side in sign])
        demand = float(eta @ (sign * free - ceilings - unsure))

        edges = np.unique(np.r_[0, young, old, rod.duration])
        on = (young <= edges[:-1, None]) & (edges[1:, None] <= old)
        density = on * (eta / (old - young))
        drives = (density * -sign) @ shapes * gains(shapes.shape[1])
        return cls(*_enclosed_response(edges, drives, density.sum(axis=1), rod.loss), demand)

    def at(self, age: Floats) -> Floats:
        """The term and its error, at ages that include its own."""
        chords = (np.searchsorted(self.age[1:-1], age, side) for side in ("left", "right"))
        error = np.maximum(*(self.error[chord] for chord in chords))
        return np.array([np.interp(age, self.age, self.g), error])

    def means(self, edges: Floats) -> Floats:
        """Its mean and that mean's error, between each two of these ages."""
        age = np.union1d(edges, self.age)
        g, error = np.interp(age, self.age, self.g), self.error
        parts = [(g[1:] + g[:-1]) / 2, error[np.searchsorted(self.age[1:-1], age[:-1], "right")]]
        firsts = np.searchsorted(age, edges[:-1])
        return np.add.reduceat(np.diff(age) * parts, firsts, axis=1) / np.diff(edges)


def _enclosed_response(
    edges: Floats, drives: Floats, sizes: Floats, loss: float
) -> tuple[Floats, Floats, Floats]:
    """Ages, Σ a_n at each, and its distance from the chords, where a_n' = −(λ_n + β) a_n + drive.

    The drives are constant between the edges. Those of the modes left out are at most 2·sizes, so
    each of these is at most (4/λ_n)·sup sizes·e^(−λ_first·age/2), and Σ 1/n² < 1/(first − 1).
    """
    count = drives.shape[1]
    rate, a, recent = rates(count, loss), np.zeros(count), 0.0
    ages, sums, errors = [np.zeros(1)], [np.zeros(1)], []
    for start, stop, drive, size in zip(edges[:-1], edges[1:], drives, sizes, strict=True):
        parts = max(
            8, _WAY_NODES // (2 * sizes.size), int(_WAY_NODES / 2 * (stop - start) / edges[-1])
        )
        # After each edge the sum moves like the root of the time.
        age = np.unique(np.r_[start + (stop - start) * (np.arange(parts) / parts) ** 3, stop])
        span, width = age[:, None] - start, np.diff(age)[:, None]
        along = a * np.exp(-rate * span) + drive * span * mean_decay(rate, 0, span)
        # On a chord, mode n is a constant and an exponential, whose first slope is known.
        reach = np.minimum(rate * width**2 / 8, 1 / np.maximum(rate, 1e-300))
        sag = abs(drive - rate * along[:-1]) * reach
        left = np.maximum(size, recent * np.exp(-((count * math.pi) ** 2) * span[:, 0] / 2))
        tail = 4 * left[:-1] / (math.pi**2 * (count - 1))
        errors.append(sag.sum(axis=1) + tail + 1e-10 * abs(along).sum(axis=1).max())
        ages.append(age[1:])
        sums.append(along[1:].sum(axis=1))
        a, recent = along[-1], left[-1]
    return np.concatenate(ages), np.concatenate(sums), np.concatenate(errors)


def _cosine_sums(nu: Floats, x: Floats, count: int, rod: Rod) -> Floats:
    return nu @ cosines(x, max(count, rod.c.size))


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
    """Each hold's length, the mean of g over it, and that mean's error. `steady` is Σ w μ/rate."""
    age, width = (rod.horizon - t[:0:-1]) / rod.time_unit, np.diff(t)[::-1] / rod.time_unit
    rate, gain = rates(mu.size, rod.loss), gains(mu.size)
    g, error = np.zeros((2, width.size))
    for run, live in _blocks(age, mu.size):
        exponent = np.outer(age[run], rate[:live])
        means = mean_decay(rate[:live], age[run, None], width[run, None])
        if not age[run.start]:  # The last hold's series falls slowly, but for its closed form.
            means[0, 1:] = -np.exp(-rate[1:] * width[0]) / (rate[1:] * width[0])
        g[run] = means @ (gain * mu)[:live]
        error[run] = 2 * EPS * (abs(means) * (_slip(live) + 2 * exponent)).sum(axis=1)
    g[0] += steady / width[0]
    error[0] += (32 if rod.loss else 8) * EPS / width[0]
    return width, g, error + 2 * mu.size * math.exp(-DECAYED)


def _chord_ages(duration: float, pause: float) -> Floats:
    count = math.ceil(math.log1p(duration / pause) / _CHORD) + 1
    # The chords are shorter still near t = 0, where limits may call for a brief pulse.
    early = duration * (1 - np.r_[0, np.geomspace(1e-6, 0.9, 3000)])
    return np.union1d(pause * np.expm1(_CHORD * np.arange(count - 1)), early)


def _chords(age: Floats, terms: Floats, loss: float = 0.0) -> tuple[Floats, Floats, Floats]:
    """The trapezoidal rule's weights, g at its nodes, and how far g can be from the chords.

    A chord of length h is within h²/8·sup|g''| of g. The terms of g cancel to many digits, so
    sup|g''| is taken from its Taylor series, whose first terms are summed with their signs.
    """
    width, rate, orders = np.diff(age), rates(terms.size, loss), np.arange(2, _ORDER + 1)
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
