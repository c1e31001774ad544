import csv

import numpy as np
import pytest
from error_data import cube_of

from flatheat.service.report import write_report
from flatheat.service.report.paper import _control, _temperature, paper_tables
from flatheat.service.report.study import study_cube

GRID = {"s": [1.5, 1.6, 1.7, 1.8, 1.9], "r_prime": [0.15, 0.2, 0.25, 0.3], "k_bar": 5, "n_bar": 3}


def test_printed_and_converged_values_stand_side_by_side(tmp_path, monkeypatch):
    monkeypatch.setattr("flatheat.service.report.group_figures.MOST_GROUPS", 1)
    cube = cube_of(**GRID | {"tau": [0.2, 0.3]})
    page = write_report(cube, tmp_path).read_text("utf-8")
    for name, printed in ("l2", "5.71"), ("max", "47.8"):
        with open(tmp_path / "tables" / f"paper_{name}.csv") as file:
            rows = {(row["s"], row["r_prime"]): row for row in csv.DictReader(file)}
        assert len(rows) == 20
        assert rows["1.9", "0.15"]["printed"] == printed
        converged = cube[f"exact_u_{name}"].sel(s=1.9, r_prime=0.15, tau=0.3)
        assert float(rows["1.9", "0.15"]["converged"]) == converged
    for part in "paper_l2.csv", "paper_max.csv", "paper_temperature.svg", "paper_control.svg":
        assert part in page


@pytest.mark.parametrize("change", [{"initial": {"kind": "ramp"}}, {"tau": 0.4}, {"s": [1.5, 1.6]}])
def test_other_sweeps_have_no_paper_section(change):
    assert paper_tables(study_cube(cube_of(**GRID | change))) == []


def test_the_figures_show_the_papers_example():
    u, running = (axes.lines[0].get_ydata() for axes in _control())
    assert np.abs(u).max() == pytest.approx(25.153, rel=1e-3)
    assert running[-1] == pytest.approx(3.05313, rel=1e-4)
    surface = _temperature().axes[0]
    assert list(surface.xy_dataLim.extents) == pytest.approx([0, 0, 0.5, 1])
