"""Check a stored cell against mpmath. docs/accuracy.md has the method.

A whole cell takes mpmath minutes, so each sup is checked from both sides at a few points. At the
point where the fast engine finds it, mpmath must give the stored value. At a seeded random point,
and wherever a search of the audit's own sees more, mpmath must give no more.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import astuple
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from mpmath import mp, mpf

from .blocks import ACCURACY, LARGEST, SMALLEST, Block, Cell, CellAudit, Comparison
from .cells.roundoff_grid import NOISE_PLACES
from .fast.block import fast_block
from .model.numbers import LOCK
from .model.problem import Unresolved, check_window
from .model.states import InitialState, fourier
from .reference.final_state import final_residual
from .reference.fit import time_edges
from .reference.float_noise import FloatSamples
from .reference.integrals import AppliedError, exact_l2, truncated_l2
from .reference.peak_search import Candidate, candidates
from .reference.precision import Accuracy, time_limit
from .reference.sweep import unit_modes
from .reference.truth import Evaluator, Truth, entry

BOTH_ZERO = "both values are below 1e-300, which is no evidence"
OTHER_NOISE = "round-off here is other noise of the same size, as on another processor or NumPy"
NOISE_UNSEEN = "long doubles have too few digits to find where round-off is largest"
TOTAL_ELSEWHERE = "it is within the sum of its two parts, but peaks where neither does"
NO_POINT = "the engine does not say where this sup is"

CELL_SECONDS, VARIABLE_SECONDS = 60, 15
"""The CPU time after which what is left of a cell, or one variable, is skipped."""
NOISE_FACTOR = 4
"""Sampled round-off may differ by this factor between machines. It is a generous choice: turning
off NumPy's AVX kernels moved `float_error` by up to 12% in five cells."""
_FLUX_BOUND_ORDER = 100
"""The derivative from which sup|u| is bounded below."""
_FLUXES = ("control_error", "u_max", "exact_u_max")
_THETA_ROWS, _FLUX_ROW = slice(-1), slice(-1, None)
_ROUND_OFF = ("float_error", "float_control_error", "float_total_error")


class _Finding(NamedTuple):
    value: mpf
    incomplete: str | None = None
    """If `value` is only a lower bound, why."""


def audit_cell(
    state: InitialState, cell: Cell, stored: Mapping[str, float], seed: int
) -> CellAudit:
    """Compare each resolved variable with mpmath, or record why it was skipped."""
    comparisons, skipped = [], {}
    with LOCK, mp.workprec(53), time_limit(CELL_SECONDS):
        auditor = _Auditor(state, cell, seed, any(name.startswith("worst_") for name in stored))
        for name, check in auditor.checks().items():
            if math.isnan(value := float(stored.get(name, math.nan))):
                continue
            try:
                check_window(cell.r_prime)
                with time_limit(VARIABLE_SECONDS):
                    comparison = _compare(name, value, check(mpf(_in_range(value))))
                if name in _ROUND_OFF:
                    auditor.allow_for_other_noise(comparison)
                comparisons.append(comparison)
            except Unresolved as limit:
                skipped[name] = str(limit)
    return CellAudit(cell, tuple(comparisons), skipped)


def _compare(name: str, value: float, finding: _Finding) -> Comparison:
    """Values beyond the stored range count as its ends, and are compared as such."""
    ratio = _in_range(value) / _in_range(finding.value)
    if finding.incomplete and ratio >= 1 - ACCURACY and finding.value < LARGEST:
        raise Unresolved(finding.incomplete)
    if value == 0 and finding.value < SMALLEST:
        raise Unresolved(BOTH_ZERO)
    return Comparison(name, value, float(finding.value), abs(ratio - 1), bool(finding.incomplete))


def _in_range(value: float | mpf) -> float:
    return float(min(max(value, SMALLEST), LARGEST))


