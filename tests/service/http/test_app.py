import json
import socket
from pathlib import Path

import pytest
import xarray as xr
from aiohttp import ClientResponseError
from bench import CELLS, assert_labelled, invoke, spec
from pandas.testing import assert_frame_equal
from stand_in import Fault

from flatheat.service import RemoteService, ServerError, limits
from flatheat.service.errors import NotDoneError
from flatheat.store import DamagedError, RequestError, StoreError, UnknownJobError


def test_plain_xarray_opens_a_served_cube(served, http):
    assert_labelled(xr.open_zarr(http.get("/jobs/rod").json()["cube"]))
    for method in ("PUT", "POST", "DELETE"):
        assert http.request(method, f"{served.job.cube}/zarr.json").status_code == 405


def test_a_missing_chunk_is_an_error_over_http_and_not_nan(served):
    chunk = Path(served.service.cube_path(served.job), "u_max/c/0/0/0/0/0/0")
    chunk.unlink()
    with pytest.raises(ClientResponseError):
        xr.open_zarr(served.job.cube, chunks=None).u_max.load()
    with pytest.raises(ServerError, match="is missing"):
        served.remote.query("rod")
    assert served.remote.resume("rod").computed == 0
    assert_labelled(served.remote.open("rod"))


def test_the_client_gives_what_the_store_gives(served, monkeypatch):
    monkeypatch.setattr(limits, "PAGE_ROWS", 10)
    for call in (
        lambda service: service.query("rod", {"s": [1.5, 1.7], "k_bar": slice(2, None)}),
        lambda service: service.query("rod", None, "i_bar > 2", ["u_l2"], offset=5, limit=20),
        lambda service: service.cheapest("rod", 1.55e15),
        lambda service: service.cheapest("rod", xr.DataArray(1.55e15)),
        lambda service: service.query("rod", {"i_bar": xr.DataArray(4)}, limit=xr.DataArray(3)),
    ):
        assert_frame_equal(call(served.remote), call(served.service))
    with pytest.raises(UnknownJobError):
        served.remote.status("no such?job")


def test_the_commands_work_through_a_server(served, tmp_path):
    def remote(*arguments, **options):
        return json.loads(invoke(*arguments, "--server", served.url, "--json", **options).stdout)

    (tmp_path / "rod.csv").write_text("x,T\n0,1\n1,3\n")
    samples = {"kind": "samples", "file": str(tmp_path / "rod.csv")}
    job = remote("submit", "-", stdin=json.dumps(spec("é b", s=1.5, initial=samples)))
    assert (job["state"], job["computed"]) == ("done", 48)
    assert served.service.open("é b").attrs["spec"]["initial"]["values"] == [1, 3]
    assert len(remote("query", "rod")) == CELLS
    assert remote("verify", "rod", "--cells", 0)["passed"] is True
    assert remote("delete", "é b")["job"] == job["job"]
    assert job["job"] not in [listed["job"] for listed in remote("jobs")]


def test_pages_say_where_the_next_begins(http):
    first = http.get("/jobs/rod/query", params={"limit": 100, "vars": "u_max"}).json()
    last = http.get("/jobs/rod/query", params={"offset": first["next_offset"]}).json()
    assert (len(first["rows"]), len(last["rows"]), last["next_offset"]) == (100, 44, None)
    assert http.get("/jobs/rod/query", params={"limit": limits.PAGE_ROWS + 1}).status_code == 422


