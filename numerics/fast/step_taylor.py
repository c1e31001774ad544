"""The Taylor coefficients of ψ = 1 − φ_s = e^g/(1 + e^g) on a time grid, to any precision.

Arb gives the transcendental seeds, and the recurrences for exp and for division run in limbs.
A number here is a row [limb, lane] with one more entry, its power of two, so range is no concern.
"""

import numpy as np
from flint import arb

from ..model.coefficient_balls import decimal, precision
from ..model.gevrey import flatness
from ..model.numbers import Floats
from ..model.problem import Unresolved
from ..model.time_mesh import NODES, Mesh, panel_points
from .compiled import helper, kernel
from .limbs import (
    NO_EXPONENT,
    Scaled,
    add_product,
    bits_for,
    clear,
    ldexp,
    normalise,
    rescale,
    split,
)
from .memory import shared
from .simd import binary_exponent, load, maximum, power_of_two, spread, store

MAX_LIMBS = 18

# The rows of the seeds. With k = 1/(s − 1), g = (1 − δ)^−k − δ^−k has a near and a far term.
_TERMS = 0
"""Two rows: −δ^−k and (1 − δ)^−k."""
_RATIOS = 2
"""Two rows: −1/δ and 1/(1 − δ), which each term's Taylor coefficients gain with every order."""
_EXP_G, _PSI_LESS_ONE, _ONE_LESS_PSI, _PSI = range(4, 8)


@shared
def panel_coefficients(s: float, panel: tuple[float, float], order: int, limbs: int) -> Scaled:
    """1 − ψ, and then ψ^(j)(δ)/j! for j ≤ order, as [1 + j, point].

    The digits that the recurrences lose are measured, by running them with one limb more.
    """
    rough = _expand(s, np.delete(_seeds(s, panel, limbs + 1), limbs, axis=1), order)
    for carried in range(limbs + 1, MAX_LIMBS + 1):
        fine = _expand(s, _seeds(s, panel, carried), order)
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


@shared
def _seeds(s: float, panel: tuple[float, float], limbs: int) -> Floats:
    """[seed, limb or exponent, point], in the order of the rows named above."""
    deltas = panel_points(panel)
    with precision(bits_for(limbs) - int(np.log2(deltas[0]) / (s - 1))):
        k, balls = arb(1 / (decimal(s) - 1)), []
        for delta in map(arb, deltas):
            near, far = delta**-k, (1 - delta) ** -k
            small = (far - near).exp()
            rest = 1 / (1 + small)
            balls += [-near, far, -1 / delta, 1 / (1 - delta), small, -rest, rest, small * rest]
    return _rows(split(balls, limbs)).reshape(NODES, -1, limbs + 1).transpose(1, 2, 0).copy()


def _expand(s: float, seeds: Floats, order: int) -> Scaled:
    seeds, terms = np.ascontiguousarray(seeds), seeds[_TERMS:_RATIOS]
    slope, exp, psi = np.zeros((3, order + 2, *seeds.shape[1:]))
    exp[0], psi[1] = seeds[_EXP_G], seeds[_PSI_LESS_ONE]
    constants = _constants(s, order, seeds.shape[1] - 1)
    _recur(seeds, constants, slope, exp, psi, terms.copy(), terms.copy())
    psi[0], psi[1] = seeds[_ONE_LESS_PSI], seeds[_PSI]
    rows = psi.swapaxes(1, 2)
    return Scaled(rows[..., :-1], rows[..., -1].clip(NO_EXPONENT).astype(np.int64))


@shared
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
def _recur(
    seeds: Floats,
    constants: Floats,
    slope: Floats,
    exp: Floats,
    psi: Floats,
    powers: Floats,
    work: Floats,
) -> None:
    """For j ≥ 1, the Taylor coefficients slope[j] = j·g_j, exp[j] = E_j of e^g, psi[1 + j] = ψ_j.

    From E' = g'E,  j·E_j = Σ_(1≤m≤j) m·g_m·E_(j−m).
    From (1 + E)(ψ − 1) = −1,  ψ_j = (ψ_0 − 1)·Σ_(1≤m≤j) E_m·(ψ − 1)_(j−m), so psi[1] is ψ_0 − 1.
    `powers` holds g's two terms, each times its ratio to the power j.
    """
    for j in range(1, constants.shape[0] // 2 + 1):
        binomial, reciprocal = 2 * j - 2, 2 * j - 1  # rows of the constants
        for side in range(2):
            _dot(work, side, powers, side, seeds, _RATIOS + side, 1, 0)
        powers, work = work, powers
        _dot(slope, j, powers, 0, constants, binomial, 2, 0)
        _dot(work, 0, slope, 1, exp, j - 1, j, 1)
        _dot(exp, j, work, 0, constants, reciprocal, 1, 0)
        _dot(work, 0, exp, 1, psi, j, j, 1)
        _dot(psi, j + 1, work, 0, seeds, _PSI_LESS_ONE, 1, 0)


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


@shared
def step_table(s: float, mesh: Mesh, order: int, limbs: int, quiet: float) -> Scaled:
    """φ_s^(j)(σ)/j! for j ≤ order, indexed [panel, j, point].

    On a panel where its flatness exceeds `quiet`, φ_s is taken to be constant.
    """
    count = len(mesh.panels)
    mantissa = np.zeros((2 * count, order + 1, NODES, limbs))
    exponent = np.full(mantissa.shape[:-1], NO_EXPONENT)
    sign = (-1.0) ** np.arange(order + 1)[:, None, None]
    still = flatness(s, np.array(mesh.edges[1:])) > quiet
    for p, panel in enumerate(mesh.panels):
        if still[p]:
            mantissa[p, 0, :, 0], exponent[p, 0] = 1, 0
            continue
        table = panel_coefficients(s, panel, order, max(limbs, 2))
        psi, size = table.mantissa[..., :limbs], table.exponent
        mantissa[p], exponent[p] = -psi[1:], size[1:]
        mantissa[p, 0], exponent[p, 0] = psi[0], size[0]
        mantissa[-1 - p], exponent[-1 - p] = sign * psi[1:, ::-1], size[1:, ::-1]
    return Scaled(mantissa, exponent)
