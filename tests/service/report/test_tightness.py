"""The report on a cube with proved bounds."""

import csv
import json
import re
from decimal import Decimal

import numpy as np
import pytest
from error_data import bounded, cube_of, record_of

from flatheat.service import bound
from flatheat.service.report import write_report
from flatheat.service.report.tightness import under_bound


def test_only_cells_that_could_have_failed_count_as_under():
    error = np.array([1, 1, 1.005, 1.02, np.nan, 0, np.inf, np.inf, 2])
    bounds = np.array([10, 100, 1, 1, 5, 1e-300, np.inf, 1e299, np.inf])
    found = under_bound(error[None], bounds[None])[0].figures
    assert [found[key] for key in ("cells", "under", "above", "unbounded")] == [8, 4, 2, 2]
    assert (found["least"], found["most"]) == pytest.approx((1 / 1.02, 100), rel=0.003)


def test_the_page_gives_the_bounds_and_the_proved_constants(tmp_path):
    page = write_report(cube_of(bounded, r_prime=[0.2, 0.3]), tmp_path).read_text("utf-8")
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["summary"][0].startswith("All 3,120 cells lie under the proved bound")
    assert report["bounds"]["applied_bound"]["median"] == pytest.approx(20, rel=0.003)
    inside, outside = report["groups"]
    assert inside["proved"]["corollary_3"] == vars(bound(1.6, 0.2, 0.3).corollary_3)
    assert outside["proved"] is None
    assert inside["theorem_4"]["covers"] == [[4, 60], [2, 38], [0, 7]]
    order = ["proved_constants", "bounds", "verdicts", "envelopes"]
    assert sorted(order, key=lambda name: page.index(f'id="table-{name}"')) == order
    assert "ī 4–60, k̄ 2–38, n̄ 0–7" in page
    assert "its proved bound" in next(tmp_path.glob("figures/errors_*")).read_text()


def enclosed(block):
    """Intervals 1% wide, but for the lowest ī, whose are one-sided."""
    values = bounded(block)
    for name in "theta", "applied", "control":
        error = values[f"{name}_error"]
        values |= {f"{name}_lower": 0.99 * error, f"{name}_upper": 0.99 * 1.01 * error}
        values[f"{name}_lower"][0] = 0
    return values


def test_intervals_are_counted_and_drawn_and_give_a_least_constant(tmp_path):
    cube = cube_of(enclosed)
    page = write_report(cube, tmp_path).read_text("utf-8")
    report = json.loads((tmp_path / "report.json").read_text())
    found = report["enclosures"]["applied_error"]
    assert [found[key] for key in ("cells", "two_sided", "tight", "outside")] == [
        1560,
        1456,
        1456,
        0,
    ]
    assert found["most"] == pytest.approx(0.01, rel=0.003)
    assert "in 1,456 of 1,560 cells" in page and "figures/enclosures.svg" in page
    assert report["recommended"]["applied_bound"] in cube.applied_upper.values

    (group,) = report["groups"]
    c, least = group["proved"]["corollary_3"], group["least_log10_C"]["corollary_3"]
    i, k, n = cube.i_bar, cube.k_bar, cube.n_bar
    envelope = np.exp(-c["C1"] * i * np.log(i)) + np.exp(-c["C2"] * k) + np.exp(-c["C3"] * n**2)
    truth = np.log10((cube.applied_lower / envelope).max().item())
    assert truth - 1e-3 < least <= truth
    assert f"no log₁₀ C below {least} can hold" in page

    with open(tmp_path / "tables" / "convergence.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    printed = (tmp_path / "tables" / "convergence.tex").read_text().splitlines()
    printed = [line.split("&") for line in printed if line.startswith("1.6 &")]
    for row, cells in zip(rows, printed, strict=True):
        for (name, value), cell in zip(row.items(), cells, strict=True):
            if name.endswith(("_bound", "_upper", "_lower")):
                shown = Decimal(re.sub(r"[^-\d.e]", "", cell.replace(r"\times10^", "e")))
                assert shown <= Decimal(value) if "lower" in name else shown >= Decimal(value)


@pytest.mark.parametrize("factor", [0.95, 1.05])
def test_an_estimate_outside_its_interval_turns_the_verdict(factor):
    cube = cube_of(enclosed, r_prime=0.4)
    cube["control_error"][0, 0, 0, 3, 2, 1] *= factor
    report = record_of(cube)
    assert report["verdict"] == report["groups"][0]["verdict"] == "violated"
    assert "control_error in 1 cell." in report["summary"][0]


def test_one_error_scaled_above_its_bound_turns_the_verdict():
    cube = cube_of(bounded, r_prime=0.4)
    cube["control_error"][0, 0, 0, 3, 2, 1] *= 9.2
    report = record_of(cube)
    assert report["verdict"] == report["groups"][0]["verdict"] == "violated"
    assert "control_bound in 1 cell." in report["summary"][0]


def test_infinite_bounds_are_not_called_a_test():
    cube = cube_of(bounded, r_prime=0.4)
    cube["theta_bound"][...] = np.inf
    assert record_of(cube)["summary"][0].startswith("No cell has both")


def test_a_sweep_with_one_order_on_each_axis_leads_with_maps(tmp_path):
    cube = cube_of(bounded, s=[1.5, 1.6], r_prime=[0.4, 0.5], i_bar=40, k_bar=30, n_bar=5)
    page = write_report(cube, tmp_path).read_text("utf-8")
    assert page.index("map_theta_error") < page.index("<nav>")
    assert 'id="rates"' not in page


def test_times_that_differ_only_by_round_off_are_outside_the_theorem():
    (group,) = record_of(cube_of(r_prime=0.3, tau=0.1 + 0.2))["groups"]
    assert (group["verdict"], group["r_prime"]) == ("outside-theorem", 0.3)
