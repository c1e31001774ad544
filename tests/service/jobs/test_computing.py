"""Many groups in one task, one file and one transaction."""

import math
import os
from math import prod

import pytest
from bench import assert_labelled, spec
from stand_in import Fault

from flatheat.service import JobError
from flatheat.service.jobs import coordinator
from flatheat.store import block_store, staging
from flatheat.store.block_store import BlockStore
from flatheat.store.catalogue import Catalogue
from flatheat.workers import partition, pool

TAUS = [round(0.3 + 0.01 * j, 2) for j in range(20)]


def wide(name="wide", **changes):
    return spec(name, **{"tau": TAUS, "i_bar": 4, "k_bar": 2, "n_bar": 1, "audit": 0} | changes)


def block_files(service, job):
    return sorted((service.root / "jobs" / job.id / "blocks").iterdir())


def cells_started(stand_in):
    return sum(prod(map(len, entry["block"][3:])) for entry in stand_in.log("started"))


def test_groups_share_files_and_are_still_reused_cell_by_cell(service, client, stand_in):
    first = service.submit(wide(), client=client)
    assert len(block_files(service, first)) <= first.cells / 2
    other = service.submit(wide("other", tau=[0.2, *TAUS[::2]], n_bar=[1, 2]), client=client)
    assert (other.reused, other.computed) == (60, 72)
    assert cells_started(stand_in) == 120 + 72
    service.delete(first)
    assert service.submit(wide(tau=TAUS[::2]), client=client).computed == 0
    assert_labelled(other.cube)


def test_a_batch_that_overruns_hands_in_what_it_has(service, client, stand_in, monkeypatch):
    monkeypatch.setattr(partition.Batch, "time_limit", -1)
    job = service.submit(wide(s=1.5, r_prime=0.2), client=client)
    assert len(block_files(service, job)) == cells_started(stand_in) == job.computed == 20
    assert_labelled(job.cube)


def test_a_sweep_of_a_billion_groups_hears_a_cancel(service, client):
    service.submit(spec(audit=0, i_bar=4, k_bar=2, n_bar=1), client=client)
    axis = {"start": 0.001, "stop": 1, "step": 0.001}
    huge = wide(s={"start": 1.4, "stop": 1.8995, "step": 0.0005}, r_prime=axis, tau=axis)

    def cancel_once_computing(job):
        if job.phase == "computing":
            Catalogue(service.root).request_cancel(job.id)

    with pytest.raises(JobError, match="cancelled") as stop:
        service.submit(huge, client=client, progress=cancel_once_computing)
    assert (stop.value.job.cells, stop.value.job.reused) == (10**9, 6)


def test_a_cell_that_breaks_an_inequality_stops_the_cube_without_any_audit(
    service, client, stand_in
):
    stand_in.behave(fault=Fault.LOW_BOUND)
    with pytest.raises(JobError, match="breaks theta_error ≤ theta_bound"):
        service.submit(spec(audit=0), client=client)
    assert not list(service.root.rglob("zarr.json"))
    stand_in.behave(fault=None)
    assert service.resume("rod", client=client).reused == 0


def test_bounds_can_be_left_out(service, client):
    jobs = [service.submit(spec(s=1.5, bounds=on), client=client) for on in (True, False)]
    assert ["theta_bound" in service.open(job) for job in jobs] == [True, False]
    assert_labelled(jobs[1].cube)


def test_the_results_of_many_tasks_are_one_commit(service, client, monkeypatch):
    commits, commit = [], BlockStore.commit
    monkeypatch.setattr(pool, "LINGER_SECONDS", 1)
    monkeypatch.setattr(
        BlockStore, "commit", lambda *given: (commits.append(len(given[1])), commit(*given))
    )
    job = service.submit(spec(audit=0), client=client)
    assert sum(commits) == len(block_files(service, job)) == 6 > len(commits)
    assert_labelled(job.cube)


@pytest.mark.parametrize("chunk_cells", [2, 16, 50])
def test_workers_make_the_same_cube_as_the_coordinator(service, client, monkeypatch, chunk_cells):
    """Small chunks split a group, and so have some variables in common."""
    monkeypatch.setattr(staging, "CHUNK_CELLS", chunk_cells)
    monkeypatch.setattr(block_store, "PAGE_ROWS", 3)
    monkeypatch.setattr(partition, "BLOCK_CELLS", 5)
    sweep = spec(s=1.5, r_prime=0.2, tau=[0.3, 0.4], k_bar=[1, 2, 3], audit=0)
    sweep["axes"] |= {"tau": 0.3, "k_bar": [1, 2]} if chunk_cells == 2 else {}
    here = service.submit(sweep, client=client)
    monkeypatch.setattr(coordinator, "STARTED_WRITE_SECONDS", 0)
    monkeypatch.setattr(staging.Chunk, "assemble", None)  # In this process.
    there = service.submit(sweep, client=client)
    assert_labelled(there.cube)
    found = service.verify(there, cells=0)
    assert found.passed
    assert service.open(here).attrs["checks"] == found.checks.as_json()
    assert service.open(there).attrs["checks"] == found.checks.as_json()


@pytest.mark.parametrize("least_seconds", [0, math.inf], ids=["on a worker", "here"])
def test_a_block_damaged_during_the_job_is_never_used(service, client, monkeypatch, least_seconds):
    def damage(job):
        if job.phase == "writing the cube" and not job.phase_progress:
            block_files(service, job)[0].write_bytes(b"damaged")

    monkeypatch.setattr(coordinator, "SHARED_WRITE_SECONDS", least_seconds)
    with pytest.raises(JobError, match=r"failed: the block file .* is missing or damaged"):
        service.submit(spec(audit=0), client=client, progress=damage)
    job = service.resume("rod", client=client)
    assert job.computed == 24
    assert_labelled(job.cube)


def test_a_shared_value_does_not_depend_on_which_block_came_first(service, client):
    """Two blocks each have their own delta_1, which may differ in the last digits."""
    job = service.submit(wide(s=1.5, r_prime=0.2, tau=0.3, k_bar=[1, 2]), client=client)
    store, labels = BlockStore(Catalogue(service.root), job.id), ([1.5], [0.2], [0.3])
    before = list(store.entries(labels))
    Catalogue(service.root).database.write("UPDATE blocks SET rowid = 1000 - rowid")
    assert list(store.entries(labels)) == before and len(before[0][1]) == 2


def test_everything_in_a_store_honours_the_umask(service, client):
    earlier = os.umask(0o002)
    try:
        service.submit(spec(s=1.5), client=client)
        with Catalogue(service.root).database.transaction() as connection:
            connection.execute("UPDATE jobs SET cancel = 1")
            modes = {path: path.stat().st_mode & 0o777 for path in service.root.rglob("*")}
    finally:
        os.umask(earlier)
    assert service.root / "catalogue.sqlite-journal" in modes
    assert modes == {path: 0o775 if path.is_dir() else 0o664 for path in modes}
