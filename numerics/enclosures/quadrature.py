"""θ itself as polynomials, by quadrature along a contour: Lemmas 17 to 19.

This serves where the terms in i grow for thousands of orders before they fall. Cauchy's formula
sums them all at once, and Gauss's rule turns its integral into a finite sum over nodes w:

    θ ≈ Im Σ W·(1 + T₁(bx²))/ζ,  with ζ = w − σ and b = a/ζ.

Side 1 is computed in its mirror image, where a and every W change sign.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from flint import acb, arb, arb_mat, ctx, fmpq, fmpz_poly

from ..bounds.cauchy_kernels import Counts, whole_series
from ..bounds.outward import ERROR, PI, ZERO, Interval, Upper, exact
from ..bounds.panels import Panels, exponent_of, holds_no_pole, scale_of, step_on_discs
from ..bounds.polygons import Polygon
from ..model.numbers import Floats
from .derivatives import Modes, real_parts
from .polynomials import (
    Piece,
    Polynomials,
    as_floats,
    chebyshev_of_power,
    chebyshev_points,
    interpolation,
    interpolation_error,
    rounding,
)

_Node = tuple[complex, float, complex]

GAUSS_POINTS = 12
DISC, ELLIPSE = 3, 5.0
"""The disc of radius 3 round [−1, 1] holds the Bernstein ellipse of ratio 5."""
DEGREES_IN_X = 16, 24, 32, 48, 64, 96, 128, 160
MAX_CHORDS = 500
MAX_PAIRS = 400_000
"""The budget of pairs of a piece and a live node: about fifteen seconds."""
MAX_EXPONENT = 600
"""The budget for Re b. The work grows faster than its square."""
_NODES_AT_ONCE = 192
"""Tuned: neighbouring nodes need about the same degree in x, and share one."""
_FLATTER = 1.5
"""Tuned: a flatter contour, which is further from the poles, may have e^1.5 times the integral."""
_SHARE = 1e-2
"""Tuned: the share of the tolerance that one chord may take."""


@dataclass(frozen=True)
class Nodes:
    """The nodes of one side, with W = direction·e^log and |direction| ≤ 1."""

    places: Polygon
    log: Floats
    direction: Polygon
    error: Upper
    """[quantity]: what the tip and Gauss's rule leave out, anywhere on the side."""


