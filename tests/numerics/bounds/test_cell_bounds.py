"""Theorem A: the bounds lie above the errors, and not far above."""

from dataclasses import replace

import numpy as np
import pytest
from error_data import BLOCK, computed
from flint import ctx

from flatheat.numerics import fourier, piecewise, ramp, step
from flatheat.numerics.blocks import BOUNDS, Block
from flatheat.numerics.bounds import cell_bounds
from flatheat.numerics.bounds.cell_bounds import block_bounds
from flatheat.numerics.engine import compute_block
from flatheat.numerics.reference import Truth

ORDERS = (0, 3, 12, 45), (0, 4, 25), (0, 2, 7)
JAGGED = piecewise([0, 0.4, 0.4, 1], [1, 2, -1, 0.5])


def ratios(values, bounds):
    return {
        bound: (bounds[bound] / values[error].clip(1e-300))[values[error] < np.inf]
        for error, bound in BOUNDS.items()
        if bound in bounds
    }


def test_the_bounds_are_tight_at_the_papers_example():
    for name, ratio in ratios(computed(), block_bounds(step(), BLOCK, True)).items():
        assert ratio.min() > 0.99
        assert np.median(ratio) < (10 if "theta" in name else 30)
        assert np.quantile(ratio, 0.9) < 100


@pytest.mark.parametrize(
    ("state", "group"),
    [
        (step(), (1.9, 0.2, 0.3)),
        (ramp(), (1.2, 2.0, 3.0)),
        (step(), (1.6, 10.0, 0.3)),
        (JAGGED, (1.7, 0.3, 0.02)),
        (fourier([0] * 9 + [1]), (1.6, 0.5, 0.1)),
        (fourier([1e200, -3e199]), (1.5, 0.05, 0.1)),
    ],
)
def test_the_bounds_hold_and_stay_close_far_from_it(state, group):
    values = compute_block(state, Block(*group, *ORDERS), bounds=True).values
    for ratio in ratios(values, values).values():
        assert ratio.min() > 0.99 and np.median(ratio) < 100


@pytest.mark.parametrize("seed", range(4))
def test_the_bounds_lie_above_mpmath(seed):
    random = np.random.default_rng(seed)
    group = random.uniform([1.35, 0.3, 0.05], [1.6, 1, 0.5]).round(2).tolist()
    orders = random.integers([25, 12, 4]).tolist()
    found = block_bounds(JAGGED, Block(*group, *((order,) for order in orders)), False)
    for sigma in 0, *random.random(4):
        *theta, flux = map(abs, Truth(JAGGED, *group, *orders).error(sigma, [0, 0.6, 1], 4))
        assert max(theta) <= found["theta_bound"].item() and flux <= found["control_bound"].item()


@pytest.mark.parametrize("s", [1 + 1e-9, 1.02, 1.6, 2 - 1e-12])
@pytest.mark.parametrize(
    ("r_prime", "tau"), [(1e-300, 1e-300), (1e-3, 30), (30, 1e-3), (0.2, 1e-9), (1e300, 1e300)]
)
def test_a_bound_is_never_nan_or_zero_at_the_edges(s, r_prime, tau):
    block = Block(s, r_prime, tau, (0, 9), (0, 7), (0, 3))
    for bound in block_bounds(fourier([0, 1e-300, 1]), block, True).values():
        assert (bound >= 1e-300).all()


def test_only_the_zero_state_has_the_bound_zero():
    block = Block(1.05, 0.2, 0.3, *ORDERS)
    for zero in fourier([0, 0]), piecewise([0, 1], [0, 0]):
        assert not any(bound.any() for bound in block_bounds(zero, block, False).values())
    assert (block_bounds(step(), block, False)["theta_bound"] == np.inf).all()
    gone = block_bounds(step(), Block(1.6, 0.2, 1e3, *ORDERS), False)
    assert all((bound == 1e-300).all() for bound in gone.values())


def test_a_bound_is_given_where_the_error_is_unresolved():
    result = compute_block(step(), Block(1.6, 0.2, 1e-6, (20,), (2,), (3,)), bounds=True)
    assert np.isnan(result.values["theta_error"]).all()
    assert 1 < result.values["theta_bound"].item() < 1e6


def test_modes_past_those_that_are_listed_still_count(monkeypatch):
    state, block = fourier([0] * 40 + [1]), Block(1.6, 0.2, 1e-3, (9,), (9,), (0,))
    monkeypatch.setattr(cell_bounds, "MAX_MODES", 8)
    monkeypatch.setattr(cell_bounds, "_amplitudes", cell_bounds._amplitudes.__wrapped__)
    at_tau = 2**0.5 * np.exp(-1600 * np.pi**2 * 1e-3)
    assert block_bounds(state, block, False)["theta_bound"].item() >= at_tau


def test_the_worst_case_counts_them_too(monkeypatch):
    monkeypatch.setattr(cell_bounds, "MAX_MODES", 8)
    at_tau = np.linalg.norm(2**0.5 * np.exp(-((np.pi * np.arange(1, 900)) ** 2) * 1e-5))
    assert cell_bounds.worst_bounds(Block(1.6, 30.0, 1e-5, (9,), (0,), (0,)))[0].item() >= at_tau


def test_a_bound_depends_on_neither_its_block_nor_arbs_precision():
    block = Block(1.7, 0.25, 0.3, (5, 40, 400), (3, 30, 500), (1, 4, 1000))
    among = block_bounds(ramp(), block, True)
    with ctx.workprec(10):
        alone = block_bounds(ramp(), replace(block, i_bar=(40,), k_bar=(30,), n_bar=(4,)), True)
    for name, bound in alone.items():
        assert among[name][1, 1, 1] == pytest.approx(bound.item(), rel=1e-3, abs=0)


@pytest.mark.parametrize(("n", "tau"), [(1026, 2e-5), (5000, 1e-6)])
def test_a_high_mode_is_not_lost(n, tau):
    found = block_bounds(fourier([0] * n + [1]), Block(1.6, 0.2, tau, (4,), (0,), (0,)), False)
    assert found["theta_bound"].item() >= 2**0.5 * np.exp(-((n * np.pi) ** 2) * tau) > 0
