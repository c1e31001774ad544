"""Every verdict on one (s, R', τ)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..blocks import SMALLEST, WORST_CASE, Block, Floats
from ..coefficients import cosine_coefficients
from ..states import InitialState
from .directions import Direction, modes_needed, orders_of
from .envelope import judge_envelope, ln_envelope, sum_of_terms
from .fits import STORED_ERROR
from .profiles import isolated_profile, sup_profile
from .rate import judge_rate
from .results import Judgement, WorstCase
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
    theorem = judge_envelope(
        directions,
        orders,
        unit_theta,
        unit_terms,
        _exceeds(theta, sum_of_terms(terms)),
        "the triangle inequality |θ − θ̄| ≤ Δ₁ + Δ₂ + Δ₃",
    )
    corollary = judge_envelope(
        directions,
        orders,
        unit_applied,
        unit_terms,
        _exceeds(applied, (block.r_prime + 1 / 3) * values["control_error"]),
        "the heat kernel's bound |θ − θ̂| ≤ (R' + ⅓) sup|u − ū|",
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
    c1, c2, c3 = (
        judge_rate(replace(d, k_bar=orders[1][-1:]), x, isolated_profile(errors[0], d.axis))
        for d, x in zip(directions, orders, strict=True)
    )
    inequality = "the rule that no θ₀ does worse than the worst case"
    theorem, corollary = (
        judge_envelope(directions, orders, worst, None, _exceeds(own, worst), inequality)
        for worst, own in zip(errors, (theta, applied), strict=True)
    )
    return WorstCase(c1, c2, c3, theorem, corollary)


def _exceeds(left: Floats, right: Floats) -> np.ndarray:
    """Whether left > right by more than the accuracy and range of stored values can explain."""
    return np.minimum(left, 1 / SMALLEST / 10) / (1 + 3 * STORED_ERROR) > right + 10 * SMALLEST


def _directions(block: Block, least: Floats, most: Floats) -> list[Direction]:
    low, high = (Shapes(block.s, block.r_prime, block.tau, c) for c in (least, most))
    return [Direction(axis, low, high, orders_of(block)[1]) for axis in range(3)]


def _coefficient_range(state: InitialState, count: int) -> tuple[Floats, Floats]:
    """The least and the most that each |c_n| can be."""
    if state.x is None:
        sizes = np.abs(cosine_coefficients(state, max(count, state.values.size)))
        return sizes, sizes
    sizes = np.abs(_cached_coefficients(state, -(-count // 16) * 16))
    noise = COEFFICIENT_NOISE * state.l2 if np.ptp(state.values) else 0.0
    if not noise:  # a constant has one mode
        sizes[1:] = 0
    return np.maximum(sizes - noise, 0), sizes + noise


_cached_coefficients = lru_cache(maxsize=8)(cosine_coefficients)
