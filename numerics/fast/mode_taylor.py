"""The flat output's factor from the modes: Y, its Taylor polynomial, or the rest."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from flint import arb

from ..model.coefficient_balls import decimal, precision
from ..model.numbers import Exponents, Floats
from ..model.time_mesh import NODES, Mesh
from .kernels import HEADROOM, Integers, ModeTerms
from .limbs import LIMB_NATS, NO_EXPONENT, Scaled, bits_for, ldexp, split
from .memory import shared
from .modes import Modes


class Part(NamedTuple):
    """Which terms of the series in k: those below `cut`, or else those from `cut` on."""

    below: bool
    cut: int

    @classmethod
    def kept(cls, k_bar: int) -> "Part":
        return cls(True, k_bar + 1)

    @classmethod
    def dropped(cls, k_bar: int) -> "Part":
        return cls(False, k_bar + 1)


WHOLE = Part(below=False, cut=0)
"""Every term, which is Y in closed form."""


class ModeTables:
    """The scalars for any run of modes and any k̄, at one precision."""

    def __init__(self, modes: Modes, r_prime: float, k_max: int, order: int, limbs: int) -> None:
        self._mu = (np.pi * np.array(modes.numbers)) ** 2 * r_prime
        self._turn, self._limbs = self._mu.clip(max=2**40).astype(np.int64), limbs
        self._starts: dict[int, Integers] = {}
        self._latest: dict[Hashable, tuple[ModeTerms, int]] = {}
        length = max(int(self._start(k_max + 1).max(initial=0)), k_max + 2, order + 2)
        powers = [_powers(n, r_prime, length, limbs) for n in modes.numbers]
        with precision(bits_for(limbs)):
            coefficients = [
                amplitude * ball
                for amplitude, (balls, _) in zip(modes.amplitudes, powers, strict=True)
                for ball in balls[: order + 1]
            ]
        self._power = Scaled(
            np.array([table.mantissa for _, table in powers]),
            np.array([table.exponent for _, table in powers]),
        )
        self._rescaling = ldexp(1.0, -np.diff(self._power.exponent).clip(-1000, 1000))
        self._coefficient = split(coefficients, limbs).reshape(self._mu.size, order + 1)

    def terms(self, part: Part, band: slice, shift: Exponents) -> tuple[ModeTerms, int]:
        """For Taylor coefficient m times 2^shift[m]; and the exponent of the unit it comes in."""
        key = part, band.start, band.stop, shift.tobytes()
        if key not in self._latest:
            self._latest = {key: self._terms(part, band, shift)}
        return self._latest[key]

    def _terms(self, part: Part, band: slice, shift: Exponents) -> tuple[ModeTerms, int]:
        if part.below:
            shift = shift[: part.cut]
        index = part.cut - 1 - np.arange(shift.size)
        turn, start = self._turn[band], self._start(part.cut)[band]
        upward = index < turn[:, None]
        direct = upward if part.below else ~upward
        size = self._coefficient.exponent[band, : shift.size] + shift
        power, row = self._power.exponent[band], np.maximum(index, 0)
        row_size = size + np.where(upward, power[:, row], power[:, row + 1])
        row_size[:, part.cut :] = NO_EXPONENT
        decay_size = np.where(direct, NO_EXPONENT, size)
        top = int(max(row_size.max(), decay_size.max(), NO_EXPONENT // 2))
        mantissa = self._coefficient.mantissa[band, : shift.size]
        on_row = Scaled(np.where(direct[..., None], mantissa, -mantissa), row_size)
        terms = ModeTerms(
            part.cut,
            max(part.cut, int(start.max())),
            self._power.mantissa[band],
            self._rescaling[band],
            turn,
            start,
            np.ascontiguousarray(on_row.shifted(HEADROOM - top)),
            np.ascontiguousarray(Scaled(mantissa, decay_size).shifted(HEADROOM - top)),
        )
        return terms, top - 2 * HEADROOM

    def _start(self, cut: int) -> Integers:
        """For each mode, the first term that the remainder from `cut` on can do without."""
        if cut not in self._starts:
            start = self._starts[cut] = np.zeros(self._mu.size, dtype=np.int64)
            for n in np.flatnonzero((self._mu > 0) & (self._turn < cut)):
                j, fall, mu = cut, 0.0, float(self._mu[n])
                while fall < LIMB_NATS * self._limbs + 3:
                    j += 1
                    fall += math.log(j / mu)
                start[n] = j + 1
        return self._starts[cut]


@shared
def _powers(n: int, r_prime: float, length: int, limbs: int) -> tuple[list[arb], Scaled]:
    """(−μ)^j/j! for j < length."""
    with precision(bits_for(limbs)):
        factor, powers = -((arb.pi() * n) ** 2) * decimal(r_prime), [arb(1)]
        for j in range(1, length):
            powers.append(powers[-1] * factor / j)
    return powers, split(powers, limbs)


def magnitudes(terms: ModeTerms) -> ModeTerms:
    """The same sums with no cancellation in them, in one limb: the scale of their round-off."""
    return terms._replace(
        power=np.abs(terms.power[..., :1]),
        on_row=np.abs(terms.on_row[..., :1]),
        on_decay=np.abs(terms.on_decay[..., :1]),
    )


class ModePoints:
    """σ and each mode's e^(−μσ) on a mesh, at one precision."""

    def __init__(self, modes: Modes, r_prime: float, mesh: Mesh, limbs: int) -> None:
        self._numbers, self._grid = modes.numbers, (r_prime, mesh, limbs)
        self.sigma = _sigma(mesh, limbs)
        """[panel, limb, point]: σ, exactly if there are two limbs or more."""
        self._decay = np.zeros((len(modes.numbers), *self.sigma.shape))
        self._missing = set(range(len(modes.numbers)))

    def decay(self, terms: ModeTerms, band: slice) -> Floats:
        """2^HEADROOM·e^(−μσ) as [mode, panel, limb, point], for those modes whose terms have it."""
        if self._missing:
            used = band.start + np.flatnonzero(terms.on_decay.any(axis=(1, 2)))
            for n in self._missing.intersection(used.tolist()):
                self._decay[n] = _decay(self._numbers[n], *self._grid)
                self._missing.remove(n)
        return self._decay[band]


