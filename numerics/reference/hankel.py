"""The second way to the exact solution: the series in i as a contour integral.

Put Hankel's integral for 1/Γ(i+½) into Σ y^(i) x^2i/(2i)!. With a = x²/4R' and ζ = w − σ,

    θ(σ, x) = −(1/π) Im ∫ y(w) √(πa) ζ^(−3/2) e^(a/ζ) dw,

from σ, leaving it leftward, round through the upper half plane to 1, below every pole of φ_s.
"""

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache

from mpmath import mp, mpc, mpf

from ..model.problem import Unresolved
from . import formulas
from .precision import integrate


def exact_rows(
    modes: formulas.Modes, s: mpf, r_prime: mpf, sigma: mpf, xs: Sequence[mpf], tolerance: mpf
) -> list[mpf]:
    """θ at each x, and then u."""
    k, left = 1 / (s - 1), sigma < 0.5
    free = [(mp.sqrt(rate), a * mp.exp(-rate * r_prime * sigma)) for rate, a in modes]
    base = formulas.phi(s, sigma) * mp.fsum(a for _, a in free)
    rows = [mp.fsum(a * mp.cos(wave * x) for wave, a in free) * left for x in xs] + [mpf(0)]
    if not 0 < sigma < 1:
        return rows
    inside = [x for x in xs if x] + [mpf(1)]

    def integrand(w: mpc) -> list[mpc]:
        g = (1 - w) ** -k - w**-k
        g = -g if left else g  # on the left, φ_s − 1: its constant gives the free solution
        step = 1 / (1 + mp.exp(g)) if abs(g.real) < 1e9 else mpf(g.real < 0)
        y = step * mp.fsum(a * mp.exp(-rate * r_prime * w) for rate, a in modes)
        power = 1 / (4 * r_prime * (w - sigma))
        common = y * mp.sqrt(power / mp.pi) / (w - sigma) * (1 if left else -1)
        values = [common * x * mp.exp(x * x * power) for x in inside]
        values[-1] *= 1 + 2 * power
        return values

    quiet = min(inside) ** 2 / (8 * r_prime * (mp.prec + 20))
    parts = iter(integrate(integrand, _path(s, r_prime, sigma, quiet), tolerance))
    return [row + next(parts).imag if x else base for x, row in zip([*xs, 1], rows, strict=True)]


@lru_cache(maxsize=64)
def corner(s: float, r_prime: float) -> complex:
    """The path's upper left corner. φ_s has no pole in the trapezium on [0, 1] that it defines.

    On either side of Re w = ½, Re g ≠ 0 up to the angle π/2(k+1). On that line, g = i·phase, and
    the first pole is where the phase is π. It is found apart from `gevrey.pole_height`, since two
    paths that shared a wrong height would miss the same residue, and agree.
    """
    k = 1 / (s - 1)
    angle = math.pi / (2 * k + 2)
    with mp.workprec(53):
        low, high = mpf(0), mp.tan(angle) / 2
        for _ in range(80):
            middle = (low + high) / 2
            below = 2 * (mpc(0.5, -middle) ** -k).imag < mp.pi
            low, high = (middle, high) if below else (low, middle)
    if low < 1e-11:
        raise Unresolved("the step is too steep for times in float64; try an s further from 1")
    height = float(low) * (1 - min(0.25, 20 * float(low) * r_prime))
    return complex(height / math.tan(angle), height)


def _path(s: mpf, r_prime: mpf, sigma: mpf, quiet: mpf) -> list[mpc]:
    """Up from σ at 135°, then along the trapezium; in pieces no longer than their way from σ."""
    top = mpc(corner(float(s), float(r_prime)))
    run, height = top.real, top.imag
    rise = min(height, sigma * height / (run + height), (1 - sigma) * height / (run - height))
    met = mpc(sigma - rise, rise)
    path = [mpc(sigma - min(quiet, rise), min(quiet, rise))]
    for end in [met, *(w for w in (top, 1 - top.conjugate(), mpc(1)) if w.real > met.real)]:
        while (way := abs(end - path[-1])) > 1.2 * (stride := abs(path[-1] - sigma)):
            path.append(path[-1] + (end - path[-1]) * stride / way)
        if way:
            path.append(end)
    return path


@lru_cache(maxsize=64)
def _step_on_path(s: float) -> list[tuple[float, float]]:
    """(ln Im w, ln|1 − φ_s(w)|) along the trapezium's left half."""
    k, top = 1 / (s - 1), corner(s, 1.0)
    points = [complex(0.5, top.imag)] + [top * math.exp(-j / (16 * k)) for j in range(1100)]
    found = []
    for w in points:
        g = (1 - w) ** -k - w**-k if -k * math.log(abs(w)) < 600 else complex(-1e260)
        found.append((math.log(w.imag), g.real - math.log(abs(1 + cmath.exp(g)))))
    return found


def log_step_term(s: float, r_prime: float, i: float) -> float:
    """By Cauchy's estimate on that path, about ln sup|∂_t^i φ_s|/(2i)!, over all σ."""
    reach = max(size - i * height for height, size in _step_on_path(s))
    return reach + math.lgamma(i + 1) - math.lgamma(2 * i + 1) - i * math.log(r_prime)


def still_distance(s: float, r_prime: float, i_bar: int, exact: bool) -> float:
    """Within this of the ends, neither the first ī terms nor (if asked) θ feel the step."""
    distance = (4 * s * i_bar + 100) ** (1 - s)
    if exact:
        levels = [(h, size + math.exp(-h) / (8 * r_prime)) for h, size in _step_on_path(s)]
        felt = [h for h, level in levels if level > -40]
        if math.exp(-min(felt, default=0)) / r_prime > 2e4 or max(v for _, v in levels) > 700:
            raise Unresolved("the exact solution oscillates too fast for mpmath's budget")
        distance = min(distance, math.exp(min(felt, default=0)) / 4)
    return distance
