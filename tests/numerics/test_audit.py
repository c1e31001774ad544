from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from cells import block_of, one_cell

from flatheat.numerics import Unresolved, fourier, piecewise, step
from flatheat.numerics.audit import BOTH_ZERO, OTHER_NOISE, audit_cell
from flatheat.numerics.blocks import Cell, variables
from flatheat.numerics.fast import response, solver, sums
from flatheat.numerics.fast.block import fast_block
from flatheat.numerics.reference import Truth

SMALL = 1.6, 0.25, 0.3, 3, 2, 1


def audit(state, cell):
    values = one_cell(state, cell)
    assert values["status"] == 1, values["reasons"]
    return audit_cell(state, Cell(*cell), values, seed=1)


def flagged(result):
    return {c.variable for c in result.comparisons if c.disagreement > 0.01}


ROUND_OFF = {"float_error", "float_control_error", "float_total_error"}
NO_CONTROL = {"u_max", "u_l2", "float_error", "float_control_error"}


@pytest.mark.parametrize(
    ("state", "cell", "may_skip"),
    [
        (step(), SMALL, set()),
        (step(), (1.6, 0.2, 0.3, 40, 30, 5), set()),  # the paper's own point
        (step(), (1.3, 0.25, 0.05, 150, 40, 4), set()),  # the series cancels by 20 digits
        (step(), (1.3, 1.5, 0.1, 60, 120, 1), set()),  # Δ₂ and Δ₃ cancel by 130 digits
        # u is 1e-29 of θ
        (fourier([0] * 9 + [1]), (1.6, 0.5, 0.1, 30, 30, 5), NO_CONTROL | {"exact_u_l2"}),
        # dead long before the step moves
        (
            fourier([0, 0, 0, 1]),
            (1.6, 10, 0.3, 24, 4, 2),
            NO_CONTROL | {"exact_u_l2", "final_residual"},
        ),
        (piecewise([0, 0.4, 0.4, 1], [1, 2, -1, 0.5]), (1.8, 0.3, 0.02, 25, 7, 9), set()),
    ],
)
def test_the_fast_engine_agrees_with_mpmath(state, cell, may_skip):
    result = audit(state, cell)
    assert result.skipped.keys() <= may_skip
    assert len(result.comparisons) + len(result.skipped) == len(variables(False, False))
    assert result.disagreement < 2e-3


def test_an_error_planted_in_the_series_is_caught(monkeypatch):
    weights = sums._row_weights
    monkeypatch.setattr(sums, "_row_weights", lambda *arguments: 1.03 * weights(*arguments))
    result = audit(step(), SMALL)
    assert not result.passed
    assert flagged(result) >= {"delta_2", "delta_3", "u_max", "u_l2"}


def test_an_error_planted_in_the_convolution_is_caught(monkeypatch):
    convolve = response._convolve
    monkeypatch.setattr(response, "_convolve", lambda *arguments: 0.98 * convolve(*arguments))
    assert flagged(audit(step(), SMALL)) == {"applied_error"}


def test_a_search_that_misses_the_peak_is_caught(monkeypatch):
    def blind(values, rows, error, exponent):
        early = np.where(np.arange(values.shape[1])[:, None, None] == 0, values, 0.0)
        return replace(search(early, rows, error, exponent), error=0 * error, coarse=False)

    search = solver.find_peaks
    monkeypatch.setattr(solver, "find_peaks", blind)
    cell = 1.6, 0.25, 0.3, 21, 2, 1
    stored = {"delta_2": fast_block(step(), block_of(cell), False).values["delta_2"].item()}
    assert flagged(audit_cell(step(), Cell(*cell), stored, seed=1)) == {"delta_2"}


def test_every_variable_that_is_off_by_two_percent_is_caught():
    cell = 1.7, 0.3, 0.05, 21, 5, 1
    values = one_cell(step(), cell, worst_case=True)
    names = set(variables(True, False)) - ROUND_OFF
    for factor, expected in (1, set()), (1.02, names), (0.98, names):
        result = audit_cell(step(), Cell(*cell), {n: factor * values[n] for n in names}, seed=1)
        assert (len(result.comparisons), flagged(result)) == (len(names), expected)


