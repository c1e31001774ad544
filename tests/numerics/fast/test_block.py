from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cells import block_of, one_cell, table

from flatheat.numerics import Control, ExactControl, fourier, piecewise, ramp, step
from flatheat.numerics.blocks import Block
from flatheat.numerics.engine import compute_block
from flatheat.numerics.fast import block as fast
from flatheat.numerics.fast import solver

NEEDS_EXACT = {"theta_error", "applied_error", "control_error", "delta_1", "float_total_error"}
NEEDS_EXACT |= {"exact_u_l2", "exact_u_max"}


def assert_same(first, second, rtol):
    for name, values in first.values.items():
        np.testing.assert_allclose(values, second.values[name], rtol=rtol, err_msg=name)


def test_the_burst_shows_in_the_norms_and_in_the_errors():
    values = one_cell(step(), (1.9, 0.15, 0.3, 2, 10, 3))
    (row,) = (r for r in table("control_norms.csv") if (r["s"], r["r_prime"]) == ("1.9", "0.15"))
    assert values["exact_u_l2"] == pytest.approx(float(row["exact_u_l2"]), rel=1e-6)
    assert values["control_error"] == pytest.approx(float(row["exact_u_max"]), rel=1e-3)


def test_a_cell_does_not_depend_on_its_block_even_in_its_round_off():
    block = Block(1.55, 0.2, 0.25, (0, 9, 70), (1, 30), (0, 1, 2, 6))
    whole = compute_block(ramp(), block)
    for at in (0, 0, 0), (1, 1, 2), (2, 1, 3), (1, 0, 1):
        orders = (
            axis[j] for axis, j in zip((block.i_bar, block.k_bar, block.n_bar), at, strict=True)
        )
        alone = one_cell(ramp(), (1.55, 0.2, 0.25, *orders))
        for name, values in whole.values.items():
            assert values[at[: values.ndim]] == pytest.approx(alone[name], rel=2e-3, abs=0), name


def test_a_block_too_large_for_one_pass_gives_the_same_values(monkeypatch):
    block = Block(1.7, 0.25, 0.3, (1, 8, 20), (4,), (1, 3))
    whole = compute_block(step(), block)
    monkeypatch.setattr(fast, "_HELD_VALUES", 1)
    assert_same(compute_block(step(), block), whole, 2e-3)


def test_threads_do_not_disturb_each_others_precision():
    blocks = [Block(s, 0.25, 0.3, (5, 40), (9,), (3,)) for s in (1.5, 1.6, 1.7)]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda block: compute_block(step(), block), blocks))
    for block, result in zip(blocks, together, strict=True):
        assert_same(result, compute_block(step(), block), 0)


@pytest.mark.parametrize("seed", range(5))
def test_much_finer_grids_change_no_sup(seed, monkeypatch):
    random = np.random.default_rng(seed)
    state = piecewise([0, 0.13, 0.4, 0.4, 0.77, 1], random.normal(size=6).round(2))
    s, r_prime, tau = random.uniform(1.2, 1.9), *np.exp(random.uniform([-1.8, -3.9], 0))
    axes = (tuple(sorted({*random.integers(top, size=3).tolist()})) for top in (120, 60, 12))
    block = Block(round(s, 2), round(r_prime, 2), round(tau, 2), *axes)
    usual = compute_block(state, block)
    grid, intervals = solver.time_grid, solver.space_intervals

    def finer(*arguments):
        mesh = grid(*arguments)
        return mesh.bisected(np.ones(mesh.widths.size, dtype=bool), "a test")

    monkeypatch.setattr(solver, "time_grid", finer)
    monkeypatch.setattr(solver, "space_intervals", lambda *given: 3 * intervals(*given) + 2)
    assert (usual.status == 1).all()
    assert_same(usual, compute_block(state, block), 4e-3)


@pytest.mark.parametrize(("s", "r_prime"), [(1.1, 8.0), (1.6, 0.4)])
def test_sups_match_a_dense_evaluation_in_float64(s, r_prime):
    control = Control(ramp(), s, r_prime, 0.3, 4, 6, 1)
    sigma = np.union1d(np.linspace(0, 1, 10001), np.linspace(0.497, 0.503, 10001))
    t = 0.3 + r_prime * sigma
    values = one_cell(ramp(), (s, r_prime, 0.3, 4, 6, 1))
    assert values["u_max"] == pytest.approx(np.abs(control.u(t)).max(), rel=1e-3)
    assert values["u_l2"] == pytest.approx(np.sqrt(np.trapezoid(control.u(t) ** 2, t)), rel=1e-3)
    assert 0 < values["float_control_error"] < 1e-9 * values["u_max"]
    if s > 1.5:
        t, x = t[::20, None], np.linspace(0, 1, 6)
        error = ExactControl(ramp(), s, r_prime, 0.3).theta(t, x) - control.theta(t, x)
        assert values["theta_error"] == pytest.approx(np.abs(error).max(), rel=2e-3)


def test_past_the_budget_what_needs_no_exact_solution_is_kept():
    values = one_cell(step(), (1.99, 0.15, 0.3, 10, 10, 3))
    assert values.pop("status") == 3
    assert "budget" in values.pop("reasons")[0]
    assert {name for name, value in values.items() if np.isnan(value)} == NEEDS_EXACT


