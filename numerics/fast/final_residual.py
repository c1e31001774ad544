"""sup|θ̂(τ+R', ·)|: what the truncated flux leaves in the rod.

w = θ̄ − θ̂ has no flux at either end, and the source ȳ^(ī+1) x^2ī/(2ī)!. With X_(m,i) the m-th
cosine coefficient of x^2i/(2i)!, λ = λ_m and κ = min(ī, k̄), integration by parts gives

    w_m(τ+R') = e^(−λR') [w_m(τ) − X_(m,ī) Σ_(j≤κ) (−λ)^(ī−j) ȳ_j] + X_(m,ī) (−λ)^(ī+1) J_m,

where J_m = ∫ e^(−λ(τ+R'−t)) ȳ dt. The bracket's sums cancel to any depth, and come from Arb.
J_m does not, and comes from Gauss's rule. By Parseval, the sum over m cannot cancel either.
"""

import math
from functools import cache
from itertools import accumulate, repeat
from operator import mul
from typing import NamedTuple

import numpy as np
from flint import arb

from ..blocks import Block, stored
from ..model.coefficient_balls import decimal, precision
from ..model.gevrey import flatness
from ..model.numbers import Exponents, Floats
from ..model.problem import Unresolved
from ..model.time_mesh import GAUSS_WEIGHTS, NODES, Mesh, tail_rule
from .kernels import mode_sum
from .limbs import LADDER, NO_EXPONENT, Scaled, bits_for, ldexp, split, unit_error
from .memory import shared
from .mode_taylor import ModePoints, ModeTables, Part, extreme_points, magnitudes
from .modes import Modes, time_grid
from .peaks import trusted
from .sums import MAX_VALUES

MAX_BITS = 2e9
"""The budget for a table of Arb's numbers that is held whole. Ten times as many may be made."""
MAX_MODES = 2**13
"""The budget for the number of cosine modes of the residual."""
_TAIL = 3e-4
"""The most that the modes left out may add, relative to the largest one. It counts as error."""
_NEGLECTED = 1e-200
"""Below this part of its largest value, the integrals' kernel is set to zero. That counts too."""
_ROUGHNESS = 1e-4
"""What a panel may miss of an integrand, relative to the integral of its magnitude."""
_TAIL_RULE = tail_rule(_ROUGHNESS)


