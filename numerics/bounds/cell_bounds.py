"""The proved bounds of a block's cells, as sums over modes: Lemma 10 and Theorem A."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from cachetools import LRUCache, cached

from ..blocks import LARGEST, SMALLEST, Block
from ..model.numbers import Floats
from ..model.states import InitialState
from .amplitudes import decay_by, gaussian_tail, orthonormal_sizes, size_from, size_of
from .cauchy_kernels import FLUX, HEAT, TEMPERATURE
from .one_mode import (
    free_error,
    free_mode,
    growth_with_mode,
    on_first_side,
    split_integrals,
    taylor_error,
)
from .outward import ONE, PI, ZERO, Interval, Upper, rigorous
from .polygons import EARLY_SPLIT

MAX_MODES = 2048
"""Modes that are bounded one by one. Lemma 9 takes all the others at once."""
_UNSEEN = -1500.0
"""The logarithm of an amplitude that no stored value can show, even under a step of e^800."""
_REST_BELOW = 20
"""Tuned: modes are listed until the rest are e^20 below the first that a cell drops."""
_KEPT_VALUES = 2**20
"""How many values of single modes' errors a table keeps for the next τ."""


@dataclass(frozen=True)
class Amplitudes:
    """The modes at τ. Errors add in the ℓ^norm norm: 1 for one θ₀, and 2 for all of norm 1."""

    first: Upper
    """Of the modes 0, 1, 2, …, past every n̄."""
    rest: Upper
    """The sum over all the others."""
    norm: int


@rigorous
def block_bounds(state: InitialState, block: Block, worst_case: bool) -> dict[str, Floats]:
    """The variables `theta_bound` and so on, each of the block's shape."""
    errors = mode_sum(state_amplitudes(state, block), block)
    bounds = {"control_bound": as_stored(errors[FLUX])}
    bounds["theta_bound"], bounds["applied_bound"] = _theta_and_applied(errors, block.r_prime)
    if worst_case:
        bounds["worst_theta_bound"], bounds["worst_applied_bound"] = worst_bounds(block)
    return bounds


@rigorous
def worst_bounds(block: Block) -> tuple[Floats, Floats]:
    """On sup|θ − θ̄| and sup|θ − θ̂|, for every θ₀ of norm 1."""
    return _theta_and_applied(mode_sum(unit_amplitudes(block), block), block.r_prime)


@rigorous
def worst_dropped_bounds(block: Block) -> tuple[Floats, Floats]:
    """The part of `worst_bounds` that comes from the modes past each n̄."""
    errors = dropped_modes(unit_amplitudes(block), block) ** 0.5
    return _theta_and_applied(errors, block.r_prime)


def gain(r_prime: float) -> Upper:
    """No flux of size 1 moves the temperature by more than this within R'."""
    time = Interval.decimal(r_prime)
    return Upper.of(time) + Upper.of(2 * (time / PI).sqrt()).lesser(1 / Interval.exactly(3.0))


def applied_error(errors: Upper, r_prime: float) -> Upper:
    """Lemma 10: sup|θ − θ̂|, from errors[quantity]. A flux that oscillates delivers little heat."""
    flux, heat = errors[FLUX], errors[HEAT]
    by_parts = heat * 3.0 + (flux * heat * (16 / PI)) ** 0.5
    return by_parts.lesser(flux * gain(r_prime))


def _theta_and_applied(errors: Upper, r_prime: float) -> tuple[Floats, Floats]:
    return as_stored(errors[TEMPERATURE]), as_stored(applied_error(errors, r_prime))


def as_stored(bound: Upper) -> Floats:
    """Within the range of a cube's values, but always rounded up."""
    values = bound.as_floats()
    return np.where(values > LARGEST, np.inf, np.where(values == 0, 0, values.clip(SMALLEST)))


def unit_amplitudes(block: Block) -> Amplitudes:
    tau, first = Interval.decimal(block.tau), block.n_bar[-1] + 1
    count = np.sqrt(first**2 + _REST_BELOW / (np.pi**2 * block.tau))
    modes = np.arange(_rounded_count(count + 1, first))
    rest = gaussian_tail(tau, modes.size) * orthonormal_sizes(np.array(1))
    return Amplitudes(orthonormal_sizes(modes) * decay_by(tau, modes), rest, norm=2)


def state_amplitudes(state: InitialState, block: Block) -> Amplitudes:
    return _amplitudes(state, block.tau, max(block.r_prime, 1.0), block.k_bar[-1], block.n_bar[-1])


