from itertools import islice

import numpy as np
import pytest
from cells import one_cell
from mpmath import mp, mpf

from flatheat.numerics import ExactControl, Unresolved, fourier, piecewise, ramp, step
from flatheat.numerics.reference import Truth, formulas, sweep
from flatheat.numerics.reference.final_state import final_residual
from flatheat.numerics.reference.fit import fit
from flatheat.numerics.reference.hankel import exact_rows
from flatheat.numerics.reference.history import fit_history
from flatheat.numerics.reference.precision import Accuracy, accurately
from flatheat.numerics.reference.sweep import fit_over_time, places


@pytest.mark.parametrize("sigma", ["0.2", "0.5", "0.9"])
def test_the_steps_jet_matches_numerical_differentiation(sigma):
    with mp.workdps(60):
        s, sigma = mpf("1.7"), mpf(sigma)
        numerical = mp.taylor(lambda w: formulas.phi(s, w), sigma, 15)
        for mine, true in zip(islice(formulas.phi_jet(s, sigma), 16), numerical, strict=True):
            assert mp.almosteq(mine, true, 1e-40, 1e-40)


def test_the_closed_form_is_the_papers_sum_over_k():
    with mp.workdps(50):
        modes, h = Truth(ramp(), 1.6, 0.2, 0.3, 0, 150, 0).modes(0), mpf("0.1")
        terms = [formulas.y_k(modes, k) * h**k / mp.factorial(k) for k in range(150)]
        assert mp.almosteq(formulas.whole_jet(modes, h, 0)[0], mp.fsum(terms), 1e-40)
        assert mp.almosteq(formulas.taylor_jet(modes, h, 7, 0)[0], mp.fsum(terms[:8]), 1e-40)
        assert mp.almosteq(formulas.taylor_tail_jet(modes, h, 7, 0)[0], mp.fsum(terms[8:]), 1e-40)


@pytest.mark.parametrize("sigma", [0.07, 0.45, 0.9])
def test_the_series_and_the_contour_agree_to_20_digits(sigma):
    truth = Truth(ramp(), 1.6, 0.25, 0.3, 0, 0, 0)
    assert truth.terms_needed(after=0, tolerance=1e-22) < 300  # so `exact` takes the series
    series = truth.exact(sigma, [0, 0.5, 1], digits=22, scale=1)
    with mp.workdps(35):
        xs = [mpf(0), mpf(0.5), mpf(1)]
        contour = exact_rows(truth.modes(0), mpf("1.6"), mpf("0.25"), mpf(sigma), xs, mpf("1e-22"))
        assert max(abs(a - b) for a, b in zip(series, contour, strict=True)) < 1e-20


def test_terms_that_fall_and_later_grow_are_not_taken_for_convergence():
    truth = Truth(step(), 1.9, 0.15, 0.3, 60, 60, 5)
    (stopped,) = truth.truncated(0.0006, [])
    (exact,) = truth.exact(0.0006, [], digits=4)
    assert abs(stopped) < 1e-20
    assert abs(exact) > 1e5


def test_the_three_terms_add_up_to_the_error():
    truth = Truth(ramp(), 1.65, 0.2, 0.1, 25, 12, 2)
    with mp.workdps(30):
        parts = [truth.delta(term, 0.8, [0.9]) for term in (1, 2, 3)]
        exact, truncated = truth.exact(0.8, [0.9]), truth.truncated(0.8, [0.9])
        for row, error in enumerate(truth.error(0.8, [0.9])):
            assert abs(error - sum(part[row] for part in parts)) < 1e-11
            assert abs(error - (exact[row] - truncated[row])) < 1e-11


def test_precision_rises_with_cancellation_and_then_gives_up():
    def exp(x):
        return [mp.fsum(mpf(x) ** k / mp.factorial(k) for k in range(1200))]

    assert mp.almosteq(accurately(lambda: exp(-200), Accuracy())[0] * mp.exp(200), 1, 1e-14)
    with pytest.raises(Unresolved, match="bits"):
        accurately(lambda: [mpf(mp.prec)], Accuracy())


def test_a_whole_cell_agrees_between_the_engines():
    cell = 1.6, 0.5, 0.4, 3, 2, 0
    slow, fast = (one_cell(ramp(), cell, engine=e, worst_case=True) for e in ("mpmath", "fast"))
    assert slow.pop("reasons") == fast.pop("reasons") == ()
    assert slow == pytest.approx(fast, rel=2e-3, abs=0)


def test_past_its_budget_the_engine_keeps_what_it_can():
    values = one_cell(step(), (1.99, 0.15, 0.3, 2, 2, 1), engine="mpmath")
    assert values["status"] == 3
    assert "budget" in values["reasons"][0]
    assert values["theta_error"] != values["theta_error"]
    assert values["u_max"] == pytest.approx(
        one_cell(step(), (1.99, 0.15, 0.3, 2, 2, 1))["u_max"], 2e-3
    )