class Quadrature:
    """θ and u for the listed modes, aiming at `tolerance`[quantity]."""

    def __init__(self, modes: Modes, tolerance: Upper, degree: int) -> None:
        self._modes, self._tolerance, self._degree = modes, tolerance, degree
        self._a = scale_of(modes.problem.r_prime)
        self._nodes = [self._nodes_of(side) for side in range(2)]

    def _nodes_of(self, side: int) -> Nodes:
        """Lemma 17: along a contour of small integral, and on side 0 round a rectangle."""
        options = [(self.by_panel(panels, side), panels) for panels in self._modes.contours(1)]
        totals = np.fmin([sizes.sum().log[0] for sizes, _ in options], np.inf)
        sizes, panels = options[np.flatnonzero(totals <= totals.min() + _FLATTER)[-1]]
        skipped = sizes.running_sum()
        cut = max(int((skipped.log <= self._tolerance.log[:, None]).all(axis=0).sum()) - 1, 1)
        # Past the budget, the whole contour is left out, as if it were all tip.
        path, error = panels.vertices[:0], skipped[:, -1]
        if cut < panels.xi.size and panels.xi[cut:].max() <= MAX_EXPONENT:
            w = panels.vertices[cut - 1 :]
            top = np.flatnonzero(w.imag == w.imag.max())
            found, by_rule = self._divided(
                w[np.unique([0, top[0], top[-1], w.size - 1])], side, True
            )
            polygon = np.append(panels.vertices[: cut - 1], found)
            free_of_poles = holds_no_pole(polygon, exponent_of(self._modes.problem.s), 0.5)
            if free_of_poles and (by_rule.log < error.log).all():
                path, error = found, skipped[:, cut] + by_rule
        weighted = self._weighted(path, side, True)
        if side == 0:
            r, _ = rectangle(self._modes)
            corners = np.array([0.5 + r, 0.5 + r + r * 1j, -r + r * 1j, -r])
            path, by_rule = self._divided(corners, side, False)
            weighted, error = weighted + self._weighted(path, side, False), error + by_rule
        places, log, direction = np.array(weighted, complex).reshape(-1, 3).T
        return Nodes(places, log.real, direction, error)

    def by_panel(self, panels: Panels, side: int) -> Upper:
        """Lemma 17a: [quantity, panel], what each panel adds to θ and u at most."""
        rho, xi = Interval.exactly(panels.rho), Interval.exactly(panels.xi)
        return (
            self._kernel(rho, xi)
            * panels.mass
            * self._modes.decayed(real_parts(panels, side)).sum()
        )

    def _kernel(self, rho: Interval, xi: Interval) -> Upper:
        return whole_series(rho, xi)[:2] * (rho / self._a)

    def _divided(self, path: Polygon, side: int, stepped: bool) -> tuple[Polygon, Upper]:
        """Halve the chords until Gauss's rule serves on each. Also gives the rule's error."""
        while True:
            errors = self.gauss_error(path, side, stepped)
            fine = errors.log <= (self._tolerance * _SHARE).log[:, None]
            coarse = np.flatnonzero(~fine.all(axis=0))
            if not coarse.size or path.size + coarse.size > MAX_CHORDS:
                return path, errors.sum()
            path = np.insert(path, coarse + 1, (path[coarse] + path[coarse + 1]) / 2)

    def gauss_error(self, path: Polygon, side: int, stepped: bool) -> Upper:
        """Lemma 17b: [quantity, chord], from the integrand's size on a disc round each chord."""
        x, y = Interval.exactly(path.real), Interval.exactly(path.imag)
        half = (x[1:] - x[:-1]).hypot(y[1:] - y[:-1]) * 0.5
        x, y, radius = (x[1:] + x[:-1]) * 0.5, (y[1:] + y[:-1]) * 0.5, (half * DISC).high
        across, up = x + Interval(-radius, radius), y + Interval(-radius, radius)
        gap = Interval.exactly(np.maximum((x - 0.5).low, -x.high).clip(0))
        rho = self._over(gap.hypot(y) - radius)
        xi = Interval.exactly(np.minimum(rho.high, self._over(2 * up).high))
        size = self._kernel(rho, xi) * self._modes.decayed(1 - across if side else across).sum()
        if stepped:
            size = size * step_on_discs(x, y, radius, exponent_of(self._modes.problem.s))
        return size * (half / PI) * (2 * interpolation_error(ELLIPSE, 2 * GAUSS_POINTS - 1))

    def _over(self, distance: Interval) -> Interval:
        """At least a/distance, and infinite unless the distance is positive."""
        return Interval.exactly((self._a / Interval.exactly(distance.low.clip(0))).high)

    def _exponent(self, w: acb) -> acb:
        k = arb(1 / (exact(self._modes.problem.s) - 1))
        return (-k * w.log()).exp() - (-k * (1 - w).log()).exp()

    def _weighted(self, path: Polygon, side: int, stepped: bool) -> list[_Node]:
        """Each node's place, and the logarithm and direction of its W, which are within ERROR."""
        modes, found = self._modes.balls(), []
        rule = [arb.legendre_p_root(GAUSS_POINTS, n, weight=True) for n in range(GAUSS_POINTS)]
        for start, end in zip(map(acb, path[:-1]), map(acb, path[1:]), strict=True):
            for point, weight in rule:
                w = (start + end + (end - start) * point) / 2
                value = sum(a * (-rate * (1 - w if side else w)).exp() for a, rate in modes)
                value *= (end - start) * weight * (-1) ** side / (2 * arb.pi())
                value /= 1 + self._exponent(w).exp() if stepped else 1
                log = float(Upper.of(abs(value).upper() + value.rad() * 2**60).log)
                found.append((complex(w), log, complex(value * arb(-log).exp())))
        return found

    def _on_disc(self, piece: Piece, radius: float) -> Upper:
        """Lemma 18: [quantity, node], each node's part of θ and u for σ in a disc at the centre."""
        nodes = self._nodes[piece.side]
        x, y = (Interval.around(part, part) for part in (nodes.places.real, nodes.places.imag))
        x = x - piece.from_its_end().centre
        distance = x.hypot(y)
        rho = self._over(distance - radius)
        real = x * (-1) ** piece.side * self._a / (distance * distance) + rho * radius / distance
        return self._kernel(rho, Interval.exactly(real.high.clip(1))) * Upper(nodes.log)

    def remainder(self, piece: Piece) -> tuple[Upper, Counts]:
        """Lemma 18: [quantity], from faint nodes and interpolation in t; and which are live."""
        sizes = self._on_disc(piece, piece.half)
        if not sizes.log.size:
            return Upper.stack([ZERO, ZERO]), np.zeros(0, int)
        allowed = self._tolerance.log[:, None] - math.log(2 * sizes.log.shape[1])
        live = ~(sizes.log <= allowed).all(axis=0)
        by_degree = self._on_disc(piece, DISC * piece.half) * interpolation_error(
            ELLIPSE, self._degree
        )
        return Upper(np.where(live, by_degree.log, sizes.log)).sum(), np.flatnonzero(live)

    def within_budget(self, pieces: Sequence[Piece]) -> bool:
        return sum(self.remainder(piece)[1].size for piece in pieces) <= MAX_PAIRS

    def polynomials(self, pieces: Sequence[Piece], unit: int) -> Polynomials:
        """θ and u in units of 2^unit, with every remainder in the radius."""
        scale, matrix = Upper.of(arb(2) ** -unit), chebyshev_points(self._degree)[1]
        allowed = (self._tolerance * scale).as_floats() / self._degree
        shape = len(pieces), self._degree + 1
        values, errors = np.zeros((*shape, 2, DEGREES_IN_X[-1] + 2)), np.zeros((*shape, 2))
        radius = np.zeros((len(pieces), 2))
        for n, piece in enumerate(pieces):
            remainder, live = self.remainder(piece)
            radius[n] = ((remainder + self._nodes[piece.side].error) * scale).as_floats()
            for first in range(0, live.size, _NODES_AT_ONCE):
                part, error = self._sum(piece, live[first : first + _NODES_AT_ONCE], unit, allowed)
                values[n, ..., : part.shape[-1]] += part
                errors[n] += error + rounding(1) * np.abs(values[n]).sum(axis=-1)
        values = values[..., : np.flatnonzero(values.any(axis=(0, 1, 2))).max(initial=0) + 1]
        errors += rounding(self._degree + values.shape[-1] + 4) * np.abs(values).sum(axis=-1)
        radius += np.abs(matrix).sum(axis=1) @ errors
        return Polynomials(
            matrix.T @ values[:, :, 0], values[:, :, 1].sum(axis=-1) @ matrix, radius
        )

    def _sum(
        self, piece: Piece, which: Counts, unit: int, allowed: Floats
    ) -> tuple[Floats, Floats]:
        """Lemma 19: these nodes' part at the piece's Chebyshev points, and a bound on its error.

        The part is [time, quantity, q], in the T_2q(x). The flux's is to be taken at x = 1.
        """
        nodes, sign, near = self._nodes[piece.side], (-1) ** piece.side, piece.from_its_end()
        times = near.centre + sign * near.half * chebyshev_points(self._degree)[0]
        w, log = nodes.places[which], nodes.log[which] - unit * math.log(2)
        zeta = w - times[:, None]
        inverse = zeta.conj() * (1 / (zeta.real**2 + zeta.imag**2))
        b = inverse * (sign / (4 * self._modes.problem.r_prime))
        nearness, size, one = _modulus(inverse), _modulus(b), np.ones(b.shape)
        spread = 1 + (_modulus(w) + near.right) * nearness
        noise = node_rounding(spread, size, np.abs(log) + abs(unit) + w.size)

        # [time, quantity, node]: a node adds Im e^log (plain + factor·T₁(bx²)/b).
        weight = (nodes.direction[which] * inverse)[:, None]
        plain = weight * np.stack([one, 2 * b], axis=1)
        factor = weight * b[:, None] * np.stack([one, 2 * b + 1], axis=1)
        most = (nearness * (size + 1))[:, None] * np.stack([one, 2 * size + 2], axis=1)
        for degree in DEGREES_IN_X:
            by_degree = degree_in_x_error(b, log, most, degree)
            if (by_degree <= allowed).all():
                break

        squares, matrix = _abel_matrix(degree)
        sizes = np.exp(log[:, None] + b.real[..., None] * squares)  # [time, node, x²]
        errors = 2 * most @ sizes
        seen = ~(errors <= allowed[:, None] / degree).all(axis=(0, 1))
        sizes, phases = sizes[..., seen], b.imag[..., None] * squares[seen]
        sums = factor.imag @ (sizes * np.cos(phases)) + factor.real @ (sizes * np.sin(phases))
        most = most * noise[:, None]
        errors[..., seen] = most @ sizes + rounding(degree + 6) * np.abs(sums)
        values = sums @ matrix[seen]
        values[..., 0] += plain.imag @ np.exp(log)
        return values, errors @ np.abs(matrix).sum(axis=1) + most @ np.exp(log) + by_degree


