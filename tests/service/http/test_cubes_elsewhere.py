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
    cube_url = f"{url}/cubes/{job.id}.zarr"

    dest = tmp_path / "part.zarr"
    run("export", "rod", dest, "--sel", "r_prime=0.3", "--server", url, "--token", "secret")
    assert open_cube(dest).r_prime.values.tolist() == [float(labels[1])]
    assert_labelled(dest)

    rows, environment = (
        run("query", dest),
        {"FLATHEAT_TOKEN": "secret", "FLATHEAT_TOKEN_ORIGIN": ""},
    )
    assert run("query", cube_url, "--where", "r_prime == 0.3", "--token", "secret") == rows
    assert run("query", cube_url, "--sel", "r_prime=0.3:", **environment) == rows
    assert "token" in run("query", cube_url, status=2)["error"]
    with pytest.raises(RequestError, match="token"):
        open_cube(cube_url)
    with pytest.raises(RequestError, match="token is missing or wrong"):
        RemoteService(url, "secre").submit(spec())
    remote = RemoteService(url, "secret")
    assert_labelled(remote.open("rod"))
    assert len(remote.query(job, {"r_prime": labels[1]})) == len(rows)

    paths = ["/", "/jobs", "/openapi.json", "/cubes/rod.zarr/zarr.json"]
    paths += [f"/jobs/rod/explore{rest}" for rest in ("", "/outline", "/assets/explorer.js")]
    with httpx.Client(trust_env=False, timeout=60) as http:
        for auth, status in [(None, 401), (("anyone", "secret"), 200), (("", "secret"), 200)]:
            http.auth = auth
            assert {http.get(url + path).status_code for path in paths} == {status}
        remote.delete(job)
        assert http.get(f"{url}/jobs/{job.id}/explore/outline").status_code == 404
