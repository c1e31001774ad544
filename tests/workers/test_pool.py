"""Real `dask scheduler` and `dask worker` processes, on loopback. No scheduler has flatheat."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest
from bench import CELLS, assert_labelled, spec, until

from flatheat.service import JobError
from flatheat.store.catalogue import Placement
from flatheat.workers import pool
from flatheat.workers.errors import ClusterError

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def without_flatheat(bench):
    """The environment of a machine that has only Dask."""
    package = bench.folder / "bare" / "flatheat"
    package.mkdir(parents=True, exist_ok=True)
    (package / "__init__.py").write_text("raise ModuleNotFoundError('no flatheat here')")
    return {"PYTHONPATH": str(package.parent), "DASK_DISTRIBUTED__WORKER__PRELOAD": "[]"}


def start_scheduler(bench):
    file = bench.folder / "scheduler.json"
    command = [*DASK, "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file]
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
            until(lambda: bench.log("started")[-1]["block"][0] == 1.8)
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
    assert bench.log("started") == []


def test_an_unreachable_scheduler_is_explained(bench, monkeypatch):
    monkeypatch.setattr(pool, "CONNECT_SECONDS", 0.5)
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
        for finished, (number, result) in enumerate(running.run(abs, calls(), lambda: None), 1):
            assert result == number and len(drawn) - finished <= 4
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
        monkeypatch.setattr(pool, "CONNECT_SECONDS", 0.5)
        [(_, result)] = running.run(os.urandom, [(1, (2 * 10**5,))], lambda: ticks.append(1))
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
