"""Partial sums of the series in i on one grid, at any precision, with running error estimates."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache

import numpy as np
from flint import arb, fmpq
from scipy.linalg import toeplitz

from ...blocks import Block
from ...model.arrays import Floats
from ...model.problem import Unresolved
from ...model.time_mesh import NODES, Mesh
from ..arithmetic.from_arb import NO_EXPONENT, Scaled, bits_for, decimal, ldexp, precision, split
from ..arithmetic.limbs import unit_error
from . import kernels
from .field import Field
from .grids import quiet_level
from .kernels import HEADROOM, Integers, Recipe
from .mode_taylor import Part, Recipes, as_points, extreme_points, magnitudes, mode_points
from .modes import Modes
from .step_table import step_table

Places = tuple[Fraction, ...]
"""Places x. The field has one more row, for the flux."""

MAX_PRODUCTS = 4e10
"""The budget for one field, in multiplications of a panel by a panel."""
MAX_VALUES = 2**26
"""The same for the size of one array."""
_UNDERFLOW = 2.0 ** (3 * HEADROOM - 1000)


class TooWide(Unresolved):
    """The block's orders ī do not fit in memory, or in float64's range, all at once."""


class TooDeep(Unresolved):
    """So many limbs would take too long."""


@dataclass(frozen=True)
class _Tables:
    recipes: Recipes
    sigma: Floats
    decay: Floats
    step: Floats
    exponent: int


class Series:
    """The terms up to `order` for a block's modes, on one mesh."""

    def __init__(self, block: Block, modes: Modes, mesh: Mesh, order: int) -> None:
        self.block, self.modes, self.mesh, self.order = block, modes, mesh, order
        self.orders = np.array(block.i_bar)
        self._shift = _weights(block.r_prime, order, 1).exponent
        self._balance = ldexp(
            1.0, np.subtract.outer(self._shift, self._shift) - toeplitz(self._shift)
        )
        self._tables = cache(self._build_tables)

    def sums(self, part: Part, band: slice, k_bar: int, rows: Places, limbs: int) -> Field:
        """Σ_(i≤ī) ∂_t^i [φ_s × that part of the band's modes] x^2i/(2i)!."""
        return self.split_sums(part, band, k_bar, rows, limbs, 1)[0]

    def split_sums(
        self, part: Part, band: slice, k_bar: int, rows: Places, limbs: int, kept: int
    ) -> tuple[Field, Floats]:
        """The same, and the first `kept` limbs of its values."""
        out = self._output(kept, rows)
        if band.start == band.stop:
            return self._zero(out), out
        tables = self._tables(limbs)
        shift = self._shift[: self.orders[-1] + 1]
        recipe, exponent = tables.recipes.recipe(part, band, k_bar, shift)
        self._run(recipe, tables, band, rows, False, out)
        error = self._rounding(self._majorant(recipe, band, self.orders, False), limbs)
        error[self.orders == 0, 1] = 0
        return Field(out[0], error, np.full(self.orders.size, exponent + tables.exponent)), out

    def tails(self, band: slice, rows: Places, limbs: int) -> tuple[Field, Floats]:
        """Σ_(i>ī) for the band's whole modes; and the part of its error due to stopping."""
        out = self._output(1, rows)
        tables = self._tables(limbs)
        recipe, exponent = tables.recipes.recipe(Part.DROPPED, band, -1, self._shift)
        self._run(recipe, tables, band, rows, True, out)
        ends = np.append(self.orders, [self.order - 8, self.order - 4])
        bound = self._majorant(recipe, band, ends, True)
        last = bound[-1]
        ratio = last[0] / max(bound[-2, 0] - last[0], 1e-300)  # over the last four terms
        stopping = last * ratio / (1 - ratio) if ratio < 0.99 else np.full(2, np.inf)
        error = self._rounding(bound[:-2], limbs) + stopping
        exponents = np.full(self.orders.size, exponent + tables.exponent)
        return Field(out[0], error, exponents), stopping[0] / error[:, 0].clip(max=1e300)

    def _output(self, kept: int, rows: Places) -> Floats:
        shape = kept, self.orders.size, self.mesh.widths.size, len(rows) + 1, NODES
        if np.prod(shape) > MAX_VALUES:
            raise TooWide("the grid in t and x needs more than the budget of memory")
        return np.empty(shape)

    def _zero(self, out: Floats) -> Field:
        out[:] = 0
        count = self.orders.size
        return Field(out[0], np.zeros((count, 2)), np.full(count, NO_EXPONENT))

    def _run(
        self, recipe: Recipe, tables: _Tables, band: slice, rows: Places, tail: bool, out: Floats
    ) -> None:
        weights = _row_weights(self.block.r_prime, self.order, rows, tables.sigma.shape[1])
        inputs = tables.sigma, tables.decay[band], tables.step, self._balance, weights
        kernels.partial_sums(recipe, *inputs, self.orders, tail, out)

    def _majorant(self, recipe: Recipe, band: slice, orders: Integers, tail: bool) -> Floats:
        """The sums of magnitudes, [ī, θ or θ_x], with each panel as a single point."""
        sigma, decay, step = self._extremes
        weights = _row_weights(self.block.r_prime, self.order, (Fraction(1),), 1)
        out = np.empty((1, orders.size, len(sigma), 2, NODES))
        inputs = sigma, decay[band], step, self._balance, weights
        kernels.partial_sums(magnitudes(recipe), *inputs, orders, tail, out)
        return out[0].max(axis=(1, 3))

    def _rounding(self, majorant: Floats, limbs: int) -> Floats:
        return majorant * unit_error(limbs, self.order + self.block.k_bar[-1] + 16) + _UNDERFLOW

    @cached_property
    def _extremes(self) -> tuple[Floats, Floats, Floats]:
        step = np.abs(self._step(1)[0]).max(axis=-1)
        return *extreme_points(self.modes, self.block.r_prime, self.mesh), as_points(step)

    def _step(self, limbs: int) -> tuple[Floats, int]:
        """[panel, j, limb, point], scaled like the series' terms; and its unit's exponent."""
        block = self.block
        quiet = quiet_level(block.s, self.order) + block.k_bar[-1] + 37 * max(limbs, 2)
        table = step_table(block.s, self.mesh, self.order, limbs, quiet)
        sizes = table.exponent.max(axis=(0, 2)) + self._shift
        if self.orders.size > 1 and sizes.max() > sizes[: self.orders[0] + 1].max() + 700:
            raise TooWide("the terms of the series span more than float64's range")
        exponent = int(sizes.max()) - 2 * HEADROOM
        step = table.shifted(self._shift[:, None] - exponent).swapaxes(-1, -2)
        return np.ascontiguousarray(step), exponent

    def _build_tables(self, limbs: int) -> _Tables:
        block, panels = self.block, self.mesh.widths.size
        if panels * self.order**2 * limbs**3 / 2 > MAX_PRODUCTS:
            raise TooDeep("the series cancels by more digits than the budget allows")
        recipes = _recipes(self.modes, block.r_prime, block.k_bar[-1], self.order, limbs)
        points = mode_points(self.modes, block.r_prime, self.mesh, limbs)
        return _Tables(recipes, *points, *self._step(limbs))