@pytest.mark.parametrize("cell", [(1.6, 0.2, 0.3), (1.2, 0.5, 0.1), (1.9, 3, 0.01)])
def test_the_lower_bound_on_the_flux_is_one(cell):
    _, peak = ExactControl(ramp(), *cell).norms()
    truth = Truth(ramp(), *cell, 0, 0, 0)
    bounds = [truth.least_flux(sigma, order) for sigma in (0.1, 0.5) for order in (2, 5, 30)]
    assert 0 < max(bounds) < peak


def test_the_quick_final_residual_is_the_slow_one():
    truth = Truth(ramp(), 1.6, 0.5, 0.3, 12, 9, 2)
    quick, slow = (final_residual(truth, Accuracy(6), quick=quick) for quick in (True, False))
    assert quick != slow
    assert abs(quick / slow - 1) < 1e-6


def test_the_grid_in_x_resolves_a_high_dropped_mode():
    truth = Truth(fourier([0, 1] + [0] * 62 + [0.1]), 1.5, 3, 1e-4, 5, 5, 1)
    assert len(places(truth)) > 16 * 64


def test_the_grid_in_x_resolves_high_kept_modes():
    """At ī = k̄ = 0 and t = τ, Δ₁ is the sum of amplitude × (cos nπx − 1)."""
    modes, amplitudes, tau = np.array([10, 14]), np.array([1, -0.8]), 0.25
    c = np.zeros(15)
    c[modes] = amplitudes * np.exp((np.pi * modes) ** 2 * tau) / np.sqrt(2)
    truth = Truth(fourier(c), 1.5, 1, tau, 0, 0, 14)

    def at_tau(xs):
        return (np.cos(np.pi * np.outer(xs, modes)) - 1) @ amplitudes

    def measure(xs):
        return [fit(lambda *_: [*map(mpf, at_tau(xs))], [0, 1], 1e-3)]

    sup = np.abs(at_tau(np.linspace(0, 1, 10_001))).max()
    assert measure(places(truth))[0].sup() < 0.95 * sup
    for term in 1, None:
        _, (found,) = sweep._on_enough_places(truth, sweep._waves(truth, term), measure)
        assert float(found.sup()) == pytest.approx(sup, rel=5e-3)


def test_the_grid_in_t_sees_a_dropped_mode_that_dies_at_once():
    truth = Truth(fourier([1e-3] + [0] * 49 + [1e8]), 1.5, 30, 1e-3, 1, 1, 0)
    ((rate, amplitude),) = truth.modes(1)

    def beside_a_steady_error(sigma, *_):
        return [amplitude * (mp.exp(-rate * 30 * sigma) + 0.1), mpf(0)]

    found = fit_over_time(truth, beside_a_steady_error, (0.0,), True).sup()
    assert float(found / amplitude) == pytest.approx(1.1, rel=5e-3)


@pytest.mark.parametrize("width", [1e-30, 1e-200, 1e-300])
def test_a_narrow_piece_keeps_its_coefficients(width):
    state = piecewise([0, width, 1], [1 / width, 0, 0])
    found = [float(formulas.c(state, n)) for n in range(3)]
    assert found == pytest.approx([8**-0.5, 2**-0.5, 2**-0.5])
    cell, wider = (1.6, 0.3, 0.5, 4, 3, 1), piecewise([0, 1e-9, 1], [1e9, 0, 0])
    values, expected = one_cell(state, cell), one_cell(wider, cell)
    for name in "theta_error", "delta_2", "delta_3", "u_max":
        assert values[name] == pytest.approx(expected[name], rel=1e-4, abs=0)


def test_a_history_that_is_round_off_is_refused():
    def sample(sigma):
        return (1e18 + np.sin(sigma)) - 1e18

    with pytest.raises(Unresolved, match="digits"):
        fit_history(sample, mp.sin, [0, 0.5, 1], 1e-4, order=1)
    assert fit_history(np.sin, mp.sin, [0, 0.5, 1], 1e-8, order=1).sup() == pytest.approx(np.sin(1))


def test_terms_that_cancel_to_an_exact_zero_are_not_taken_for_converged():
    """Δ₂ = −Δ₃ to 130 digits here, and what is left is the dropped mode 3."""
    truth = Truth(step(), 1.3, 1.5, 0.1, 60, 120, 1)
    _, flux = truth.error(0.4832787529727441, [1.0], digits=5)
    assert float(flux) == pytest.approx(-3.9202e-31, rel=1e-4, abs=0)


def test_past_its_time_the_engine_says_so(monkeypatch):
    monkeypatch.setattr(sweep, "STEP_SECONDS", 0)
    values = one_cell(ramp(), (1.6, 0.5, 0.4, 3, 2, 0), engine="mpmath")
    assert values["status"] == 3
    assert values["reasons"] == ("mpmath needs more than its budget of 0 s",)
