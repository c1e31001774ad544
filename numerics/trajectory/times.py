"""Times at which to sample a control. Nothing here needs proof: the checker judges the result.

An even grid is preferred. The flux is flat at both ends of its window, so on such a grid the errors
of the chords cancel, and only the factor 1 + (λh)²/12 on each mode is left of them.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from flatheat.basics.digits import shortest_decimal

from ..blocks import Cell
from ..design.schedule_residual import ScheduleResidual, final_residual
from ..model.numbers import Floats
from ..model.problem import Unresolved
from .series import Series

ACCURACY = 5e-4
"""A flux is resolved once its chords stay within this share of its peak."""

_FREE_INTERVALS = 60
"""Before τ."""
_FEWEST_INTERVALS = 50
"""In the window. A budget that does not pay for so many is not spent at all."""
_MOST_TIMES = 100_000
_MODES = 64
"""Of the residual, which added times are chosen to cancel."""
_ROUNDS = 8
"""Of cancelling the residual on one grid. Tuned: a round gains a digit or two."""


def horizon(tau: float, r_prime: float) -> Fraction:
    """τ + R', exactly."""
    return Fraction(shortest_decimal(tau)) + Fraction(shortest_decimal(r_prime))


def residual_of(series: Series, t: Floats) -> ScheduleResidual:
    """What the samples at these times leave in the rod at τ + R'."""
    end = horizon(series.cell.tau, series.cell.r_prime)
    return final_residual(series.state, t, series.at(t).u, horizon=end)


def resolving_times(series: Series, accuracy: float = ACCURACY) -> tuple[Floats, bool]:
    """Times from 0 to τ + R', and whether the budget sufficed to resolve ū and ȳ.

    ū jumps at τ, by as much as it is wrong there. A time just before τ keeps that a jump.
    """
    window, resolved = _window(series, accuracy)
    before = np.r_[np.arange(_FREE_INTERVALS) / _FREE_INTERVALS, 1 - 1e-9]
    return np.union1d(_short(series.cell.tau * before), window), resolved


def _window(series: Series, accuracy: float) -> tuple[Floats, bool]:
    cell, intervals = series.cell, 1000 if accuracy < 1e-3 else 500
    if not max(cell.tau * 1e-11, 1e-305) < cell.r_prime < 1e308 - cell.tau:
        raise Unresolved(f"float64 has too few times in a window of {cell.r_prime} at {cell.tau}")
    for probe in _in_window(cell, np.arange(10) / 10):  # to learn what a time costs
        if not series.affords(_FEWEST_INTERVALS):
            raise Unresolved(
                f"at these orders each time costs about {series.seconds_for(1):.2g} s, too much to "
                "resolve the flux; lower ī or k̄, or give a few times as t="
            )
        series.at(np.array([probe]))
    while intervals > 2 * _FEWEST_INTERVALS and not series.affords(2 * intervals):
        intervals //= 2
    t = _in_window(cell, np.linspace(0, 1, intervals + 1))
    for _ in range(2):  # Each doubling gains a factor of 4, and is worth a little for evenness.
        cheap = series.seconds_for(intervals) < series.budget / 30
        if cheap and accuracy < _chord_errors(series, t).max() < 16 * accuracy:
            intervals *= 2
            t = _in_window(cell, np.linspace(0, 1, intervals + 1))

    # High derivatives of the step peak at about (s·ī)^(1−s) from each end, perhaps between samples.
    innermost = (5 * cell.s * (cell.i_bar + 16)) ** (1 - cell.s)
    depths = 0.7 ** np.arange(1, 30) / intervals
    depths = depths[depths > innermost]
    if depths.size and series.affords(2 * depths.size):
        probes = _in_window(cell, np.r_[depths, 1 - depths])
        u, seen = series.at(t).u, series.at(probes).u
        if abs(np.interp(probes, t, u) - seen).max() > accuracy * abs(u).max():
            t = np.union1d(t, probes)

    while (rough := _chord_errors(series, t) > accuracy).any():
        finer = _halved(t, rough)
        if not t.size < finer.size <= _MOST_TIMES or not series.affords(finer.size - t.size):
            return t, False
        t = finer
    return t, True


def _in_window(cell: Cell, sigma: Floats) -> Floats:
    """The times τ + R'σ. For σ = 1 it is the first float at which the window has ended."""
    end = float(exact := horizon(cell.tau, cell.r_prime))
    if Fraction(shortest_decimal(end)) < exact:
        end = math.nextafter(end, math.inf)
    t = _short(cell.tau + cell.r_prime * sigma).clip(cell.tau, end)
    return np.unique(np.select([sigma == 0, sigma == 1], [cell.tau, end], t))


def _short(t: Floats) -> Floats:
    """To 15 digits, so that 0.35 is among the times and not 0.35000000000000003."""
    return np.array([float(f"{time:.15g}") for time in t])


def _halved(t: Floats, which: NDArray[np.bool_]) -> Floats:
    return np.union1d(t, _short((t[:-1] + np.diff(t) / 2)[which]).clip(t[0], t[-1]))


