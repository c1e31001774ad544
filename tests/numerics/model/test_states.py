"""Every form of θ₀ gives the state that it means, or an error that names the cause."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from flatheat import RequestError, as_state, fourier, piecewise, ramp, step

TENT = piecewise([0, 0.25, 1], [1, 3, 2])
EVEN = piecewise([0, 0.5, 1], [1, 3, 2])


@pytest.mark.parametrize(
    ("given", "state"),
    [
        (TENT, TENT),
        ("step", step()),
        (ramp, ramp()),
        *((v, piecewise([0, 1], [22, 22])) for v in (22, "22", [22], Fraction(22), np.int8(22))),
        (xr.DataArray(22.0), piecewise([0, 1], [22, 22])),
        (lambda x: 22, piecewise([0, 1], [22, 22])),
        ((0, 1), ramp()),
        (range(2), ramp()),
        *((kind([1, 3, 2]), EVEN) for kind in (list, np.array, pd.Series, xr.DataArray)),
        (([0, 0.25, 1], [1, 3, 2]), TENT),
        ([np.array([10, 20, 50]), (1, 3, 2)], TENT),
        (([1, 0.25, 0], [2, 3, 1]), TENT),
        (pd.Series([1, 3, 2], [0, 0.25, 1]), TENT),
        (xr.DataArray([1, 3, 2], {"z": [0, 0.25, 1], "run": 4}, "z"), TENT),
        (xr.DataArray([1, 3, 2], {"x": ("probe", [0, 1, 4]), "probe": [1, 2, 3]}, "probe"), TENT),
        (lambda x: x, ramp()),
        (lambda x: np.sign(x - 0.5), step()),
        (lambda x: np.ones(len(x)) * x, ramp()),
        (lambda x: 80 if x > 0.3 else 20, piecewise([0, 0.3, 0.3, 1], [20, 20, 80, 80])),
        (lambda x: x > 0, piecewise([0, 1], [1, 1])),
        ({"kind": "fourier", "coefficients": [0, 1]}, fourier([0, 1])),
    ],
)
def test_each_form_gives_its_state(given, state):
    assert as_state(given) == state


def test_a_file_is_read(tmp_path):
    (path := tmp_path / "rod.csv").write_text("x,T\n0,1\n0.25,3\n1,2\n")
    assert as_state(path) == as_state(str(path)) == TENT


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x**2,
        math.sqrt,
        lambda x: 300 + 1e-3 * math.sin(40 * x),
        lambda x: 1e-300 * abs(x - 1 / 3),
        lambda x: 1e300 * (math.cos(x) + (x > 1 / math.pi)),
        lambda x: math.exp(-(((x - 0.6180) / 1e-4) ** 2)),
        lambda x: math.floor(300 * x),
        lambda x: np.sum(np.cos(np.arange(3) * x)),
        lambda x: mpmath.mpf(x) ** 3,
    ],
)
def test_a_function_is_sampled_to_a_millionth_of_its_range(function):
    state = as_state(function)
    x = np.r_[np.random.default_rng(0).random(20_000), np.linspace(0.61771, 0.61831, 500)]
    truth = np.array([float(function(point)) for point in x])
    found = np.interp(x, state.nodes, state.levels)
    assert np.abs(found - truth).max() <= 1.1e-6 * np.ptp(state.levels)
    assert "sampled state" in state.note and state.note in repr(state.less(1))


def test_scaled_positions_are_noted():
    assert "0.1 and 0.9" in as_state(([0.1, 0.9], [1, 2])).note
    assert as_state(([0, 1], [1, 2])).note == ""


@pytest.mark.parametrize(
    "given", [None, True, 1j, "stpe", "fourier", b"step", {1, 2}, np.eye(3), [[1], 2], ["a"] * 3]
)
def test_anything_else_is_refused_with_the_list_of_forms(given):
    with pytest.raises(RequestError, match=r"a number.*a function of x.*a pair \(x, values\)"):
        as_state(given)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (math.nan, "NaN"),
        ([], "at least one"),
        (np.ma.masked_equal([1, -9999, 2], -9999), "NaN"),
        (([0, 1], [1, 2, 3]), "one per x"),
        (([0, 0.7, 0.3, 1], [1, 2, 3, 4]), "sort"),
        (pd.Series([1, 2], pd.date_range("2020", periods=2)), "x must be"),
        (pd.Series([1j, 2]), "real"),
        ("s3://b/rod.csv", "not the URL"),
        (lambda x: np.sin(x) / x, "nan at x = 0"),
        (lambda x: math.tan(math.pi * x), "unbounded near x = 0.5"),
        (lambda x: 1j * x, "real number"),
        (lambda x: (x, x), "one real number"),
        (lambda x: None, "finite number"),
        (lambda x, t: x, "one position"),
        (lambda x: math.sin(1e9 * x), "too rough"),
    ],
)
def test_bad_numbers_are_named(given, cause):
    with pytest.raises(RequestError, match=cause):
        as_state(given)


@pytest.mark.parametrize("function", [lambda x: x - x.mean(), lambda x: (x + 1) / np.max(x + 1)])
def test_a_function_of_the_whole_grid_is_refused(function):
    with pytest.raises(RequestError, match="depends on the other positions"):
        as_state(function)


def test_two_points_are_not_taken_for_a_pair():
    with pytest.raises(RequestError, match="could be two points"):
        as_state([(0, 20), (1, 80)])
    assert as_state(((0, 1), (20, 80))) == piecewise([0, 1], [20, 80])