class _Auditor:
    """Each check takes the size that is expected, to set its tolerances by."""

    def __init__(self, state: InitialState, cell: Cell, seed: int, worst_case: bool) -> None:
        self.cell, self.truth, self.seed = cell, Truth(state, *astuple(cell)), seed
        block = Block(cell.s, cell.r_prime, cell.tau, (cell.i_bar,), (cell.k_bar,), (cell.n_bar,))
        self.engine = fast_block(state, block, worst_case)

    def checks(self) -> dict[str, Callable[[mpf], _Finding]]:
        truth = self.truth
        sups: dict[str, Evaluator] = {
            "theta_error": truth.error,
            "control_error": truth.error,
            **{f"delta_{term}": partial(truth.delta, term) for term in (1, 2, 3)},
            "u_max": truth.truncated,
            "exact_u_max": truth.exact,
        }
        return {
            **{name: partial(self.sup, name, rows) for name, rows in sups.items()},
            "applied_error": self.applied,
            "final_residual": lambda size: _Finding(
                final_residual(truth, Accuracy(4, size), quick=True)
            ),
            "u_l2": lambda _: _Finding(truncated_l2(truth)),
            "exact_u_l2": lambda size: _Finding(exact_l2(truth, size)),
            "float_error": partial(self.round_off, _THETA_ROWS),
            "float_control_error": partial(self.round_off, _FLUX_ROW),
            "float_total_error": self.total_error,
            "worst_theta_error": partial(self.worst, "worst_theta_error"),
            "worst_applied_error": partial(self.worst, "worst_applied_error"),
        }

    def point(self, name: str) -> tuple[float, float]:
        """The (σ, x) at which the engine finds a sup."""
        if name not in self.engine.worst_points:
            raise Unresolved(NO_POINT)
        return self.engine.worst_points[name]

    @cached_property
    def random_point(self) -> tuple[float, float]:
        """Any panel in time is as likely as another. Errors grow toward x = 1."""
        random, edges = np.random.default_rng(self.seed), time_edges(self.cell, exact=False)
        panel = random.integers(len(edges) - 1)
        return random.uniform(edges[panel], edges[panel + 1]), random.random() ** 0.25

    @cached_property
    def candidates(self) -> dict[str, list[Candidate]]:
        return candidates(self.truth)

    def sup(self, name: str, rows: Evaluator, size: mpf) -> _Finding:
        def at(sigma: float, x: float) -> mpf:
            return abs(entry(rows, sigma, None if name in _FLUXES else x, size))

        others = [self.random_point]
        others += [c[1:] for c in self.candidates.get(name, ()) if c.size > size * (1 + ACCURACY)]
        found = [mpf(0)]
        for point in others:
            with suppress(Unresolved):
                found.append(at(*point))
        try:
            return _Finding(max(at(*self.point(name)), *found))
        except Unresolved as limit:
            return _Finding(max(self.lower_bound(name), *found), str(limit))

    def lower_bound(self, name: str) -> mpf:
        """For where the exact solution is beyond mpmath: a huge one is still shown to be huge."""
        if name not in ("exact_u_max", "control_error"):
            return mpf(0)
        least = self.truth.least_flux(0.5, _FLUX_BOUND_ORDER)
        if name == "exact_u_max":
            return least
        truncated = self.sup("u_max", self.truth.truncated, least)
        return mpf(0) if truncated.incomplete else least - 2 * truncated.value

    def applied(self, size: mpf) -> _Finding:
        error = AppliedError(self.truth)
        found = abs(error.at(self.point("applied_error")[0], size))
        with suppress(Unresolved):
            found = max(found, abs(error.at(self.random_point[0], size)))
        return _Finding(found)

    def worst(self, name: str, size: mpf) -> _Finding:
        """The ℓ² norm of the orthonormal modes' errors, at the engine's point."""
        sigma, x = self.point(name)
        errors: list[mpf] = []

        def faded() -> bool:
            return max(map(abs, errors[-2:])) < max(size, *map(abs, errors)) / 1000

        for n in unit_modes(self.cell, faded):
            state = fourier([0] * n + [1])
            truth = Truth(state, *astuple(self.cell))
            if name == "worst_applied_error":
                error = AppliedError(truth).at(sigma, size)
            else:
                error = entry(truth.error if n <= self.cell.n_bar else truth.exact, sigma, x, size)
            errors.append(error / state.l2)
        return _Finding(mp.norm(errors))

    @cached_property
    def floats(self) -> FloatSamples:
        return FloatSamples(self.truth)

    def round_off(self, rows: slice, size: mpf) -> _Finding:
        if self.floats.overflowed:
            return _Finding(mp.inf)
        _, noise, confirmed = self.floats.largest(rows)
        return _Finding(mpf(noise), None if confirmed else NOISE_UNSEEN)

    def total_error(self, size: mpf) -> _Finding:
        """It lies between what two points give, and the sum of the two errors' sups."""
        floats = self.floats
        if floats.overflowed:
            return _Finding(mp.inf)
        index, noise, confirmed = floats.largest(_THETA_ROWS)
        least = truncation = abs(entry(self.truth.error, *self.point("theta_error"), size))
        if truncation < noise * ACCURACY / 10:
            least = noise - truncation
        elif noise > truncation * ACCURACY / 10:
            errors = self.truth.error(floats.exact_sigma(index), NOISE_PLACES, 5, size)
            least = max(least, *np.abs(errors - floats.noise(index))[_THETA_ROWS])
        if size <= least * (1 + ACCURACY):
            return _Finding(least)
        if confirmed and size > (truncation + noise) * (1 + ACCURACY):
            return _Finding(truncation + noise)
        return _Finding(least, TOTAL_ELSEWHERE if confirmed else NOISE_UNSEEN)

    def allow_for_other_noise(self, comparison: Comparison) -> None:
        """Skip stored round-off that this machine does not repeat, if the engine is right here."""
        name, stored, true = comparison.variable, comparison.stored, _in_range(comparison.truth)
        right_here = abs(_in_range(self.engine.values[name].item()) / true - 1) <= ACCURACY
        alike = true / NOISE_FACTOR <= stored <= true * NOISE_FACTOR
        noisy = name != "float_total_error" or (
            self.engine.values["float_error"].item() * NOISE_FACTOR > abs(stored - true)
        )
        if comparison.disagreement > ACCURACY and right_here and alike and noisy:
            raise Unresolved(OTHER_NOISE)
