import numpy as np
import pytest
from cells import table

from flatheat.numerics import Control, ExactControl, Unresolved, fourier, piecewise, ramp, step
from flatheat.numerics.reference import Truth


@pytest.mark.parametrize(
    "row", table("control_norms.csv"), ids=lambda r: f"{r['s']}-{r['r_prime']}"
)
def test_norms_match_the_fourier_route(row):
    l2, peak = ExactControl(step(), float(row["s"]), float(row["r_prime"]), 0.3).norms()
    assert l2 == pytest.approx(float(row["exact_u_l2"]), rel=1e-6)
    assert peak == pytest.approx(float(row["exact_u_max"]), rel=1e-4)


@pytest.mark.parametrize(("s", "r_prime"), [(1.6, 0.2), (1.4, 0.28), (1.8, 0.29)])
def test_the_contour_agrees_with_the_series_where_that_converges(s, r_prime):
    t, x = np.linspace(0, 1.2, 241)[:, None], [0, 0.01, 0.4, 1]
    exact, series = (
        ExactControl(ramp(), s, r_prime, 0.8),
        Control(ramp(), s, r_prime, 0.8, 160, 60, 5),
    )
    size = np.abs(exact.u(t)).max()
    np.testing.assert_allclose(exact.u(t), series.u(t), rtol=0, atol=1e-9 * size)
    np.testing.assert_allclose(exact.theta(t, x), series.theta(t, x), rtol=0, atol=1e-10 * size)
    np.testing.assert_allclose(exact.y(t), series.y(t), rtol=0, atol=1e-14)


def test_the_burst_agrees_with_mpmath():
    exact = ExactControl(step(), 1.9, 0.15, 0.3)
    t = 0.3 + 0.15 * 0.0006
    theta, u = Truth(step(), 1.9, 0.15, 0.3, 0, 0, 0).exact((t - 0.3) / 0.15, [1], digits=9)
    assert abs(u) > 1e5
    assert exact.u(t) == pytest.approx(float(u), abs=5.87e6 * 1e-9)
    assert exact.theta(t, 1) == pytest.approx(float(theta), abs=2.3e4 * 1e-9)


def test_the_tiny_flux_of_a_high_mode_keeps_its_digits():
    state = fourier([0] * 9 + [1])
    exact = ExactControl(state, 1.6, 0.5, 0.1)
    (u,) = Truth(state, 1.6, 0.5, 0.1, 0, 0, 0).exact(0.125, [], digits=8)
    assert exact.norms().max < 1e-25 * exact.y(0.1)
    assert exact.u(0.1 + 0.5 * 0.125) == pytest.approx(float(u), rel=1e-6, abs=0)


@pytest.mark.parametrize(("s", "cause"), [(1.99, "budget"), (1.05, "budget"), (1.001, "too steep")])
def test_past_the_budget_it_says_so(s, cause):
    with pytest.raises(Unresolved, match=cause):
        ExactControl(step(), s, 0.15, 0.3).norms()


def test_the_search_for_a_leading_mode_finds_it_or_says_that_it_stopped(monkeypatch):
    teeth = piecewise(np.arange(101) / 100, (-1.0) ** np.arange(101))
    leader = fourier([0] * 100 + [8 / np.pi**2 / np.sqrt(2)])
    found, expected = (ExactControl(each, 1.6, 0.2, 5e-3).y(5e-3) for each in (teeth, leader))
    assert found == pytest.approx(expected, rel=1e-9, abs=0) and found > 0
    monkeypatch.setattr("flatheat.numerics.model.free_evolution._MAX_MODES_IN_ARB", 64)
    with pytest.raises(Unresolved, match="live modes"):
        ExactControl(teeth, 1.6, 0.2, 5e-3).norms()


@pytest.mark.parametrize(
    ("r_prime", "tau", "cause"),
    [(1e-10, 0.3, "too fast"), (1e300, 0.3, "range"), (0.2, 1e-19, "live modes")],
)
def test_an_extreme_time_gives_a_reason(r_prime, tau, cause):
    with pytest.raises(Unresolved, match=cause):
        ExactControl(step(), 1.5, r_prime, tau).norms()
