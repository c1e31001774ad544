"""The untruncated series, summed by a contour integral.

With a = x²/4R' and f(w) = φ_s(w) e^(−μw), the flat output of one mode,

    θ(σ, x) = −(1/π) Im ∫ f(w) √(πa) ζ^(−3/2) e^(a/ζ) dw,    ζ = w − σ,

along a path in the upper half plane that leaves σ leftward and follows the `Contour` to 1. This is
Hankel's integral for i!/(2i)! put into the series in i, so it never meets that series' huge terms.
For σ < ½ the constant in φ_s is taken out first: it gives the free mode.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ..model.arrays import Floats
from .contour import Contour

Complexes = NDArray[np.complex128]

_ORDER = 24
_ROOTS, _WEIGHTS = legendre.leggauss(_ORDER)
_PLACES = (1 + _ROOTS) / 2
_RULES = np.vstack([_WEIGHTS / 2, np.linalg.inv(legendre.legvander(_ROOTS, _ORDER - 1))[-2:]])
"""Gauss's rule, then the two last Legendre coefficients, which estimate its error."""
_NEGLIGIBLE = -40.0
_TOLERANCE = 1e-12


@dataclass(frozen=True)
class ModeFields:
    """θ and x·θ_x of each mode φ_s(σ) e^(−μσ), in units of e^log_scale[mode]."""

    values: Floats
    """[mode, row, point]. Row j is θ at x·j/intervals, and the last row is x·θ_x."""
    errors: Floats
    """[mode, θ or x·θ_x, point]: estimated, not proved."""
    log_scale: Floats


def mode_fields(
    rim: Contour, modes: Floats, delta: Floats, right: NDArray[np.bool_], x: Floats, intervals: int
) -> ModeFields:
    """The modes numbered `modes`, at σ = δ (or 1 − δ where `right`), for 0 < δ ≤ ½ and x > 0."""
    mu = (np.pi * modes) ** 2 * rim.r_prime
    log_scale = rim.log_scale(mu)
    a = x**2 / (4 * rim.r_prime)
    values, errors = _integrate(rim.k, rim.corner, delta, right, a, intervals, mu, log_scale)
    with np.errstate(over="ignore"):
        small = np.exp((1 - delta) ** -rim.k - delta**-rim.k)
    decay = np.exp(-mu[:, None] * np.where(right, 1 - delta, delta) - log_scale[:, None])
    values[:, 0] = decay * np.where(right, small, -small) / (1 + small)
    for n, mode in enumerate(np.pi * modes):
        free = np.where(right, 0, decay[n])
        values[n, :-1] += free * np.cos(mode * np.outer(np.arange(intervals + 1) / intervals, x))
        values[n, -1] -= free * mode * x * np.where(x == 1, 0, np.sin(mode * x))
        errors[n, 0] += free * 2e-16 * (2 + mode)
    return ModeFields(values, errors, log_scale)


@njit(cache=True, nogil=True)
def _integrate(
    k: float,
    corner: complex,
    delta: Floats,
    right: NDArray[np.bool_],
    a: Floats,
    intervals: int,
    mu: Floats,
    log_scale: Floats,
) -> tuple[Floats, Floats]:
    """Adaptive Gauss quadrature along the path, point by point."""
    values = np.zeros((mu.size, intervals + 2, delta.size))
    errors = np.zeros((mu.size, 2, delta.size))
    part, doubt = np.empty((mu.size, intervals + 2)), np.empty((mu.size, 3))
    kernel = np.zeros((intervals + 2, _ORDER), np.complex128)
    w, log_f = np.empty(_ORDER, np.complex128), np.empty(_ORDER, np.complex128)
    level, pending = np.empty(_ORDER), np.empty((1024, 2), np.complex128)
    floor = min(log_scale) + _NEGLIGIBLE
    for p in range(delta.size):
        before, after = (1 - delta[p], delta[p]) if right[p] else (delta[p], 1 - delta[p])
        sign = (-1 if right[p] else 1) / math.pi
        count = _path(corner, before, after, a[p] / intervals**2, pending)
        top = 0
        while count:
            count -= 1
            start, end = pending[count, 0], pending[count, 1]
            length = abs(end - start)
            split = length > 1.5 * min(abs(start), abs(end))
            if not split:
                for q in range(_ORDER):
                    zeta = start + (end - start) * _PLACES[q]
                    w[q] = before + zeta
                    log_f[q] = _log_flank(k, w[q], after - zeta, right[p])
                    level[q] = log_f[q].real + max((a[p] / zeta).real, 0.0)
                    top = q if q == 0 or level[q] > level[top] else top
                if level[top] < floor:
                    continue
                for q in range(_ORDER):
                    zeta = start + (end - start) * _PLACES[q]
                    _kernel(a[p], zeta, log_f[q].imag, end - start, kernel, q)
                worst = _piece(kernel, w, level, level[top], mu, log_scale, part, doubt)
                split = worst > _TOLERANCE and length > 1e-9 * abs(start)
            if split:
                pending[count, 1] = pending[count + 1, 0] = (start + end) / 2
                pending[count + 1, 1] = end
                count += 2
                continue
            steep = a[p] / min(abs(start), abs(end))
            noise = 2e-16 * (10 + intervals**2 + min(steep, 50 + level[top] - log_f[top].real))
            noise += 2e-16 * (k + 2) * abs(log_f[top])
            for n in range(mu.size):
                for row in range(1, intervals + 2):
                    values[n, row, p] += sign * part[n, row]
                errors[n, 0, p] += noise * doubt[n, 0] + doubt[n, 2]
                errors[n, 1, p] += noise * doubt[n, 1] + doubt[n, 2] * (1 + 2 * steep)
    return values, errors