def _curvatures(t: Floats, values: Floats) -> Floats:
    """The second derivative at each time, with the span of `t` as the unit of time."""
    h = np.diff(t) / (t[-1] - t[0])
    return np.pad(2 * np.diff(np.diff(values) / h) / (h[1:] + h[:-1]), 1, "edge")


def _chord_errors(series: Series, t: Floats) -> Floats:
    """About how far ū or ȳ leaves its chord on each interval, as a share of its peak."""
    table = series.at(t)
    bends = [abs(_curvatures(t, v / (abs(v).max() or 1))) for v in (table.u, table.y)]
    bend = np.maximum(*bends)
    return np.maximum(bend[1:], bend[:-1]) * (np.diff(t) / (t[-1] - t[0])) ** 2 / 8


def times_meeting(series: Series, t: Floats, tol: float) -> Floats:
    """`t` with more times in the window, so that the residual is at most `tol`.

    Halving every interval gains a factor of 4, so the paper's example would need 55,000 times for
    1e-12. But the residual lies in a few modes, and a few well-placed times can cancel those.
    """
    least = math.inf
    while True:
        trial, left = cancelled(series, t, tol)
        if left.bound <= tol:
            return trial
        stalled, least = left.bound > least / 2, min(least, left.bound)
        outcome = f"a flux of peak {abs(series.at(t).u).max():.2g} leaves {least:.2g} in the rod"
        if least < left.round_off / 100 or (stalled and least < left.round_off):
            raise Unresolved(f"float64 samples are too coarse: at best, {outcome}")
        if 2 * t.size > _MOST_TIMES or not series.affords(t.size):
            raise Unresolved(
                f"with the {t.size:,} times that the budget allows, {outcome}; "
                "try a longer R', or an s nearer 1.6"
            )
        t = _halved(t, t[:-1] >= series.cell.tau)


def cancelled(series: Series, t: Floats, tol: float) -> tuple[Floats, ScheduleResidual]:
    """`t` with a few more times that bring the residual toward `tol`; and that residual."""
    window = t[t >= series.cell.tau]
    unused = np.ones(window.size - 1, dtype=bool)
    best = t, (left := residual_of(series, t))
    for _ in range(_ROUNDS):
        if left.bound <= tol or left.bound > 100 * best[1].bound:
            break
        extra = _cancelling_times(series, window, unused, left.modes, tol)
        if not extra.size or not series.affords(extra.size):
            break
        unused[np.searchsorted(window, extra).clip(1, unused.size) - 1] = False
        t = np.union1d(t, extra)
        if (left := residual_of(series, t)).bound < best[1].bound:
            best = t, left
    return best


def _cancelling_times(
    series: Series, t: Floats, unused: NDArray[np.bool_], modes: Floats, tol: float
) -> Floats:
    """At most one more time in each unused interval of `t`, such that `modes` nearly cancel.

    A time at the fraction p of an interval of width h adds a triangle to the flux, of area
    −u''h³p(1−p)/4. A linear program finds the least areas that give each mode what it lacks.
    """
    from scipy.optimize import linprog  # slow to import

    modes = np.pad(modes, (0, _MODES))[:_MODES]
    n, size, span = np.arange(modes.size), float(abs(modes).max()), t[-1] - t[0]
    h, u = np.diff(t), series.at(t).u
    with np.errstate(all="ignore"):
        bend = _curvatures(t, u)
        area = -(2 * bend[:-1] + bend[1:]) / 3 * (h / span) ** 2 * h / (16 * size)  # for p = ½
        decay = np.exp(-np.outer((np.pi * n) ** 2, t[-1] - t[:-1] - h / 3))
    # The last intervals would stir up modes that are not counted.
    usable = np.flatnonzero(unused & np.isfinite(area) & (abs(area) > 1e-6) & (decay[-1] < 1e-9))
    usable = usable[:: 1 + usable.size // 2000]
    if not usable.size or not 0 < size < math.inf:
        return np.empty(0)
    effects = np.where(n, 2 * (-1.0) ** n, 1)[:, None] * decay[:, usable] * np.sign(area[usable])
    # Each mode may keep a little at no cost. The price of more is tuned: at 1e3, the program
    # stirs up high modes, which are hard to cancel later.
    most, little, each = abs(area[usable]) / 2, tol / size / 20, np.eye(n.size)
    solved = linprog(
        np.r_[np.ones(usable.size), np.zeros(n.size), np.full(2 * n.size, 1e6)],
        A_eq=np.hstack([effects, each, each, -each]),
        b_eq=-modes / size,
        bounds=[(0, limit) for limit in most.clip(0, 1e9)]
        + [(-little / (1 + m), little / (1 + m)) for m in n]
        + [(0, None)] * (2 * n.size),
    )
    if not solved.success:
        return np.empty(0)
    share = solved.x[: usable.size].clip(0) / abs(area[usable])  # It is 4p(1−p).
    p = share / (2 + 2 * np.sqrt(1 - share.clip(0, 1)))
    return (t[usable] + p * h[usable])[p > 0]
