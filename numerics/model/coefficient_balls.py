"""The coefficients c_n of θ₀ in Arb, where one that vanishes can be told from a small one."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np
from flint import arb, ctx, fmpq

from flatheat.basics.digits import shortest_decimal

from .numbers import Floats
from .states import InitialState

BITS = 1280
"""The precision of θ₀'s coefficients. One that is below 2^−1280 of θ₀'s size counts as zero."""


@contextmanager
def precision(bits: int, series_length: int = 1) -> Iterator[None]:
    """Set Arb's global precision. Callers hold `model.lock.LOCK`, since threads share it."""
    saved = ctx.prec, ctx.cap
    ctx.prec, ctx.cap = bits, series_length
    try:
        yield
    finally:
        ctx.prec, ctx.cap = saved


def decimal(value: float) -> fmpq:
    """The shortest decimal that rounds to `value`, exactly."""
    return fmpq(*shortest_decimal(value).as_integer_ratio())


@lru_cache(maxsize=16)
def _cosine_balls(state: InitialState, modes: int) -> tuple[arb, ...]:
    # By parts, a piece of width w has the slope 1/w, and may add as little as w to a c_n.
    widths = np.diff(state.nodes)
    narrow = 2 * math.ceil(-math.log2(widths.min(initial=1, where=widths > 0)))
    # Chebyshev's recurrence widens balls by 1.3 bits a step.
    with precision(BITS + narrow + 2 * modes):
        sums, root = [arb(0)] * modes, arb(2).sqrt()
        for first in range(0, state.nodes.size - 1, 4096):
            piece = slice(first, first + 4097)
            parts = _piecewise_integrals(state.nodes[piece], state.levels[piece], modes)
            sums = [a + b for a, b in zip(sums, parts, strict=True)]
        balls = [value * root if n else value / root for n, value in enumerate(sums)]
        for n, c in enumerate(state.cosines[:modes]):
            balls[n] += decimal(c)
        return tuple(balls)


def cosine_balls(state: InitialState, modes: int) -> tuple[arb, ...]:
    """c_0 … c_(modes−1). Counts are rounded up, so that a sweep's blocks share the work."""
    return _cosine_balls(state, -(-modes // 16) * 16)[:modes]


def _piecewise_integrals(nodes: Floats, levels: Floats, modes: int) -> list[arb]:
    """∫ θ₀ cos(nπx) dx between the first node and the last, by parts twice."""
    x = np.array([decimal(value) for value in nodes], dtype=object)
    v = np.array([decimal(value) for value in levels], dtype=object)
    width, rise = np.diff(x), np.diff(v)
    solid = np.diff(nodes) > 0
    slope = np.zeros(width.size + 2, dtype=object)
    slope[1:-1][solid] = [arb(value) for value in rise[solid] / width[solid]]
    kink = -np.diff(slope)
    jumps = [(x[0], -v[0]), (x[-1], v[-1]), *zip(x[1:][~solid], -rise[~solid], strict=True)]
    cosine = np.array([arb.cos_pi_fmpq(place) for place in x], dtype=object)
    previous, twice = np.ones(x.size, dtype=object), 2 * cosine
    integrals = [arb((width * (v[1:] + v[:-1])).sum() / 2)]
    for n in range(1, modes):
        wave = n * arb.pi()
        steps = sum(arb.sin_pi_fmpq(n * place) * drop for place, drop in jumps)
        integrals.append((steps + kink.dot(cosine) / wave) / wave)
        previous, cosine = cosine, twice * cosine - previous
    return integrals
