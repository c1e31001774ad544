"""The final checker: what a sampled flux leaves in the rod, with proof.

Nothing here knows where the flux came from, and nothing is shared with the code that designs it.
With θ − ambient = Σ a_n cos(nπx), each mode obeys a_n' = −(λ_n + β) a_n + w_n u, where λ_n = n²π²,
w_0 = 1 and w_n = 2(−1)ⁿ. A sampled flux is a sum of jumps and kinks, and a mode's response to each
has a closed form, so there is no time step to converge. The responses cancel by many digits, and
are summed in Arb. docs/proofs.md has the argument.

A flux that ends at v ≠ 0 leaves modes that fall only like w_n v/λ_n. Those parts add up to the
parabola v(x²/2 − 1/6), which is taken out of the modes and added whole.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import arb, ctx, fmpq
from numpy.typing import NDArray

from ..model.coefficient_balls import cosine_balls, decimal
from ..model.numbers import LOCK, Floats
from ..model.states import InitialState

Balls = NDArray[np.object_]
Exact = float | Fraction
"""A constant of the rod. A float stands for its shortest decimal."""

_PRECISIONS = 128, 256, 512, 1280
"""Bits, tried in turn."""
_ROUNDING_SLACK, _TAIL_SLACK, _SEARCH_SLACK = 1e-3, 1e-4, 1e-6
"""The shares of the residual that rounding, other modes and other x may add to its bound."""
_LONG_PROFILE = 5000
"""With more points, θ₀ is projected in float64 at the first precision. Arb takes 60 µs a point."""
_MOST_MODES, _MOST_PROJECTED = 4096, 512
"""The budget: modes that are summed, and those of them that a piecewise θ₀ is projected on."""
_FLOAT_ERROR = 2.0**-46
"""The relative error allowed to one NumPy operation, as in the proofs' model of arithmetic."""
_EPS = 2.0**-52
_FADING = 0.6
"""A term has faded once its exponent is this many times the bits. Tuned; any value is sound."""


@dataclass(frozen=True)
class ScheduleResidual:
    """sup over x of |θ(horizon, x) − target|. It is proved to lie between `lower` and `bound`."""

    found: float
    """The largest value that was seen."""
    missed: float
    """A proved bound on the rest: all rounding, the other modes, and the other points x."""
    round_off: float
    """An estimate of what a few last bits of the samples and of θ₀ are worth.

    More samples do not bring a residual far below it. It is no part of the proof.
    """
    modes: Floats = field(default_factory=lambda: np.zeros(1), compare=False, repr=False)
    """The first amplitudes of cos(nπx) in θ − target, less those of the parabola."""

    @property
    def bound(self) -> float:
        return math.nextafter(self.found + self.missed, math.inf) if self.missed else self.found

    @property
    def lower(self) -> float:
        return math.nextafter(max(0.0, self.found - self.missed), 0)


def final_residual(
    state: InitialState,
    t: Floats,
    u: Floats,
    *,
    held: bool = False,
    as_text: bool = False,
    horizon: Exact | None = None,
    target: Exact = 0,
    ambient: Exact = 0,
    loss_rate: Exact = 0,
    time_unit: Exact = 1,
    flux_unit: Exact = 1,
) -> ScheduleResidual:
    """How far from `target` the samples (t, u) leave a rod that starts from `state` at time 0.

    The samples are the binary numbers that they are or, `as_text`, their shortest decimals.
    Straight lines join them, and a time that occurs twice is a jump; if `held`, each value lasts
    until the next time instead. Outside the samples the flux is zero. The rod is judged at
    `horizon`, which is by default the last time.

    The rod obeys θ_t = θ_xx/time_unit − loss_rate·(θ − ambient), with θ_x = 0 at x = 0 and
    θ_x = u/flux_unit at x = 1.
    """
    t, u = np.asarray(t, dtype=float), np.asarray(u, dtype=float)
    if t.shape != u.shape or not (np.isfinite(t).all() and t[0] >= 0 and (np.diff(t) >= 0).all()):
        raise ValueError("give one flux for each time, with finite times that rise from 0 or later")
    if not np.isfinite(u).all():
        return ScheduleResidual(0.0, math.inf, math.inf)
    if held:
        t, u = np.repeat(t, 2)[1:], np.repeat(u, 2)[:-1]
    read = decimal if as_text else _binary
    end = read(t[-1]) if horizon is None else _exactly(horizon)
    unit, level = _exactly(time_unit), _exactly(ambient)
    loss, offset = _exactly(loss_rate) * unit, level - _exactly(target)
    if not (unit > 0 and flux_unit > 0 and loss >= 0 and end >= 0):
        raise ValueError("the units must be positive, and the horizon and the loss not negative")
    with LOCK:
        for bits in _PRECISIONS:
            with ctx.workprec(bits):
                flux = _Flux(t, u, read, end, unit, _exactly(flux_unit), loss)
                free = _FreeRod(state, end / unit, loss, level, offset)
                modes, found, missed, rounding = _sum_modes(flux, free)
            if not rounding > _ROUNDING_SLACK * found + 1e-320:
                break
        with np.errstate(all="ignore"):
            noise = flux.round_off(modes.size) + free.round_off(modes.size)
    return ScheduleResidual(found, missed, noise, modes)


