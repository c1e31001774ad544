"""The rod as a sum of cosine modes, and its temperatures along a schedule.

With θ = Σ a_n cos(nπx), each mode obeys a_n' = −(λ_n + β) a_n + w_n u, and the mean also gains
β θ_a. All of the design integrates that with `mean_decay`, but for `schedule_residual`: it checks
the rest, and so has its own sums. Rates and ages are in the equation's time. The times `t` and
`knots`, and a schedule's values, are in the user's units.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import exprel, factorial, gammainc

from ..model.free_evolution import free_evolution
from ..model.numbers import Floats
from .rod import EPS, Rod, rates

DECAYED = 42.0
"""A mode is left out once it has fallen by e^−42, which is 6e-19."""

_MODES = (256, 512)
"""The least and the most that follow a flux. Those left out follow it at once, which just after a
jump is wrong by 0.1% of the jump, or less."""

_STEPS = 128
"""The time steps whose exponentials are computed at once."""

_PROBES = 3000
"""About how many times are searched for the extremes of the temperature. Tuned."""


def live_modes(age: float) -> int:
    """How many modes have not decayed at this age."""
    return 2 + int(math.sqrt(DECAYED / age) / math.pi)


def gains(count: int) -> Floats:
    """w_n, by which the flux drives the amplitude of cos(nπx)."""
    return np.r_[1.0, 2 * (-1.0) ** np.arange(1, count)]


def cosines(x: Floats, count: int) -> Floats:
    """cos(nπx), indexed [x, n]."""
    return np.cos(np.pi * np.outer(x, np.arange(count)))


def mean_decay(rate: Floats | float, age: Floats | float, width: Floats | float) -> Floats:
    """The mean of e^(−rate·a) over age ≤ a ≤ age + width."""
    return np.exp(-rate * age) * exprel(-rate * width)


def older_share(z: Floats) -> Floats:
    """∫₀¹ v e^(−zv) dv: the part of a mean decay that falls to the older end of a straight line."""
    return np.divide(gammainc(2, z), z * z, out=np.full(z.shape, 0.5), where=z > 1e-100)


def steady_shape(x: Floats, loss: float) -> Floats:
    """Σ w_n cos(nπx)/(λ_n + β) over n ≥ 1: the shape that a steady unit flux gives the rod.

    With m = √β it is cosh(mx)/(m sinh m) − 1/β, and without losses a parabola.
    """
    m = math.sqrt(loss)
    if not loss:
        return x * x / 2 - 1 / 6
    if m > 1:
        return (np.exp(m * (x - 1)) + np.exp(-m * (x + 1))) / (-m * math.expm1(-2 * m)) - 1 / loss
    k = np.arange(2, 24, 2)  # The closed form would cancel.
    terms = x[:, None] ** k / factorial(k) - 1 / factorial(k + 1)
    return terms @ m ** (k - 2.0) * (m / math.sinh(m))


def free_amplitudes(rod: Rod, count: int) -> Floats:
    """Those of cos(nπx) at the horizon, for n < count, in a rod that is left alone."""
    free = np.sqrt(2) * rod.c * np.exp(-rates(rod.c.size, rod.loss) * rod.duration)
    free[0] -= rod.ambient * math.expm1(-rod.loss * rod.duration)
    return np.r_[free, np.zeros(count)][:count]


def free_errors(rod: Rod) -> Floats:
    """The round-off in each of the `free_amplitudes` that the rod lists."""
    exponent = rates(rod.c.size, rod.loss) * rod.duration
    errors = np.sqrt(2) * np.exp(-exponent) * (rod.c_error + EPS * abs(rod.c) * (8 + 2 * exponent))
    given = abs(rod.constants.ambient) + abs(rod.constants.target)
    errors[0] -= 8 * EPS * given * math.expm1(-exponent[0])
    return errors


def free_tail(rod: Rod, time: float) -> float:
    """A bound on the modes of θ₀ that the rod does not list, at this time, by Cauchy–Schwarz."""
    first, rate = rod.c.size, math.pi**2 * time
    squares = math.exp(-2 * rate * first**2) / -math.expm1(-4 * rate * first)
    return rod.sup * math.sqrt(2 * squares)


def smooth_from(rod: Rod) -> float:
    """The user's time from which the modes that the rod does not list are under 1e-13."""
    return 30 * rod.time_unit / (math.pi * rod.c.size) ** 2


def free_temperatures(rod: Rod, t: Floats, x: Floats) -> Floats:
    """θ[x, t] of the rod left alone."""
    time, early = t / rod.time_unit, t < smooth_from(rod)
    plain = np.sqrt(2) * rod.c * cosines(x, rod.c.size) @ np.exp(-np.outer(rates(rod.c.size), time))
    if early.any():
        times, places = np.meshgrid(time[early], x)
        found = free_evolution(rod.state, times.ravel(), places.ravel())
        plain[:, early] = found.reshape(times.shape) - rod.constants.target
    return plain * np.exp(-rod.loss * time) - rod.ambient * np.expm1(-rod.loss * time)