def rectangle(modes: Modes) -> tuple[float, float]:
    """How far to pass round side 0 for the part without the step; and ln of the integrand there.

    On a smaller rectangle the kernel grows, and on a larger one the modes do. All of it cancels.
    """
    a, margins = 1 / (4 * modes.problem.r_prime), 2.0 ** np.arange(-12, 8, 0.5)
    peaks = (modes.sizes.log + np.outer(margins, modes.rates.high)).max(axis=1) + a / margins
    return float(margins[peaks.argmin()]), float(peaks.min())


def node_rounding(spread: Floats, b: Floats, count: Floats) -> Floats:
    """Lemma 19b: the relative error of a node's terms. Its analysis holds only up to 1%."""
    error = rounding(32) * spread * (4 + b) + ERROR * (8 + count)
    return np.where(error <= 0.01, error, np.inf)


def degree_in_x_error(b: Polygon, log: Floats, most: Floats, degree: int) -> Floats:
    """Lemma 19a: [time, quantity], from interpolating each e^(bx²) at this degree in x²."""
    ratio = math.exp(np.clip(degree / _modulus(b).max(initial=1), 1e-3, 1))
    across, up = b.real * (ratio + 1 / ratio), b.imag * (ratio - 1 / ratio)
    on_ellipse = b.real / 2 + np.sqrt(across**2 + up**2) / 4
    sizes = np.einsum("tqn,tn->tq", most, np.exp(log + on_ellipse))
    return 4 * sizes * interpolation_error(ratio, degree)


def _modulus(z: Polygon) -> Floats:
    return np.sqrt(z.real**2 + z.imag**2)


@lru_cache
def _abel_matrix(degree: int) -> tuple[Floats, Floats]:
    """Points X in [0, 1]; and [point, q], from a polynomial H there to X ∫₀¹ H(Xv) (1 − v)^−½ dv.

    That takes X^i to 2/(2i + 1) · 4^i/C(2i, i) · X^(i+1), which is given in the T_2q(√X).
    """
    orders = range(degree + 1)
    with ctx.workprec(128 + 3 * degree):
        powers = arb_mat([[fmpz_poly.chebyshev_t(2 * j)[2 * i] for i in orders] for j in orders])
        images = [
            [beta * chebyshev_of_power(2 * i + 2, 2 * q) for q in range(degree + 2)]
            for i in orders
            for beta in [fmpq(2 * 4**i, (2 * i + 1) * math.comb(2 * i, i))]
        ]
        matrix = interpolation(degree) * (powers * arb_mat(images))
    return (1 + chebyshev_points(degree)[0]) / 2, as_floats(matrix)