def _binary(value: Exact) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def _exactly(value: Exact) -> fmpq:
    return _binary(value) if isinstance(value, Fraction) else decimal(value)


def _rate(n: int) -> arb:
    return (n * arb.pi()) ** 2


def _above(ball: arb) -> float:
    """A float that is at least |ball|."""
    size = math.nextafter(float(ball.abs_upper()), math.inf) if ball.is_finite() else math.inf
    return 0.0 if ball.is_zero() else size


class _DecayingSum:
    """Σ_j size_j e^(−(λ_n + β) age_j), for n = 0, 1, 2, … in turn. The ages rise."""

    def __init__(self, sizes: Balls, ages: Balls, loss: arb) -> None:
        self._terms = sizes if loss.is_zero() else sizes * np.exp(ages * -loss)
        # From mode n to the next, a term shrinks by q^(2n+1), where q = e^(−π² age).
        self._factors = np.exp(ages * -_rate(1))
        self._squares = self._factors * self._factors
        self._ages, self._n = ages.astype(float), 0
        self._dropped = arb(0)

    def take(self) -> arb:
        """The sum for the next mode. A term that has faded goes into its radius, for good."""
        total = self._terms.sum() + self._dropped * arb(0, 1)
        self._n += 1
        self._terms = self._terms * self._factors
        live = np.searchsorted(self._ages, _FADING * ctx.prec / (math.pi * self._n) ** 2)
        self._dropped += abs(self._terms[live:]).sum()
        self._terms, self._squares = self._terms[:live], self._squares[:live]
        self._factors = self._factors[:live] * self._squares
        return total

    def ceiling(self) -> arb:
        """At least the size of every sum that has not been taken."""
        return abs(self._terms).sum() + self._dropped


