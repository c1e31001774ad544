"""Functions of σ, sampled in mpmath and held as polynomials on panels, to take their sups."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np
from mpmath import mpf
from numpy.polynomial import legendre

from ..blocks import Cell
from ..model.numbers import Floats
from ..model.problem import Unresolved
from .hankel import corner, still_distance
from .precision import in_time, to_mpf

MAX_PANELS = 1000
FAINT = 0.1
"""A flux below this share of θ is resolved only as well as θ is."""
_LEAST = 1e-303
"""No cube holds a smaller value, so nothing smaller is resolved."""
ROOTS, WEIGHTS = legendre.leggauss(20)
ANALYSE = np.linalg.inv(legendre.legvander(ROOTS, 19))
"""From a panel's values at the roots to its Legendre coefficients."""
_SHORT_TIME, _SHORT_SUM = 0.03, 12
"""Before this time two images give the heat kernel to 1e-14; after it, this many modes do."""

Panel = tuple[float, float]
Sampler = Callable[[float, mpf], list[mpf]]
"""From σ, and the size that errors are measured against, to a list of values."""


@dataclass(frozen=True)
class PanelFit:
    """unit × a Legendre series on each panel, for each of several rows."""

    edges: Floats
    coefficients: Floats
    """[panel, degree, row]: the coefficients of the Legendre series."""
    unit: mpf

    def __call__(self, sigma: Floats) -> Floats:
        """[point, row], in this fit's unit."""
        panel = np.searchsorted(self.edges, sigma).clip(1, len(self.edges) - 1) - 1
        place = 2 * (sigma - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        return np.einsum("pd,pdr->pr", legendre.legvander(place, 19), self.coefficients[panel])

    def rows(self, rows: slice) -> "PanelFit":
        return PanelFit(self.edges, self.coefficients[..., rows], self.unit)

    def sup(self) -> mpf:
        return self.unit * float(np.abs(self(dense(self.edges))).max())

    def l2(self, r_prime: float) -> mpf:
        """Of the last row, over t."""
        squares = self.coefficients[..., -1] ** 2 @ (1 / (2 * np.arange(20) + 1))
        return self.unit * math.sqrt(r_prime * np.diff(self.edges) @ squares)

    def response(self, r_prime: float, sigma: Floats) -> Floats:
        """θ(·, 1) of a rod at rest under the last row as its flux: ∫ G(t − t') u(t') dt'.

        With t − t' = q², the heat kernel G times 2q is smooth.
        """
        flux, theta = self.rows(slice(-1, None)), np.zeros(len(sigma))
        for j, now in enumerate(in_time(sigma)):
            ends = np.sqrt(r_prime * (now - self.edges[self.edges < now]))
            q, weights = gauss_rule(halved(np.unique([0, *ends])))
            kernel = 2 * q * heat_kernel(q * q, np.zeros(1))[:, 0]
            theta[j] = (weights * kernel) @ flux(now - q * q / r_prime)[:, 0]
        return theta


def heat_kernel(times: Floats, distances: Floats) -> Floats:
    """[time, place]: what a unit of heat at each distance from x = 1 gives there."""
    kernel = np.empty((times.size, distances.size))
    short = times < _SHORT_TIME
    t, waves = times[short, None], np.pi * np.arange(1, _SHORT_SUM)
    images = np.exp(-(distances**2) / (4 * t)) + np.exp(-((2 - distances) ** 2) / (4 * t))
    kernel[short] = images / np.sqrt(np.pi * t)
    decay = np.exp(-np.outer(times[~short], waves**2))
    kernel[~short] = 1 + 2 * decay @ np.cos(np.outer(waves, distances))
    return kernel


def roughness(coefficients: Floats, tolerance: float) -> Floats:
    """What a panel misses, from its Legendre coefficients along the first axis.

    The last two can be small by luck, so the two pairs before them must fall steadily to the
    `tolerance` as well. The fast engine has a like rule; this one is written apart, to check it.
    """
    pairs = np.abs(coefficients[-6::2]) + np.abs(coefficients[-5::2])
    fall = tolerance ** (1 / 3)
    return np.max([pairs[0] * fall**2, pairs[1] * fall, pairs[2]], axis=0)


def dense(edges: Floats, count: int = 400) -> Floats:
    """Enough points to find the peak of a polynomial on each panel."""
    places = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    return (edges[:-1, None] + np.outer(np.diff(edges), places)).ravel()


def gauss_rule(edges: Floats) -> tuple[Floats, Floats]:
    """The nodes and weights of Gauss's rule on each panel."""
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + ROOTS)).ravel(), (half * WEIGHTS).ravel()


