import mpmath
import numpy as np
import pytest

from flatheat.numerics import fourier, step
from flatheat.numerics.design.rod import Rod
from flatheat.numerics.design.schedule_residual import residual


def rod(state, horizon, **units):
    return Rod.of(state, horizon, horizon, **units)


def test_a_rod_left_alone_decays_mode_by_mode():
    left = residual(rod(step(), 0.5), np.array([0, 0.5]), np.zeros(2))
    assert left.bound == pytest.approx(4 / np.pi * np.exp(-(np.pi**2) / 2), rel=1e-5)


def test_the_sup_is_found_between_the_grid_points():
    state = fourier([0.4, 0.3, -1, 0.2])
    x, n = np.linspace(0, 1, 200_001), np.arange(4)[:, None]
    modes = np.sqrt(2) * np.exp(-((n * np.pi) ** 2) * 0.01) * np.cos(n * np.pi * x)
    theta = abs(state.values @ modes)
    left = residual(rod(state, 0.01), np.array([0, 0.01]), np.zeros(2))
    assert 0 < theta.argmax() < x.size - 1
    assert left.found < theta.max() <= left.bound < 1.0001 * theta.max()


def test_a_flux_that_does_not_end_at_zero():
    # A steady flux u leaves u·(t + x²/2 − 1/6), whose modes fall only like 1/n².
    left = residual(rod(fourier([0]), 4), np.array([0, 1.5, 4]), np.full(3, 2.0))
    assert left.found == pytest.approx(2 * (4 + 1 / 3), rel=1e-14)
    assert 2 * (4 + 1 / 3) <= left.bound < 1.001 * left.found


@pytest.mark.parametrize("age", [1e-3, 1e-6, 1e-9])
def test_the_bound_covers_the_modes_that_are_not_summed(age):
    # A unit flux, switched on at this age, warms the end as it would a rod of no other end.
    t, u = np.array([0, 1 - age, 1 - age, 1]), np.array([0, 0, 1.0, 1])
    exact = 2 * np.sqrt((t[-1] - t[-2]) / np.pi)
    assert exact <= residual(rod(fourier([0]), 1), t, u).bound < 1.001 * exact + 2e-4 * (age < 1e-7)


def test_units_scale_time_and_flux():
    t, u = np.array([0, 0.1, 0.15, 0.3]), np.array([1, -2, 0, 0])
    plain = residual(rod(step(), 0.3), t, u)
    scaled = residual(rod(step(), 240, time_unit=800, flux_unit=50), 800 * t, 50 * u)
    assert scaled.bound == pytest.approx(plain.bound, rel=1e-10)


def test_round_off_covers_a_flux_that_cancels_to_twelve_digits():
    t = np.linspace(0, 0.1, 401)
    u = 1e9 * np.sin(np.pi * t / 0.1) ** 20 * np.sin(2 * np.pi * 60 * t / 0.1)
    t, u = np.r_[t, 0.3], np.r_[u, 0]
    with mpmath.workdps(50):
        ts, us, ends = [*map(mpmath.mpf, t)], [*map(mpmath.mpf, u)], [0, 0]
        for n in range(8):
            rate, total = (n * mpmath.pi) ** 2 or mpmath.mpf("1e-15"), 0
            for a, b, ua, ub in zip(ts, ts[1:], us, us[1:], strict=False):
                ea, eb = (mpmath.exp(rate * (time - ts[-1])) for time in (a, b))
                exact = (ub * eb - ua * ea) / rate - (ub - ua) / (b - a) * (eb - ea) / rate**2
                total += exact if n else (b - a) * (ua + ub) / 2
            ends = [
                ends[0] + (2 * (-1) ** n if n else 1) * total,
                ends[1] + (2 if n else 1) * total,
            ]
        truth = float(max(map(abs, ends)))
    left = residual(rod(fourier([0]), 0.3), t, u)
    assert truth <= left.bound < 1e-6
    assert abs(left.found - truth) <= left.round_off
