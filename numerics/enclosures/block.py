"""The enclosures of a block's cells: Theorem C.

A cell's error is written in one of two ways, each with finitely many terms and a proved rest:

    by the series    (terms i < N of φ_s (Y − P)) + (terms N ≤ i < M of φ_s Y)
    by quadrature    θ − (terms i < N of φ_s P)

Every choice here (the route, M, the pieces, degrees and bits) aims at a tolerance that comes from a
guess at the error. A poor choice makes an interval wide, never wrong. A cell that stays wide is
tried again, with its interval as a better guess.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from flint import arb

from ..blocks import LARGEST, SMALLEST, Block
from ..bounds.cell_bounds import applied_error, block_bounds, gain, mode_sum, state_amplitudes
from ..bounds.outward import ONE, ZERO, Upper, rigorous
from ..model.numbers import Floats
from ..model.problem import Problem, Unresolved, check_window
from ..model.states import InitialState
from .derivatives import WHOLE, Factor, Modes, series_ends, term_sizes
from .polynomials import SIDES, Piece, Polynomials, sup
from .quadrature import Quadrature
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
ATTEMPTS = 3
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
_FIRST_HALVINGS = 8
"""Tuned: the first piece is halved this often, since the rod answers a jump in flux as √t."""

OUT_OF_RANGE = f"the error is outside the range of a stored value, {SMALLEST:g} to {LARGEST:g}"
_NO_BOUND = "the series' terms are too large to be bounded usefully; try a longer R' or another s"
_MANY_MODES = f"more than the budget of {MODE_COUNTS[-1]} modes matter; try a longer τ"
_MANY_TERMS = f"more than the budget of {TERM_COUNTS[-1]} terms in i matter"
_MANY_PIECES = f"the error varies too fast for the budget of {MAX_PIECES} pieces of the window"
_CANCELS = "the terms cancel more deeply than the budget of precision allows"
_LARGE_THETA = "θ is too large for the budget of the contour, and its series is too long"

Index = tuple[int, ...]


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
    per_cell = 0.01 * float(np.mean(terms**1.5))
    return boxes * float(0.5 + terms[-1] ** 2) + math.prod(block.shape) * per_cell


@dataclass(frozen=True)
class _Plan:
    """How one cell's error is to be written."""

    cell: Index
    by_quadrature: bool
    runs: tuple[Terms, ...]
    rest: Upper
    """[quantity]: the modes and terms that are left out."""
    tolerance: Floats
    """[quantity], as logarithms."""
    depth: float
    """The logarithm of the largest term over the tolerance."""
    digits: float
    """The same for the terms of Y, which cancel in Y − P."""

    @property
    def count(self) -> int:
        return max((run.stop for run in self.runs), default=1)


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
        self._tried: dict[tuple[Index, bool], Floats] = {}
        """The last tolerance of each cell by each route. It is −inf if that is past the budget."""

    def narrow(self) -> set[str]:
        """Returns the reasons of the cells that stay wide."""
        try:
            check_window(self._block.r_prime)
            for attempt in range(ATTEMPTS):
                bounded = (self._guess < _LARGEST_LOG).all(axis=0)
                if (wanted := self._open() & bounded).any():
                    self._attempt(wanted, attempt)
        except Unresolved as reason:
            self._reasons[:] = str(reason)
        self._reasons[~self._open()] = OUT_OF_RANGE
        return set(self._reasons[(self._upper > TIGHT * self._lower).any(axis=0)])

    def _open(self) -> np.ndarray:
        """The cells with an interval that is wide, and could be narrower."""
        in_range = (self._upper > SMALLEST) & (self._lower < LARGEST)
        return (in_range & (self._upper > TIGHT * self._lower)).any(axis=0)

    def _attempt(self, wanted: np.ndarray, attempt: int) -> None:
        theta, flux, applied = self._guess.clip(math.log(SMALLEST) - 5) + _TOLERANCE
        tolerance = np.stack([theta, np.minimum(flux, applied - gain(self._block.r_prime).log)])
        modes, others = self._listed_modes(tolerance, wanted)
        enough = (others.log <= tolerance + _HOPELESS).all(axis=0)
        self._reasons[wanted & ~enough] = _MANY_MODES
        cells = [tuple(cell) for cell in np.argwhere(wanted & enough).tolist()]
        classes = defaultdict(list)
        for plan in (
            self._plans(modes, cells, others, tolerance) if cells and modes.numbers.size else ()
        ):
            terms = np.searchsorted(TERM_COUNTS, plan.count)
            classes[plan.by_quadrature, terms, plan.depth > _FLOAT_RANGE].append(plan)
        for plans in classes.values():
            self._compute(modes, plans, attempt)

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

    def _plans(
        self, modes: Modes, cells: list[Index], others: Upper, tolerances: Floats
    ) -> Iterator[_Plan]:
        """For each cell, the better route that has not been tried at this tolerance."""
        block, count = self._block, max(self._block.i_bar[-1] + 1, TERM_COUNTS[-1])
        beyond, whole = series_ends(modes, count)
        of_whole = _with_flux(term_sizes(modes, [WHOLE], count)[:, 0])
        tails = of_whole[:, ::-1].running_sum()[:, ::-1] + beyond[:, None]

        def factor(cell: Index, missing: bool) -> Factor:
            kept = int(np.searchsorted(modes.numbers, block.n_bar[cell[2]], side="right"))
            return Factor(kept, block.k_bar[cell[1]] + 1 if kept else 1, missing)

        factors = list({factor(cell, missing): 0 for cell in cells for missing in (True, False)})
        sizes = term_sizes(modes, factors, block.i_bar[-1] + 1)
        of_factor = {each: _with_flux(sizes[:, n]) for n, each in enumerate(factors)}

        def plan(cell: Index, by_quadrature: bool) -> _Plan:
            kept, head = block.i_bar[cell[0]] + 1, factor(cell, not by_quadrature)
            tolerance = tolerances[:, *cell]
            stop, rest = _negligible_end(of_factor[head][:, :kept], tolerance)
            runs, largest = [Terms(head, 0, stop)], of_factor[head].log[:, :stop]
            if not by_quadrature:
                small = (tails.log[:, kept:] <= tolerance[:, None]).all(axis=0)
                stop = kept + int(np.append(small, True).argmax())
                runs.append(Terms(WHOLE, kept, stop))
                largest = np.append(largest, of_whole.log[:, kept:stop], axis=1)
                rest = rest + tails[:, min(stop, count)]
            runs = [run for run in runs if run.stop > run.start]
            top = max((run.stop for run in runs), default=0)
            depth, digits = (
                float((each - tolerance[:, None]).max(initial=0))
                for each in (largest, of_whole.log[:, :top])
            )
            rest = rest + others[:, *cell]
            return _Plan(cell, by_quadrature, tuple(runs), rest, tolerance, depth, digits)

        for cell in cells:
            series = plan(cell, False)
            theta = (whole.log - series.tolerance).max()
            long = (
                series.count > max(TERM_COUNTS[0], 2 * block.i_bar[cell[0]])
                or series.depth > _FLOAT_RANGE
            )
            routes = (
                [False]
                if theta > _QUADRATURE_RANGE
                else [True, False]
                if long or theta < 0
                else [False, True]
            )
            for route in routes:
                found = plan(cell, True) if route else series
                last = self._tried.get((cell, route))
                if last is not None and not (found.tolerance < last - 1).any():
                    continue
                if found.count <= TERM_COUNTS[-1] and found.depth < _LARGEST_LOG:
                    self._tried[cell, route] = found.tolerance
                    yield found
                    break
                if self._reasons[cell] == _NO_BOUND:
                    self._reasons[cell] = _MANY_TERMS

    def _compute(self, modes: Modes, plans: list[_Plan], attempt: int) -> None:
        """Theorem C, for cells that share a route and their pieces."""
        count, depth = max(plan.count for plan in plans), max(plan.depth for plan in plans)
        in_t = 20 + 4 * min(count // 64, 4) + 4 * int(np.clip((depth - _FLOAT_RANGE) / 4, 0, 8))
        quadrature = None
        if plans[0].by_quadrature:
            quadrature = Quadrature(
                modes, Upper(np.min([p.tolerance for p in plans], axis=0)), in_t
            )
        pieces, remainders = _mesh(modes, plans, in_t, quadrature)

        hopeful = []
        for plan, remainder in zip(plans, remainders, strict=True):
            if (remainder.log <= plan.tolerance + _HOPELESS).all():
                hopeful.append((plan, remainder + plan.rest))
            else:
                self._give_up(plan, _MANY_PIECES)
        if not hopeful:
            return
        # Cells with one factor follow each other, and share its Taylor coefficients.
        hopeful.sort(key=lambda each: each[0].runs[:1])
        in_x = min(math.ceil(math.sqrt(count * (depth + 12))), count - 1)
        digits = max(max(plan.digits, plan.depth) for plan, _ in hopeful)
        bits = min(64 * math.ceil(2 + (count + 1.5 * digits) / 64), 2048) << attempt
        expansion = Expansion(modes, pieces, count, (in_t, in_x), bits)
        units = [math.floor(plan.tolerance[0] / math.log(2)) for plan, _ in hopeful]
        theta = quadrature and quadrature.polynomials(pieces, min(units))
        steepest = max(np.subtract(*self._guess[1:, *plan.cell]) for plan, _ in hopeful)
        singles = 32 * min(int(steepest > 4.5) + attempt + 1, 4)

        for first in range(0, len(hopeful), _CELLS_AT_ONCE):
            batch, found = slice(first, first + _CELLS_AT_ONCE), []
            for (plan, radius), unit in zip(hopeful[batch], units[batch], strict=True):
                shape, scale = (len(pieces), in_t + 1), Upper.of(arb(2) ** -unit)
                error = Polynomials(np.zeros((*shape, 1)), np.zeros(shape), np.zeros((shape[0], 2)))
                if plan.runs:
                    error = expansion.of(
                        plan.runs, unit, np.exp(plan.tolerance + scale.log + _ROUND_OFF)
                    )
                if theta:
                    error = theta.scaled(min(units) - unit) - error
                error = error.widened((radius * scale).as_floats())
                self._record(plan, 0, sup(error.theta, error.radius[:, 0]), unit)
                self._record(plan, 1, sup(error.flux[..., None], error.radius[:, 1]), unit)
                found.append((error.flux, error.radius[:, 1]))
                self._reasons[plan.cell] = _LARGE_THETA if theta else _CANCELS
            flux, radii = map(np.array, zip(*found, strict=True))
            rods = response(flux, radii, pieces, self._block.r_prime, singles)
            for (plan, _), unit, rod, radius in zip(
                hopeful[batch], units[batch], *rods, strict=True
            ):
                self._record(plan, 2, sup(rod[..., None], radius), unit)

    def _give_up(self, plan: _Plan, reason: str) -> None:
        self._reasons[plan.cell] = reason
        self._tried[plan.cell, plan.by_quadrature] = np.full(2, -np.inf)

    def _record(self, plan: _Plan, error: int, ends: tuple[float, float], unit: int) -> None:
        """Intersect the cell's interval with this one, which is in units of 2^unit."""
        at, (lower, upper) = (error, *plan.cell), np.ldexp(ends, unit)
        if lower >= SMALLEST:
            self._lower[at] = max(self._lower[at], min(lower, LARGEST))
        if upper <= LARGEST:
            self._upper[at] = min(self._upper[at], max(upper, SMALLEST))
        guess = math.log(max(ends[0], 1e-4 * ends[1])) + unit * math.log(2)
        self._guess[at] = min(guess, self._guess[at])


def _with_flux(terms: Upper) -> Upper:
    """[quantity, i], from the temperature's terms."""
    return Upper.stack([terms, terms * (2 * np.arange(terms.log.size))])


def _negligible_end(terms: Upper, tolerance: Floats) -> tuple[int, Upper]:
    """Where terms [quantity, i] may be cut; and [quantity], a bound on those that follow."""
    count = terms.log.shape[1]
    large = ~(terms.log <= tolerance[:, None] - math.log(count)).all(axis=0)
    stop = int(np.flatnonzero(large).max(initial=-1)) + 1
    return stop, Upper(terms.log[:, stop:].max(axis=1, initial=ZERO.log)) * count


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

    waiting, done = deque(SIDES), {}
    while waiting:
        found = remainders(piece := waiting.popleft())
        serves = (found.log <= allowed).all()
        serves = serves and (not quadrature or (quadrature.remainder(piece)[0].log <= least).all())
        if serves or len(done) + len(waiting) + 2 > MAX_PIECES or piece.half < _NARROWEST:
            done[piece] = found
        else:
            waiting += piece.halves()
    for _ in range(_FIRST_HALVINGS):
        del done[first := min(done, key=lambda piece: piece.left)]
        done |= {piece: remainders(piece) for piece in first.halves()}

    pieces, columns = (
        sorted(done, key=lambda piece: piece.left),
        {run: n for n, run in enumerate(runs)},
    )
    table = Upper.stack(done[piece] for piece in pieces)

    def total(plan: _Plan) -> Upper:
        parts = (table[:, columns[run], None] for run in plan.runs)
        return sum(parts, ZERO) * Upper.stack([ONE, Upper.of(2 * plan.count)])

    return pieces, map(total, plans)
