"""The Taylor coefficients of φ_s on a time grid."""

import numpy as np

from ...model.gevrey import flatness
from ...model.time_mesh import NODES, Mesh
from ..arithmetic.from_arb import NO_EXPONENT, Scaled
from ..memory import shared
from .step_taylor import panel_coefficients


@shared
def step_table(s: float, mesh: Mesh, order: int, limbs: int, quiet: float) -> Scaled:
    """φ_s^(j)(σ)/j! for j ≤ order, indexed [panel, j, point].

    On a panel where its flatness exceeds `quiet`, φ_s is taken to be constant.
    """
    count = len(mesh.panels)
    mantissa = np.zeros((2 * count, order + 1, NODES, limbs))
    exponent = np.full(mantissa.shape[:-1], NO_EXPONENT)
    sign = (-1.0) ** np.arange(order + 1)[:, None, None]
    still = flatness(s, np.array(mesh.edges[1:])) > quiet
    for p, panel in enumerate(mesh.panels):
        if still[p]:
            mantissa[p, 0, :, 0], exponent[p, 0] = 1, 0
            continue
        table = panel_coefficients(s, panel, order, max(limbs, 2))
        psi, size = table.mantissa[..., :limbs], table.exponent
        mantissa[p], exponent[p] = -psi[1:], size[1:]
        mantissa[p, 0], exponent[p, 0] = psi[0], size[0]
        mantissa[-1 - p], exponent[-1 - p] = sign * psi[1:, ::-1], size[1:, ::-1]
    return Scaled(mantissa, exponent)
