"""The cheapest orders whose proved bounds meet a tolerance for one θ₀.

A coarse grid of orders is searched first, and then every order near its best. The search only
chooses: whatever it returns has the bounds of Theorem A.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..blocks import Block, Cell
from ..bounds.cell_bounds import block_bounds, worst_dropped_bounds
from ..model.problem import Problem, Unresolved

_STAGES = 100, 400, math.inf
"""The highest ī and k̄ of each coarse grid, so that the usual case costs least."""
_DENSE = 48
"""The most values of one order on a fine grid."""

Axis = tuple[int, ...]


@dataclass(frozen=True)
class Bounded:
    """A cell, and its `theta_bound`, `control_bound` and `applied_bound`."""

    cell: Cell
    bounds: dict[str, float]

    @property
    def error(self) -> float:
        """The larger of the series' and the rod's."""
        return max(self.bounds["theta_bound"], self.bounds["applied_bound"])

    @property
    def orders(self) -> tuple[int, int, int]:
        return self.cell.i_bar, self.cell.k_bar, self.cell.n_bar


def cheapest_orders(problem: Problem, tol: float, limits: Sequence[int]) -> Bounded:
    """The fewest terms (ī+1)(k̄+1)(n̄+1) within `limits`. Raises `Unresolved` if no orders do."""
    n_bar = _ladder(_last_useful_mode(problem, tol, limits[2]))
    for stage in _STAGES:
        i_bar, k_bar = (_ladder(int(min(stage, limit))) for limit in limits[:2])
        if (best := best_of(problem, (i_bar, k_bar, n_bar), tol)).error <= tol:
            break
    else:
        reach = f"{best.error:.2g}, at {best.orders}" if best.error < math.inf else "over 1e300"
        raise Unresolved(
            f"no orders up to (ī, k̄, n̄) = {tuple(limits)} are proved to meet it: the least bound "
            f"is {reach}; try a longer R' or τ, or an s nearer 1.6"
        )
    for share in 0.35, 0.05, 0.01:
        axes = [
            _around(order, share, most) for order, most in zip(best.orders, limits, strict=True)
        ]
        if (nearby := best_of(problem, axes, tol)).error <= tol:
            best = nearby
        if all(len(axis) == axis[-1] - axis[0] + 1 for axis in axes):
            break
    return best


def best_of(problem: Problem, axes: Sequence[Axis], tol: float = math.inf) -> Bounded:
    """The cheapest cell on these axes that meets `tol`, or else the one that comes nearest."""
    group = problem.s, problem.r_prime, problem.tau
    bounds = block_bounds(problem.state, Block(*group, *axes), worst_case=False)
    error = np.maximum(bounds["theta_bound"], bounds["applied_bound"])
    i, k, n = np.ix_(*axes)
    terms = np.where(error <= tol, (i + 1) * (k + 1) * (n + 1), np.inf)
    at = np.unravel_index(np.lexsort([error.ravel(), terms.ravel()])[0], error.shape)
    cell = Cell(*group, *(axis[j] for axis, j in zip(axes, at, strict=True)))
    return Bounded(cell, {name: float(values[at]) for name, values in bounds.items()})


def _last_useful_mode(problem: Problem, tol: float, limit: int) -> int:
    """The first n̄ past which all modes together are worth under 1% of the tolerance."""
    limit = int(min(limit, problem.state.mode_count - 1))
    for most in min(15, limit), min(127, limit), limit:
        block = Block(problem.s, problem.r_prime, problem.tau, (0,), (0,), tuple(range(most + 1)))
        dropped = np.maximum(*worst_dropped_bounds(block)).ravel()
        if (ample := np.flatnonzero(dropped <= tol / 100 / (problem.state.l2 or 1))).size:
            return int(ample[0])
    return limit


def _ladder(most: int) -> Axis:
    """From 0 to `most` in steps of a quarter."""
    return tuple(sorted({0, *(min(round(1.25**j), most) for j in range(40))}))


def _around(order: int, share: float, limit: int) -> Axis:
    reach = 3 + int(share * order)
    near = np.linspace(max(order - reach, 0), min(order + reach, limit), _DENSE)
    return tuple(sorted({order, *near.round().astype(int).tolist()}))
