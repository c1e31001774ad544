import numpy as np
import pytest

from flatheat.numerics.rates.fits import fit_superlinear, fit_upper_line


@pytest.mark.parametrize("seed", range(20))
def test_the_rate_in_i_is_found_under_a_hump_a_prefactor_and_noise(seed):
    random = np.random.default_rng(seed)
    rate, slope, power = random.uniform(0.1, 0.8), random.uniform(-1, 3), random.uniform(-1, 1)
    i = np.arange(10.0, 300, 10)
    y = -rate * i * np.log(i) + slope * i + power * np.log(i) + random.normal(0, 0.003, i.size)
    fit = fit_superlinear(i, y)
    assert abs(fit.rate - rate) < 2 * fit.uncertainty < 0.025


def test_the_window_starts_past_a_corner():
    i = np.arange(2.0, 101, 2)
    y = np.maximum(-i * np.log(i), -0.5 * i * np.log(i) - 0.5 * np.log(58) * i)
    fit = fit_superlinear(i, y)
    assert fit.orders[0] >= 58
    assert fit.rate == pytest.approx(0.5)


def test_a_narrow_window_is_uncertain_however_smooth():
    i = np.arange(50.0, 55)
    assert fit_superlinear(i, -0.4 * i * np.log(i)).uncertainty > 0.1


def test_dips_do_not_move_the_line():
    k = np.arange(80.0)
    y = -0.3 * k + np.log(np.abs(np.cos(np.pi * k / 10)) + 1e-12)
    assert fit_upper_line(k, y, power=1).rate == pytest.approx(0.3)


@pytest.mark.parametrize("top", [5, 6, 9, 12])
def test_a_staircase_is_fitted_at_its_corners(top):
    n = np.arange(top + 1.0)
    assert fit_upper_line(n, -2 * (n + n % 2) ** 2, power=2).rate == pytest.approx(2)


def test_too_few_points_give_no_fit():
    x = np.arange(1.0, 4)
    assert fit_superlinear(x, -x) is None
    assert fit_upper_line(x[:1], -x[:1], power=1) is None
