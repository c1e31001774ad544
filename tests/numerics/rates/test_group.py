"""The checker on the engine's own values: it must never call the true theorem false."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from error_data import BLOCK, closed_form, computed

from flatheat.numerics import fourier, piecewise, ramp, step
from flatheat.numerics.blocks import Block
from flatheat.numerics.engine import compute_block
from flatheat.numerics.rates import Verdict, judge, shapes


def judged(state, block):
    return judge(state, block, computed(block, state, worst_case=False))


@pytest.mark.parametrize(("s", "r_prime"), [(1.5, 0.2), (1.6, 0.2), (1.7, 0.25)])
def test_the_rate_in_i_is_the_proved_one(s, r_prime):
    c1 = judged(step(), Block(s, r_prime, 0.3, tuple(range(100, 291, 38)), (0,), (0,))).c1
    assert c1.fitted == pytest.approx(2 - s, rel=0.05)
    assert abs(c1.fitted - (2 - s)) < 2 * c1.uncertainty < 0.05 * (2 - s)
    assert c1.verdict is Verdict.CONSISTENT


@pytest.mark.parametrize("s", [1.5, 1.6, 1.7, 1.8, 1.9])
@pytest.mark.parametrize("r_prime", [0.15, 0.2, 0.25])
def test_no_group_of_the_papers_grid_is_violated(s, r_prime):
    orders = tuple(range(6, 49, 6)), tuple(range(5, 36, 6)), (0, 1, 3, 5, 7)
    judgement = judged(step(), Block(s, r_prime, 0.3, *orders))
    assert judgement.verdict in (Verdict.CONSISTENT, Verdict.PRE_ASYMPTOTIC)
    assert judgement.theorem_4.held_out > 0
    if (s, r_prime) == (1.9, 0.15):
        assert judgement.c1.verdict is Verdict.PRE_ASYMPTOTIC
        assert judgement.c1.suggested_range[1] > 1e5


@pytest.mark.parametrize(
    ("state", "group"),
    [
        pytest.param(step(), (1.6, 0.2, 0.3), id="the paper's example"),
        pytest.param(ramp(), (1.6, 0.9, 1), id="a deep trough in k"),
        pytest.param(step(), (1.6, 0.08, 0.1), id="many modes"),
        pytest.param(fourier([0, 0, 0, 0, 0, 3]), (1.6, 0.2, 1), id="a late hump in k"),
    ],
)
def test_no_part_of_a_true_sweep_is_violated(state, group):
    orders = BLOCK.i_bar, BLOCK.k_bar, BLOCK.n_bar
    values = computed(Block(*group, *orders), state, worst_case=False)
    random = np.random.default_rng(0)
    for _ in range(25):
        kept = [np.unique(random.integers(len(x), size=random.integers(1, 20))) for x in orders]
        part = Block(*group, *(tuple(np.array(x)[j]) for x, j in zip(orders, kept, strict=True)))
        cut = {name: v[np.ix_(*kept[: v.ndim])] for name, v in values.items()}
        assert judge(state, part, cut).verdict is not Verdict.VIOLATED, part


def test_the_worst_case_has_the_proved_rate_where_its_term_stands_clear():
    worst = judge(step(), BLOCK, computed()).worst_case
    assert worst.c1.verdict is Verdict.CONSISTENT
    assert worst.c1.fitted == pytest.approx(0.4, rel=0.1)
    assert worst.c3.verdict is Verdict.PRE_ASYMPTOTIC
    assert "Sweep ī and k̄ higher" in worst.c3.reason


def test_a_plateau_before_the_hump_is_no_floor_of_the_other_terms():
    block = Block(1.7, 0.09, 0.7, (0, 1, 2), (0, 3, 8, 12, 18), (0, 2, 4, 6, 8))
    values = computed(block, ramp())
    assert np.ptp(np.log(values["worst_theta_error"][-1, :, -1])) < 0.05
    assert judge(ramp(), block, values).verdict is Verdict.PRE_ASYMPTOTIC


def test_the_worst_case_envelope_allows_for_modes_that_its_fit_has_not_seen():
    block = Block(1.6, 0.25, 0.3, (28, 48), (11, 20, 29, 38), (1, 3))
    envelope = judge(step(), block, computed(block)).worst_case.theorem_4
    assert envelope.held_out > envelope.violations == 0


def test_errors_that_all_underflow_confirm_nothing():
    judgement = judged(step(), Block(1.9, 1.5, 100, BLOCK.i_bar, BLOCK.k_bar, BLOCK.n_bar))
    parts = *judgement.rates, judgement.theorem_4
    assert {part.verdict for part in parts} == {Verdict.PRE_ASYMPTOTIC}


AIMED = (2, 10, 20, 30, 40, 50), (0, 5, 10, 15, 20, 25), (0, 1, 2, 3, 4, 5)
TENT = piecewise([0, 0.5, 1], [0, 1, 0])


def zigzag(teeth):
    return piecewise(np.arange(2 * teeth + 1) / (2 * teeth), [1, -1] * teeth + [1])


@pytest.mark.parametrize(
    ("state", "group"),
    [
        pytest.param(TENT, (1.6, 1.4, 2), id="a tent, whose odd modes are exactly zero"),
        pytest.param(zigzag(2), (1.8, 0.9, 1), id="no mode below the fourth"),
        pytest.param(zigzag(16), (1.6, 0.005, 0.01), id="no mode below the 32nd"),
        pytest.param(fourier([0] * 6 + [1]), (1.6, 1.8, 2.15), id="lower orders underflow"),
    ],
)
def test_zero_and_underflowed_modes_violate_nothing(state, group):
    values = computed(Block(*group, *AIMED), state, worst_case=False)
    for kept in product([slice(None), slice(1, None), slice(-1)], repeat=3):
        part = Block(*group, *(axis[j] for axis, j in zip(AIMED, kept, strict=True)))
        judgement = judge(state, part, {name: v[kept[: v.ndim]] for name, v in values.items()})
        assert judgement.verdict is not Verdict.VIOLATED, part
        assert judgement.c1.verdict is not Verdict.EXACT


def test_zeros_that_are_too_many_to_decide_violate_nothing(monkeypatch):
    monkeypatch.setattr(shapes, "_DECIDED_NODES", 0)
    monkeypatch.setattr(shapes, "_broken_line_readings", shapes._broken_line_readings.__wrapped__)
    block = Block(1.6, 1.4, 2, *AIMED)
    assert len(shapes.coefficient_readings(TENT, block)) == 2
    assert judge(TENT, block, computed(block, TENT, False)).verdict is not Verdict.VIOLATED


FAR_END = piecewise([0, 0.9, 1], [0, 0, 1])
SHORT_TAU = Block(1.95, 0.0025, 0.005, (20,), (*range(1, 11), 14, 18, 22, 26, 30), (3,))


@pytest.mark.parametrize("top", [5, 7, 10])
def test_modes_that_cancel_leave_a_short_sweep_undecided(top):
    values = computed(SHORT_TAU, FAR_END, worst_case=False)
    part = replace(SHORT_TAU, k_bar=SHORT_TAU.k_bar[:top])
    judgement = judge(
        FAR_END, part, {n: v[:, :top] if v.ndim > 1 else v for n, v in values.items()}
    )
    assert judgement.c2.fitted < judgement.c2.proved / 2
    assert judgement.verdict is judgement.c2.verdict is Verdict.PRE_ASYMPTOTIC


def test_a_floor_is_still_caught_once_the_modes_cancel_less():
    block = replace(SHORT_TAU, k_bar=tuple(range(10, 91, 10)))
    values = closed_form(block)
    values["delta_2"] = np.maximum(0.5 ** np.array([block.k_bar]), 1e-12)
    assert judge(FAR_END, block, values).c2.verdict is Verdict.VIOLATED


@pytest.mark.parametrize(("mode", "tau"), [(1026, 2e-5), (5000, 1e-6), (100_000, 0.3)])
def test_a_high_mode_is_never_taken_for_no_mode(mode, tau):
    block = replace(BLOCK, r_prime=tau / 2, tau=tau)
    zeros = {name: np.zeros(v.shape) for name, v in closed_form(BLOCK).items()}
    judgement = judge(fourier([0] * mode + [1]), block, zeros)
    assert {part.verdict for part in judgement.rates} == {Verdict.PRE_ASYMPTOTIC}


@pytest.mark.parametrize(
    ("s", "r_prime", "tau"),
    [
        (1 + 1e-12, 5e-324, 1e-300),
        (1.5, 1e-300, 1e300),
        (2 - 1e-12, 1e300, 1.7e308),
        (1.5, 1e308, 5e-324),
    ],
)
def test_every_admitted_time_is_judged(s, r_prime, tau):
    block = replace(BLOCK, s=s, r_prime=r_prime, tau=tau)
    for value in np.nan, 0.0, np.inf:
        values = {name: np.full(v.shape, value) for name, v in closed_form(BLOCK).items()}
        assert judge(step(), block, values).verdict in ("pre-asymptotic", "outside-theorem")


def test_stored_zeros_do_not_make_the_rate_in_i_exact():
    block = replace(BLOCK, s=1.1, r_prime=0.03, tau=0.1)
    values = closed_form(block) | {"delta_1": np.zeros(block.shape[0])}
    assert judge(step(), block, values).c1.verdict is Verdict.PRE_ASYMPTOTIC


def test_an_envelope_states_the_orders_that_it_covers():
    judgement = judge(step(), BLOCK, computed())
    for envelope in judgement.theorem_4, judgement.corollary_3, judgement.worst_case.theorem_4:
        assert envelope.covers == ((4, 60), (2, 38), (0, 7))
        assert "cover only ī = 4…60, k̄ = 2…38, n̄ = 0…7" in envelope.reason


def test_a_sweep_that_goes_far_enough_is_told_to_add_points():
    block = replace(BLOCK, i_bar=(40, 80, 160))
    c1 = judge(step(), block, closed_form(block)).c1
    assert "Sweep more values of ī" in c1.reason
    assert c1.suggested_range[1] == 160


def test_one_cell_gets_no_constants_but_its_inequalities_are_checked():
    block = Block(1.6, 0.2, 0.3, (40,), (30,), (5,))
    values = closed_form(block)
    envelope = judge(step(), block, values).theorem_4
    assert (envelope.verdict, envelope.C) == (Verdict.PRE_ASYMPTOTIC, None)
    wrong = values | {"theta_error": 2 * values["theta_error"]}
    assert judge(step(), block, wrong).verdict is Verdict.VIOLATED


def test_the_caller_can_put_a_block_outside_the_theorem():
    judgement = judge(step(), BLOCK, closed_form(BLOCK, True), in_theorem=False)
    assert judgement.verdict is judgement.worst_case.c1.verdict is Verdict.OUTSIDE_THEOREM


def test_constants_fitted_on_one_i_that_fail_at_another_violate_nothing():
    state, block = fourier([0, 1]), Block(1.571, 0.093, 1.9, (8, 42), (23, 43), (1, 12))
    judgement = judge(state, block, compute_block(state, block).values)
    assert judgement.theorem_4.above_own_term > 0
    assert judgement.verdict is Verdict.PRE_ASYMPTOTIC
    assert "sweep at least 5 values of ī" in judgement.theorem_4.reason
