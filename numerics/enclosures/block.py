"""The enclosures of a block's cells: Theorem C.

A cell's error is written in one of three ways, each with finitely many terms and a proved rest:

    by the series    (terms i < N of φ_s (Y − P)) + (terms N ≤ i < M of φ_s Y)
    by quadrature    θ − (terms i < N of φ_s P)
    by the bound     the same, where θ is so much smaller that a bound on it will do

Every choice here (the route, M, the pieces, degrees and bits) aims at a tolerance that comes from a
guess at the error. A poor choice makes an interval wide, never wrong. A cell that stays wide is
tried again, with its interval as a better guess.
"""

import math
from collections import defaultdict, deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from itertools import product

import numpy as np
from flint import arb

from ..blocks import LARGEST, SMALLEST, Block
from ..bounds.cauchy_kernels import Counts
from ..bounds.cell_bounds import applied_error, block_bounds, gain, mode_sum, state_amplitudes
from ..bounds.outward import ONE, ZERO, Upper, rigorous
from ..model.numbers import Floats
from ..model.problem import Problem, Unresolved, check_window
from ..model.states import InitialState
from .derivatives import WHOLE, Factor, Modes, series_ends, term_sizes
from .polynomials import SIDES, Piece, sup
from .quadrature import Quadrature, rectangle
from .rod import response
from .series import Expansion, TaylorRemainders, Terms

ERRORS = "theta", "control", "applied"
TIGHT = 1.02
"""An interval is wide, and has a reason, unless upper ≤ TIGHT × lower."""

# The budgets. They count work and not time, so a result is the same on every run.
MODE_COUNTS = 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96
TERM_COUNTS = 128, 256, 640
"""Cells share their pieces with those whose number of terms falls in the same class."""
MAX_PIECES = 600
MAX_BITS = 2048
_MAX_PRODUCTS, _MAX_HELD_BITS = 8_000_000, 300_000_000
"""Of pieces times terms, times the powers of t or times Arb's bits. They bound the memory."""
_SINGLE_MODES = 64, 128, 256
"""Of the rod, in each of the attempts. Each attempt also doubles the bits."""
_BOX = 24, 16, 10
"""The most values of ī, k̄ and n̄ that are taken at once, which bounds the memory."""
_CELLS_AT_ONCE = 32
_NARROWEST = 2.0**-45
_LARGEST_LOG = 1e5

# Tuned, and all natural logarithms of ratios.
_TOLERANCE = math.log(1e-5)
"""Of each remainder to the guess, which is at first a tenth of Theorem A's bound."""
_ROUND_OFF, _HOPELESS = math.log(1e2), math.log(3e3)
"""Of round-off that calls for Arb, and of a remainder that leaves no hope, to the tolerance."""
_FLOAT_RANGE, _QUADRATURE_RANGE = math.log(1e12), math.log(1e9)
"""Of the largest term that float64 can add, and of the θ that quadrature can give, to the same."""
_SPARE_IN_X = 11
"""Of the sum of all terms' sizes on a piece to the largest term, with a margin."""
_RETRY = math.log(0.1)
"""Of each attempt's tolerance to the last one's, for the same guess."""
_NEXT_GUESS = 1e-4
"""Tuned: of the next guess to the upper end, where the lower end says nothing."""
_FIRST_HALVINGS = 8
"""Tuned: the first piece is halved this often, since the rod answers a jump in flux as √t."""

OUT_OF_RANGE = f"the error is outside the range of a stored value, {SMALLEST:g} to {LARGEST:g}"
_NO_BOUND = "the series' terms are too large to be bounded usefully; try a longer R' or another s"
_MANY_MODES = "the modes that matter are too many or too high for the budget; try a longer τ"
_MANY_TERMS = f"more than the budget of {TERM_COUNTS[-1]} terms in i matter"
_MANY_PIECES = "the error varies too fast for the budget of pieces of the window"
_CANCELS = "the terms cancel more deeply than the budget of precision allows"
_LARGE_THETA = "θ is too large for the budget of the contour, and its series is too long"

Index = tuple[int, ...]
_Route = Enum("_Route", "SERIES QUADRATURE BOUND")