@lru_cache(maxsize=64)
def _amplitudes(
    state: InitialState, time: float, span: float, k_bar: int, n_bar: int
) -> Amplitudes:
    """Take modes until the rest are far below the largest that every cell drops, or unseen."""
    tau, first = Interval.decimal(time), n_bar + 1
    count, ceiling = _rounded_count(first + 2, first), size_from(state, 0)
    while True:
        modes = np.arange(count)
        decay = decay_by(tau, modes)
        growth = growth_with_mode(modes, span, k_bar + 1)
        unseen = (ceiling * decay * growth).log < _UNSEEN
        sizes = [
            ceiling if skip and n < state.mode_count else size_of(state, n)
            for n, skip in enumerate(unseen)
        ]
        amplitudes = Upper(np.array([size.log for size in sizes])) * decay
        rest = size_from(state, count) * gaussian_tail(tau, count)
        enough = max(amplitudes.log[first:].max() - _REST_BELOW, _UNSEEN)
        if count >= MAX_MODES or rest.log <= enough:
            return Amplitudes(amplitudes, rest, norm=1)
        count = _rounded_count(1.5 * count, first)


def _rounded_count(count: float, first: int) -> int:
    """To a multiple of 8, so that neighbouring τ share a table."""
    return 8 * int(np.ceil(max(min(count, MAX_MODES), first + 1) / 8))


def dropped_modes(amplitudes: Amplitudes, block: Block) -> Upper:
    """[quantity, n̄]: the sum over the modes past n̄ of their sizes to the power `norm`."""
    whole = _table_for(amplitudes, block).whole
    # A higher mode has a smaller whole, so the last one's serves for all that follow.
    sizes = whole * Upper.join([amplitudes.first, amplitudes.rest[None]])
    from_top = (sizes**amplitudes.norm)[..., ::-1].running_sum()[..., ::-1]
    return from_top[..., np.array(block.n_bar) + 1]


def mode_sum(amplitudes: Amplitudes, block: Block) -> Upper:
    """Theorem A: [quantity, ī, k̄, n̄], the errors of the kept modes and the dropped modes whole."""
    sizes, p, table = amplitudes.first, amplitudes.norm, _table_for(amplitudes, block)
    modes = np.arange(block.n_bar[-1] + 1)
    growth = growth_with_mode(modes, block.r_prime, block.k_bar[-1] + 1)
    crude = sizes[modes] * growth * table.ceiling
    unseen = crude.log < np.log(SMALLEST) - 30
    total, kept = Upper(np.full((3, *block.shape[:2]), -np.inf)), []
    for start, n_bar in zip((-1, *block.n_bar), block.n_bar, strict=False):
        for n in start + 1 + np.flatnonzero(~unseen[start + 1 : n_bar + 1]):
            total = total + (table.error(int(n)) * sizes[n]) ** p
        kept.append(total)
    faint = (Upper(np.where(unseen, crude.log, ZERO.log)) ** p).sum()
    errors = Upper.stack(kept, axis=-1) + (dropped_modes(amplitudes, block) + faint)[:, None, None]
    return errors ** (1 / p)


class ModeTable:
    """The errors of the modes n ≤ `last`, each of amplitude 1. They depend on neither τ nor θ₀."""

    def __init__(
        self, s: float, r_prime: float, i_bar: tuple[int, ...], k_bar: tuple[int, ...], last: int
    ) -> None:
        self._r_prime, self._counts, self._cuts = r_prime, np.add(i_bar, 1), np.add(k_bar, 1)
        self._powers, modes = np.union1d(k_bar, self._cuts), np.arange(last + 1)
        self._splits = {
            split: split_integrals(s, r_prime, split, self._counts, modes, self._powers)
            for split in (0.5, EARLY_SPLIT)
        }
        self._orders = i_bar, k_bar
        self._errors: dict[int, Upper] = {}
        even = self._splits[0.5]
        self.whole = (even.whole + on_first_side(free_mode(modes))).largest()
        """[quantity, mode]: the size of a mode that is dropped."""
        self.ceiling = Upper(even.tail.log.max()) + Upper(even.head.log.max()) + ONE
        """No mode's error exceeds this times `growth_with_mode`."""

    def error(self, n: int) -> Upper:
        """[quantity, ī, k̄]: θ − θ̄ for a mode that is kept, by the better split."""
        if n in self._errors:
            return self._errors[n]
        r_prime, cuts = self._r_prime, self._cuts
        even, early = (
            (
                found.tail[..., n, None]
                + taylor_error(n, r_prime, cuts, self._powers, found.head)
                + _free_error(n, r_prime, split, *self._orders)
            ).largest()
            for split, found in self._splits.items()
        )
        error = even.lesser(early)
        if (len(self._errors) + 1) * error.log.size <= _KEPT_VALUES:
            self._errors[n] = error
        return error


@cached(LRUCache(_KEPT_VALUES * 4, getsizeof=lambda error: error.log.size + 100))
def _free_error(
    n: int, r_prime: float, split: float, i_bar: tuple[int, ...], k_bar: tuple[int, ...]
) -> Upper:
    """It does not depend on s either."""
    return on_first_side(free_error(n, r_prime, split, np.add(i_bar, 1), np.add(k_bar, 1)))


_table = lru_cache(maxsize=4)(ModeTable)


def _table_for(amplitudes: Amplitudes, block: Block) -> ModeTable:
    return _table(block.s, block.r_prime, block.i_bar, block.k_bar, amplitudes.first.log.size)
