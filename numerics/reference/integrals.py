"""The audit's integrals over time: the L² norms of ū and u, and θ − θ̂ at x = 1.

The last is found without the history of u − ū that the fast engine convolves.
θ̄ has the flux ū, as θ̂ has. It fails the heat equation only by its last term, and starts from θ(τ)
less the error E = θ − θ̄ there. So with h = t − τ, and S_h for the free flow of an insulated rod,

    θ − θ̂ = E(t) − S_h E(τ) + ∫ S_(t−t')[x^2ī] ȳ^(ī+1)(t')/(2ī)! dt'.

The first term is one value of `Truth`. The integral needs the history of one derivative only.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from mpmath import mp, mpf

from ..model.numbers import Floats
from ..model.problem import Unresolved
from . import formulas, history
from .fit import PanelFit, gauss_rule, halved, heat_kernel, roughness, time_edges
from .history import Longs
from .precision import Accuracy, accurately, to_mpf
from .sweep import fit_over_time
from .truth import Truth, entry

_TOLERANCE = 1e-8
"""Of the history: the three terms may cancel by a few digits."""
_ROUNDING = 1e-11
"""The error allowed for a quadrature in float64, as a share of the integral of its magnitude."""
_NORM_TOLERANCE = 1e-4
_AFFORDABLE_IN_MPMATH = 20
"""Up to this ī, mpmath can take every sample itself."""
_TERMS_FOR_MODES = 40
"""The step sets the length of the series. High modes of θ₀ may add this many terms."""
_TOO_LONG = "the exact series has too many terms to be integrated over time"


class AppliedError:
    """One cell's θ − θ̂ at x = 1, where the maximum principle puts its sup."""

    def __init__(self, truth: Truth) -> None:
        self._truth, self._cell = truth, truth.cell

    def at(self, sigma: float, size: mpf) -> mpf:
        """To 0.1% of itself, or of `size` if that is larger."""
        h = self._cell.r_prime * sigma
        if not h:
            return mpf(0)
        (start, start_error), (driven, driven_error) = self._kept_start(h), self._driven(sigma)
        largest = max(size, abs(start), abs(driven), *(abs(a) for a in self._dropped(sigma)))
        result, digits = largest, 0
        # θ − θ̄ needs as many more digits as the terms turn out to cancel by.
        while digits < (needed := 3 + int(mp.log10(largest / max(size, abs(result))))):
            digits = needed
            error = entry(self._truth.error, sigma, 1.0, largest, digits)
            with mp.workdps(digits + 15):
                result = error - mp.fsum(self._dropped(sigma)) - start + driven
        if start_error + driven_error > max(size, abs(result)) / 1000:
            raise Unresolved("its integral over time cancels by more digits than the audit carries")
        return result

    @cached_property
    def source(self) -> PanelFit:
        """ȳ^(ī+1)/(2ī+2)!."""
        truth, cell, order = self._truth, self._cell, self._cell.i_bar + 1

        def sample(sigma: Longs) -> Longs:
            return history.truncated_terms(truth, sigma, range(order, order + 1))[0]

        def in_mpmath(sigma: float) -> mpf:
            return truth.truncated_term(order, sigma, 10)

        edges = time_edges(cell, exact=False)
        return history.fit_history(sample, in_mpmath, edges, _TOLERANCE, order)

    def _dropped(self, sigma: float) -> list[mpf]:
        """The part of S_h E(τ) from each mode n > n̄."""
        h = formulas.decimal(self._cell.r_prime) * mpf(sigma)
        return [
            a * mp.exp(-rate * h) * (-1) ** round(math.sqrt(rate) / math.pi)
            for rate, a in self._truth.modes(self._cell.n_bar + 1)
        ]

    def _kept_start(self, h: float) -> tuple[mpf, mpf]:
        """The part of S_h E(τ) from the modes n ≤ n̄, and its error.

        Their E(τ, x) is what the power series of their cosines has beyond x^(2·min(ī, k̄)).
        """
        cell = self._cell
        first = min(cell.i_bar, cell.k_bar) + 1
        modes = self._truth.modes(0, cell.n_bar)
        wave = max((math.sqrt(rate) for rate, _ in modes), default=0)
        # From i = wave on, each term is under a quarter of the last.
        orders = range(first, max(first, math.ceil(wave)) + 25)
        x, weights = _rod_rule(min(math.sqrt(h), 1 / (2 * orders.stop)))

        def coefficients() -> list[mpf]:
            kept = self._truth.modes(0, cell.n_bar)
            return [formulas.y_k(kept, i) / mp.factorial(2 * i) for i in orders]

        terms = accurately(coefficients, Accuracy(12))
        kernel = heat_kernel(np.array([h]), 1 - x)[0] * weights
        flows = (x ** (2 * np.array(orders)[:, None]) @ kernel).tolist()
        return mp.fdot(terms, flows), _ROUNDING * mp.fdot(map(abs, terms), flows)

    def _driven(self, sigma: float) -> tuple[mpf, mpf]:
        """The integral, and its error. With t − t' = q², its kernel is smooth in q."""
        source, r_prime, power = self.source, self._cell.r_prime, 2 * self._cell.i_bar
        ends = np.sqrt(r_prime * (sigma - source.edges[source.edges < sigma]))
        nearest = min(ends[-1], 1 / (power + 2))
        halvings = ends[0] * 0.5 ** np.arange(2 + math.ceil(math.log2(ends[0] / nearest)))
        q, weights = gauss_rule(halved(np.unique([0, *ends, *halvings])))
        x, x_weights = _rod_rule(q[0])
        weights = weights * 2 * q * (heat_kernel(q * q, 1 - x) @ (x**power * x_weights))
        before = sigma - q * q / r_prime
        values = source(before)[:, 0]
        panel = np.searchsorted(source.edges, before).clip(1, source.edges.size - 1) - 1
        errors = roughness(source.coefficients[panel, :, 0].T, _TOLERANCE) + _ROUNDING * np.abs(
            values
        )
        unit = source.unit * (power + 1) * (power + 2)
        return unit * float(weights @ values), unit * float(weights @ errors)


