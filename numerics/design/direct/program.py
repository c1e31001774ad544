"""One convex program: the least effort with |f + A u| ≤ level at some points, within the limits.

As it stands the program is hopeless for a solver: terms of size 1 must cancel to the tolerance,
which may be 1e-12. So A, scaled, is split as U S Vᵀ, and the final temperatures get unknowns w of
their own, in units of the tolerance:

    S Vᵀ y − w = −Uᵀ f,    |U w + (f − U Uᵀ f)| ≤ 1.

Each equation is divided by its singular value if that is over 1, which leaves all rows of size 1.
"""

from dataclasses import dataclass, field, replace

import clarabel
import numpy as np
from scipy import sparse

from ...model.numbers import Floats
from ..request import DesignRequest
from ..rod import EPS
from .limits import LimitRows
from .transfer import Transfer

_NEGLIGIBLE = 1e-6
"""A singular value, in tolerances per typical flux, under which a direction has no effect."""

_FAR = 1e7
"""A limit of this many typical fluxes is not shown to the solver, whose scaling it would spoil."""

_ROUNDINGS = 40
"""About what the residual's check allows for round-off, in units of EPS of the terms it sums."""

_TIE_BREAK = 1e-3
"""The weight of ‖u‖₂² beside the peak. It keeps the flux still where the peak does not care.
Tuned."""

_OFF = (1e-4, 1e-6, 1e-8)
"""Shares of the peak under which a value is taken for none, tried in this order. Tuned."""

_NO_ROWS = LimitRows()


@dataclass(frozen=True, eq=False)
class Answer:
    u: Floats | None
    """In the equation's unit. None if the solver found no flux."""
    x: Floats
    multipliers: Floats
    """One for each point x, positive where the rod ends too cold. Their scale means nothing."""
    rows: LimitRows = _NO_ROWS
    row_multipliers: Floats = field(default_factory=lambda: np.zeros(0))
    """One for each of the rows, none negative, on the same scale."""


def solve(
    request: DesignRequest,
    transfer: Transfer,
    x: Floats,
    level: float,
    on_the_way: LimitRows = _NO_ROWS,
) -> Answer:
    """The flux of least effort that ends within `level` of zero at the points x."""
    (low, high), rest = request.limits, request.heater.rest / request.rod.flux_unit
    free, matrix = transfer.at(x)
    count = matrix.shape[1] - (0 if transfer.held else 2)  # Joined samples end with a pause.
    free = (free + rest * matrix[:, count:].sum(axis=1)) / level
    mass = transfer.mass[:count, :count]
    matrix, scale = matrix[:, :count] / level, np.sqrt(mass.diagonal())
    typical = max(_typical_flux(free, matrix / scale), abs(rest))
    typical = min(typical, max(-low, high)) or 1.0
    scale = np.maximum(scale, typical / _largest_fluxes(x, free, matrix, (low, high)))
    matrix = matrix * (typical / scale)

    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    rank = max(1, int(np.sum(singular > max(_NEGLIGIBLE, EPS * singular[0]))))
    left, singular, right = left[:, :rank], singular[:rank], right[:rank]
    along, divisor = left.T @ free, np.maximum(singular, 1)
    across = free - left @ along

    # The unknowns are y = scale·u/typical, then w, then the peak.
    peak = request.objective == "peak"
    rows = [
        ([right * (singular / divisor)[:, None], np.diag(-1 / divisor), None], -along / divisor),
        ([None, left, None], 1 - across),
        ([None, -left, None], 1 + across),
        ([None, None, -np.ones((1, 1))], np.array([-abs(rest) / typical])),
    ]
    for sign, limit in ((1, high / typical), (-1, -low / typical)):
        if limit < _FAR:
            size = np.maximum(1, scale * abs(limit))
            rows.append(([sparse.diags_array(sign / size), None, None], scale * limit / size))
        if peak:
            size = np.maximum(1, scale)
            column = -(scale / size)[:, None]
            rows.append(([sparse.diags_array(sign / size), None, column], np.zeros(count)))
    span = request.rod.size or level
    way = on_the_way.matrix.reshape(-1, transfer.forced.shape[1]) / span
    if way.size:
        room = on_the_way.room / span - rest * way[:, count:].sum(axis=1)
        rows.append(([way[:, :count] * (typical / scale), None, None], room))
    square = (mass / scale[:, None] / scale) * (_TIE_BREAK if peak else 1)
    cost = sparse.block_diag([square, sparse.csc_array((rank + 1, rank + 1))])
    found, duals, solved = _clarabel(cost, rows, dense=bool(way.size))

    hot, cold = duals[rank : rank + 2 * x.size].reshape(2, -1)
    # The equations' own multipliers are the accurate ones along the strong directions.
    multipliers = cold - hot - left @ (left.T @ (cold - hot) + duals[:rank] / divisor)
    unsolved = Answer(
        None, x, multipliers, on_the_way, duals[duals.size - len(way) :] * level / span
    )
    if not solved:
        return unsolved
    top = found[-1] if peak else np.inf
    box = scale * max(low / typical, -top), scale * min(high / typical, top)
    y = _polished(found[:count], box, matrix, left @ found[count:-1] + across - free)
    round_off = _ROUNDINGS * EPS * (abs(free) + abs(matrix) @ abs(y))
    if not (abs(free + matrix @ y) + round_off).max() < 2:  # past what float64 can solve
        return unsolved
    if not rest:
        y = _switched_off(y, abs(y / scale), box, matrix, _OFF if 0 in (low, high) else _OFF[1:])
    return replace(unsolved, u=np.r_[typical * y / scale, [rest] * (0 if transfer.held else 2)])


