"""The commands that take a cube's path in place of a job."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from flatheat.service.cli import app

RELEASED = Path(__file__).parents[2] / "data/store-v1"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """In a folder that has an export, part.zarr, and no store."""

    def run(*words, status=0):
        result = CliRunner().invoke(app, [*words, "--json"])
        assert result.exit_code == status, result.output
        return json.loads(result.stdout)

    monkeypatch.chdir(tmp_path)
    shutil.copytree(RELEASED, "old")
    run("export", "version-1", "part.zarr", "--sel", "r_prime=0.2", "--store", "old")
    run.expected = run("query", "version-1", "--sel", "r_prime=0.2", "--store", "old")
    shutil.rmtree("old")
    return run


def test_a_colleague_needs_no_store(run):
    assert run("query", "part.zarr") == run("query", "./part.zarr/") == run.expected
    assert [row["i_bar"] for row in run("cheapest", "part.zarr", "--tol", "1")] == [20]
    assert run("plot", "part.zarr", "--sel", "i_bar=20", "--out", "a/b.png")["warnings"] == []
    assert Path("a/b.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(Path(run("report", "part.zarr")["json"]).read_text())["cells"] == 2
    run("export", "part.zarr", "rows.csv", "--vars", "u_max")
    assert pd.read_csv("rows.csv").u_max.round(1).tolist() == [116.3, 25.2]
    assert not Path("flatheat-store").exists()


def test_each_refusal_names_its_cause(run):
    run("export", "part.zarr", "few.zarr", "--vars", "theta_error")
    for words, cause in [
        (["report", "few.zarr"], "exported without applied_error"),
        (["query", "prat.zarr"], "there is no cube at"),
        (["explore", "part.nc"], "only a .zarr export"),
        (["plot", "part.zarr"], "more than one value of i_bar"),
        (["plot", "part.zarr", "--out", "cell.gif"], ".png, .svg or .pdf"),
        (["cheapest", "part.zarr", "--tol", "1", "--var", "theta_bound"], "has no theta_bound"),
        (["export", "part.zarr", "few.zarr"], "--overwrite"),
    ]:
        assert cause in run(*words, status=2)["error"]
    Path("part.zarr/u_max/c/0/0/0/0/0/0").write_bytes(b"other")
    assert "fails its checksum" in run("query", "part.zarr", status=1)["error"]
    assert not Path("report").exists()
