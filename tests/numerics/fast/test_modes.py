import math

import pytest
from cells import one_cell

from flatheat.numerics import fourier
from flatheat.numerics.blocks import Block
from flatheat.numerics.fast.modes import state_modes


def test_a_mode_far_below_the_range_counts_if_the_terms_lift_it_back():
    state = fourier([0, 0, 0, 0, 1])  # at τ = 19 it is 1e-1303
    early, late = (one_cell(state, (1.08, 0.001, tau, 200, 0, 4))["u_max"] for tau in (17, 19))
    assert early > 1e-70
    assert late == pytest.approx(early * math.exp(-2 * (4 * math.pi) ** 2), rel=1e-6, abs=0)


def test_or_if_the_exact_solution_does():
    state = fourier([0, 0, 0, 1])
    assert state_modes(state, Block(1.5, 0.003, 40, (1,), (1,), (1,))).numbers == (3,)
    assert state_modes(state, Block(1.6, 0.2, 40, (1,), (1,), (1,))).numbers == ()