def forced_amplitudes(
    rod: Rod, knots: Floats, values: Floats, t: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """What fluxes do to a rod at zero: θ = u·steady_shape(x) + Σ b_n cos(nπx).

    Each column of `values` is a flux in the equation's unit, linear between the knots. At each of
    the rising times t > 0, this yields u[column] and b[column, n], which the next step overwrites.
    Only the changes of u drive the b_n with n ≥ 1, so they fall quickly in n.
    """
    widths = np.diff(knots) / rod.time_unit
    count = int(np.clip(live_modes(widths[widths > 0].min()), *_MODES))
    rate = rates(count, rod.loss)
    steady = np.r_[0, gains(count)[1:] / rate[1:]]

    # The times become knots too, so that every step runs from one knot to the next.
    new = np.setdiff1d(t, knots)
    j = np.searchsorted(knots, new)
    share = ((new - knots[j - 1]) / (knots[j] - knots[j - 1]))[:, None]
    u = np.insert(values, j, values[j - 1] + share * (values[j] - values[j - 1]), axis=0)
    knots = np.insert(knots, j, new)
    asked = np.bincount(np.searchsorted(knots, t))[1:]  # how often, after each step

    # Of many columns, only a few neighbours have a flux during any one step.
    live = (u[:-1] != 0) | (u[1:] != 0)
    on = list(map(slice, live.argmax(axis=1), live.shape[1] - live[:, ::-1].argmax(axis=1)))
    b = -np.outer(u[0], steady)
    for first in range(0, asked.size, _STEPS):
        span = np.diff(knots[first : asked.size + 1][: _STEPS + 1])[:, None] / rod.time_unit
        z = np.maximum(rate * span, 1e-300)
        fall = np.expm1(-z)  # One exponential gives both the decay and its `mean_decay`.
        decay, mean = 1 + fall, -fall / z
        # What the flux at the start of a step, and at its end, adds to b.
        by_start, by_end = steady * mean, -steady * mean
        by_start[:, :1] = span * older_share(z[:, :1])
        by_end[:, :1] = span * mean[:, :1] - by_start[:, :1]
        gain = np.stack([by_start, by_end], axis=1)
        for k, step in enumerate(range(first, first + span.size)):
            b *= decay[k]
            b[on[step]] += u[step : step + 2, on[step]].T @ gain[k]
            yield from [(u[step + 1], b)] * asked[step]


def temperatures(rod: Rod, knots: Floats, values: Floats, t: Floats, x: Floats) -> Floats:
    """θ[x, t] under the flux that joins (knots, values), at rising times t > 0."""
    t = t.clip(0, knots[-1])
    shapes, u, modal = cosines(x, _MODES[1]), np.zeros(t.size), np.zeros((t.size, x.size))
    steps = forced_amplitudes(rod, knots, values[:, None] / rod.flux_unit, t)
    for j, (flux, b) in enumerate(steps):
        u[j], modal[j] = flux[0], shapes[:, : b.size] @ b[0]
    return free_temperatures(rod, t, x) + np.outer(steady_shape(x, rod.loss), u) + modal.T


def is_drawn_past_start(rod: Rod, sign: int) -> bool:
    """Whether the ambient lies beyond the largest sign·θ₀.

    If not, a new extreme can only be at the heated end, by the maximum principle.
    """
    start = rod.start_range[sign > 0] - rod.constants.target
    return bool(rod.loss) and sign * rod.ambient > sign * start


def turning_points(
    rod: Rod,
    knots: Floats,
    values: Floats,
    sign: int,
    level: float = math.inf,
    probes: int = _PROBES,
) -> tuple[Floats, Floats, Floats]:
    """(t, x, sign·θ) wherever the rod's largest sign·θ has a local maximum in time.

    About `probes` times are searched, every knot among them. Maxima that may reach `level` are
    then narrowed down, to about 1e-4 of what θ does within an interval.
    """
    x = np.linspace(0, 1, 257) if is_drawn_past_start(rod, sign) else np.ones(1)

    def highest(t: Floats) -> Floats:
        """The rows t, x and sign·θ. At first the inside has not yet moved, and is skipped."""
        heights, early = np.full((x.size, t.size), -math.inf), t < smooth_from(rod)
        heights[-1:, early] = sign * temperatures(rod, knots, values, t[early], x[-1:])
        heights[:, ~early] = sign * temperatures(rod, knots, values, t[~early], x)
        return np.array([t, x[heights.argmax(axis=0)], heights.max(axis=0)])

    edges = np.unique(knots)
    parts = int(np.clip(probes // edges.size, 1 if level == math.inf else 6, 64))
    # After a change of the flux, θ moves like the root of the time.
    inner = edges[:-1, None] + np.outer(np.diff(edges), (np.arange(1, parts) / parts) ** 2)
    found = highest(np.union1d(inner, edges[1:]))
    for narrowed in range(3):
        t, height = np.r_[0, found[0], edges[-1]], found[2]
        before, after = np.r_[height[0], height[:-1]], np.r_[height[1:], height[-1]]
        tops = np.flatnonzero((height >= before) & (height >= after))
        near = tops[(3 * height - before - after)[tops] > level]
        if narrowed == 2 or not near.size:
            break
        near = near[np.argsort(-height[near])[:150]]
        more = np.setdiff1d(np.linspace(t[near], t[near + 2], 18)[1:-1], t)
        found = np.c_[found, highest(more)]
        found = found[:, found[0].argsort()]
    return found[0, tops], found[1, tops], found[2, tops]


def temperature_range(rod: Rod, knots: Floats, values: Floats) -> tuple[float, float]:
    """The least and the largest T from t = 0 to the horizon, anywhere on the rod."""
    cold, hot = (float(turning_points(rod, knots, values, sign)[2].max()) for sign in (-1, 1))
    (low, high), target = rod.start_range, rod.constants.target
    return min(low, target - cold), max(high, target + hot)
