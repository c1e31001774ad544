import ctypes
import json
import resource
import tracemalloc
from pathlib import Path

import duckdb
import fsspec
import netCDF4
import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
import xarray as xr
from bench import invoke
from made_up import AXES, made_up, written
from pandas.testing import assert_frame_equal

from flatheat.store import DamagedError, RequestError, StoreError, export, open_cube, query, staging
from flatheat.store.checksums import find_faults
from flatheat.store.cube import with_text_attrs
from flatheat.store.exports import extract
from flatheat.store.queries import rows, source

SUFFIXES = [".zarr", ".nc", ".parquet", ".csv"]
SEL = {"r_prime": slice(0.2, 0.3), "i_bar": [10, 30, 40], "k_bar": "20:"}


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    return open_cube(written(tmp_path_factory.mktemp("cube") / "whole.zarr"))


def read_rows(path):
    if path.suffix == ".csv":
        return pd.read_csv(path, engine="pyarrow")
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    with open_cube(path) if path.suffix == ".zarr" else xr.open_dataset(path) as cube:
        return query(cube)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_value_comes_back_bit_for_bit(cube, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(staging, "CHUNK_CELLS", 30)
    monkeypatch.setattr(source, "SLAB_CELLS", 20)
    dest = tmp_path / "a::b" / f"part{suffix}"
    assert export(cube, dest, SEL) == str(dest)
    assert_frame_equal(
        read_rows(dest),
        query(made_up(), SEL),
        check_exact=True,
        check_like=True,
        check_dtype=suffix != ".csv",
    )
    assert list(dest.parent.iterdir()) == [dest]


def test_the_attributes_describe_the_part(cube, tmp_path):
    part = cube.sel(n_bar=5).isel(i_bar=slice(None, None, -1))
    for suffix in (".zarr", ".nc", ".parquet"):
        export(part, tmp_path / f"part{suffix}", SEL, "delta_1")
    copy = open_cube(tmp_path / "part.zarr")
    assert find_faults(tmp_path / "part.zarr") == []
    assert (list(copy), copy.i_bar.values.tolist()) == (["delta_1"], [10, 30, 40])
    assert copy.attrs["unresolved"] == [cube.attrs["unresolved"][0] | {"cells": 2}]
    assert copy.attrs["spec"] == cube.attrs["spec"]
    with xr.open_dataset(tmp_path / "part.nc") as flat:
        nested = {key: json.loads(flat.attrs[key]) for key in ("spec", "unresolved", "export")}
        assert flat.attrs | nested == copy.attrs
    metadata = pyarrow.parquet.read_schema(tmp_path / "part.parquet").metadata
    assert json.loads(metadata[b"flatheat"]) == copy.attrs


def test_a_long_initial_state_goes_along(cube, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(extract, "initial_subgroup", lambda _: {"coefficients": np.arange(3.0)})
        export(cube, tmp_path / "long.zarr", variables=["status"])
    export(open_cube(tmp_path / "long.zarr"), tmp_path / "long.nc")
    with xr.open_dataset(tmp_path / "long.nc", group="initial") as initial:
        assert initial.coefficients.values.tolist() == [0, 1, 2]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_it_replaces_only_when_told_to_and_only_by_a_whole(tmp_path, suffix):
    cube = open_cube(written(tmp_path / "source.zarr"))
    dest = tmp_path / "out" / f"copy{suffix}"
    export(cube, dest, variables=["delta_1"])
    with pytest.raises(RequestError, match="--overwrite"):
        export(cube, dest)
    (tmp_path / "source.zarr/theta_bound/c/0/0/0/0/0/0").unlink()
    with pytest.raises(DamagedError):
        export(cube, dest, overwrite=True)
    assert (list(read_rows(dest))[6:], list(dest.parent.iterdir())) == (["delta_1"], [dest])
    export(cube, dest, variables=["status"], overwrite=True)
    assert list(read_rows(dest))[6:] == ["status"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_write_that_fails_is_reported_and_leaves_nothing(cube, tmp_path, suffix):
    allowed = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(StoreError, match="File too large"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, allowed[1]))
        try:
            export(cube, tmp_path / f"copy{suffix}")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, allowed)
    assert list(tmp_path.iterdir()) == []


def test_what_would_lose_data_is_refused(cube, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("notes.zarr/letters", "store/jobs", "store/cubes"):
        (tmp_path / folder).mkdir(parents=True)
    for dest, words in [
        (tmp_path / "notes.zarr", "folder of other files"),
        (tmp_path / "store/cubes/a.zarr", "among a store's cubes"),
        (cube.encoding["source"], "would alter the cube"),
        (cube.encoding["source"] + "/rows.csv", "would alter the cube"),
        (f"local://{tmp_path}/store/cubes/a.zarr", "among a store's cubes"),
        (f"simplecache::file://{cube.encoding['source']}", "would alter the cube"),
        (Path("s3://bucket/sweep.zarr"), "as a string and not a Path"),
        (tmp_path / "sweep.xlsx", ".zarr, .nc, .parquet, .csv"),
        ("nowhere://a/sweep.nc", "cannot use the URL"),
    ]:
        with pytest.raises(RequestError, match=words):
            export(cube, dest, overwrite=True)
    assert (tmp_path / "notes.zarr/letters").exists()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_memory_does_not_grow_with_the_cube(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(staging, "CHUNK_CELLS", 40_000)
    monkeypatch.setattr(source, "SLAB_CELLS", 40_000)
    monkeypatch.setattr(rows, "BATCH_CELLS", 40_000)
    axes = AXES | {"i_bar": list(range(100)), "k_bar": list(range(100)), "n_bar": list(range(12))}
    cube = open_cube(export(made_up(axes), tmp_path / "large.zarr", variables=["theta_error"]))
    export(cube, tmp_path / f"imports{suffix}", {"i_bar": 0, "k_bar": 0})
    peaks = []
    for sel in ({"s": 1.5, "r_prime": 0.2}, {}):
        tracemalloc.start()
        export(cube, tmp_path / f"copy{suffix}", sel, overwrite=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_without_the_extra_the_message_names_it(cube, monkeypatch):
    def missing(*arguments, **options):
        raise ImportError("Install s3fs to access S3")

    monkeypatch.setattr(fsspec.core, "url_to_fs", missing)
    with pytest.raises(RequestError, match=r"\.\[s3\]"):
        export(cube, "s3://bucket/sweep.zarr")


def test_in_parquet_an_unresolved_value_is_null_and_passes_no_comparison(cube, tmp_path):
    rows = duckdb.read_parquet(export(cube, tmp_path / "rows.parquet"))
    unresolved = int(cube.theta_error.isnull().sum())
    assert len(rows.filter("theta_error IS NULL")) == unresolved > 0
    assert len(rows.filter("theta_error < 1000")) == cube.theta_error.size - unresolved
    assert len(rows.filter("theta_error > 1000 OR isnan(delta_1)")) == 0
    assert len(rows.filter("isinf(worst_theta_bound)")) == cube.theta_error.size


def test_c_programs_read_every_text_attribute_of_netcdf(tmp_path):
    texts = {"name": "θ₀ à 20 °C", "empty": "", "long": "é" * 100_000}
    cube = made_up().assign_attrs(texts)
    path = export(cube, tmp_path / "sweep.nc")
    library = ctypes.CDLL(netCDF4._netCDF4.__file__)  # It links netCDF's C library.

    def text(file, variable, name):
        buffer = ctypes.create_string_buffer(300_000)
        assert library.nc_get_att_text(file._grpid, variable, name.encode(), buffer) == 0
        return buffer.value.decode()

    with netCDF4.Dataset(path) as file:
        assert {name: text(file, -1, name) for name in texts} == texts
        assert json.loads(text(file, -1, "spec")) == cube.attrs["spec"]
        assert text(file, file["theta_error"]._varid, "long_name") == cube.theta_error.long_name
        assert text(file, file["in_theorem"]._varid, "dtype") == "bool"
    for engine in ("h5netcdf", "netcdf4"):
        with xr.open_dataset(path, engine=engine) as back:
            assert {name: back.attrs[name] for name in texts} == texts
            assert back.theta_error.long_name == cube.theta_error.long_name
            assert back.in_theorem.dtype == bool


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_stacked_cube_with_enclosures_and_text_attributes_is_exported(tmp_path, suffix):
    cube = made_up()
    wide = [{"s": s, "r_prime": 0.2, "tau": 0.4, "cells": 1, "reasons": []} for s in (1.5, 1.6)]
    cube = cube.assign(applied_lower=cube.theta_bound / 3, applied_upper=cube.theta_bound)
    given = with_text_attrs(cube.assign_attrs(wide_enclosures=wide)).stack(cell=["s", "k_bar"])
    export(given, dest := tmp_path / f"part{suffix}", {"s": 1.6})
    assert_frame_equal(read_rows(dest), query(cube, {"s": 1.6}), check_like=True, check_dtype=False)
    if suffix == ".zarr":
        assert open_cube(dest).attrs["wide_enclosures"] == wide[1:]


def test_the_commands_read_a_cube_that_xarray_had_masked_and_extended(tmp_path):
    cube = made_up()[["theta_error", "delta_1", "in_theorem", "status"]]
    cube = cube.where(cube.i_bar > 10).assign(twice=2 * cube.theta_error)
    path = export(cube, tmp_path / "masked.zarr")
    assert_frame_equal(query(open_cube(path)), query(cube))
    table = invoke("query", path, "--sel", "s=1.6,r_prime=0.2,i_bar=10:20,k_bar=10,n_bar=1").stdout
    assert [line.split()[-2:] for line in table.splitlines()] == [
        ["status", "twice"],
        ["nan", "0.04"],
        ["ok", "0.0202"],
    ]
    assert "No row matches" in invoke("query", path, "--where", "twice < 0").stderr
    assert invoke("export", path, tmp_path / "rows.csv", "--vars", "all").exit_code == 0
    assert list(read_rows(tmp_path / "rows.csv"))[6:] == list(cube)
