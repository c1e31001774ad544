import csv
import io
import json
import subprocess
import sys

import pytest
from bench import CELLS, invoke, spec
from made_up import made_up
from stand_in import HOPELESS_ORDER, label

from flatheat.service import Service
from flatheat.service.cli import read
from flatheat.store import DamagedError, export


@pytest.fixture(scope="module")
def flatheat(tmp_path_factory, _shared_cluster):
    """Runs a command on a store that has two finished jobs."""
    bench, client = _shared_cluster
    bench.stand_in.reset()
    service = Service(tmp_path_factory.mktemp("store"))
    service.submit(spec(), client=client)
    service.submit(spec("hard", s=1.5, i_bar=HOPELESS_ORDER), client=client)
    return lambda *arguments, **options: invoke(*arguments, "--store", service.root, **options)


def test_help_imports_nothing_heavy():
    script = "import sys, flatheat.service.cli; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "pydantic", "rich", "dask", "xarray", "fastapi"} & set(modules)


@pytest.mark.parametrize("settings", ["distributed:\n  worker: [1,\n", "- a list\n"])
def test_malformed_dask_settings_are_named(bench, settings):
    path = bench.folder / "dask.yaml"
    path.write_text(settings)
    process = bench.start("submit", "example:demo", env={"DASK_CONFIG": str(path)})
    document, errors = bench.finish(process, status=2)
    assert f"{str(path)!r} is malformed" in document["error"]
    assert errors.startswith("error: ") and "Traceback" not in errors


def test_a_dry_run_sizes_up_an_example_from_standard_input(tmp_path):
    text = invoke("example", "million").stdout
    result = invoke("submit", "-", "--dry-run", "--store", tmp_path / "store", stdin=text)
    assert all(word in result.stdout for word in ("1,000,000", "MB", "time"))
    assert json.loads(invoke("submit", "example:million", "--dry-run", "--json").stdout)["seconds"]
    assert invoke("jobs", "--json", "--store", tmp_path / "store").stdout.strip() == "[]"
    assert not any(tmp_path.iterdir())


def test_submit_prints_one_json_document_or_a_summary(flatheat):
    text = json.dumps(spec("again"))
    job = json.loads(flatheat("submit", "-", "--json", stdin=text).stdout)
    expected = {"name": "again", "state": "done", "cells": CELLS, "computed": 0, "reused": CELLS}
    assert job.items() >= expected.items() and job["cube"].endswith(f"{job['job']}.zarr")
    assert "2 cells recomputed in mpmath" in flatheat("status", job["job"]).stdout
    assert job["job"] in flatheat("jobs").stdout
    assert (
        "16 cells; the cube's attribute `unresolved` says why" in flatheat("status", "hard").stdout
    )


def test_the_three_formats_give_the_same_rows(flatheat):
    asked = ["query", "rod", "--sel", "s=1.6", "--sel", "i_bar=3:6", "--vars", "u_max,status"]
    asked += ["--where", "k_bar>3 or k_bar<2", "--where", "in_theorem"]
    rows = json.loads(flatheat(*asked, "--format", "json").stdout)
    assert len(rows) == 8
    assert all(row["u_max"] == label("u_max", *list(row.values())[:6]) for row in rows)
    from_csv = csv.DictReader(io.StringIO(flatheat(*asked, "--format", "csv").stdout))
    assert [{name: float(value) for name, value in row.items()} for row in from_csv] == rows
    heading, *lines = flatheat(*asked).stdout.splitlines()
    assert heading.split() == list(rows[0]) and len(lines) == 8


def test_a_table_shows_the_main_variables_and_the_status_in_words(flatheat):
    def table(*words):
        lines = flatheat("query", *words, "--limit", 1).stdout.splitlines()
        return dict(zip(*(line.split() for line in lines), strict=True))

    everything = json.loads(flatheat("query", "rod", "--limit", 1, "--json").stdout)[0]
    assert list(table("rod"))[6:] == list(read.MAIN_VARIABLES)
    assert (table("rod")["status"], table("hard")["status"]) == ("ok", "unresolved")
    assert list(table("rod", "--vars", "all")) == list(everything) and everything["status"] == 1
    assert "delta_2" in table("rod", "--where", "delta_2>0")
    assert "--vars all" in flatheat("query", "rod").stderr


