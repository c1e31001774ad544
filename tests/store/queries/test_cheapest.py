import numpy as np
import pytest
import xarray as xr

from flatheat.store import RequestError, cheapest


@pytest.mark.parametrize(
    ("variable", "tol"), [("theta_error", 1e-4), ("theta_error", 2e-12), ("delta_1", 0.4)]
)
def test_it_agrees_with_sorting_every_cell(cube, table, variable, tol):
    table["terms"] = (table.i_bar + 1) * (table.k_bar + 1) * (table.n_bar + 1)
    found = cheapest(cube, tol, variable).to_dict("records")
    for row, (group, cells) in zip(found, table.groupby(["s", "r_prime", "tau"]), strict=True):
        good = cells[cells[variable] <= tol].sort_values(["terms", variable])
        columns = ["i_bar", "k_bar", "n_bar", "terms"]
        assert (row["s"], row["r_prime"], row["tau"]) == group
        assert (row["met"], row["best"]) == (len(good) > 0, cells[variable].min())
        assert [row[c] for c in columns] == (
            list(good.iloc[0][columns]) if len(good) else [None] * 4
        )


@pytest.mark.parametrize("tol", [0, -1, float("nan")])
def test_the_tolerance_must_be_positive(cube, tol):
    with pytest.raises(RequestError, match="positive"):
        cheapest(cube, tol)


def test_a_bound_counts_in_unresolved_cells_and_infinity_meets_nothing(cube):
    bound = xr.full_like(cube.theta_error, np.inf)
    bound.loc[{"s": 1.6, "i_bar": slice(30, None), "k_bar": slice(2, None)}] = 1e-9
    cube = cube.assign(theta_bound=bound, status=xr.full_like(cube.status, 3))
    found = cheapest(cube, bound.min(), "theta_bound")
    assert found.met.tolist() == [False, False, True, True]
    assert found.best.tolist() == [np.inf, np.inf, 1e-9, 1e-9]
    assert found.terms[2:].tolist() == [31 * 3, 31 * 3]


def test_a_cube_without_bounds_says_so(cube):
    with pytest.raises(RequestError, match="this cube has no theta_bound"):
        cheapest(cube, 1e-3, "theta_bound")
