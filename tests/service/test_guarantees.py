"""`flatheat bound`, from Python and from the command line."""

import json
import math
import re

import numpy as np
import pytest
from bench import invoke

from flatheat.numerics import fourier
from flatheat.numerics.blocks import Block
from flatheat.numerics.bounds.cell_bounds import worst_bounds
from flatheat.numerics.engine import compute_block
from flatheat.service.guarantees import bound
from flatheat.store import RequestError

PAPER = "--s", 1.6, "--r-prime", 0.2, "--tau", 0.3


@pytest.mark.parametrize(("group", "tol"), [((1.6, 0.2, 0.3), 1e-8), ((1.5, 0.5, 0.2), 1e-3)])
def test_the_certified_orders_are_the_cheapest_and_meet_the_tolerance(group, tol):
    found = bound(*group, tol=tol)
    orders = found.i_bar, found.k_bar, found.n_bar
    box = Block(*group, *(tuple(range(size)) for size in (90, 90, 7)))
    met = np.argwhere(np.maximum(*worst_bounds(box)) <= tol)
    assert tuple(met[(met + 1).prod(axis=1).argmin()]) == orders

    cell = Block(*group, *((order,) for order in orders))
    values = compute_block(fourier([1] * 4), cell, worst_case=True).values
    assert values["worst_theta_error"] <= found.theta_bound <= tol
    assert values["worst_applied_error"] <= found.applied_bound <= tol
    assert 0.1 < found.float_error / values["float_error"].item() < 10
    assert (found.theorem_4 is None) == (group[1] > group[2])
    assert not any("float64" in warning for warning in found.warnings)


def test_it_warns_where_float64_cannot_deliver():
    result = invoke("bound", *PAPER, "--tol", 1e-14)
    assert result.exit_code == 0 and "in exact arithmetic" in result.stdout
    assert "float64 cannot deliver 1e-14" in result.stderr


def test_it_says_when_no_orders_do():
    found = bound(1.6, 30, 0.01, tol=1e-3)
    assert (found.met, found.i_bar) == (False, None)
    assert "no k̄ up to 2,000" in found.warnings[-1]


def test_json_has_the_constants_for_the_rates_given():
    document = json.loads(invoke("bound", *PAPER, "--rates", "0.1,0.3,2", "--json").stdout)
    for statement in "theorem_4", "corollary_3":
        assert 3 < document[statement].pop("log10_C") < 5
        assert document[statement] == {"C1": 0.1, "C2": 0.3, "C3": 2}
    limit = math.pi**2 * 0.3
    assert limit - 1e-13 < bound(1.6, np.float64(0.2), 0.3, rates=[0.1, 0.3, limit]).theorem_4.C3


@pytest.mark.parametrize(
    "rates", ["0.4,0.3,2", "0.1,0.4055,2", "0.1,0.3,2.961", "-1,0.3,2", "0.1,0.3", "nan,0.3,2"]
)
def test_other_rates_are_refused_with_the_limits(rates):
    result = invoke("bound", *PAPER, "--rates", rates, "--json")
    assert result.exit_code == 2
    assert all(limit in json.loads(result.stdout)["error"] for limit in ("0.4,", "0.405", "2.96"))


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((2, 0.2, 0.3), {}, "between 1 and 2"),
        ((1.6, 0, 0.3), {}, "r_prime is 0"),
        ((1.6, 0.2, math.inf), {}, "tau is inf"),
        ((1.6, 0.2, 0.3), {"tol": math.nan}, "tol is nan"),
        ((1.6, 0.3, 0.1 + 0.2), {}, "need R' < τ"),
        ((1.6, 0.4, 0.3), {"tol": 1, "rates": (0.1, 0.1, 0.1)}, "need R' < τ"),
    ],
)
def test_bad_requests_name_their_cause(arguments, options, cause):
    with pytest.raises(RequestError, match=cause):
        bound(*arguments, **options)


@pytest.mark.parametrize(
    ("group", "tol", "enough"),
    [((1.6, 1, 0.05), 1e-3, (13, 200, 3)), ((1.6, 0.3, 0.01), 1e-2, (29, 350, 7))],
)
def test_a_short_wait_needs_more_terms_in_i_than_mode_0_does(group, tol, enough):
    found = bound(*group, tol=tol)
    assert found.met and max(found.theta_bound, found.applied_bound) <= tol
    assert np.prod(np.add([found.i_bar, found.k_bar, found.n_bar], 1)) <= np.prod(np.add(enough, 1))


def test_a_very_short_window_still_has_a_finite_constant():
    assert 1e4 < bound(1.6, 0.003, 0.3, rates=(1e-9, 1, 1)).theorem_4.log10_C < 1e6


def test_the_limit_of_c3_that_is_printed_is_accepted():
    with pytest.raises(RequestError, match=r"π²τ = 10\.8565$"):
        bound(1.6, 0.2, 1.1, rates=(0.1, 0.3, 10.8566))


def test_what_is_printed_is_short_and_rounded_up():
    found = bound(1.6, 0.2, 0.3, tol=1e-8)
    assert len(repr(found).splitlines()) == 5
    for text in repr(found), invoke("bound", *PAPER, "--tol", 1e-8).stdout:
        for name in "theta_bound", "applied_bound":
            printed = float(re.search(rf"{name}[ =]+(\S+)", text)[1])
            assert getattr(found, name) <= printed < 1.01 * getattr(found, name)


@pytest.mark.parametrize("group", [(1.6, 0.2, 3e-6), (1.5, 1e-10, 0.3), (1.01, 5e-324, 1e-323)])
def test_extreme_times_get_a_reason(group):
    found = bound(*group, tol=1e-6)
    assert not found.met and "No orders" in found.warnings[-1]
