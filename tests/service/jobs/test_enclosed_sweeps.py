"""Sweeps with `enclose = true`."""

import shutil

import numpy as np
import pytest
from bench import CELLS, assert_labelled, scale_last_cell, spec
from stand_in import Fault

from flatheat.numerics.blocks import ENCLOSURE_ENDS, ENCLOSURES
from flatheat.service import JobError, estimate


def test_enclosures_are_reused_and_resumed_but_never_taken_from_plain_blocks(service, client):
    plain = service.submit(spec(), client=client)
    assert not {*ENCLOSURE_ENDS, "wide_enclosures"} & {*(c := service.open(plain)), *c.attrs}
    job = service.submit(spec(enclose=True), client=client)
    cube = service.open(job)
    assert (job.computed, job.reused, cube.attrs["wide_enclosures"]) == (CELLS, 0, [])
    assert set(ENCLOSURE_ENDS) <= set(cube) and not set(ENCLOSURE_ENDS) & set(job.audit_variables)
    wider = service.submit(spec("wider", enclose=True, n_bar=[0, 1, 2]), client=client)
    assert wider.reused == CELLS
    assert_labelled(wider.cube)
    shutil.rmtree(job.cube)
    assert service.resume(job, client=client).computed == 0
    assert_labelled(job.cube)


def test_wide_intervals_are_counted_with_their_reasons(service, client, stand_in):
    stand_in.behave(fault=Fault.WIDE_INTERVAL)
    job = service.submit(spec(enclose=True, s=1.5, audit=0), client=client)
    cube = service.open(job)
    assert cube.attrs["wide_enclosures"] == [
        {
            **{"s": 1.5, "r_prime": r_prime, "tau": 0.3, "reasons": ["it did not close"]},
            "cells": int((cube.applied_lower.sel(r_prime=r_prime) == 0).sum()),
        }
        for r_prime in (0.2, 0.3)
    ]
    assert job.unresolved == 0 and (cube.status == 1).all()


def test_an_estimate_outside_its_interval_fails_the_job_without_any_audit(
    service, client, stand_in
):
    stand_in.behave(fault=Fault.WRONG_ESTIMATE)
    with pytest.raises(JobError, match="breaks theta_error ≤ theta_upper"):
        service.submit(spec(enclose=True, audit=0), client=client)
    assert not list(service.root.rglob("zarr.json"))


@pytest.mark.parametrize("end", ENCLOSURE_ENDS)
def test_verify_allows_an_estimate_its_one_percent_and_no_more(service, client, end):
    job = service.submit(spec(enclose=True, s=1.5, audit=0), client=client)
    outward = 1 if end.endswith("lower") else -1
    scale_last_cell(job.cube, end, 1 + outward * 0.014)  # It begins 0.5% inside.
    assert service.verify(job, cells=0).passed
    scale_last_cell(job.cube, end, 1 + outward * 0.002)
    (breach,) = service.verify(job, cells=0).checks.breaches
    assert end in breach.inequalities[0]
    assert service.status(job).state == "failed"


def test_real_estimates_lie_in_real_intervals(service, client, stand_in):
    stand_in.behave(real=True)
    orders = {"s": 1.6, "r_prime": 0.2, "i_bar": [10, 20], "k_bar": 10, "n_bar": 3}
    cube = service.open(service.submit(spec(enclose=True, audit=0, **orders), client=client))
    for error, (lower, upper) in ENCLOSURES.items():
        assert (cube[lower] <= cube[upper]).all()
        np.testing.assert_allclose(cube[lower], cube[error], rtol=0.03)
        np.testing.assert_allclose(cube[upper], cube[error], rtol=0.03)
    tallies = cube.attrs["checks"]["tallies"]
    assert [t["checked"] for t in tallies if {*t["inequality"].split()} & {*ENCLOSURE_ENDS}] == [
        2
    ] * 6


def test_the_dry_run_knows_their_cost():
    plain, enclosed = (estimate(spec(enclose=on, audit=0), workers=1) for on in (False, True))
    assert enclosed.seconds > plain.seconds + 1 and enclosed.disk_bytes > plain.disk_bytes