@pytest.mark.parametrize(
    ("s", "tau", "cause"), [(1.6, 1e-7, "live modes"), (1.001, 0.3, "too steep")]
)
def test_a_hopeless_block_says_why(s, tau, cause):
    values = one_cell(step(), (s, 0.2, tau, 4, 3, 1))
    assert values["status"] == 3
    assert cause in values["reasons"][0]


def test_when_float64_overflows_the_rest_stays_valid():
    values = one_cell(step(), (1.6, 1.0, 0.02, 40, 300, 200))
    assert values["status"] == 2
    assert values["float_error"] == values["theta_error"] == np.inf
    assert values["delta_3"] == 0
    assert values["delta_1"] == pytest.approx(
        one_cell(step(), (1.6, 1, 0.02, 40, 1, 1))["delta_1"], 2e-3
    )


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_values_keep_their_digits_at_any_size(factor):
    block = block_of((1.6, 0.2, 0.3, 30, 8, 1))
    usual, scaled = (compute_block(fourier([0, f, f]), block) for f in (1, factor))
    for name in usual.values.keys() - {"float_error", "float_control_error"}:
        np.testing.assert_allclose(scaled.values[name] / factor, usual.values[name], rtol=1e-6)


def test_terms_that_vanish_are_exactly_zero():
    assert one_cell(fourier([1, 2, 3]), (1.6, 0.2, 0.3, 9, 4, 2))["delta_3"] == 0
    uniform = one_cell(piecewise([0, 0.3, 1], [0.1, 0.1, 0.1]), (1.6, 0.2, 0.3, 0, 4, 0))
    assert uniform["delta_2"] == uniform["delta_3"] == uniform["u_max"] == 0
    assert uniform["final_residual"] == pytest.approx(0.1)  # no flux, so the heat stays
    nothing = compute_block(fourier([0]), block_of((1.6, 0.2, 0.3, 3, 3, 3)))
    assert nothing.status.item() == 1
    assert not any(values.any() for values in nothing.values.values())


def test_no_state_beats_the_worst_case():
    block = Block(1.65, 0.2, 0.1, (0, 6, 45), (2, 25), (0, 2, 5))
    worst = compute_block(step(), block, worst_case=True).values
    random = np.random.default_rng(3)
    for state in (
        step(),
        ramp(),
        fourier([1]),
        fourier([0, 0, 0, 1]),
        fourier(random.normal(size=9)),
    ):
        values = compute_block(state, block).values
        for name in "theta_error", "applied_error":
            assert (values[name] / state.l2 <= 1.001 * worst[f"worst_{name}"]).all()


def test_the_maximising_state_attains_the_worst_case():
    cell = 1.7, 0.3, 0.05, 8, 5, 1
    t, x = 0.05 + 0.3 * np.linspace(0, 1, 600), 1.0
    units = [fourier(np.eye(9)[n] / (np.sqrt(2) if n == 0 else 1)) for n in range(9)]
    errors = np.array(
        [ExactControl(e, *cell[:3]).theta(t, x) - Control(e, *cell).theta(t, x) for e in units]
    )
    weights = errors[:, (errors**2).sum(axis=0).argmax()]
    state = fourier(sum(w * unit.values for w, unit in zip(weights, units, strict=True)))
    values = one_cell(state, cell, worst_case=True)
    assert np.sort(np.abs(weights))[-2] > 0.2 * np.abs(weights).max()  # no single mode does it
    assert values["theta_error"] / state.l2 == pytest.approx(values["worst_theta_error"], rel=2e-3)
    assert values["applied_error"] / state.l2 == pytest.approx(
        values["worst_applied_error"], rel=0.01
    )


@pytest.mark.parametrize("orders", [(2, 2, 0), (0, 2, 40)])
def test_the_residual_of_a_high_mode_left_alone_is_its_free_decay(orders):
    values = one_cell(fourier([0] * 40 + [1]), (1.6, 0.03, 0.01, *orders))
    free = np.sqrt(2) * np.exp(-((40 * np.pi) ** 2) * 0.04)
    assert values["final_residual"] == pytest.approx(free, rel=1e-9, abs=0)


def test_the_worst_case_survives_modes_whose_flux_is_far_below_their_size():
    values = one_cell(step(), (1.4, 0.9, 0.055, 130, 400, 11), worst_case=True)
    assert values["reasons"] == ()
    assert (
        0 < values["applied_error"] <= values["worst_applied_error"] < values["worst_theta_error"]
    )


def test_a_peak_where_many_modes_interfere_is_found_between_the_rows():
    n = np.arange(14)
    amplitudes = [-0.2, 0.02, 1.5, 0.55, -0.5, -0.2, 0.55, 1.9, -0.3, -0.25, 1, -0.9, -0.3, 0.9]
    state = fourier(amplitudes * np.exp(0.013 * (np.pi * n) ** 2))
    control, x = Control(state, 1.6, 1.5, 0.013, 1, 1, 0), np.linspace(0, 1, 4001)
    error = np.abs(
        np.sqrt(2) * np.cos(np.pi * np.outer(x, n)) @ amplitudes - control.theta(0.013, x)
    )
    assert 0 < error.argmax() < 4000
    values = one_cell(state, (1.6, 1.5, 0.013, 1, 1, 0))
    assert values["theta_error"] == pytest.approx(error.max(), rel=2e-3)


def test_a_residual_far_below_the_range_is_zero_and_not_unresolved():
    values = one_cell(fourier([0] * 20 + [1000, 0, 1]), (1.73, 1.4, 0.19, 0, 1, 22))
    assert (values["final_residual"], values["status"]) == (0, 1)
