import json

from bench import invoke


def test_verify_runs_on_a_server(served):
    result = invoke("verify", "rod", "--server", served.url, "--cells", 1, "--seed", 1, "--json")
    found = json.loads(result.stdout)
    assert result.exit_code == 0
    assert found["passed"] and found["compared"] and found["checks"]["cells"] == served.job.cells
