"""The paper's truncated control, in float64 throughout. Its round-off is what sweeps measure."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .coefficients import cosine_coefficients, flat_coefficients
from .free_evolution import free_evolution
from .gevrey import weighted_taylor
from .numbers import Floats
from .problem import TruncatedProblem, points


@dataclass(frozen=True, init=False)
class Control(TruncatedProblem):
    """The paper's flux that steers a rod to zero, with its three series cut, in plain float64.

    Before τ the flux is zero and the rod evolves freely, with all of its modes. At τ each value
    is its limit from the right. From τ + R' on, all are zero. What overflows is inf or NaN.
    The methods raise `ValueError` for a negative time or a position outside the rod.

    Parameters
    ----------
    state
        The initial temperature θ₀, in any form that `as_state` takes. The attribute `state` is the
        `InitialState` made of it, whose `note` says if a function was sampled.
    s
        The Gevrey order of the step, strictly between 1 and 2.
    r_prime, tau
        How long the control lasts, and when it starts, in units of L²/α.
    i_bar, k_bar, n_bar
        The last power x^2i, the last power of t − τ, and the last cosine mode of θ₀ that are kept.

    Raises
    ------
    ValueError
        If a parameter is out of range, or `state` cannot be read.

    Examples
    --------
    >>> control = Control("step", s=1.6, r_prime=0.2, tau=0.3, i_bar=40, k_bar=30, n_bar=5)
    >>> control.u([0.2, 0.35, 0.5]).round(6)
    array([0.      , 6.120372, 0.      ])
    >>> control.theta(0.3, [0, 1]).round(5), control.y([0.3]).round(5)
    (array([-0.06592,  0.06592]), array([-0.06592]))
    >>> control.coefficients()[:2].round(4)
    array([-0.0659,  0.6506])
    """

    def coefficients(self) -> Floats:
        """The derivatives of the temperature at x = 0 and t = τ, from the modes up to n̄.

        Returns
        -------
        ndarray
            ȳ_0 … ȳ_k̄, in the unit of θ₀ for each unit of time to the power k.
        """
        return flat_coefficients(self._c, self.tau, np.ones(self.k_bar))[:, -1]

    def y(self, t: ArrayLike) -> Floats:
        """The flat output ȳ(t) = θ̄(t, 0).

        Parameters
        ----------
        t
            Times from 0 on, of any shape, in units of L²/α.

        Returns
        -------
        ndarray
            Temperatures, in the unit of θ₀.
        """
        return self._theta(*points(t, 0), i_bar=0)

    def u(self, t: ArrayLike) -> Floats:
        """The flux ū(t) = Σ_(1≤i≤ī) ȳ^(i)(t)/(2i−1)!.

        Parameters
        ----------
        t
            Times from 0 on, of any shape, in units of L²/α.

        Returns
        -------
        ndarray
            Gradients θ_x at x = 1, in the unit of θ₀ for each length of the rod.
        """
        t, _ = points(t, 1)
        u, on = np.zeros(t.shape), t >= self.tau
        with np.errstate(over="ignore", invalid="ignore"):
            u[on] = sum(term * (2 * i) for i, term in enumerate(self._terms(t[on], self.i_bar)))
        return u

    def theta(self, t: ArrayLike, x: ArrayLike) -> Floats:
        """The temperature θ̄(t, x) = Σ_(i≤ī) ȳ^(i)(t) x^(2i)/(2i)!.

        Parameters
        ----------
        t
            Times from 0 on, of any shape, in units of L²/α.
        x
            Positions from 0, the insulated end, to 1. They are broadcast against `t`.

        Returns
        -------
        ndarray
            Temperatures, in the unit of θ₀.
        """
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
