"""A curve that is not the true one must come with a warning."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from flatheat.numerics import Control, fourier, step
from flatheat.service.explorer.cell_curves import cell_curves
from flatheat.service.explorer.cell_picture import cell_picture
from flatheat.service.explorer.views import CubeViews
from flatheat.store import open_cube

RELEASED = Path(__file__).parents[2] / "data/store-v1/cubes/3cff6e49ac.zarr"


@pytest.fixture(scope="module")
def cell():
    return CubeViews(open_cube(RELEASED)).cell({"r_prime": 0.2, "i_bar": 20})


def test_a_sound_cell_has_the_cubes_own_errors_and_no_warning(cell):
    curves = cell_curves(step(), cell)
    flux, exact = curves.flux, curves.exact_flux
    gap = np.abs(np.interp(exact.t, flux.t, flux.values) - exact.values).max()
    assert gap == pytest.approx(cell.values["control_error"], rel=0.02)
    assert flux.peak == pytest.approx(cell.values["u_max"], rel=0.01)
    assert not curves.temperature.values[:, -1].any()
    assert flux.t[0] == exact.t[0] == 0
    assert curves.temperature.values[:, 0].tolist() == np.sign(curves.x - 0.5).tolist()
    assert curves.warnings == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"float_control_error": 1.0}, "round-off of about 1 distorts ū"),
        ({"float_error": 50.0}, "round-off of about 50 swamps θ̄"),
        ({"float_error": math.inf}, "In plain float64, overflow swamps θ̄"),
        ({"u_max": 40.0}, "ū as drawn peaks at 25.2, but its true peak is 40"),
        ({"exact_u_max": 40.0}, "u as drawn peaks at 25.2, but its true peak is 40"),
        ({"exact_u_max": math.nan}, "exact u is not drawn: it is unresolved (too fast)"),
    ],
)
def test_what_the_cube_knows_is_told(cell, changes, words):
    changed = replace(cell, values=cell.values | changes, reasons=["too fast"])
    assert words in cell_curves(step(), changed).warnings[0]


def test_a_cell_that_round_off_really_swamps_is_drawn_right(cell):
    """At R' = 4τ the Taylor series of the higher modes cancels by more than float64 holds."""
    at = cell.at | {"r_prime": 1.2, "k_bar": 400}
    swept = {"u_max": 8.915e-4, "exact_u_max": 8.915e-4, "float_control_error": 2.1e5}
    curves = cell_curves(step(), replace(cell, at=at, values=swept | {"float_error": 2.4e4}))
    assert curves.flux_frame < 2e-3 < 1 < abs(Control(step(), **at).u(curves.flux.t)).max()
    assert curves.flux.peak == pytest.approx(8.915e-4, rel=0.01)
    assert ["swamps" in warning for warning in curves.warnings] == [True, True]


@pytest.mark.parametrize("unknown", [math.nan, None])
def test_the_curves_need_nothing_of_the_cube(cell, unknown):
    curves = cell_curves(step(), replace(cell, values={"float_error": unknown}))
    assert curves.warnings == [] and curves.flux.peak == pytest.approx(25.2, rel=0.01)


def test_past_the_budget_float64_draws_only_what_it_gets_right(cell, monkeypatch):
    monkeypatch.setattr("flatheat.service.explorer.cell_curves.SECONDS", 0)
    curves = cell_curves(step(), cell)
    assert curves.warnings == [] and curves.temperature.t[0] == 0
    assert curves.flux.peak == pytest.approx(cell.values["u_max"], rel=0.01)
    noisy = cell_curves(step(), replace(cell, values=cell.values | {"float_error": 1.0}))
    assert "not drawn" in noisy.warnings[0] and not noisy.flux.t.size


@pytest.mark.parametrize("size", [0, 1e-298, 1e300])
def test_the_ends_of_float64_can_be_drawn(cell, size):
    assert b"<svg" in cell_picture(cell_curves(fourier([size]), cell), "svg")


def test_an_overflow_is_written_on_the_picture(cell):
    steep = replace(cell, at=cell.at | {"s": 1.02, "i_bar": 60})
    picture = cell_picture(curves := cell_curves(step(), steep), "svg").decode()
    assert "beyond the range of float64" in " ".join(curves.warnings)
    assert "ū and θ̄ are not drawn" in picture and "truncated ū: not drawn" in picture
