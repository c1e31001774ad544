"""The compiled core: from modes to the partial sums of the series in i, one panel at a time.

For one mode, with z = μσ, let T_j(z) be the Taylor polynomial of e^−z and r_j = e^−z − T_j its
remainder. The m-th derivative of T_k̄ or r_k̄ is the same function of index k̄ − m, times (−μ)^m.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.arrays import Floats
from ...model.compiled import helper, kernel
from ...model.time_mesh import NODES
from ..arithmetic.limbs import add_pair_product, add_product, clear, normalise, rescale
from ..arithmetic.simd import fma, largest, load, spread, store

Integers = NDArray[np.int64]
HEADROOM = 220
"""Each of the four factors of a term is scaled up by 2^HEADROOM, to put off underflow."""


class Recipe(NamedTuple):
    """The Taylor coefficients in σ of a sum over modes, as scalars for `taylor`.

    Coefficient m is Σ_n on_decay[n, m]·e^−z + on_row[n, m]·row(k̄ − m). The row of index j is
    T_j, summed upward, while j < turn[n], and r_j, summed downward from `start[n]`, from there on.
    Each way adds up terms that grow, so neither cancels.
    """

    k_bar: int
    depth: int
    """The largest of k̄ and `start`."""
    power: Floats
    """[n, j, limb]: (−μ)^j/j! over a power of two."""
    climb: Floats
    """[n, j]: that power of two for j, over the one for j + 1."""
    turn: Integers
    start: Integers
    on_row: Floats
    on_decay: Floats


@helper
def taylor(recipe: Recipe, sigma: Floats, decay: Floats, p: int, out: Floats, work: Floats) -> None:
    """Write panel p's coefficients to out[m, limb, lane]. `work` has depth + 3 rows."""
    top, limbs, k_bar = out.shape[0] - 1, out.shape[1], recipe.k_bar
    row = work.shape[0] - 1
    for m in range(top + 1):
        clear(out, m, limbs)
    clear(work, 0, limbs)
    store(work, (0, 0), 2.0**HEADROOM)
    for j in range(1, row):
        clear(work, j, limbs)
        add_product(work, j, work, j - 1, sigma, p, 1.0, limbs)
        normalise(work, j, limbs)
    for n in range(recipe.turn.size):
        power, on_row, on_decay = recipe.power[n], recipe.on_row[n], recipe.on_decay[n]
        falling = decay[n]
        for m in range(top + 1):
            if on_decay[m, 0] != 0:
                add_product(out, m, on_decay, m, falling, p, 1.0, limbs)
        clear(work, row, limbs)
        for j in range(min(recipe.turn[n], k_bar + 1)):
            add_product(work, row, power, j, work, j, 1.0, limbs)
            if k_bar - j <= top:
                add_product(out, k_bar - j, on_row, k_bar - j, work, row, 1.0, limbs)
            rescale(work, row, recipe.climb[n, j], limbs)
        clear(work, row, limbs)
        for j in range(recipe.start[n], max(recipe.turn[n], k_bar - top) - 1, -1):
            add_product(work, row, power, j + 1, work, j + 1, 1.0, limbs)
            if j <= k_bar:
                add_product(out, k_bar - j, on_row, k_bar - j, work, row, 1.0, limbs)
            rescale(work, row, 1 / recipe.climb[n, j], limbs)


@kernel
def values(recipe: Recipe, sigma: Floats, decay: Floats) -> Floats:
    """The sum over modes itself, [panel, lane]."""
    limbs = sigma.shape[1]
    out, jet = np.empty((sigma.shape[0], NODES)), np.empty((1, limbs, NODES))
    work = np.empty((recipe.depth + 3, limbs, NODES))
    for p in range(sigma.shape[0]):
        taylor(recipe, sigma, decay, p, jet, work)
        normalise(jet, 0, limbs)
        store(out, (p,), load(jet, (0, 0)))
    return out


@kernel
def partial_sums(
    recipe: Recipe,
    sigma: Floats,
    decay: Floats,
    step: Floats,
    balance: Floats,
    weights: Floats,
    orders: Integers,
    tail: bool,
    out: Floats,
) -> None:
    """Σ weights[row, i]·(Taylor coefficient i of step × modes), over i ≤ ī, or i > ī if `tail`.

    The result goes to out[limb, ī, panel, row, lane], in one limb, or two out of two.
    `balance[i, m]` is the power of two that relates the scales of coefficients i, i − m and m.
    """
    limbs, last = sigma.shape[1], weights.shape[1] - 1 if tail else orders[-1]
    jet = np.empty((recipe.on_row.shape[1], limbs, NODES))
    work = np.empty((recipe.depth + 3, limbs, NODES))
    terms, running = np.empty((last + 1, limbs, NODES)), np.empty((1, limbs, NODES))
    for p in range(sigma.shape[0]):
        taylor(recipe, sigma, decay, p, jet, work)
        _leibniz(step[p], jet, balance, orders[0] + 1 if tail else 0, terms)
        for row in range(weights.shape[0]):
            _accumulate(weights[row], terms, orders, tail, running, out, p, row)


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
    weight: Floats,
    terms: Floats,
    orders: Integers,
    tail: bool,
    running: Floats,
    out: Floats,
    p: int,
    row: int,
) -> None:
    """One row's prefix sums, or its suffix sums if `tail`."""
    limbs, high, low = terms.shape[1], spread(0.0), spread(0.0)
    i, way = (terms.shape[0] - 1, -1) if tail else (0, 1)
    clear(running, 0, limbs)
    for place in range(orders.size):
        o = orders.size - 1 - place if tail else place
        stop = orders[o] if tail else orders[o] + 1
        if limbs == 1:
            while i != stop:
                high, i = fma(load(weight, (i, 0)), load(terms, (i, 0)), high), i + way
            store(out, (0, o, p, row), high)
        elif limbs == 2 and out.shape[0] == 2:
            while i != stop:
                high, low = add_pair_product(high, low, weight, i, terms, i, 1.0)
                i += way
            store(out, (0, o, p, row), high)
            store(out, (1, o, p, row), low)
        else:
            while i != stop:
                add_product(running, 0, weight, i, terms, i, 1.0, limbs)
                i += way
            normalise(running, 0, limbs)
            store(out, (0, o, p, row), load(running, (0, 0)))
