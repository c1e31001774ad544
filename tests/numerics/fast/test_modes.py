import math

import pytest
from cells import block_of, one_cell

from flatheat.numerics import fourier, piecewise, step
from flatheat.numerics.blocks import Block
from flatheat.numerics.engine import compute_block
from flatheat.numerics.fast.block import fast_block
from flatheat.numerics.fast.modes import state_modes
from flatheat.numerics.reference import Truth

HOT_END = piecewise([0, 0.9, 1], [0, 0, 1])
FAR_WAVE = piecewise([0, 0.6, 0.7, 0.8, 0.9, 1], [0, 0, 1, -1, 0, 0])


def test_a_mode_far_below_the_range_counts_if_the_terms_lift_it_back():
    state = fourier([0, 0, 0, 0, 1])  # at τ = 19 it is 1e-1303
    early, late = (one_cell(state, (1.08, 0.001, tau, 200, 0, 4))["u_max"] for tau in (17, 19))
    assert early > 1e-70
    assert late == pytest.approx(early * math.exp(-2 * (4 * math.pi) ** 2), rel=1e-6, abs=0)


def test_or_if_the_exact_solution_does():
    state = fourier([0, 0, 0, 1])
    assert state_modes(state, Block(1.5, 0.003, 40, (1,), (1,), (1,))).numbers == (3,)
    assert state_modes(state, Block(1.6, 0.2, 40, (1,), (1,), (1,))).numbers == ()


@pytest.mark.parametrize(
    ("state", "cell", "term", "right"),
    [
        (HOT_END, (1.49, 0.2, 0.0024, 10, 20, 0), 2, 9.781e15),
        (HOT_END, (1.82, 0.00014, 0.0021, 10, 20, 1), 2, 3.717e-17),
        (FAR_WAVE, (1.69, 0.0013, 0.0017, 1, 1, 0), 3, 1.2044e-21),
        (step(), (1.71, 6.4e-5, 0.00077, 1, 3, 1), 2, 1.7733e-31),
    ],
)
def test_more_modes_are_carried_where_they_cancel_before_the_heat_arrives(state, cell, term, right):
    built = fast_block(state, block_of(cell), worst_case=False)
    sigma, x = built.worst_points[f"delta_{term}"]
    truth = abs(Truth(state, *cell).delta(term, sigma, [x], digits=5)[0])
    assert built.values[f"delta_{term}"].item() == pytest.approx(right, rel=1e-3, abs=0)
    assert float(truth) == pytest.approx(right, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    "cell",
    [
        (1.62, 5.3e-5, 4.3e-4, 0, 0, 1),  # Δ₂ is 2e-61.
        (1.99, 1.8e-4, 3.6e-4, 10, 1, 4),
        (1.6, 2e-6, 6e-6, 0, 0, 1),  # The budget has no room for more modes.
    ],
)
def test_what_the_last_mode_leaves_uncancelled_is_not_taken_for_the_value(cell):
    values = one_cell(step(), cell)
    assert math.isnan(values["delta_2"])
    assert values["status"] == 3
    assert not math.isnan(values["u_max"])


def test_a_tail_that_has_not_begun_to_fall_draws_no_warning():
    state = fourier([0] * 2800 + [1])
    values = one_cell(state, (1.563, 0.22, 2e-7, 2, 6, 2))
    amplitude = math.sqrt(2) * math.exp(-((2800 * math.pi) ** 2) * 2e-7)
    assert values["theta_error"] == pytest.approx(amplitude, rel=1e-3)
    assert compute_block(state, Block(1.563, 0.22, 2e-7, (0, 2), (6, 7), (2, 5))).reasons == ()
