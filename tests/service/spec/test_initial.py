"""The forms of θ₀ in a spec, and a spec's forms of θ₀ elsewhere."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bench import spec

from flatheat.basics.errors import RequestError
from flatheat.numerics.model.states import as_state, fourier, piecewise, ramp
from flatheat.service import Spec, SpecError, load_spec
from flatheat.service.spec import parse_spec
from flatheat.service.spec.recorded import recorded_spec, recorded_state
from flatheat.store.cube import with_text_attrs

X, T = [0, 0.5, 1], [20, 30, 25]
TENT = piecewise(X, T)


@pytest.fixture
def rod(tmp_path):
    (path := tmp_path / "rod.csv").write_text("x,T\n0,20\n100,30\n200,25\n")
    return path


@pytest.mark.parametrize(
    ("initial", "state"),
    [
        (TENT, TENT),
        (fourier([1, 2]), fourier([1, 2])),
        ("ramp", ramp()),
        (np.float32(22), piecewise([0, 1], [22, 22])),
        (np.array(T), TENT),
        ((X, T), TENT),
        (pd.Series(T, X), TENT),
        (xr.DataArray(T, {"x": X}), TENT),
    ],
)
def test_a_spec_in_python_takes_every_form(initial, state):
    loaded = load_spec(spec(initial=initial))
    assert loaded.initial.state == state
    assert Spec(**spec(initial=initial)) == loaded
    assert parse_spec(json.dumps(loaded.as_json()).encode()) == loaded


def test_a_name_or_a_path_is_recorded_like_its_table(rod):
    assert load_spec(spec(initial="step")).as_json()["initial"] == {"kind": "step"}
    table = load_spec(spec(initial={"kind": "samples", "file": rod})).as_json()
    assert table["initial"] == {"kind": "piecewise", "x": X, "values": T, "source": "rod.csv"}
    for path in (rod, str(rod)):
        assert load_spec(spec(initial=path)).as_json() == table


def test_a_path_or_a_table_is_a_state_anywhere(rod):
    tables = {"Kind": "samples", "file": rod}, {"kind": "piecewise", "x": X, "values": T}
    assert [as_state(source) for source in (rod, *tables)] == [TENT] * 3
    with pytest.raises(RequestError, match=r"initial\.coefficients: is missing"):
        as_state({"kind": "fourier"})


def test_a_file_of_samples_takes_the_readers_options(rod):
    def state(text, **options):
        rod.write_text(text)
        return load_spec(spec(initial={"kind": "samples", "file": rod, **options})).initial.state

    logged = state("t,50 mm,100 mm\n0,9,9\n5,25,30", row=2, ends=[0, 200], heated_end="smallest")
    assert logged == piecewise([0, 0.5, 0.75, 1], [30, 30, 25, 25])
    assert "continued flat" in logged.note
    assert state("T\n20\n30\n25", length=1) == TENT
    assert state("x,T (K)\n0,-1\n1,1", keep_outliers=True) == piecewise([0, 1], [-1, 1])


def test_the_note_of_a_sampled_function_is_recorded():
    loaded = load_spec(spec(initial=abs))
    cube = xr.Dataset(attrs={"spec": loaded.as_json()})
    assert "sampled state" in pickle.loads(pickle.dumps(loaded)).initial.state.note
    for form in (cube, with_text_attrs(cube)):
        assert recorded_state(form).note == as_state(abs).note
        assert recorded_spec(form) == loaded


def test_what_was_sent_or_stored_never_opens_a_file(rod):
    with pytest.raises(SpecError, match="initial: must be a table"):
        parse_spec(json.dumps(spec(initial=str(rod))).encode())
    with pytest.raises(ValueError, match="initial"):
        Spec.from_record(spec(initial=str(rod)))


@pytest.mark.parametrize("initial", [None, object(), "stepp", np.eye(3)])
def test_anything_else_lists_the_forms(initial):
    with pytest.raises(SpecError, match=r"initial: .*a function of x"):
        load_spec(spec() | {"initial": initial})


@pytest.mark.parametrize(
    "source",
    [
        "s3://b/spec.toml",
        spec(initial="s3://b/rod.csv"),
        spec(initial={"kind": "samples", "file": "s3://b/rod.csv"}),
    ],
)
def test_a_url_is_no_file(source):
    with pytest.raises(SpecError, match=r"not the URL s3://b/.*export"):
        load_spec(source)