class FiniteSums:
    """For the modes m < count of the residual. Tables are indexed [ī or κ, m]."""

    def __init__(self, block: Block, modes: Modes, count: int) -> None:
        self._modes, self._orders = modes, np.array(block.i_bar)
        self._cuts = np.unique(np.minimum.outer(block.i_bar, block.k_bar))
        self._tables = cache(self._build)
        # In nats, the kept modes' terms exceed their sums by at most π·n, and 1/4τ; and the
        # recurrence for X loses at most π·m, and 2ī. The factors are tuned, with room to spare.
        top, kept = block.i_bar[-1], modes.numbers[: modes.upto(block.n_bar[-1])]
        growth = min(1 / block.tau, 5 * max(kept, default=0))
        # Rounded up, so that neighbouring τ share their tables.
        bits = self._bits = 128 * math.ceil((1200 + 5 * min(count, top) + growth) / 128)
        wave = np.pi * np.arange(count)  # past `near`, e^(−λR') puts the bracket below 1e-300
        near = int(np.sum(wave**2 * block.r_prime < 1500 + 2 * wave + growth))
        if max(near, count / 10) * (top + 1) * bits > MAX_BITS:
            raise Unresolved("the final residual's sums need more digits than the budget allows")
        self._rod = [_rod_mode(m, block.i_bar[-1], bits) for m in range(near)]
        self._fades, self.source, self._boundary = _factors(
            block.r_prime, block.i_bar, count, near, bits
        )

    def bracket(self, kept: int, k_bar: int) -> tuple[Scaled, Scaled, Exponents]:
        """The bracket's two terms, times e^(−λR'); and the exponent of the first one's error."""
        start, history, error = self._tables(kept)
        at = np.searchsorted(self._cuts, np.minimum(self._orders, k_bar))
        first = Scaled(start.mantissa[at], start.exponent[at])
        second = Scaled(
            self._boundary.mantissa * history.mantissa[at],
            self._boundary.exponent + history.exponent[at],
        )
        # For m = 0 the second term only takes j = ī out of the first, which is done in Arb.
        taken = self._orders <= k_bar
        first.mantissa[taken, 0] = history.mantissa[at[taken], 0]
        first.exponent[taken, 0] = history.exponent[at[taken], 0]
        second.exponent[:, 0] = NO_EXPONENT
        return first, second, error[at]

    def _build(self, kept: int) -> tuple[Scaled, Scaled, Exponents]:
        """For each κ: e^(−λR') w_m(τ), then Σ_(j≤κ) (−λ)^−j ȳ_j, then the first one's error.

        For m = 0, the second is w_0(τ) with its sum stopped before κ.
        """
        modes, cuts = self._modes, self._cuts.tolist()
        amplitude = dict(zip(modes.numbers, modes.amplitudes, strict=True))
        starts, histories = [], []
        with precision(self._bits):
            rates = [-((arb.pi() * n) ** 2) for n in modes.numbers[:kept]]
            terms, y = modes.amplitudes[:kept], []
            for _ in range(cuts[-1] + 1):
                y.append(sum(terms, arb(0)))
                terms = tuple(term * rate for term, rate in zip(terms, rates, strict=True))
            for m, (_, shape, powers) in enumerate(self._rod):
                w = list(accumulate(map(mul, y, shape), initial=-amplitude.get(m, arb(0))))
                history = list(accumulate(map(mul, y, powers))) if m else w
                starts.append([w[j + 1] * self._fades[m] for j in cuts])
                histories.append([history[j] for j in cuts])
            radii = [max(ball.rad() for ball in row) for row in zip(*starts, strict=True)]
        return _table(starts), _table(histories), split(radii, 1).exponent + 12


@shared
def _rod_mode(m: int, top: int, bits: int) -> tuple[arb, list[arb], list[arb]]:
    """−λ_m; and for i ≤ top, X_(m,i) and (−λ_m)^−i."""
    with precision(bits):
        rate = -((arb.pi() * m) ** 2)
        powers = list(accumulate(repeat(1 / rate, top), mul, initial=arb(1)))
        return rate, _power_coefficients(m, rate, top), powers


@shared
def _factors(
    r_prime: float, orders: tuple[int, ...], count: int, near: int, bits: int
) -> tuple[list[arb], Scaled, Scaled]:
    """e^(−λR') for m < near; R' X_(m,ī) (−λ)^(ī+1) for m < count; −e^(−λR') X_(m,ī) (−λ)^ī."""
    window, fades, source, boundary = decimal(r_prime), [], [], []
    for m in range(count):
        rate, shape, _ = _rod_mode(m, orders[-1], bits)
        if m < near:
            with precision(bits):
                fades.append((rate * window).exp())
        with precision(bits_for(1)):  # products do not cancel
            column = [shape[i] * rate**i for i in orders]
            source.append([value * rate * window for value in column])
            if m < near:
                boundary.append([-value * fades[m] for value in column])
    return fades, _table(source), _table(boundary)


def _table(columns: list[list[arb]]) -> Scaled:
    balls = (ball for row in zip(*columns, strict=True) for ball in row)
    return split(balls, 1).reshape(-1, len(columns))


def _power_coefficients(m: int, rate: arb, top: int) -> list[arb]:
    """X_(m,0) … X_(m,top), by the recurrence X_(m,i−1) = ±ν/(2i−1)! − λ X_(m,i).

    It is stable upward while 2i < mπ, and downward from there on.
    """
    if math.pi * m > 2 * top:
        term, shapes = arb(2 * (-1) ** m), [arb(0)]
        for i in range(1, top + 1):
            shapes.append((shapes[-1] - term) / rate)
            term /= 2 * i * (2 * i + 1)
        return shapes
    term = (2 * (-1) ** m if m else 1) / arb.fac_ui(2 * top + 1)
    shapes = [term * (rate / 4).hypgeom([1], [top + 1, arb(top + 1.5)])]
    for i in range(top, 0, -1):
        term *= 2 * i * (2 * i + 1)
        shapes.append(term + rate * shapes[-1])
    shapes[-1] = arb(m == 0)
    return shapes[::-1]