def _typical_flux(free: Floats, matrix: Floats) -> float:
    """Roughly the root mean square of the answer without limits, by ridge regression."""
    left, singular, _ = np.linalg.svd(matrix, full_matrices=False)
    along = left.T @ free
    ridges = singular[0] * np.geomspace(1e4, EPS, 120)[:, None]
    fluxes = along * singular / (singular**2 + ridges**2)
    misses = abs(free - (fluxes * singular) @ left.T).max(axis=1)
    return float(np.linalg.norm(fluxes[np.argmax(misses <= max(1, 1.01 * misses.min()))]))


def _largest_fluxes(x: Floats, free: Floats, matrix: Floats, limits: tuple[float, float]) -> Floats:
    """A bound on each |u_j|, to scale it by.

    Heat at any time leaves x = 1 warmer than x = 0. So a heater that cannot undo it, by going far
    the other way, must keep its late values as small as the tolerance.
    """
    near, far = x.argmax(), x.argmin()
    tilt = np.maximum(matrix[near] - matrix[far], EPS * abs(matrix[near]))
    tilt = np.maximum(tilt, 1e-100)  # With losses, an early flux leaves nothing at all.
    largest = np.full(tilt.size, np.inf)
    for limit in filter(np.isfinite, limits):
        allowed = 2 + abs(free[near] - free[far] + limit * tilt.sum())
        largest = np.minimum(largest, abs(limit) + allowed / tilt)
    return largest


def _clarabel(cost: sparse.sparray, rows: list, dense: bool) -> tuple[Floats, Floats, bool]:
    """Minimise ½ zᵀ·cost·z + z[−1]. The first of the rows are equations, the rest upper bounds."""
    blocks = [[b if b is None else sparse.coo_array(b) for b in row] for row, _ in rows]
    bounds, equations = np.concatenate([bound for _, bound in rows]), rows[0][1].size
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter, settings.max_threads = False, 200, 1
    settings.direct_solve_method = "faer" if dense else "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = 1e-7
    # Where the rod nearly gets there alone, the solver can break down just short of that gap. Its
    # last flux still serves, since the residual and the dual bound are established elsewhere.
    settings.reduced_tol_gap_rel = 5e-3
    settings.tol_feas = 1e-9
    settings.static_regularization_constant = 1e-13  # The default stalls it on large multipliers.
    solution = clarabel.DefaultSolver(
        sparse.triu(cost, format="csc"),
        np.r_[np.zeros(cost.shape[0] - 1), 1.0],
        sparse.block_array(blocks, format="csc"),
        bounds,
        [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(bounds.size - equations)],
        settings,
    ).solve()
    solved = str(solution.status) in ("Solved", "AlmostSolved")
    return np.array(solution.x), np.nan_to_num(solution.z), solved


def _polished(y: Floats, box: tuple[Floats, Floats], matrix: Floats, wanted: Floats) -> Floats:
    """y inside its box, with matrix @ y as the solver meant it to be.

    The solver's own error of 1e-9 can be many tolerances. Each value takes a share of the
    correction in proportion to its room, so that those at a limit stay there.
    """
    y = np.clip(y, *box)
    for _ in range(4):
        defect = wanted - matrix @ y
        if abs(defect).max() < 1e-5:
            break
        room = np.minimum(np.minimum(y - box[0], box[1] - y), 0.01)
        left, singular, right = np.linalg.svd(matrix * room, full_matrices=False)
        ridge = 1e-3 + EPS * singular[0]  # Mending 1e-3 tolerances is worth all the room.
        change = (left.T @ defect * singular / (singular**2 + ridge**2)) @ right
        y = np.clip(y + room * change, *box)
    return y


def _switched_off(
    y: Floats, sizes: Floats, box: tuple[Floats, Floats], matrix: Floats, shares: tuple[float, ...]
) -> Floats:
    """y with exact zeros where the solver, which keeps off its bounds, left next to no flux.

    The other values make up for them, if a small change does that.
    """
    for share in shares:
        off = sizes < share * sizes.max()
        if not off.any():
            break
        closed = np.where(off, 0, box[0]), np.where(off, 0, box[1])
        new = _polished(y, closed, matrix, matrix @ y)
        if abs(matrix @ (new - y)).max() < 1e-3 and abs(new - y).max() < 1e-3 * abs(y).max():
            return new
    return y
