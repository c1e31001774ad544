import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_banded
from scipy.special import erf

from flatheat.numerics import Control, ExactControl, as_state, fourier, piecewise, ramp, step
from flatheat.numerics.model.coefficients import cosine_coefficients
from flatheat.numerics.reference import Truth, formulas

PAPER = {"s": 1.6, "r_prime": 0.2, "tau": 0.3, "i_bar": 40, "k_bar": 30, "n_bar": 5}
BENT = piecewise([0, 0.13, 0.4, 0.4, 0.401, 1], [2, 0.5, 1, -1, 0.25, 3])


def test_the_flux_is_within_1e_10_of_the_truth():
    sigma = np.linspace(0, 1, 81)
    truth = Truth(step(), **PAPER)
    true = np.array([[float(v) for v in truth.truncated(at, [0, 0.7], scale=1)] for at in sigma])
    control, t = Control(step(), **PAPER), 0.3 + 0.2 * sigma
    np.testing.assert_allclose(control.u(t), true[:, 2], rtol=0, atol=1e-10)
    np.testing.assert_allclose(control.y(t), true[:, 0], rtol=0, atol=1e-14)
    np.testing.assert_allclose(control.theta(t, 0.7), true[:, 1], rtol=0, atol=1e-12)


@pytest.mark.parametrize("s", [1.5, 1.6, 1.7, 1.8, 1.9])
def test_nothing_overflows_on_the_papers_grid_up_to_order_200(s):
    near = np.geomspace(1e-9, 0.5, 60)
    for r_prime in 0.15, 0.2, 0.25, 0.3:
        t = 0.3 + r_prime * np.concatenate([[0, 1], near, 1 - near])
        assert np.isfinite(Control(step(), s, r_prime, 0.3, 200, 60, 9).u(t)).all()


@settings(derandomize=True, max_examples=15, deadline=None, database=None)
@given(st.lists(st.floats(-3, 3), min_size=8, max_size=8), st.floats(-3, 3))
def test_the_solution_is_linear_in_the_initial_state(values, factor):
    x, (a, b) = [0, 0.3, 0.3, 1], np.reshape(values, (2, 4))
    t = np.linspace(0, 0.5, 21)[:, None]
    first, second, both = (
        Control(piecewise(x, v), 1.7, 0.25, 0.25, 12, 9, 3).theta(t, [0, 0.5, 1])
        for v in (a, b, a + factor * b)
    )
    np.testing.assert_allclose(both, first + factor * second, rtol=0, atol=1e-10)


def simulate(state, flux, cells, steps):
    """Crank–Nicolson on cell averages, after a few implicit steps that damp the jump."""
    x, dt = (np.arange(cells) + 0.5) / cells, 0.5 / steps
    theta, u = np.interp(x, state.x, state.values), flux((np.arange(steps) + 0.5) * dt)
    for j in range(steps):
        weight = 1 if j < 4 else 0.5
        bands = np.outer([-1, 2, -1], np.full(cells, weight * dt * cells**2))
        bands[1, [0, -1]] /= 2
        bands[1] += 1
        flow = np.concatenate([[0], np.diff(theta) * cells, [u[j]]])
        theta = theta + solve_banded((1, 1), bands, dt * cells * np.diff(flow))
    return theta


@pytest.mark.parametrize("state", [step(), ramp()])
def test_finite_differences_converge_to_zero_under_the_flux(state):
    flux = Control(state, **PAPER).u
    coarse, fine = (np.abs(simulate(state, flux, n, 10 * n)).max() for n in (100, 200))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)
    assert fine < 1e-4
    assert np.abs(simulate(state, np.zeros_like, 100, 1000)).max() > 5e-3


def test_coefficients_match_the_paper_and_mpmath():
    paper = [0, -1, 0, 1 / 3, 0, -1 / 5]
    np.testing.assert_allclose(cosine_coefficients(step(), 6), np.array(paper) * 8**0.5 / np.pi)
    assert cosine_coefficients(ramp(), 1)[0] == pytest.approx(0.5 / np.sqrt(2))
    true = [float(formulas.c(BENT, n)) for n in range(40)]
    np.testing.assert_allclose(cosine_coefficients(BENT, 40), true, rtol=0, atol=3e-15)


def test_the_norm_of_a_state_obeys_parseval():
    c = cosine_coefficients(ramp(), 400)
    assert ramp().l2 == pytest.approx(3**-0.5)
    assert fourier(c).l2 == pytest.approx(3**-0.5, rel=1e-8)


def test_flat_coefficients_are_the_derivatives_of_the_free_solution_at_x_0():
    y = Control(fourier([1, 0, 2]), 1.6, 0.2, 0.3, 5, 3, 2).coefficients()
    rate = 4 * np.pi**2
    expected = np.sqrt(2) * (2 * np.exp(-0.3 * rate) * (-rate) ** np.arange(4) + [1, 0, 0, 0])
    np.testing.assert_allclose(y, expected, rtol=1e-14)