@rigorous
def enclose_block(state: InitialState, block: Block) -> tuple[dict[str, Floats], tuple[str, ...]]:
    """The variables `theta_lower` … `applied_upper`, and the reasons why any interval is wide.

    Each has the block's shape, and is rounded outward into a cube's range. None is NaN.
    """
    bounds = block_bounds(state, block, worst_case=False)
    upper = np.stack([bounds[f"{name}_bound"] for name in ERRORS])
    lower, reasons = np.zeros_like(upper), set()
    cuts = (
        [slice(n, n + most) for n in range(0, size, most)]
        for size, most in zip(block.shape, _BOX, strict=True)
    )
    for i, k, n in product(*cuts):
        box = replace(block, i_bar=block.i_bar[i], k_bar=block.k_bar[k], n_bar=block.n_bar[n])
        reasons |= _Box(state, box, lower[:, i, k, n], upper[:, i, k, n]).narrow()
    values = {
        f"{name}_{end}": ends[q]
        for q, name in enumerate(ERRORS)
        for end, ends in (("lower", lower), ("upper", upper))
    }
    return values, tuple(sorted(reasons))


def enclosure_seconds(block: Block) -> float:
    """Roughly the CPU time of `enclose_block`. The constants are fitted to the examples."""
    boxes = math.prod(math.ceil(size / most) for size, most in zip(block.shape, _BOX, strict=True))
    terms = np.clip(block.i_bar, 60, TERM_COUNTS[-1]) / 100
    per_cell = 0.02 * float(np.mean(terms**1.5))
    return boxes * float(1 + terms[-1] ** 2) + math.prod(block.shape) * per_cell


@dataclass(frozen=True)
class _Plan:
    """How the error of some cells is to be written."""

    cells: tuple[Index, ...]
    route: _Route
    runs: tuple[Terms, ...]
    rest: Upper
    """[quantity]: the modes and terms that are left out."""
    tolerance: Floats
    """[quantity], as logarithms."""
    depth: float
    """The logarithm of the largest term over the tolerance."""
    cancelled: float
    """The same for the terms of Y, which cancel in Y − P."""

    @property
    def count(self) -> int:
        return max((run.stop for run in self.runs), default=1)

    @property
    def at(self) -> tuple[Counts, ...]:
        return tuple(np.transpose(self.cells))

    def joined(self, other: "_Plan") -> "_Plan":
        """With one of the same route and terms, whose cells differ only in what is left out."""
        rest = Upper.stack([self.rest, other.rest]).largest()
        return replace(self, cells=self.cells + other.cells, rest=rest)


