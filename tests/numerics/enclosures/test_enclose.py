"""The intervals hold the errors, are narrow, and are valid at every edge of the range."""

import numpy as np
import pytest
from cells import table
from flint import ctx
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from flatheat.basics.errors import RequestError
from flatheat.numerics import fourier, piecewise, step
from flatheat.numerics.blocks import Block
from flatheat.numerics.bounds.cell_bounds import block_bounds
from flatheat.numerics.enclosures import Enclosure, block, cell, enclose, enclose_block
from flatheat.numerics.enclosures.block import ERRORS, OUT_OF_RANGE
from flatheat.numerics.engine import compute_block
from flatheat.numerics.reference import Truth
from flatheat.service import limits

JAGGED = piecewise([0, 0.4, 0.4, 1], [1, 2, -1, 0.5])


def ends(found):
    return np.array([getattr(found, name) for name in ERRORS])


@pytest.mark.parametrize("row", table("cells.csv")[1::3], ids=lambda row: row["theta_error"])
def test_it_holds_the_reference_values(row):
    """They are the largest values on a grid, so they may be up to 1% low, and have four digits."""
    group = [float(row[name]) for name in ("s", "r_prime", "tau")]
    found = enclose(row["initial"], *group, *(int(row[f"{axis}_bar"]) for axis in "ikn"))
    for name, (lower, upper) in zip(ERRORS, ends(found), strict=True):
        assert lower * 0.99 <= float(row[f"{name}_error"]) <= upper * 1.0005
        assert upper <= 1.01 * lower
    assert found.reason == ""


@pytest.mark.parametrize("seed", range(3))
def test_it_holds_the_peak_that_mpmath_finds(seed):
    random = np.random.default_rng(seed)
    group = random.uniform([1.4, 0.4, 0.08], [1.6, 1, 0.5]).round(2).tolist()
    orders = random.integers([2, 1, 0], [12, 8, 4]).tolist()
    found, truth = enclose(JAGGED, *group, *orders), Truth(JAGGED, *group, *orders)

    def sizes(sigma):
        rows = truth.error(sigma, np.linspace(0, 1, 21).tolist(), 6, scale=found.theta[1])
        *theta, flux = map(abs, map(float, rows))
        return max(theta), flux

    sigmas = np.linspace(0, 1, 41)
    coarse = np.array([sizes(sigma) for sigma in sigmas])
    for q, (lower, upper) in enumerate(ends(found)[:2]):
        near = np.clip(sigmas[coarse[:, q].argmax()] + np.array([-0.025, 0.025]), 0, 1)
        peak = minimize_scalar(lambda at, q=q: -sizes(at)[q], bounds=near, options={"xatol": 2e-5})
        assert lower * (1 - 1e-4) <= max(-peak.fun, coarse[:, q].max()) <= upper <= 1.01 * lower


def test_it_holds_the_rods_answer_to_the_flux_that_mpmath_finds():
    cell, steps = (1.6, 0.7, 0.1, 4, 3, 1), 4000
    found, truth, sigmas = enclose(JAGGED, *cell), Truth(JAGGED, *cell), np.linspace(0, 1, 101)
    flux = [float(truth.error(sigma, [], 6, scale=found.control[1])[0]) for sigma in sigmas]
    times, rates = np.linspace(0, cell[1], steps + 1), (np.pi * np.arange(1, 200)) ** 2
    to_unit_flux = times + 1 / 3 - np.exp(-np.outer(times, rates)) @ (2 / rates)
    to_unit_flux[0] = 0
    held = CubicSpline(sigmas, flux)((np.arange(steps) + 0.5) / steps)
    peak = np.abs(np.convolve(held, np.diff(to_unit_flux))[:steps]).max()
    lower, upper = found.applied
    assert lower * (1 - 5e-4) <= peak <= upper <= 1.01 * lower


@pytest.mark.parametrize("r_prime", [200, 1e4], ids=["out of reach", "below 1e-300"])
def test_theta_closes_where_the_error_of_the_flux_is_far_smaller(monkeypatch, r_prime):
    """The one mode is dropped, and fades before the step begins. So θ errs most at τ."""
    monkeypatch.setattr(block, "MAX_PIECES", 40)
    lower, upper = enclose(fourier([0, 1]), 1.6, r_prime, 0.1, 0, 0, 0).theta
    assert lower <= 2**0.5 * np.exp(-0.1 * np.pi**2) <= upper <= 1.01 * lower


