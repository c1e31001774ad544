"""The modes of θ(τ) that matter to a block, in Arb, and the first grids that they call for."""

import math
from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import count

import numpy as np
from flint import arb
from numpy.typing import NDArray

from ..blocks import SMALLEST, Block
from ..cells.roundoff_grid import live_level
from ..exact.contour import Contour
from ..model.coefficient_balls import BITS, cosine_balls, decimal, precision
from ..model.gevrey import pole_height
from ..model.numbers import Floats
from ..model.problem import Unresolved, too_many_modes
from ..model.states import InitialState
from ..model.time_mesh import Mesh, graded, spaced
from .limbs import NO_EXPONENT, split
from .memory import shared

MAX_MODES = 1024
"""The budget for the modes that are carried."""
_MARGIN = 200
"""Tuned, generously: it is added to the logarithm of the estimate that leaves a mode out."""
_SHALLOW, _DEEP = 30, 100
"""Tuned: the least and the most powers of e by which a mode must fade to be left out."""
_PANEL_SPAN = 24
"""Tuned: the span of flatness v on a panel. The step's derivatives turn ½ radian for each unit."""


@dataclass(frozen=True, eq=False)
class Modes:
    """θ(τ, x) = Σ amplitude·cos(nπx), over the mode numbers n whose amplitude is not zero."""

    numbers: tuple[int, ...]
    amplitudes: tuple[arb, ...]
    omitted: float = 0.0
    """The further modes' share of the terms, if these modes may cancel so far that it shows."""

    def upto(self, n_bar: int) -> int:
        """How many of these modes have n ≤ n̄."""
        return bisect_right(self.numbers, n_bar)

    @cached_property
    def signs(self) -> Floats:
        return np.sign(split(self.amplitudes, 1).mantissa[:, 0])

    @cached_property
    def log_sizes(self) -> Floats:
        scaled = split(self.amplitudes, 1)
        return np.log(np.abs(scaled.mantissa[:, 0])) + scaled.exponent * math.log(2)


def state_modes(state: InitialState, block: Block) -> Modes:
    """The modes of θ₀ that are not negligible for any cell of the block."""
    size = math.log(state.scale or 1) + 1
    if state.mode_count < math.inf:
        return _at_tau(_given_coefficients(state, block, size), block.tau)
    # θ₀'s features may lie far from x = 0. Their heat has then hardly arrived there by τ, so the
    # modes cancel in Y's derivatives, by as much as the heat kernel's e^(−1/4τ).
    enough = max(_SHALLOW, 1 / (4 * block.tau) + _SHALLOW / 2)
    try:
        return _leading_modes(state, block, size, min(enough, _DEEP), enough)
    except Unresolved:
        return _leading_modes(state, block, size, _SHALLOW, enough)


def _leading_modes(
    state: InitialState, block: Block, log_size: float, depth: float, enough: float
) -> Modes:
    """The modes of an infinite series, until their terms are e^−depth of the anchor's."""
    last = _last_visible(block, log_size)
    wanted = _anchor(block) + 3
    while True:
        c = cosine_balls(state, _within_budget(min(wanted, last + 1)))
        found = {n: ball for n, ball in enumerate(c) if not ball.contains(0)}
        anchor = next((n for n in found if n >= _anchor(block)), None)
        if anchor is None:
            needed = 2 * wanted
        else:
            lead = float(abs(found[anchor]).log())
            needed = _outgrown(block, anchor, log_size - lead + depth)
        if min(needed, last + 1) <= len(c):
            modes = _at_tau({n: ball for n, ball in found.items() if n < needed}, block.tau)
            may_show = depth < enough and needed < last
            return replace(modes, omitted=math.exp(-depth)) if may_show else modes
        wanted = needed


def _given_coefficients(state: InitialState, block: Block, log_size: float) -> dict[int, arb]:
    """The visible c_n of a finite sum. The budget is on how many they are, however high."""
    if state.nodes.size:  # a uniform rod
        return {0: cosine_balls(state, 1)[0]} if state.scale else {}
    numbers = np.flatnonzero(state.cosines)
    numbers = numbers[_visible(block, log_size, numbers)].tolist()
    _within_budget(len(numbers))
    with precision(BITS):
        return {n: arb(decimal(state.cosines[n])) for n in numbers}


def unit_modes(block: Block) -> Modes:
    """The orthonormal modes 1, √2 cos πx, … as separate initial states."""
    outgrown = _outgrown(block, _anchor(block), _SHALLOW)  # They add in squares, and cannot cancel.
    needed = _within_budget(min(outgrown, _last_visible(block, 0) + 1))
    with precision(BITS):
        c = {n: arb(1) if n else arb(0.5).sqrt() for n in range(needed)}
    return _at_tau(c, block.tau)


