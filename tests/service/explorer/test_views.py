import numpy as np
import pytest
from made_up import AXES, made_up

from flatheat.service.explorer import views
from flatheat.service.explorer.views import CubeViews
from flatheat.store import RequestError, export, open_cube, staging
from flatheat.store.checksums import SealedCube
from flatheat.store.schema import VARIABLES

AT = {axis: values[-1] for axis, values in AXES.items()}


@pytest.mark.parametrize("along", [["i_bar", "s"], ["s", "i_bar"], ["n_bar"]])
@pytest.mark.parametrize("variable", ["theta_bound", "delta_1"])
def test_a_slice_runs_along_its_first_axis_fastest(along, variable):
    cube = made_up()
    found = CubeViews(cube).slice(variable, along, AT | {"r_prime": 0.2}, None)
    fixed = {axis: v for axis, v in (AT | {"r_prime": 0.2}).items() if axis not in along}
    for name, values in found["values"].items():
        expected = cube[name].broadcast_like(cube.status).sel(fixed).transpose(*along[::-1])
        np.testing.assert_array_equal(values, expected.values.ravel())
    assert {variable, "status"} <= found["values"].keys()


def test_a_thinned_slice_keeps_the_cheapest_cell_and_its_csv_keeps_all(monkeypatch):
    monkeypatch.setitem(views.MOST_SHOWN, 1, 2)
    cube = CubeViews(made_up())
    found = cube.slice("theta_error", ["i_bar"], AT, 2e-4)
    assert (found["places"], found["cheapest"]["at"]["i_bar"]) == ({"i_bar": [0, 1, 3]}, 20)
    assert next(iter(cube.rows("theta_error", ["i_bar"], AT)))["i_bar"].tolist() == AXES["i_bar"]


def test_a_slice_reads_only_its_own_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "CHUNK_CELLS", 24)
    cube = CubeViews(open_cube(export(made_up(), tmp_path / "a.zarr", None, "theta_error")))
    keys, read = set(), SealedCube.read
    monkeypatch.setattr(SealedCube, "read", lambda self, key: keys.add(key) or read(self, key))
    cube.slice("theta_error", ["i_bar", "k_bar"], AT, 1e-3)
    assert keys == {"theta_error/c/1/1/0/0/0/0"}


@pytest.mark.parametrize(
    ("variable", "along", "sel", "words"),
    [
        ("u_max", ["s"], AT, "this cube has no u_max"),
        ("s", ["s"], AT, "one variable"),
        ("delta_1", ["s", "s"], AT, "two different axes"),
        ("delta_1", [], AT, "two different axes"),
        ("delta_1", ["s"], AT | {"n_bar": ":"}, "--sel n_bar=5"),
    ],
)
def test_a_bad_view_is_explained(variable, along, sel, words):
    with pytest.raises(RequestError, match=words):
        CubeViews(made_up()).slice(variable, along, sel, None)


def test_the_menu_has_words_for_every_variable():
    listed = [name for titles in views.MENU.values() for name in titles]
    assert sorted([*listed, "in_theorem", "status"]) == sorted(VARIABLES)


@pytest.mark.parametrize("name", ["u_max", "float_error", "theta_lower", "delta_3", "theta_upper"])
def test_only_an_error_or_its_upper_bound_recommends_a_cell(name):
    cube = made_up()
    cube = CubeViews(cube.assign({name: cube.theta_bound}))
    assert (cube.cheapest(name, {}, 1.0) is not None) == (name == "theta_upper")
    assert (cube.slice(name, ["i_bar"], AT, 1.0)["cheapest"] is not None) == (name == "theta_upper")
