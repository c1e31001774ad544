"""Sups that lie between the points of the first grid in x."""

from math import factorial

import numpy as np
import pytest
from cells import one_cell

from flatheat.numerics import fourier
from flatheat.numerics.fast import solver

X = np.linspace(0, 1, 4001)


def with_amplitudes(amplitudes, tau):
    """The state that has become Σ amplitudes[n]·cos nπx at τ."""
    c = np.zeros(max(amplitudes) + 1)
    for n, amplitude in amplitudes.items():
        c[n] = amplitude * np.exp((n * np.pi) ** 2 * tau) / np.sqrt(2)
    return fourier(c)


def test_a_weak_mode_that_is_constant_on_the_grid_still_counts():
    state = fourier([0, 1, *[0] * 14, -0.025])
    values = one_cell(state, (1.5, 3, 0.001, 5, 150, 1))
    assert values["theta_error"] == pytest.approx(0.004030, rel=3e-3)


@pytest.mark.parametrize(("n", "size"), [(6, -2e-3), (8, -3e-4), (13, -2e-3), (16, -3e-2)])
def test_a_dropped_mode_beside_the_tail_of_a_kept_one(n, size):
    """Both have decayed long before the step moves, so the error has a closed form."""
    t = np.r_[0, np.geomspace(1e-5, 0.1, 100)][:, None]
    tail = np.cos(np.pi * X) - sum((-((np.pi * X) ** 2)) ** i / factorial(2 * i) for i in range(6))
    wave = size * np.exp(-((n * np.pi) ** 2) * t) * np.cos(n * np.pi * X)
    values = one_cell(with_amplitudes({1: 1.0, n: size}, 0.001), (1.5, 6, 0.001, 5, 220, 1))
    sup = np.abs(np.exp(-(np.pi**2) * t) * tail + wave).max()
    assert values["theta_error"] == pytest.approx(sup, rel=6e-3)


def test_a_tail_that_vanishes_on_every_point_of_the_grid():
    values = one_cell(with_amplitudes({16: 1.0}, 0.001), (1.5, 3, 0.001, 0, 0, 16))
    assert values["delta_1"] == pytest.approx(2, rel=3e-3)  # cos 16πx − 1


def test_one_wave_alone_needs_no_finer_grid(monkeypatch):
    monkeypatch.setattr(solver, "MAX_INTERVALS", 8)
    values = one_cell(with_amplitudes({40: 1.0}, 0.001), (1.5, 3, 0.001, 0, 0, 1))
    assert values["theta_error"] == pytest.approx(1, rel=1e-3)


def test_the_worst_case_sees_waves_that_the_first_grid_does_not(monkeypatch):
    cell = 1.5, 3, 0.01, 0, 0, 6
    usual = one_cell(fourier([1]), cell, worst_case=True)["worst_theta_error"]
    monkeypatch.setattr(solver, "space_intervals", lambda *_: 2)
    coarse = one_cell(fourier([1]), cell, worst_case=True)["worst_theta_error"]
    assert coarse == pytest.approx(usual, rel=4e-3)


def test_waves_too_short_for_any_grid_in_x_leave_the_flux_its_values():
    cell = 1.6, 0.5, 1e-7, 2, 2, 1
    values = one_cell(fourier([0, 1] + [0] * 2047 + [1, -1]), cell)
    assert values["status"] == 3
    assert np.isnan(values["theta_error"])
    kept_mode = one_cell(fourier([0, 1]), cell)
    for name in "u_max", "u_l2":
        assert values[name] == pytest.approx(kept_mode[name], rel=1e-3)
