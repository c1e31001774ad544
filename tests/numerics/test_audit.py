from dataclasses import replace

import numpy as np
import pytest
from cells import one_cell

from flatheat.numerics import fourier, piecewise, ramp, step
from flatheat.numerics.audit import audit_cell
from flatheat.numerics.blocks import Cell
from flatheat.numerics.fast import response, solver
from flatheat.numerics.fast.series import sums

SMALL = 1.6, 0.25, 0.3, 3, 2, 1


def audit(state, cell):
    values = one_cell(state, cell)
    assert values["status"] == 1, values["reasons"]
    return audit_cell(state, Cell(*cell), values, seed=1)


def flagged(result):
    return {c.variable for c in result.comparisons if c.disagreement > 0.01}


@pytest.mark.parametrize(
    ("state", "cell", "compared"),
    [
        (step(), SMALL, 10),
        (step(), (1.3, 0.25, 0.05, 150, 40, 4), 8),  # the series cancels by 20 digits
        (ramp(), (1.75, 0.56, 0.21, 60, 229, 3), 8),  # R' > τ: Δ₂ and Δ₃ cancel by 100 digits
        (fourier([0] * 9 + [1]), (1.6, 0.5, 0.1, 30, 30, 5), 8),  # u is 1e-29 of θ
        (fourier([0, 0, 0, 1]), (1.6, 10, 0.3, 24, 4, 2), 9),  # dead long before the step moves
        (piecewise([0, 0.4, 0.4, 1], [1, 2, -1, 0.5]), (1.8, 0.3, 0.02, 25, 7, 9), 9),
    ],
)
def test_the_fast_engine_agrees_with_mpmath(state, cell, compared):
    result = audit(state, cell)
    assert len(result.comparisons) == compared
    assert result.disagreement < 2e-3


def test_an_error_planted_in_the_series_is_caught(monkeypatch):
    weights = sums._row_weights
    monkeypatch.setattr(sums, "_row_weights", lambda *arguments: 1.03 * weights(*arguments))
    result = audit(step(), SMALL)
    assert not result.passed
    assert flagged(result) >= {"delta_2", "delta_3", "u_max", "u_l2"}


def test_an_error_planted_in_the_convolution_is_caught(monkeypatch):
    convolve = response._convolve
    monkeypatch.setattr(response, "_convolve", lambda *arguments: 0.98 * convolve(*arguments))
    assert flagged(audit(step(), SMALL)) == {"applied_error"}


def test_a_search_that_misses_the_peak_is_caught_by_the_random_points(monkeypatch):
    def blind(values, rows, error, exponent):
        early = np.where(np.arange(values.shape[1])[:, None, None] == 0, values, 0.0)
        return replace(search(early, rows, error, exponent), error=0 * error, coarse=False)

    search = solver.find_peaks
    monkeypatch.setattr(solver, "find_peaks", blind)
    assert "delta_2" in flagged(audit(step(), (1.6, 0.25, 0.3, 21, 2, 1)))


def test_the_worst_case_is_audited_too():
    cell = 1.7, 0.3, 0.05, 21, 5, 1
    values = one_cell(step(), cell, worst_case=True)
    for factor, expected in (1, set()), (1.02, {"worst_theta_error"}):
        stored = {"worst_theta_error": factor * values["worst_theta_error"]}
        result = audit_cell(step(), Cell(*cell), stored, seed=1)
        assert (len(result.comparisons), flagged(result)) == (1, expected)


def test_unresolved_values_are_left_out():
    cell = 1.99, 0.15, 0.3, 21, 2, 1
    result = audit_cell(step(), Cell(*cell), one_cell(step(), cell), seed=1)
    assert result.passed
    assert [c.variable for c in result.comparisons] == [
        "delta_2",
        "delta_3",
        "u_max",
        "final_residual",
    ]
