"""tests/data/store-v1, -v2 and -v3 were written by the releases that brought in those formats.
Never regenerate one: every later release must open it as it is."""

import shlex
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from bench import invoke

from flatheat.service import Service
from flatheat.service.report.study import study_cube
from flatheat.service.report.summary import findings
from flatheat.store import FORMAT_VERSION, StoreError
from flatheat.store.block_file import Unpacked, assemble
from flatheat.store.block_store import BlockStore
from flatheat.store.catalogue import Catalogue
from flatheat.store.checksums import seal

DATA = Path(__file__).parents[1] / "data"
CELL = {"s": 1.6, "r_prime": 0.2, "tau": 0.3, "i_bar": 20, "k_bar": 10, "n_bar": 3}


@pytest.fixture
def old(tmp_path):
    return Service(shutil.copytree(DATA / "store-v1", tmp_path / "v1"))


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_a_version_1_store_opens_and_is_not_changed_by_reading(old):
    (job,) = old.jobs()
    assert (job.name, job.state, job.cells, job.audited) == ("version-1", "done", 4, 1)
    assert old.verify(job, cells=0).passed
    xr.testing.assert_equal(old.open(job), xr.open_zarr(job.cube))
    assert old.open(job).attrs["format_version"] == 1
    assert old.query(job, CELL)["theta_error"].item() == pytest.approx(0.03727, rel=0.01)
    assert old.cheapest(job, 0.05)["i_bar"][0] == 20
    assert old.resume(job).state == "done"
    assert contents(old.root) == contents(DATA / "store-v1")


def test_a_version_2_store_opens_and_its_blocks_give_its_cube(tmp_path):
    service = Service(shutil.copytree(DATA / "store-v2", tmp_path / "v2"))
    (job,) = service.jobs()
    assert (job.name, job.state, job.cells, job.audited) == ("version-2", "done", 8, 1)
    assert job.audit_variables and service.verify(job, cells=0).passed
    cube = service.open(job)
    xr.testing.assert_equal(cube, xr.open_zarr(job.cube))
    assert (cube.attrs["format_version"], cube.attrs["checks"]["passed"]) == (2, True)
    (row,) = service.query(job, CELL).itertuples()
    assert row.theta_error == pytest.approx(0.03727, rel=0.01)
    assert row.theta_error < row.theta_bound < 100 * row.theta_error

    catalogue = Catalogue(service.root)
    catalogue.database.migrate()
    blocks, labels = BlockStore(catalogue, job.id), tuple(tuple(cube[a].values) for a in CELL)
    entries = [entry for _, (entry,) in blocks.entries(labels)]
    assert [entry.part for entry in entries] == [0, 1, 0, 1]
    pieces = [(Unpacked(blocks.read(entry.sha256)), [entry.part]) for entry in entries]
    for name, values in assemble(labels, cube.drop_vars("in_theorem"), pieces)[0].items():
        np.testing.assert_array_equal(cube[name], values)


def test_a_version_3_store_opens_and_its_blocks_give_its_cube(tmp_path):
    service = Service(shutil.copytree(DATA / "store-v3", tmp_path / "v3"))
    (job,) = service.jobs()
    assert (job.name, job.state, job.cells, job.audited) == ("version-3", "done", 8, 1)
    cube = service.open(job).load()
    xr.testing.assert_equal(cube, xr.open_zarr(job.cube))
    assert (cube.attrs["format_version"], cube.attrs["wide_enclosures"]) == (3, [])
    (row,) = service.query(job, CELL).itertuples()
    assert row.theta_lower == pytest.approx(0.03727, rel=0.01)
    assert row.theta_lower < row.theta_upper < 1.02 * row.theta_lower
    assert service.verify(job, cells=0).passed
    shutil.rmtree(job.cube)
    assert service.resume(job).computed == 0
    xr.testing.assert_equal(service.open(job), cube)


