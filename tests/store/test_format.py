"""tests/data/store-v1 was written by the first release. Never regenerate it: every later release
must open it as it is."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

from flatheat.service import Service

CELL = {"s": 1.6, "r_prime": 0.2, "tau": 0.3, "i_bar": 20, "k_bar": 10, "n_bar": 3}


@pytest.fixture
def old(tmp_path):
    return Service(shutil.copytree(Path(__file__).parents[1] / "data/store-v1", tmp_path / "v1"))


def test_a_version_1_store_opens(old):
    (job,) = old.jobs()
    assert (job.name, job.state, job.cells, job.audited) == ("version-1", "done", 4, 1)
    assert old.verify(job, cells=0).passed
    xr.testing.assert_equal(old.open(job), xr.open_zarr(job.cube))
    assert old.open(job).attrs["format_version"] == 1
    assert old.query(job, CELL)["theta_error"].item() == pytest.approx(0.03727, rel=0.01)
    assert old.cheapest(job, 0.05)["i_bar"][0] == 20


def test_a_version_1_store_can_be_written_to(old):
    old.delete("version-1")
    assert old.jobs() == [] and not any((old.root / "cubes").iterdir())