class _Flux:
    """The flux before the horizon as jumps and kinks, in the equation's units.

    The age of an instant is the time from it to the horizon.
    """

    def __init__(
        self,
        t: Floats,
        u: Floats,
        read: Callable[[float], fmpq],
        end: fmpq,
        time_unit: fmpq,
        flux_unit: fmpq,
        loss: fmpq,
    ) -> None:
        t, u = np.r_[t[0], t, t[-1]], np.r_[0, u, 0]
        count = bisect_left(t.tolist(), end, key=read)
        t, u = np.r_[t, t[-1]][: count + 1], np.r_[u, 0][: count + 1]
        times, values = (np.array([arb(read(v)) for v in a.tolist()], object) for a in (t, u))
        widths, rises, solid = np.diff(times), np.diff(values), np.diff(t) > 0
        slopes = np.full(count + 1, arb(0), dtype=object)  # before each sample
        slopes[1:][solid] = rises[solid] / widths[solid]
        ages, kinks = (arb(end) - times[:-1]) * arb(1 / time_unit), np.diff(slopes)
        sloping = np.r_[False, solid & (u[1:] != u[:-1])]
        bends = np.flatnonzero(sloping[1:] | sloping[:-1])[::-1]
        steps = np.flatnonzero(~solid & (u[1:] != u[:-1]))[::-1]

        self._loss, self._per_flux = arb(loss), arb(1 / flux_unit)
        self._per_slope = arb(time_unit / flux_unit)
        self._slope = slopes[-1] * self._per_slope
        self.last = values[-1] * self._per_flux
        """The flux just before the horizon."""
        if count:
            self.last -= self._slope * (times[-1] - end) / time_unit
        self._kinks, self._jumps = (kinks[bends], ages[bends]), (rises[steps], ages[steps])
        self._sums = _DecayingSum(*self._kinks, self._loss), _DecayingSum(*self._jumps, self._loss)
        self._samples = (float(end) - t) / float(time_unit), u, float(flux_unit)

    def amplitude(self, n: int) -> arb:
        """The flux's part of a_n, less the parabola's. Ask for n = 0, 1, 2, … in turn."""
        kinks, jumps = (each.take() for each in self._sums)
        rate = _rate(n) + self._loss
        if rate.is_zero():
            (bends, bend_ages), (steps, step_ages) = self._kinks, self._jumps
            from_kinks = (bends * bend_ages * bend_ages).sum() * self._per_slope / 2
            return from_kinks + (steps * step_ages).sum() * self._per_flux
        lag = (kinks * self._per_slope - self._slope) / rate - jumps * self._per_flux
        if n == 0:
            return (self.last + lag) / rate
        return 2 * (-1) ** n * (lag - self.last * self._loss / _rate(n)) / rate

    def tail(self, first: int) -> arb:
        """At least Σ|amplitude(n)| over n ≥ `first`, which is the next mode."""
        kinks, jumps = (each.ceiling() for each in self._sums)
        over_rates = 1 / (_rate(1) * (first - 1))
        over_squares = over_rates / (3 * _rate(first - 1))
        smooth = kinks * self._per_slope + abs(self._slope) + abs(self.last) * self._loss
        return 2 * (smooth * over_squares + jumps * self._per_flux * over_rates)

    def round_off(self, count: int) -> float:
        """Eight last bits of each flux and two of each age, summed over the modes. Tuned."""
        ages, u, unit = self._samples
        heat = -np.diff(ages) * (abs(u[1:]) + abs(u[:-1])) / (2 * unit)
        ages, total = (ages[1:] + ages[:-1]).clip(0) / 2, 4 * abs(float(self.last))
        for n in range(min(count, 64)):
            exponent = ((n * math.pi) ** 2 + float(self._loss)) * ages
            total += (2 if n else 1) * heat @ (np.exp(-exponent) * (8 + 2 * exponent))
        return _EPS * float(total)


@dataclass(frozen=True)
class _FreeRod:
    """θ − target at the horizon, had there been no flux. Times are in the equation's unit."""

    state: InitialState
    duration: fmpq
    loss: fmpq
    ambient: fmpq
    offset: fmpq
    """ambient − target."""

    def kept(self, count: int, bits: float = 0) -> int:
        """How many of the first `count` modes are worth the cost of their c_n at this precision."""
        rate = _FADING * (bits or ctx.prec) / max(float(self.duration), 1e-300)
        alive = 2 + math.sqrt(rate) / math.pi
        return int(min(count, alive, _MOST_PROJECTED if self.state.nodes.size else count))

    def _decay(self, n: int) -> arb:
        return (-(_rate(n) + self.loss) * self.duration).exp()

    def amplitudes(self, count: int) -> list[arb]:
        if self.state.nodes.size > _LONG_PROFILE and ctx.prec == _PRECISIONS[0]:
            start = [_projection(self.state, n) for n in range(self.kept(count))]
        else:
            start = [c * arb(2).sqrt() for c in cosine_balls(self.state, self.kept(count))]
        start[0] -= self.ambient
        left = [size * self._decay(n) for n, size in enumerate(start)]
        left[0] += self.offset
        return left + [arb(0)] * (count - len(left))

    def tail(self, count: int) -> arb:
        """At least the sum of the modes that `amplitudes` leaves out: a geometric series."""
        if (first := self.kept(count)) >= self.state.mode_count:
            return arb(0)
        gap = -(-2 * first * _rate(1) * self.duration).expm1()
        return 2 * decimal(self.state.scale) * self._decay(first) / gap

    def round_off(self, count: int) -> float:
        """What float64 leaves in the c_n that a design starts from. Tuned."""
        sizes = (float(self._decay(n)) * (n + 1) for n in range(min(count, 64)))
        start = self.state.less(float(self.ambient - self.offset))
        return _EPS * start.scale * (45 if start.nodes.size else 6) * sum(sizes)


