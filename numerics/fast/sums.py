"""Partial sums of the series in i on one grid, at any precision, with running error estimates."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq

from ..blocks import Block
from ..model.coefficient_balls import decimal, precision
from ..model.numbers import Floats
from ..model.problem import Unresolved
from ..model.time_mesh import NODES, Mesh
from .field import Field
from .kernels import HEADROOM, Integers, ModeTerms, partial_sums
from .limbs import LIMB_NATS, NO_EXPONENT, Scaled, bits_for, ldexp, split, unit_error
from .memory import aligned, empty, shared
from .mode_taylor import WHOLE, ModePoints, ModeTables, Part, as_points, extreme_points, magnitudes
from .modes import Modes, quiet_level
from .step_taylor import step_table

MAX_PRODUCTS = 4e10
"""The budget for one field, in multiplications of a panel by a panel."""
MAX_VALUES = 2**26
"""The same for the size of one array."""
MAX_FROM_ARB = 1e7
"""The same for the limbs of the modes' tables, each of which takes a microsecond or so."""
FLUX_ONLY = 0
"""The number of intervals in x of a field that has no row for θ."""
_UNDERFLOW = 2.0 ** (3 * HEADROOM - 1000)
"""What a term loses if one of its four factors underflows."""
_SPAN_BITS = 700
"""How far the terms of the highest ī may lie above those of the lowest, in one unit."""


class TooWide(Unresolved):
    """The block's orders ī do not fit in memory, or in float64's range, all at once."""


class TooDeep(Unresolved):
    """So many limbs would take too long."""


class _Step(NamedTuple):
    """The step's Taylor coefficients, scaled like the series' terms, in units of 2^exponent."""

    values: Floats
    """[panel, j, limb, point]."""
    exponent: int
    sizes: Integers
    """[j]: the exponent of the largest."""
    extremes: Floats
    """The largest magnitudes on each panel, laid out by `as_points`."""


@dataclass(frozen=True)
class _Tables:
    modes: ModeTables
    points: ModePoints
    step: _Step


class Series:
    """The terms up to `order` for a block's modes, on one mesh.

    A field has rows for θ at x = j/intervals, and then one for the flux.
    """

    def __init__(self, block: Block, modes: Modes, mesh: Mesh, order: int) -> None:
        self.block, self.modes, self.mesh, self.order = block, modes, mesh, order
        self.orders = np.array(block.i_bar)
        self._shift = _weights(block.r_prime, order).exponent
        self._balance = _balance(block.r_prime, order)
        self._built: dict[int, _Tables] = {}
        self._majorants: dict[tuple[Part, int, int], tuple[Floats, int]] = {}

    def sums(self, part: Part, band: slice, intervals: int, limbs: int) -> Field:
        """Σ_(i≤ī) ∂_t^i [φ_s × that part of the band's modes] x^2i/(2i)!."""
        values, exponent, terms = self._run(part, band, intervals, limbs)
        error = np.zeros((self.orders.size, 2))
        if terms is not None:
            majorant, unit = self._known_majorant(part, band)
            error = self._error(majorant * 2.0 ** (unit - exponent), band, limbs)
            error[self.orders == 0, 1] = 0  # the flux has no term there
        return Field(values[0], error, np.full(self.orders.size, exponent))

    def two_limbs(self, part: Part, band: slice, intervals: int) -> tuple[Floats, int]:
        """The same sums to twice float64's digits, [limb, ī, …]; and their unit's exponent."""
        return self._run(part, band, intervals, 2, kept=2)[:2]

    def bound(self, part: Part, band: slice) -> Floats:
        """What no such sum exceeds, [ī, θ or θ_x]: the sum of its terms' magnitudes."""
        if band.start == band.stop:
            return np.zeros((self.orders.size, 2))
        majorant, exponent = self._known_majorant(part, band)
        bound = ldexp(majorant + _UNDERFLOW, exponent)
        bound[self.orders == 0, 1] = 0  # the flux has no term there
        return bound

    def tails(self, band: slice, intervals: int, limbs: int) -> tuple[Field, Floats]:
        """Σ_(i>ī) for the band's whole modes; and the part of its error due to stopping."""
        values, exponent, terms = self._run(WHOLE, band, intervals, limbs, tail=True)
        assert terms is not None
        ends = np.append(self.orders, [self.order - 8, self.order - 4])
        bound = self._majorant(terms, band, ends, tail=True)
        last = bound[-1]
        before = np.maximum(bound[-2] - last, last)  # the four terms before the last four
        ratio = (last / np.maximum(before, 1e-300)).max()
        stopping = last * ratio / (1 - ratio) if ratio < 0.99 else np.full(2, np.inf)
        error = self._error(bound[:-2], band, limbs) + stopping
        exponents = np.full(self.orders.size, exponent)
        return Field(values[0], error, exponents), stopping[0] / error[:, 0].clip(max=1e300)

    def _run(
        self, part: Part, band: slice, intervals: int, limbs: int, tail: bool = False, kept: int = 1
    ) -> tuple[Floats, int, ModeTerms | None]:
        """The sums, their unit's exponent, and the modes' terms unless the band is empty."""
        weights = _row_weights(self.block.r_prime, self.order, intervals, limbs)
        shape = kept, self.orders.size, self.mesh.widths.size, weights.shape[1], NODES
        if math.prod(shape) > MAX_VALUES:
            raise TooWide("the grid in t and x needs more than the budget of memory")
        if band.start == band.stop:
            (values := empty(*shape)).fill(0)
            return values, NO_EXPONENT, None
        tables = self._tables(limbs)
        shift = self._shift if tail else self._shift[: self.orders[-1] + 1]
        terms, exponent = tables.modes.terms(part, band, shift)
        points = tables.points.sigma, tables.points.decay(terms, band), tables.step.values
        values = partial_sums(terms, *points, self._balance, weights, self.orders, tail, kept)
        return values, exponent + tables.step.exponent, terms

    def _known_majorant(self, part: Part, band: slice) -> tuple[Floats, int]:
        key = part, band.start, band.stop
        if key not in self._majorants:
            tables = self._tables(1)
            terms, exponent = tables.modes.terms(part, band, self._shift[: self.orders[-1] + 1])
            majorant = self._majorant(terms, band, self.orders, tail=False)
            self._majorants[key] = majorant, exponent + tables.step.exponent
        return self._majorants[key]

    def _majorant(self, terms: ModeTerms, band: slice, orders: Integers, tail: bool) -> Floats:
        """The sums of magnitudes at x = 1, [ī, θ or θ_x], with each panel as a single point."""
        sigma, decay = self._extremes
        weights = _row_weights(self.block.r_prime, self.order, 1, 1)
        inputs = sigma, decay[band], self._tables(1).step.extremes, self._balance, weights
        return partial_sums(magnitudes(terms), *inputs, orders, tail)[0].max(axis=1).max(-1)[:, 1:]

    def _error(self, majorant: Floats, band: slice, limbs: int) -> Floats:
        """Round-off; and the modes that are not carried, if the band stands for them too."""
        share = unit_error(limbs, self.order + self.block.k_bar[-1] + 16)
        if band.stop == len(self.modes.numbers):
            share += self.modes.omitted
        return majorant * share + _UNDERFLOW

    @cached_property
    def _extremes(self) -> tuple[Floats, Floats]:
        return extreme_points(self.modes, self.block.r_prime, self.mesh)

    def _tables(self, limbs: int) -> _Tables:
        if limbs in self._built:
            return self._built[limbs]
        block, k_max = self.block, self.block.k_bar[-1]
        count, length = len(self.modes.numbers), k_max + self.order
        products = self.mesh.widths.size * (self.order**2 + count * length) * limbs**3 / 2
        from_arb = count * (length + self.mesh.delta.size) * limbs
        if products > MAX_PRODUCTS or (limbs > 2 and from_arb > MAX_FROM_ARB):
            raise TooDeep("the series cancels by more digits than the budget allows")
        # What a constant φ_s leaves out is then below the round-off that `_error` allows for.
        quiet = quiet_level(block.s, self.order) + k_max + LIMB_NATS * max(limbs, 2)
        step = _step(block.s, block.r_prime, self.mesh, self.order, limbs, quiet)
        lowest = step.sizes[: self.orders[0] + 1].max()
        if self.orders.size > 1 and step.sizes.max() > lowest + _SPAN_BITS:
            raise TooWide("the terms of the series span more than float64's range")
        modes = _mode_tables(self.modes, block.r_prime, k_max, self.order, limbs)
        points = ModePoints(self.modes, block.r_prime, self.mesh, limbs)
        return self._built.setdefault(limbs, _Tables(modes, points, step))