def test_the_trajectory_starts_at_the_initial_state_and_is_continuous():
    control, x = Control(BENT, **PAPER), np.linspace(0, 1, 11)
    start = np.where(np.isclose(x, 0.4), 0, np.interp(x, BENT.x, BENT.values))
    np.testing.assert_allclose(control.theta(0, x), start, atol=1e-15)
    for t in 1e-3, 0.3:  # from images to modes, and from modes to the series
        np.testing.assert_allclose(control.theta(t - 1e-16, x), control.theta(t, x), atol=1e-11)
    near = np.linspace(0.499, 0.501, 9)
    early = Control(step(), **PAPER).theta(1e-7, near)
    np.testing.assert_allclose(early, erf((near - 0.5) / (2 * np.sqrt(1e-7))), atol=1e-14)
    assert not control.theta([[0.5], [9]], x).any()


@pytest.mark.parametrize(
    "change", [{"s": 1}, {"tau": 0}, {"r_prime": np.nan}, {"i_bar": 2.5}, {"n_bar": -1}]
)
def test_a_bad_parameter_is_named(change):
    with pytest.raises(ValueError, match=f"^{next(iter(change))} is"):
        Control(step(), **PAPER | change)


@pytest.mark.parametrize(
    ("x", "values", "cause"),
    [
        ([0, 1], [1], "one per x"),
        ([0, 2], [1, 1], "end at 1"),
        ([0, 0.6, 0.4, 1], [1] * 4, "sort"),
        ([0, 0.5, 0.5, 0.5, 1], [1] * 5, "three times"),
        ([0, 1], [1, np.inf], "finite"),
    ],
)
def test_a_bad_state_is_refused(x, values, cause):
    with pytest.raises(ValueError, match=cause):
        piecewise(x, values)


def test_points_outside_the_rod_or_before_the_start_are_refused():
    with pytest.raises(ValueError, match="outside the rod"):
        Control(step(), **PAPER).theta(0.1, 1.5)
    with pytest.raises(ValueError, match="negative time"):
        Control(step(), **PAPER).u(-1)


def test_a_parameter_may_be_an_array_of_one_element():
    plain = 1.6, 0.2, 0.3, 4, 3, 1
    assert {Control(step(), *map(np.array, plain))} == {Control(step(), *plain)}
    with pytest.raises(ValueError, match="s has 2 values"):
        Control(step(), np.array([1.5, 1.6]), *plain[1:])


@pytest.mark.parametrize("width", [0, 0.1 * 3 - 0.3, 1e-13, 1e-9, 1e-5, 8e-4, 1e-3, 0.05])
@pytest.mark.parametrize("start", [0, 0.3, 0.95])
def test_a_piece_of_any_width_smooths_as_its_modes_say(start, width):
    state = piecewise([0, start + 1e-300, start + width + 1e-300, 1], [20, 20, 80, 80])
    x, n = np.linspace(0, 1, 101), np.arange(120)
    amplitudes = np.sqrt(2) * cosine_coefficients(state, 120) * np.exp(-5e-4 * (np.pi * n) ** 2)
    expected = np.cos(np.pi * np.outer(x, n)) @ amplitudes
    np.testing.assert_allclose(Control(state, **PAPER).theta(5e-4, x), expected, rtol=0, atol=1e-12)


def test_a_near_jump_is_a_jump_from_the_start():
    control = Control(piecewise([0, 0.3, 0.1 * 3, 1], [20, 20, 80, 80]), **PAPER)
    assert control.theta(5e-4, 0.341) == pytest.approx(50 + 30 * erf(0.041 / 2e-3**0.5), rel=1e-13)
    assert control.theta([[0], [1e-300]], [0.29, 0.31]).tolist() == [[20, 80]] * 2


@pytest.mark.parametrize("form", ["ramp", lambda x: x, [0, 1], ([0, 1], [0, 1])])
def test_every_way_of_evaluating_takes_any_form_of_the_state(form):
    state = as_state(form)
    assert Control(state=form, **PAPER) == Control(state, **PAPER)
    assert ExactControl(form, 1.6, 0.2, 0.3).state == Truth(state=form, **PAPER).state == state


def test_a_control_is_a_frozen_value():
    control = Control(step(), **PAPER)
    assert replace(control, i_bar=3) == Control(step(), **PAPER | {"i_bar": 3}) != control
    assert pickle.loads(pickle.dumps(control)) == control
    assert repr(control).startswith("Control(state=")
    with pytest.raises(FrozenInstanceError):
        control.s = 1.7
