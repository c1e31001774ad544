"""The L² norms of ū and u for the audit, from their histories."""

from dataclasses import replace

import numpy as np
from mpmath import mpf

from ..model.problem import Unresolved
from . import history
from .fit import time_edges
from .history import Longs
from .sweep import fit_over_time
from .truth import Truth

_TOLERANCE = 1e-4
_AFFORDABLE_IN_MPMATH = 20
"""Up to this ī, mpmath can take every sample itself."""
_TERMS_FOR_MODES = 40
"""The step sets the length of the series. High modes of θ₀ may add this many terms."""
_TOO_LONG = "the exact series has too many terms to be integrated over time"


def truncated_l2(truth: Truth) -> mpf:
    cell, orders = truth.cell, range(truth.cell.i_bar + 1)

    def sample(sigma: Longs) -> Longs:
        return history.flux(history.truncated_terms(truth, sigma, orders), orders)

    def in_mpmath(sigma: float) -> mpf:
        return truth.truncated(sigma, (), 5)[0]

    try:
        edges = time_edges(cell, exact=False)
        flux = history.fit_history(sample, in_mpmath, edges, _TOLERANCE, cell.i_bar)
    except Unresolved:
        if cell.i_bar > _AFFORDABLE_IN_MPMATH:
            raise
        flux = fit_over_time(truth, truth.truncated, (), False)
    return flux.l2(cell.r_prime)


def exact_l2(truth: Truth, size: mpf) -> mpf:
    """From the series in i, where it converges soon enough. `size` is the norm expected."""
    cell, tolerance = truth.cell, 10 * _TOLERANCE * size / truth.cell.r_prime**0.5
    needed = truth.terms_needed(0, tolerance)
    if needed is None:
        raise Unresolved(_TOO_LONG)

    def sample(sigma: Longs) -> Longs:
        for last in needed, needed + _TERMS_FOR_MODES:
            # Y alone has no flux, and its series would cancel by hundreds of digits at a small τ.
            step, orders = history.flank_jets(cell.s, sigma, last), range(last + 1)
            terms = history.series_terms(
                truth, step, history.whole_jets(truth, sigma, last), orders
            )
            if history.to_mpf(np.abs(terms[-2:]).max()) * last <= tolerance:
                return history.flux(terms, orders)
        raise Unresolved(_TOO_LONG)

    def in_mpmath(sigma: float) -> mpf:
        return truth.exact(sigma, (), 4, tolerance)[0]

    edges = time_edges(replace(cell, i_bar=needed), exact=False)
    flux = history.fit_history(sample, in_mpmath, edges, _TOLERANCE, needed, tolerance)
    return flux.l2(cell.r_prime)
