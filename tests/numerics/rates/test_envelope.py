from dataclasses import replace

import numpy as np
import pytest
from error_data import BLOCK, closed_form, computed, with_terms
from scipy.special import xlogy

from flatheat.numerics import piecewise, step
from flatheat.numerics.rates import Verdict, judge

ORDERS = np.meshgrid(BLOCK.i_bar, BLOCK.k_bar, BLOCK.n_bar, indexing="ij")
STATEMENTS = [("theorem_4", "theta_error"), ("corollary_3", "applied_error")]
SLOW = {
    "in i": ORDERS[0] ** -1.0,
    "in k": np.exp(-0.05 * ORDERS[1]),
    "in n": np.exp(-0.5 * ORDERS[2]),
    "a floor": np.full(BLOCK.shape, 1e-2),
}


def bound(envelope):
    """The theorem's right-hand side, written out."""
    i, k, n = ORDERS
    exponents = envelope.C1 * xlogy(i, i), envelope.C2 * k, envelope.C3 * n**2
    return envelope.C * sum(np.exp(-exponent) for exponent in exponents)


def held_out(envelope):
    return np.any([x > top for x, top in zip(ORDERS, envelope.fitted_up_to, strict=True)], axis=0)


def constants(envelope):
    return envelope.C, envelope.C1, envelope.C2, envelope.C3


@pytest.mark.parametrize("worst", [False, True])
@pytest.mark.parametrize(("statement", "variable"), STATEMENTS)
def test_the_reported_constants_bound_every_cell(statement, variable, worst):
    judgement = judge(step(), BLOCK, computed())
    envelope = getattr(judgement.worst_case if worst else judgement, statement)
    looseness = bound(envelope) / computed()["worst_" * worst + variable]
    assert looseness.min() >= 1
    assert (envelope.verdict, envelope.violations) == (Verdict.CONSISTENT, 0)
    for claimed, rate in zip(constants(envelope)[1:], judgement.rates, strict=True):
        assert 0 < claimed < rate.proved

    unseen = looseness[held_out(envelope)]
    assert envelope.held_out == unseen.size > looseness.size / 2
    assert envelope.looseness_median == pytest.approx(np.median(unseen), rel=0.05)
    assert envelope.looseness_worst == pytest.approx(unseen.max())
    assert unseen.min() < 30, "an envelope that no held-out cell comes near tests nothing"


def test_the_fit_does_not_see_the_held_out_cells():
    before = judge(step(), BLOCK, computed())
    unseen = held_out(before.theorem_4)
    masks = {1: unseen[:, 0, 0], 2: unseen[:, :, 0], 3: unseen}
    values = {
        name: np.where(masks[v.ndim], 1e9 * v, v) if v.ndim else v for name, v in computed().items()
    }
    after = judge(step(), BLOCK, values)
    for old, new in (before, after), (before.worst_case, after.worst_case):
        assert constants(new.theorem_4) == constants(old.theorem_4)
        assert constants(new.corollary_3) == constants(old.corollary_3)
    above = values["theta_error"] > bound(after.theorem_4)
    assert after.theorem_4.above_envelope == above.sum() > 0


def with_fault(axis, fault):
    """The judgement with a fault added to one term, and errors that agree with the terms."""
    terms = [computed()[f"delta_{j}"] for j in (1, 2, 3)]
    terms[axis] = terms[axis] + np.broadcast_to(fault, BLOCK.shape)[(..., *[0] * (2 - axis))]
    return judge(step(), BLOCK, with_terms(closed_form(BLOCK), terms))


@pytest.mark.parametrize(("axis", "fault"), [(0, "in i"), (1, "in k"), (0, "a floor")])
def test_a_fault_in_terms_and_errors_alike_breaks_the_envelope_itself(axis, fault):
    judgement = with_fault(axis, SLOW[fault])
    for envelope in judgement.theorem_4, judgement.corollary_3:
        assert envelope.verdict is Verdict.VIOLATED
        assert envelope.violations >= envelope.above_envelope > envelope.inconsistent == 0


def test_a_floor_that_hides_under_the_other_terms_breaks_its_own():
    theorem = with_fault(2, 1e-12).theorem_4
    assert theorem.verdict is Verdict.VIOLATED
    assert theorem.violations == theorem.above_own_term > theorem.above_envelope == 0


def test_a_fault_that_the_constants_absorb_is_caught_by_its_rate():
    judgement = with_fault(2, SLOW["in n"])
    assert judgement.c3.verdict is judgement.verdict is Verdict.VIOLATED


@pytest.mark.parametrize("fault", [*SLOW.values(), 1e-8], ids=[*SLOW, "a low floor"])
@pytest.mark.parametrize(("statement", "variable"), STATEMENTS)
def test_a_fault_in_one_error_alone_violates_its_own_statement(statement, variable, fault):
    judgement = judge(step(), BLOCK, computed() | {variable: computed()[variable] + fault})
    for name, _ in STATEMENTS:
        envelope = getattr(judgement, name)
        assert (envelope.verdict is Verdict.VIOLATED) == (envelope.violations > 0)
        assert (envelope.violations > 0) == (name == statement)


@pytest.mark.parametrize("fault", SLOW)
def test_a_fault_in_the_worst_case_alone_is_violated(fault):
    worse = computed()["worst_theta_error"] + SLOW[fault]
    judgement = judge(step(), BLOCK, computed() | {"worst_theta_error": worse})
    assert judgement.theorem_4.verdict is Verdict.CONSISTENT
    assert judgement.verdict is Verdict.VIOLATED


def test_a_worst_case_below_this_state_is_violated():
    values = computed() | {"worst_applied_error": computed()["applied_error"] / 2}
    assert judge(step(), BLOCK, values).worst_case.corollary_3.verdict is Verdict.VIOLATED


@pytest.mark.parametrize("scale", [1e-100, 300.0])
def test_the_constants_do_not_depend_on_the_size_of_the_state(scale):
    state = piecewise([0, 0.5, 0.5, 1], scale * np.array([-1, -1, 1, 1]))
    values = {name: scale * v for name, v in closed_form(BLOCK).items()}
    expected = constants(judge(step(), BLOCK, closed_form(BLOCK)).theorem_4)
    assert constants(judge(state, BLOCK, values).theorem_4) == pytest.approx(expected, rel=0.01)


def test_unresolved_cells_are_not_held_out():
    values = closed_form(BLOCK)
    whole = judge(step(), BLOCK, values).theorem_4
    values["theta_error"][-1] = np.nan
    rest = judge(step(), BLOCK, values).theorem_4
    assert rest == replace(
        whole,
        held_out=whole.held_out - values["theta_error"][-1].size,
        **{name: value for name, value in vars(rest).items() if name.startswith("looseness")},
    )


def test_nothing_resolved_gives_no_constants_and_no_consistency():
    values = {name: np.full(v.shape, np.nan) for name, v in closed_form(BLOCK, True).items()}
    judgement = judge(step(), BLOCK, values)
    assert judgement.theorem_4.C is judgement.float64.best_error is None
    parts = *judgement.rates, judgement.theorem_4, *vars(judgement.worst_case).values()
    assert {part.verdict for part in parts} == {Verdict.PRE_ASYMPTOTIC}
