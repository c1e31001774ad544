import json

from bench import invoke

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