class _Integrals(NamedTuple):
    """J_m/R' for each m, in units of 2^exponent."""

    value: Floats
    size: Floats
    """The same integral of |ȳ|."""
    error: Floats
    exponent: Exponents


class Residual:
    """The final residuals of one block."""

    def __init__(self, block: Block, modes: Modes) -> None:
        self._block, self._modes = block, modes
        self._tables = cache(lambda n: ModeTables(modes, block.r_prime, block.k_bar[-1], 0, n))
        crest = (block.i_bar[-1] + 10) ** (block.s / 2) / math.sqrt(block.r_prime)
        count = 8 + max((math.ceil(0.7 * crest), *modes.numbers))
        self._set_modes(count, time_grid(block, modes, None))

    def sup(self, k_bar: int, kept: int) -> Floats:
        """For each ī, with the first `kept` modes in ȳ. NaN where it cannot be trusted."""
        for limbs in LADDER:
            while (found := self._amplitudes(k_bar, kept, limbs)) is None:
                self._set_modes(self._count * 3 // 2, self._mesh)
            amplitudes, error, exponent = found
            size = _cosine_sup(amplitudes)
            if (good := trusted(size, error, exponent)).all():
                break
        return np.where(good, stored(ldexp(size, exponent)), np.nan)

    def _set_modes(self, count: int, mesh: Mesh) -> None:
        if count > MAX_MODES:
            raise Unresolved(f"the final residual needs more than the budget of {MAX_MODES} modes")
        _check_memory(mesh, count)  # first, so that a refusal leaves all as it was
        self._count, self._sums = count, FiniteSums(self._block, self._modes, count)
        self._set_mesh(mesh)

    def _set_mesh(self, mesh: Mesh) -> None:
        _check_memory(mesh, self._count)
        block, modes, self._mesh = self._block, self._modes, mesh
        self._points = cache(lambda limbs: ModePoints(modes, block.r_prime, mesh, limbs))
        self._extremes = extreme_points(modes, block.r_prime, mesh)
        self._kernel = np.empty(0)  # The old one goes before the new one is made.
        self._kernel, self._shift, self._by_panel = _kernel(
            block.s, block.r_prime, mesh, self._count
        )

    def _integrals(self, k_bar: int, kept: int, limbs: int) -> _Integrals:
        if kept == 0:
            zero = np.zeros(self._count)
            return _Integrals(zero, zero, zero, self._shift + NO_EXPONENT)
        band = slice(0, kept)
        terms, exponent = self._tables(limbs).terms(Part.kept(k_bar), band, np.zeros(1, int))
        while True:
            points, mesh = self._points(limbs), self._mesh
            y = mode_sum(terms, points.sigma, points.decay(terms, band))
            rules = [GAUSS_WEIGHTS * y, GAUSS_WEIGHTS * np.abs(y), *(_TAIL_RULE[:, None] * y)]
            sums = np.stack(rules, axis=1) @ self._kernel  # [panel, rule, m]
            value, size = sums[:, :2].sum(axis=0)
            bound = mode_sum(magnitudes(terms), self._extremes[0], self._extremes[1][band])
            noise = bound.ravel()[: len(y)] @ self._by_panel * unit_error(limbs, k_bar + 16)
            tail = np.abs(sums[:, 2:]).max(axis=1)
            rough = (tail > _ROUGHNESS * size + 10 * noise).any(axis=1)
            if not rough.any():  # Gauss's rule then errs by the square of that
                error = noise + _ROUGHNESS**2 * size + _NEGLECTED * np.abs(y).max()
                return _Integrals(value, size, error, self._shift + exponent)
            self._set_mesh(mesh.bisected(rough, "the final residual's integrand"))

    def _amplitudes(
        self, k_bar: int, kept: int, limbs: int
    ) -> tuple[Floats, Floats, Exponents] | None:
        """w_m as [ī, m], the error of their sum, and their exponent. None if more m are needed."""
        integrals, source = self._integrals(k_bar, kept, limbs), self._sums.source
        start, boundary, error_exponent = self._sums.bracket(kept, k_bar)
        driven = source.exponent + integrals.exponent
        top = np.max([e.max(axis=1) for e in (driven, start.exponent, boundary.exponent)], axis=0)
        top = np.maximum(top, error_exponent)
        factor = ldexp(source.mantissa[..., 0], driven - top[:, None])
        amplitudes, sizes = factor * integrals.value, np.abs(factor[:, -6:]) * integrals.size[-6:]
        error = np.abs(factor) @ integrals.error + ldexp(1.0, error_exponent - top)
        for part in start, boundary:
            values = part.shifted(-top[:, None])[..., 0]
            amplitudes[:, : values.shape[1]] += values
            error += 1e-15 * np.abs(values).sum(axis=1)
        # Past the crest the sizes fall faster than geometrically, which bounds those left out.
        last, before = sizes[:, 3:].sum(axis=1), sizes[:, :3].sum(axis=1)
        if ((last >= before) & (last > 0)).any():
            return None
        left_out = last * (last / np.maximum(before - last, np.finfo(float).tiny))
        if (left_out > _TAIL * (np.abs(amplitudes).max(axis=1) + error)).any():
            return None
        return amplitudes, error + left_out, top


def _check_memory(mesh: Mesh, count: int) -> None:
    if mesh.delta.size * count > MAX_VALUES:
        raise Unresolved("the final residual's integrals need more than the budget of memory")


@shared
def _kernel(s: float, r_prime: float, mesh: Mesh, count: int) -> tuple[Floats, Exponents, Floats]:
    """φ_s·e^(−λ(τ+R'−t)) times the panel's width, as [panel, point, m], over 2^exponent[m].

    Then those exponents, and its integral over each panel.
    """
    log_step = -np.logaddexp(0, np.where(mesh.right, 1, -1) * flatness(s, mesh.delta))
    remaining = r_prime * np.where(mesh.right, mesh.delta, 1 - mesh.delta)
    # In place throughout, since this one array can take the whole budget of memory.
    level = np.outer(-remaining, (np.pi * np.arange(count)) ** 2)
    level += log_step[:, None]
    shift = np.ceil(level.max(axis=0) / math.log(2)).clip(NO_EXPONENT // 2).astype(np.int64)
    level -= shift * math.log(2)
    kernel = np.exp(level, out=level).reshape(-1, NODES, count)
    kernel[kernel < _NEGLECTED] = 0
    kernel *= mesh.widths[:, None, None]
    return kernel, shift, GAUSS_WEIGHTS @ kernel


def _cosine_sup(amplitudes: Floats) -> Floats:
    """sup|Σ w_m cos mπx| for each row. Most often it is at an end, where all terms agree."""
    even, odd = amplitudes[:, ::2].sum(axis=1), amplitudes[:, 1::2].sum(axis=1)
    size = np.abs(even) + np.abs(odd)
    if (inside := size < 0.999 * np.abs(amplitudes).sum(axis=1)).any():
        rows = amplitudes[inside]
        # 32 points to the half wave, for all modes but the last ones, which add up to nothing.
        from_here = np.abs(rows[:, ::-1]).cumsum(axis=1)
        live = (from_here > _TAIL * np.abs(rows).max(axis=1)[:, None]).any(axis=0).sum()
        intervals = 1 << int(max(32 * (live - 1), rows.shape[1]) - 1).bit_length()
        size[inside] = np.abs(np.fft.rfft(rows, 2 * intervals).real).max(axis=1)
    return size
