import io
import json
from pathlib import Path

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from rod_simulation import simulate
from typer.testing import CliRunner

from flatheat.numerics import Control, Unresolved, ramp, step
from flatheat.numerics.blocks import Block
from flatheat.numerics.bounds.cell_bounds import block_bounds
from flatheat.service.cli import app
from flatheat.service.spec.recorded import recorded_state
from flatheat.service.trajectory import data_file, file_residual, trajectory
from flatheat.store import RequestError, open_cube
from flatheat.store.cube import with_text_attrs
from flatheat.store.schema import DIMS

DATA = Path(__file__).parents[1] / "data"
OLD, BOUNDED = (next(DATA.glob(f"store-v{n}/cubes/*.zarr")) for n in (1, 2))
GROUP, ORDERS = (1.6, 0.2, 0.3), (50, 25, 4)
STEP = np.array([0, 0.5, 0.5, 1]), [-1, -1, 1, 1]


@pytest.fixture(scope="module")
def path():
    return trajectory("step", *GROUP, *ORDERS)


def rod_error(state, t, u):
    return abs(simulate(*state, np.asarray(t), np.asarray(u))).max()


def test_the_default_times_start_at_zero_and_resolve_the_flux(path):
    assert path.t[0] == 0 and path.t[-1] == 0.5 and (np.diff(path.t) > 0).all()
    assert (path.theta[0] == np.sign(path.x - 0.5)).all() and not path.theta[-1].any()
    assert (path.y == path.theta.sel(x=0)).all()
    t = np.linspace(0, 0.5, 7919)
    gap = np.interp(t, path.t, path.u) - Control(step(), *GROUP, *ORDERS).u(t)
    assert abs(gap).max() < 6e-4 * abs(path.u).max()


def test_the_residual_is_that_of_an_independent_rod(path):
    assert path.residual == pytest.approx(rod_error(STEP, path.t, path.u), rel=1e-3)
    assert path.residual_lower <= path.residual < path.applied_bound < 1e-7
    assert 0 < path.u_rounding_bound < 2e-15 and path.note == ""


def test_bursts_near_the_ends_of_the_window_are_resolved():
    cell = 1.95, 0.2, 0.3, 25, 10, 1
    path = trajectory("step", *cell, x=1)
    depth = 0.2 * np.geomspace(1e-4, 0.5, 1500)
    t = np.r_[0.3 + depth, 0.5 - depth]
    gap = np.interp(t, path.t, path.u) - Control(step(), *cell).u(t)
    assert abs(gap).max() < 1e-3 * abs(path.u).max()


@pytest.mark.parametrize("t", [np.linspace(0, 0.7, 24), np.linspace(0.33, 0.42, 10)])
def test_given_times_are_kept_and_certified_as_they_are(t):
    path = trajectory("step", *GROUP, *ORDERS, t, [0.25, 1])
    assert path.t.values.tolist() == t.tolist() and path.x.values.tolist() == [0.25, 1]
    end = min(t[-1], 0.5)
    times = np.r_[0, t[0], t[t < end], end, end, 0.5]
    u = np.r_[0, 0, np.interp(times[2:-2], t, path.u), 0, 0]
    assert path.residual == pytest.approx(rod_error(STEP, times, u), rel=1e-3)


def test_a_tolerance_at_the_edge_of_float64_is_met_by_the_table():
    path = trajectory("step", *GROUP, tol=1e-13, x=1)
    assert max(path.residual, path.theta_bound, path.applied_bound) <= 1e-13
    with mp.workdps(40):
        t, u, left = [*map(mp.mpf, path.t.values)], [*map(mp.mpf, path.u.values)], []
        left.append(
            sum((b - a) * (p + q) / 2 for a, b, p, q in zip(t, t[1:], u, u[1:], strict=False))
        )
        for n in range(1, 24):
            rate, gain = (n * mp.pi) ** 2, 2 * (-1) ** n
            decay = [mp.exp(rate * (time - t[-1])) for time in t]
            slopes = np.diff(u) / np.diff(t)
            free = -4 * mp.sinpi(n / 2) / (n * mp.pi) * decay[0]
            left.append(free - gain * mp.fdot(slopes, np.diff(decay)) / rate**2)
    waves = np.cos(np.pi * np.outer(np.linspace(0, 1, 501), range(24)))
    assert path.residual == pytest.approx(abs(waves @ np.array(left, float)).max(), rel=0.1, abs=0)