class _Box:
    """Narrows `lower` and `upper`, which are [error, ī, k̄, n̄], in place."""

    def __init__(self, state: InitialState, block: Block, lower: Floats, upper: Floats) -> None:
        self._problem, self._block = Problem(state, block.s, block.r_prime, block.tau), block
        self._lower, self._upper = lower, upper
        self._amplitudes = state_amplitudes(state, block)
        errors = mode_sum(self._amplitudes, block)
        bounds = Upper.join([errors[:2], applied_error(errors, block.r_prime)[None]])
        self._guess = bounds.log - math.log(10)
        """[error, ī, k̄, n̄], as logarithms."""
        self._reasons = np.full(block.shape, _NO_BOUND, object)
        self._spent: set[tuple[Index, _Route]] = set()
        """The routes that have been tried for a cell, and would do no better if tried again."""

    def narrow(self) -> set[str]:
        """Returns the reasons of the cells that stay wide."""
        try:
            check_window(self._block.r_prime)
            self._give_up_the_flux(self._open()[0] & ~self._open()[1:].any(axis=0))
            for attempt in range(len(_SINGLE_MODES)):
                self._attempt(np.asarray(self._open().any(axis=0)), attempt)
            self._attempt(self._give_up_the_flux(self._open()[0]), 0)
        except Unresolved as reason:
            self._reasons[:] = str(reason)
        self._reasons[~self._open().any(axis=0)] = OUT_OF_RANGE
        return set(self._reasons[(self._upper > TIGHT * self._lower).any(axis=0)])

    def _open(self) -> np.ndarray:
        """[error, ī, k̄, n̄]: the intervals that are wide, and could be narrower."""
        in_range = (self._upper > SMALLEST) & (self._lower < LARGEST)
        return np.asarray(in_range & (self._upper > TIGHT * self._lower))

    def _give_up_the_flux(self, cells: np.ndarray) -> np.ndarray:
        """Aim at θ alone in those of the cells whose flux errs far less, and return them.

        A dropped mode can fade before the step begins, and its flux is then out of reach.
        """
        cells = cells & (self._guess[1] < self._guess[0] + _TOLERANCE)
        gains = Upper.stack([ONE, gain(self._block.r_prime)]).log[:, None]
        self._guess[1:, cells] = self._guess[0, cells] + gains
        self._spent = {(cell, route) for cell, route in self._spent if not cells[cell]}
        return cells

    def _attempt(self, wanted: np.ndarray, attempt: int) -> None:
        wanted = wanted & (self._guess < _LARGEST_LOG).all(axis=0)
        if not wanted.any():
            return
        guess = self._guess.clip(math.log(SMALLEST / 100))
        theta, flux, applied = guess + _TOLERANCE + attempt * _RETRY
        tolerance = np.stack([theta, np.minimum(flux, applied - gain(self._block.r_prime).log)])
        modes, others = self._listed_modes(tolerance, wanted)
        enough = (others.log <= tolerance + _HOPELESS).all(axis=0)
        self._reasons[wanted & ~enough] = _MANY_MODES
        cells = [tuple(cell) for cell in np.argwhere(wanted & enough).tolist()]
        if not cells or not modes.numbers.size:
            return
        planner = _Planner(modes, self._block, cells, others, tolerance)
        plans: dict[Hashable, _Plan] = {}
        for plan in filter(None, (self._untried(planner.routes(cell)) for cell in cells)):
            key = plan.route, plan.runs, *np.round(plan.tolerance / 2)
            plans[key] = plans[key].joined(plan) if key in plans else plan
        classes = defaultdict(list)
        for plan in plans.values():
            terms = np.searchsorted(TERM_COUNTS, plan.count)
            classes[plan.route, terms, plan.depth > _FLOAT_RANGE].append(plan)
        for alike in classes.values():
            for plan, error, ends, unit in _enclosures(modes, alike, attempt):
                self._record(plan, error, ends, unit)

    def _untried(self, routes: Iterator[_Plan]) -> _Plan | None:
        """The first that is within the budget, and has not failed already."""
        for plan in routes:
            key = plan.cells[0], plan.route
            if plan.count > TERM_COUNTS[-1] or not plan.depth < _LARGEST_LOG:
                if self._reasons[plan.cells[0]] == _NO_BOUND:
                    self._reasons[plan.cells[0]] = _MANY_TERMS
            elif key not in self._spent:
                self._spent.add(key)
                self._reasons[plan.cells[0]] = _MANY_PIECES
                return plan
        return None

    def _listed_modes(self, tolerance: Floats, wanted: np.ndarray) -> tuple[Modes, Upper]:
        """The first few modes; and [quantity, ī, k̄, n̄], Theorem A for all the others."""
        sizes = self._amplitudes.first
        for count in MODE_COUNTS:
            listed = np.flatnonzero(sizes.log > ZERO.log)[:count]
            unlisted = Upper(
                np.where(np.isin(np.arange(sizes.log.size), listed), ZERO.log, sizes.log)
            )
            others = mode_sum(replace(self._amplitudes, first=unlisted), self._block)[:2]
            if listed.size < count or (others.log <= tolerance)[:, wanted].all():
                break
        return Modes(self._problem, listed, sizes[listed]), others

    def _record(self, plan: _Plan, error: int, ends: tuple[float, float], unit: int) -> None:
        """Intersect the cells' intervals with this one, which is in units of 2^unit."""
        at, (lower, upper) = (np.array(error), *plan.at), np.ldexp(ends, unit)
        if lower >= SMALLEST:
            self._lower[at] = self._lower[at].clip(min=min(lower, LARGEST))
        if upper <= LARGEST:
            self._upper[at] = self._upper[at].clip(max=max(upper, SMALLEST))
        guess = math.log(max(ends[0], _NEXT_GUESS * ends[1])) + unit * math.log(2)
        nearly_closed = ends[1] < 2 * ends[0]
        worth_a_retry = nearly_closed or guess < self._guess[at].max() + _RETRY
        if worth_a_retry and plan.route is not _Route.BOUND:
            self._spent -= {(cell, plan.route) for cell in plan.cells}
        self._guess[at] = self._guess[at].clip(max=guess)
        self._reasons[plan.at] = _CANCELS if plan.route is _Route.SERIES else _LARGE_THETA


