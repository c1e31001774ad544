"""The functions that the series differentiates, and bounds on their derivatives: Lemmas 14 and 15.

Each is φ_s·F. With Y = Σ a_n e^(−μσ) over the listed modes, and P the Taylor polynomial that a cell
keeps of it, the factor F is P or Y − P.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import arb, ctx

from ..bounds.amplitudes import amplitude_of
from ..bounds.cauchy_kernels import Counts, inverse_factorials, kappa
from ..bounds.one_mode import eigenvalues, integrals, on_first_side, taylor_terms
from ..bounds.outward import ONE, ZERO, Interval, Upper, exact
from ..bounds.panels import Panels, contours, scale_of
from ..model.problem import Problem, Unresolved
from .polynomials import SIDES, Piece

_CANCELLED_BITS = 1400
"""Added for a coefficient that cancels, as in the bounds on its size."""


class Factor(NamedTuple):
    """P, the first `cut` powers of σ in the first `kept` listed modes; or Y − P if `missing`."""

    kept: int
    cut: int
    missing: bool


WHOLE = Factor(0, 1, True)
"""Y itself."""


@dataclass(frozen=True, eq=False)
class Modes:
    """The modes of θ₀ that are computed. Theorem A bounds the error of the others."""

    problem: Problem
    numbers: Counts
    sizes: Upper
    """At least |a_n|."""

    @cached_property
    def rates(self) -> Interval:
        """μ = n²π²R'."""
        return eigenvalues(self.numbers) * exact(self.problem.r_prime)

    def powers(self, orders: Counts) -> Upper:
        """[order, mode]: μ^order."""
        rates = Upper(np.where(self.numbers, Upper.of(self.rates).log, ZERO.log))
        return rates ** orders[:, None]

    def decayed(self, real_part: Interval) -> Upper:
        """[…, mode]: |a_n e^(−μw)| where Re w lies in this range."""
        return self.sizes * Upper.exp(-self.rates * real_part[..., None])

    def balls(self) -> list[tuple[arb, arb]]:
        """Each a_n and μ, at Arb's present precision."""
        problem, bits, found = self.problem, ctx.prec, []
        for n in self.numbers.tolist():
            amplitude = amplitude_of(problem.state, n, bits + 64)
            if amplitude.rel_accuracy_bits() < bits:
                amplitude = amplitude_of(problem.state, n, bits + _CANCELLED_BITS)
            rate = (arb.pi() * n) ** 2
            decay = (-rate * exact(problem.tau)).exp()
            found.append((amplitude * decay, rate * exact(problem.r_prime)))
        return found

    def contours(self, terms: int) -> list[Panels]:
        found = contours(self.problem.s, self.problem.r_prime, terms)
        if not found:
            raise Unresolved("s is too near 1 for a contour to pass between the step's poles")
        return found

    def term_weights(self, orders: Counts) -> Upper:
        """κ_i a^i, which turns Taylor coefficient i into term i of the series at x = 1."""
        return kappa(orders) * Upper.of(scale_of(self.problem.r_prime)) ** orders


def real_parts(panels: Panels, side: int) -> Interval:
    """Where F is taken on each panel: side 1 has the mirrored contour."""
    return 1 - panels.real_part if side else panels.real_part


class Derivatives:
    """Bounds on the Taylor coefficients of φ_s·F, for several F and the orders below `count`."""

    def __init__(self, modes: Modes, factors: Sequence[Factor], count: int) -> None:
        def at_highest_order(panels: Panels) -> float:
            return float(np.fmin((panels.mass * Upper.of(panels.rho) ** count).sum().log, np.inf))

        self.modes, self._panels = modes, min(modes.contours(count), key=at_highest_order)
        self._kept, self._cuts, self._missing = map(np.array, zip(*factors, strict=True))
        moments = (modes.sizes * modes.powers(self._cuts)).running_sum()
        self._moments = moments[np.arange(len(factors)), self._kept]
        """[factor]: Σ |a_n| μ^K over the modes kept."""
        self._on_panels = [
            self._whole_modes(modes.decayed(real_parts(self._panels, side)))
            + self._moments * taylor_terms(self._panels.moduli[side][:, None], self._cuts)
            for side in range(2)
        ]

    def on(self, piece: Piece, orders: Counts) -> Upper:
        """Lemma 14: [order, factor], the sup over the piece of |(φ_s F)^(m)|/m!."""
        with_step = self.with_step(piece, orders)
        return with_step if piece.side else with_step + self.without_step(piece, orders)

    def with_step(self, piece: Piece, orders: Counts) -> Upper:
        """Lemma 14a: of ψF on side 0 and φ_s F on side 1, by Cauchy's formula."""
        near, across = piece.from_its_end(), self._panels.real_part
        gap = np.maximum((across - near.right).low, (near.left - across).low).clip(0)
        gap[0] = 0  # Lemma 4 scales the tip's height alone
        heights = self._panels.vertices.imag
        lowest = np.minimum(heights, np.append(heights[0], heights[:-1]))
        nearness = Upper.of(1 / Interval.exactly(gap).hypot(Interval.exactly(lowest)))
        kernel = self._panels.mass * nearness ** (orders[:, None] + 1)
        return kernel @ self._on_panels[piece.side]

    def without_step(self, piece: Piece, orders: Counts) -> Upper:
        """Lemma 14b: of F itself."""
        each = self.modes.decayed(Interval.exactly(piece.left)) * self.modes.powers(orders)
        spare = self._cuts - orders[:, None]
        by_next_term = self._moments * taylor_terms(Upper.of(piece.right), spare.clip(0))
        rests = np.where(spare > 0, by_next_term.log, each.running_sum()[:, self._kept].log)
        return (self._whole_modes(each) + Upper(rests)) * inverse_factorials(orders)[:, None]

    def _whole_modes(self, each: Upper) -> Upper:
        """From […, mode] to […, factor]. Y − P has the dropped modes whole, and P the kept ones."""
        dropped = each[..., ::-1].running_sum()[..., ::-1]
        kept = each.running_sum()
        return Upper(
            np.where(self._missing, dropped.log[..., self._kept], kept.log[..., self._kept])
        )


def term_sizes(modes: Modes, factors: Sequence[Factor], count: int) -> Upper:
    """Lemma 15a: [i, factor], the sup over the window of term i of the temperature."""
    orders, derivatives = np.arange(count), Derivatives(modes, factors, count)
    largest = Upper.stack(derivatives.on(side, orders) for side in SIDES).largest()
    return largest * modes.term_weights(orders)[:, None]


def series_ends(modes: Modes, count: int) -> tuple[Upper, Upper]:
    """Lemma 15b: [quantity] for the terms i ≥ `count` of φ_s Y, and the same for all its terms."""
    first, r_prime = np.array([count]), modes.problem.r_prime
    found = integrals(modes.contours(count), r_prime, first, modes.numbers, first)
    next_term = Upper.of(eigenvalues(modes.numbers)) ** count * inverse_factorials(2 * first)
    tail = found.tail[:, :2, 0] + on_first_side(Upper.stack([next_term, next_term * (2 * count)]))
    whole = found.whole[:, :2] + on_first_side(Upper.stack([ONE, ZERO])[:, None])
    return (tail.largest() * modes.sizes).sum(), (whole.largest() * modes.sizes).sum()