def test_a_version_2_cube_is_repaired_and_an_interrupted_job_is_replaced(tmp_path, client):
    service = Service(shutil.copytree(DATA / "store-v2", tmp_path / "v2"))
    job = service.status("version-2")
    before = service.open(job).load()
    shutil.rmtree(job.cube)
    assert service.resume(job).computed == 0
    xr.testing.assert_equal(service.open(job), before)

    service = Service(shutil.copytree(DATA / "store-v2", tmp_path / "interrupted"))
    shutil.rmtree(service.root / "cubes")
    with closing(sqlite3.connect(service.root / "catalogue.sqlite")) as connection, connection:
        connection.execute("UPDATE jobs SET state = 'running'")
        connection.execute("DELETE FROM blocks WHERE r_prime = 0.3")
    assert service.status(job).state == "interrupted"
    with pytest.raises(StoreError, match=r"4 of its 8 cells.*version 2 of the numerics") as refusal:
        service.resume(job)
    advice = shlex.split(str(refusal.value).split("`")[1])
    assert invoke(*advice[1:], "--scheduler", client.scheduler.address).exit_code == 0
    assert (service.status("version-2").computed, service.status("version-2").reused) == (8, 0)


def test_the_migration_keeps_every_row(old):
    def rows(table):
        return list(map(dict, database.read(f"SELECT * FROM {table} ORDER BY rowid")))

    database = Catalogue(old.root).database
    jobs, blocks, audits = map(rows, ["jobs", "blocks", "audits"])
    database.migrate()
    assert rows("jobs") == [job | {"phase_progress": None, "audit_variables": None} for job in jobs]
    assert rows("blocks") == [
        block | {"part": 0, "precedence": place}
        for block, place in zip(blocks, [-1, 0], strict=True)
    ]
    assert rows("audits") == audits != []
    with closing(sqlite3.connect(old.root / "catalogue.sqlite")) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (FORMAT_VERSION,)


def test_a_version_1_job_can_be_deleted(old):
    old.delete("version-1")
    assert old.jobs() == [] and not any((old.root / "cubes").iterdir())
    assert not Catalogue(old.root).database.read("SELECT * FROM blocks")


def test_an_old_cube_is_repaired_from_its_own_blocks(old, client, stand_in):
    stand_in.behave(real=True)
    before = old.open("version-1").load()
    shutil.rmtree(old.cube_path("version-1"))
    job = old.resume("version-1", client=client)
    assert (job.computed, job.reused, stand_in.log("started")) == (0, 4, [])
    xr.testing.assert_equal(old.open(job), before)
    assert old.open(job).attrs["versions"]["numerics"] == 1


def test_old_blocks_are_never_mixed_with_new_ones(old, client):
    job = old.status("version-1")
    (Path(job.cube) / "u_max/c/0/0/0/0/0/0").unlink()
    min(old.root.rglob("*.npz")).unlink()
    with pytest.raises(StoreError, match=r"2 of its 4 cells.*version 1 of the numerics") as refusal:
        old.resume(job, client=client)
    assert old.status(job) == job  # What is left of its cube can still be read.
    advice = shlex.split(str(refusal.value).split("`")[1])
    assert invoke(*advice[1:], "--scheduler", client.scheduler.address).exit_code == 0
    assert (old.status("version-1").computed, old.status("version-1").reused) == (4, 0)
    unbounded = {"bounds": False, "audit": 0, "initial": {"kind": "step"}, "axes": CELL}
    for r_prime in (0.2, 0.3):
        spec = unbounded | {"axes": CELL | {"r_prime": r_prime}}
        assert old.submit(spec, client=client).reused == 0


def test_verify_does_not_promise_that_resume_mends_a_wrong_old_cube(old):
    cube = old.cube_path("version-1")
    zarr.open_array(cube / "theta_error")[...] = 0
    shutil.rmtree(cube / "checksums")
    seal(cube)
    result = invoke("verify", "version-1", "--cells", 0, "--store", old.root)
    assert result.exit_code == 1 and "if earlier numerics computed it" in result.stderr


def test_cheapest_and_the_report_warn_that_a_version_1_cube_was_never_checked(old):
    result = invoke("cheapest", "version-1", "--tol", 0.05, "--store", old.root)
    assert result.exit_code == 0 and "flatheat verify" in result.stderr
    assert "flatheat verify" in findings(study_cube(old.open("version-1")))[-1]
