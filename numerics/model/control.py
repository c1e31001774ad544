"""The paper's truncated control, in float64 throughout. Its round-off is what sweeps measure."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .coefficients import cosine_coefficients, flat_coefficients
from .free_evolution import free_evolution
from .gevrey import weighted_taylor
from .numbers import Floats
from .problem import Problem, check_order, points


@dataclass(frozen=True)
class Control(Problem):
    """ȳ, ū and θ̄ with the series in i, k and n cut after ī, k̄ and n̄.

    Before τ the flux is zero and the rod evolves freely, with all of its modes. At τ each value
    is its limit from the right. From τ + R' on, all are zero. What overflows is inf or NaN.

    >>> from flatheat.numerics import step
    >>> control = Control(step(), s=1.6, r_prime=0.2, tau=0.3, i_bar=40, k_bar=30, n_bar=5)
    >>> control.u([0.2, 0.35, 0.5]).round(6)
    array([0.      , 6.120372, 0.      ])
    """

    i_bar: int
    k_bar: int
    n_bar: int

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("i_bar", "k_bar", "n_bar"):
            self._unwrap(name)
            check_order(name, getattr(self, name))

    def coefficients(self) -> Floats:
        """ȳ_0 … ȳ_k̄."""
        return flat_coefficients(self._c, self.tau, np.ones(self.k_bar))[:, -1]

    def y(self, t: ArrayLike) -> Floats:
        """The flat output ȳ(t) = θ̄(t, 0)."""
        return self._theta(*points(t, 0), i_bar=0)

    def u(self, t: ArrayLike) -> Floats:
        """The flux ū(t) = Σ_(1≤i≤ī) ȳ^(i)(t)/(2i−1)!."""
        t, _ = points(t, 1)
        u, on = np.zeros(t.shape), t >= self.tau
        with np.errstate(over="ignore", invalid="ignore"):
            u[on] = sum(term * (2 * i) for i, term in enumerate(self._terms(t[on], self.i_bar)))
        return u

    def theta(self, t: ArrayLike, x: ArrayLike) -> Floats:
        """The temperature θ̄(t, x) = Σ_(i≤ī) ȳ^(i)(t) x^(2i)/(2i)!, with t and x broadcast."""
        return self._theta(*points(t, x), i_bar=self.i_bar)

    def _theta(self, t: Floats, x: Floats, i_bar: int) -> Floats:
        theta, on = np.empty(t.shape), t >= self.tau
        theta[~on] = free_evolution(self.state, t[~on], x[~on])
        times, index = np.unique(t[on], return_inverse=True)
        x, terms = x[on], self._terms(times, i_bar)
        with np.errstate(over="ignore", invalid="ignore"):
            theta[on] = sum(term[index] * x ** (2 * i) for i, term in enumerate(terms))
        return theta

    def _terms(self, t: Floats, i_bar: int) -> Floats:
        """ȳ^(i)(t)/(2i)! for i ≤ ī, at times t ≥ τ."""
        taylor = scaled_coefficients(self._c, self.r_prime, self.tau, self.k_bar)[:, -1]
        sigma = np.minimum(self._sigma(t), 1)
        terms = np.zeros((i_bar + 1, t.size))
        with np.errstate(over="ignore", invalid="ignore"):
            for first in range(0, t.size, 1024):  # pieces that fit in the cache
                piece = slice(first, first + 1024)
                basis = monomial_terms(self.s, self.r_prime, sigma[piece], i_bar)
                for coefficient, monomial in zip(taylor, basis, strict=False):
                    terms[:, piece] += coefficient * monomial
        terms[:, sigma == 1] = 0
        return terms

    @cached_property
    def _c(self) -> Floats:
        return cosine_coefficients(self.state, self.n_bar + 1)


def scaled_coefficients(c: Floats, r_prime: float, tau: float, k_bar: int) -> Floats:
    """ȳ_k R'^k/k!, the coefficient of φ_s(σ) σ^k in ȳ, indexed [k, n̄]."""
    return flat_coefficients(c, tau, r_prime / np.arange(1, k_bar + 1))


def monomial_terms(s: float, r_prime: float, sigma: Floats, i_bar: int) -> Iterator[Floats]:
    """For k = 0, 1, …: ∂_t^i [φ_s(σ) σ^k]/(2i)! for i ≤ ī, each from the last by Leibniz's rule."""
    ratios = 1 / ((4 * np.arange(1, i_bar + 1) - 2) * r_prime)
    terms = weighted_taylor(s, sigma, ratios)
    while True:
        yield terms
        lowered = ratios[:, None] * terms[:-1]
        terms = sigma * terms
        terms[1:] += lowered
