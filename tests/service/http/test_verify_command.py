import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from bench import invoke, until
from distributed import LocalCluster

from flatheat.service.jobs import remote


def test_verify_runs_on_a_server(served):
    result = invoke("verify", "rod", "--server", served.url, "--cells", 1, "--seed", 1, "--json")
    found = json.loads(result.stdout)
    assert result.exit_code == 0
    assert found["passed"] and found["compared"] and found["checks"]["cells"] == served.job.cells


def test_a_server_without_the_route_is_named_as_the_cause(served, monkeypatch):
    monkeypatch.setattr(remote, "_path", lambda job, rest="": f"/jobs/{job}/later{rest}")
    result = invoke("verify", "rod", "--server", served.url)
    assert result.exit_code == 1 and "may run an earlier flatheat" in result.stderr


def test_with_no_workers_it_outlasts_neither_its_client_nor_its_server(served, bench):
    shutil.copytree(served.store, bench.store)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        process, url = bench.serve("--scheduler", cluster.scheduler_address)

        def verify(cells, seconds=90):
            return httpx.post(f"{url}/jobs/rod/verify?cells={cells}", timeout=seconds)

        with pytest.raises(httpx.ReadTimeout):
            verify(1, seconds=1)
        assert verify(0).json()["passed"]
        until(lambda: not cluster.scheduler.tasks)
        with ThreadPoolExecutor(1) as thread:
            answer = thread.submit(verify, 1)
            until(lambda: cluster.scheduler.tasks)
            process.terminate()
            assert answer.result().status_code == 503
            assert "stopping" in answer.result().json()["detail"]
        assert "Traceback" not in process.communicate(timeout=90)[1]
