"""Every verdict on one (s, R', τ)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..blocks import LARGEST, SMALLEST, WORST_CASE, Block
from ..model.arrays import Floats
from ..model.coefficients import cosine_coefficients
from ..model.states import InitialState
from .directions import SYMBOLS, Direction, modes_needed, orders_of
from .envelope import ln_envelope, sum_of_terms
from .fits import STORED_ERROR
from .holdout import Statement, judge_envelope
from .profiles import edge_profile, isolated_profile, sup_profile
from .rate import judge_rate
from .results import Judgement, Rate, Verdict, WorstCase
from .roundoff import judge_round_off
from .shapes import Shapes

COEFFICIENT_NOISE = 1e-14
"""A c_n integrated in float64 is uncertain by this share of ‖θ₀‖."""


def judge(state: InitialState, block: Block, values: Mapping[str, Floats]) -> Judgement:
    """Judge Theorem 4 and Corollary 3 on a block's variables, shaped as in `BlockResult`."""
    orders = orders_of(block)
    directions = _directions(block, *_coefficient_range(state, modes_needed(block)))
    terms = [values[f"delta_{j}"] for j in (1, 2, 3)]
    c1, c2, c3 = (
        judge_rate(d, x, sup_profile(term))
        for d, x, term in zip(directions, orders, terms, strict=True)
    )

    norm = state.l2 or 1.0
    theta, applied = values["theta_error"], values["applied_error"]
    with np.errstate(over="ignore"):
        unit_terms = [term / norm for term in terms]
        unit_theta, unit_applied = theta / norm, applied / norm
    triangle = (
        "the triangle inequality |θ − θ̄| ≤ Δ₁ + Δ₂ + Δ₃",
        _exceeds(theta, sum_of_terms(terms)),
    )
    kernel = (
        "the heat kernel's bound |θ − θ̂| ≤ (R' + ⅓) sup|u − ū|",
        _exceeds(applied, (block.r_prime + 1 / 3) * values["control_error"]),
    )
    theorem, corollary = (
        judge_envelope(directions, orders, statement)
        for statement in (
            Statement(unit_theta, *triangle, unit_terms, termwise=True),
            Statement(unit_applied, *kernel, unit_terms),
        )
    )
    worst = None
    if all(name in values for name in WORST_CASE):
        worst = _judge_worst_case(block, values, unit_theta, unit_applied)
    bound = ln_envelope(theorem, orders)
    round_off = judge_round_off(
        orders, values, state.l2, None if bound is None else bound + np.log(norm)
    )
    return Judgement(
        block.s, block.r_prime, block.tau, c1, c2, c3, theorem, corollary, worst, round_off
    )


def _judge_worst_case(
    block: Block, values: Mapping[str, Floats], theta: Floats, applied: Floats
) -> WorstCase:
    """The worst case has no separate terms, so each rate is read where its term dominates."""
    orders, every_mode = orders_of(block), np.ones(modes_needed(block))
    directions = _directions(block, every_mode, every_mode)
    errors = [values[name] for name in WORST_CASE]
    c1, c2, c3 = (_worst_rate(d, orders, errors[0]) for d in directions)
    inequality = "the rule that no θ₀ does worse than the worst case"
    theorem, corollary = (
        judge_envelope(directions, orders, Statement(worst, inequality, _exceeds(own, worst)))
        for worst, own in zip(errors, (theta, applied), strict=True)
    )
    return WorstCase(c1, c2, c3, theorem, corollary)


def _worst_rate(direction: Direction, orders: list[Floats], error: Floats) -> Rate:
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


def _exceeds(left: Floats, right: Floats) -> NDArray[np.bool_]:
    """Whether left > right by more than the accuracy and range of stored values can explain."""
    return np.minimum(left, LARGEST) / (1 + 3 * STORED_ERROR) > right + 10 * SMALLEST


def _directions(block: Block, least: Floats, most: Floats) -> list[Direction]:
    low, high = (Shapes(block.s, block.r_prime, block.tau, c) for c in (least, most))
    return [Direction(axis, low, high, orders_of(block)[1]) for axis in range(3)]


def _coefficient_range(state: InitialState, count: int) -> tuple[Floats, Floats]:
    """The least and the most that each |c_n| can be."""
    if state.mode_count < np.inf:
        sizes = np.abs(cosine_coefficients(state, max(count, int(state.mode_count))))
        sizes[int(state.mode_count) :] = 0
        return sizes, sizes
    sizes = np.abs(_cached_coefficients(state, -(-count // 16) * 16))
    noise = COEFFICIENT_NOISE * state.l2
    return np.maximum(sizes - noise, 0), sizes + noise


_cached_coefficients = lru_cache(maxsize=8)(cosine_coefficients)
