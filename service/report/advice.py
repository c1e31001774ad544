"""Which orders to use, and what to change where the sweep has none that will do."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, prod

import numpy as np

from flatheat.basics.labels import below
from flatheat.numerics import InitialState
from flatheat.numerics.blocks import Block, Cell
from flatheat.numerics.model.numbers import Floats
from flatheat.numerics.rates.group import settling_order
from flatheat.numerics.rates.shapes import SYMBOLS
from flatheat.store.queries.source import Slab, Source, shape_of
from flatheat.store.schema import DIMS, GROUP_DIMS, ORDER_DIMS

TOLERANCES = (1e-4, 1e-8, 1e-12)
_PRACTICAL_ORDER = 300
"""Tuned: a sweep that needs a higher ī than this is better served by another s or R'."""
_TRIAL_S = (1.6, 1.5, 1.7, 1.4)

_Read = Callable[[str], np.ndarray]


@dataclass(frozen=True)
class Choice:
    """A cell, and how far its flux leaves the real rod from the exact solution."""

    cell: Cell
    terms: int
    applied_error: float
    applied_bound: float
    """The lowest proved one that the cube has, or inf."""
    round_off: float
    """What float64 adds, to the series or through the flux to the rod. It is an estimate."""

    @property
    def group(self) -> tuple[float, float, float]:
        return self.cell.s, self.cell.r_prime, self.cell.tau

    @property
    def known_error(self) -> float:
        """The estimate, or the bound where that is unresolved."""
        return float(np.fmin(self.applied_error, self.applied_bound))


@dataclass(frozen=True)
class Advice:
    size: float
    """max|θ₀|. A control whose error exceeds it is useless."""
    useless: dict[str, int]
    """How many cells' `theta_error` and `applied_error` exceed it."""
    closest: Choice
    """The cell with the least error in the group that is recommended."""
    needed: dict[float, Choice | None]
    """For each tolerance the cheapest cell of that group, by proof if there is one."""
    to_reach: dict[float, str]
    """What to change in the closest cell, for each tolerance that is not met."""
    to_mend_the_worst: str

    @property
    def target(self) -> float | None:
        """1e-8 or 1e-4, whichever is met; one that is met by proof comes first."""
        met = {tol: choice for tol in TOLERANCES[1::-1] if (choice := self.needed[tol])}
        return min(met, key=lambda tol: not met[tol].applied_bound <= tol, default=None)

    @property
    def shown(self) -> Choice:
        """The cell for the target; or else the closest, useless or not."""
        return (self.target and self.needed[self.target]) or self.closest

    @property
    def recommended(self) -> Choice | None:
        return self.shown if self.shown.known_error <= self.size else None

    @property
    def by_proof(self) -> bool:
        """Whether the shown cell's bound is low enough to be worth stating."""
        return self.shown.applied_bound <= self.size


def initial_curve(state: InitialState) -> tuple[Floats, Floats]:
    """Positions and temperatures that trace θ₀."""
    if state.nodes.size:
        return state.nodes, state.levels
    points = max(512, min(8 * state.cosines.size, state.cosines.size + 2**20))
    values = np.sqrt(2) * np.fft.rfft(state.cosines, 2 * points).real
    return np.linspace(0, 1, points + 1), values


def advise(source: Source, state: InitialState) -> Advice:
    """Take the group that meets the most tolerances, by proof and in float64, most cheaply."""
    size = float(np.abs(initial_curve(state)[1]).max())
    levels = [min(tol, size) for tol in TOLERANCES]
    useless = dict.fromkeys(["theta_error", "applied_error"], 0)

    def worst_first(read: _Read) -> list[np.ndarray]:
        for name in useless:
            useless[name] += int((read(name) > size).sum())
        return [-np.fmax(*map(read, useless))]

    def best_first(read: _Read) -> list[np.ndarray]:
        met = np.sum([_meets(read, level) for level in levels], axis=0)
        outside = ~below(read("r_prime"), read("tau")) & met.any(axis=0)
        return [*-met, outside, np.where(met.any(axis=0), read("terms"), 0), read("known")]

    def cheapest_first(read: _Read, level: float) -> list[np.ndarray]:
        return [*~np.array(_meets(read, level)), read("terms"), read("known")]

    worst, best = (_first(source, source.slabs(), key) for key in (worst_first, best_first))
    group = {a: best[a] if a in GROUP_DIMS else np.arange(source.axes[a].size) for a in DIMS}
    closest = _first(source, source.slabs(group), lambda read: [read("known"), read("terms")])
    needed, to_reach = {}, {}
    for tol, level in zip(TOLERANCES, levels, strict=True):
        at = _first(source, source.slabs(group), partial(cheapest_first, level=level))
        needed[tol] = _choice(source, at) if np.any(_meets(_reader(source, at), level)) else None
        if not needed[tol]:
            to_reach[tol] = _remedy(source, closest, state, size, min(tol, TOLERANCES[0] * size))
    to_mend = _remedy(source, worst, state, size, TOLERANCES[0] * size)
    return Advice(size, useless, _choice(source, closest), needed, to_reach, to_mend)


