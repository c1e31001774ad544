"""The sizes of the modes at τ, and the infinite tail in n: Lemma 9."""

from functools import lru_cache

import numpy as np
from flint import arb, ctx

from ..model.states import InitialState
from .cauchy_kernels import Counts
from .one_mode import eigenvalues
from .outward import ONE, PI, ZERO, Interval, Upper, exact

_PRECISIONS = 128, 1400
"""Bits. The second is for a coefficient that cancels: it leaves a zero below 1e-400 of θ₀."""
_ROOT_2 = Interval.exactly(2.0).sqrt()


def decay_by(time: Interval, modes: Counts) -> Upper:
    """e^(−λ_n·time)."""
    return Upper.exp(-eigenvalues(modes) * time)


def gaussian_tail(time: Interval, first: int) -> Upper:
    """Lemma 9: Σ_(n≥first) e^(−λ_n·time)."""
    rate = PI * PI * time
    ratio = Upper.exp(-rate * (2 * first + 1))
    geometric = ratio * (1 / (1 - Interval.exactly(ratio.as_floats())))
    return decay_by(time, np.array(first)) * (geometric.lesser(0.5 * (PI / rate).sqrt()) + ONE)


def orthonormal_norm(time: Interval, first: int) -> Upper:
    """The ℓ² norm over n ≥ `first` of the orthonormal modes' amplitudes after this time."""
    squares = gaussian_tail(2 * time, max(first, 1)) * 2.0
    return (squares + (ZERO if first else ONE)) ** 0.5


def orthonormal_sizes(modes: Counts) -> Upper:
    """The amplitudes of 1, √2 cos πx, √2 cos 2πx, …"""
    return Upper(np.where(modes == 0, 0.0, Upper.of(_ROOT_2).log))


def size_from(state: InitialState, first: int) -> Upper:
    """At least √2 |c_n| for every n ≥ `first`."""
    if first >= state.mode_count:
        return ZERO
    given = np.abs(state.cosines[first:]).max(initial=0)
    return Upper.of(_decimal(given)) * _ROOT_2 + Upper.of(_decimal(_largest_level(state))) * 2.0


@lru_cache(maxsize=4)
def _largest_level(state: InitialState) -> float:
    return float(np.abs(state.levels).max(initial=0))


@lru_cache(maxsize=8192)
def size_of(state: InitialState, n: int) -> Upper:
    """At least √2 |c_n|, the amplitude of cos(nπx) in θ₀."""
    if n >= state.mode_count:
        return ZERO
    for bits in _PRECISIONS:
        size = amplitude_of(state, n, bits)
        if size.rel_accuracy_bits() > 20:
            break
    return Upper.of(size)


@lru_cache(maxsize=1024)
def amplitude_of(state: InitialState, n: int, bits: int) -> arb:
    """√2 c_n as a ball, computed with this many bits."""
    with ctx.workprec(bits):
        given = _decimal(state.cosines[n]) if n < state.cosines.size else arb(0)
        return given * arb(2).sqrt() + _projection(state, n, bits)


@lru_cache(maxsize=4)
def l2_norm(state: InitialState) -> Upper:
    """At least ‖θ₀‖. A straight piece from a to b adds its width times (a² + ab + b²)/3."""
    c, x, v = (list(map(_decimal, part)) for part in (state.cosines, state.nodes, state.levels))
    pieces = zip(x, x[1:], v, v[1:], strict=False)
    lines = sum(((end - start) * (a * a + a * b + b * b) for start, end, a, b in pieces), arb(0))
    cosines = sum((each * each for each in c[:1] + c), arb(0))  # √2 cos 0 has the norm √2
    return Upper.of(lines / 3) ** 0.5 + Upper.of(cosines) ** 0.5


def _decimal(value: float) -> arb:
    return arb(exact(value))


def _projection(state: InitialState, n: int, bits: int) -> arb:
    """The amplitude of cos(nπx) in the piecewise linear part, by parts twice."""
    mean, kinks, jumps = _corners(state, bits)
    if n == 0:
        return mean
    wave = arb.pi() * n
    from_kinks = sum(((x * n).cos_pi() * change for x, change in kinks), arb(0))
    from_jumps = sum(((x * n).sin_pi() * change for x, change in jumps), arb(0))
    return -2 * (from_kinks / wave + from_jumps) / wave


@lru_cache(maxsize=2)
def _corners(
    state: InitialState, bits: int
) -> tuple[arb, list[tuple[arb, arb]], list[tuple[arb, arb]]]:
    """The mean; each place where the slope changes, with that change; the same for the value."""
    x, v = (list(map(exact, column.tolist())) for column in (state.nodes, state.levels))
    mean, slope, kinks, jumps = arb(0), arb(0), [], []
    for j in range(len(x) - 1):
        if width := x[j + 1] - x[j]:
            slope, before = arb((v[j + 1] - v[j]) / width), slope
            kinks.append((arb(x[j]), slope - before))
            mean += width * (v[j] + v[j + 1]) / 2
        else:
            jumps.append((arb(x[j]), arb(v[j + 1] - v[j])))
    return mean, [*kinks, (arb(1), -slope)], jumps
