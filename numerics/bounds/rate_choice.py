"""Which rates to state the constants for. The choice is no part of the proof.

Rates are rounded down and C up, so that the constants in print are the ones that are proved.
"""

import math
from dataclasses import dataclass

import numpy as np

from flatheat.basics.digits import round_down, round_up, shortest_decimal

from ..model.numbers import Floats
from .constants import allowed, constant_in_i, constant_in_k, constant_in_n, log10_constant

_ORDERS = np.arange(2.0, 100, 4)
"""The middles of 25 equal parts of the orders up to 100."""
_MODES = np.arange(101.0)


@dataclass(frozen=True)
class Constants:
    """Our theorem's constants, which are proved for every θ₀ and all orders.

    The error is at most 10^log10_C (e^(−C1 ī ln ī) + e^(−C2 k̄) + e^(−C3 n̄²)) ‖θ₀‖.
    """

    log10_C: float
    C1: float
    C2: float
    C3: float


def rate_limits(s: float, r_prime: float, tau: float) -> tuple[float, float, float]:
    """For Theorem B: C₁ and C₂ must be below theirs, and C₃ may reach its own."""
    ratio = (shortest_decimal(tau) / shortest_decimal(r_prime)).ln()
    return float(2 - shortest_decimal(s)), float(ratio), math.pi**2 * tau


def paper_limits(s: float, r_prime: float, tau: float) -> tuple[float, float, float]:
    """The paper's proof needs each rate below these, and gives no C."""
    first, second, _ = rate_limits(s, r_prime, tau)
    return first, second, math.pi**2 * (tau - r_prime)


def proved_constants(
    s: float, r_prime: float, tau: float, rates: tuple[float, float, float] | None = None
) -> tuple[Constants, Constants]:
    """For Theorem 4 and for Corollary 3. It needs R' < τ, and rates that `allowed` accepts."""
    found = []
    for statement in range(2):
        c1, c2, c3 = rates or _best_rates(s, r_prime, tau, statement)
        if not all(allowed(s, r_prime, tau, (c1, c2, c3))):
            raise ValueError(f"the proof does not cover the rates {c1}, {c2}, {c3}")
        log10 = float(log10_constant(s, r_prime, tau, c1, c2)[statement])
        found.append(Constants(round_up(log10, 5), c1, c2, c3))
    return found[0], found[1]


def _best_rates(s: float, r_prime: float, tau: float, statement: int) -> tuple[float, float, float]:
    """The rates whose envelope has the least mean logarithm over all orders up to 100."""
    most_1, most_2, most_3 = rate_limits(s, r_prime, tau)
    # Near the end of float64's range, π²τ has too few digits to be rounded down.
    c3 = round_down(min(most_3, 1e300) * (1 - 1e-12), 5) if tau > 1e-300 else tau
    in_n = constant_in_n(s, r_prime, tau).log[statement]
    first = most_1 * np.append(np.geomspace(1e-12, 0.03, 12), np.linspace(0.06, 0.98, 24))
    second = most_2 * (1 - np.geomspace(0.99, 1e-4, 14))
    for _ in range(3):
        first, second = (np.unique([round_down(c, 4) for c in axis]) for axis in (first, second))
        in_i = constant_in_i(s, r_prime, tau, first).log[statement]
        in_k = constant_in_k(s, r_prime, tau, second).log[statement]
        log_c = np.nan_to_num(np.maximum(np.maximum.outer(in_i, in_k), in_n), nan=1e308)
        mean = log_c - log_c.min() + _mean_log_envelope(first, second, c3)
        i, k = np.unravel_index(mean.argmin(), mean.shape)
        best = float(first[i]), float(second[k]), c3
        first, second = _around(first, int(i)), _around(second, int(k))
    return best


def _around(axis: Floats, j: int) -> Floats:
    return np.append(np.linspace(axis[max(j - 1, 0)], axis[min(j + 1, axis.size - 1)], 8), axis[j])


def _mean_log_envelope(first: Floats, second: Floats, c3: float) -> Floats:
    """[C₁, C₂], for C = 1. Every n̄ whose term is negligible is counted in one go."""
    in_i, in_k = -np.outer(first, _ORDERS * np.log(_ORDERS)), -np.outer(second, _ORDERS)
    both = np.exp(in_i[:, None, :, None]) + np.exp(in_k[None, :, None, :]) + 1e-300
    in_n = np.exp(-min(c3, 1e3) * _MODES**2)
    in_n = in_n[in_n > 1e-3 * both.min()]
    total = (_MODES.size - in_n.size) * np.log(both).mean(axis=(2, 3))
    return (total + sum(np.log(both + term).mean(axis=(2, 3)) for term in in_n)) / _MODES.size
