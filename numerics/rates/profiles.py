"""One curve per direction, cut from arrays indexed [ī, k̄, n̄] that may hold NaN."""

import numpy as np

from ..model.numbers import Floats

CLEAR_OF_FLOOR = 20
"""How far a total error must stand above the other two terms to count as one term alone."""


def sup_profile(term: Floats) -> Floats:
    """The sup of a Δ over all but its last axis, since the proof's bounds are uniform in those.

    The sup runs over the same lines at every order: a line with gaps would fake a change of rate.
    """
    lines = term.reshape(-1, term.shape[-1])
    known = ~np.isnan(lines)
    fullest = known[known.sum(axis=1).argmax()]
    return np.where(fullest, lines[known[:, fullest].all(axis=1)].max(axis=0), np.nan)


def edge_profile(error: Floats, axis: int) -> Floats:
    """The error along one axis, with the other two at their highest order."""
    return np.moveaxis(error, axis, 0)[:, -1, -1]


def isolated_profile(error: Floats, axis: int) -> Floats:
    """`edge_profile`, with NaN where the other two truncations may account for the error.

    All that is left at the highest orders may be theirs, even if it does not change with them:
    Δ₁ can stand still for long before its hump.
    """
    line = edge_profile(error, axis)
    return np.where(line / CLEAR_OF_FLOOR >= line[-1], line, np.nan)
