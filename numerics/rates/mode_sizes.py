"""The sizes |c_n| that the expected shapes are built on.

A coefficient that is exactly zero comes out of float64 as noise, and a low mode of that size would
outweigh every true one. So mpmath decides each c_n that float64 cannot tell from zero.
"""

from functools import lru_cache

import numpy as np

from ..blocks import SMALLEST
from ..cells.inequalities import coefficient_noise
from ..model.coefficients import cosine_coefficients
from ..model.numbers import LOCK, Floats
from ..model.states import InitialState
from ..reference.formulas import c

_DECIDED_NODES = 40_000
"""mpmath's budget, a few seconds: the state's nodes times the coefficients that it decides."""
_MOST_MODES = 1024
_BATCH = 16
"""Counts are rounded up to a multiple of this, so that the groups of a sweep share the result."""


def mode_sizes(state: InitialState, count: int) -> list[Floats]:
    """|c_0|, |c_1|, …, at least `count` of them. They end in zeros only if θ₀ has no more modes.

    If some stay undecided there are two readings: with those as zero, and as large as the noise.
    """
    return _mode_sizes(state, -(-count // _BATCH) * _BATCH)


@lru_cache(maxsize=16)
def _mode_sizes(state: InitialState, count: int) -> list[Floats]:
    if state.mode_count < np.inf:
        sizes = np.abs(cosine_coefficients(state, max(count, int(state.mode_count))))
        sizes[int(state.mode_count) :] = 0
        return [sizes]
    noise, length = coefficient_noise(state), count + _BATCH
    # A periodic state has long gaps, and the next mode after one is what Δ₃ consists of.
    while (sizes := np.abs(cosine_coefficients(state, length)))[count:].max() <= noise:
        if length >= _MOST_MODES or length * state.nodes.size > _DECIDED_NODES:
            sizes[-1] = state.scale  # which no later mode exceeds
            break
        length *= 2
    doubtful = np.flatnonzero(sizes <= 100 * noise).tolist()
    affordable = _DECIDED_NODES // state.nodes.size
    with LOCK:
        for n in doubtful[:affordable]:
            sizes[n] = max(abs(float(c(state, n))), SMALLEST) if c(state, n) else 0
    if not (undecided := [n for n in doubtful[affordable:] if sizes[n] <= noise]):
        return [sizes]
    least, most = sizes.copy(), sizes.copy()
    least[undecided], most[undecided] = 0, noise
    return [least, most]
