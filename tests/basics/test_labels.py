import numpy as np
import pytest

from flatheat.basics.labels import below, near_decimals, same

SINGLE = float(np.float32(0.3))


@pytest.mark.parametrize(
    ("a", "b"), [(0.3, 0.1 + 0.2), (0.3, SINGLE), (0.1 + 0.2, SINGLE), (0, 0), (np.inf, np.inf)]
)
def test_round_off_does_not_order_two_values(a, b):
    assert same(a, b) and same(b, a) and not below(a, b) and not below(b, a)


@pytest.mark.parametrize(
    ("a", "b"),
    [(0.3, 0.3000000000001), (0.25, 0.25000001), (1e-300, 2e-300), (1999, 2000), (1e300, np.inf)],
)
def test_a_difference_that_was_typed_does(a, b):
    assert below(a, b) and not below(b, a) and not same(a, b)


def test_nan_matches_nothing():
    assert not same(np.nan, [0.3, np.nan]).any()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_numpys_grids_are_recognised(dtype):
    decimals = np.arange(1, 100) / 100
    for grid in (np.linspace(0.01, 0.99, 99, dtype=dtype), np.arange(1, 100, dtype=dtype) * 0.01):
        assert same(grid, decimals).all()
        wrong = {a: b for a, b in zip(grid.tolist(), decimals.tolist(), strict=True) if a != b}
        assert wrong and near_decimals(grid) == wrong


def test_other_values_are_not_short_decimals():
    assert near_decimals([0.3, 1 / 3, 1 + 2**-10, *np.geomspace(0.1, 0.7, 50)]) == {}
