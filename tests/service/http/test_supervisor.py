import psutil
import pytest
from bench import (
    CELLS,
    FLATHEAT,
    HELD_CELLS,
    alive,
    assert_labelled,
    family,
    listening_addresses,
    spec,
    until,
)

from flatheat.basics.files import try_lock
from flatheat.service import RemoteService, Service
from flatheat.service.http.supervisor import Supervisor
from flatheat.service.jobs import queue
from flatheat.store.catalogue import Catalogue, Placement


def test_a_job_survives_the_death_of_its_coordinator_and_of_the_server(bench):
    bench.hold()
    server, url = bench.serve()
    job = RemoteService(url).submit(spec(), detach=True)
    bench.until_held()
    assert RemoteService(url).status(job).state == "running"
    assert set(listening_addresses(family(server))) == {"127.0.0.1"}

    coordinator = psutil.Process(bench.held()[0]).parent()
    coordinator.kill()
    until(lambda: not alive(coordinator))
    assert RemoteService(url).status(job).state.active
    until(lambda: len(set(bench.held())) == 2)

    processes = family(server)
    server.kill()
    until(lambda: not any(map(alive, processes)))
    assert bench.service.status(job).state == "interrupted"

    bench.release()
    server, url = bench.serve()
    done = RemoteService(url).wait(job)
    assert (done.computed, done.reused) == (HELD_CELLS, CELLS - HELD_CELLS)
    assert sum(entry["block"][0] < 1.7 for entry in bench.stand_in.log("started")) == 4
    assert_labelled(done.cube)

    server.terminate()
    assert server.communicate(timeout=60) == ("", "") and server.returncode == 0


def test_a_client_whose_server_dies_is_told_its_jobs_id(bench):
    bench.hold()
    server, url = bench.serve()
    waiting = bench.popen([*FLATHEAT, "submit", bench.write(spec()), "--server", url, "--json"])
    job = bench.until_held()
    server.kill()
    document, message = bench.finish(waiting, 1)
    assert document["job"] == job.id and "cannot reach the server" in document["error"]
    assert f"job {job.id} is kept" in message


@pytest.mark.parametrize("present", ["tcp://127.0.0.1:2", None])
def test_the_queue_moves_to_the_cluster_of_the_next_server(tmp_path, monkeypatch, present):
    monkeypatch.setattr(queue, "start", lambda *arguments, **options: None)
    catalogue, lost = Catalogue(tmp_path), Placement(scheduler="tcp://127.0.0.1:1")
    service = Service(tmp_path)
    jobs = [
        service.submit(spec(name), detach=True, **vars(placement)).id
        for name, placement in [("a", lost), ("b", Placement(workers=3)), ("c", lost)]
    ]

    def placements_under_a_new_server():
        with Supervisor(tmp_path, Placement(scheduler=present)):
            assert [job.id for job in catalogue.queue()] == jobs
            return list(map(catalogue.placement, jobs))

    with try_lock(catalogue.queue_lock):  # The queue is another process's.
        assert placements_under_a_new_server() == [lost, Placement(workers=3), lost]
    moved = Placement(scheduler=present)
    assert placements_under_a_new_server() == [moved, Placement(workers=3), moved]
