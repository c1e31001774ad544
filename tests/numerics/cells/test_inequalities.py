from functools import cache

import numpy as np
import pytest

from flatheat.numerics import piecewise, ramp, step
from flatheat.numerics.blocks import Block
from flatheat.numerics.cells.builder import BlockBuilder
from flatheat.numerics.cells.inequalities import (
    HEAT_KERNEL,
    INEQUALITIES,
    PROVED_BOUNDS,
    TRIANGLE,
    Cells,
    applicable,
)
from flatheat.numerics.engine import compute_block

BLOCK = Block(1.6, 0.2, 0.3, (0, 3, 20), (0, 12), (0, 3))


@cache
def true_values():
    result = compute_block(ramp(), BLOCK, worst_case=True)
    assert (result.status == 1).all(), result.reasons
    return result.values


def built(values, state=None, block=BLOCK):
    builder = BlockBuilder(block, "worst_theta_error" in values)
    for name, array in values.items():
        builder.values[name][...] = array
    return builder.result(state or ramp())


def breaks(inequality, **values):
    block = Block(1.6, 2 / 3, 1, (1,), (1,), (1,))
    return inequality.broken(Cells.of_block(step(), block, values)).item()


@pytest.mark.parametrize("inequality", INEQUALITIES, ids=str)
def test_each_holds_on_true_values_and_can_fail(inequality):
    values = true_values()
    assert not inequality.broken(Cells.of_block(ramp(), BLOCK, values)).any()
    wrong = {
        name: values[name] * (1e30 if name == inequality.smaller else 1e-30)
        for name in inequality.variables
    }
    assert inequality.broken(Cells.of_block(ramp(), BLOCK, wrong)).any()


@pytest.mark.parametrize(
    ("applied", "control", "broken"),
    [
        (1.01, 0.99, False),
        (1.03, 1, True),
        (1e-300, 0, False),
        (1e-299, 0, True),
        (np.inf, 1e300, False),
        (np.inf, 1e299, True),
        (np.inf, np.inf, False),
        (np.nan, 0, False),
        (1, np.nan, False),
    ],
)
def test_the_accuracy_and_the_range_are_allowed_for(applied, control, broken):
    assert breaks(HEAT_KERNEL, applied_error=applied, control_error=control) is broken


def test_each_underflowed_term_is_allowed_for():
    zeros = {"delta_1": 0, "delta_2": 0, "delta_3": 0}
    assert not breaks(TRIANGLE, theta_error=2.9e-300, **zeros)
    assert breaks(TRIANGLE, theta_error=3.1e-300, **zeros)


def test_a_proved_bound_gets_no_allowance_of_its_own():
    assert not breaks(PROVED_BOUNDS[0], theta_error=1.009, theta_bound=1)
    assert breaks(PROVED_BOUNDS[0], theta_error=1.011, theta_bound=1)


def test_a_cell_that_breaks_one_is_unresolved_and_the_others_stand():
    values = {name: array.copy() for name, array in true_values().items()}
    values["final_residual"][1, 1, 1] = 2 * values["applied_error"][1, 1, 1]
    result = built(values)
    assert np.argwhere(result.status != 1).tolist() == [[1, 1, 1]]
    assert np.isnan([result.values[n][1, 1, 1] for n in ("final_residual", "applied_error")]).all()
    assert "final_residual ≤ applied_error" in result.reasons[0]


@pytest.mark.parametrize("orders", [(0,), (20,)])
def test_an_exact_solution_taken_for_zero_is_never_ok(orders):
    block = Block(1.6, 0.2, 0.3, orders, (12,), (3,))
    lost = ["theta_error", "applied_error", "control_error", "delta_1", "exact_u_max", "exact_u_l2"]
    values = compute_block(step(), block).values | dict.fromkeys(lost, 0.0)
    result = built(values, step(), block)
    assert result.status.item() == 3
    assert all(np.isnan(result.values[name]).all() for name in lost)


def test_a_coefficient_that_is_only_round_off_demands_no_control():
    tent = piecewise([0, 0.3, 0.7, 1], [-0.7, 0.3, 0.3, -0.7])  # its mean is zero
    result = compute_block(tent, Block(1.6, 2, 3, (5,), (5,), (2,)))
    assert result.status.item() == 1, result.reasons


@pytest.mark.parametrize(("error", "broken"), [(0.98, 1), (0.995, 0), (1.025, 0), (1.04, 1)])
def test_an_estimate_may_leave_its_enclosure_by_its_one_percent_only(error, broken):
    values = {"theta_lower": 1.0, "theta_error": error, "theta_upper": 1.02}
    assert sum(breaks(each, **values) for each in applicable(PROVED_BOUNDS, values)) == broken
