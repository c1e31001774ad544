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


@pytest.fixture
def proved(cube):
    """Every bound is met from ī = 20 on, and float64 is good to 1e-15."""
    bound = xr.ones_like(cube.theta_error).where(cube.i_bar < 20, 1e-13)
    bounds = ["theta_bound", "control_upper", "applied_upper", "applied_lower"]
    floats = ["float_error", "float_control_error", "float_total_error"]
    return cube.assign(
        dict.fromkeys(bounds, bound) | {n: xr.full_like(bound, 1e-15) for n in floats}
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("variable", "floor", "other"),
    [
        ("theta_bound", "float_error", "float_control_error"),
        ("theta_bound", "float_total_error", "float_control_error"),
        ("control_upper", "float_control_error", "float_error"),
        ("applied_upper", "float_error", "float_total_error"),
    ],
)
def test_it_warns_when_float64_misses_the_tolerance_in_a_chosen_cell(
    proved, variable, floor, other
):
    proved[other].loc[:] = 1
    proved[floor].loc[{"i_bar": 30}] = 1
    assert cheapest(proved, 1e-12, variable).i_bar.tolist() == [20] * 4
    chosen = {"s": 1.6, "r_prime": 0.2, "i_bar": 20, "k_bar": 1, "n_bar": 0}
    proved[floor].loc[chosen] = 3e-9
    words = rf"1 of the 4 .* {floor} is 3e-09 at s=1.6, r_prime=0.2, .* i_bar=20, .*trajectory"
    with pytest.warns(UserWarning, match=words) as caught:
        cheapest(proved, 1e-12, variable)
    assert caught[0].filename == __file__


def test_it_warns_when_float64_s_error_is_unknown(proved):
    proved["float_error"].loc[{"s": 1.5}] = np.nan
    with pytest.warns(UserWarning, match="2 of the 4 chosen cells are unresolved in float_error"):
        cheapest(proved, 1e-12, "applied_upper")


def test_a_lower_bound_certifies_nothing(proved):
    with pytest.warns(UserWarning, match="is a lower bound.*applied_upper proves"):
        cheapest(proved, 1e-12, "applied_lower")