_recipes = lru_cache(maxsize=16)(Recipes)


def _weight_balls(r_prime: float, order: int) -> list[arb]:
    """i!/((2i)! R'^i): from a Taylor coefficient in σ to the term of the series at x = 1."""
    weights = [arb(1)]
    for i in range(1, order + 1):
        weights.append(weights[-1] / (decimal(r_prime) * (4 * i - 2)))
    return weights


@lru_cache(maxsize=16)
def _weights(r_prime: float, order: int, limbs: int) -> Scaled:
    with precision(bits_for(limbs)):
        return split(_weight_balls(r_prime, order), limbs)


@lru_cache(maxsize=64)
def _row_weights(r_prime: float, order: int, rows: Places, limbs: int) -> Floats:
    """[row, i, limb]: those weights times x^2i, and last times 2i, over their powers of two."""
    with precision(bits_for(limbs)):
        weights = _weight_balls(r_prime, order)
        squares = [arb(fmpq(x.numerator, x.denominator) ** 2) for x in rows]
        balls = [w * square**i for square in squares for i, w in enumerate(weights)]
        balls += [w * 2 * i for i, w in enumerate(weights)]
    table = split(balls, limbs).reshape(len(rows) + 1, order + 1)
    return table.shifted(-_weights(r_prime, order, 1).exponent)
