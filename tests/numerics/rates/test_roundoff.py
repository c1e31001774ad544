import numpy as np
from error_data import BLOCK, closed_form

from flatheat.numerics import step
from flatheat.numerics.rates import judge


def with_round_off(noise):
    values = closed_form(BLOCK)
    noise = np.broadcast_to(np.reshape(noise, (-1, 1, 1)), BLOCK.shape)
    return values | {"float_error": noise, "float_total_error": values["theta_error"] + noise}


def test_the_floor_and_the_first_order_that_reaches_it():
    values = with_round_off(1e-2)
    judgement = judge(step(), BLOCK, values)
    first = BLOCK.i_bar[np.argmax(values["delta_1"] < 1e-2)]
    limit = judgement.float64
    assert 1e-2 < limit.best_error < 1.001e-2
    assert limit.best_at[0] == limit.takes_over_at == first
    c = judgement.theorem_4
    i = np.array(BLOCK.i_bar)
    lowest = c.C * (np.exp(-c.C1 * i * np.log(i)) + np.exp(-c.C2 * 38) + np.exp(-c.C3 * 49))
    assert limit.above_envelope > 0
    assert limit.leaves_envelope_at == i[lowest < 1e-2][0] > first
    assert limit.no_correct_digit == 0
    assert judgement.theorem_4.violations == 0, "round-off is no fault of the theorem"


def test_large_and_overflowed_round_off_leave_no_correct_digit():
    limit = judge(step(), BLOCK, with_round_off([1e-15] * 12 + [0.09, 0.2, np.inf])).float64
    assert limit.no_correct_digit == 2 * len(BLOCK.k_bar) * len(BLOCK.n_bar)
    assert limit.no_correct_digit_from == BLOCK.i_bar[-2]


def test_without_round_off_nothing_leaves_the_envelope():
    limit = judge(step(), BLOCK, with_round_off(0.0)).float64
    assert (limit.takes_over_at, limit.above_envelope, limit.leaves_envelope_at) == (None, 0, None)
