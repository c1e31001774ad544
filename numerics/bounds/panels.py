"""What the integrals need to know about a contour, panel by panel: Lemmas 1, 3 and 4.

ψ = 1 − φ_s = 1/(1 + e^G), where G = w^−k − (1 − w)^−k and k = 1/(s − 1).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..model.numbers import Floats
from .outward import PI, Interval, Upper, exact
from .polygons import Polygon, polygons, rounded_scale

Polar = tuple[Interval, Interval]
"""A modulus and an argument."""


@dataclass(frozen=True)
class Tip:
    """The first panel, from 0 to w₀. On it |ψ(w₀/t)| ≤ factor·exp(−decay·t^k) for t ≥ 1."""

    factor: Upper
    decay: Interval
    length: Interval
    height: Interval


@dataclass(frozen=True)
class PanelGeometry:
    """The part of `Panels` that holds for any R'. Its tip's mass is that at w₀."""

    mass: Upper
    nearness: Floats
    """ρ for a = 1."""
    real_nearness: Floats
    """ξ for a = 1."""
    real_part: Interval
    moduli: Upper
    tip: Tip
    vertices: Polygon


@dataclass(frozen=True)
class Panels:
    """The upper half of one contour. Arrays run over its panels, and the first is the tip."""

    mass: Upper
    """The panel's length times the sup of |ψ| on it, over π."""
    rho: Floats
    """At least |z| = a/|w − σ| for every w on the panel and σ in [0, reach]; at the tip, for w₀."""
    xi: Floats
    """The same for |Re z|."""
    real_part: Interval
    """The range of Re w on the panel."""
    moduli: Upper
    """[side, panel]: |w|, and |1 − w|."""
    tip: Tip
    vertices: Polygon
    """Where each panel ends."""


def exponent_of(s: float) -> Interval:
    """The step's exponent, k = 1/(s − 1)."""
    return Interval.of(1 / (exact(s) - 1))


def scale_of(r_prime: float) -> Interval:
    """The factor a = 1/4R' by which the length of the window enters every kernel."""
    return Interval.of(1 / (4 * exact(r_prime)))


def contours(s: float, r_prime: float, terms: int, reach: float = 0.5) -> list[Panels]:
    """Contours proved to serve for σ ≤ reach and up to `terms` terms. There may be none."""
    k, a = exponent_of(s), scale_of(r_prime)
    geometries = _geometries(s, rounded_scale(s, float(a.high)), terms, reach)
    return [panels_of(geometry, k, a, terms) for geometry in geometries]


@lru_cache(maxsize=24)
def _geometries(s: float, scale: float, terms: int, reach: float) -> list[PanelGeometry]:
    k = exponent_of(s)
    candidates = polygons(float(k.low), scale, terms, reach)
    return [geometry_of(w, k, reach) for w in candidates if holds_no_pole(w, k, reach)]


def holds_no_pole(w: Polygon, k: Interval, reach: float) -> bool:
    """Lemma 1: whether the polygon goes round [0, reach] inside a convex set free of poles of ψ."""
    x, y = Interval.exactly(w.real), Interval.exactly(w.imag)
    goes_round = (w.imag[:-1] > 0).all() and w.imag[-1] == 0 and w.real[-1] > reach
    if not (goes_round and ((w.real > 0) & (w.real < 1)).all()):
        return False
    widest = (PI / (2 * k + 2)).low
    in_rhombus = all(((y / run).arctan().high <= widest).all() for run in (x, 1 - x))
    top = (2 * Interval.exactly(w.imag.max())).arctan()
    phase = 2 * (k * (2 * top.cos()).log()).exp() * (k * top).sin()
    return bool(in_rhombus and top.high <= widest and phase.high < PI.low)


def geometry_of(w: Polygon, k: Interval, reach: float) -> PanelGeometry:
    x, y = Interval.exactly(w.real), Interval.exactly(w.imag)
    length = (x[1:] - x[:-1]).hypot(y[1:] - y[:-1])
    across, up = x.between_neighbours(), y.between_neighbours()
    tip = tip_of(w[0], k)
    at_tip = tip.factor * Upper.exp(-tip.decay) * tip.length
    mass = Upper.join([at_tip[None], step_on_panels(x, y, k) * length]) * (1 / PI)

    lowest = Interval.exactly(np.append(w.imag[0], up.low))  # for the tip, at its end
    past_reach = Interval.exactly(np.append(0, (across - reach).low.clip(0)))
    nearness = (1 / past_reach.hypot(lowest)).high
    moduli = Upper.stack(
        Upper.join([Upper.of(first)[None], Upper.of(run.hypot(up))])
        for first, run in ((tip.length, across), (1.0, 1 - across))
    )
    real_part = Interval(np.append(0, across.low), np.append(w.real[0], across.high))
    return PanelGeometry(
        mass, nearness, np.minimum(nearness, (0.5 / lowest).high), real_part, moduli, tip, w
    )