@pytest.mark.parametrize(
    ("state", "box"),
    [
        (JAGGED, Block(1.6, 0.5, 0.1, (0, 25, 40), (0, 12), (0, 2))),
        (step(), Block(1.9, 0.25, 0.3, (3, 60), (10,), (0, 1))),
        (fourier([0, 1e200, 0, -3e199]), Block(1.5, 30.0, 1e-2, (1, 40), (2,), (1, 3))),
    ],
    ids=["R' past τ", "a hump out of reach", "huge, in a long window"],
)
def test_a_block_holds_the_fast_engines_values(monkeypatch, state, box):
    monkeypatch.setattr(block, "_BOX", (2, 2, 2))
    values, reasons = enclose_block(state, box)
    estimates = compute_block(state, box, bounds=True).values
    assert reasons == ()
    for name in ERRORS:
        lower, upper, error = (
            values[f"{name}_lower"],
            values[f"{name}_upper"],
            estimates[f"{name}_error"],
        )
        assert not ((error < 0.997 * lower) | (error > 1.003 * upper)).any()
        assert (upper <= 1.02 * lower).all() and (upper <= estimates[f"{name}_bound"]).all()
        assert np.isfinite(error).mean() > 0.6


@pytest.mark.parametrize(
    ("state", "group", "cause"),
    [
        (step(), (1.6, 0.2, 1e19), "outside the range of a stored value"),
        (step(), (1.5, 1e-10, 0.3), "too large"),
        (step(), (1.6, 5e-324, 1.7e308), "R' is outside"),
        (step(), (1 + 1e-9, 0.2, 0.3), "too large"),
        (step(), (1.6, 0.2, 1e-9), "longer τ"),
        (fourier([0] * 1026 + [1]), (1.6, 0.2, 2e-5), "terms in i"),
        (fourier([0] * 5000 + [1]), (1.6, 0.2, 1e-6), "longer τ"),
    ],
)
def test_past_a_budget_it_falls_back_on_the_bound_and_says_why(state, group, cause):
    found = enclose(state, *group, 4, 0, 0)
    bounds = block_bounds(state, Block(*group, (4,), (0,), (0,)), False)
    assert ends(found).tolist() == [[0, bounds[f"{name}_bound"].item()] for name in ERRORS]
    assert cause in found.reason and cause in str(found)


def test_a_cell_that_nearly_closes_is_tried_again(monkeypatch):
    monkeypatch.setattr(block, "_TOLERANCE", np.log(0.05))
    assert enclose(JAGGED, 1.5, 0.4, 0.5, 8, 20, 4).reason == ""
    monkeypatch.setattr(block, "_SINGLE_MODES", (64,))
    assert enclose(JAGGED, 1.5, 0.4, 0.5, 8, 20, 4).reason != ""


def test_terms_that_change_nothing_cost_nothing():
    values, reasons = enclose_block(JAGGED, Block(1.6, 0.5, 0.1, (60, 2000), (3,), (2, 9)))
    assert reasons == ()
    assert (values["applied_lower"] <= values["applied_upper"][::-1]).all()


def test_errors_outside_the_range_of_floats_and_of_zero():
    cell = 1.5, 1.0, 0.3, 3, 2, 1
    assert enclose(0, *cell) == Enclosure((0, 0), (0, 0), (0, 0))
    huge, tiny = (enclose(fourier([size]), *cell) for size in (1e308, 1e-308))
    assert huge.theta == (1e300, np.inf) and tiny.theta == (0, 1e-300)
    assert huge.reason == tiny.reason == OUT_OF_RANGE


def test_it_depends_on_neither_arbs_precision_nor_earlier_calls():
    cell = 1.5, 1.0, 0.3, 3, 2, 1
    with ctx.workprec(10):
        first = enclose(lambda x: x, *cell)
    assert ends(first).tolist() == ends(enclose(lambda x: x, *cell)).tolist()
    assert "sampled" in first.note and first.note in str(first)


def test_it_prints_outward():
    text = str(Enclosure((1.23499, 1.23501), (0, np.inf), (9.99999, 9.99999)))
    assert "[1.234e+00, 1.236e+00]" in text and "[9.999e+00, 1.000e+01]" in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("stpe", 1.6, 0.2, 0.3, 1, 1, 1), "neither a name nor a file"),
        (("step", 2, 0.2, 0.3, 1, 1, 1), "between 1 and 2"),
        (("step", 1.6, np.nan, 0.3, 1, 1, 1), "r_prime is nan"),
        (("step", 1.6, 0.2, [0.3, 0.4], 1, 1, 1), "tau must be one number"),
        (("step", 1.6, 0.2, 0.3, 1.5, 1, 1), "i_bar is 1.5"),
        (("step", 1.6, 0.2, 0.3, 1, -1, 1), "k_bar cannot be negative"),
        (("step", 1.6, 0.2, 0.3, 1, 1, 1001), "the most is 1,000"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(RequestError, match=cause):
        enclose(*arguments)


def test_it_admits_the_orders_that_a_spec_does():
    assert cell.MAX_ORDERS == limits.ORDERS
