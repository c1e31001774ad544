"""Every variable of a block, by the fast engine."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ..blocks import WORST_CASE, Block, stored
from ..cells.builder import BlockBuilder
from ..exact.contour import Contour
from ..exact.mode_sum import ModeSum
from ..model.arrays import Floats
from ..model.problem import Unresolved
from ..model.states import InitialState
from ..model.time_mesh import Mesh
from .peaks import Peaks
from .series.field import Field
from .series.grids import space_intervals, time_grid
from .series.mode_taylor import Part
from .series.modes import Modes, state_modes, unit_modes
from .series.sums import TooWide
from .solver import Solver, flux_peaks, theta_peaks
from .variables.final_residual import Residual
from .variables.float_error import FloatPath
from .variables.worst_case import WorstCase

Place = tuple[()] | tuple[int] | tuple[int, list[int]]
_ERRORS = ("theta_error", "control_error", "applied_error")
_HELD_VALUES = 3e7
"""How many values of fields one pass may keep in memory."""


def fast_block(state: InitialState, block: Block, worst_case: bool) -> BlockBuilder:
    """Fill a builder, in as many passes over parts of the axis of ī as memory and range need."""
    builder = BlockBuilder(block, worst_case)
    rim: Contour | None = None
    with builder.unless_unresolved():
        modes = state_modes(state, block)
        with builder.unless_unresolved():
            candidate = Contour.of(block.s, block.r_prime)
            exact = ModeSum(candidate, modes.numbers, modes.signs, modes.log_sizes)
            builder.worst_points["exact_u_max"] = exact.peak[1], 1.0
            rim = candidate  # a grid within the budget resolves the exact solution
            l2, peak = stored(np.array(exact.norms()))
            builder.values["exact_u_l2"][()], builder.values["exact_u_max"][()] = l2, peak
        pending = _passes(block, modes, rim, worst_case)
        while pending:
            orders = pending.pop()
            try:
                _Pass(state, modes, rim, builder, orders).run()
            except TooWide as limit:
                if len(orders) == 1:
                    builder.note_unresolved(limit)
                else:
                    pending += orders[: len(orders) // 2], orders[len(orders) // 2 :]
            except Unresolved as limit:
                builder.note_unresolved(limit)
    return builder


def _passes(block: Block, modes: Modes, rim: Contour | None, worst_case: bool) -> list[range]:
    points = 32 * (len(time_grid(block, modes, None).panels) * 1.5 + (rim.panels() if rim else 0))
    held = 5 + (2 * block.n_bar[-1] + 4 if worst_case else len(block.n_bar))
    per_order = points * (space_intervals(block, modes) + 2) * min(held, 5 + 4 * len(modes.numbers))
    size, count = max(1, int(_HELD_VALUES / per_order)), len(block.i_bar)
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


class _Pass:
    """The cells of a block that have some of its ī."""

    def __init__(
        self,
        state: InitialState,
        modes: Modes,
        rim: Contour | None,
        builder: BlockBuilder,
        orders: range,
    ) -> None:
        self.at = slice(orders.start, orders.stop)
        self.block = block = replace(builder.block, i_bar=builder.block.i_bar[self.at])
        self.modes, self.rim, self.builder = modes, rim, builder
        self.solver = Solver(block, modes, rim)
        self.floats = FloatPath(state, block, modes)
        self.residual: Residual | None = None
        with self.unless_unresolved():
            self.residual = Residual(block, modes)

    def run(self) -> None:
        solver, block = self.solver, self.block
        twins: dict[tuple[int, bytes], list[int]] = {}  # n̄ that differ by vanishing modes
        for n, n_bar in enumerate(block.n_bar):
            key = self.modes.upto(n_bar), self.floats.coefficients[n].tobytes()
            twins.setdefault(key, []).append(n)
        if self.rim:
            self.sup("delta_1", (), lambda limbs: solver.delta_1(solver.every_mode, limbs))
        for k, k_bar in enumerate(block.k_bar):
            self.sup("delta_2", (k,), self.part(Part.DROPPED, solver.every_mode, k_bar))
            self.floats.advance(k_bar, [columns[0] for columns in twins.values()])
            for (count, _), columns in twins.items():
                self.column(k, columns, count)
        if self.rim and self.builder.worst_case:
            del self.solver, self.floats, solver
            with self.unless_unresolved():
                self.worst_case()

    def column(self, k: int, columns: list[int], count: int) -> None:
        """All ī at one k̄ and one n̄."""
        solver, k_bar, at = self.solver, self.block.k_bar[k], (k, columns)
        kept, dropped = slice(0, count), slice(count, solver.every_mode.stop)
        self.sup("delta_3", at, self.part(Part.KEPT, dropped, k_bar))
        with self.unless_unresolved():
            self.flux_norms(at, kept, k_bar)
        if self.residual:
            with self.unless_unresolved():
                self.write("final_residual", at, self.residual.sup(k_bar, count))
        noise = self.floats.noise(columns[0], count)
        self.write("float_error", at, noise.sups[:, 0])
        self.write("float_control_error", at, noise.sups[:, 1])
        self.builder.overflowed[(self.at, *at)] = noise.overflowed[:, None]
        if not self.rim:
            return
        latest: list[tuple[Field, Mesh]] = []

        def measure(limbs: int) -> list[Peaks]:
            field = solver.error(kept, dropped, k_bar, limbs)
            latest[:] = [(field, solver.mesh)]
            return [theta_peaks(field), flux_peaks(field), theta_peaks(solver.applied(field))]

        with self.unless_unresolved():
            found = solver.resolve(measure)
            for name, peaks in zip(_ERRORS, found, strict=True):
                self.record(name, at, peaks)
            total = self.floats.total_error(noise, *latest[0], found[0].stored())
            self.write("float_total_error", at, total)

    def flux_norms(self, at: Place, kept: slice, k_bar: int) -> None:
        solver, root = self.solver, self.block.r_prime**0.5

        def measure(limbs: int) -> list[Peaks]:
            flux = solver.series.sums(Part.KEPT, kept, k_bar, (), limbs)
            peaks = flux_peaks(flux)
            u = flux.values.reshape(peaks.size.size, -1) / peaks.size.clip(1e-300)[:, None]
            mean = np.sqrt((u * u) @ solver.mesh.weights) * peaks.size
            return [peaks, replace(peaks, size=mean * root, error=peaks.error * root)]

        peaks, l2 = solver.resolve(measure)
        self.record("u_max", at, peaks)
        self.write("u_l2", at, l2.stored())

    def worst_case(self) -> None:
        self.solver = Solver(self.block, unit_modes(self.block), self.rim)
        worst = WorstCase(self.solver)
        for k, k_bar in enumerate(self.block.k_bar):
            for n, n_bar in enumerate(self.block.n_bar):
                for name, peaks in zip(WORST_CASE, worst.peaks(k_bar, n_bar), strict=True):
                    self.record(name, (k, [n]), peaks)

    def part(self, part: Part, band: slice, k_bar: int) -> Callable[[int], Field]:
        return lambda limbs: self.solver.sums(part, band, k_bar, limbs)

    def sup(self, name: str, at: Place, make: Callable[[int], Field]) -> None:
        with self.unless_unresolved():
            (peaks,) = self.solver.resolve(lambda limbs: [theta_peaks(make(limbs))])
            self.record(name, at, peaks)

    def record(self, name: str, at: Place, peaks: Peaks) -> None:
        self.write(name, at, peaks.stored())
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
