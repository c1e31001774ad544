"""Reuse, repair and the audit, through the Python interface."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from bench import AXES, CELLS, assert_labelled, invoke, spec
from stand_in import HOPELESS_ORDER, Fault

from flatheat.service import JobError, Service, limits
from flatheat.service.errors import QueueFullError
from flatheat.service.jobs import identity
from flatheat.store import DamagedError, NewerFormatError, RequestError, staging
from flatheat.workers import partition


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def computed_cells(stand_in):
    return sum(np.prod([len(axis) for axis in e["block"][3:]]) for e in stand_in.log("started"))


@pytest.mark.filterwarnings("error")
def test_the_cube_keeps_the_contract(service, client):
    r_prime = {"start": 0.1, "stop": 0.3, "step": 0.1}
    job = service.submit(spec(r_prime=r_prime, worst_case=True), client=client)
    cube = xr.open_zarr(job.cube)
    assert_labelled(cube)
    assert cube.worst_theta_error.dims == tuple(AXES)
    assert cube.in_theorem.sel(tau=0.3, r_prime=[0.2, 0.3]).values.tolist() == [True, False]
    assert all(cube[name].attrs["long_name"] for name in cube.variables)
    assert cube.status.attrs["flag_meanings"] == "pending ok float_overflow unresolved"
    assert (cube.attrs["format_version"], cube.attrs["theta0_l2"]) == (3, 1.0)
    assert cube.attrs["spec"]["axes"]["r_prime"] == [0.1, 0.2, 0.3]
    assert cube.attrs["versions"]["zarr"] == zarr.__version__
    assert len(cube.attrs["audit"]["sample"]) == job.audited == 2
    assert client.status == "running"


@pytest.mark.parametrize(("block_cells", "chunk_cells"), [(5, 50), (12, 16)])
def test_blocks_and_chunks_need_not_line_up(service, client, monkeypatch, block_cells, chunk_cells):
    monkeypatch.setattr(partition, "BLOCK_CELLS", block_cells)
    monkeypatch.setattr(staging, "CHUNK_CELLS", chunk_cells)
    assert_labelled(service.submit(spec(s=[1.5, 1.6], audit=0), client=client).cube)


def test_the_same_sweep_again_needs_no_cluster(service, client, stand_in):
    first = service.submit(spec(), client=client)
    work = stand_in.log("started"), stand_in.log("audited")
    again = service.submit(spec("renamed"), client=client)
    assert (again.computed, again.reused, again.audited) == (0, CELLS, 2)
    assert (stand_in.log("started"), stand_in.log("audited")) == work
    service.delete(first)
    assert not Path(first.cube).exists()
    assert service.submit(spec(), client=client).computed == 0
    assert_labelled(again.cube)


def test_widening_computes_only_the_missing_cells(service, client, stand_in):
    first = service.submit(spec(), client=client)
    before = contents(first.cube)
    wider = spec(
        s=[1.5, 1.6, 1.7, 1.8], i_bar=[1, 2, 3, 4, 6], k_bar=[1, 2, 3, 4, 5], n_bar=[0, 1, 2]
    )
    job = service.submit(wider, client=client)
    assert (job.computed, job.reused) == (job.cells - CELLS, CELLS)
    assert computed_cells(stand_in) == job.cells
    assert_labelled(job.cube)
    assert contents(first.cube) == before
    assert service.status("rod").id == job.id

    shifted = service.submit(spec(s=1.6, i_bar=[3, 4, 7]), client=client)
    assert (shifted.computed, shifted.reused) == (16, 32)
    assert_labelled(shifted.cube)


def test_reuse_is_keyed_on_all_that_changes_values(service, client, monkeypatch):
    def reused(**changes):
        return service.submit(spec(s=1.5, r_prime=0.2, audit=0, **changes), client=client).reused

    def step(top):
        return {"kind": "piecewise", "x": [0, 0.5, 0.5, 1], "values": [-1, -1, 1, top]}

    assert reused() == 0
    assert reused(initial=step(1)) == 24
    assert reused(initial=step(1.000001)) == 0
    assert reused(engine="mpmath") == 0
    assert reused(worst_case=True) == 0
    assert reused(bounds=False) == 0
    monkeypatch.setattr(identity, "NUMERICS_VERSION", identity.NUMERICS_VERSION + 1)
    assert reused() == 0


def test_samples_are_read_at_submission_and_kept(service, client, tmp_path):
    x = np.linspace(0, 1, 6000)
    np.savetxt(tmp_path / "rod.csv", np.c_[x, x**2], delimiter=",")
    path = tmp_path / "spec.json"
    path.write_text(json.dumps(spec(s=1.5, initial={"kind": "samples", "file": "rod.csv"})))
    job = service.submit(path, client=client)
    np.savetxt(tmp_path / "rod.csv", np.c_[x, x**3], delimiter=",")
    assert service.submit(path, client=client).reused == 0
    np.testing.assert_array_equal(xr.open_zarr(job.cube, group="initial")["values"], x**2)
    assert service.open(job).attrs["spec"]["initial"]["source"] == "rod.csv"
    assert service.verify(job, client=client).passed


def test_unresolved_cells_are_recorded_and_do_not_spread(service, client):
    hopeless = spec(s=1.5, i_bar=[2, HOPELESS_ORDER])
    job = service.submit(hopeless, client=client)
    assert (job.state, job.unresolved, job.audited) == ("done", 32, 0)
    first = {"s": 1.5, "r_prime": 0.2, "tau": 0.3, "cells": 16, "reasons": ["past the budget"]}
    assert service.open(job).attrs["unresolved"][0] == first
    assert service.submit(hopeless, client=client).computed == 0
    assert_labelled(service.submit(spec(s=1.5, i_bar=2), client=client).cube)


def test_a_failed_audit_publishes_nothing_and_its_blocks_are_never_reused(
    service, client, stand_in
):
    stand_in.behave(fault=Fault.WRONG_ESTIMATE)
    with pytest.raises(JobError, match="disagrees with mpmath: theta_error at s="):
        service.submit(spec(), client=client)
    assert service.status("rod").state == "failed"
    assert not list(service.root.rglob("zarr.json"))
    stand_in.behave(fault=None)
    job = service.submit(spec("other", audit=0), client=client)
    assert job.reused == 0
    assert_labelled(job.cube)


def test_verify_draws_a_new_sample_and_withdraws_a_wrong_cube(service, client, stand_in):
    good = service.submit(spec(), client=client)
    audits = [service.verify(good, cells=5, seed=seed, client=client).audit for seed in (1, 1, 2)]
    assert audits[0] == audits[1] and audits[0].sample != audits[2].sample
    stand_in.behave(fault=Fault.WRONG_ESTIMATE)
    wrong = service.submit(spec("wrong", s=1.9, audit=0), client=client)
    result = invoke(
        "verify", "wrong", "--store", service.root, "--scheduler", client.scheduler.address
    )
    assert result.exit_code == 1 and "disagrees with mpmath" in result.stderr
    with pytest.raises(RequestError, match="is failed"):
        service.open(wrong)
    stand_in.behave(fault=None)
    assert_labelled(service.resume(wrong, client=client).cube)


def test_an_error_on_a_worker_fails_the_job_with_its_message(service, client, stand_in):
    stand_in.behave(fault=Fault.CRASH)
    with pytest.raises(JobError, match=r"ZeroDivisionError\('planted'\)"):
        service.submit(spec(), client=client)


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


CHUNK = "theta_error/c/0/0/0/0/0/0"
DAMAGE = {
    "missing chunk": lambda cube: (cube / CHUNK).unlink(),
    "flipped bit": lambda cube: flip_a_bit(cube / CHUNK),
    "another variable's chunk": lambda cube: shutil.copy(cube / "u_l2/c/0/0/0/0/0/0", cube / CHUNK),
    "empty metadata": lambda cube: (cube / "zarr.json").write_bytes(b""),
    "missing checksums": lambda cube: shutil.rmtree(cube / "checksums"),
    "missing cube": shutil.rmtree,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_found_never_read_and_repaired(service, client, damage):
    job = service.submit(spec(s=1.5), client=client)
    DAMAGE[damage](Path(job.cube))
    assert service.verify(job, client=client).faults
    with pytest.raises(DamagedError, match=f"flatheat resume {job.id}"):
        service.query(job)
    assert service.resume(job, client=client).computed == 0
    assert service.verify(job, cells=0).passed
    assert_labelled(job.cube)


def test_a_damaged_block_is_computed_again(service, client):
    job = service.submit(spec(), client=client)  # Six groups, each in a file of its own.
    flip_a_bit(next(service.root.rglob("*.npz")))
    assert service.submit(spec("copy"), client=client).computed == 24
    assert service.resume(job).reused == CELLS  # The cube is intact, so nothing is done.
    shutil.rmtree(service.root / "jobs" / service.status("copy").id / "blocks")
    shutil.rmtree(job.cube)
    assert service.resume(job, client=client).computed == 24
    assert_labelled(job.cube)


def test_a_newer_format_is_refused_and_left_alone(service, client):
    job = service.submit(spec(s=1.5), client=client)
    path = Path(job.cube, "zarr.json")
    path.write_text(path.read_text().replace('"format_version": 3', '"format_version": 4'))
    for call in (service.open, service.verify, service.resume):
        with pytest.raises(NewerFormatError, match=r"version 4.*upgrade"):
            call(job)
    with closing(sqlite3.connect(service.root / "catalogue.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 4")
    before = contents(service.root)
    for call in (service.jobs, lambda: service.submit(spec(), client=client)):
        with pytest.raises(NewerFormatError):
            call()
    assert contents(service.root) == before


def test_a_queued_job_can_be_run_at_once(service, client, monkeypatch):
    monkeypatch.setattr(Service, "_wake_queue", lambda self: None)
    assert service.resume(service.submit(spec(s=1.5), detach=True), client=client).state == "done"


def test_the_queue_has_a_limit(service, monkeypatch):
    monkeypatch.setattr(Service, "_wake_queue", lambda self: None)
    monkeypatch.setattr(limits, "QUEUE_LENGTH", 2)
    for name in "ab":
        service.submit(spec(name), detach=True)
    with pytest.raises(QueueFullError):
        service.submit(spec("c"), detach=True)
    assert [job.name for job in service.jobs()] == ["a", "b"]


def test_resume_says_when_it_leaves_the_cluster(bench, client, stand_in, caplog):
    address = client.scheduler.address
    job = bench.service.submit(spec(audit=0), scheduler=address)
    for options in ({"scheduler": address}, {}):
        assert "last ran" not in caplog.text
        shutil.rmtree(job.cube)
        bench.service.resume(job, **options)
    assert f"last ran with --scheduler {address}, and now runs on this machine" in caplog.text


def test_a_cell_that_verify_disputed_is_audited_by_every_later_job(service, client, stand_in):
    stand_in.behave(fault=Fault.WRONG_ESTIMATE)
    service.submit(spec(audit=0), client=client)
    assert not service.verify("rod", cells=1, client=client).passed
    with pytest.raises(JobError, match="disagrees with mpmath"):
        service.resume("rod", client=client)
    with pytest.raises(JobError, match="disagrees with mpmath"):
        service.submit(spec("wider", n_bar=[0, 1, 2], audit=0), client=client)
    assert service.submit(spec("elsewhere", s=1.9, audit=0), client=client).audited == 0
    stand_in.behave(fault=None)
    assert service.resume("rod", client=client).audited == 1