def test_an_error_planted_in_the_round_off_is_caught(monkeypatch):
    def engine(*arguments):
        builder = fast_block(*arguments)
        for name in ROUND_OFF:
            builder.values[name] *= 1.02
        return builder

    cell = 1.6, 0.2, 0.3, 40, 60, 5
    stored = {n: v.item() for n, v in engine(step(), block_of(cell), False).values.items()}
    monkeypatch.setattr("flatheat.numerics.audit.fast_block", engine)
    result = audit_cell(step(), Cell(*cell), {name: stored[name] for name in ROUND_OFF}, seed=1)
    assert flagged(result) == ROUND_OFF


@pytest.mark.parametrize(("factor", "passed"), [(0, False), (0.2, False), (2, True), (5, False)])
def test_round_off_from_another_machine_is_skipped_only_if_it_is_alike(factor, passed):
    stored = {"float_error": factor * one_cell(step(), SMALL)["float_error"]}
    result = audit_cell(step(), Cell(*SMALL), stored, seed=1)
    assert result.passed == passed
    assert result.skipped == ({"float_error": OTHER_NOISE} if passed else {})


def test_unresolved_values_are_left_out():
    cell = 1.99, 0.15, 0.3, 21, 2, 1
    result = audit_cell(step(), Cell(*cell), one_cell(step(), cell), seed=1)
    assert result.passed
    compared = {c.variable for c in result.comparisons}
    assert compared == {"delta_2", "delta_3", "final_residual"} | NO_CONTROL


def test_zero_against_zero_is_not_a_comparison():
    result = audit(step(), (1.6, 0.2, 100, 4, 3, 1))
    assert result.comparisons == ()
    assert set(result.skipped.values()) == {BOTH_ZERO}


@pytest.mark.parametrize("i_bar", [0, 10])
@pytest.mark.parametrize(("value", "passed"), [(0, False), (1e60, False), (np.inf, True)])
def test_an_exact_control_beyond_mpmath_is_still_known_to_be_huge(i_bar, value, passed):
    stored = dict.fromkeys(["exact_u_max", "control_error"], value)
    result = audit_cell(step(), Cell(1.07, 0.2, 0.3, i_bar, 10, 1), stored, seed=1)
    assert flagged(result) == (set() if passed else stored.keys())
    assert [c.at_least for c in result.comparisons] == [True, True]


def test_a_peak_between_the_engines_places_is_found():
    """A dropped mode 16 once hid between nine places, and this value was stored."""
    state = fourier([0, 1] + [0] * 14 + [-0.025])
    result = audit_cell(state, Cell(1.5, 3, 0.001, 5, 150, 1), {"theta_error": 0.002826}, seed=1)
    assert result.comparisons[0].truth == pytest.approx(0.00403, rel=0.02)


@pytest.mark.parametrize("limit", ["CELL_SECONDS", "VARIABLE_SECONDS"])
def test_what_takes_too_long_is_skipped_with_the_reason(limit, monkeypatch):
    monkeypatch.setattr(f"flatheat.numerics.audit.{limit}", 0)
    result = audit(step(), SMALL)
    assert result.comparisons == ()
    assert set(result.skipped.values()) == {"mpmath needs more than its budget of 0 s"}


@pytest.mark.parametrize("steps", [30, 100, 300])
def test_a_slow_machine_skips_values_and_never_disputes_them(steps, monkeypatch):
    """On this clock, a variable's time runs out after so many steps of mpmath's loops."""
    clock = SimpleNamespace(thread_time=count(step=15 / steps).__next__)
    monkeypatch.setattr("flatheat.numerics.reference.precision.time", clock)
    monkeypatch.setattr("flatheat.numerics.audit.CELL_SECONDS", np.inf)
    result = audit(step(), SMALL)
    assert "mpmath needs more than its budget of 15 s" in result.skipped.values()
    assert flagged(result) == set()


def test_a_flux_that_mpmath_has_no_time_for_is_not_taken_as_zero(monkeypatch):
    """u is bounded below, but without ū that says nothing of u − ū."""

    def give_up(*_):
        raise Unresolved("no time")

    monkeypatch.setattr(Truth, "error", give_up)
    monkeypatch.setattr(Truth, "truncated", give_up)
    monkeypatch.setattr(Truth, "least_flux", lambda *_: 1.0)
    result = audit_cell(step(), Cell(*SMALL), {"control_error": 1e-9}, seed=1)
    assert result.skipped == {"control_error": "no time"}
