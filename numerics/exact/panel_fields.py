"""The modes' fields on panels of a time mesh, remembered because they do not depend on τ."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ..model.time_mesh import NODES, panel_points
from .contour import Contour
from .integral import ModeFields, mode_fields

Panel = tuple[float, float]

_VALUES_PER_CALL = 2**17
"""A megabyte. It takes as many panels as fit, and at least one."""
_REMEMBERED_CALLS = 64


def panel_fields(
    contour: Contour, modes: Sequence[int], panels: Sequence[Panel], intervals: int
) -> Iterator[tuple[tuple[Panel, ...], ModeFields]]:
    """Runs of the panels, each with its fields on a grid from x = 0 to 1. They are read-only.

    The clusters are each panel's points σ = δ, and then its points σ = 1 − δ. Only whole calls of
    the integral are remembered, so a value never depends on what was computed before it.
    """
    fitting = _VALUES_PER_CALL // (len(modes) * (intervals + 1) * 2 * NODES)
    compute, size = (_remembered, fitting) if fitting else (_fields, 1)
    for first in range(0, len(panels), size):
        run = tuple(panels[first : first + size])
        yield run, compute(contour, tuple(modes), run, intervals)


def _fields(
    contour: Contour, modes: tuple[int, ...], panels: tuple[Panel, ...], intervals: int
) -> ModeFields:
    delta = np.repeat([panel_points(panel) for panel in panels], 2, axis=0)
    right = np.arange(len(delta)) % 2 == 1
    numbers = np.array(modes, dtype=float)
    fields = mode_fields(contour, numbers, delta, right, np.ones(delta.shape), intervals)
    fields.values.flags.writeable = fields.errors.flags.writeable = False
    return fields


_remembered = lru_cache(maxsize=_REMEMBERED_CALLS)(_fields)
