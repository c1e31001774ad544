"""Cells at the edges of the admitted range give the right value or a reason."""

import numpy as np
import pytest
from cells import one_cell
from numpy.polynomial import legendre

from flatheat.numerics import Control, fourier, piecewise, ramp, step
from flatheat.numerics.audit import audit_cell
from flatheat.numerics.blocks import Block, Cell
from flatheat.numerics.engine import compute_block
from flatheat.numerics.fast import final_residual
from flatheat.numerics.fast.peaks import find_peaks
from flatheat.numerics.model import time_mesh
from flatheat.numerics.reference import Truth, fit


@pytest.mark.parametrize("i_bar", [5, 56, 57])
def test_a_panel_of_twenty_waves_does_not_pass_by_luck(i_bar):
    values = one_cell(step(), (1.285, 0.041, 0.23, i_bar, 5, 0))
    assert values["status"] == 1
    assert values["delta_1"] == pytest.approx(1.0088e67, rel=2e-3)


def waves(roots, frequencies):
    """[wave, point]: cosines on [−1, 1], of each frequency in 24 phases."""
    phases = np.linspace(0, np.pi, 24, endpoint=False)[:, None, None]
    return np.cos(np.outer(frequencies, roots) + phases).reshape(-1, roots.size)


@pytest.mark.parametrize("tolerance", [2e-3, 1e-4, 3e-6])
def test_no_wave_that_is_too_fast_for_a_panel_passes_either_rule(tolerance):
    fast, slow = np.arange(14, 120, 0.01), np.arange(0, 3, 0.1)
    roots, _ = legendre.leggauss(time_mesh.NODES)
    assert time_mesh.roughness(waves(roots, fast), tolerance).min() > 2 * tolerance
    assert time_mesh.roughness(waves(roots, slow), tolerance).max() < tolerance
    assert fit.roughness(fit.ANALYSE @ waves(fit.ROOTS, fast + 4).T, tolerance).min() > tolerance
    assert fit.roughness(fit.ANALYSE @ waves(fit.ROOTS, slow).T, tolerance).max() < tolerance


def test_the_search_for_peaks_applies_that_rule():
    panels = waves(2 * time_mesh.GAUSS - 1, np.arange(14, 120, 0.01))
    lucky = np.abs(panels @ time_mesh.TO_LEGENDRE[-2:].T).sum(axis=1) < 2e-3
    values = np.ascontiguousarray(panels[lucky][None, :, None])
    assert lucky.any()
    assert find_peaks(values, range(1), np.zeros(1), np.zeros(1, dtype=np.int64)).rough.all()


@pytest.mark.parametrize(("n", "tau"), [(1026, 2e-5), (5000, 1e-6), (100_000, 1e-9)])
def test_a_high_mode_of_a_finite_sum_is_the_whole_error(n, tau):
    state, cell = fourier([0] * n + [1]), (1.6, 0.2, tau, 4, 0, 0)
    values, size = one_cell(state, cell), np.sqrt(2) * np.exp(-((np.pi * n) ** 2) * tau)
    for name in "theta_error", "float_total_error":
        assert values[name] == pytest.approx(size, rel=1e-3, abs=0)
    true, _ = Truth(state, *cell).delta(3, 0, [1.0])
    assert float(abs(true)) == pytest.approx(size, rel=1e-9, abs=0)
    assert values["delta_3"] >= 0.999 * size


def test_more_live_modes_than_the_budget_are_not_cut_off():
    values = one_cell(fourier(np.ones(1500)), (1.6, 0.2, 2e-5, 4, 0, 0))
    assert values["status"] == 3 and "live modes" in values["reasons"][0]


@pytest.mark.parametrize("cell", [(1.5, 1, 0.3, 1, 1000, 9), (1.8, 2, 0.3, 0, 400, 7)])
def test_round_off_is_sampled_where_a_high_power_of_time_peaks(cell):
    sigma = np.linspace(0.84, 0.96, 9)
    floats = Control(step(), *cell).theta(cell[2] + cell[1] * sigma, 1)
    truth = Truth(step(), *cell)
    off = max(abs(a - truth.truncated(at, [1], 20)[0]) for a, at in zip(floats, sigma, strict=True))
    stored = one_cell(step(), cell)["float_error"]
    assert off / 4 < stored < 4 * off
    block = Block(*cell[:3], (cell[3], 20), (3, cell[4], 1200), cell[5:])
    assert compute_block(step(), block).values["float_error"][0, 1, 0] == pytest.approx(stored)


def test_after_an_age_only_the_mean_is_left():
    mean = one_cell(piecewise([0, 1], [0.5, 0.5]), (1.6, 0.2, 0.3, 4, 3, 1))
    for tau in 1e19, 1.7e308:
        values = one_cell(ramp(), (1.6, 0.2, tau, 4, 3, 1))
        assert (values["status"], values["delta_3"]) == (1, 0)
        for name in "theta_error", "final_residual", "u_max":
            assert values[name] == pytest.approx(mean[name], rel=1e-9)


@pytest.mark.parametrize("tau", [3e-6, 5e-324])
def test_a_finite_sum_needs_no_waiting(tau):
    state, cell = fourier([1, 1]), (1.6, 0.2, tau, 4, 3, 1)
    values = one_cell(state, cell)
    audit = audit_cell(state, Cell(*cell), values, seed=1)
    assert values["status"] == 1 and audit.passed and len(audit.comparisons) > 10


@pytest.mark.parametrize("state", [step(), piecewise([0, 1], [-1.7e308, 1.7e308])])
@pytest.mark.parametrize("r_prime", [5e-324, 1e-30, 1e-10, 1e10, 1e30, 1.7e308])
def test_an_extreme_window_gives_values_or_reasons(state, r_prime):
    values = one_cell(state, (1.5, r_prime, 0.3, 4, 3, 1))
    assert (values["status"] == 3) == bool(values["reasons"])
    assert not any("theorem" in reason for reason in values["reasons"])
    assert np.isnan(values["u_max"]) == (not 1e-30 <= r_prime <= 1e30)


@pytest.mark.parametrize("budget", ["MAX_BITS", "MAX_VALUES"])
def test_a_residual_past_a_budget_costs_the_block_nothing_else(monkeypatch, budget):
    monkeypatch.setattr(final_residual, budget, 1)
    result = compute_block(step(), Block(1.6, 0.2, 0.3, (4,), (3, 9), (1, 3)))
    assert [name for name, v in result.values.items() if np.isnan(v).any()] == ["final_residual"]
    assert "budget" in result.reasons[0]
