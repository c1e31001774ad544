"""A server's cube, exported, queried by its URL and explored, all behind the token."""

import json

import httpx
import numpy as np
import pytest
from bench import assert_labelled, spec
from typer.testing import CliRunner

from flatheat.service import RemoteService
from flatheat.service.cli import app
from flatheat.store import RequestError, open_cube


def test_every_way_to_a_cube_needs_the_token_and_ends_with_the_job(bench, client, tmp_path):
    def run(*words, status=0, **env):
        result = CliRunner().invoke(app, [*map(str, words), "--json"], env=env)
        assert result.exit_code == status, result.output
        return json.loads(result.stdout)

    labels = np.linspace(0.1, 0.4, 4, dtype="f4")[1:3]
    job = bench.service.submit(spec(r_prime=labels, audit=0), client=client)
    _, url = bench.serve("--token", "secret")
    cube_url, explorer = f"{url}/cubes/{job.id}.zarr", f"{url}/jobs/rod/explore"

    dest = tmp_path / "part.zarr"
    run("export", "rod", dest, "--sel", "r_prime=0.3", "--server", url, "--token", "secret")
    assert open_cube(dest).r_prime.values.tolist() == [float(labels[1])]
    assert_labelled(dest)

    rows = run("query", dest)
    assert run("query", cube_url, "--where", "r_prime == 0.3", "--token", "secret") == rows
    assert run("query", cube_url, "--sel", "r_prime=0.3:", FLATHEAT_TOKEN="secret") == rows
    assert "token" in run("query", cube_url, status=2)["error"]
    with pytest.raises(RequestError, match="token"):
        open_cube(cube_url)
    remote = RemoteService(url, "secret")
    assert len(remote.query(job, {"r_prime": labels[1]})) == len(rows)

    paths = ["", "/outline", "/assets/explorer.js"]
    with httpx.Client(trust_env=False) as http:
        assert [http.get(explorer + path).status_code for path in paths] == [401] * 3
        http.auth = ("", "secret")
        assert [http.get(explorer + path).status_code for path in paths] == [200] * 3
        remote.delete(job)
        assert http.get(f"{url}/jobs/{job.id}/explore/outline").status_code == 404
