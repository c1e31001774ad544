import numpy as np
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

from flatheat.store import RequestError, query
from flatheat.store.queries.selection import parse_selection
from flatheat.store.schema import DIMS


def assert_rows(found, expected):
    assert len(expected) > 0
    assert_frame_equal(found, expected.reset_index(drop=True))


@pytest.mark.parametrize(
    "sel",
    [
        {"s": 1.6, "i_bar": slice(15, 30), "k_bar": [3, 1]},
        parse_selection(["s=1.60", "i_bar=20:30", "k_bar=:1", "k_bar = 3:"]),
        parse_selection(["k_bar=1,3, s=1.6,i_bar=20:30"]),
    ],
)
def test_selections_include_both_ends(cube, table, sel):
    assert_rows(query(cube, sel), table.query("s == 1.6 and 20 <= i_bar <= 30 and k_bar != 2"))


@pytest.mark.parametrize(
    ("where", "in_pandas"),
    [
        ("theta_error<1e-8", None),
        ("1e-9 < theta_error <= 1e-3 or i_bar == 10", None),
        ("theta_error > delta_1 * 1e-4 - 1e-5 and not in_theorem", None),
        ("theta_error<1e-4 & s=1.5, k_bar>1", "theta_error < 1e-4 and s == 1.5 and k_bar > 1"),
        ("s=1.5 AND NOT k_bar>1 OR i_bar!=10", "s == 1.5 and k_bar <= 1 or i_bar != 10"),
        ("theta_error < Inf & ~in_theorem & !(s=1.5)", "status == 1 and ~in_theorem and s != 1.5"),
        ("status == unresolved", "status == 3"),
        ("not theta_error > 1e-8", "theta_error <= 1e-8"),
        ("theta_error != 0", "status == 1"),
    ],
)
def test_conditions_agree_with_pandas_and_never_pass_nan(cube, table, where, in_pandas):
    assert_rows(query(cube, where=where), table.query(in_pandas or where))


def test_a_cube_may_have_been_narrowed_in_xarray(cube, table):
    narrowed = cube.sel(s=1.6, i_bar=20).transpose("n_bar", ...)
    assert_rows(query(narrowed), table.query("s == 1.6 and i_bar == 20"))


def test_pages_join_up(cube, table):
    matching = table.query("theta_error < 1e-3")
    for offset in range(0, len(matching), 25):
        page = query(cube, where="theta_error < 1e-3", offset=offset, limit=25)
        assert_rows(page, matching[offset : offset + 25])
    assert query(cube, variables=["delta_1"], offset=1000).shape == (0, 7)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"sel": {"i_bar": 34}}, "i_bar=34 is not on the axis; the nearest values are 20, 30, 40"),
        ({"sel": {"s": "1.7:1.9"}}, "nearest values are 1.5, 1.6"),
        ({"sel": {"s": "1:2:3"}}, "cannot read s=1:2:3"),
        ({"sel": {"ibar": 10}}, "did you mean i_bar?"),
        ({"variables": ["theta_eror"]}, "did you mean theta_error?"),
        ({"where": "delta1 < 1"}, "did you mean delta_1?"),
        ({"where": "print('run') == 0"}, "cannot read the condition"),
        ({"where": "s.real > 1"}, "cannot read the condition"),
        ({"where": "s < 9 ** 9 ** 9"}, "cannot read the condition"),
        ({"where": "theta_error"}, "cannot read the condition"),
        ({"where": "theta_error == NaN"}, "status == unresolved"),
        ({"where": "s <"}, "cannot read the condition"),
        ({"where": "(" * 600}, "longer than the limit"),
        ({"limit": -1}, "cannot be negative"),
    ],
)
def test_a_bad_query_is_explained(cube, asked, words):
    with pytest.raises(RequestError) as refusal:
        query(cube, **asked)
    assert words in str(refusal.value)


ROUNDED_AXES = {
    "linspace": np.linspace(0.1, 0.4, 4),
    "running sum": np.cumsum(np.full(400, 0.001))[99::100],
    "float32": np.linspace(0.1, 0.4, 4, dtype="f4").astype("f8"),
    "float32 in memory": np.linspace(0.1, 0.4, 4, dtype="f4"),
    "decimals": np.array([0.1, 0.2, 0.3, 0.4]),
}


def with_axis(r_prime):
    axes = dict(zip(DIMS, [[1.5], r_prime, [0.3], [10], [1], [0]], strict=True))
    error = np.arange(len(r_prime), dtype=float).reshape(1, -1, 1, 1, 1, 1)
    return xr.Dataset({"theta_error": (DIMS, error)}, axes)


@pytest.mark.parametrize("axis", ROUNDED_AXES.values(), ids=ROUNDED_AXES)
@pytest.mark.parametrize(
    ("asked", "places"),
    [
        ({"sel": {"r_prime": slice(0.1, 0.3)}}, [0, 1, 2]),
        ({"sel": {"r_prime": "0.3:"}}, [2, 3]),
        ({"sel": {"r_prime": [0.1 + 0.2, np.float32(0.1)]}}, [0, 2]),
        ({"sel": {"r_prime": np.linspace(0.1, 0.4, 4, dtype="f4")}}, [0, 1, 2, 3]),
        ({"where": "r_prime == 0.3"}, [2]),
        ({"where": "r_prime != 0.3"}, [0, 1, 3]),
        ({"where": "0.1 < r_prime <= 0.3"}, [1, 2]),
        ({"where": "r_prime - tau >= 0"}, [2, 3]),
        ({"where": "r_prime + tau == 0.6 or r_prime > 0.30001 and r_prime < inf"}, [2, 3]),
    ],
)
def test_axes_match_to_round_off_and_keep_their_labels(axis, asked, places):
    assert query(with_axis(axis), **asked).r_prime.tolist() == axis[places].tolist()


def test_values_that_really_differ_stay_apart():
    cube = with_axis([0.25, 0.3, 0.1 + 0.2, 0.300000001])
    assert query(cube, {"r_prime": 0.3}).r_prime.tolist() == [0.3]
    assert query(cube, {"r_prime": 0.1 + 0.2}).r_prime.tolist() == [0.1 + 0.2]
    assert query(cube, where="r_prime > 0.3").r_prime.tolist() == [0.300000001]
    assert query(cube, where="theta_error >= 1.00000000000001").theta_error.tolist() == [2, 3]
    with pytest.raises(RequestError, match="not on the axis"):
        query(cube, {"r_prime": 0.25000001})


def test_numpy_and_xarray_values_are_taken(cube, table):
    sel = {"i_bar": cube.i_bar.max(), "k_bar": slice(cube.k_bar[1], None), "s": [cube.s[0]]}
    names = np.array(["theta_error", "status"])
    found = query(cube, sel, None, names, offset=cube.n_bar.max(), limit=np.array([5]))
    expected = table.query("i_bar == 40 and k_bar >= 2 and s == 1.5")[[*DIMS, *names]]
    assert_rows(found, expected[1:6])
    row = table.iloc[7][list(DIMS)]
    assert_rows(query(cube, row, variables="status"), table[7:8][[*DIMS, "status"]])
