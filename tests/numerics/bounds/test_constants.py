"""Theorem B: one envelope for every θ₀ and all orders."""

import numpy as np
import pytest
from error_data import BLOCK, computed
from scipy.special import gammaln, logsumexp, xlogy

from flatheat.numerics import fourier, ramp, step
from flatheat.numerics.blocks import WORST_CASE, Block
from flatheat.numerics.bounds import constants
from flatheat.numerics.bounds.outward import ZERO, Interval, Upper
from flatheat.numerics.bounds.rate_choice import Constants, proved_constants

pytestmark = pytest.mark.filterwarnings("ignore:divide by zero encountered in log")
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


# The step's part of the first term hides all else in C. These tests take it out, or replace it.


@pytest.fixture
def step_gives(monkeypatch):
    """Set the bounds that come from the contour: of tails, heads, wholes and high orders."""

    def plant(tail=0.0, head=0.0, whole=0.0, beyond=0.0):
        table = np.ones((3, constants.TABULATED))
        parts = map(Upper.of, (tail * table, head * table, whole * np.ones(3)))
        bounds = constants._StepBounds(*parts, None)
        monkeypatch.setattr(constants, "_step_bounds", lambda *group: bounds)
        monkeypatch.setattr(constants, "_past_table", lambda s, r, c1: (ZERO + beyond)[None])

    return plant


def log_norm(log_sizes, tau):
    """Over the modes 1, 2, … on the last axis."""
    rates = (np.pi * np.arange(1, log_sizes.shape[-1] + 1)) ** 2
    return logsumexp(2 * (log_sizes - rates * tau) + np.log(2), axis=-1) / 2


RATES = (np.pi * np.arange(1, 1500)) ** 2


@pytest.mark.parametrize(("tau", "c1"), [(0.05, 0.2), (1e-3, 0.1)])
def test_part_1_covers_the_remainders_of_the_cosines(step_gives, tau, c1):
    """With the shorter τ they peak past the table."""
    step_gives()
    i = np.arange(1, 900)[:, None]
    sizes = log_norm(i * np.log(RATES) - gammaln(2 * i + 1), tau) + c1 * xlogy(i - 1, i - 1)[:, 0]
    assert (sizes.argmax() > 256) == (tau < 0.01)
    assert sizes.max() <= constants.constant_in_i(1.6, tau / 2, tau, np.array([c1])).log[0, 0]


def test_the_high_orders_count_in_parts_1_and_2(step_gives):
    step_gives(beyond=1e30)
    group, rate = (1.6, 20.0, 30.0), np.array([0.1])
    theorem, corollary = constants.constant_in_i(*group, rate).as_floats()[:, 0]
    assert theorem >= 1e30 and corollary >= 20 * 1e30
    least = np.log(1e30 * 2**0.5) - np.pi**2 * (30 - 20 * np.exp(0.1)) - 0.1
    assert constants.constant_in_k(*group, rate).log[0, 0] >= least


@pytest.mark.parametrize("head", [0.0, 1e9])
def test_part_2_covers_the_taylor_terms_as_c2_nears_its_limit(step_gives, head):
    step_gives(head=head)
    r_prime, tau, c2 = 2.0, 3.0, 0.405
    cuts = np.arange(1, 600)[:, None]
    z = RATES * r_prime * (1 if head else 0.5)  # on the contour, and at σ = ½ without it
    sizes = log_norm(cuts * np.log(z) - gammaln(cuts + 1), tau) + c2 * (cuts[:, 0] - 1)
    found = constants.constant_in_k(1.6, r_prime, tau, np.array([c2])).log[0, 0]
    assert sizes.max() + np.log(head or 1) <= found


def test_part_3_counts_in_c(step_gives):
    step_gives(whole=1e40)
    least = np.log10(1e40 * 2**0.5 * np.exp(-(np.pi**2) * 0.3))
    assert least <= constants.log10_constant(*PAPER, 0.1, 0.1)[0] < least + 0.01


@pytest.mark.parametrize(("base", "rate", "first"), [(1.2, 0.1, 255), (0.3, 0.2, 40), (2, 0.5, 3)])
def test_lemma_11a_is_close_wherever_the_largest_term_lies(base, rate, first):
    i = np.arange(first, 10**6)
    true = logsumexp(np.log(2 * i) + base * i - rate * i * np.log(i))
    found = constants.weighted_sum(Interval.exactly(base), Interval.exactly(rate), first).log
    assert true <= found < true + 9


def test_the_hump_near_order_100000_costs_no_more_than_it_must():
    assert proved_constants(1.9, 0.15, 0.3)[0].log10_C < 4600


@pytest.mark.parametrize("state", [step(), ramp(), fourier([3, 0, -4])])
def test_the_least_c_is_the_largest_error_over_the_envelope_rounded_down(state):
    orders, rates = ((0, 1, 30), (0, 9), (0, 40)), (0.1, 0.3, 2.0)
    lower = 10 ** np.random.default_rng(0).uniform(-9, 0, (3, 2, 2))
    lower[2, 1] = 0
    true = np.max(np.log10(lower / state.l2) - log10_envelope(Constants(0, *rates), *orders))
    assert true - 1e-9 < constants.least_log10_constant(state, lower, *orders, rates) < true
    assert constants.least_log10_constant(state, 0 * lower, *orders, rates) == -np.inf
