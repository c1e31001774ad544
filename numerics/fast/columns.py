"""One pass over a block. A column is every ī of the pass at one k̄ and one n̄."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..blocks import LARGEST, WORST_CASE
from ..cells.builder import BlockBuilder
from ..exact.contour import Contour
from ..model.numbers import Floats
from ..model.problem import Unresolved
from ..model.states import InitialState
from ..model.time_mesh import Mesh
from .aliasing import Present
from .peaks import Peaks
from .response import gain
from .reuse_orders import Result, Reuse
from .series.field import Field
from .series.mode_taylor import Part
from .series.modes import Modes, unit_modes
from .series.sums import FLUX_ONLY, TooWide
from .solver import Solver, flux_peaks, theta_peaks
from .variables.final_residual import Residual
from .variables.float_error import FloatPath, Noise
from .variables.worst_case import WorstCaseSums

Place = tuple[()] | tuple[int] | tuple[int, list[int]]
"""Places on the axes of k̄ and n̄, as far as a variable has them."""
T = TypeVar("T")
_ERRORS = ("theta_error", "control_error", "applied_error")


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
            twins = alike.setdefault(self.modes.upto(n_bar), {})
            twins.setdefault(self.floats.coefficients[n].tobytes(), []).append(n)
        firsts = [columns[0] for twins in alike.values() for columns in twins.values()]
        if self.contour:
            waves = self.tail_waves(self._orders)
            self.sup("delta_1", (), lambda limbs: solver.delta_1(every, limbs), waves)
        for k, k_bar in enumerate(block.k_bar):
            waves = self.tail_waves(k_bar) & (self._orders > k_bar)
            self.sup("delta_2", (k,), partial(solver.sums, Part.dropped(k_bar), every), waves)
            self.floats.advance(k_bar, firsts)
            for count, twins in alike.items():
                self.column(k, count, list(twins.values()))
        if self.contour and self.builder.worst_case:
            del self.solver, self.floats, self._reuse, solver
            with self.unless_unresolved():
                self.worst_case()

    def column(self, k: int, count: int, twins: list[list[int]]) -> None:
        """All ī at one k̄, for the n̄ that keep `count` modes."""
        k_bar, at = self.block.k_bar[k], (k, [n for columns in twins for n in columns])
        kept, dropped = slice(0, count), slice(count, self.solver.every_mode.stop)
        # Up to x², a partial sum of cos has no crest inside the rod.
        waves = self.among(dropped) & (np.minimum(self._orders, k_bar) > 1)
        self.sup("delta_3", at, partial(self.solver.sums, Part.kept(k_bar), dropped), waves)
        left_out = cache(partial(self.left_out, k_bar, count))

        def get(compute: Callable[[int, slice], Result[T]]) -> T:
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

        def true_sums(k_bar: int, kept: slice) -> Result[tuple[Floats, int]]:
            truth = self.floats.truth(count)
            noise = noises[twins[0][0]] = self.floats.noise(twins[0][0], truth)
            return Result(truth, np.where(noise.overflowed[:, None], np.nan, noise.sups))

        truth = get(true_sums)
        for columns in twins:
            noise = noises.get(columns[0]) or self.floats.noise(columns[0], truth)
            self.round_off((k, columns), noise, errors)

    def flux_norms(self, k_bar: int, kept: slice) -> Result[tuple[Floats, Floats]]:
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

    def final_residual(self, k_bar: int, kept: slice) -> Result[Floats]:
        assert self.residual
        sup = self.residual.sup(k_bar, kept.stop)
        return _result(sup, self._unbounded, sup / gain(self.block.r_prime))

    def errors(self, k_bar: int, kept: slice) -> Result[_Errors]:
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

        def errors(k_bar: int, count: int) -> Result[list[Floats]]:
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


def _result(value: T, theta: Floats, flux: Floats) -> Result[T]:
    """A value beyond float64's range is stored as inf, and may be just past the largest one."""
    return Result(value, np.minimum(np.stack([theta, flux], axis=1), LARGEST))
