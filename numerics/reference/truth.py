"""One cell's solutions and errors at any point, with every sum checked for convergence."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import count, islice

import numpy as np
from mpmath import mp, mpf

from ..blocks import Cell
from ..model.problem import TruncatedProblem, too_many_modes
from ..model.states import InitialState, StateLike
from . import formulas
from .formulas import Jet, Modes, decimal
from .hankel import exact_rows, log_step_term, still_distance
from .precision import Accuracy, accurately, add, in_time, to_tolerance

ThetaAndFlux = list[mpf]
"""θ at each x that was asked for, and then the flux."""
Evaluator = Callable[..., ThetaAndFlux]
"""One of the methods of `Truth`."""

MAX_MODES = 2000
_LONGEST_SERIES = 300
"""Past this many terms the contour integral is cheaper."""


class Truth:
    """One cell's solutions and errors at any point, in mpmath, to the digits that you ask for.

    mpmath's precision is global, so use one thread at a time.

    Parameters
    ----------
    state
        The initial temperature θ₀, in any form that `as_state` takes. The attribute `state` is the
        `InitialState` made of it, whose `note` says if a function was sampled.
    s
        The Gevrey order of the step, strictly between 1 and 2.
    r_prime, tau
        How long the control lasts, and when it starts, in units of L²/α.
    i_bar, k_bar, n_bar
        The last power x^2i, the last power of t − τ, and the last cosine mode of θ₀ that are kept.

    Raises
    ------
    ValueError
        If a parameter is out of range, or `state` cannot be read.

    Notes
    -----
    `exact`, `truncated`, `error` and `delta` take the same arguments. `sigma` is (t − τ)/R', from 0
    to 1, and `xs` lists positions in [0, 1]. Each returns a list of `mpf`: the temperature at each
    position, and then the gradient at x = 1. That has `digits` correct digits of its largest entry,
    or of `scale` if that is larger. A sum that does not converge raises `Unresolved`.

    Examples
    --------
    >>> truth = Truth("step", s=1.6, r_prime=0.2, tau=0.3, i_bar=40, k_bar=30, n_bar=5)
    >>> theta, u = truth.truncated(0.25, [1.0])
    >>> print(mp.nstr(u, 12))
    6.12037232623
    """

    def __init__(
        self,
        state: StateLike,
        s: float,
        r_prime: float,
        tau: float,
        i_bar: int,
        k_bar: int,
        n_bar: int,
    ) -> None:
        given = TruncatedProblem(state, s, r_prime, tau, i_bar, k_bar, n_bar)
        self.state = given.state
        self.cell = Cell(given.s, given.r_prime, given.tau, given.i_bar, given.k_bar, given.n_bar)
        # The variables share their terms at a point: one table for each factor, σ and precision.
        self._known_terms: Callable[..., dict[int, mpf]] = lru_cache(64)(lambda *key: {})

    def exact(
        self, sigma: float, xs: Sequence[float], digits: int = 15, scale: float = 0
    ) -> ThetaAndFlux:
        """The untruncated θ at each of `xs`, and then u. The class explains the arguments."""
        accuracy = Accuracy(digits, scale)
        return accurately(lambda: self._tail(0, sigma, tuple(xs), accuracy), accuracy)

    def truncated(
        self, sigma: float, xs: Sequence[float], digits: int = 15, scale: float = 0
    ) -> ThetaAndFlux:
        """The truncated θ̄ at each of `xs`, and then ū. The class explains the arguments."""
        accuracy = Accuracy(digits, scale)
        return accurately(lambda: self._head(self._kept, sigma, tuple(xs)), accuracy)

    def delta(
        self, term: int, sigma: float, xs: Sequence[float], digits: int = 15, scale: float = 0
    ) -> ThetaAndFlux:
        """The part of `error` from cutting the series in i, k or n, if `term` is 1, 2 or 3."""
        if term not in (1, 2, 3):
            raise ValueError(f"term is {term!r}; the proof has the terms 1, 2 and 3")
        accuracy = Accuracy(digits, scale)
        return accurately(lambda: self._delta(term, sigma, tuple(xs), accuracy), accuracy)

    def error(
        self, sigma: float, xs: Sequence[float], digits: int = 15, scale: float = 0
    ) -> ThetaAndFlux:
        """θ − θ̄ at each of `xs`, and then u − ū. The class explains the arguments."""
        accuracy, xs = Accuracy(digits, scale), tuple(xs)

        def compute() -> ThetaAndFlux:
            # Δ₂ + Δ₃, regrouped: a dropped mode's two halves can cancel by thousands of digits.
            parts = self._kept_past_k, self._dropped_whole
            rest = add(*(self._head(part, sigma, xs) for part in parts))
            return self._tail(self.cell.i_bar + 1, sigma, xs, accuracy, rest)

        return accurately(compute, accuracy)

    def truncated_term(self, order: int, sigma: float, digits: int) -> mpf:
        """The series' term of this `order` at x = 1, which is ȳ^(order)/(2·order)!."""
        orders = range(order, order + 1)
        return accurately(lambda: self._terms(self._kept, sigma, orders), Accuracy(digits))[0]

    def least_flux(self, sigma: float, order: int) -> mpf:
        """A lower bound on sup|u| from one derivative at `sigma`, whose `order` i is 2 or more.

        y − Y is the convolution of u with g(t) = (2/√(πt)) Σ_(j≥0) e^(−(2j+1)²/4t). On the circle
        |z − t| = t/2, Re 1/z ≥ 2/3t, so |g(z)| ≤ 1.6 (1/√t + 1.09) e^(−1/6t). By Cauchy's estimate
        and an integral over t, the i-th derivative of y − Y is at most i! (i−1)! 12^i sup|u|.
        """

        def driven() -> list[mpf]:
            (term,) = self._terms(self._whole, sigma, range(order, order + 1))
            free = self._whole(decimal(self.cell.r_prime) * mpf(sigma), order)[order]
            return [term * mp.factorial(2 * order) / mp.factorial(order) - free]

        return abs(accurately(driven, Accuracy(5))[0]) / (mp.factorial(order - 1) * 12**order)

    def _delta(
        self, term: int, sigma: float, xs: tuple[float, ...], accuracy: Accuracy
    ) -> ThetaAndFlux:
        if term == 1:
            return self._tail(self.cell.i_bar + 1, sigma, xs, accuracy)
        return self._head(self._dropped_k if term == 2 else self._dropped_n, sigma, xs)

    def _kept(self, h: mpf, order: int) -> Jet:
        return formulas.taylor_jet(self.modes(0, self.cell.n_bar), h, self.cell.k_bar, order)

    def _dropped_k(self, h: mpf, order: int) -> Jet:
        return formulas.taylor_tail_jet(self.modes(0), h, self.cell.k_bar, order)

    def _dropped_n(self, h: mpf, order: int) -> Jet:
        return formulas.taylor_jet(self.modes(self.cell.n_bar + 1), h, self.cell.k_bar, order)

    def _kept_past_k(self, h: mpf, order: int) -> Jet:
        return formulas.taylor_tail_jet(self.modes(0, self.cell.n_bar), h, self.cell.k_bar, order)

    def _dropped_whole(self, h: mpf, order: int) -> Jet:
        return formulas.whole_jet(self.modes(self.cell.n_bar + 1), h, order)

    def _whole(self, h: mpf, order: int) -> Jet:
        return formulas.whole_jet(self.modes(0), h, order)

    def _head(
        self, factor: Callable[[mpf, int], Jet], sigma: float, xs: Sequence[float]
    ) -> ThetaAndFlux:
        orders = range(self.cell.i_bar + 1)
        return _rows(self._terms(factor, sigma, orders), orders, xs)

    def _terms(self, factor: Callable[[mpf, int], Jet], sigma: float, orders: range) -> list[mpf]:
        if not 0 <= sigma <= 1:
            raise ValueError(f"sigma is {sigma}; it must lie in the window, which is [0, 1]")
        known = self._known_terms(factor.__name__, sigma, mp.prec)
        if missing := [i for i in orders if i not in known]:
            r_prime = decimal(self.cell.r_prime)
            step, more = _step_jet(self.cell.s, sigma, mp.prec)
            step.extend(islice(more, max(orders.stop - len(step), 0)))
            if len(step) < orders.stop:  # an interrupt ended the source
                clear_caches()
                return self._terms(factor, sigma, orders)
            jet = factor(r_prime * mpf(sigma), orders.stop - 1)
            terms = formulas.series_terms(step, r_prime, jet, missing)
            known.update(zip(missing, terms, strict=True))
        return [known[i] for i in orders]

    def _tail(
        self,
        first: int,
        sigma: float,
        xs: Sequence[float],
        accuracy: Accuracy,
        plus: ThetaAndFlux | None = None,
    ) -> ThetaAndFlux:
        """`plus` + Σ_(i≥first) of the exact series: term by term if that ends, else by contour."""
        cell, extra = self.cell, plus or [mpf(0)] * (len(xs) + 1)

        def compute(tolerance: mpf) -> ThetaAndFlux:
            last = self.terms_needed(first, tolerance)
            while last is not None and last <= max(_LONGEST_SERIES, 2 * first + 100):
                orders = range(first, last + 1)
                terms = self._terms(self._whole, sigma, orders)
                if max(map(abs, terms[-4:])) * last**2 <= tolerance:  # Y's own terms end too
                    return add(_rows(terms, orders, xs), extra)
                last += max(8, len(orders))
            still_distance(cell.s, cell.r_prime, 0, exact=True)  # gives up past the budget
            parameters = decimal(cell.s), decimal(cell.r_prime), mpf(sigma)
            whole = exact_rows(self.modes(0), *parameters, [mpf(x) for x in xs], tolerance)
            head = _rows(self._terms(self._whole, sigma, range(first)), range(first), xs)
            return add(whole, [-value for value in head], extra)

        leading = self._terms(self._whole, sigma, range(first, first + 2))
        return to_tolerance(compute, accuracy, max(map(abs, leading + extra)))

    def terms_needed(self, after: int, tolerance: mpf | float) -> int | None:
        """The order, `after` this one, from which the step's terms stay below the `tolerance`.

        That is at every σ. Near the ends, terms fall for hundreds of orders, and then grow.
        """
        size = mp.fsum(abs(a) for _, a in self.modes(0))
        allowed = float(mp.log(tolerance / size)) if size else math.inf
        return _terms_needed(self.cell.s, self.cell.r_prime, after, math.floor(min(allowed, 1e6)))

    def modes(self, first: int, last: int | None = None) -> Modes:
        """The modes from `first` to `last`; or from `first` on, until they are below round-off."""
        degree = max(self.cell.i_bar, self.cell.k_bar) + 2
        return _modes(self.state, self.cell.tau, first, last, degree, mp.prec)


