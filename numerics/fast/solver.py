"""The error fields of a block, on a grid and at a precision that rise until their sups are sure."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from ..blocks import Block
from ..exact.contour import Contour
from ..model.problem import Unresolved
from .exact_table import ExactTable
from .field import Field
from .limbs import LADDER
from .mode_taylor import WHOLE, Part
from .modes import Modes, space_intervals, time_grid
from .peaks import Peaks, Present, Waves, find_peaks
from .response import Response, gain
from .sums import FLUX_ONLY, Series, TooDeep

MAX_INTERVALS = 2048
"""The budget for the grid in x."""

T = TypeVar("T")


class Solver:
    """Grids only ever get finer, so the first cells of a block tune them for the rest.

    The grid in t is shared. That in x is kept for each kind of field, since few need a fine one.
    """

    def __init__(self, block: Block, modes: Modes, contour: Contour | None) -> None:
        """Without `contour`, only fields that do not need the exact solution can be had."""
        self.block, self.modes, self._contour = block, modes, contour
        self.mesh = time_grid(block, modes, contour.first_mesh() if contour else None)
        self.order = block.i_bar[-1] + min(max(12, block.i_bar[-1] // 4), 48)
        self.every_mode = slice(0, len(modes.numbers))
        self._memo: dict[Hashable, Any] = {}
        self._tables: dict[tuple[int, int], ExactTable] = {}
        self.intervals = first = space_intervals(block, modes)
        self._needed: defaultdict[Hashable, int] = defaultdict(lambda: first, {"flux": FLUX_ONLY})

    def resolve(self, kind: Hashable, measure: Callable[[int], list[Peaks]]) -> list[Peaks]:
        """Call `measure(limbs)` until its sups can be trusted, or more limbs no longer help."""
        self._set_intervals(self._needed[kind])
        found, before = self._on_fine_grid(measure, 1), np.inf
        for limbs in LADDER[1:]:
            errors = [(np.log2(p.error.clip(1e-320)) + p.exponent)[~p.trusted] for p in found]
            worst = np.concatenate(errors).max(initial=-np.inf)
            if worst == -np.inf or (limbs > 3 and worst > before - 10):
                break
            try:
                found, before = self._on_fine_grid(measure, limbs), worst
            except TooDeep:  # the orders that fewer limbs have settled are still good
                break
        self._needed[kind] = self.intervals
        return found

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """A result that stays valid until the grid in t changes."""
        if key not in self._memo:
            value = compute()
            self._memo[key] = value
        return self._memo[key]

    @property
    def series(self) -> Series:
        return self.remember(
            "series", lambda: Series(self.block, self.modes, self.mesh, self.order)
        )

    @property
    def response(self) -> Response:
        return self.remember("response", lambda: Response(self.mesh, self.block.r_prime))

    def exact(self, band: slice, limbs: int = 1, first: int | None = None) -> Field:
        """θ of the band's modes. With more limbs, on a contour made for those from `first` up."""
        assert self._contour is not None
        if limbs == 1 or band.start == band.stop:
            first = 0
        elif first is None:
            first = band.start
        key = first, self.intervals
        if key not in self._tables:
            modes = Modes(self.modes.numbers[first:], self.modes.amplitudes[first:])
            contour = self._contour.for_mode(min(modes.numbers, default=0))
            self._tables = {old: table for old, table in self._tables.items() if old[0] == 0}
            self._tables[key] = ExactTable(contour, modes, self.intervals)
        return self._tables[key].field(self.mesh, slice(band.start - first, band.stop - first))

    def sums(self, part: Part, band: slice, limbs: int) -> Field:
        return self.series.sums(part, band, self.intervals, limbs)

    def checked_peaks(self, field: Field, present: Present) -> Peaks:
        """Those of θ, for a field that holds these waves."""
        waves = Waves(self.modes, self.block.r_prime, self.mesh, self.intervals)
        return waves.checked(theta_peaks(field), field, present)

    def delta_1(self, band: slice, limbs: int) -> Field:
        """Σ_(i>ī) of the band's modes: θ less its first terms, or else the tail itself.

        The first is well conditioned while the terms still grow, the second once they fall.
        """
        if band.start == band.stop:
            return self.sums(WHOLE, band, limbs)
        while True:
            field = self.exact(band) - self.sums(WHOLE, band, limbs)
            if not _vague(field).any():
                return field
            tail, stopping = self.series.tails(band, self.intervals, limbs)
            gap = theta_peaks(field - tail)  # terms that fall may grow again: θ would show it
            agreed = gap.size <= 100 * gap.error
            field = field.replaced(tail, agreed & (tail.log_error() < field.log_error()))
            extra = self.order - self.block.i_bar[-1]
            if extra > self.block.i_bar[-1] + 40 or not (_vague(field) & (stopping > 0.5)).any():
                return field
            self.order += extra
            self._memo.pop("series")

    def error(self, kept: slice, dropped: slice, k_bar: int, limbs: int) -> Field:
        """θ − θ̄, where θ̄ has the `kept` modes and θ has the `dropped` ones too.

        It is summed as Δ₁ and Δ₂ of the kept modes, plus the dropped modes whole. Unlike the
        proof's three terms, these do not cancel one another, except at a very short τ.
        """
        base = self.remember(
            ("base", kept.start, kept.stop, dropped.stop, self.intervals, limbs),
            lambda: self.delta_1(kept, limbs) + self.exact(dropped, limbs),
        )
        field = base + self.sums(Part.dropped(k_bar), kept, limbs)
        if limbs == 1:
            return field
        whole = self.exact(slice(kept.start, max(kept.stop, dropped.stop)))
        return field.or_better(whole - self.sums(Part.kept(k_bar), kept, limbs))

    def applied(self, error: Field) -> Field:
        """θ − θ̂ at x = 1, where its sup is, from the field of θ − θ̄."""
        estimate = error.error[:, [1, 1]] * gain(self.block.r_prime)
        return Field(self.response(error.values), estimate, error.exponent)

    def _on_fine_grid(self, measure: Callable[[int], list[Peaks]], limbs: int) -> list[Peaks]:
        while True:
            found = measure(limbs)
            rough = np.logical_or.reduce([peaks.rough for peaks in found])
            if rough.any():
                self.mesh = self.mesh.bisected(rough, "a field of the block")
                self._memo.clear()
            elif any(peaks.coarse for peaks in found):
                self._set_intervals(2 * self.intervals)
            else:
                return found

    def _set_intervals(self, count: int) -> None:
        if count > MAX_INTERVALS:
            raise Unresolved(f"a field needs more than the budget of {MAX_INTERVALS} points in x")
        self.intervals = count


def theta_peaks(field: Field) -> Peaks:
    rows = range(max(field.values.shape[2] - 1, 1))
    return find_peaks(field.values, rows, field.error[:, 0], field.exponent)


def flux_peaks(field: Field) -> Peaks:
    rows = field.values.shape[2]
    return find_peaks(field.values, range(rows - 1, rows), field.error[:, 1], field.exponent)


def _vague(field: Field) -> np.ndarray:
    """The orders whose error leaves too little room for what is added to the field later."""
    sizes = np.abs(field.values[:, :, [0, -2, -1]]).max(axis=(1, 3))
    sizes = np.stack([sizes[:, :2].max(axis=1), sizes[:, 2]], axis=1)
    return (field.error > [1e-5, 1e-6] * sizes).any(axis=1) & (field.log_error() > -1020)
