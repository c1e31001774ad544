"""Every variable of a block, by the fast engine.

A block is filled in passes, each over some of its ī. A column is every ī of a pass at one k̄ and n̄.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..blocks import LARGEST, WORST_CASE, Block, stored
from ..cells.builder import BlockBuilder
from ..exact.contour import Contour
from ..exact.solution import ModeSum
from ..model.numbers import Floats
from ..model.problem import Unresolved, check_window
from ..model.states import InitialState
from ..model.time_mesh import NODES, Mesh
from .field import Field
from .final_residual import Residual
from .float_error import FloatPath, Noise
from .mode_taylor import Part
from .modes import Modes, space_intervals, state_modes, time_grid, unit_modes
from .peaks import Peaks, Present
from .response import gain
from .reuse_orders import Reusable, Reuse
from .solver import Solver, flux_peaks, theta_peaks
from .sums import FLUX_ONLY, TooWide
from .worst_case import WorstCaseSums

# These are tuned to hold a pass to a few hundred megabytes.
_HELD_VALUES = 3e7
"""How many values of fields one pass may keep in memory."""
_REFINEMENT = 1.5
"""How many times its first panels a grid in t usually ends up with."""
_WORKING_FIELDS = 5
"""The fields in use while one is searched: Δ₃, the error, its two summands, and the round-off."""
_FIELDS_PER_COUNT = 3
"""Those kept for each number of modes: Δ₁, and for higher k̄ the error and the two-limb sums."""
_WORST_CASE_FIELDS = 4
"""The worst case keeps Δ₁ and a sum of squares for each mode, and these for the one in hand."""
Place = tuple[()] | tuple[int] | tuple[int, list[int]]
"""Places on the axes of k̄ and n̄, as far as a variable has them."""
T = TypeVar("T")
_ERRORS = ("theta_error", "control_error", "applied_error")


def fast_block(state: InitialState, block: Block, worst_case: bool) -> BlockBuilder:
    """Fill a builder, in as many passes over parts of the axis of ī as memory and range need."""
    builder = BlockBuilder(block, worst_case)
    contour: Contour | None = None
    with builder.unless_unresolved():
        check_window(block.r_prime)
        modes = state_modes(state, block)
        with builder.unless_unresolved():
            candidate = Contour.of(block.s, block.r_prime)
            exact = ModeSum(candidate, modes.numbers, modes.signs, modes.log_sizes)
            builder.worst_points["exact_u_max"] = exact.peak[1], 1.0
            contour = candidate  # a grid within the budget resolves the exact solution
            l2, peak = stored(np.array(exact.norms()))
            builder.values["exact_u_l2"][()], builder.values["exact_u_max"][()] = l2, peak
        pending = _passes(block, modes, contour, worst_case)
        while pending:
            orders = pending.pop()
            try:
                Columns(state, modes, contour, builder, orders).fill()
            except TooWide as limit:
                if len(orders) == 1:
                    builder.note_unresolved(limit)
                else:
                    pending += orders[: len(orders) // 2], orders[len(orders) // 2 :]
            except Unresolved as limit:
                builder.note_unresolved(limit)
    return builder


def _passes(block: Block, modes: Modes, contour: Contour | None, worst_case: bool) -> list[range]:
    """Runs of places on the axis of ī whose fields should fit in memory together."""
    panels = len(time_grid(block, modes, None).panels) * _REFINEMENT  # on each half of the window
    points = 2 * NODES * (panels + (contour.panels() if contour else 0))
    rows = space_intervals(block, modes) + 2  # both ends, and the flux
    held = _FIELDS_PER_COUNT * len({modes.upto(n_bar) for n_bar in block.n_bar})
    if worst_case:
        kept = min(block.n_bar[-1] + 1, 2 * len(modes.numbers))  # a symmetric state has half
        held = max(held, 2 * kept + _WORST_CASE_FIELDS)
    per_order = points * rows * (_WORKING_FIELDS + held)
    size, count = max(1, int(_HELD_VALUES / per_order)), len(block.i_bar)
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


class _Errors(NamedTuple):
    """The sups named in `_ERRORS`, and the field of θ − θ̄ with its mesh and its peaks."""

    sups: list[Floats]
    field: Field
    mesh: Mesh
    peaks: Peaks


class Columns:
    """The cells of a block that have some of its ī."""

    def __init__(
        self,
        state: InitialState,
        modes: Modes,
        contour: Contour | None,
        builder: BlockBuilder,
        orders: range,
    ) -> None:
        self.at = slice(orders.start, orders.stop)
        self.block = block = replace(builder.block, i_bar=builder.block.i_bar[self.at])
        self.modes, self.contour, self.builder = modes, contour, builder
        self.solver = Solver(block, modes, contour)
        self.floats = FloatPath(state, block, modes)
        self.residual: Residual | None = None
        with self.unless_unresolved():
            self.residual = Residual(block, modes)
        self._reuse: defaultdict[str, Reuse[Any]] = defaultdict(Reuse)
        self._orders = np.array(block.i_bar)[:, None]
        self._unbounded = np.full(len(block.i_bar), np.inf)

    def fill(self) -> None:
        solver, block, every = self.solver, self.block, self.solver.every_mode
        # The n̄ that keep as many modes; and among them those that float64 cannot tell apart either.
        alike: dict[int, dict[bytes, list[int]]] = {}
        for n, n_bar in enumerate(block.n_bar):
            same_floats = alike.setdefault(self.modes.upto(n_bar), {})
            same_floats.setdefault(self.floats.coefficients[n].tobytes(), []).append(n)
        firsts = [columns[0] for same_floats in alike.values() for columns in same_floats.values()]
        if self.contour:
            waves = self.tail_waves(self._orders)
            self.sup("delta_1", (), lambda limbs: solver.delta_1(every, limbs), waves)
        for k, k_bar in enumerate(block.k_bar):
            waves = self.tail_waves(k_bar) & (self._orders > k_bar)
            self.sup("delta_2", (k,), partial(solver.sums, Part.dropped(k_bar), every), waves)
            self.floats.advance(k_bar, firsts)
            for count, same_floats in alike.items():
                self.column(k, count, list(same_floats.values()))
        if self.contour and self.builder.worst_case:
            del self.solver, self.floats, self._reuse, solver
            with self.unless_unresolved():
                self.worst_case()

    def column(self, k: int, count: int, same_floats: list[list[int]]) -> None:
        """All ī at one k̄, for the n̄ that keep `count` modes."""
        k_bar, at = self.block.k_bar[k], (k, [n for columns in same_floats for n in columns])
        kept, dropped = slice(0, count), slice(count, self.solver.every_mode.stop)
        # Up to x², a partial sum of cos has no crest inside the rod.
        waves = self.among(dropped) & (np.minimum(self._orders, k_bar) > 1)
        self.sup("delta_3", at, partial(self.solver.sums, Part.kept(k_bar), dropped), waves)
        left_out = cache(partial(self.left_out, k_bar, count))

        def get(compute: Callable[[int, slice], Reusable[T]]) -> T:
            reuse = self._reuse[compute.__name__]
            return reuse.get(k_bar, count, left_out, lambda: compute(k_bar, kept))

        with self.unless_unresolved():
            for name, values in zip(("u_max", "u_l2"), get(self.flux_norms), strict=True):
                self.write(name, at, values)
        if self.residual:
            with self.unless_unresolved():
                self.write("final_residual", at, get(self.final_residual))
        errors = None
        if self.contour:
            with self.unless_unresolved():
                errors = get(self.errors)
                for name, values in zip(_ERRORS, errors.sups, strict=True):
                    self.write(name, at, values)
        noises: dict[int, Noise] = {}

        def true_sums(k_bar: int, kept: slice) -> Reusable[tuple[Floats, int]]:
            truth = self.floats.truth(count)
            noise = noises[same_floats[0][0]] = self.floats.noise(same_floats[0][0], truth)
            return Reusable(truth, np.where(noise.overflowed[:, None], np.nan, noise.sups))

        truth = get(true_sums)
        for columns in same_floats:
            noise = noises.get(columns[0]) or self.floats.noise(columns[0], truth)
            self.round_off((k, columns), noise, errors)

    def flux_norms(self, k_bar: int, kept: slice) -> Reusable[tuple[Floats, Floats]]:
        solver, root = self.solver, self.block.r_prime**0.5

        def measure(limbs: int) -> list[Peaks]:
            flux = solver.series.sums(Part.kept(k_bar), kept, FLUX_ONLY, limbs)
            peaks = flux_peaks(flux)
            u = flux.values.reshape(peaks.size.size, -1)
            u /= peaks.size.clip(1e-300)[:, None]
            mean = np.sqrt(np.square(u, out=u) @ solver.mesh.weights) * peaks.size
            return [peaks, replace(peaks, size=mean * root, error=peaks.error * root)]

        peaks, mean = solver.resolve("flux", measure)
        self.locate("u_max", peaks)
        peak, l2 = peaks.stored(), mean.stored()
        return _result((peak, l2), self._unbounded, np.minimum(peak, l2 / root))

    def final_residual(self, k_bar: int, kept: slice) -> Reusable[Floats]:
        assert self.residual
        sup = self.residual.sup(k_bar, kept.stop)
        return _result(sup, self._unbounded, sup / gain(self.block.r_prime))

    def errors(self, k_bar: int, kept: slice) -> Reusable[_Errors]:
        solver, dropped = self.solver, slice(kept.stop, self.solver.every_mode.stop)
        waves = self.among(dropped) | self.tail_waves(np.minimum(self._orders, k_bar))
        latest: list[tuple[Field, Mesh]] = []

        def measure(limbs: int) -> list[Peaks]:
            field = solver.error(kept, dropped, k_bar, limbs)
            latest[:] = [(field, solver.mesh)]
            theta = solver.checked_peaks(field, waves)
            return [theta, flux_peaks(field), theta_peaks(solver.applied(field))]

        found = solver.resolve(("errors", kept.stop), measure)
        for name, peaks in zip(_ERRORS, found, strict=True):
            self.locate(name, peaks)
        theta, flux, applied = sups = [peaks.stored() for peaks in found]
        flux = np.minimum(flux, applied / gain(self.block.r_prime))
        return _result(_Errors(sups, *latest[0], found[0]), theta, flux)

    def round_off(self, at: Place, noise: Noise, errors: _Errors | None) -> None:
        self.write("float_error", at, noise.sups[:, 0])
        self.write("float_control_error", at, noise.sups[:, 1])
        self.builder.overflowed[(self.at, *at)] = noise.overflowed[:, None]
        if errors:
            total = self.floats.total_error(noise, errors.field, errors.mesh, errors.peaks)
            self.write("float_total_error", at, total)

    def worst_case(self) -> None:
        solver = self.solver = Solver(self.block, unit_modes(self.block), self.contour)
        worst = WorstCaseSums(solver)

        def errors(k_bar: int, count: int) -> Reusable[list[Floats]]:
            found = worst.peaks(k_bar, count)
            for name, peaks in zip(WORST_CASE, found, strict=True):
                self.locate(name, peaks)
            theta, applied = sups = [peaks.stored() for peaks in found]
            return _result(sups, theta, applied / gain(self.block.r_prime))

        reuse: Reuse[list[Floats]] = Reuse()
        for k, k_bar in enumerate(self.block.k_bar):
            for n, n_bar in enumerate(self.block.n_bar):
                count = solver.modes.upto(n_bar)
                compute = partial(errors, k_bar, count)
                sups = reuse.get(k_bar, count, partial(self.left_out, k_bar, count), compute)
                for name, values in zip(WORST_CASE, sups, strict=True):
                    self.write(name, (k, [n]), values)

    def among(self, band: slice) -> Present:
        """The waves of these modes, for every ī."""
        present = np.zeros((len(self._orders), len(self.modes.numbers)), dtype=bool)
        present[:, band] = True
        return present

    def tail_waves(self, order: np.ndarray | int) -> Present:
        """The modes whose cos nπx is left as a wave when its terms up to x^(2·order) are taken out.

        For the others each further term is under a quarter of the last, so the first one rules.
        """
        return np.pi * np.array(self.modes.numbers) > order + np.ones_like(self._orders)

    def left_out(self, k_bar: int, count: int) -> tuple[Floats, Floats]:
        """Bounds on the kept modes' terms past k̄, and on the other modes' terms up to it."""
        kept, dropped = slice(0, count), slice(count, self.solver.every_mode.stop)
        if self.block.shape[1:] != (1, 1):  # else there is no other column to use them for
            with self.unless_unresolved():
                bound = self.solver.series.bound
                return bound(Part.dropped(k_bar), kept), bound(Part.kept(k_bar), dropped)
        return self._unbounded[:, None], self._unbounded[:, None]

    def sup(self, name: str, at: Place, make: Callable[[int], Field], waves: Present) -> None:
        solver = self.solver
        with self.unless_unresolved():
            kind = name, at[1][0] if len(at) == 2 else None
            (peaks,) = solver.resolve(
                kind, lambda limbs: [solver.checked_peaks(make(limbs), waves)]
            )
            self.write(name, at, peaks.stored())
            self.locate(name, peaks)

    def locate(self, name: str, peaks: Peaks) -> None:
        if self.block.shape == (1, 1, 1):
            panel, place, x = peaks.where[0]
            mesh = self.solver.mesh
            sigma = mesh.breakpoints[int(panel)] + place * mesh.widths[int(panel)]
            self.builder.worst_points[name] = float(sigma), float(x)

    def write(self, name: str, at: Place, values: Floats) -> None:
        self.builder.values[name][(self.at, *at)] = values[:, None] if len(at) == 2 else values
        if np.isnan(values).any():
            self.builder.note_unresolved(
                Unresolved(f"{name} cancels by more digits than could be carried")
            )

    @contextmanager
    def unless_unresolved(self) -> Iterator[None]:
        """Leave one variable unresolved and go on, unless fewer ī at once would help."""
        try:
            yield
        except TooWide:
            raise
        except Unresolved as limit:
            self.builder.note_unresolved(limit)


def _result(value: T, theta: Floats, flux: Floats) -> Reusable[T]:
    """A value beyond float64's range is stored as inf, and may be just past the largest one."""
    return Reusable(value, np.minimum(np.stack([theta, flux], axis=1), LARGEST))
