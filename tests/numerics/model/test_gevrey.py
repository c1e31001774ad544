import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp, mpf

from flatheat.numerics import gevrey_step
from flatheat.numerics.model.gevrey import weighted_taylor
from flatheat.numerics.reference import formulas


@pytest.mark.parametrize(
    ("s", "sigma"), [(1.5, 0.3), (1.6, 0.08), (1.9, 0.97), (1.2, 0.51), (1.05, 0.5000001)]
)
def test_derivatives_match_numerical_differentiation(s, sigma):
    with mp.workdps(150):
        true = list(mp.diffs(lambda w: formulas.phi(mpf(s), w), mpf(sigma), 12))
    np.testing.assert_allclose(gevrey_step(s, sigma, 12), [float(v) for v in true], rtol=1e-8)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.floats(1.1, 1.99), st.integers(0, 2**20))
def test_the_step_and_its_mirror_image_add_up_to_one(s, numerator):
    sigma = numerator / 2**20
    here, there = gevrey_step(s, sigma, 1), gevrey_step(s, 1 - sigma, 1)
    assert here[0] + there[0] == pytest.approx(1, abs=3e-16)
    assert here[1] == pytest.approx(there[1], rel=1e-14)
    assert here[1] <= 0 <= here[0] <= 1


def test_the_step_is_constant_outside_its_window():
    assert gevrey_step(1.6, [-3, 0, 1, 7], 2).tolist() == [[1, 1, 0, 0], [0] * 4, [0] * 4]
    assert gevrey_step(1.6, [], 2).shape == (3, 0)


def test_a_derivative_survives_where_the_step_itself_underflows():
    with mp.workdps(60):
        jet = formulas.phi_jet(mpf(1.5), mpf(0.97))
        true = [next(jet) * mp.factorial(j) for j in range(101)]
    assert true[0] < mpf("1e-400")
    assert gevrey_step(1.5, 0.97, 100)[100] == pytest.approx(float(true[100]), rel=1e-10)


def test_terms_of_order_1000_do_not_overflow_on_the_way():
    ratios = 1 / ((4 * np.arange(1, 1001) - 2) * 0.15)
    assert np.isfinite(weighted_taylor(1.9, np.geomspace(2e-4, 2e-3, 8), ratios)).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((2, 0.5), "s is 2"), ((1.5, np.nan), "NaN"), ((1.5, 0.5, -1), "order")],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gevrey_step(*arguments)
