"""The Taylor coefficients of ψ = 1 − φ_s = e^g/(1 + e^g) on one panel, to any precision.

Arb gives the transcendental seeds, and the recurrences for exp and for division run in limbs.
A number here is a row [limb, lane] with one more entry, its power of two, so range is no concern.
"""

from functools import lru_cache

import numpy as np
from flint import arb

from ...model.arrays import Floats
from ...model.compiled import helper, kernel
from ...model.problem import Unresolved
from ...model.time_mesh import NODES, panel_points
from ..arithmetic.from_arb import NO_EXPONENT, Scaled, bits_for, decimal, ldexp, precision, split
from ..arithmetic.limbs import add_product, clear, normalise, rescale
from ..arithmetic.simd import binary_exponent, load, maximum, power_of_two, spread, store

MAX_LIMBS = 18


@lru_cache(maxsize=512)
def flank(s: float, panel: tuple[float, float], order: int, limbs: int) -> Scaled:
    """1 − ψ, and then ψ^(j)(δ)/j! for j ≤ order, as [1 + j, point].

    The digits that the recurrences lose are measured, by running them with one limb more.
    """
    rough = _expand(s, panel, order, limbs)
    for carried in range(limbs + 1, MAX_LIMBS + 1):
        fine = _expand(s, panel, order, carried)
        aligned = rough.shifted(-fine.exponent)
        gap = (
            fine.mantissa[..., -1] + np.cumsum(fine.mantissa[..., :-1] - aligned, axis=-1)[..., -1]
        )
        # Near a zero of one coefficient, its neighbours set the scale.
        size = fine.exponent
        dip = np.minimum(size[2:-1] - (size[1:-2] + size[3:]) // 2, 0)
        gap[2:-1] = ldexp(gap[2:-1], dip)
        if np.abs(gap).max() < 2.0 ** (30 - 53 * limbs):
            return Scaled(fine.mantissa[..., :limbs].copy(), fine.exponent)
        rough = fine
    raise Unresolved("the step's derivatives cancel by more digits than the budget allows")


def _expand(s: float, panel: tuple[float, float], order: int, limbs: int) -> Scaled:
    deltas = panel_points(panel)
    with precision(bits_for(limbs) - int(np.log2(deltas[0]) / (s - 1))):
        k, balls = arb(1 / (decimal(s) - 1)), []
        for delta in map(arb, deltas):
            near, far = delta**-k, (1 - delta) ** -k
            small = (far - near).exp()
            balls += [-near, far, -1 / delta, 1 / (1 - delta), small, -1 / (1 + small)]
            balls += [1 / (1 + small), small / (1 + small)]
    seeds = _rows(split(balls, limbs)).reshape(NODES, 8, -1).transpose(1, 2, 0).copy()
    jets = np.zeros((3, order + 2, *seeds.shape[1:]))
    _recur(seeds, _constants(s, order, limbs), jets, seeds[:2].copy(), seeds[:2].copy())
    rows = jets[2].swapaxes(1, 2)
    return Scaled(rows[..., :-1], rows[..., -1].clip(NO_EXPONENT).astype(np.int64))


@lru_cache(maxsize=32)
def _constants(s: float, order: int, limbs: int) -> Floats:
    """For each j ≥ 1 in turn: j·C(k+j−1, j), and 1/j."""
    with precision(bits_for(limbs)):
        k, binomial, balls = 1 / (decimal(s) - 1), arb(1), []
        for j in range(1, order + 1):
            binomial *= (k + j - 1) / j
            balls += [j * binomial, 1 / arb(j)]
    return np.repeat(_rows(split(balls, limbs))[..., None], NODES, axis=-1)


def _rows(numbers: Scaled) -> Floats:
    return np.column_stack([numbers.mantissa, numbers.exponent])


@kernel
def _recur(seeds: Floats, constants: Floats, jets: Floats, powers: Floats, work: Floats) -> None:
    order = len(constants) // 2
    slope, exp, psi = jets[0], jets[1], jets[2]  # j·g_j, e^g and ψ
    _copy(exp, 0, seeds, 4)
    _copy(psi, 1, seeds, 5)  # ψ − 1 in place of ψ, which folds in the numerator
    for j in range(1, order + 1):
        for side in range(2):
            _dot(work, side, powers, side, seeds, 2 + side, 1, 0)
        powers, work = work, powers
        _dot(slope, j, powers, 0, constants, 2 * j - 2, 2, 0)
        _dot(work, 0, slope, 1, exp, j - 1, j, 1)
        _dot(exp, j, work, 0, constants, 2 * j - 1, 1, 0)
        _dot(work, 0, exp, 1, psi, j, j, 1)
        _dot(psi, j + 1, work, 0, seeds, 5, 1, 0)
    _copy(psi, 0, seeds, 6)
    _copy(psi, 1, seeds, 7)


@helper
def _copy(out: Floats, i: int, source: Floats, j: int) -> None:
    for level in range(out.shape[1]):
        store(out, (i, level), load(source, (j, level)))


@helper
def _dot(
    out: Floats, i: int, a: Floats, j: int, b: Floats, k: int, count: int, stride: int
) -> None:
    """out[i] = Σ_(q<count) a[j + q]·b[k − stride·q]."""
    limbs = out.shape[1] - 1
    top = spread(-np.inf)
    for q in range(count):
        top = maximum(top, load(a, (j + q, limbs)) + load(b, (k - stride * q, limbs)))
    clear(out, i, limbs)
    for q in range(count):
        size = load(a, (j + q, limbs)) + load(b, (k - stride * q, limbs))
        add_product(out, i, a, j + q, b, k - stride * q, power_of_two(size - top), limbs)
    normalise(out, i, limbs)
    normalise(out, i, limbs)  # once more, so that the lower limbs are in order too
    shift = binary_exponent(load(out, (i, 0)))
    rescale(out, i, power_of_two(shift * -1.0), limbs)
    store(out, (i, limbs), top + shift)
