"""Round-off: what `Control` gives in float64, less mpmath's values."""

from dataclasses import astuple
from functools import cached_property

import numpy as np
from mpmath import mp, mpf

from ..blocks import ACCURACY, SMALLEST
from ..cells.roundoff_grid import NOISE_PLACES, noise_grid, sampled_panels
from ..model.control import Control
from ..model.numbers import Floats
from ..model.time_mesh import NODES
from . import history
from .truth import Truth

_DIGITS = 22
"""Of the largest sample: float64's 16, and six of the round-off."""


class FloatSamples:
    """θ̄ and ū in float64, at the times and places where a cell's round-off is sampled."""

    def __init__(self, truth: Truth) -> None:
        cell = truth.cell
        mesh = noise_grid(cell.s, cell.i_bar, cell.k_bar)
        on = sampled_panels(mesh, cell.s, [cell.i_bar], cell.k_bar)[0].repeat(NODES)
        self._truth, self._delta, self._right = truth, mesh.delta[on], mesh.right[on]
        self.sigma = mesh.sigma[on]
        control, t = Control(truth.state, *astuple(cell)), cell.tau + cell.r_prime * self.sigma
        self.values = np.column_stack([control.theta(t[:, None], NOISE_PLACES), control.u(t)])
        """[time, row]: θ̄ at each of `NOISE_PLACES`, and then ū."""
        self.overflowed = not np.isfinite(self.values).all()

    def exact_sigma(self, index: int) -> mpf:
        """The σ that a sample stands for. Near 1, float64 cannot hold it."""
        delta = mpf(self._delta[index])
        return mp.fsub(1, delta, exact=True) if self._right[index] else delta

    def noise(self, index: int) -> Floats:
        """The round-off of each row at one time."""
        sigma, scale = self.exact_sigma(index), np.abs(self.values).max()
        true = self._truth.truncated(sigma, NOISE_PLACES, _DIGITS, scale)
        return np.array([float(mpf(a) - b) for a, b in zip(self.values[index], true, strict=True)])

    def largest(self, rows: slice) -> tuple[int, float, bool]:
        """The time with the most round-off in these rows, and how much mpmath finds there.

        Long doubles do the search. The last item says whether mpmath confirms what they saw; if
        not, they have too few digits, and there may be more at another time.
        """
        seen = np.abs(self._rough_noise[:, rows]).max(axis=1)
        index = int(np.nan_to_num(seen, nan=0).argmax())
        size = float(np.abs(self.noise(index)[rows]).max())
        return index, size, bool(abs(seen.max() - size) <= ACCURACY / 2 * max(size, SMALLEST))

    @cached_property
    @np.errstate(all="ignore")
    def _rough_noise(self) -> history.Longs:
        orders, delta = range(self._truth.cell.i_bar + 1), self._delta.astype(np.longdouble)
        terms = history.truncated_terms(
            self._truth, np.where(self._right, 1 - delta, delta), orders
        )
        powers = np.array(NOISE_PLACES, dtype=np.longdouble)[:, None] ** (2 * np.array(orders))
        true = np.vstack([powers @ terms, history.flux(terms, orders)]).T
        return np.subtract(self.values, true, dtype=np.longdouble)
