"""The Taylor coefficients of φ_s on a time grid, from Arb's power series."""

from functools import lru_cache

import numpy as np
from flint import arb, arb_series

from ..mesh import NODES, Mesh, panel_points
from ..problem import Unresolved
from .balls import NO_EXPONENT, Scaled, bits_for, decimal, precision, split


def step_table(s: float, mesh: Mesh, order: int, limbs: int, quiet: float) -> Scaled:
    """φ_s^(j)(σ)/j! for j ≤ order, indexed [panel, j, point].

    On a panel where δ^−k exceeds `quiet`, φ_s is taken to be constant.
    """
    count = len(mesh.panels)
    mantissa = np.zeros((2 * count, order + 1, NODES, limbs))
    exponent = np.full(mantissa.shape[:-1], NO_EXPONENT)
    sign = (-1.0) ** np.arange(order + 1)[:, None, None]
    for p, panel in enumerate(mesh.panels):
        if panel[1] < quiet ** (1 - s):
            mantissa[p, 0, :, 0], exponent[p, 0] = 1, 0
            continue
        flank = _flank(s, panel, order, max(limbs, 2))
        psi, size = flank.mantissa[..., :limbs], flank.exponent
        mantissa[p], exponent[p] = -psi[:-1], size[:-1]
        mantissa[p, 0], exponent[p, 0] = psi[-1], size[-1]
        mantissa[-1 - p], exponent[-1 - p] = sign * psi[:-1, ::-1], size[:-1, ::-1]
    return Scaled(mantissa, exponent)


@lru_cache(maxsize=1024)
def _flank(s: float, panel: tuple[float, float], order: int, limbs: int) -> Scaled:
    """The coefficients of ψ = 1 − φ_s at the panel's points, [j, point], and then 1 − ψ itself."""
    k = 1 / (decimal(s) - 1)
    bits, balls = bits_for(limbs) + order, []
    for delta in panel_points(panel):
        while True:
            with precision(bits, order + 1):
                near, far = arb_series([delta, 1]), arb_series([1 - arb(delta), -1])
                small = (far ** arb(-k) - near ** arb(-k)).exp()
                psi = (small / (1 + small)).coeffs()
                lacking = 53 * limbs - psi[-1].rel_accuracy_bits()
                if lacking <= 0:
                    balls += [*psi, 1 - psi[0]]
                    break
            bits += min(lacking + 32, bits)
            if bits > 50_000:
                raise Unresolved("the step's derivatives need more than the budget of 50,000 bits")
    table = split(balls, limbs).reshape(NODES, order + 2)
    return Scaled(table.mantissa.swapaxes(0, 1), table.exponent.T)
