"""Real `dask scheduler` and `dask worker` processes, on loopback. No scheduler has flatheat."""

import json
import os
import pickle
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from itertools import chain

import distributed
import httpx
import numpy as np
import pytest
from bench import CELLS, assert_labelled, spec, until

from flatheat.numerics import piecewise
from flatheat.service import JobError, RemoteService, ServerError
from flatheat.service.jobs import verification
from flatheat.store.catalogue import Placement
from flatheat.workers import connection, pool
from flatheat.workers.errors import ClusterError
from flatheat.workers.local_cluster import LocalWorkers

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def without_flatheat(bench):
    """The environment of a machine that has only Dask."""
    package = bench.folder / "bare" / "flatheat"
    package.mkdir(parents=True, exist_ok=True)
    (package / "__init__.py").write_text("raise ModuleNotFoundError('no flatheat here')")
    return {"PYTHONPATH": str(package.parent), "DASK_DISTRIBUTED__WORKER__PRELOAD": "[]"}


def start_scheduler(bench, port=0):
    file = bench.folder / "scheduler.json"
    file.unlink(missing_ok=True)
    command = [*DASK, "scheduler", *LOOPBACK, "--port", port, "--scheduler-file", file]
    process = bench.popen(command, without_flatheat(bench), **SILENT)
    until(lambda: file.exists() and file.read_text().endswith("}"))
    return process, json.loads(file.read_text())["address"]


def start_worker(bench, address, env=None):
    command = [*DASK, "worker", address, *LOOPBACK, "--nthreads", 2, "--no-nanny"]
    return bench.popen(command, env, **SILENT)


def test_workers_may_join_and_leave_but_the_scheduler_may_not(bench):
    scheduler, address = start_scheduler(bench)
    bench.hold()
    with ThreadPoolExecutor() as background:
        try:
            running = background.submit(bench.service.submit, spec(), scheduler=address)
            until(lambda: [job.phase for job in bench.service.jobs()] == ["waiting for workers"])
            first = start_worker(bench, address)
            bench.until_held()
            until(lambda: bench.service.status("rod").phase == "computing")
            first.kill()
            until(lambda: bench.service.status("rod").failures)
            bench.release()
            start_worker(bench, address)
            assert running.result(90).computed == CELLS
            assert_labelled(running.result().cube)

            bench.hold()
            running = background.submit(bench.service.submit, spec(s=1.8), scheduler=address)
            until(lambda: bench.stand_in.log("started")[-1]["block"][0] == 1.8)
        finally:
            scheduler.kill()
        with pytest.raises(JobError, match="scheduler was lost"):
            running.result(90)


def test_a_worker_with_another_version_is_named(bench):
    metadata = bench.folder / "old" / "flatheat-0.0.1.dist-info" / "METADATA"
    metadata.parent.mkdir(parents=True)
    metadata.write_text("Name: flatheat\nVersion: 0.0.1\n")
    _, address = start_scheduler(bench)
    start_worker(bench, address, {"PYTHONPATH": f"{metadata.parents[1]}:{bench.env['PYTHONPATH']}"})
    for who in ("worker", "the worker tcp://127.0.0.1"):  # It joins late, and then is there.
        with pytest.raises(JobError, match=f"{who}.* has flatheat 0.0.1 .* the same version"):
            bench.service.submit(spec(), scheduler=address)
    assert bench.stand_in.log("started") == []


