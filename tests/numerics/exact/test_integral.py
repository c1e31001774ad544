"""Nothing that the integral skips, loses or fails to sample may pass for zero."""

import numpy as np
import pytest
from cells import one_cell

from flatheat.numerics import ExactControl, Unresolved, fourier, piecewise, ramp, step
from flatheat.numerics.blocks import Block
from flatheat.numerics.engine import compute_block
from flatheat.numerics.exact import integral
from flatheat.numerics.exact.contour import Contour
from flatheat.numerics.exact.integral import mode_fields
from flatheat.numerics.reference import Truth

NEED_THE_BURST = "theta_error", "applied_error", "control_error", "delta_1", "exact_u_max"


@pytest.mark.parametrize("group", [(1.07, 0.2, 0.3), (1.1, 0.03, 0.1)])
def test_a_burst_far_beyond_the_range_is_unresolved_and_not_zero(group):
    values = one_cell(step(), (*group, 10, 10, 1))
    assert np.isnan([values[name] for name in NEED_THE_BURST]).all()
    assert "beyond float64's range" in values["reasons"][0]
    with pytest.raises(Unresolved, match="beyond float64's range"):
        ExactControl(step(), *group).norms()


def test_a_burst_just_beyond_the_range_is_infinite_and_hides_what_is_beside_it():
    exact = ExactControl(step(), 1.6, 0.01, 0.3)
    assert exact.norms() == (np.inf, np.inf)
    with pytest.raises(Unresolved, match="hides the value"):
        exact.u(0.304)


def test_the_first_mesh_samples_a_narrow_burst_near_its_top():
    contour = Contour.of(1.2, 0.05)
    mesh = contour.first_mesh()
    seen = ExactControl(fourier([1]), 1.2, 0.05, 1.0).u(1 + 0.05 * mesh.sigma)
    assert np.log(np.abs(seen).max()) > contour.log_scale(np.zeros(1))[0]


def test_a_dropped_mode_keeps_its_tiny_flux():
    values = one_cell(step(), (1.3, 1.5, 0.1, 60, 120, 1))
    assert values["control_error"] == pytest.approx(5.29e-31, rel=0.01, abs=0)


def test_a_faint_low_mode_outlasts_a_strong_high_one():
    both = ExactControl(fourier([0, 1e-60] + [0] * 18 + [1]), 1.4, 2.0, 0.001).norms()
    alone = ExactControl(fourier([0, 1]), 1.4, 2.0, 0.001).norms()
    assert np.array(both) * 1e60 == pytest.approx(np.array(alone), rel=1e-5)


@pytest.mark.parametrize("teeth", [1, 5])
def test_a_state_whose_low_modes_vanish_is_led_by_a_high_one(teeth):
    x = np.arange(2 * teeth + 1) / (2 * teeth)
    state, tau = piecewise(x, (-1.0) ** np.arange(x.size)), 2 / teeth**2
    mode = fourier([0] * 2 * teeth + [8 / np.pi**2 / np.sqrt(2)])
    found, wanted = (ExactControl(each, 1.6, 0.3, tau) for each in (state, mode))
    assert found.norms() == pytest.approx(wanted.norms(), rel=1e-9, abs=0)
    t = tau + np.array([-0.01, 0.01])
    assert found.theta(t, 0.9) == pytest.approx(wanted.theta(t, 0.9), rel=1e-9, abs=0)
    assert found.y(t) == pytest.approx(wanted.y(t), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("s", "r_prime", "n", "delta"),
    [(1.6, 0.2, 1, 0.3), (1.3, 1.5, 3, 0.45), (1.85, 0.15, 0, 0.01), (1.5, 4.0, 6, 0.13)],
)
@pytest.mark.parametrize("right", [False, True])
def test_the_estimated_error_covers_the_true_one(s, r_prime, n, delta, right):
    contour = Contour.of(s, r_prime).for_mode(n)
    sigma = 1 - delta if right else delta
    delta = np.array([[0.9 * delta, 1 - sigma if right else sigma]])
    fields = mode_fields(contour, np.array([n]), delta, np.array([right]), np.ones((1, 2)), 4)
    unit = np.sqrt(2) * np.exp(contour.log_scale(contour.rates([n]))[0] - (np.pi * n) ** 2 * 0.01)
    truth = Truth(fourier([0] * n + [1]), s, r_prime, 0.01, 0, 0, 0)
    (u,) = truth.exact(sigma, [], digits=15, scale=unit)
    error = fields.errors[0, 0, 1]
    assert abs(fields.values[0, 0, -1, 1] - float(u) / unit) <= error < 1e-9


def test_a_block_is_the_same_to_the_bit_whatever_came_before():
    def values(tau):
        return compute_block(ramp(), Block(1.63, 0.21, tau, (12,), (8,), (2,))).values

    integral._remembered.cache_clear()
    alone = values(0.3)
    integral._remembered.cache_clear()
    values(0.1), values(0.28)
    misses = integral._remembered.cache_info().misses
    np.testing.assert_equal(values(0.3), alone)
    assert integral._remembered.cache_info().misses == misses


def test_points_in_any_order_and_number_give_the_same_flux():
    exact = ExactControl(step(), 1.7, 0.2, 0.3)
    t = 0.3 + 0.2 * np.random.default_rng(0).random(300)
    together = exact.u(t)
    apart = [exact.u(one) for one in t[:8]]
    np.testing.assert_allclose(apart, together[:8], rtol=0, atol=1e-12 * np.abs(together).max())
    assert exact.u([]).size == 0


def test_the_very_start_of_the_window_and_the_very_end_of_the_rod_are_still():
    exact = ExactControl(fourier([1, 1]), 1.6, 0.2, 1e-250)
    t, x = np.array([2e-250, 1e-20, 1e-3])[:, None], [1e-29, 1e-8, 1]
    free = np.sqrt(2) * (1 + np.exp(-(np.pi**2) * t) * np.cos(np.pi * np.array(x)))
    np.testing.assert_allclose(exact.theta(t, x), free, rtol=0, atol=1e-12)
    assert exact.theta(0.07, 1e-20) == pytest.approx(exact.y(0.07), abs=1e-12)
