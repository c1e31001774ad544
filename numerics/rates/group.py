"""Every verdict on one (s, R', τ), and where float64 stops following the mathematics."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..blocks import WORST_CASE, Block
from ..cells.inequalities import HEAT_KERNEL, TRIANGLE, WORST_APPLIED, WORST_THETA, Cells
from ..model.numbers import Floats
from ..model.states import InitialState
from .envelope import Statement, judge_envelope, ln_envelope
from .fits import edge_profile, isolated_profile, sup_profile
from .rate import judge_rate
from .results import Judgement, Rate, RoundOff, Verdict, WorstCase
from .shapes import (
    SYMBOLS,
    Direction,
    Shapes,
    coefficient_readings,
    logarithm,
    modes_needed,
    orders_of,
    paper_limits,
)


def judge(
    state: InitialState,
    block: Block,
    values: Mapping[str, Floats],
    *,
    in_theorem: bool = True,
) -> Judgement:
    """Judge whether one group's errors fall as Theorem 4 and Corollary 3 say.

    Parameters
    ----------
    state
        The initial temperature θ₀ for which the errors were computed.
    block
        The group's s, its times R' and τ (in units of the rod's diffusion time), and the
        increasing orders ī, k̄ and n̄.
    values
        A cube's variables by name, each an array over the orders on which it depends. The errors,
        the three Δ, the round-off and the control's peaks are needed; `worst_theta_error` and
        `worst_applied_error` are judged if they are there. NaN marks an unresolved value.
    in_theorem
        False puts the block outside the theorem, as for an R' that is below τ by round-off alone.
        R' ≥ τ always is.

    Returns
    -------
    Judgement
        The three rates, the two fitted envelopes and float64's limits. All are estimates.

    Raises
    ------
    KeyError
        If `values` lacks a variable that is needed.

    Examples
    --------
    >>> from flatheat import step
    >>> from flatheat.numerics.engine import compute_block
    >>> block = Block(1.6, 0.2, 0.3, (30, 45, 60, 75, 90), (20,), (3,))
    >>> judgement = judge(step(), block, compute_block(step(), block).values)
    >>> print(judgement.c1.verdict, round(judgement.c1.fitted, 1))
    consistent 0.4
    >>> print(judgement.verdict)  # One k̄ and one n̄ cannot show their rates.
    pre-asymptotic
    """
    in_theorem = in_theorem and block.r_prime < block.tau
    for coefficients in coefficient_readings(state, block):
        judgement = _judge(state, block, values, _directions(block, coefficients, in_theorem))
        if judgement.verdict is not Verdict.VIOLATED:  # It takes every reading to show a violation.
            break
    return judgement


def _judge(
    state: InitialState, block: Block, values: Mapping[str, Floats], directions: list[Direction]
) -> Judgement:
    orders, cells = orders_of(block), Cells.of_block(state, block, values)
    one_cell = block.shape == (1, 1, 1)
    terms = [values[f"delta_{j}"] for j in (1, 2, 3)]
    c1, c2, c3 = (
        judge_rate(d, x, sup_profile(term), advise=not one_cell)
        for d, x, term in zip(directions, orders, terms, strict=True)
    )

    norm = state.l2 or 1.0
    theta, applied = values["theta_error"], values["applied_error"]
    with np.errstate(over="ignore"):
        unit_terms = [term / norm for term in terms]
        unit_theta, unit_applied = theta / norm, applied / norm
    triangle = "the triangle inequality |θ − θ̄| ≤ Δ₁ + Δ₂ + Δ₃", TRIANGLE.broken(cells)
    kernel = "the heat kernel's bound |θ − θ̂| ≤ (R' + ⅓) sup|u − ū|", HEAT_KERNEL.broken(cells)
    theorem, corollary = (
        judge_envelope(directions, orders, statement)
        for statement in (
            Statement(unit_theta, *triangle, unit_terms, termwise=True),
            Statement(unit_applied, *kernel, unit_terms),
        )
    )
    worst = None
    if all(name in values for name in WORST_CASE):
        worst = _judge_worst_case(block, cells, directions[0].in_theorem)
    bound = ln_envelope(theorem, orders)
    round_off = judge_round_off(
        orders, values, state.l2, None if bound is None else bound + np.log(norm)
    )
    return Judgement(
        block.s, block.r_prime, block.tau, c1, c2, c3, theorem, corollary, worst, round_off
    )


def _judge_worst_case(block: Block, cells: Cells, in_theorem: bool) -> WorstCase:
    """The worst case has no separate terms, so each rate is read where its term dominates."""
    orders = orders_of(block)
    directions = _directions(block, np.ones(modes_needed(block)), in_theorem)
    errors = [cells.values[name] for name in WORST_CASE]
    c1, c2, c3 = (_worst_rate(d, orders, errors[0]) for d in directions)
    rule = "the rule that no θ₀ does worse than the worst case"
    theorem, corollary = (
        judge_envelope(directions, orders, Statement(worst, rule, inequality.broken(cells)))
        for worst, inequality in zip(errors, (WORST_THETA, WORST_APPLIED), strict=True)
    )
    return WorstCase(c1, c2, c3, theorem, corollary)


def _worst_rate(direction: Direction, orders: list[Floats], error: Floats) -> Rate:
    if error.size == 1:
        return judge_rate(direction, orders[direction.axis], error.ravel(), advise=False)
    in_hump = direction.axis == 0 and direction.hump[0] > orders[0][-1]
    profile = (edge_profile if in_hump else isolated_profile)(error, direction.axis)
    rate = judge_rate(replace(direction, k_bar=orders[1][-1:]), orders[direction.axis], profile)
    hidden = np.isnan(profile) & ~np.isnan(edge_profile(error, direction.axis))
    if rate.verdict is not Verdict.PRE_ASYMPTOTIC or not hidden[:-1].any():
        return rate
    others = " and ".join(symbol for symbol in SYMBOLS if symbol != direction.symbol)
    reason = (
        f"The other truncations may hide this term at {hidden.sum()} of {hidden.size} orders. "
        f"Sweep {others} higher, and then {direction.symbol}."
    )
    return replace(rate, reason=reason, suggested_range=None)


def _directions(block: Block, coefficients: Floats, in_theorem: bool) -> list[Direction]:
    # The shapes would overflow beyond these times, far outside the range that resolves.
    r_prime, tau = (min(max(time, 1e-30), 1e30) for time in (block.r_prime, block.tau))
    shapes, k_bar = Shapes(block.s, r_prime, tau, coefficients), orders_of(block)[1]
    limits = paper_limits(block.s, block.r_prime, block.tau)
    return [Direction(axis, shapes, k_bar, limit, in_theorem) for axis, limit in enumerate(limits)]


def settling_order(state: InitialState, block: Block, level: float) -> float:
    """The ī, past the hump, from which Δ₁ is expected to be below `level`. It may be infinite."""
    direction = _directions(block, coefficient_readings(state, block)[0], True)[0]
    orders = direction.onward(0)
    low = (orders > direction.hump[0]) & (direction.expected(orders) < logarithm(np.array(level)))
    return float(orders[low].min(initial=np.inf))


def no_correct_digit(values: Mapping[str, Floats], norm: float) -> NDArray[np.bool_]:
    """Cells whose round-off alone exceeds a tenth of ‖θ₀‖ in θ̄, or of max|u| in ū."""
    peak = np.where(np.isnan(values["exact_u_max"]), values["u_max"], values["exact_u_max"])
    return (values["float_error"] > norm / 10) | (values["float_control_error"] > peak / 10)


def judge_round_off(
    orders: Sequence[Floats], values: Mapping[str, Floats], norm: float, ln_bound: Floats | None
) -> RoundOff:
    """`ln_bound` is the logarithm of Theorem 4's envelope for this θ₀, if one was found."""
    total, truncation = values["float_total_error"], values["theta_error"]

    def first(cells: NDArray[np.bool_]) -> list[int]:
        at = np.unravel_index(cells.argmax(), cells.shape)
        return [int(axis[j]) for axis, j in zip(orders, at, strict=False)]

    def lowest_i(cells: NDArray[np.bool_]) -> int | None:
        return first(cells)[0] if np.count_nonzero(cells) else None

    best, best_at = None, None
    if (least := float(np.fmin.reduce(total, axis=None))) < np.inf:
        i, k, n = first(total <= 2 * least)
        best, best_at = least, (i, k, n)

    finest = np.fmin(truncation, np.inf).reshape(len(total), -1).argmin(1)
    ahead = (values["float_error"] > truncation).reshape(len(total), -1)[
        np.arange(len(total)), finest
    ]
    for_good = np.logical_and.accumulate(ahead[::-1])[::-1]
    leaves = np.zeros(total.shape, dtype=bool)
    if ln_bound is not None:
        leaves = (logarithm(total) > ln_bound) & (logarithm(truncation) <= ln_bound)
    lost = no_correct_digit(values, norm)
    return RoundOff(
        best_error=best,
        best_at=best_at,
        takes_over_at=lowest_i(for_good),
        above_envelope=int(np.count_nonzero(leaves)),
        leaves_envelope_at=lowest_i(leaves),
        no_correct_digit=int(np.count_nonzero(lost)),
        no_correct_digit_from=lowest_i(lost),
    )
