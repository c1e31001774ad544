"""A rough search for each sup, of the audit's own, to tell mpmath where else to look.

It proves nothing: its values are long doubles and its tails are cut short. Where they are wrong,
mpmath looks at a point that does not matter.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from . import history
from .fit import time_edges
from .history import Longs
from .truth import Truth

_TAIL_IN_I, _TAIL_IN_K = 8, 40
"""The terms that stand for each tail."""
_TIMES_PER_PANEL = 24
_MOST_PLACES = 257


class Candidate(NamedTuple):
    size: float
    sigma: float
    x: float


@np.errstate(all="ignore")
def candidates(truth: Truth) -> dict[str, list[Candidate]]:
    """For each variable, the points where it seems largest."""
    cell = truth.cell
    edges = np.array(time_edges(cell, exact=False))
    sigma = np.unique(np.linspace(edges[:-1], edges[1:], _TIMES_PER_PANEL + 1))[:-1]
    head = range(cell.i_bar + 1)
    tail = range(head.stop, head.stop + _TAIL_IN_I)
    if sigma.size * tail.stop**2 > history.MAX_WORK:
        return {}
    at = sigma.astype(np.longdouble)
    step = history.step_jets(cell.s, at, tail[-1])

    def head_terms(taylor: Longs) -> Longs:
        factor = history.polynomial_jets(taylor, at, cell.i_bar)
        return history.series_terms(truth, step, factor, head)

    every, dropped = truth.modes(0), truth.modes(cell.n_bar + 1)
    beyond = history.taylor_coefficients(truth, every, cell.k_bar + _TAIL_IN_K)
    beyond[: cell.k_bar + 1] = 0
    kept = head_terms(history.taylor_coefficients(truth, truth.modes(0, cell.n_bar), cell.k_bar))
    first = history.series_terms(truth, step, history.whole_jets(truth, at, tail[-1]), tail)
    second = head_terms(beyond)
    third = head_terms(history.taylor_coefficients(truth, dropped, cell.k_bar))
    error, whole = np.vstack([second + third, first]), range(tail.stop)

    waves = np.sqrt([float(rate) for rate, _ in every])
    x = np.linspace(0, 1, min(_MOST_PLACES, 9 + round(2 * waves.max(initial=0))))
    powers = x.astype(np.longdouble)[:, None] ** (2 * np.arange(tail.stop))
    found: dict[str, list[Candidate]] = defaultdict(list)

    def note(name: str, values: Longs) -> None:
        """`values` is [place, time], and its last place is x = 1."""
        sizes = np.nan_to_num(np.abs(values), nan=0)
        place, time = np.unravel_index(sizes.argmax(), sizes.shape)
        found[name].append(Candidate(float(sizes.max()), sigma[time], x[place - len(sizes)]))

    note("delta_1", powers[:, tail] @ first)
    note("delta_2", powers[:, head] @ second)
    note("delta_3", powers[:, head] @ third)
    note("theta_error", powers @ error)
    note("control_error", history.flux(error, whole)[None])
    note("u_max", history.flux(kept, head)[None])
    note("exact_u_max", (history.flux(kept, head) + history.flux(error, whole))[None])
    # At τ the exact solution is a sum of cosines, however long its series in x is.
    start = np.cos(np.outer(x, waves)) @ history.to_long(a for _, a in every)
    note("theta_error", (start - powers[:, head] @ kept[:, 0])[:, None])
    return found
