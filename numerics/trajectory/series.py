"""ū, ȳ and θ̄ in Arb, with as many bits as each time needs, and then rounded to float64.

`model.control` has the same formulas in float64, since its round-off is what sweeps measure.
Every float here stands for its shortest decimal.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import arb, arb_mat, arb_poly, arb_series, fmpq

from ..blocks import Cell
from ..model.coefficient_balls import BITS, cosine_balls, decimal, precision
from ..model.numbers import LOCK, Floats
from ..model.problem import Unresolved
from ..model.states import InitialState

BUDGET = 60.0
"""Seconds of work for one table. They are counted by a model of the cost, never by a clock."""

_LADDER = 128, 192, 256, 384, 512, 768, 1024, 1536, 2048, 3072, 4096, 6144, 8192, 12288, 16384
"""The precisions that are used, in bits."""
_GOOD = 2.0**-60
"""A ball is rounded once its radius is this share of its value: 1/128 of float64's last bit."""
_NEGLIGIBLE = 1e-200
"""An exact zero never gets there. Once more bits cannot help, this share of θ₀'s size will do."""
_FADED = 1e-32
"""Before τ, modes are summed until the rest are this share of them."""
_EARLY = 1e-4
"""Before this time a piecewise θ₀ would need over 300 modes, and is smoothed directly."""
_REACH = 9
"""The heat kernel is cut at this many times 2√t, which leaves out erfc(9) = 4e-37 of it."""


@dataclass(frozen=True)
class Table:
    """The values at some times, and proved bounds on how far any is from the series' own."""

    u: Floats
    y: Floats
    theta: Floats
    """Indexed [t, x]."""
    u_rounding: float
    theta_rounding: float
    """It covers y too."""