def test_a_late_worker_with_another_dask_is_named_though_it_dies_at_its_first_task(bench):
    preload = bench.folder / "old_dask.py"
    preload.write_text(
        "import os, distributed.worker\n"
        "versions = distributed.worker.get_versions()\n"
        "versions['packages']['distributed'] = '2024.1.0'\n"
        "distributed.worker.get_versions = lambda: versions\n"
        "def dask_setup(worker):\n"
        "    worker.stream_handlers['compute-task'] = lambda **task: os._exit(1)\n"
    )
    _, address = start_scheduler(bench)
    workers = []

    def tick():
        if not workers:
            env = {"DASK_DISTRIBUTED__WORKER__PRELOAD": str([str(preload)])}
            workers.append(start_worker(bench, address, env))

    both = f"has Dask 2024.1.0 on Python .*, but this job has Dask {distributed.__version__}"
    with (
        pool.Pool(Placement(scheduler=address), patience=90) as running,
        pytest.raises(ClusterError, match=f"the worker tcp://127.0.0.1:.* {both}"),
    ):
        list(running.run(abs, [(1, (1,))], tick))


def test_a_scheduler_with_another_dask_is_named(service, client, monkeypatch):
    monkeypatch.setattr(connection, "get_versions", lambda: {"packages": {"distributed": "2099.1"}})
    both = f"scheduler at .* has Dask {distributed.__version__}, but this job has Dask 2099.1"
    for cluster in ({"scheduler": client.scheduler.address}, {"client": client}):
        with pytest.raises(JobError, match=both):
            service.submit(spec(), **cluster)


def test_no_plugin_stays_on_the_scheduler(client):
    def plugins():
        return client.run_on_scheduler(lambda dask_scheduler: set(dask_scheduler.plugins))

    before = plugins()
    with pool.Pool(Placement(), client) as running:
        list(running.run(abs, [(1, (1,))], lambda: None))
        assert plugins() > before
    assert plugins() == before
    with distributed.Client(client.scheduler.address, set_as_default=False) as killed:
        connection.VersionWatch(killed)
    until(lambda: plugins() == before)


def test_a_long_state_reaches_a_worker_once_and_again_if_it_is_forgotten(client, monkeypatch):
    state = piecewise(np.linspace(0, 1, 100_000), np.random.default_rng(0).random(100_000))
    sent = []

    def watched(method):
        def send(function, *arguments, **options):
            sent.append(len(pickle.dumps(arguments)))
            return method(function, *arguments, **options)

        return send

    def forget():
        from flatheat.workers import tasks

        tasks._states.clear()

    for name in ("map", "run"):
        monkeypatch.setattr(client, name, watched(getattr(client, name)))
    with pool.Pool(Placement(), client) as running:
        for copies in (1, 1, 2):
            if copies == 2:
                client.run(forget)
            waves = running.run(getattr, ((n, (state, "l2")) for n in range(10)), lambda: None)
            assert dict(chain(*waves)) == dict.fromkeys(range(10), state.l2)
            assert round(sum(sent) / (16 * 100_000), 1) == copies
        assert running.failures == 0


def test_a_servers_jobs_wait_for_its_scheduler_and_verify_does_not(bench, client):
    earlier = bench.service.submit(spec("earlier", s=1.9), client=client)
    scheduler, address = start_scheduler(bench)
    server, url = bench.serve("--scheduler", address)
    remote, awaited = RemoteService(url), f"waiting for the scheduler at {address}"

    with pytest.raises(httpx.ReadTimeout):  # There is no worker, and the client leaves.
        httpx.post(f"{url}/jobs/{earlier.id}/verify", timeout=1)
    assert remote.verify(earlier, cells=0).passed

    bench.hold()
    worker = start_worker(bench, address)
    first, second = (remote.submit(spec(name), detach=True) for name in ("rod", "next"))
    bench.until_held()
    for process in (scheduler, worker):
        process.kill()
        process.wait()
    until(lambda: remote.status(first).phase == awaited)
    assert remote.status(second).phase == f"behind job {first.id}, which is {awaited}"
    bench.release()
    start_scheduler(bench, port=address.rpartition(":")[2])
    worker = start_worker(bench, address)
    assert remote.wait(first).computed == remote.wait(second).reused == CELLS
    assert_labelled(bench.service.cube_path(first))

    worker.kill()
    with ThreadPoolExecutor() as background:
        verifying = background.submit(remote.verify, earlier)
        assert not wait([verifying], timeout=1).done
        server.terminate()
        assert server.wait(verification.WORKER_SECONDS - 3) == 0
        assert isinstance(verifying.exception(), ServerError)


