"""Where float64 stops following the mathematics."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ..model.numbers import Floats
from .directions import logarithm
from .results import RoundOff


def no_correct_digit(values: Mapping[str, Floats], norm: float) -> NDArray[np.bool_]:
    """Cells whose round-off alone exceeds a tenth of ‖θ₀‖ in θ̄, or of max|u| in ū."""
    peak = np.where(np.isnan(values["exact_u_max"]), values["u_max"], values["exact_u_max"])
    return (values["float_error"] > norm / 10) | (values["float_control_error"] > peak / 10)


def judge_round_off(
    orders: Sequence[Floats], values: Mapping[str, Floats], norm: float, ln_bound: Floats | None
) -> RoundOff:
    """`ln_bound` is the logarithm of Theorem 4's envelope for this θ₀, if one was found."""
    total, truncation = values["float_total_error"], values["theta_error"]

    def lowest_i(cells: NDArray[np.bool_]) -> int | None:
        return int(orders[0][np.argwhere(cells)[0, 0]]) if cells.any() else None

    best, best_at = None, None
    if np.isfinite(total).any():
        best = float(np.nanmin(total))
        index = np.argwhere(total <= 2 * best)[0]
        i, k, n = (int(axis[j]) for axis, j in zip(orders, index, strict=True))
        best_at = i, k, n

    finest = np.where(np.isnan(truncation), np.inf, truncation).reshape(len(total), -1).argmin(1)
    ahead = (values["float_error"] > truncation).reshape(len(total), -1)[range(len(total)), finest]
    for_good = np.logical_and.accumulate(ahead[::-1])[::-1]
    leaves = np.zeros(total.shape, dtype=bool)
    if ln_bound is not None:
        leaves = (logarithm(total) > ln_bound) & (logarithm(truncation) <= ln_bound)
    lost = no_correct_digit(values, norm)
    return RoundOff(
        best_error=best,
        best_at=best_at,
        takes_over_at=lowest_i(for_good),
        above_envelope=int(leaves.sum()),
        leaves_envelope_at=lowest_i(leaves),
        no_correct_digit=int(lost.sum()),
        no_correct_digit_from=lowest_i(lost),
    )
