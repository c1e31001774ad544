import pytest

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
