"""Functions of σ, sampled in mpmath and held as polynomials on panels, to take their sups."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from mpmath import mpf
from numpy.polynomial import legendre

from ..blocks import Cell
from ..model.numbers import Floats
from ..model.problem import Unresolved
from .hankel import corner, still_distance
from .precision import in_time

MAX_PANELS = 1000
FAINT = 0.1
"""A flux below this share of θ is resolved only as well as θ is."""
ROOTS, WEIGHTS = legendre.leggauss(20)
ANALYSE = np.linalg.inv(legendre.legvander(ROOTS, 19))
"""From a panel's values at the roots to its Legendre coefficients."""

Sampler = Callable[[float, mpf], list[mpf]]
"""From σ, and the size that errors are measured against, to a list of values."""


@dataclass(frozen=True)
class PanelFit:
    """unit × a Legendre series on each panel, for each of several rows."""

    edges: Floats
    coefficients: Floats
    """[panel, degree, row]."""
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

        With t − t' = q², the kernel G = 1 + 2Σ e^(−λ_n q²) times 2q is smooth.
        """
        flux, (roots, weights), n = (
            self.rows(slice(-1, None)),
            legendre.leggauss(40),
            np.arange(-6, 7),
        )
        theta = np.zeros(len(sigma))
        for j, now in enumerate(in_time(sigma)):
            ends = np.sqrt(r_prime * np.append(now - self.edges[self.edges < now], 0))
            q = (ends[1:, None] + np.outer(-np.diff(ends), (1 + roots) / 2)).ravel()
            images = np.exp(-(np.outer(1 / q, n) ** 2)).sum(axis=1) * 2 / math.sqrt(math.pi)
            modes = np.exp(-(np.outer(q * math.pi, n) ** 2)).sum(axis=1) * 2 * q
            values = np.where(q < 0.6, images, modes) * flux(now - q * q / r_prime)[:, 0]
            theta[j] = values @ np.outer(-np.diff(ends), weights / 2).ravel()
        return theta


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


def time_edges(cell: Cell, exact: bool) -> list[float]:
    """Panels on which no feature of the truncated solution, or of the exact one, is unseen."""
    fastest = (math.pi * min(cell.n_bar + 3, 9 / math.sqrt(cell.tau))) ** 2 * cell.r_prime
    distance = min(still_distance(cell.s, cell.r_prime, cell.i_bar, exact), 40 / fastest)
    return graded_edges(distance, corner(cell.s, cell.r_prime).imag)


def graded_edges(distance: float, central: float) -> list[float]:
    """Panels that halve toward σ = 0 and 1 down to `distance`, and toward ½ down to `central`."""
    near = [0.5**j for j in range(1, 1 + math.ceil(-math.log2(distance)))]
    near += [0.5 - 0.5**j for j in range(3, -math.ceil(math.log2(central)))]
    return sorted({0.0, 1.0, *(edge for d in near for edge in (d, 1 - d))})


def fit(sample: Sampler, edges: list[float], tolerance: float, scale: mpf | float = 0) -> PanelFit:
    """Bisect until θ's rows, and the flux in the last row, are each resolved to the tolerance."""
    panels: dict[tuple[float, float], np.ndarray] = {}
    pending = sorted(pairwise(edges), key=lambda panel: abs(panel[0] + panel[1] - 1))
    sizes = [mpf(scale), mpf(scale)]
    while pending:
        if len(panels) + len(pending) > MAX_PANELS:
            raise Unresolved(f"mpmath needs more than its budget of {MAX_PANELS} panels in time")
        for low, high in pending:
            values = []
            for sigma in (low + (high - low) * (1 + ROOTS) / 2).tolist():
                values.append(rows := sample(sigma, min((s for s in sizes if s), default=mpf(0))))
                sizes = [max([sizes[0], *map(abs, rows[:-1])]), max(sizes[1], abs(rows[-1]))]
            panels[low, high] = np.array(values, dtype=object)
        sizes[1] = max(sizes[1], sizes[0] * FAINT)
        unit = max(*sizes, mpf("1e-305"))
        limits = [tolerance * float(max(size, mpf("1e-303")) / unit) for size in sizes]
        series = {p: ANALYSE @ (values / unit).astype(float) for p, values in panels.items()}
        pending = []
        for (low, high), coefficients in series.items():
            tail = roughness(coefficients, tolerance)
            if tail[:-1].max(initial=0) > limits[0] or tail[-1] > limits[1]:
                pending += (low, (low + high) / 2), ((low + high) / 2, high)
                del panels[low, high]
    order = sorted(series)
    return PanelFit(
        np.array([0.0, *(p[1] for p in order)]), np.array([series[p] for p in order]), unit
    )