def _rod_rule(finest: float) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1], in panels that halve toward x = 1 down to `finest`."""
    distances = 0.5 ** np.arange(1 + max(2, math.ceil(-math.log2(finest))))
    return gauss_rule(np.append(1 - distances, 1))


def truncated_l2(truth: Truth) -> mpf:
    cell, orders = truth.cell, range(truth.cell.i_bar + 1)

    def sample(sigma: Longs) -> Longs:
        return history.flux(history.truncated_terms(truth, sigma, orders), orders)

    def in_mpmath(sigma: float) -> mpf:
        return truth.truncated(sigma, (), 5)[0]

    try:
        edges = time_edges(cell, exact=False)
        flux = history.fit_history(sample, in_mpmath, edges, _NORM_TOLERANCE, cell.i_bar)
    except Unresolved:
        if cell.i_bar > _AFFORDABLE_IN_MPMATH:
            raise
        flux = fit_over_time(truth, truth.truncated, (), False)
    return flux.l2(cell.r_prime)


def exact_l2(truth: Truth, size: mpf) -> mpf:
    """From the series in i, where it converges soon enough. `size` is the norm expected."""
    cell, tolerance = truth.cell, 10 * _NORM_TOLERANCE * size / truth.cell.r_prime**0.5
    needed = truth.terms_needed(0, tolerance)
    if needed is None:
        raise Unresolved(_TOO_LONG)

    def sample(sigma: Longs) -> Longs:
        for last in needed, needed + _TERMS_FOR_MODES:
            # Y alone has no flux, and its series would cancel by hundreds of digits at a small τ.
            step, orders = history.small_side_jets(cell.s, sigma, last), range(last + 1)
            terms = history.series_terms(
                truth, step, history.whole_jets(truth, sigma, last), orders
            )
            if to_mpf(np.abs(terms[-2:]).max()) * last <= tolerance:
                return history.flux(terms, orders)
        raise Unresolved(_TOO_LONG)

    def in_mpmath(sigma: float) -> mpf:
        return truth.exact(sigma, (), 4, tolerance)[0]

    edges = time_edges(replace(cell, i_bar=needed), exact=False)
    flux = history.fit_history(sample, in_mpmath, edges, _NORM_TOLERANCE, needed, tolerance)
    return flux.l2(cell.r_prime)
