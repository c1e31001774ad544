import json
import shutil
from pathlib import Path

import pytest
import xarray as xr
from bench import invoke, scale_last_cell, spec

from flatheat.service import Service
from flatheat.service.jobs.verification import Verification

OLD_STORE = Path(__file__).parents[2] / "data" / "store-v1"
CELL = {"s": 1.6, "r_prime": 0.25, "tau": 0.3, "i_bar": 3, "k_bar": 2, "n_bar": 1}


@pytest.fixture
def old(tmp_path):
    return Service(shutil.copytree(OLD_STORE, tmp_path / "old"))


def test_an_old_cube_is_checked_and_audited(old, client, stand_in):
    stand_in.behave(real=True)
    found = old.verify("version-1", cells=1, client=client)
    assert found.passed and found.compared
    assert not any(tally.proved_bound for tally in found.checks.tallies)
    assert found.audit.variables()["applied_error"]["compared"] == 1
    assert Verification.from_json(json.loads(json.dumps(found.as_json()))) == found


def test_nothing_compared_is_not_called_verified(old):
    result = invoke("verify", "version-1", "--store", old.root, "--cells", 0)
    assert result.exit_code == 0
    assert "verified" not in result.stdout and "no value was compared" in result.stdout


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_an_old_cube_that_breaks_an_inequality_is_named_and_withdrawn(old, options):
    cube = old.status("version-1").cube
    scale_last_cell(cube, "control_error", 0)
    result = invoke("verify", "version-1", "--store", old.root, "--cells", 0, *options)
    assert result.exit_code == 1
    if options:
        (breach,) = json.loads(result.stdout)["checks"]["breaches"]
        assert (breach["cell"]["i_bar"], breach["values"]["control_error"]) == (20, 0)
    else:
        assert "NOT verified" in result.stdout and "i_bar=20" in result.stdout
    assert old.status("version-1").state == "failed"
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(cube)


def test_an_error_scaled_above_its_proved_bound_fails(service, client, stand_in):
    stand_in.behave(real=True)
    job = service.submit(spec(**CELL, audit=0), client=client)
    cube = service.open(job)
    assert cube.attrs["checks"]["passed"]
    scale_last_cell(job.cube, "theta_error", 1.02 * (cube.theta_bound / cube.theta_error).item())
    found = service.verify(job, cells=0)
    assert not found.passed
    assert "theta_error ≤ theta_bound" in found.checks.breaches[0].inequalities


def test_zeros_are_no_evidence(service, client, stand_in):
    stand_in.behave(real=True)
    job = service.submit(spec(**CELL | {"tau": 100}), client=client)
    assert (job.audited, job.disagreement) == (0, None)
    assert {tally["compared"] for tally in job.audit_variables.values()} == {0}
    summary = invoke("status", job.id, "--store", service.root).stdout
    assert "nothing was compared" in summary and "below 1e-300" in summary
    found = service.verify(job, client=client)
    assert found.passed and not found.compared