def test_the_orders_for_a_tolerance_are_the_cheapest_for_this_state():
    path = trajectory("ramp", *GROUP, tol=1e-5, x=1)
    axes = tuple(range(80)), tuple(range(60)), tuple(range(5))
    bounds = block_bounds(ramp(), Block(*GROUP, *axes), worst_case=False)
    met = np.argwhere(np.maximum(bounds["theta_bound"], bounds["applied_bound"]) <= 1e-5)
    assert (path.i_bar + 1) * (path.k_bar + 1) * (path.n_bar + 1) == (met + 1).prod(axis=1).min()
    assert rod_error((np.array([0, 1]), [0, 1]), path.t, path.u) <= path.tol == 1e-5


@pytest.mark.parametrize(
    ("group", "options", "why"),
    [
        ((1.9, 0.15, 0.3), {"tol": 1e-6}, "no orders up to"),
        (GROUP, {"tol": 1e-6, "t": [0, 0.35, 0.5]}, "the times that were given leave"),
        ((1.6, 1, 1), {"tol": 1e-40, "x": 1}, "float64 samples are too coarse"),
    ],
)
def test_a_tolerance_that_cannot_be_met_says_why(group, options, why):
    with pytest.raises(Unresolved, match=f"cannot be met: {why}"):
        trajectory("step", *group, **options)


def test_a_function_is_sampled_and_the_result_says_so():
    path = trajectory(lambda x: x**2, *GROUP, 5, 5, 2, t=[0, 0.4])
    assert "sampled" in path.note and path.theta[0].values == pytest.approx(path.x**2, abs=2e-6)


@pytest.mark.parametrize("place", [OLD, BOUNDED])
@pytest.mark.parametrize("index", [-1, [-1]])
def test_a_cube_gives_its_cell(place, index):
    cell = open_cube(place).isel(dict.fromkeys(DIMS, index))
    path = trajectory(cell, t=[0, 0.35])
    assert path.identical(trajectory(with_text_attrs(cell), t=[0, 0.35]))
    assert [path.attrs[axis] for axis in DIMS] == [cell[axis].item() for axis in DIMS]
    assert path.theta_bound >= cell.theta_error.item()
    assert place == OLD or path.applied_bound == cell.applied_bound.item()


def test_a_cubes_bound_is_not_taken_for_another_cell_or_rounded():
    cube = open_cube(BOUNDED).isel({axis: -1 for axis in DIMS if axis != "i_bar"})
    between = [int(cube.i_bar[-1]) - 1]
    names = ["theta_bound", "control_bound", "applied_bound"]
    for cell in (
        cube.reindex(i_bar=between, method="nearest"),
        cube[names].interp(i_bar=between),
        cube[names].isel(i_bar=-1).astype("float32"),
    ):
        path = trajectory(cell, t=0)
        alone = trajectory(recorded_state(cell), *(cell[axis].item() for axis in DIMS), t=0)
        assert path.identical(alone) and path.theta_bound != cell.theta_bound.item()