def test_verify_gives_up_on_a_cluster_without_workers(service, client, monkeypatch):
    monkeypatch.setattr(verification, "WORKER_SECONDS", 0.1)
    job = service.submit(spec(s=1.5), client=client)
    with LocalWorkers(0) as empty, pytest.raises(ClusterError, match=r"had no worker for 0\.1 s"):
        service.verify(job, scheduler=empty.client.scheduler.address)
    assert service.status(job).state == "done"


def test_an_unreachable_scheduler_is_explained(bench, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        result = bench.invoke("submit", bench.write(spec()), "--scheduler", address)
    assert result.exit_code == 1
    assert f"cannot reach the Dask scheduler at {address}" in result.stderr


def test_only_a_few_calls_are_in_flight(client):
    """So the coordinator's memory does not grow with the sweep."""
    drawn = []

    def calls():
        for number in range(20):
            drawn.append(number)
            yield number, (-number,)

    with pool.Pool(Placement(), client) as running:
        finished = 0
        for wave in running.run(abs, calls(), lambda: None):
            finished += len(wave)
            assert all(number == result for number, result in wave) and len(drawn) - finished <= 4
    assert finished == 20


def test_a_worker_without_flatheat_that_joins_late_is_named(bench):
    _, address = start_scheduler(bench)
    with pool.Pool(Placement(scheduler=address)) as running:
        workers = []

        def tick():
            if running.waiting and not workers:
                workers.append(start_worker(bench, address, without_flatheat(bench)))

        with pytest.raises(ClusterError, match="a worker has no flatheat, but this job needs"):
            list(running.run(abs, [(1, (1,))], tick))
    assert workers[0].poll() is None


@contextmanager
def slow_link(address, bytes_per_second):
    """Another address for a scheduler on loopback."""

    def relay(source, target):
        with suppress(OSError):
            while data := source.recv(2**14):
                time.sleep(len(data) / bytes_per_second)
                target.sendall(data)
        target.close()

    def accept():
        with suppress(OSError):
            while near := listener.accept()[0]:
                far = socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2])))
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=relay, args=ends, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"tcp://127.0.0.1:{listener.getsockname()[1]}"


def test_a_download_may_outlast_the_time_allowed_for_connecting(client, monkeypatch):
    ticks = []
    with (
        slow_link(client.scheduler.address, 10**5) as address,
        pool.Pool(Placement(scheduler=address)) as running,
    ):
        list(running.run(abs, [(1, (1,))], lambda: None))
        monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.5)
        [[(_, result)]] = running.run(os.urandom, [(1, (2 * 10**5,))], lambda: ticks.append(1))
        assert (len(result), running.failures) == (2 * 10**5, 0)
    assert len(ticks) > 2  # So the job could have been cancelled meanwhile.


def test_a_result_that_cannot_be_fetched_fails_the_job_rather_than_hang_it(client):
    def unreachable(dask_scheduler):
        dask_scheduler.handlers["gather"] = lambda keys: {"status": "error", "keys": keys}

    def restore(dask_scheduler):
        dask_scheduler.handlers["gather"] = dask_scheduler.gather

    client.run_on_scheduler(unreachable)
    try:
        with (
            pool.Pool(Placement(), client) as running,
            pytest.raises(ClusterError, match="could not fetch the result from its worker"),
        ):
            list(running.run(abs, [(1, (1,))], lambda: None))
    finally:
        client.run_on_scheduler(restore)


def test_a_task_that_raises_is_named(client):
    with pool.Pool(Placement(), client) as running, pytest.raises(ClusterError, match="ZeroDiv"):
        list(running.run(divmod, [(1, (1, 0))], lambda: None))