class _Planner:
    """Chooses the terms of each cell from Lemma 15's bounds on them, and bounds what is left."""

    def __init__(
        self, modes: Modes, block: Block, cells: list[Index], others: Upper, tolerance: Floats
    ) -> None:
        self._modes, self._block, self._others, self._tolerance = modes, block, others, tolerance
        count = max(block.i_bar[-1] + 1, TERM_COUNTS[-1])
        beyond, self._theta = series_ends(modes, count)
        _, self._rectangle = rectangle(modes)
        self._whole = _with_flux(term_sizes(modes, [WHOLE], count)[:, 0])
        self._tails = self._whole[:, ::-1].running_sum()[:, ::-1] + beyond[:, None]
        factors = sorted({self._factor(cell, way) for cell in cells for way in (True, False)})
        sizes = term_sizes(modes, factors, block.i_bar[-1] + 1)
        self._heads = {factor: _with_flux(sizes[:, n]) for n, factor in enumerate(factors)}

    def _factor(self, cell: Index, missing: bool) -> Factor:
        kept = int(np.searchsorted(self._modes.numbers, self._block.n_bar[cell[2]], side="right"))
        return Factor(kept, self._block.k_bar[cell[1]] + 1 if kept else 1, missing)

    def routes(self, cell: Index) -> Iterator[_Plan]:
        """The best first. Quadrature is for a series that is long or cancels deeply."""
        series = self._plan(cell, _Route.SERIES)
        theta = (self._theta.log - series.tolerance).max()
        long = series.count > max(TERM_COUNTS[0], 2 * self._block.i_bar[cell[0]])
        if theta < 0:
            yield self._plan(cell, _Route.BOUND)
        if not long and series.depth <= _FLOAT_RANGE:
            yield series
        if theta <= _QUADRATURE_RANGE and self._rectangle - series.tolerance[0] <= _FLOAT_RANGE:
            yield self._plan(cell, _Route.QUADRATURE)
        yield series
        if theta < -_TOLERANCE:
            yield self._plan(cell, _Route.BOUND)

    def _plan(self, cell: Index, route: _Route) -> _Plan:
        kept, head = self._block.i_bar[cell[0]] + 1, self._factor(cell, route is _Route.SERIES)
        tolerance = self._tolerance[:, cell[0], cell[1], cell[2]]
        stop, rest = negligible_end(self._heads[head][:, :kept], tolerance)
        runs, terms = [Terms(head, 0, stop)], self._heads[head].log[:, :stop]
        if route is _Route.BOUND:
            rest = rest + self._theta
        if route is _Route.SERIES:
            small = (self._tails.log[:, kept:] <= tolerance[:, None]).all(axis=0)
            stop = kept + int(np.append(small, True).argmax())
            runs.append(Terms(WHOLE, kept, stop))
            terms = np.append(terms, self._whole.log[:, kept:stop], axis=1)
            rest = rest + self._tails[:, stop] if small.any() else Upper(np.full(2, np.inf))
        runs = [run for run in runs if run.stop > run.start]
        of_whole = self._whole.log[:, : runs[-1].stop if runs else 0]
        depths = (float((each - tolerance[:, None]).max(initial=0)) for each in (terms, of_whole))
        rest = rest + self._others[:, *cell]
        return _Plan((cell,), route, tuple(runs), rest, tolerance, *depths)


