"""A cube at a path or a URL. Nothing that is missing or changed may read as values."""

import json
import pickle
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import fsspec
import numpy as np
import pytest
import xarray as xr
import zarr

from flatheat.service.spec.recorded import recorded_spec
from flatheat.store import DamagedError, RequestError, StoreError, export, open_cube, query
from flatheat.store.checksums import seal
from flatheat.store.cube import with_nested_attrs, with_text_attrs

RELEASED = Path(__file__).parents[1] / "data/store-v1/cubes/3cff6e49ac.zarr"
CHUNK = "u_max/c/0/0/0/0/0/0"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "a::b" / "sweep.zarr")


@pytest.fixture
def web(folder):
    """A plain file server. It lists the tokens that it is shown, and adds `extra` headers."""

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *arguments):
            server.tokens.add(self.headers["authorization"])

        def end_headers(self):
            for name, value in server.extra.items():
                self.send_header(name, value)
            super().end_headers()

    handler = partial(Handler, directory=folder.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.tokens, server.url = set(), f"http://127.0.0.1:{server.server_port}/sweep.zarr"
        server.extra = {}
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(params=["path", "file", "http"])
def location(request, folder):
    if request.param == "http":
        return request.getfixturevalue("web").url + "/"
    return folder.as_uri() if request.param == "file" else str(folder)


def test_it_reads_the_same_values_and_pickles(location):
    assert pickle.loads(pickle.dumps(open_cube(location))).identical(open_cube(RELEASED))


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda cube: (cube / CHUNK).unlink(), "is missing"),
        (lambda cube: shutil.copy(cube / CHUNK.replace("max", "l2"), cube / CHUNK), "checksum"),
        (shutil.rmtree, "deleted or withdrawn"),
    ],
    ids=["missing", "swapped", "deleted"],
)
def test_harm_after_opening_is_an_error(location, folder, harm, words):
    cube = open_cube(location)
    harm(folder)
    with pytest.raises(DamagedError, match=words):
        cube.u_max.load()


def test_only_a_flatheat_server_may_keep_the_checksums_to_itself(web, folder):
    """The first release's does, and answers 404 for a chunk of a deleted job."""
    shutil.rmtree(folder / "checksums")
    by_id = shutil.copytree(folder, folder.with_name(RELEASED.name))
    with pytest.raises(DamagedError, match="checksums"):
        open_cube(web.url)
    web.extra["flatheat-version"] = "0.1.0"
    cube = open_cube(web.url)
    shutil.copy(folder / CHUNK.replace("max", "l2"), folder / CHUNK)  # The name's next job.
    assert cube.identical(open_cube(RELEASED))
    shutil.rmtree(by_id)
    with pytest.raises(DamagedError, match="deleted or withdrawn"):
        cube.u_max.load()


def test_any_file_system_of_fsspec_will_do(folder):
    archive = shutil.make_archive(folder.parent.parent / "sweep", "zip", folder)
    assert open_cube(f"zip://::file://{archive}").identical(open_cube(RELEASED))
    memory = fsspec.filesystem("memory")
    memory.put(str(RELEASED), "/harmed.zarr", recursive=True)
    memory.rm(f"/harmed.zarr/{CHUNK}")
    with pytest.raises(DamagedError, match="is missing"):
        open_cube("memory://harmed.zarr").u_max.load()


def test_a_web_server_gets_no_token_and_no_proxy_comes_between(web, monkeypatch):
    monkeypatch.setenv("FLATHEAT_TOKEN", "secret")
    monkeypatch.setenv("http_proxy", web.url.removesuffix("/sweep.zarr"))  # It would give 404.
    monkeypatch.setattr("flatheat.basics.web.PAUSES", (0,))
    cube = open_cube(web.url)
    assert web.tokens == {None}
    web.shutdown()
    web.server_close()
    with pytest.raises(StoreError, match="cannot reach"):
        cube.u_max.load()


@pytest.mark.parametrize(
    ("name", "words"),
    [("nothing.zarr", "no cube at"), ("", "no cube at"), ("sweep.nc", "xarray.open_dataset")],
)
def test_what_is_no_cube_is_refused(tmp_path, name, words):
    with pytest.raises(RequestError, match=words):
        open_cube(tmp_path / name)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_long_initial_state_is_read_with_its_checksums(location, folder):
    shutil.rmtree(folder / "checksums")
    root = zarr.open_group(zarr.storage.LocalStore(folder), use_consolidated=False)
    spec = json.loads((folder / "zarr.json").read_text())["attributes"]["spec"]
    root.attrs["spec"] = spec | {"initial": {"kind": "fourier"}}
    root.create_group("initial").create_array("coefficients", data=np.array([1.0, 2.0]))
    zarr.consolidate_metadata(root.store)
    seal(folder)
    cube = open_cube(location).sel(s=1.6)
    assert recorded_spec(cube).initial.state.values.tolist() == [1, 2]
    (folder / "initial/coefficients/c/0").unlink()
    with pytest.raises(DamagedError, match="initial/coefficients/c/0 is missing"):
        recorded_spec(cube)


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4", "scipy"])
def test_xarray_writes_a_cube_with_text_attributes_and_nothing_is_lost(tmp_path, engine):
    cube = open_cube(RELEASED).assign_attrs(name="[1]", checked=True, nothing=None)
    flat = with_text_attrs(cube)
    assert json.loads(flat.attrs["spec"]) == cube.attrs["spec"]
    assert with_text_attrs(flat).identical(flat) and with_nested_attrs(cube).identical(cube)
    flat.sel(s=1.6).to_netcdf(tmp_path / "part.nc", engine=engine)
    flat.to_netcdf(tmp_path / "flat.nc", engine=engine)
    with xr.open_dataset(tmp_path / "flat.nc", engine=engine) as back:
        assert with_nested_attrs(back).identical(cube) and back.in_theorem.dtype == bool
        assert query(back).to_dict() == query(cube).to_dict()
        copy = open_cube(export(back, tmp_path / "back.zarr", variables=list(cube)))
    assert copy.identical(open_cube(export(cube, tmp_path / "direct.zarr")))