def test_a_cube_must_be_one_whole_cell():
    cube = open_cube(OLD)
    cell = cube.isel(dict.fromkeys(DIMS, 0))
    for arguments, cause in [
        ([cube], r"more than one value of r_prime, i_bar.*cube\.sel"),
        ([cell, 1.6], "leave out s"),
        ([cell.theta_error], "one variable of a cube"),
        ([cube.isel(s=0, drop=True)], "has no s"),
        ([cube.isel(s=[])], "leaves no value of s"),
    ]:
        with pytest.raises(RequestError, match=cause):
            trajectory(*arguments)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"s": 2}, "strictly between 1 and 2"),
        ({"tau": None}, "give tau"),
        ({"k_bar": None}, "give k_bar, or tol"),
        ({"i_bar": 2.5}, "whole number"),
        ({"i_bar": 10**6}, "the limit is 2,000"),
        ({"tol": 1e-6}, "not both"),
        ({"tol": 0}, "positive"),
        ({"t": [0, 0.2, 0.2]}, "must rise"),
        ({"t": [-1, 0]}, "0 or more"),
        ({"t": []}, "flat list"),
        ({"t": [1j]}, "real numbers"),
        ({"x": [0, np.nan]}, r"lie in \[0, 1\]"),
        ({"x": np.linspace(0, 1, 20_000)}, "give fewer x"),
    ],
)
def test_a_bad_argument_is_named(changes, cause):
    with pytest.raises(RequestError, match=cause):
        trajectory("step", **dict(zip(DIMS, GROUP + ORDERS, strict=True)) | changes)


def test_the_edges_of_the_range_end_with_a_reason():
    with pytest.raises(Unresolved, match="give fewer than 40,000 times"):
        trajectory("step", *GROUP, 2000, 20, 1, t=np.linspace(0.3, 0.49, 40_000))
    with pytest.raises(Unresolved, match="θ₀ has 300,000 points"):
        trajectory(np.arange(300_000.0), *GROUP, *ORDERS)
    with pytest.raises(Unresolved, match="too few times"):
        trajectory("step", 1.6, 1e-20, 0.3, 5, 5, 1)
    with pytest.warns(UserWarning, match="do not resolve"):
        assert "do not resolve" in trajectory("step", 1.01, 0.2, 0.3, 0, 5, 1, x=1).note


def test_the_files_hold_the_very_numbers(path, tmp_path):
    table = pd.read_csv(io.BytesIO(data_file(path, "csv")), dtype=object).map(float)
    assert (table.t == path.t).all() and (table.u == path.u).all()
    assert (table["theta(x=0.98)"] == path.theta.sel(x=0.98)).all()
    (tmp_path / "a.nc").write_bytes(data_file(path, "nc"))
    path.to_netcdf(tmp_path / "b.nc")
    for name in "a.nc", "b.nc":
        assert xr.load_dataset(tmp_path / name).identical(path)


def test_a_csv_is_certified_for_its_decimals_too():
    cell = open_cube(OLD).isel(dict.fromkeys(DIMS, 0))
    t, u = [0, 0.1, 0.2, 0.3, 0.4], [0, 0.30000000000000004, -0.1, -0.2, 0]
    path = xr.Dataset({"u": ("t", u)}, {"t": t}, {"tau": 8, "r_prime": 1, "residual": 0})
    assert file_residual(recorded_state(cell), path, "csv") == pytest.approx(4e-18, rel=1e-3, abs=0)
    assert file_residual(recorded_state(cell), path, "nc") == 0


def test_plot_writes_the_data_or_nothing(tmp_path, monkeypatch):
    def plot(data):
        words = ["plot", str(OLD), "--sel", "r_prime=0.2,i_bar=20", "--json", "--data", data]
        return json.loads(CliRunner().invoke(app, words).stdout)

    monkeypatch.chdir(tmp_path)
    assert "not the URL s3://b/u.csv" in plot("s3://b/u.csv")["error"]
    assert ".csv or .nc" in plot("u.txt")["error"]
    assert not [*tmp_path.iterdir()]
    told = plot("out/u.csv")
    table = pd.read_csv(told["data"])
    assert told["residual"] == pytest.approx(rod_error(STEP, table.t, table.u), rel=0.01)
    assert Path(told["plot"]).exists()