def test_a_refused_spec_leaves_no_job(served, http):
    before = served.service.jobs()
    file = served.folder / "secret.csv"
    file.write_text("0,1\n1,3\n")
    for changes in (
        {"initial": {"kind": "samples", "file": str(file)}},
        {"scheduler": served.url},
        {"name": "../../escape"},
        {"i_bar": {"start": 0, "stop": 10**12}},
    ):
        assert http.post("/jobs", json=spec(**changes)).status_code == 422
    endless = (b" " * 2**20 for _ in range(limits.SPEC_BYTES // 2**20 + 1))
    assert http.post("/jobs", content=endless).status_code == 413
    assert served.service.jobs() == before


def test_a_body_declared_too_large_is_refused_unread(served):
    with socket.create_connection(("127.0.0.1", int(served.url.rpartition(":")[2])), 60) as link:
        link.sendall(
            b"POST /jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999999\r\n\r\n"
        )
        assert link.recv(12) == b"HTTP/1.1 413"


@pytest.mark.parametrize(
    "path",
    [
        "/cubes/rod.zarr/..%2F..%2Fcatalogue.sqlite",
        "/cubes/rod.zarr/u_max/c/%2E%2E/%2E%2E/%2E%2E/%2E%2E/catalogue.sqlite",
        "/cubes/rod.zarr/{store}/catalogue.sqlite",
        "/cubes/%2E%2E.zarr/zarr.json",
        "/jobs/%00",
    ],
)
def test_no_path_leads_out_of_a_cube(served, http, path):
    assert http.get(path.format(store=served.store)).status_code == 404


def test_openapi_describes_the_spec_and_the_job(http):
    document = http.get("/openapi.json").json()
    schemas = document["components"]["schemas"]
    assert {"initial", "axes"} <= schemas["Spec"]["properties"].keys()
    assert schemas["Job"]["properties"].keys() == http.get("/jobs/rod").json().keys()


def test_an_absent_server_is_explained():
    with socket.socket() as unused, pytest.raises(ServerError, match="cannot reach the server"):
        unused.bind(("127.0.0.1", 0))
        RemoteService(f"127.0.0.1:{unused.getsockname()[1]}").jobs()


def test_a_deleted_cube_never_reads_as_values(served):
    older, newer = (served.remote.submit(spec("brief", s=s)) for s in (1.5, 1.6))
    by_id, by_name = (
        xr.open_zarr(url, chunks=None) for url in (newer.cube, f"{served.url}/cubes/brief.zarr")
    )
    checked = served.remote.open("brief")
    for job in (newer, older):  # In between, the name means the older job, of the same shape.
        served.remote.delete(job)
        for variable in (by_id.u_max, by_id.status, by_name.u_max):
            with pytest.raises(ClientResponseError, match="410"):
                variable.load()
        with pytest.raises(DamagedError, match="deleted"):
            checked.u_max.load()


def test_a_withdrawn_cube_never_reads_as_values(served):
    served.stand_in.behave(fault=Fault.WRONG_ESTIMATE)
    try:
        job = served.remote.submit(spec("planted", s=1.9, audit=0))
    finally:
        served.stand_in.behave(fault=None)
    opened, checked = xr.open_zarr(job.cube, chunks=None), served.remote.open(job)
    found = served.remote.verify(job, cells=1, seed=7)
    assert (found.passed, found.audit.seed, found.faults) == (False, 7, ())
    assert "theta_error" in found.audit.complaint()
    for read in (opened.u_max.load, lambda: xr.open_zarr(job.cube)):
        with pytest.raises(ClientResponseError, match="409"):
            read()
    with pytest.raises(StoreError, match="is failed"):
        checked.u_max.load()
    with pytest.raises(NotDoneError):
        served.remote.open(job)


def test_a_cube_is_verified_through_the_server(served):
    assert served.remote.verify("rod", cells=0, seed=1) == served.service.verify(
        "rod", cells=0, seed=1
    )
    with pytest.raises(RequestError, match="cells is -1"):
        served.remote.verify("rod", cells=-1)


@pytest.mark.parametrize(("name", "scheme"), [("http_proxy", "http"), ("ALL_PROXY", "socks5")])
def test_a_server_on_loopback_is_never_asked_through_a_proxy(served, monkeypatch, name, scheme):
    for exception in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(exception, raising=False)
    with socket.socket() as proxy:  # It refuses every connection.
        proxy.bind(("127.0.0.1", 0))
        monkeypatch.setenv(name, f"{scheme}://127.0.0.1:{proxy.getsockname()[1]}")
        assert_labelled(RemoteService(served.url, "secret").open("rod"))
        assert_labelled(served.job.cube)


def test_a_spec_past_a_limit_of_nesting_is_a_bad_spec(http):
    assert http.post("/jobs", content=f"[{'a.' * 3000}a]").status_code == 422