def _at_tau(c: dict[int, arb], tau: float) -> Modes:
    with precision(BITS):
        rate = arb.pi() ** 2 * decimal(tau)
        amplitudes = {n: (arb(2).sqrt() * c[n] * (-rate * n * n).exp()).mid() for n in c}
    kept = [n for n in c if split([amplitudes[n]], 1).exponent[0] > NO_EXPONENT // 16]
    return Modes(tuple(kept), tuple(amplitudes[n] for n in kept))


def _degree(block: Block) -> int:
    """No term of any cell grows faster in λ_n than λ_n to this power, times e^(−λ_n τ)."""
    return max(block.i_bar[-1], block.k_bar[-1]) + 2


def _anchor(block: Block) -> int:
    """A mode that every cell drops, and past which that bound falls."""
    crest = math.sqrt(_degree(block) / block.tau) / math.pi
    return max(block.n_bar[-1] + 1, math.ceil(min(crest, 1e6)))


def _outgrown(block: Block, anchor: int, depth: float) -> int:
    """The first mode whose terms are below e^−depth of the anchor's, for equal coefficients."""
    degree, rate = _degree(block), math.pi**2 * block.tau
    return next(
        n
        for n in count(anchor + 1)
        if 2 * degree * math.log(n / anchor) - rate * (n * n - anchor**2) < -depth or n > MAX_MODES
    )


def _visible(block: Block, log_size: float, numbers: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Whether each mode can reach 1e-300, however much the step multiplies it."""
    rate = (np.pi * numbers) ** 2
    gain = _degree(block) * np.log1p(rate * max(1.0, block.r_prime))
    floor = math.log(SMALLEST) - _growth(block.s, block.r_prime, block.i_bar[-1])
    return (log_size + gain - floor) / max(block.tau, 1) >= rate * min(block.tau, 1)


def _last_visible(block: Block, log_size: float) -> int:
    """The first mode that is not visible, or one past the budget. No later one is."""
    return int(_visible(block, log_size, np.arange(MAX_MODES + 1)).sum())


@lru_cache(maxsize=64)
def _growth(s: float, r_prime: float, order: int) -> float:
    """ln of the most that the step multiplies a mode by: in the terms up to `order`, or in θ.

    By Cauchy's estimate, term j is below j!/(2j)! over (R'ρ)^j. The radius ρ is the distance to
    the first pole, or the one on which the flatness changes by j where it is j·s.
    """
    k = 1 / (s - 1)
    radius = min(pole_height(k), (s * order + 2) ** (1 - s) / (k + 1)) / 4
    j = np.arange(1, order + 1)
    growth = float(np.cumsum(-np.log((4 * j - 2) * r_prime * radius)).max(initial=0))
    with suppress(Unresolved):  # then nothing is computed from θ
        contour = Contour.of(s, r_prime)
        contour.first_mesh()
        growth = max(growth, float(contour.log_scale(np.zeros(1))[0]))
    return growth + _MARGIN


def _within_budget(modes: int) -> int:
    if modes > MAX_MODES:
        raise too_many_modes(MAX_MODES)
    return modes


def quiet_level(s: float, order: int) -> float:
    """The flatness past which derivatives up to `order` are below 1e-40 of their largest values."""
    return 3 * s * order + 100


def time_grid(block: Block, modes: Modes, exact: Mesh | None) -> Mesh:
    """A grid that sees every feature of a block's fields. Refinement does the rest."""
    live = live_level(block.s, block.i_bar[-1])
    rates = (np.pi * np.array(modes.numbers)) ** 2 * block.r_prime
    innermost = min((2 * live) ** (1 - block.s), 16 / rates.max(initial=1))
    # A mode that dies early meets the step where e^(−μδ − v) peaks, at e^(−(k+1)v).
    k = 1 / (block.s - 1)
    meetings = (rates / k) ** (1 / block.s)
    visible = modes.log_sizes - (k + 1) * meetings > math.log(SMALLEST) - 100
    live = max(live, _PANEL_SPAN * math.ceil(meetings[visible].max(initial=0) / _PANEL_SPAN))
    return _mesh(block.s, live, 2.0 ** math.floor(math.log2(innermost)), exact)


@shared
def _mesh(s: float, live: float, innermost: float, exact: Mesh | None) -> Mesh:
    mesh = graded(innermost, 2 * pole_height(1 / (s - 1)))
    mesh = spaced(mesh, s, live, lambda v: v / _PANEL_SPAN)
    return Mesh(tuple(sorted({*mesh.edges, *(exact.edges if exact else ())})))


def space_intervals(block: Block, modes: Modes) -> int:
    """An even number of intervals in x, for the modes that are close enough in size to interfere.

    The largest of them gets six to a half wave, and the faintest two.
    """
    needed = 8.0
    for n_bar in -1, *block.n_bar:
        sizes = modes.log_sizes[(first := modes.upto(n_bar)) :]
        below = sizes.max(initial=-np.inf) - sizes
        if (strong := (below < 5) & (sizes > -700)).sum() > 1:
            density = np.maximum(2, 6 * np.exp(-below[strong] / 3))
            needed = max(needed, (density * np.array(modes.numbers[first:])[strong]).max())
    return 2 * math.ceil(needed / 2)
