"""An effort that no null control can beat, from the moment problem.

Mode n decays at the rate r_n = λ_n + β. It is zero at T only if ∫₀ᵀ e^(−r_n (T−t)) u dt = m_n,
where m_0 = −√2 c_0 e^(−βT) − θ_a (1 − e^(−βT)) and m_n = −(−1)ⁿ c_n e^(−r_n T)/√2. For any weights
μ, Cauchy–Schwarz then gives

    ‖u‖₂ ≥ |μ·m| / √(μ·Gμ),    G_jk = ∫₀ᵀ e^(−(r_j+r_k) t) dt.

The best weights solve Gμ = m. They may be approximate: the inequality is what is evaluated in
ball arithmetic, so the bound is proved, given the error bounds on the c_n.
"""

import math
from fractions import Fraction

from flint import arb, arb_mat, ctx

from flatheat.basics.digits import shortest_decimal

from ..model.numbers import LOCK
from .rod import Rod

MODES = 120
"""The bound rises with the number of modes. For the step at T = ½ this is 2% short of its limit."""


def least_l2(rod: Rod, modes: int = MODES) -> float:
    """A lower bound on ‖u‖₂ over all fluxes that bring the rod to zero at the horizon."""
    # G loses about 4 bits per mode, and more as the horizon or 1/β shrinks.
    bits = 200 + int(modes * (5 + math.log2(max(1, 1 / rod.duration, rod.loss))))
    with LOCK, ctx.workprec(bits):
        # A mean that is zero but for round-off would blur the bound, so try without it too.
        firsts = (0, 1) if abs(rod.c[0]) < 1e3 * rod.c_error[0] else (0,)
        best = max(_bound(rod, range(first, modes)) for first in firsts)
        scaled = best * _ball(rod.constants.flux_unit) * _ball(rod.constants.time_unit).sqrt()
        return max(0.0, math.nextafter(float(scaled.lower()), 0))


def _bound(rod: Rod, modes: range) -> arb:
    given = rod.constants
    duration = _ball(rod.horizon) / _ball(given.time_unit)
    loss = _ball(given.loss_rate) * _ball(given.time_unit)
    rate = [(arb.pi() * n) ** 2 + loss for n in modes]
    decay = [(-r * duration).exp() for r in rate]
    pairs = list(zip(rate, decay, strict=True))
    gram = arb_mat(
        [[duration if r + q == 0 else (1 - d * e) / (r + q) for q, e in pairs] for r, d in pairs]
    )
    moments = arb_mat([[_moment(rod, n) * d] for n, d in zip(modes, decay, strict=True)])
    if 0 in modes:
        moments[0, 0] -= (_ball(given.ambient) - _ball(given.target)) * (1 - decay[0])
    weights = gram.solve(moments.mid(), algorithm="approx").mid()
    across = weights.transpose()
    bound = (across * moments)[0, 0] / (across * (gram * weights))[0, 0].sqrt()
    return bound.lower() if bound.is_finite() else arb(0)


def _moment(rod: Rod, n: int) -> arb:
    """θ₀'s part of m_n e^(r_n T), as a ball."""
    c = arb(rod.c[n], rod.c_error[n]) if n < rod.c.size else arb(0, rod.sup)
    return -c * arb(2).sqrt() * (arb((-1) ** n) / 2 if n else 1)


def _ball(value: Fraction | float) -> arb:
    exact = value if isinstance(value, Fraction) else Fraction(shortest_decimal(value))
    return arb(exact.numerator) / exact.denominator