def _sigma(mesh: Mesh, limbs: int) -> Floats:
    sigma = np.zeros((mesh.widths.size, limbs, NODES))
    sigma[:, 0] = mesh.sigma.reshape(-1, NODES)
    if limbs > 1:
        sigma[:, 1] = np.where(mesh.right, (1 - mesh.sigma) - mesh.delta, 0).reshape(-1, NODES)
    return sigma


@shared
def _decay(n: int, r_prime: float, mesh: Mesh, limbs: int) -> Floats:
    if limbs == 1:
        return _float_decay((n,), r_prime, _sigma(mesh, 1))[0]
    with precision(bits_for(limbs) + 32):
        rate = -((arb.pi() * n) ** 2) * decimal(r_prime)
        left = [(rate * delta).exp() for delta in mesh.delta[~mesh.right].tolist()]
        last = rate.exp()
        decay = split(left + [last / value for value in reversed(left)], limbs)
    return decay.reshape(-1, NODES).shifted(HEADROOM).swapaxes(-1, -2)


def extreme_points(modes: Modes, r_prime: float, mesh: Mesh) -> tuple[Floats, Floats]:
    """The largest σ and e^(−μσ) on each panel, laid out as points, 16 panels to a row."""
    ends = mesh.breakpoints
    decay = _float_decay(modes.numbers, r_prime, as_points(ends[:-1, None]))
    return as_points(ends[1:, None]), decay


def as_points(by_panel: Floats) -> Floats:
    """From [panel, …] to [row of 16 panels, …, panel], repeating the last panel as padding."""
    index = np.minimum(np.arange(-(-len(by_panel) // NODES) * NODES), len(by_panel) - 1)
    return np.ascontiguousarray(np.moveaxis(by_panel[index.reshape(-1, NODES)], 1, -1))


def _float_decay(numbers: tuple[int, ...], r_prime: float, sigma: Floats) -> Floats:
    mu = (np.pi * np.array(numbers)) ** 2 * r_prime
    return (np.exp(np.multiply.outer(-mu / 2, sigma)) * 2.0 ** (HEADROOM // 2)) ** 2