def _meets(read: _Read, level: float) -> list[np.ndarray]:
    """Whether each cell meets a tolerance: by proof and in float64, by proof, and by estimate."""
    proved, error = read("proved") <= level, read("known")
    return [proved & (read("round_off") <= level - error), proved, error <= level]


def _reader(source: Source, slab: Slab) -> _Read:
    """A slab's variables and axes, and what follows from them, each read once."""
    bound = next((name for name in ("applied_upper", "applied_bound") if name in source.dims), None)
    derived: dict[str, Callable[[], Floats]] = {
        "terms": lambda: np.asarray(prod(read(axis) + 1.0 for axis in ORDER_DIMS)),
        "proved": lambda: read(bound) if bound else np.full(shape_of(slab), np.inf),
        "known": lambda: np.fmin(read("applied_error"), read("proved")),
        "round_off": lambda: np.maximum(
            read("float_error"), (read("r_prime") + 1 / 3) * read("float_control_error")
        ),
    }
    held: dict[str, Floats] = {}

    def read(name: str) -> Floats:
        if name not in held:
            with np.errstate(over="ignore"):
                held[name] = derived[name]() if name in derived else source.read(name, slab)
        return held[name]

    return read


def _first(
    source: Source, slabs: Iterable[Slab], keys: Callable[[_Read], list[np.ndarray]]
) -> Slab:
    """The cell that sorts first by these keys, with NaN last."""
    firsts = []
    for slab in slabs:
        left, rank = np.ones(shape_of(slab), dtype=bool), []
        for key in keys(_reader(source, slab)):
            key = np.where(left & ~np.isnan(key), key, np.inf)
            rank.append(key.min())
            left &= key == rank[-1]
        at = np.unravel_index(left.argmax(), left.shape)
        firsts.append((rank, [slab[axis][j] for axis, j in zip(DIMS, at, strict=True)]))
    return {axis: np.array([j]) for axis, j in zip(DIMS, min(firsts)[1], strict=True)}


def _choice(source: Source, at: Slab) -> Choice:
    read = _reader(source, at)
    cell = Cell(*(read(axis).item() for axis in DIMS))
    figures = (read(name).item() for name in ("applied_error", "proved", "round_off"))
    return Choice(cell, int(read("terms").item()), *figures)


def _remedy(source: Source, at: Slab, state: InitialState, size: float, level: float) -> str:
    """What would bring a cell's error to a level, from its Δ and the expected course of Δ₁."""
    cell = _choice(source, at).cell
    names = "theta_error", "delta_1", "delta_2", "delta_3"
    error, *terms = (source.read(name, at).item() for name in names)
    large = [symbol for symbol, term in zip(SYMBOLS, terms, strict=True) if term >= error / 4]
    # Until Δ₁ has fallen, its hump inflates the other two. And those cancel each other where the
    # modes past n̄ would need a higher k̄, so the larger of them need not be the one that matters.
    if terms[0] <= size and large and SYMBOLS[0] not in large:
        shorter = SYMBOLS[1] in large and cell.r_prime >= cell.tau
        large += [SYMBOLS[0]] * (terms[0] > level)
        return f"raise {' and '.join(large)}" + ", or make R' shorter than τ" * shorter
    block = Block(cell.s, cell.r_prime, cell.tau, (cell.i_bar,), (cell.k_bar,), (cell.n_bar,))
    others = [SYMBOLS[j] for j in (1, 2) if terms[0] <= size and terms[j] > level]
    then = f", then {' and '.join(others)} if need be" if others else ""
    if settling_order(state, block, level) <= cell.i_bar:
        return f"raise ī{then}" if large else "raise the orders"
    for s in cell.s, *_TRIAL_S:
        if (needed := settling_order(state, replace(block, s=s), level)) <= _PRACTICAL_ORDER:
            order = f"about {10 * ceil(needed / 10)}"
            how = f"raise ī to {order}" if s == cell.s else f"take s = {s} and an ī of {order}"
            return how + then
    return "take s near 1.6, and bring R' and τ nearer 0.3"