def _enclosures(
    modes: Modes, plans: list[_Plan], attempt: int
) -> Iterator[tuple[_Plan, int, tuple[float, float], int]]:
    """Theorem C, for plans of one route, on shared pieces: each error's ends, and their unit."""
    count, depth = max(plan.count for plan in plans), max(plan.depth for plan in plans)
    # Tuned: many terms, and deep cancellation, are cheaper at a higher degree than on more pieces.
    in_t = 20 + 4 * min(count // 64, 4) + 4 * int(np.clip((depth - _FLOAT_RANGE) / 4, 0, 8))
    in_x = min(math.ceil(math.sqrt(count * (depth + _SPARE_IN_X))), count - 1)
    least = np.min([plan.tolerance for plan in plans], axis=0)
    by_quadrature = plans[0].route is _Route.QUADRATURE
    quadrature = Quadrature(modes, Upper(least), in_t) if by_quadrature else None
    pieces, remainders = _mesh(modes, plans, in_t, quadrature)
    hopeful = [
        (plan, remainder + plan.rest, math.floor(plan.tolerance[0] / math.log(2)))
        for plan, remainder in zip(plans, remainders, strict=True)
        if (remainder.log <= plan.tolerance + _HOPELESS).all()
    ]
    if not hopeful or (quadrature and not quadrature.within_budget(pieces)):
        return
    hopeful.sort(key=lambda each: each[0].runs[:1])  # to share each factor's Taylor coefficients

    # Tuned: Arb's series lose about a bit for each order.
    lost = count + max(depth, *(plan.cancelled for plan in plans)) / math.log(2)
    bits = min(64 * math.ceil(2 + lost / 64), MAX_BITS) << attempt
    bits = min(bits, _MAX_HELD_BITS // (len(pieces) * (count + in_t)))
    expansion = Expansion(modes, pieces, count, (in_t, in_x), bits)
    # The flux of many terms oscillates so fast that the rod sees little of it: finer bins.
    singles = _SINGLE_MODES[min(attempt + (count > TERM_COUNTS[0]), len(_SINGLE_MODES) - 1)]
    finest = min(unit for _, _, unit in hopeful)
    theta = quadrature.polynomials(pieces, finest) if quadrature else None
    for first in range(0, len(hopeful), _CELLS_AT_ONCE):
        batch, fluxes = hopeful[first : first + _CELLS_AT_ONCE], []
        for plan, radius, unit in batch:
            scale = Upper.of(arb(2) ** -unit)
            error = expansion.of(plan.runs, unit, np.exp(plan.tolerance + scale.log + _ROUND_OFF))
            error = theta.scaled(finest - unit) - error if theta else error
            error = error.widened((radius * scale).as_floats())
            yield plan, 0, sup(error.theta, error.radius[:, 0]), unit
            yield plan, 1, sup(error.flux[..., None], error.radius[:, 1]), unit
            fluxes.append((error.flux, error.radius[:, 1]))
        flux, radii = map(np.array, zip(*fluxes, strict=True))
        rods = response(flux, radii, pieces, modes.problem.r_prime, singles)
        for (plan, _, unit), rod, rod_radius in zip(batch, *rods, strict=True):
            yield plan, 2, sup(rod[..., None], rod_radius), unit


def _with_flux(terms: Upper) -> Upper:
    """[quantity, i], from the temperature's terms."""
    return Upper.stack([terms, terms * (2 * np.arange(terms.log.size))])


def negligible_end(terms: Upper, tolerance: Floats) -> tuple[int, Upper]:
    """Where terms [quantity, i] may be cut; and [quantity], a bound on those that follow."""
    count = terms.log.shape[1]
    large = ~(terms.log <= tolerance[:, None] - math.log(count)).all(axis=0)
    stop = int(np.flatnonzero(large).max(initial=-1)) + 1
    return stop, Upper(terms.log[:, stop:].max(axis=1, initial=-np.inf)) * count


def _mesh(
    modes: Modes, plans: list[_Plan], degree: int, quadrature: Quadrature | None
) -> tuple[list[Piece], Iterator[Upper]]:
    """Halve the pieces, widest first, until this degree serves or the budget is spent.

    Also gives each plan's Taylor remainder, as [piece, quantity].
    """
    owners: dict[Terms, Floats] = {}
    for plan in plans:
        for run in plan.runs:
            allowed = min(plan.tolerance - [0, math.log(2 * run.stop)])
            owners[run] = min(owners.get(run, math.inf), allowed)
    runs, allowed = list(owners), np.array(list(owners.values()))
    taylor = TaylorRemainders(modes, runs, degree) if runs else None
    least = np.min([plan.tolerance for plan in plans], axis=0)

    def remainders(piece: Piece) -> Upper:
        return taylor.on(piece) if taylor else Upper(np.zeros(0))

    most = min(MAX_PIECES, _MAX_PRODUCTS // (max(plan.count for plan in plans) * (degree + 1)))
    waiting = deque(SIDES)
    done: dict[Piece, Upper] = {}
    while waiting:
        found = remainders(piece := waiting.popleft())
        serves = (found.log <= allowed).all() and (
            not quadrature or (quadrature.remainder(piece)[0].log <= least).all()
        )
        if serves or len(done) + len(waiting) + 2 > most or piece.half < _NARROWEST:
            done[piece] = found
        else:
            waiting += piece.halves()
    for _ in range(_FIRST_HALVINGS):
        del done[first := min(done, key=lambda piece: piece.left)]
        done |= {piece: remainders(piece) for piece in first.halves()}

    pieces = sorted(done, key=lambda piece: piece.left)
    columns = {run: n for n, run in enumerate(runs)}
    table = Upper.stack(done[piece] for piece in pieces)

    def total(plan: _Plan) -> Upper:
        parts = (table[:, columns[run], None] for run in plan.runs)
        return sum(parts, ZERO) * Upper.stack([ONE, Upper.of(2 * plan.count)])

    return pieces, map(total, plans)
