import shlex
import sqlite3

import pytest
import xarray as xr
from bench import invoke, spec

from flatheat.service import Service, State
from flatheat.service.jobs import local
from flatheat.store import DamagedError, RequestError, StoreError, open_cube
from flatheat.store.catalogue import Catalogue, Placement


@pytest.mark.parametrize("store", ["file", "file/below"])
@pytest.mark.parametrize("command", [["jobs"], ["status", "rod"], ["submit", "example:demo"]])
def test_a_store_that_names_a_file_is_bad_input(tmp_path, store, command):
    (tmp_path / "file").write_text("mine")
    result = invoke(*command, "--store", tmp_path / store)
    assert result.exit_code == 2 and "is not a folder" in result.stderr
    assert (tmp_path / "file").read_text() == "mine"


@pytest.mark.parametrize("url", ["s3://b/store", "https://host/store", "simplecache::gs://b"])
def test_a_store_at_a_url_is_refused(tmp_path, monkeypatch, url):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(RequestError, match="flatheat export"):
        Service(url)
    results = [invoke(*command, "--store", url) for command in (["jobs"], ["serve"])]
    monkeypatch.setenv("FLATHEAT_STORE", url)
    for result in (*results, invoke("submit", "example:demo", "--report", "out")):
        assert result.exit_code == 2 and url in result.stderr and "export" in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("emptied", [False, True])
def test_cubes_without_their_catalogue_are_pointed_out(service, client, emptied):
    job = service.submit(spec(s=1.5, audit=0), client=client)
    path = service.root / "catalogue.sqlite"
    path.write_bytes(b"") if emptied else path.unlink()
    result = invoke("jobs", "--store", service.root)
    assert result.exit_code == 1 and "cubes are intact" in result.stderr
    with pytest.raises(DamagedError, match=r"catalogue\.sqlite is missing"):
        service.submit(spec(), client=client)
    assert (open_cube(job.cube).status == 1).all()


def test_the_advice_for_a_stalled_queue_is_a_command_that_works(tmp_path, monkeypatch):
    woken = []
    monkeypatch.setattr(Service, "_wake_queue", lambda self: woken.append(self.root))
    monkeypatch.setattr("flatheat.store.catalogue._START_SECONDS", 0)
    service = Service(tmp_path / "my store")
    phase = service.status(service.submit(spec(), detach=True)).phase
    assert "nothing runs the queue" in phase
    assert invoke(*shlex.split(phase.split("`")[1])[1:]).exit_code == 0
    assert woken == [service.root] * 2


def test_cancel_calls_no_function_of_sqlite(service, monkeypatch):
    """Such as `iif`, which SQLite 3.26 lacks."""
    catalogue = Catalogue(service.root)
    with catalogue.create("rod", State.QUEUED, 1, "key", "fingerprint", b"{}"):
        pass

    def connect(*arguments, real=sqlite3.connect, **options):
        connection = real(*arguments, **options)
        connection.set_authorizer(lambda action, *_: int(action == sqlite3.SQLITE_FUNCTION))
        return connection

    monkeypatch.setattr(sqlite3, "connect", connect)
    assert service.cancel("rod").state == "cancelled"


def test_cancel_fails_while_the_job_runs_on(service, monkeypatch):
    monkeypatch.setattr(local, "CANCEL_SECONDS", 0)
    catalogue = Catalogue(service.root)
    with catalogue.create("rod", State.RUNNING, 1, "key", "fingerprint", b"{}") as job:
        catalogue.begin(job, Placement())
        with pytest.raises(StoreError, match="still running"):
            service.cancel(job)
        assert invoke("cancel", job, "--store", service.root).exit_code == 1
        assert catalogue.cancel_requested(job)


def test_a_withdrawn_cube_is_kept_but_nothing_reads_it(service, client):
    job = service.submit(spec(s=1.5, audit=0), client=client)
    earlier, truth = service.open(job), service.open(job).load()
    catalogue = Catalogue(service.root)
    with catalogue.claim(job.id):
        catalogue.withdraw(job.id, "it is wrong")
    assert (service.status(job).state, service.status(job).error) == ("failed", "it is wrong")
    with pytest.raises(StoreError):
        earlier.u_max.load()
    kept = catalogue.folder(job.id) / "withdrawn-1"
    for path in (job.cube, kept):
        with pytest.raises(FileNotFoundError):
            xr.open_zarr(path)
    (kept / "zarr.json.withdrawn").rename(kept / "zarr.json")
    xr.testing.assert_identical(open_cube(kept).load(), truth)
