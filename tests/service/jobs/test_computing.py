"""Many groups in one task, one file and one transaction."""

from math import prod

import pytest
from bench import assert_labelled, spec
from stand_in import Fault

from flatheat.service import JobError
from flatheat.store.catalogue import Catalogue
from flatheat.workers import partition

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
