"""The report on a cube with proved bounds."""

import json

import numpy as np
import pytest
from error_data import closed_form, cube_of

from flatheat.service import bound
from flatheat.service.report import write_report
from flatheat.service.report.record import record
from flatheat.service.report.study import study_cube
from flatheat.service.report.tightness import Tightness


def bounded(block):
    values = closed_form(block)
    factors = {"theta": 4, "applied": 20, "control": 9}
    return values | {f"{name}_bound": f * values[f"{name}_error"] for name, f in factors.items()}


def test_only_cells_that_could_have_failed_count_as_under():
    error = np.array([1, 1, 1.005, 1.02, np.nan, 0, np.inf, np.inf, 2])
    bounds = np.array([10, 100, 1, 1, 5, 1e-300, np.inf, 1e299, np.inf])
    found = Tightness.of(error, bounds).as_json()
    assert [found[key] for key in ("cells", "under", "above", "unbounded")] == [8, 4, 2, 2]
    assert (found["least"], found["most"]) == pytest.approx((1 / 1.02, 100), rel=0.003)


def test_the_page_opens_with_the_bounds_and_gives_the_proved_constants(tmp_path):
    page = write_report(cube_of(bounded, r_prime=[0.2, 0.3]), tmp_path).read_text("utf-8")
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["summary"][0].startswith("All 3,120 cells lie under the proved bound")
    assert report["bounds"]["applied_bound"]["median"] == pytest.approx(20, rel=0.003)
    inside, outside = report["groups"]
    assert inside["proved"]["corollary_3"] == vars(bound(1.6, 0.2, 0.3).corollary_3)
    assert outside["proved"] is None
    assert inside["theorem_4"]["covers"] == [[4, 60], [2, 38], [0, 7]]
    order = ["bounds", "proved_constants", "verdicts", "envelopes"]
    assert sorted(order, key=lambda name: page.index(f'id="table-{name}"')) == order
    assert "ī 4–60, k̄ 2–38, n̄ 0–7" in page
    assert "proved bound on" in next(tmp_path.glob("figures/errors_*")).read_text()


def test_one_error_scaled_above_its_bound_turns_the_verdict():
    cube = cube_of(bounded, r_prime=0.4)
    cube["control_error"][0, 0, 0, 3, 2, 1] *= 9.2
    report = record(study_cube(cube))
    assert report["verdict"] == report["groups"][0]["verdict"] == "violated"
    assert "control_bound in 1 cell." in report["summary"][0]


def test_infinite_bounds_are_not_called_a_test():
    cube = cube_of(bounded, r_prime=0.4)
    cube["theta_bound"][...] = np.inf
    assert record(study_cube(cube))["summary"][0].startswith("No cell has both")


def test_a_sweep_with_one_order_on_each_axis_leads_with_maps(tmp_path):
    cube = cube_of(bounded, s=[1.5, 1.6], r_prime=[0.4, 0.5], i_bar=40, k_bar=30, n_bar=5)
    page = write_report(cube, tmp_path).read_text("utf-8")
    assert page.index("map_theta_error") < page.index("<nav>")
    assert 'id="rates"' not in page


def test_times_that_differ_only_by_round_off_are_outside_the_theorem():
    (group,) = record(study_cube(cube_of(r_prime=0.3, tau=0.1 + 0.2)))["groups"]
    assert (group["verdict"], group["r_prime"]) == ("outside-theorem", 0.3)
