import json

import numpy as np
import pytest
import xarray as xr
from stand_in import label

import flatheat as fh
from flatheat.service.spec.recorded import recorded_state

AXES = {"s": [1.5, 1.6], "r_prime": 0.2, "tau": 0.3, "i_bar": range(2, 7, 2), "k_bar": 3}
AXES["n_bar"] = np.arange(1, 3)


def test_a_function_becomes_a_cube_that_xarray_can_write(client, tmp_path, capsys):
    cube = fh.sweep(lambda x: x**2, **AXES, store=tmp_path / "s", client=client, name="x2", audit=0)
    assert "computing" in capsys.readouterr().err
    assert cube.u_max.sel(s=1.6, i_bar=4, n_bar=2).item() == label("u_max", 1.6, 0.2, 0.3, 4, 3, 2)
    assert "sampled state" in cube.attrs["note"]
    cube.to_netcdf(tmp_path / "cube.nc")
    stored = fh.Service(tmp_path / "s").open("x2")
    with xr.open_dataset(tmp_path / "cube.nc") as written:
        assert json.loads(written.attrs["spec"]) == stored.attrs["spec"]
        assert fh.query(written).equals(fh.query(stored))


def test_a_long_state_goes_into_the_file_too(client, tmp_path):
    values = np.cos(np.arange(6000))
    cube = fh.sweep(values, **AXES, store=tmp_path / "s", client=client, audit=0)
    cube.to_netcdf(tmp_path / "cube.nc")
    assert recorded_state(xr.load_dataset(tmp_path / "cube.nc")) == fh.as_state(values)


def test_the_default_store_is_used_and_progress_can_be_off(client, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("FLATHEAT_STORE", str(tmp_path / "default"))
    cube = fh.sweep("step", **AXES, client=client, progress=False, audit=0)
    assert capsys.readouterr().err == "" and "note" not in cube.attrs
    assert [job.id for job in fh.Service().jobs()] == [cube.attrs["job"]]


@pytest.mark.parametrize(
    ("initial", "changes", "words"),
    [
        ("step", {"audti": 0}, "did you mean audit"),
        ("step", {"ibar": 3}, "did you mean i_bar"),
        ("step", {"s": 2}, "axes.s"),
        (None, {}, "a function of x"),
        ("step", {"store": "s3://b/store"}, "export"),
    ],
)
def test_a_bad_request_stores_nothing(initial, changes, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(fh.RequestError, match=words):
        fh.sweep(initial, **AXES | changes)
    assert not any(tmp_path.iterdir())