class Series:
    """One truncated control at the positions `x`. It keeps each time that it has evaluated.

    Before τ the rod evolves freely, with all of its modes. At τ each value is its limit from the
    right, and from τ + R' on all are zero. `Unresolved` is raised past the budget, and for a
    value beyond the range of float64.
    """

    def __init__(self, state: InitialState, cell: Cell, x: Floats, budget: float = BUDGET) -> None:
        self.state, self.cell, self.budget = state, cell, budget
        self.spent = 0.0
        """Seconds of the budget."""
        self._places = [decimal(place) for place in (0.0, *x)]  # The first is for ȳ.
        self._tau, self._r_prime = decimal(cell.tau), decimal(cell.r_prime)
        self._rows: dict[float, tuple[Floats, float, float]] = {}
        self._constants: dict[int, tuple[arb_poly, arb_mat]] = {}
        self._waves: dict[int, arb_mat] = {}
        self._amplitudes: list[arb] = []
        self._level, self._window_times, self._window_seconds = 0, 0, 0.0

    def at(self, t: Floats) -> Table:
        rows = [self._rows.get(time) or self._row(time) for time in t.tolist()]
        values, *errors = zip(*rows, strict=True)
        table = np.array(values)
        u_error, theta_error = np.max(errors, axis=1).tolist()
        return Table(table[:, 0], table[:, 1], table[:, 2:], u_error, theta_error)

    def seconds_for(self, count: int) -> float:
        """The likely cost of so many more times in the window, judged by those so far."""
        if not self._window_times:
            return count * self._seconds(_LADDER[0])
        return count * self._window_seconds / self._window_times

    def affords(self, count: int) -> bool:
        """Whether so many more times in the window leave some of the budget to spare."""
        return self.spent + 1.5 * self.seconds_for(count) < 0.9 * self.budget

    def check_budget(self, t: Floats) -> None:
        """Raise at once if these times would exhaust the budget, judging by a few of them."""
        inside = t[(t >= self.cell.tau) & (t < self.cell.tau + self.cell.r_prime)]
        if inside.size > 20 and self.seconds_for(inside.size) < self.budget:
            self.at(inside[:: inside.size // 5])
        if (seconds := self.seconds_for(inside.size)) > self.budget:
            self._spend(seconds, f"lower ī or k̄, or give fewer than {inside.size:,} times")

    def _spend(self, seconds: float, remedy: str) -> None:
        self.spent += seconds
        if self.spent > self.budget:
            raise Unresolved(
                f"getting every digit right would take over {self.budget:g} s of work; {remedy}"
            )

    def _row(self, time: float) -> tuple[Floats, float, float]:
        """(ū, ȳ, θ̄ at each x), the error of the first, and the largest error of the others."""
        t = decimal(time)
        self._spend(1e-5 + 5e-7 * len(self._places), "ask for fewer times or positions")
        with LOCK:
            if t >= self._tau + self._r_prime:
                values = radii = np.zeros(len(self._places) + 1)
            elif t >= self._tau:
                values, radii = self._steered((t - self._tau) / self._r_prime)
            else:
                values, radii = _floats([arb(0), *self._free(t)])
        if not (abs(values) < 1e308).all():
            raise Unresolved(
                f"at t = {time:.6g} the series is beyond the range of float64; "
                "try a longer R', an s nearer 1.6, or other orders"
            )
        unknown = radii >= abs(values)  # The ball holds zero, so zero is its plainest value.
        errors = np.where(unknown, 2 * radii, radii) + np.spacing(abs(values)) / 2
        errors = np.nextafter(errors + 1e-323, np.inf)  # for underflow, and for this very sum
        self._rows[time] = row = np.where(unknown, 0.0, values), errors[0], errors[1:].max()
        return row

    # In the window

    def _steered(self, sigma: fmpq) -> tuple[Floats, Floats]:
        """Neighbouring times need much the same precision, so each starts from the last one's."""
        self._window_times += 1
        while True:
            bits = _LADDER[self._level]
            self._window_seconds += self._seconds(bits)
            self._spend(self._seconds(bits), "lower ī or k̄, or give fewer times as t=")
            with precision(bits, self.cell.i_bar + 1):
                values, radii = _floats(balls := self._sums(sigma, bits))
                if not np.isfinite(values).all() and any(abs(ball) > 1e308 for ball in balls):
                    return values, radii
            allowed = np.maximum(
                _GOOD * abs(values), _NEGLIGIBLE * self.state.scale * (bits > BITS)
            )
            with np.errstate(all="ignore"):
                spare = float(np.log2(np.where(radii == 0, np.inf, allowed / radii).min()))
            needed = bisect_left(_LADDER, bits - spare + 16) if spare > -math.inf else 0
            if spare >= 0:
                self._level = max(min(self._level, needed), self._level - 1)
                return values, radii
            if bits == _LADDER[-1]:
                raise Unresolved(
                    f"the series cancels by more digits than {bits:,} bits, or the {BITS:,} of "
                    "θ₀'s coefficients, can hold; lower the orders, or shorten R' beside τ"
                )
            self._level = min(max(self._level + 1, needed), len(_LADDER) - 1)

    def _seconds(self, bits: int) -> float:
        """The cost of one time. Tuned on orders from 10 to 2,000; it is right to a factor of 2."""
        length, powers, words = self.cell.i_bar + 1, self.cell.k_bar + 1, bits / 128
        products = length * min(length, 1000) + 0.7 * powers * min(powers, 1000)
        return 1.5e-4 + 2.5e-8 * words**1.2 * (products + length * (len(self._places) + 50))

    def _sums(self, sigma: fmpq, bits: int) -> list[arb]:
        """From the Taylor coefficients at σ of φ_s times the polynomial."""
        polynomial, weights = self._constants.get(bits) or self._rounded_constants(bits)
        flat = arb_series(polynomial(arb_poly([sigma, 1])).coeffs())
        if sigma:
            power = -arb(1 / (decimal(self.cell.s) - 1))
            g = arb_series([sigma, 1]) ** power - arb_series([1 - sigma, -1]) ** power
            # φ_s = 1/(1 + e^−g), written with whichever exponential is small.
            small = (-g if 2 * sigma < 1 else g).exp()
            if not small[0] > -1:  # too few bits to tell anything
                return [arb("nan")] * weights.ncols()
            flat = (flat if 2 * sigma < 1 else flat * small) / (1 + small)
        taylor = flat.coeffs()
        padding = [0] * (weights.nrows() - len(taylor))
        return (arb_mat([taylor + padding]) * weights).entries()

    def _rounded_constants(self, bits: int) -> tuple[arb_poly, arb_mat]:
        """The polynomial, and what each Taylor coefficient adds to ū and to θ̄ at each x."""
        count = self.cell.i_bar + 1
        self._spend(
            count * len(self._places) * (bits + 500) * 2e-9, "lower ī, or ask for fewer positions"
        )
        squares = np.array([arb(place**2) for place in self._places], dtype=object)
        rows, powers, weight = [], np.full(squares.size, arb(1), dtype=object), arb(1)
        for i in range(count):  # The weight is i!/((2i)! R'^i).
            rows.append([2 * i * weight, *(powers * weight)])
            powers, weight = powers * squares, weight / ((4 * i + 2) * self._r_prime)
        self._constants[bits] = arb_poly([+c for c in self._polynomial]), arb_mat(rows)
        return self._constants[bits]

    @cached_property
    def _polynomial(self) -> list[arb]:
        """ȳ_k R'^k/k! for k ≤ k̄."""
        modes, powers = self.cell.n_bar + 1, self.cell.k_bar + 1
        self._spend(modes * powers * 2e-6, "lower k̄ or n̄")
        with precision(BITS + 128, powers):
            total = arb_series([])
            for n, amplitude in enumerate(self._start(modes)):
                rate = (n * arb.pi()) ** 2
                total += amplitude * arb_series([-rate * self._tau, -rate * self._r_prime]).exp()
            return total.coeffs()

    def _start(self, count: int) -> list[arb]:
        """The first amplitudes of cos(nπx) in θ₀."""
        if count > len(self._amplitudes):
            cost = (self.state.nodes.size + 2) * (3e-5 + 2e-6 * count * (1 + count / 400))
            cost = cost if self.state.nodes.size else 2e-5 * count
            self._spend(cost, "give a θ₀ of fewer points, or a lower n̄")
            with precision(BITS + 128):
                root = arb(2).sqrt()
                self._amplitudes = [root * c for c in cosine_balls(self.state, count)]
        return self._amplitudes[:count]

    # Before the window

    def _free(self, t: fmpq) -> list[arb]:
        if self.state.nodes.size and t < decimal(_EARLY):
            widths = np.diff(self.state.nodes)
            with precision(192 - 2 * int(math.log2(widths[widths > 0].min()))):
                return [self._smoothed(t, x) if t else self._initial(x) for x in self._places]
        with precision(192):
            return self._by_modes(t)

    def _by_modes(self, t: fmpq) -> list[arb]:
        """No amplitude exceeds twice θ₀'s scale, so the tail is under a geometric series."""
        rate, scale = arb.pi() ** 2 * t, decimal(self.state.scale)
        count = 16 * math.ceil(math.sqrt(80 / max(float(rate), _EARLY)) / 16 + 1e-9)
        count = int(min(count, self.state.mode_count))
        while True:
            self._spend(count * (3e-6 + 2e-8 * len(self._places)), "ask for fewer times before τ")
            modes = [a * (-n * n * rate).exp() for n, a in enumerate(self._start(count))]
            tail = 2 * scale * (-(count**2) * rate).exp() / -(-2 * count * rate).expm1()
            tail = arb(0) if count >= self.state.mode_count else tail
            if tail <= _FADED * sum(abs(mode.mid()) for mode in modes) + arb(2) ** -1100:
                break
            count *= 2
        if count not in self._waves:
            self._spend(count * len(self._places) * 1e-5, "ask for fewer positions")
            cosines = [[arb.cos_pi_fmpq(n * x) for x in self._places] for n in range(count)]
            self._waves[count] = arb_mat(cosines)
        rest = tail * arb(0, 1)
        return [value + rest for value in (arb_mat([modes]) * self._waves[count]).entries()]

    def _initial(self, place: fmpq) -> arb:
        """A piecewise θ₀. A jump takes the mean of its sides."""
        nodes, levels, x = self.state.nodes, self.state.levels, int(place.p) / int(place.q)
        first, last = np.searchsorted(nodes, x, "left"), np.searchsorted(nodes, x, "right") - 1
        if first <= last:  # At an end of the rod, only the inner side counts.
            sides = last if x == 0 else first, first if x == 1 else last
            return arb(sum(decimal(levels[side]) for side in sides) / 2)
        a, b, low, high = map(decimal, (*nodes[last : first + 1], *levels[last : first + 1]))
        return arb(low + (high - low) * (place - a) / (b - a))

    def _smoothed(self, t: fmpq, place: fmpq) -> arb:
        """The heat kernel against each nearby piece of θ₀ and of its mirror images in the ends."""
        nodes, levels = self.state.nodes, self.state.levels
        spread, root_pi = 2 * arb(t).sqrt(), arb.pi().sqrt()
        reach = 1.01 * _REACH * float(spread) + 1e-15
        total = decimal(self.state.scale) * arb(_REACH).erfc() * arb(0, 1)
        for x in place, -place, 2 - place:
            first, last = np.searchsorted(nodes, [float(x) - reach, float(x) + reach])
            near = slice(max(first - 1, 0), last + 1)
            self._spend(3e-5 * nodes[near].size, f"ask for fewer times before {_EARLY:g}")
            z = np.array([(decimal(node) - x) / spread for node in nodes[near]], dtype=object)
            v = np.array([arb(decimal(level)) for level in levels[near]], dtype=object)
            solid = np.diff(nodes[near]) > 0
            slope = np.diff(v)[solid] / np.diff(z)[solid]
            mass = np.diff([each.erf() for each in z])[solid]
            moment = -np.diff(np.exp(-z * z))[solid] / root_pi
            total += ((v[:-1][solid] - slope * z[:-1][solid]) * mass + slope * moment).sum() / 2
        return total


def _floats(balls: Sequence[arb]) -> tuple[Floats, Floats]:
    """The midpoints, to the nearest float, and the radii, which are exact unless they underflow."""
    return np.array([float(b) for b in balls]), np.array([float(b.rad()) for b in balls])
