import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flatheat.numerics import fourier, step
from flatheat.numerics.design.request import DesignRequest, Pins, remainder
from flatheat.numerics.design.rod import Parameters, Rod
from flatheat.numerics.design.search import best_parameters, effort

STEP = Rod.of(step(), 0.5, 0.01)


@pytest.mark.parametrize(
    ("s", "r_prime", "l2", "peak"),
    [(1.6, 0.2, 3.0531301, 25.153), (1.8, 0.15, 3.1701181, 87.325), (1.9, 0.2, 0.91705158, 25.187)],
)
def test_the_estimate_matches_the_reference_norms(s, r_prime, l2, peak):
    p = Parameters(s, 0.3, r_prime)
    assert effort(STEP, p, "l2") == pytest.approx(l2, rel=0.01)
    assert effort(STEP, p, "peak") == pytest.approx(peak, rel=0.03)


@pytest.mark.parametrize(("s", "r_prime"), [(1.9, 0.15), (1.92, 0.1146), (1.8, 0.04), (1.99, 0.2)])
def test_a_narrow_burst_never_passes_for_a_small_flux(s, r_prime):
    assert effort(STEP, Parameters(s, 0.3, r_prime), "peak") > 1e6


@pytest.mark.parametrize("objective", ["l2", "peak"])
def test_no_point_of_a_grid_beats_the_search(objective):
    rod = Rod.of(fourier([0.05, 1, -2]), 0.45, 1e-3)
    best = effort(rod, best_parameters(DesignRequest(rod, 1e-6, objective)), objective)
    grid = itertools.product((1.7, 1.8, 1.88, 1.96), (0.01, 0.06, 0.12, 0.2), (1, 0.85))
    assert best <= min(
        effort(rod, Parameters(s, tau, share * (0.45 - tau)), objective) for s, tau, share in grid
    )


@pytest.mark.parametrize("paper", [False, True])
@pytest.mark.parametrize("pins", [{"s": 1.7}, {"tau": 0.2}, {"r_prime": 0.21, "s": 1.7125}])
def test_pins_and_limits_are_kept(pins, paper):
    p = best_parameters(DesignRequest(STEP, 1e-6, pins=Pins(paper=paper, **pins)))
    assert {name: getattr(p, name) for name in pins} == pins
    assert p.tau + p.r_prime <= 0.5
    assert p.r_prime < p.tau or not paper


def test_a_long_horizon_is_spent_waiting_when_there_is_no_heat_to_remove():
    p = best_parameters(DesignRequest(Rod.of(step(), 50, 0.1), 1e-6))
    assert p.r_prime == pytest.approx(0.344, abs=0.01)


@settings(derandomize=True, database=None)
@given(st.floats(1e-3, 1e4), st.floats(0.001, 0.999))
def test_the_remainder_fits(whole, share):
    part = whole * share
    assert whole * (1 - 1e-15) <= part + remainder(whole, part) <= whole
