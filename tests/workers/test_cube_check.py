import json

import numpy as np
import pytest
from pydantic import TypeAdapter

from flatheat.numerics import step
from flatheat.numerics.blocks import Cell
from flatheat.store import staging
from flatheat.workers import cube_check
from flatheat.workers.cube_check import CubeCheck, check_cube
from flatheat.workers.partition import Sweep

AXES = {
    "s": (1.5, 1.6),
    "r_prime": (0.1, 2.0),
    "tau": (0.3,),
    "i_bar": (2, 4, 6),
    "k_bar": (1, 2, 3),
    "n_bar": (0, 1),
}
SHAPE = tuple(map(len, AXES.values()))


class Watched:
    """An array that records the most values read at once."""

    most = 0

    def __init__(self, values):
        self.values, self.ndim = values, values.ndim

    def __getitem__(self, index):
        Watched.most = max(Watched.most, self.values[index].size)
        return self.values[index]


@pytest.fixture
def arrays(monkeypatch):
    monkeypatch.setattr(staging, "CHUNK_CELLS", 12)
    ranks = {"theta_error": 6, "theta_bound": 6, "delta_1": 4, "delta_2": 5, "delta_3": 6}
    return {name: np.ones(SHAPE[:rank]) for name, rank in ranks.items()}


def checked(arrays):
    sweep = Sweep(step(), AXES, "fast", False, True)
    return check_cube(sweep, {name: Watched(a) for name, a in arrays.items()}, lambda: None)


def test_every_cell_is_checked_a_chunk_at_a_time(arrays):
    found = checked(arrays)
    assert found.passed and found.cells == 72
    assert [tally.checked for tally in found.tallies] == [72] * 5
    assert Watched.most == 12


def test_an_error_scaled_above_its_bound_is_named(arrays):
    arrays["theta_error"][1, 0, 0, 2, 2, 1] *= 1.02
    found = checked(arrays)
    assert [breach.cell for breach in found.breaches] == [Cell(1.6, 0.1, 0.3, 6, 3, 1)]
    assert "breaks theta_error ≤ theta_bound (theta_error is 1.02, theta_bound is 1)" in (
        found.complaint()
    )
    assert [(t.proved_bound, t.broken) for t in found.tallies if t.broken] == [(True, 1)]


def test_a_shared_value_breaks_each_cell_that_shares_it(arrays, monkeypatch):
    monkeypatch.setattr(cube_check, "NAMED_CELLS", 4)
    arrays["delta_1"][0, 1, 0, 1] = np.inf
    found = checked(arrays)
    assert (found.broken, len(found.breaches)) == (6, 4)
    assert (
        TypeAdapter(CubeCheck).validate_json(json.dumps(found.as_json(), allow_nan=False)) == found
    )


def test_each_cell_has_its_own_parameters():
    ones = np.ones(SHAPE)
    found = checked({"applied_error": ones, "control_error": ones})
    assert found.broken == 36
    assert {breach.cell.r_prime for breach in found.breaches} == {0.1}


def test_a_test_that_could_not_fail_is_not_counted(arrays):
    arrays["theta_bound"][0] = np.inf
    arrays["theta_error"][1, 0], arrays["theta_error"][1, 1, 0, 0] = 0, np.nan
    assert [t.checked for t in checked(arrays).tallies if t.proved_bound] == [12]
