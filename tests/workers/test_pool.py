"""Real `dask scheduler` and `dask worker` processes, on loopback."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from bench import CELLS, assert_labelled, spec, until

from flatheat.service import JobError
from flatheat.store.catalogue import Placement
from flatheat.workers import pool

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def start_scheduler(bench):
    file = bench.folder / "scheduler.json"
    command = [*DASK, "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file]
    process = bench.popen(command, **SILENT)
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