def panels_of(geometry: PanelGeometry, k: Interval, a: Interval, terms: int) -> Panels:
    """The tip is a panel like the others once it carries the most that a kernel can gain on it."""
    rho, xi = ((a * each).high for each in (geometry.nearness, geometry.real_nearness))
    gain = excess_on_tip(geometry.tip.decay, Interval.exactly(xi[0]) + (terms + 2), k)
    mass = Upper.join([geometry.mass[:1] * Upper.exp(gain), geometry.mass[1:]])
    return Panels(
        mass, rho, xi, geometry.real_part, geometry.moduli, geometry.tip, geometry.vertices
    )


def step_on_panels(x: Interval, y: Interval, k: Interval) -> Upper:
    """Lemma 3: the sup of |ψ| on each segment between the vertices x + iy."""

    def polar(run: Interval) -> Polar:
        """The argument is monotonic along a segment."""
        modulus = run.between_neighbours().hypot(y.between_neighbours())
        return modulus, (y / run).arctan().between_neighbours()

    return _step_within(polar(x), polar(1 - x), k)


def step_on_discs(x: Interval, y: Interval, radius: Floats, k: Interval) -> Upper:
    """Lemma 3: the sup of |ψ| on discs round x + iy. It is finite only where ψ is analytic."""

    def polar(run: Interval) -> Polar:
        modulus = run.hypot(y) + Interval(-radius, radius)
        turn = (radius / modulus).high
        return modulus, (y / run).arctan() + Interval(-turn, turn)

    off_the_cuts = ((x - radius).low > 0) & ((x + radius).high < 1)
    return _step_within(polar(x), polar(1 - x), k).only_where(off_the_cuts)


def _step_within(near: Polar, far: Polar, k: Interval) -> Upper:
    """The sup of |ψ| where w and 1 − w̄ have these moduli and arguments."""
    (near_real, near_imag), (far_real, far_imag) = _power(*near, k), _power(*far, k)
    real, phase = near_real - far_real, near_imag + far_imag  # Re G, and −Im G
    cosine = abs((phase * 0.5).cos())
    # |1 + e^G|² = (e^A − 1)² + 4 e^A cos²(B/2) for G = A + iB. It is e^2A times itself at −A.
    least = (-abs(real)).exp()
    folded = (1 - least).hypot(2 * least.sqrt() * cosine)
    by_modulus = Upper.of(1 / folded) * Upper(-np.maximum(real.low, 0))
    by_phase = Upper.of(1.0).only_where(abs(phase).high <= PI.low / 2)
    return by_modulus.lesser(by_phase).lesser(Upper.exp(-real) * _far_from_pole(real))


def _far_from_pole(real: Interval) -> Upper:
    """|ψ| e^Re G ≤ 1/(1 − e^−Re G), whatever the phase, where Re G > 0."""
    return Upper.of(1 / (1 - (-real).exp())).only_where(real.low > 0)


def _power(modulus: Interval, argument: Interval, k: Interval) -> tuple[Interval, Interval]:
    """Re and −Im of the power −k of a number with this modulus and argument."""
    size, angle = (-k * modulus.log()).exp(), k * argument
    return size * angle.cos(), size * angle.sin()


def tip_of(end: complex, k: Interval) -> Tip:
    """Lemma 4: the decay of ψ along the segment from 0 to `end`."""
    x, y = Interval.exactly(end.real), Interval.exactly(end.imag)
    length = x.hypot(y)
    decay = Interval.exactly(((-k * length.log()).exp() * (k * (y / x).arctan()).cos()).low)
    far = (-k * (1 - x).log()).exp()
    return Tip(Upper.exp(far) * _far_from_pole(decay - far), decay, length, y)


def excess_on_tip(decay: Interval, growth: Interval, k: Interval) -> Interval:
    """Lemma 4: at least the sup over t ≥ 1 of growth·(t − 1) − decay·(t^k − 1)."""
    ratio = growth / (k * decay)
    if ratio.high <= 1 and decay.low > 0:
        return Interval.exactly(0.0)
    peak = (abs(ratio.log()) / (k - 1)).exp()
    return growth * peak * (1 - 1 / k)
