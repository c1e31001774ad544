"""The real engine, end to end."""

import csv
import json
from pathlib import Path

import httpx
import pytest
import xarray as xr
from bench import AXES, spec
from stand_in import Fault

from flatheat.service import JobError, RemoteService

# Computed independently, with Arb power series at 600 bits on 4,000 × 41 points; good to 0.5%.
with (Path(__file__).parents[2] / "data" / "cells.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))

CELL = {"s": 1.6, "r_prime": 0.25, "tau": 0.3, "i_bar": 10, "k_bar": 6, "n_bar": 1}
ROUND_OFF = ["float_error", "float_control_error"]


@pytest.fixture(autouse=True)
def _real(stand_in):
    stand_in.behave(real=True)


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "-".join(list(row.values())[:7]))
def test_the_reference_cells_are_matched(service, client, row):
    numbers = {name: float(value) for name, value in row.items() if name != "initial"}
    cell = {axis: numbers.pop(axis) for axis in AXES}
    job = service.submit(spec(initial={"kind": row["initial"]}, audit=0, **cell), client=client)
    found = xr.open_zarr(job.cube).sel(cell).load()
    assert found.status == 1 and found.in_theorem == (cell["r_prime"] < cell["tau"])
    assert {name: float(found[name]) for name in numbers} == pytest.approx(numbers, rel=0.02, abs=0)


def test_a_cell_depends_neither_on_its_sweep_nor_on_the_workers(bench, service, client):
    bench.stand_in.behave(real=True)
    wide = spec(
        **CELL | {"i_bar": [2, 10, 60], "k_bar": [0, 6, 12, 30], "n_bar": [0, 1, 5]}, audit=0
    )
    done, _ = bench.finish(bench.start("submit", bench.write(wide), "--workers", 2))
    on_two = xr.open_zarr(done["cube"]).load()

    alone = service.submit(spec(**CELL, audit=0), client=client)
    for name, value in service.open(alone).sel(CELL).drop_vars(ROUND_OFF).items():
        assert float(value) == pytest.approx(float(on_two.sel(CELL)[name]), rel=0.01, abs=0), name
    service.delete(alone)
    xr.testing.assert_equal(service.open(service.submit(wide, client=client)), on_two)


def test_a_group_does_not_depend_on_what_its_worker_computed_before(bench, service, client):
    """Workers keep tables between the groups of a batch, and batches depend on the workers."""
    bench.stand_in.behave(real=True)
    axes = CELL | {"s": [1.55, 1.65], "r_prime": [0.21, 0.26], "tau": [0.05, 0.2, 0.4]}
    done, _ = bench.finish(
        bench.start("submit", bench.write(spec(**axes, audit=0)), "--workers", 2)
    )
    for part in ({"r_prime": 0.26, "tau": 0.4}, {"tau": 0.2}, {}):  # Another order, on one worker.
        job = service.submit(spec(**axes | part, audit=0), client=client)
    xr.testing.assert_equal(service.open(job), xr.open_zarr(done["cube"]))


def test_the_audit_passes_the_engine_and_catches_a_planted_error(service, client, stand_in):
    stand_in.behave(fault=Fault.WRONG_ESTIMATE)  # 5% on theta_error
    with pytest.raises(JobError, match="disagrees with mpmath: theta_error") as failure:
        service.submit(spec(**CELL), client=client)
    assert failure.value.job.disagreement == pytest.approx(0.05, abs=0.01)
    assert not (service.root / "cubes").exists()

    stand_in.behave(fault=None)
    job = service.resume("rod", client=client)
    audit = xr.open_zarr(job.cube).attrs["audit"]
    assert audit["passed"] and audit["largest_disagreement"] == job.disagreement < 0.01
    assert [entry["cell"] for entry in audit["sample"]] == [CELL]


def test_the_report_comes_from_submit_and_from_a_server(bench, client):
    small = spec(**CELL | {"i_bar": [5, 10]}, audit=0)
    options = ["--scheduler", client.scheduler.address, "--report", bench.folder / "here", "--json"]
    here = Path(json.loads(bench.invoke("submit", bench.write(small), *options).stdout)["report"])

    _, url = bench.serve()
    there = RemoteService(url).report("rod", bench.folder / "there")
    groups = [json.loads(path.with_suffix(".json").read_text())["groups"] for path in (here, there)]
    assert groups[0] == groups[1] and groups[0][0]["r_prime"] == 0.25
    assert httpx.get(f"{url}/jobs/rod/report", follow_redirects=True).content == there.read_bytes()
    assert httpx.get(f"{url}/jobs/rod/report/..%2F..%2Fspec.json").status_code == 404