def entry(rows: Evaluator, sigma: float, x: float | None, size: mpf, digits: int = 3) -> mpf:
    """θ at x, or the flux if x is None, to `digits` of itself or of `size`.

    `rows` counts its digits from its largest entry, and the flux can be far larger than θ.
    """
    spare = 2
    values = rows(sigma, [] if x is None else [x], digits + spare, size)
    while (excess := abs(values[-1]) / max(abs(values[0]), size)) > 10**spare:
        spare = min(1 + int(mp.log10(excess)), 4 * spare)
        values = rows(sigma, [x], digits + spare, size)
    return values[0]


def clear_caches() -> None:
    """Forget the work that cells share, as a benchmark of one cell at a time must."""
    _step_jet.cache_clear()


def _rows(terms: list[mpf], orders: range, xs: Sequence[float]) -> ThetaAndFlux:
    return [formulas.theta(terms, orders, mpf(x)) for x in xs] + [formulas.u(terms, orders)]


@lru_cache(maxsize=2048)
def _step_jet(s: float, sigma: float, bits: int) -> tuple[Jet, Iterator[mpf]]:
    """As much of the step's jet as has been asked for, and the source of more."""
    return [], formulas.phi_jet(decimal(s), mpf(sigma))


@lru_cache(maxsize=1024)
def _terms_needed(s: float, r_prime: float, first: int, log_tolerance: int) -> int | None:
    def small(i: int) -> bool:
        return log_step_term(s, r_prime, i) + 2 * math.log(i) <= log_tolerance

    for last in range(first + 3, 2 * first + _LONGEST_SERIES, 4):
        if small(last) and all(small(round(last * 1.2**j)) for j in range(1, 100)):
            return last
    return None


@lru_cache(maxsize=256)
def _modes(
    state: InitialState, tau: float, first: int, last: int | None, degree: int, bits: int
) -> Modes:
    """No term has λ_n to a power above `degree`, so λ_n^degree e^(−λ_n τ) bounds its growth."""
    found, largest, size = [], mpf("1e-900"), 2 * mpf(state.scale)
    numbers: Iterable[int] = count(first)
    if state.mode_count < math.inf:  # its zeros cost nothing, so its modes may be of any height
        numbers = (first + np.flatnonzero(state.cosines[first:])).tolist()
        numbers = range(first, 1) if state.nodes.size else numbers
    for place, n in enumerate(in_time(numbers)):
        growth = (n * mp.pi) ** (2 * degree) * mp.exp(-((n * mp.pi) ** 2) * tau)
        faded = (n * math.pi) ** 2 * tau > degree and size * growth <= mp.ldexp(largest, -bits)
        if faded or (last is not None and n > last):
            break
        if place > MAX_MODES:
            raise too_many_modes(MAX_MODES)
        if formulas.c(state, n):
            found.append(formulas.mode(state, decimal(tau), n))
            largest = max(largest, abs(formulas.c(state, n)) * growth)
    return found