_mode_tables = lru_cache(maxsize=4)(ModeTables)
"""They outlive a mesh that is refined, but not their block."""


@shared
def _step(s: float, r_prime: float, mesh: Mesh, order: int, limbs: int, quiet: float) -> _Step:
    table, shift = step_table(s, mesh, order, limbs, quiet), _weights(r_prime, order).exponent
    sizes = table.exponent.max(axis=(0, 2)) + shift
    exponent = int(sizes.max()) - 2 * HEADROOM
    values = aligned(table.shifted(shift[:, None] - exponent).swapaxes(-1, -2))
    return _Step(values, exponent, sizes, as_points(np.abs(values[:, :, :1]).max(axis=-1)))


def _weight_balls(r_prime: float, order: int) -> list[arb]:
    """i!/((2i)! R'^i): from a Taylor coefficient in σ to the term of the series at x = 1."""
    weights, window = [arb(1)], decimal(r_prime)
    for i in range(1, order + 1):
        weights.append(weights[-1] / (window * (4 * i - 2)))
    return weights


@shared
def _weights(r_prime: float, order: int) -> Scaled:
    with precision(bits_for(1)):
        return split(_weight_balls(r_prime, order), 1)


@shared
def _balance(r_prime: float, order: int) -> Floats:
    shift, i = _weights(r_prime, order).exponent, np.arange(order + 1)
    return ldexp(1.0, shift[:, None] - shift - shift[np.abs(i[:, None] - i)])


@shared
def _row_weights(r_prime: float, order: int, intervals: int, limbs: int) -> Floats:
    """[i, row, limb]: those weights times x^2i, and last times 2i, over their powers of two."""
    with precision(bits_for(limbs)):
        places = range(intervals + 1) if intervals != FLUX_ONLY else ()
        squares = [arb(fmpq(j, intervals) ** 2) for j in places]
        balls = []
        for i, weight in enumerate(_weight_balls(r_prime, order)):
            balls += [*(weight * square**i for square in squares), weight * 2 * i]
    table = split(balls, limbs).reshape(order + 1, -1)
    return table.shifted(-_weights(r_prime, order).exponent[:, None])
