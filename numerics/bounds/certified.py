"""The cheapest orders whose proved bounds meet a tolerance for every θ₀ of norm 1.

Mode 0 alone gives the least ī, and the dropped modes alone the least n̄. Above those, an order only
makes room for the errors of the others, which stops paying once its own is 1% of the tolerance.
The own error of ī is that of all the modes kept, and can be far above mode 0's where τ is short.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from ..blocks import Block
from ..model.numbers import Floats
from ..model.problem import Unresolved
from .cauchy_kernels import Counts
from .cell_bounds import worst_bounds, worst_dropped_bounds
from .polygons import EARLY_SPLIT

_ONLY_MODE_0 = 1e6
"""A τ by which every other mode has gone."""
_ALL_TRIED = 300
"""Every k̄ up to this is tried. Past it, they are tried in steps of 5%, and then within a step."""


@dataclass(frozen=True)
class Certified:
    """Orders, and their proved bounds for every θ₀ of norm 1."""

    i_bar: int
    k_bar: int
    n_bar: int
    theta_bound: float
    applied_bound: float


def cheapest_certified(
    s: float, r_prime: float, tau: float, tol: float, limits: Sequence[int]
) -> Certified:
    """The fewest terms (ī+1)(k̄+1)(n̄+1) within `limits`. Raises `Unresolved` if no orders do."""

    def block(time: float, *axes: ArrayLike) -> Block:
        return Block(s, r_prime, time, *(tuple(np.ravel(axis).tolist()) for axis in axes))

    def in_i(i_bar: Counts) -> Floats:
        return np.maximum(*worst_bounds(block(_ONLY_MODE_0, i_bar, 0, 0))).ravel()

    def in_n(n_bar: Counts) -> Floats:
        return np.maximum(*worst_dropped_bounds(block(tau, 0, 0, n_bar))).ravel()

    i_bar, n_bar = (
        _worth_trying(in_i, "ī", limits[0], tol),
        _worth_trying(in_n, "n̄", limits[2], tol),
    )
    too_few = Unresolved(f"no k̄ up to {limits[1]:,} is enough for the modes that must be kept")
    if _outgrows_k(r_prime, tau, tol, int(n_bar[0]), limits[1]):
        raise too_few
    last = _last_useful_i(r_prime, tau, tol, int(n_bar[-1]), limits[0])
    i_bar = np.append(i_bar, np.arange(i_bar[-1] + 1, min(max(last, i_bar[-1] + 3), limits[0]) + 1))

    def cheapest(k_bar: Counts) -> Certified | None:
        theta, applied = worst_bounds(block(tau, i_bar, k_bar, n_bar))
        i, k, n = np.ix_(i_bar, k_bar, n_bar)
        terms = np.where(np.maximum(theta, applied) <= tol, (i + 1) * (k + 1) * (n + 1), np.inf)
        at = np.unravel_index(terms.argmin(), terms.shape)
        if terms[at] == np.inf:
            return None
        orders = int(i_bar[at[0]]), int(k_bar[at[1]]), int(n_bar[at[2]])
        return Certified(*orders, theta[at].item(), applied[at].item())

    for k_bar in _stages(limits[1]):
        if found := cheapest(k_bar):
            most = found.k_bar + 1 + found.k_bar // 4  # a lower ī or n̄ may pay for a higher k̄
            least = 0 if most <= _ALL_TRIED else int(0.94 * found.k_bar)
            most = most if most <= _ALL_TRIED else found.k_bar
            return cheapest(np.arange(least, min(most, limits[1]) + 1)) or found
    raise too_few


def _outgrows_k(r_prime: float, tau: float, tol: float, n: int, limit: int) -> bool:
    """Whether mode n's Taylor term past the last k̄ is over the tolerance, even at the early split.

    The search would take long to find that out, since its cost grows with n̄ ī k̄.
    """
    if n == 0:
        return False
    rate, cut = (math.pi * n) ** 2, limit + 1
    term = cut * (math.log(rate * EARLY_SPLIT) + math.log(r_prime)) - math.lgamma(cut + 1)
    return term - rate * tau > math.log(tol)


def _last_useful_i(r_prime: float, tau: float, tol: float, n_bar: int, limit: int) -> int:
    """The last ī at which a kept mode's cosine leaves a remainder above 1% of the tolerance."""
    i, rates = np.arange(1, limit + 1), (np.pi * np.arange(1, n_bar + 1)[:, None]) ** 2
    with np.errstate(over="ignore"):
        remainders = i * np.log(rates) - rates * tau - gammaln(2 * i)  # of the flux, as logarithms
    allowed = math.log(tol) - math.log(100 * (n_bar + 1)) - math.log1p(r_prime)
    return int(i[(remainders > allowed).any(axis=0)].max(initial=0))


def _stages(limit: int) -> list[Counts]:
    """Ever higher orders, so that the usual case costs least."""
    sparse = np.unique(np.geomspace(_ALL_TRIED, max(limit, _ALL_TRIED), 40).round().astype(int))
    stages = np.arange(80), np.arange(80, _ALL_TRIED), sparse
    return [stage[stage <= limit] for stage in stages if stage[0] <= limit]


def _worth_trying(own: Callable[[Counts], Floats], symbol: str, limit: int, tol: float) -> Counts:
    """From the first order whose own error meets the tolerance, until that is 1% of it."""
    least = np.inf
    for orders in _stages(limit):
        errors = own(orders)
        if (met := np.flatnonzero(errors <= tol)).size:
            start = orders[met[0] - 1] + 1 if met[0] else orders[0]
            orders = np.arange(start, min(orders[met[0]] + 40, limit) + 1)
            errors = own(orders)
            ample = np.append(errors <= tol / 100, True).argmax()
            return orders[: ample + 1][errors[: ample + 1] <= tol]
        least = min(least, errors.min())
    reach = f"at best {least:.2g}" if least < np.inf else "over 1e300"
    raise Unresolved(f"up to {symbol} = {limit:,}, the bound on what {symbol} cuts off is {reach}")
