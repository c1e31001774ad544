"""Theorem B: one envelope for every θ₀ and all orders."""

import numpy as np
import pytest
from error_data import BLOCK, computed
from scipy.special import xlogy

from flatheat.numerics import step
from flatheat.numerics.blocks import WORST_CASE, Block
from flatheat.numerics.bounds import constants
from flatheat.numerics.bounds.rate_choice import proved_constants

PAPER = 1.6, 0.2, 0.3


def log10_envelope(c, i_bar, k_bar, n_bar):
    i, k, n = np.ix_(i_bar, k_bar, n_bar)
    log = np.logaddexp(np.logaddexp(-c.C1 * xlogy(i, i), -c.C2 * k), -c.C3 * n * n)
    return c.log10_C + log / np.log(10)


def decades_spare(found, block, values):
    orders = block.i_bar, block.k_bar, block.n_bar
    return [
        np.min(log10_envelope(c, *orders) - np.log10(values[name]))
        for c, name in zip(found, WORST_CASE, strict=True)
    ]


@pytest.mark.parametrize("rates", [None, (0.01, 0.01, 0.01), (0.14, 0.405, 2.96)])
def test_c_is_within_two_decades_of_the_least_that_the_errors_allow(rates):
    for spare in decades_spare(proved_constants(*PAPER, rates), BLOCK, computed()):
        assert 0 < spare < 2


@pytest.mark.parametrize("group", [PAPER, (1.4, 2.0, 2.1), (1.7, 0.3, 1.0)])
def test_the_envelope_holds_from_order_zero_to_far_past_those_it_was_chosen_for(group):
    block = Block(*group, (0, 1, 30, 130), (0, 1, 150), (0, 1, 5))
    assert min(decades_spare(proved_constants(*group), block, computed(block, step()))) > 0


def test_the_closed_form_covers_the_orders_past_the_table(monkeypatch):
    """With a table of 8 orders, the peak near ī = 45 is Lemma 11's alone."""
    rates = 0.13, 0.3, 2.0
    tabulated = proved_constants(*PAPER, rates)
    monkeypatch.setattr(constants, "TABULATED", 8)
    monkeypatch.setattr(constants, "_step_bounds", constants._step_bounds.__wrapped__)
    closed = proved_constants(*PAPER, rates)
    assert min(decades_spare(closed, BLOCK, computed())) > 0
    assert closed[0].log10_C > tabulated[0].log10_C


def test_the_default_rates_give_the_lowest_envelope():
    def mean(c):
        return log10_envelope(c, *[np.arange(101)] * 3).mean()

    best = proved_constants(*PAPER)[0]
    for c1, c2 in (0.9, 1), (1.15, 1), (1, 0.9), (0.5, 0.5):
        other = proved_constants(*PAPER, (c1 * best.C1, c2 * best.C2, best.C3))[0]
        assert mean(best) < mean(other)


def test_c_may_be_far_beyond_float64_and_grows_toward_the_limit_of_c1():
    sizes = [proved_constants(*PAPER, (c1, 0.2, 1.0))[0].log10_C for c1 in (0.2, 0.3, 0.39)]
    assert 5 < sizes[0] < 300 < sizes[1] < sizes[2] < np.inf
    with pytest.raises(ValueError, match="does not cover"):
        proved_constants(*PAPER, (0.4, 0.2, 1.0))
