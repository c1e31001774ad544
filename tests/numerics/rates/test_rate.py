"""The verdicts on rates must be able to fail, and must not fail on the truth."""

from dataclasses import replace

import numpy as np
import pytest
from error_data import BLOCK, closed_form, computed, with_terms
from scipy.special import xlogy

from flatheat.numerics import fourier, piecewise, ramp, step
from flatheat.numerics.rates import Verdict, judge

I, K, N = (np.array(axis, dtype=float) for axis in (BLOCK.i_bar, BLOCK.k_bar, BLOCK.n_bar))  # noqa: E741


def planted(axis, change):
    """The judgement of the engine's values with one term changed."""
    terms = [computed()[f"delta_{j}"] for j in (1, 2, 3)]
    terms[axis] = np.broadcast_to(change(terms[axis]), terms[axis].shape)
    values = {name: v for name, v in computed().items() if not name.startswith("worst")}
    return judge(step(), BLOCK, with_terms(values, terms))


def verdicts(judgement):
    return [rate.verdict for rate in judgement.rates]


def test_known_rates_are_recovered_beside_the_proved_ones():
    block = replace(BLOCK, k_bar=tuple(range(60)))
    judgement = judge(step(), block, closed_form(block))
    proved = [0.4, np.log(1.5), 0.1 * np.pi**2]
    assert [rate.proved for rate in judgement.rates] == pytest.approx(proved)
    fitted = [0.4, np.log(1.5) + 0.1, 0.3 * np.pi**2]
    assert [rate.fitted for rate in judgement.rates] == pytest.approx(fitted, rel=0.01)
    assert verdicts(judgement) == [Verdict.CONSISTENT] * 3


@pytest.mark.parametrize(
    ("axis", "change"),
    [
        pytest.param(0, lambda _: np.exp(-0.1 * xlogy(I, I)), id="a quarter of C1"),
        pytest.param(0, lambda _: np.exp(-0.25 * xlogy(I, I)), id="fast, but too straight"),
        pytest.param(0, lambda _: np.exp(-I), id="geometric in i"),
        pytest.param(0, lambda _: I**-2, id="algebraic in i"),
        pytest.param(0, lambda term: term * np.exp(0.2 * xlogy(I, I)), id="half of C1"),
        pytest.param(0, lambda term: np.maximum(term, 1e-7), id="floor in i"),
        pytest.param(1, lambda _: np.exp(-0.1 * K), id="a quarter of C2"),
        pytest.param(1, lambda term: term * np.exp(0.5 * K), id="oscillating and slow"),
        pytest.param(1, lambda _: np.exp(-0.25 * K), id="most of C2, but steady"),
        pytest.param(1, lambda term: np.maximum(term, term.max(0)[-4]), id="a late floor in k"),
        pytest.param(1, lambda _: K**-2, id="algebraic in k"),
        pytest.param(1, lambda term: term + 1e-5, id="floor in k"),
        pytest.param(2, lambda _: np.exp(-0.4 * N**2), id="under half of C3"),
        pytest.param(2, lambda _: np.exp(-2 * N), id="geometric in n"),
        pytest.param(2, lambda term: term + 1e-12, id="floor in n"),
    ],
)
def test_a_planted_fault_is_violated_in_its_own_direction_only(axis, change):
    judgement = planted(axis, change)
    expected = [Verdict.CONSISTENT] * 3
    expected[axis] = Verdict.VIOLATED
    assert verdicts(judgement) == expected
    assert judgement.verdict is Verdict.VIOLATED


def test_noise_of_the_promised_size_changes_no_verdict():
    random = np.random.default_rng(0)
    for axis in [0, 1, 2] * 5:
        noisy = planted(axis, lambda term: term * random.uniform(0.99, 1.01, term.shape))
        assert verdicts(noisy) == [Verdict.CONSISTENT] * 3


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_too_few_points_are_never_consistent(size):
    orders = (20, 40, 60, 80)[:size], (10, 20, 30, 40)[:size], (0, 2, 4, 6)[:size]
    block = replace(BLOCK, **dict(zip(("i_bar", "k_bar", "n_bar"), orders, strict=True)))
    judgement = judge(step(), block, closed_form(block))
    for part in (*judgement.rates, judgement.theorem_4, judgement.corollary_3):
        assert part.verdict is Verdict.PRE_ASYMPTOTIC
        assert "weep" in part.reason


def test_the_suggested_range_settles_the_verdict():
    short = replace(BLOCK, s=1.7, r_prime=0.2, i_bar=tuple(range(2, 16, 2)), k_bar=(5,), n_bar=(1,))
    c1 = judge(step(), short, computed(short, worst_case=False)).c1
    assert c1.verdict is Verdict.PRE_ASYMPTOTIC
    longer = replace(short, i_bar=tuple(np.linspace(*c1.suggested_range, 8).astype(int).tolist()))
    assert judge(step(), longer, computed(longer, worst_case=False)).c1.verdict == "consistent"


@pytest.mark.parametrize("r_prime", [0.3, 0.4])
def test_outside_the_theorem_rates_are_given_and_not_judged(r_prime):
    block = replace(BLOCK, r_prime=r_prime)
    judgement = judge(step(), block, closed_form(block))
    assert verdicts(judgement) == [Verdict.OUTSIDE_THEOREM] * 3
    assert judgement.c1.fitted == pytest.approx(0.4)
    assert judgement.theorem_4.verdict is judgement.verdict is Verdict.OUTSIDE_THEOREM


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        (fourier([0.3, 1, -0.5]), ["consistent", "consistent", "exact"]),
        (piecewise([0, 1], [2, 2]), ["consistent", "exact", "exact"]),
        (fourier([0]), ["exact"] * 3),
    ],
)
def test_a_vanishing_term_is_exact(state, expected):
    judgement = judge(state, BLOCK, computed(BLOCK, state, worst_case=False))
    assert verdicts(judgement) == expected
    assert judgement.verdict in (Verdict.CONSISTENT, Verdict.EXACT)


@pytest.mark.parametrize("state", [step(), ramp()])
@pytest.mark.parametrize(("first", "expected"), [(0, "consistent"), (30, "pre-asymptotic")])
def test_underflow_is_not_exact(state, first, expected):
    block = replace(BLOCK, n_bar=tuple(range(first, 40)))
    values = closed_form(block)
    assert not values["delta_3"][..., -1].any()
    assert judge(state, block, values).c3.verdict == expected


def test_overflow_is_not_consistent():
    overflowed = planted(0, lambda term: np.append(term[:-1], np.inf))
    assert overflowed.c1.verdict is Verdict.PRE_ASYMPTOTIC


def test_gaps_in_the_largest_line_do_not_fake_a_slow_rate():
    def with_gaps(term):
        term = term.copy()
        term[0] *= 1e12
        term[0, :9] = np.nan
        return term

    assert planted(1, with_gaps).c2.verdict is Verdict.CONSISTENT
