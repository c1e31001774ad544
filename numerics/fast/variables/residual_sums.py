"""The finite sums in the formula of `final_residual`, in Arb."""

import math
from functools import cache
from itertools import accumulate, repeat
from operator import mul

import numpy as np
from flint import arb

from ...blocks import Block
from ...model.coefficient_balls import decimal, precision
from ...model.numbers import Exponents
from ...model.problem import Unresolved
from ..arithmetic.from_arb import NO_EXPONENT, Scaled, bits_for, split
from ..memory import shared
from ..series.modes import Modes

MAX_BITS = 2e9
"""The budget for a table of Arb's numbers that is held whole. Ten times as many may be made."""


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