def test_tables_round_proved_figures_outward(tmp_path):
    names = ["theta_error", "theta_bound", "theta_upper", "theta_lower"]
    cube = made_up()
    cube = cube.assign(dict.fromkeys(names, 0 * cube.theta_bound + 1.36624e-05))
    path = export(cube.assign(theta_lower=cube.theta_lower + 5e-9), tmp_path / "cube.zarr")
    row = invoke("query", path, "--vars", ",".join(names), "--limit", 1).stdout.split()[-4:]
    assert row == ["1.366e-05", "1.367e-05", "1.367e-05", "1.366e-05"]
    row = invoke("cheapest", path, "--tol", 1, "--var", "theta_bound").stdout.split()[-3:]
    assert row == ["1.367e-05", "true", "1.367e-05"]


def test_a_table_says_when_it_is_cut_short(flatheat, monkeypatch):
    monkeypatch.setattr(read, "TABLE_ROWS", 10)
    result = flatheat("query", "rod")
    assert len(result.stdout.splitlines()) == 11 and "More than 10 rows" in result.stderr


def test_json_is_strict_where_values_are_missing(flatheat):
    def strict(result):
        return json.loads(result.stdout, parse_constant=pytest.fail)

    assert strict(flatheat("query", "hard", "--json"))[0]["theta_error"] is None
    assert strict(flatheat("query", "hard", "--json", "--where", "u_max>0")) == []
    rows = strict(flatheat("cheapest", "rod", "--tol", 1.55e15, "--json"))
    assert [(row["met"], row["i_bar"]) for row in rows] == [(True, 2)] * 2 + [(False, None)] * 4


def test_cheapest_advises_higher_orders_only_where_there_are_values(flatheat):
    short, hard = (flatheat("cheapest", job, "--tol", 1).stderr for job in ("rod", "hard"))
    assert "higher orders" in short and "unresolved" not in short
    assert "unresolved in every cell" in hard and "higher orders" not in hard


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["status", "nobody"], "there is no job 'nobody'"),
        (["delete", "../cubes"], "there is no job"),
        (["cancel", "rod"], "is done"),
        (["query", "rod", "--sel", "s=1.62"], "nearest values are 1.5, 1.6, 1.7"),
        (["query", "rod", "--sel", "s"], "write s=1.6"),
        (["query", "rod", "--colour"], "No such option"),
        (["cheapest", "rod"], "--tol"),
        (["design", "--horizon", "soon"], "--horizon"),
        (["submit", "gone.toml"], "cannot read the spec gone.toml"),
        (["submit", "example:gone"], "choose from demo, million, paper"),
        (["submit", "example:demo", "--workers", "0"], "give 1 or more"),
        (["submit", "example:demo", "--detach", "--report", "out"], "leave out --detach"),
        (["report", "rod", "--out", "s3://b/report"], "not the URL s3://b/report"),
        (["report", "rod", "--out", f"{__file__}/out"], "cannot make the folder"),
    ],
)
def test_bad_input_exits_2(flatheat, arguments, words):
    result = flatheat(*arguments)
    assert (result.exit_code, result.stdout) == (2, "") and words in result.stderr
    result = flatheat(*arguments, "--json")
    assert result.exit_code == 2 and words in json.loads(result.stdout)["error"]


def test_an_error_among_the_rows_leaves_one_json_document(flatheat, monkeypatch):
    def pages(*arguments):
        yield {"s": [1.5]}
        raise DamagedError("a later chunk is missing")

    monkeypatch.setattr(Service, "pages", pages)
    result = flatheat("query", "rod", "--json")
    assert result.exit_code == 1
    assert json.loads(result.stdout) == {"error": "a later chunk is missing"}
