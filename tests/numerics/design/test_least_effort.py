from dataclasses import replace

import mpmath
import numpy as np
import pytest

from flatheat.numerics import fourier, ramp, step
from flatheat.numerics.design.least_effort import least_l2
from flatheat.numerics.design.rod import Rod


def rod(state, horizon, **units):
    return Rod.of(state, horizon, horizon, **units)


def test_the_step_has_the_known_bound_which_rises_with_the_modes():
    bounds = [least_l2(rod(step(), 0.5), modes) for modes in (20, 80, 120)]
    assert bounds[1] == pytest.approx(0.1050, abs=5e-5)
    assert bounds[0] < bounds[1] < bounds[2] < 0.1081


def test_the_mean_alone_needs_a_constant_flux():
    assert least_l2(rod(ramp(), 4), modes=1) == pytest.approx(0.5 / np.sqrt(4), rel=1e-12)


def test_a_flux_attains_the_bound_for_the_modes_that_it_counts():
    """The least-norm flux, found by least squares on a grid, with signs from the equation."""
    c, horizon, n = np.array([0.3, -1, 2, 0.5]), 0.2, np.arange(4)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(60)
    t, dt = horizon * (nodes + 1) / 2, horizon * weights / 2
    rate = (n * np.pi) ** 2
    gain = np.where(n, 2 * (-1.0) ** n, 1) * np.exp(-rate * (horizon - t))
    free = np.sqrt(2) * c * np.exp(-rate[:, 0] * horizon)
    least = np.linalg.norm(np.linalg.lstsq(gain * np.sqrt(dt), -free)[0])
    assert least_l2(rod(fourier(c), horizon), modes=4) == pytest.approx(least, rel=1e-9)


def test_doubt_in_the_coefficients_lowers_the_bound():
    sure = rod(ramp(), 0.5)
    unsure = replace(sure, c_error=abs(sure.c) / 10)
    assert 0 < least_l2(unsure, 20) <= least_l2(replace(sure, c=0.9 * sure.c), 20) * (1 + 1e-9)


def test_the_coefficients_lie_within_their_error_bounds():
    ramped = Rod.of(ramp(), 0.5, 1e-3)
    with mpmath.workdps(30):
        for n in range(1, ramped.c.size):
            exact = mpmath.sqrt(2) * ((-1) ** n - 1) / (n * mpmath.pi) ** 2
            assert abs(ramped.c[n] - exact) <= ramped.c_error[n]


def test_a_zero_mean_keeps_a_useful_bound_over_a_long_horizon():
    assert 1e-21 < least_l2(rod(step(), 5), 20) < 1e-20
    assert least_l2(rod(fourier([0]), 5), 20) == 0


def test_a_flux_attains_the_bound_of_a_rod_that_loses_heat():
    c, horizon, n = np.array([0.3, -1, 2]), 0.2, np.arange(3)[:, None]
    loss, ambient, target = 2.5, -1.0, 0.5
    nodes, weights = np.polynomial.legendre.leggauss(60)
    t, dt = horizon * (nodes + 1) / 2, horizon * weights / 2
    rate = (n * np.pi) ** 2 + loss
    gain = np.where(n, 2 * (-1.0) ** n, 1) * np.exp(-rate * (horizon - t))
    free = (np.sqrt(2) * c - [ambient, 0, 0]) * np.exp(-rate[:, 0] * horizon)
    least = np.linalg.norm(np.linalg.lstsq(gain * np.sqrt(dt), [target - ambient, 0, 0] - free)[0])
    lossy = rod(fourier(c), horizon, loss_rate=loss, ambient=ambient, target=target)
    assert least_l2(lossy, modes=3) == pytest.approx(least, rel=1e-9)