def halved(edges: Floats) -> Floats:
    return np.union1d(edges, (edges[1:] + edges[:-1]) / 2)


def time_edges(cell: Cell, exact: bool) -> list[float]:
    """Panels on which no feature of the truncated solution, or of the exact one, is unseen."""
    fastest = (math.pi * min(cell.n_bar + 3, 9 / math.sqrt(cell.tau))) ** 2 * cell.r_prime
    distance = min(still_distance(cell.s, cell.r_prime, cell.i_bar, exact), 40 / max(fastest, 1))
    return graded_edges(distance, corner(cell.s, cell.r_prime).imag)


def graded_edges(distance: float, central: float) -> list[float]:
    """Panels that halve toward σ = 0 and 1 down to `distance`, and toward ½ down to `central`."""
    near = [0.5**j for j in range(1, 1 + math.ceil(-math.log2(distance)))]
    near += [0.5 - 0.5**j for j in range(3, -math.ceil(math.log2(central)))]
    return sorted({0.0, 1.0, *(edge for d in near for edge in (d, 1 - d))})


def fit_panels(
    sample: Callable[[list[Panel]], Iterable[np.ndarray]],
    edges: list[float],
    tolerance: float,
    budget: float = MAX_PANELS,
) -> PanelFit:
    """Bisect until θ's rows, and the flux in the last row, are each resolved to the tolerance.

    `sample` gives each panel's values as [root, row], in mpmath's numbers or in long doubles. The
    tolerance is relative to the largest value.
    """
    panels: dict[Panel, np.ndarray] = {}
    pending = list(pairwise(edges))
    while pending:
        if len(panels) + len(pending) > budget:
            raise Unresolved(f"mpmath needs more than its budget of {budget:.0f} panels in time")
        panels.update(zip(pending, sample(pending), strict=True))
        order = sorted(panels)
        values = np.array([panels[panel] for panel in in_time(order)])
        sizes = np.maximum(np.abs(values).max(axis=(0, 1)), _LEAST)
        sizes[:-1] = sizes[:-1].max(initial=0)
        sizes[-1] = max(sizes[-1], sizes[0] * FAINT)
        unit = sizes.max()
        series = ANALYSE @ (values / unit).astype(float)
        rough = roughness(series.swapaxes(0, 1), tolerance) > tolerance * (sizes / unit)
        pending = []
        for low, high in compress(order, rough.any(axis=1)):
            pending += (low, (low + high) / 2), ((low + high) / 2, high)
            del panels[low, high]
    return PanelFit(np.array([edges[0], *(high for _, high in order)]), series, to_mpf(unit))


def fit(sample: Sampler, edges: list[float], tolerance: float) -> PanelFit:
    """`fit_panels` for a function of one σ. Each sample needs no more digits than the fit does."""
    theta = flux = mpf(0)

    def at(sigma: float) -> list[mpf]:
        nonlocal theta, flux
        rows = sample(sigma, min(theta, flux) or max(theta, flux))
        theta = max([theta, *map(abs, rows[:-1])])
        flux = max(flux, abs(rows[-1]), theta * FAINT)
        return rows

    def on_panels(panels: list[Panel]) -> list[np.ndarray]:
        found = {}
        for panel in sorted(panels, key=lambda ends: abs(sum(ends) - 1)):  # the middle is largest
            nodes, _ = gauss_rule(np.array(panel))
            found[panel] = np.array([*map(at, nodes.tolist())], dtype=object)
        return [found[panel] for panel in panels]

    return fit_panels(on_panels, edges, tolerance)
