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

from ..bounds.cauchy_kernels import whole_series
from ..bounds.outward import ERROR, PI, ZERO, Interval, Upper, exact
from ..bounds.panels import Panels, exponent_of, holds_no_pole, scale_of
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
    padded,
    rounding,
)

GAUSS_POINTS = 12
DISC, ELLIPSE = 3, 5.0
"""The disc of radius 3 round [−1, 1] holds the Bernstein ellipse of ratio 5."""
DEGREES_IN_X = 16, 24, 32, 48, 64, 96, 128, 160
MAX_CHORDS = 500
MAX_EXPONENT = 600
"""The budget for Re b. The work grows faster than its square."""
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
        """Lemma 17: along the contour of the least integral, and on side 0 round a rectangle."""
        options = [(self.by_panel(panels, side), panels) for panels in self._modes.contours(1)]
        sizes, panels = min(options, key=lambda each: np.fmin(each[0].sum().log[0], np.inf))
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
            problem = self._modes.problem
            r = min(problem.tau / (2 * problem.r_prime), max(float(self._a.high), 1))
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
            boxes = zip(across.low, across.high, up.low, up.high, strict=True)
            size = size * Upper.stack(self._step_on(*box) for box in boxes)
        return size * (half / PI) * (2 * interpolation_error(ELLIPSE, 2 * GAUSS_POINTS - 1))

    def _over(self, distance: Interval) -> Interval:
        """At least a/distance, and infinite unless the distance is positive."""
        return Interval.exactly((self._a / Interval.exactly(distance.low.clip(0))).high)

    def _step_on(self, left: float, right: float, bottom: float, top: float) -> Upper:
        """The sup of |ψ| on a box. It is finite only if ψ is analytic there."""
        if not 0 < left <= right < 1:
            return Upper(np.array(np.inf))
        g = self._exponent(acb(arb(left).union(right), arb(bottom).union(top)))
        least = g.real.lower().expm1().lower().max(abs(1 + g.exp()).lower().nonnegative_part())
        return Upper.of(1 / least.lower()) if least > 0 else Upper(np.array(np.inf))

    def _exponent(self, w: acb) -> acb:
        k = arb(1 / (exact(self._modes.problem.s) - 1))
        return (-k * w.log()).exp() - (-k * (1 - w).log()).exp()

    def _weighted(self, path: Polygon, side: int, stepped: bool) -> list[tuple[complex, ...]]:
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

    def remainder(self, piece: Piece) -> tuple[Upper, np.ndarray]:
        """Lemma 18: [quantity], from faint nodes and interpolation in t; and which are live."""
        sizes = self._on_disc(piece, piece.half)
        if not sizes.log.size:
            return Upper.stack([ZERO, ZERO]), np.zeros(0, bool)
        allowed = self._tolerance.log[:, None] - math.log(2 * sizes.log.shape[1])
        live = ~(sizes.log <= allowed).all(axis=0)
        by_degree = self._on_disc(piece, DISC * piece.half) * interpolation_error(
            ELLIPSE, self._degree
        )
        return Upper(np.where(live, by_degree.log, sizes.log)).sum(), live

    def polynomials(self, pieces: Sequence[Piece], unit: int) -> Polynomials:
        """θ and u in units of 2^unit, with every remainder in the radius."""
        scale = Upper.of(arb(2) ** -unit)
        allowed = (self._tolerance * scale).as_floats()
        matrix = chebyshev_points(self._degree)[1]
        thetas, fluxes, radii = [], [], []
        for piece in pieces:
            remainder, live = self.remainder(piece)
            theta, flux, errors = self._values(piece, live, unit, allowed)
            sizes = np.stack([np.abs(theta).sum(axis=1), np.abs(flux)])
            errors = (errors + rounding(self._degree + 6) * sizes) @ np.abs(matrix).sum(axis=1)
            thetas.append(matrix.T @ theta)
            fluxes.append(flux @ matrix)
            radii.append(errors + ((remainder + self._nodes[piece.side].error) * scale).as_floats())
        count = max(theta.shape[1] for theta in thetas)
        return Polynomials(
            np.array([padded(t, count) for t in thetas]), *map(np.array, (fluxes, radii))
        )

    def _values(
        self, piece: Piece, live: np.ndarray, unit: int, allowed: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Lemma 19: θ as [time, q], u as [time], and their errors as [quantity, time]."""
        nodes, sign, near = self._nodes[piece.side], (-1) ** piece.side, piece.from_its_end()
        times = near.centre + sign * near.half * chebyshev_points(self._degree)[0]
        w, log = nodes.places[live], nodes.log[live] - unit * math.log(2)
        zeta = w - times[:, None]
        inverse = zeta.conj() * (1 / (zeta.real**2 + zeta.imag**2))
        b, over_zeta = inverse * (sign / (4 * self._modes.problem.r_prime)), _modulus(inverse)
        size = _modulus(b)
        # [time, quantity, node]: θ and u are Σ V₀·e^log + Σ V₁·e^log·T₁(bx²)/b, with x = 1 for u.
        first = (nodes.direction[live] * inverse)[:, None] * np.stack([b**0, 2 * b], axis=1)
        second = (nodes.direction[live] * inverse * b)[:, None] * np.stack(
            [b**0, 2 * b + 1], axis=1
        )
        most = (over_zeta * (size + 1))[:, None] * np.stack([size**0, 2 * size + 2], axis=1)
        noise = node_rounding(_modulus(w), over_zeta, size, np.abs(log) + abs(unit), near.right)

        for degree in DEGREES_IN_X:
            by_degree = degree_in_x_error(b, log, most, degree)
            if (by_degree <= allowed / self._degree).all():
                break
        squares, matrix = _abel_matrix(degree)
        sizes = np.exp(log[:, None] + b.real[..., None] * squares)  # [time, node, x²]
        faint = most @ sizes
        needed = ~(faint <= allowed[:, None] / (self._degree * degree)).all(axis=(0, 1))
        phases = b.imag[..., None] * squares[needed]
        sums, errors = np.zeros_like(faint), 2 * faint
        sums[..., needed] = second.imag @ (sizes[..., needed] * np.cos(phases))
        sums[..., needed] += second.real @ (sizes[..., needed] * np.sin(phases))
        errors[..., needed] = (most * noise[:, None]) @ sizes[..., needed]

        values = sums @ matrix
        values[..., 0] += first.imag @ np.exp(log)
        errors = (errors + rounding(2 * degree + 8) * np.abs(sums)) @ np.abs(matrix).sum(axis=1)
        errors += (most * noise[:, None]) @ np.exp(log) + by_degree
        if not (noise <= 0.01).all():
            errors += np.inf
        return values[:, 0], values[:, 1].sum(axis=1), errors.T


def node_rounding(w: Floats, over_zeta: Floats, b: Floats, log: Floats, time: float) -> Floats:
    """Lemma 19b: [time, node], the relative error of a node's terms, from these sizes."""
    return rounding(32) * (1 + (w + time) * over_zeta) * (4 + b) + ERROR * (8 + log + w.size)


def degree_in_x_error(b: Polygon, log: Floats, most: Floats, degree: int) -> Floats:
    """Lemma 19a: [time, quantity], from interpolating each e^(bx²) at this degree in x²."""
    ratio = math.exp(min(degree / _modulus(b).max(initial=1), 1))
    on_ellipse = (
        b.real / 2 + _modulus(b.real * (ratio + 1 / ratio) + 1j * b.imag * (ratio - 1 / ratio)) / 4
    )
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
