"""The smallest calls that make every kernel compile. No two of them share a kernel."""

import numpy as np

from ..model.time_mesh import NODES, Mesh
from .field import Field
from .float_error import largest_gaps, sum_and_subtract
from .kernels import ModeTerms, mode_sum
from .peaks import find_peaks
from .response import Response
from .step_taylor import panel_coefficients

_MESH = Mesh((0.0, 0.5))


def _field() -> Field:
    return Field(np.ones((1, 2, 1, NODES)), np.zeros((1, 2)), np.zeros(1, dtype=np.int64))


def series() -> None:
    """The sum of no modes."""
    table, none = np.zeros((0, 1, 1)), np.zeros(0, dtype=np.int64)
    terms = ModeTerms(0, 0, table, np.zeros((0, 1)), none, none, table, table)
    mode_sum(terms, np.zeros((1, 1, NODES)), np.zeros((0, 1, 1, NODES)))


def step() -> None:
    panel_coefficients.__wrapped__(1.5, _MESH.panels[0], 1, 2)  # type: ignore[attr-defined]


def peaks() -> None:
    field = _field()
    find_peaks(field.values, range(1), field.error[:, 0], field.exponent)


def fields() -> None:
    Response(_MESH, 1.0)((_field() + _field()).values)


def round_off() -> None:
    """Both kernels, for no orders at all."""
    a1, a2, a3, a4, a5 = (np.zeros((1,) * dimensions) for dimensions in range(1, 6))
    none, sampled = np.zeros(0, dtype=np.int64), np.zeros((1, 1), dtype=bool)
    sum_and_subtract(a3, a2, none, a5, 1.0, 1.0, sampled, a3, a4, a2)
    largest_gaps(a4, sampled, a4, a2, none, none, a2, none, a1, a1)