@lru_cache(maxsize=_MOST_PROJECTED)
def _projection(state: InitialState, n: int) -> arb:
    """The amplitude of cos(nπx) in a piecewise linear θ₀, by parts once, with its rounding.

    Each term errs by under two sines' error times its rise, and `fsum` adds them exactly.
    """
    x, v = state.nodes, state.levels
    width, rise = np.diff(x), np.diff(v)
    if n:
        terms = -2 / (n * np.pi) * rise * np.sin(n * np.pi / 2 * (x[1:] + x[:-1]))
        terms *= np.sinc(n * width / 2)
    else:
        terms = width * (v[1:] + v[:-1]) / 2
    return arb(math.fsum(terms), 2 * _FLOAT_ERROR * (abs(rise).sum() + state.scale) + 1e-300)


def _sum_modes(flux: _Flux, free: _FreeRod) -> tuple[Floats, float, float, float]:
    """The amplitudes, the largest value found, all it may miss, and what more bits would remove."""
    forced: list[arb] = []
    count, floor = 16, free.tail(_MOST_MODES)
    while True:
        forced += [flux.amplitude(n) for n in range(len(forced), count)]
        balls = [a + b for a, b in zip(forced, free.amplitudes(count), strict=True)]
        rounding = sum((ball.rad() for ball in balls), flux.last.rad())
        tail = flux.tail(count) + free.tail(count)
        size = sum((abs(ball.mid()) for ball in balls), abs(flux.last.mid())).upper()
        # More modes help until the sup is this large. It is at most `size`, which is cheaper.
        needed = (tail - 2 * (floor + rounding)) / _TAIL_SLACK if count < _MOST_MODES else 0
        if not size < needed:
            scaled = np.nan_to_num([float(ball.mid() / size) for ball in (*balls, flux.last)])
            peak, gap = _sup(scaled[:-1], scaled[-1])
            if not peak * size < needed:
                found = min(float(peak * size), 1e308)
                missed = abs(peak * size - found) + gap * size + tail + rounding
                cut = free.kept(_MOST_MODES) < free.kept(_MOST_MODES, _PRECISIONS[-1])
                coarse = rounding + floor if cut else rounding
                modes = np.array([float(ball) for ball in balls])
                return modes, found, _above(missed), _above(coarse)
        count *= 2


def _sup(amplitudes: Floats, last: float) -> tuple[float, float]:
    """The largest |Σ a_n cos(nπx) + the parabola| seen, and how far the sup can be from it.

    The coefficients' sizes add up to at most 1. Intervals of x are halved until the bound on the
    curvature shows that none hides a higher value.
    """
    n = np.arange(amplitudes.size)
    curvature = 1.01 * (float((np.pi * n) ** 2 @ abs(amplitudes)) + abs(last))
    rounding = (amplitudes.size + 20) * _FLOAT_ERROR

    def sizes(x: Floats) -> Floats:  # Each x is a short binary fraction, so n·x mod 2 is exact.
        parts = np.array_split(x, 1 + x.size * n.size // 2**20)
        waves = [np.cos(np.pi * (np.outer(part, n) % 2)) @ amplitudes for part in parts]
        return abs(np.concatenate(waves) + last * (x * x / 2 - 1 / 6))

    width, starts = 1 / 16, np.arange(16) / 16
    left, right, peak = sizes(starts), sizes(starts + width), 0.0
    while True:
        ends = np.maximum(left, right)
        peak = float(ends.max(initial=peak))
        allowed = _SEARCH_SLACK * peak + rounding
        unsure = ends + curvature * width**2 / 8 > peak + allowed
        if not unsure.any():
            return peak, allowed + 2 * rounding
        width, starts = width / 2, starts[unsure]
        middle = sizes(starts + width)
        left, right = np.r_[left[unsure], middle], np.r_[middle, right[unsure]]
        starts = np.r_[starts, starts + width]
