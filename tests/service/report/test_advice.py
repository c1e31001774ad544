"""Which orders the report recommends, and what it says when none will do."""

import re

import numpy as np
import pytest
from error_data import bounded, cube_of, record_of

from flatheat.numerics import fourier, step
from flatheat.numerics.blocks import Block
from flatheat.numerics.engine import compute_block
from flatheat.service.report.advice import initial_curve
from flatheat.service.report.study import study_cube
from flatheat.service.report.summary import terms_answer
from flatheat.store import cheapest
from flatheat.store.schema import DIMS

DEEP = {"r_prime": [0.15, 0.2], "i_bar": range(20, 201, 20), "k_bar": range(8, 81, 8)}


def engine(block):
    return compute_block(step(), block).values


def without_constants(block):
    return {name: v for name, v in bounded(block).items() if name != "theta_bound"}


@pytest.mark.parametrize("slab", [50, 2**18])
def test_the_orders_are_the_cheapest_that_are_proved_for_the_real_rod(slab, monkeypatch):
    monkeypatch.setattr("flatheat.store.queries.source.SLAB_CELLS", slab)
    cube = cube_of(without_constants, **DEEP)
    advice = study_cube(cube).advice
    assert advice.recommended == advice.needed[1e-8]
    for tol, choice in advice.needed.items():
        found = cheapest(cube, tol, "applied_bound").set_index("r_prime")
        row = found.loc[choice.cell.r_prime]
        assert [getattr(choice.cell, axis) for axis in DIMS[3:]] == list(row[list(DIMS[3:])])
        assert choice.applied_bound == row.applied_bound <= tol
    assert choice.terms == found.terms.min()
    assert advice.useless["theta_error"] == (cube.theta_error > 1).sum() > 0


def test_each_row_says_how_it_is_known_and_whether_float64_gets_there():
    cube = cube_of(without_constants, **DEEP)
    cube["applied_bound"] = cube.applied_bound.clip(1.231e-9)
    cube["float_control_error"][...] = 1e-7
    rows = [
        (known.split()[0], in_float) for _, _, known, in_float in terms_answer(study_cube(cube))
    ]
    assert rows == [("proved", "yes"), ("proved", "no"), ("estimated", "no")]
    loose = record_of(cube.assign(applied_bound=cube.applied_bound.clip(0.01231)))["summary"][1]
    assert "under 1e-8. The rod's temperature is then proved to stay within 0.0124 (by est" in loose
    assert "estimated, not proved" in record_of(cube.drop_vars("applied_bound"))["summary"][1]


@pytest.mark.parametrize(
    ("short", "order"), [({"i_bar": 40}, "ī"), ({"k_bar": 8}, "k̄"), ({"n_bar": 2}, "n̄")]
)
def test_a_tolerance_that_is_not_reached_names_the_order_to_raise(short, order):
    cube = cube_of(**{"i_bar": 100, "k_bar": 80} | short)
    assert terms_answer(study_cube(cube))[-1][2].startswith(f"not reached; raise {order}")


def test_two_terms_that_cancel_do_not_hide_the_order_that_limits():
    cube = cube_of(engine, i_bar=55, k_bar=25, n_bar=1)
    assert cube.delta_2.item() > 10 * cube.delta_1.item() > 5 * cube.theta_error.item()
    assert study_cube(cube).advice.to_reach[1e-12].startswith("raise ī")


def test_each_tolerance_has_its_own_remedy_and_it_works():
    to_reach = study_cube(cube_of(engine, i_bar=30, k_bar=40, n_bar=3)).advice.to_reach
    orders = tuple(int(how.removeprefix("raise ī to about ")) for how in to_reach.values())
    errors = engine(Block(1.6, 0.2, 0.3, orders, (40,), (3,)))["applied_error"].ravel()
    assert (errors <= [1e-4, 1e-8, 1e-12]).all() and (errors[:2] > [1e-8, 1e-12]).all()


def test_a_rough_best_cell_is_not_simply_recommended():
    assert record_of(cube_of(k_bar=8))["summary"][1].startswith("No cell reaches 1e-4; raise k̄.")


def test_useless_controls_lead_the_report_and_its_remedy_works():
    report = record_of(cube_of(engine, s=1.9, r_prime=0.15, i_bar=[10, 20], k_bar=40, n_bar=3))
    assert report["recommended"] is None
    assert report["useless"] == {"theta_error": 2, "applied_error": 2}
    assert report["summary"][0].startswith("No control in this sweep is usable")
    s, i_bar = re.search(r"take s = (\S+) and an ī of about (\d+)", report["summary"][0]).groups()
    mended = engine(Block(float(s), 0.15, 0.3, (int(i_bar),), (40,), (3,)))
    assert mended["applied_error"].item() < 1e-3


def test_a_control_is_useless_by_the_size_of_its_own_state():
    def tiny(block):
        return {name: 1e-20 * v for name, v in without_constants(block).items()}

    initial = {"kind": "piecewise", "x": [0, 1], "values": [-1e-20, 1e-20]}
    cube = cube_of(tiny, initial=initial, **DEEP)
    advice = study_cube(cube).advice
    assert advice.useless["applied_error"] == (cube.applied_error > 1e-20).sum() > 0
    assert advice.recommended.applied_bound <= 1e-20


def test_a_cosine_sum_is_traced_with_all_of_its_modes():
    x, values = initial_curve(fourier([0.5, *[0] * 1499, -2]))
    assert values == pytest.approx(np.sqrt(2) * (0.5 - 2 * np.cos(1500 * np.pi * x)), abs=1e-9)