@njit(cache=True)
def _path(corner: complex, before: float, after: float, least_a: float, out: Complexes) -> int:
    """Write the path's straight pieces as pairs of ζ. It leaves σ at 135° and meets the rim."""
    run, height = corner.real, corner.imag
    rise = min(height, before * height / (run + height), after * height / (run - height))
    quiet = min(least_a / 100, rise)  # below this height the kernel is under e^−50
    here, count = complex(-quiet, quiet), 0
    for there in (complex(-rise, rise), corner - before, after - corner.conjugate(), after + 0j):
        if there.real >= -rise and there != here:
            out[count, 0], out[count, 1] = here, there
            here, count = there, count + 1
    return count


@njit(cache=True)
def _log_flank(k: float, w: complex, rest: complex, right: bool) -> complex:
    """ln φ_s(w) on the right, ln(1 − φ_s(w)) on the left; `rest` is 1 − w."""
    g = _power(rest, k) - _power(w, k)
    g = g if right else -g
    if abs(g.real) > 40:
        return -g if g.real > 0 else 0j
    return -cmath.log(1 + cmath.exp(g))


@njit(cache=True)
def _power(z: complex, k: float) -> complex:
    """z^−k, held short of overflow."""
    size = min(-0.5 * k * math.log(z.real**2 + z.imag**2), 600.0)
    return cmath.rect(math.exp(size), -k * math.atan2(z.imag, z.real))


@njit(cache=True)
def _kernel(a: float, zeta: complex, angle: float, step: complex, out: Complexes, q: int) -> None:
    """Column q: √(πa) ζ^(−3/2) e^(a/ζ + i·angle) dζ on the grid in x, over its largest e^(a/ζ).

    The exponent is quadratic in the row, so the rows follow by recurrence, from the largest down.
    """
    last = out.shape[0] - 2
    power = a / zeta
    value = cmath.sqrt(math.pi * power) / zeta * step / last
    unit = power / last**2
    if last == 1:
        out[1, q] = value * cmath.exp(complex(min(power.real, 0.0), power.imag + angle))
    elif power.real > 0:
        value *= cmath.rect(1.0, power.imag + angle)
        ratio, bend = cmath.exp(-(2 * last - 1) * unit), cmath.exp(2 * unit)
        for row in range(last, 0, -1):
            out[row, q] = value * row
            if row > 1 and ratio != 0:
                value, ratio = value * ratio, ratio * bend
            else:
                value = 0j
    else:
        value *= cmath.rect(1.0, angle)
        ratio = cmath.exp(unit)
        bend = ratio * ratio
        for row in range(1, last + 1):
            value, ratio = value * ratio, ratio * bend
            out[row, q] = value * row
    out[last + 1, q] = out[last, q] * (1 + 2 * power)


@njit(cache=True, fastmath={"contract", "reassoc"})
def _piece(
    kernel: Complexes,
    w: Complexes,
    level: Floats,
    top: float,
    mu: Floats,
    log_scale: Floats,
    part: Floats,
    doubt: Floats,
) -> float:
    """One piece's integrals, and for each mode: ∫|θ's integrand|, ∫|the flux's|, the error.

    Returns the largest of those errors.
    """
    last = kernel.shape[0] - 2
    density = np.empty(_ORDER, np.complex128)
    part[:], doubt[:] = 0, 0
    worst, nearest = 0.0, min(w[0].real, w[-1].real)
    for n in range(mu.size):
        if top - mu[n] * nearest - log_scale[n] < _NEGLIGIBLE:
            continue
        for q in range(_ORDER):
            density[q] = cmath.exp(level[q] - log_scale[n] - mu[n] * w[q])
        for row in range(1, last + 2):
            for q in range(_ORDER):
                part[n, row] += _RULES[0, q] * (kernel[row, q] * density[q]).imag
            if row == 1 or row >= last or row == last // 2:
                size, tail_a, tail_b = 1e-300, 0j, 0j
                for q in range(_ORDER):
                    value = kernel[row, q] * density[q]
                    size += _RULES[0, q] * (abs(value.real) + abs(value.imag))
                    tail_a += _RULES[1, q] * value
                    tail_b += _RULES[2, q] * value
                if row > last:
                    doubt[n, 1] = size
                else:  # Gauss's rule is exact to twice the degree; the power 3/2 is QUADPACK's
                    tail = (abs(tail_a) + abs(tail_b)) / size
                    doubt[n, 0] = max(doubt[n, 0], size)
                    doubt[n, 2] = max(doubt[n, 2], size * tail * math.sqrt(tail))
        worst = max(worst, doubt[n, 2])
    return worst
