"""The compiled core: from modes to the partial sums of the series in i, one panel at a time.

For one mode, with z = μσ, let T_j(z) be the Taylor polynomial of e^−z and r_j = e^−z − T_j its
remainder. The m-th derivative of T_k̄ or r_k̄ is the same function of index k̄ − m, times (−μ)^m.
For a negative index, T is zero and r is e^−z.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.numbers import Floats
from ..model.time_mesh import NODES
from .compiled import helper, kernel
from .limbs import add_pair_product, add_product, clear, normalise, rescale
from .memory import empty
from .simd import fma, largest, load, spread, store

Integers = NDArray[np.int64]
HEADROOM = 220
"""Each of the four factors of a term is scaled up by 2^HEADROOM, to put off underflow."""


class ModeTerms(NamedTuple):
    """The scalars from which `_taylor` gets the Taylor coefficients in σ of a sum over modes.

    Coefficient m is Σ_n on_decay[n, m]·e^−z + on_row[n, m]·row(cut − 1 − m). The row of index j is
    T_j, summed upward, while j < turn[n], and r_j, summed downward from `start[n]`, from there on.
    Each way adds up terms that grow, so neither cancels.
    """

    cut: int
    """How many terms the Taylor polynomial has: k̄ + 1."""
    highest: int
    """The highest power of σ that is needed."""
    power: Floats
    """[n, j, limb]: (−μ)^j/j! over a power of two."""
    rescaling: Floats
    """[n, j]: that power of two for j, over the one for j + 1."""
    turn: Integers
    start: Integers
    """The first j whose term is left out of r."""
    on_row: Floats
    on_decay: Floats


def partial_sums(
    modes: ModeTerms,
    sigma: Floats,
    decay: Floats,
    step: Floats,
    balance: Floats,
    weights: Floats,
    orders: Integers,
    tail: bool = False,
    kept: int = 1,
) -> Floats:
    """Σ weights[i, row]·(Taylor coefficient i of step × modes), over i ≤ ī, or i > ī if `tail`.

    The result is [limb, ī, panel, row, lane], in one limb, or with `kept` = 2 in two out of two.
    `balance[i, m]` is the power of two that relates the scales of coefficients i, i − m and m.
    """
    panels, limbs, rows = len(sigma), sigma.shape[1], weights.shape[1]
    out = empty(kept, orders.size, panels, rows, NODES)
    first = modes.on_row.shape[1]
    second = first + modes.highest + 2
    third = second + (len(weights) if tail else int(orders[-1]) + 1)
    space = empty(third + rows, limbs, NODES)
    work = space[:first], space[first:second], space[second:third], space[third:]
    _partial_sums(modes, sigma, decay, step, balance, weights, orders, tail, *work, out)
    return out


def mode_sum(modes: ModeTerms, sigma: Floats, decay: Floats) -> Floats:
    """The sum over modes itself, [panel, lane]: the first term, with 1 in place of the step."""
    one = np.zeros((len(sigma), 1, sigma.shape[1], NODES))
    one[:, :, 0] = 1
    weight, order = one[:1, :, :, 0].copy(), np.zeros(1, dtype=np.int64)
    return partial_sums(modes, sigma, decay, one, np.ones((1, 1)), weight, order)[0, 0, :, 0]


@kernel
def _partial_sums(
    modes: ModeTerms,
    sigma: Floats,
    decay: Floats,
    step: Floats,
    balance: Floats,
    weights: Floats,
    orders: Integers,
    tail: bool,
    jet: Floats,
    work: Floats,
    terms: Floats,
    running: Floats,
    out: Floats,
) -> None:
    for p in range(sigma.shape[0]):
        _taylor(modes, sigma, decay, p, jet, work)
        _leibniz(step[p], jet, balance, orders[0] + 1 if tail else 0, terms)
        _accumulate(weights, terms, orders, tail, running, out, p)


@helper
def _taylor(
    modes: ModeTerms, sigma: Floats, decay: Floats, p: int, out: Floats, work: Floats
) -> None:
    """Write panel p's coefficients to out[m]. `work` holds the powers of σ, and last the row."""
    top, limbs, k_bar = out.shape[0] - 1, out.shape[1], modes.cut - 1
    row = work.shape[0] - 1
    for m in range(top + 1):
        clear(out, m, limbs)
    clear(work, 0, limbs)
    store(work, (0, 0), 2.0**HEADROOM)
    for j in range(1, row):
        clear(work, j, limbs)
        add_product(work, j, work, j - 1, sigma, p, 1.0, limbs)
        normalise(work, j, limbs)
    for n in range(modes.turn.size):
        power, on_row, on_decay = modes.power[n], modes.on_row[n], modes.on_decay[n]
        falling = decay[n]
        for m in range(top + 1):
            if on_decay[m, 0] != 0:
                add_product(out, m, on_decay, m, falling, p, 1.0, limbs)
        clear(work, row, limbs)
        for j in range(min(modes.turn[n], k_bar + 1)):
            add_product(work, row, power, j, work, j, 1.0, limbs)
            if k_bar - j <= top:
                add_product(out, k_bar - j, on_row, k_bar - j, work, row, 1.0, limbs)
            rescale(work, row, modes.rescaling[n, j], limbs)
        clear(work, row, limbs)
        for j in range(modes.start[n] - 2, max(modes.turn[n], k_bar - top) - 1, -1):
            add_product(work, row, power, j + 1, work, j + 1, 1.0, limbs)
            if j <= k_bar:
                add_product(out, k_bar - j, on_row, k_bar - j, work, row, 1.0, limbs)
            rescale(work, row, 1 / modes.rescaling[n, j], limbs)


@helper
def _leibniz(step: Floats, jet: Floats, balance: Floats, first: int, terms: Floats) -> None:
    limbs, depth = jet.shape[1], step.shape[0] - 1
    while depth > 0 and largest(load(step, (depth, 0))) == 0:
        depth -= 1  # where the step is constant
    for i in range(first, terms.shape[0]):
        span = range(max(0, i - depth), min(i + 1, jet.shape[0]))
        high = low = spread(0.0)
        if limbs == 1:
            for m in span:
                high = fma(load(step, (i - m, 0)) * balance[i, m], load(jet, (m, 0)), high)
            store(terms, (i, 0), high)
        elif limbs == 2:
            for m in span:
                high, low = add_pair_product(high, low, step, i - m, jet, m, balance[i, m])
            store(terms, (i, 0), high)
            store(terms, (i, 1), low)
        else:
            clear(terms, i, limbs)
            for m in span:
                add_product(terms, i, step, i - m, jet, m, balance[i, m], limbs)


@helper
def _accumulate(
    weights: Floats,
    terms: Floats,
    orders: Integers,
    tail: bool,
    running: Floats,
    out: Floats,
    p: int,
) -> None:
    """Every row's prefix sums, or its suffix sums if `tail`."""
    rows, limbs = running.shape[0], running.shape[1]
    i, way = (terms.shape[0] - 1, -1) if tail else (0, 1)
    for row in range(rows):
        clear(running, row, limbs)
    for place in range(orders.size):
        o = orders.size - 1 - place if tail else place
        while i != (orders[o] if tail else orders[o] + 1):
            weight = weights[i]
            for row in range(rows):
                add_product(running, row, weight, row, terms, i, 1.0, limbs)
            i += way
        for row in range(rows):
            normalise(running, row, limbs)
            store(out, (0, o, p, row), load(running, (row, 0)))
            if out.shape[0] == 2:
                store(out, (1, o, p, row), load(running, (row, 1)))
