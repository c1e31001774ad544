"""The flat output's factor from the modes: Y, its Taylor polynomial, or the rest."""

import math
from enum import Enum, auto
from functools import cache

import numpy as np
from flint import arb

from ...model.arrays import Exponents, Floats
from ...model.time_mesh import NODES, Mesh
from ..arithmetic.from_arb import NO_EXPONENT, Scaled, bits_for, decimal, ldexp, precision, split
from .kernels import HEADROOM, Integers, Recipe
from .modes import Modes


class Part(Enum):
    """Which terms of the series in k."""

    KEPT = auto()
    """k ≤ k̄."""
    DROPPED = auto()
    """k > k̄. With k̄ = −1 that is all of them, in closed form."""


class Recipes:
    """The scalars for any run of modes and any k̄, at one precision."""

    def __init__(self, modes: Modes, r_prime: float, k_max: int, order: int, limbs: int) -> None:
        self._mu = (np.pi * np.array(modes.numbers)) ** 2 * r_prime
        self._turn, self._limbs = self._mu.astype(np.int64), limbs
        self._start = cache(self._find_start)
        length = max(int(self._start(k_max).max(initial=0)), k_max, order) + 2
        powers, coefficients = [], []
        with precision(bits_for(limbs)):
            for n, amplitude in zip(modes.numbers, modes.amplitudes, strict=True):
                factor, power = -((arb.pi() * n) ** 2) * decimal(r_prime), [arb(1)]
                for j in range(1, length):
                    power.append(power[-1] * factor / j)
                powers += power
                coefficients += [amplitude * value for value in power[: order + 1]]
        self._power = split(powers, limbs).reshape(self._mu.size, length)
        self._climb = ldexp(1.0, -np.diff(self._power.exponent).clip(-1000, 1000))
        self._coefficient = split(coefficients, limbs).reshape(self._mu.size, order + 1)

    def recipe(self, part: Part, band: slice, k_bar: int, shift: Exponents) -> tuple[Recipe, int]:
        """For Taylor coefficient m times 2^shift[m]; and the exponent of the unit it comes in."""
        if part is Part.KEPT:
            shift = shift[: k_bar + 1]
        index = k_bar - np.arange(shift.size)
        turn, power = self._turn[band], self._power.exponent[band]
        upward = index < turn[:, None]
        direct = upward if part is Part.KEPT else ~upward
        size = self._coefficient.exponent[band, : shift.size] + shift
        row = np.maximum(index, 0)
        row_size = size + np.where(upward, power[:, row], power[:, row + 1])
        row_size[:, index < 0] = NO_EXPONENT
        decay_size = np.where(direct, NO_EXPONENT, size)
        top = int(max(row_size.max(), decay_size.max(), NO_EXPONENT // 2))
        mantissa = self._coefficient.mantissa[band, : shift.size]
        on_row = Scaled(np.where(direct[..., None], mantissa, -mantissa), row_size)
        recipe = Recipe(
            k_bar,
            max(k_bar, int(self._start(k_bar)[band].max())),
            self._power.mantissa[band],
            self._climb[band],
            turn,
            self._start(k_bar)[band],
            np.ascontiguousarray(on_row.shifted(HEADROOM - top)),
            np.ascontiguousarray(Scaled(mantissa, decay_size).shifted(HEADROOM - top)),
        )
        return recipe, top - 2 * HEADROOM

    def _find_start(self, k_bar: int) -> Integers:
        """For each mode, where the sum for r_k̄ has converged; −1 if it is not needed."""
        start = np.full(self._mu.size, -1)
        for n in np.flatnonzero((self._mu > 0) & (self._turn <= k_bar)):
            start[n], decay = k_bar, 0.0
            while decay < 37 * self._limbs + 3:
                start[n] += 1
                decay += math.log((start[n] + 1) / self._mu[n])
        return start


def magnitudes(recipe: Recipe) -> Recipe:
    """The same sums with no cancellation in them, in one limb: the scale of their round-off."""
    return recipe._replace(
        power=np.abs(recipe.power[..., :1]),
        on_row=np.abs(recipe.on_row[..., :1]),
        on_decay=np.abs(recipe.on_decay[..., :1]),
    )


def mode_points(modes: Modes, r_prime: float, mesh: Mesh, limbs: int) -> tuple[Floats, Floats]:
    """σ as [panel, limb, point], and 2^HEADROOM·e^(−μσ) as [mode, panel, limb, point]."""
    sigma = np.zeros((mesh.widths.size, limbs, NODES))
    sigma[:, 0] = mesh.sigma.reshape(-1, NODES)
    if limbs == 1:
        return sigma, _float_decay(modes, r_prime, sigma)
    sigma[:, 1] = np.where(mesh.right, (1 - mesh.sigma) - mesh.delta, 0).reshape(-1, NODES)
    with precision(bits_for(limbs) + 32):
        rate = -(arb.pi() ** 2) * decimal(r_prime)
        first = [(rate * (arb(a) + arb(b))).exp() for a, b in zip(*_flat(sigma), strict=True)]
        decay = split((value ** (n * n) for n in modes.numbers for value in first), limbs)
    decay = decay.reshape(len(modes.numbers), len(sigma), NODES)
    return sigma, np.ascontiguousarray(decay.shifted(HEADROOM).swapaxes(-1, -2))


def extreme_points(modes: Modes, r_prime: float, mesh: Mesh) -> tuple[Floats, Floats]:
    """The largest σ and e^(−μσ) on each panel, laid out as points, 16 panels to a row."""
    ends = mesh.breakpoints
    return as_points(ends[1:, None]), _float_decay(modes, r_prime, as_points(ends[:-1, None]))


def as_points(by_panel: Floats) -> Floats:
    """From [panel, …] to [row of 16 panels, …, panel], repeating the last panel as padding."""
    index = np.minimum(np.arange(-(-len(by_panel) // NODES) * NODES), len(by_panel) - 1)
    return np.ascontiguousarray(np.moveaxis(by_panel[index.reshape(-1, NODES)], 1, -1))


def _flat(sigma: Floats) -> tuple[list[float], list[float]]:
    return sigma[:, 0].ravel().tolist(), sigma[:, 1].ravel().tolist()


def _float_decay(modes: Modes, r_prime: float, sigma: Floats) -> Floats:
    mu = (np.pi * np.array(modes.numbers)) ** 2 * r_prime
    return (np.exp(np.multiply.outer(-mu / 2, sigma)) * 2.0 ** (HEADROOM // 2)) ** 2
