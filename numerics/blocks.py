"""What an engine is asked for, what it returns, and how long it should take."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .model.numbers import Floats

NUMERICS_VERSION = 3
"""Raise this whenever a change can alter a stored value: it keys the reuse of cells."""

Engine = Literal["fast", "mpmath"]

SMALLEST, LARGEST = 1e-300, 1e300
"""Magnitudes below the first are stored as 0, and above the second as inf."""

ACCURACY = 0.01
"""The promised relative accuracy of a stored value, round-off apart."""

ORDER_AXES: dict[str, int] = {
    "theta_error": 3,
    "applied_error": 3,
    "control_error": 3,
    "final_residual": 3,
    "delta_1": 1,
    "delta_2": 2,
    "delta_3": 3,
    "float_error": 3,
    "float_control_error": 3,
    "float_total_error": 3,
    "u_l2": 3,
    "u_max": 3,
    "exact_u_l2": 0,
    "exact_u_max": 0,
    "worst_theta_error": 3,
    "worst_applied_error": 3,
    "theta_bound": 3,
    "control_bound": 3,
    "applied_bound": 3,
    "worst_theta_bound": 3,
    "worst_applied_bound": 3,
    "theta_lower": 3,
    "theta_upper": 3,
    "control_lower": 3,
    "control_upper": 3,
    "applied_lower": 3,
    "applied_upper": 3,
}
"""Each variable, and how many of (i_bar, k_bar, n_bar), from the left, it depends on."""

WORST_CASE = ("worst_theta_error", "worst_applied_error")

BOUNDS = {
    name.removesuffix("bound") + "error": name for name in ORDER_AXES if name.endswith("_bound")
}
"""Each error that has a proved bound, and the variable that holds it. A bound is never NaN."""

ENCLOSURES = {
    f"{name}_error": (f"{name}_lower", f"{name}_upper") for name in ("theta", "control", "applied")
}
"""Each error that has a proved enclosure, and the variables that hold its ends. None is NaN."""

ENCLOSURE_ENDS = tuple(name for ends in ENCLOSURES.values() for name in ends)


def variables(worst_case: bool, bounds: bool, enclose: bool = False) -> list[str]:
    """The variables that a sweep with these options has."""
    return [
        name
        for name in ORDER_AXES
        if (worst_case or not name.startswith("worst_"))
        and (bounds or name not in BOUNDS.values())
        and (enclose or name not in ENCLOSURE_ENDS)
    ]


def stored(values: Floats) -> Floats:
    """Magnitudes as a cube holds them."""
    return np.where(values < SMALLEST, 0.0, np.where(values > LARGEST, np.inf, values))


class Status(IntEnum):
    """How far a cell's values can be trusted."""

    PENDING = 0
    OK = 1
    FLOAT_OVERFLOW = 2
    UNRESOLVED = 3


@dataclass(frozen=True)
class Cell:
    """One truncated control. Each float stands for its shortest decimal: 0.3 is 3/10."""

    s: float
    r_prime: float
    tau: float
    i_bar: int
    k_bar: int
    n_bar: int


@dataclass(frozen=True)
class Block:
    """A box of cells with one (s, R', τ): what an engine computes at once.

    Attributes
    ----------
    s
        The Gevrey order of the step.
    r_prime, tau
        How long the control lasts, and when it starts, in units of L²/α.
    i_bar, k_bar, n_bar
        The orders at which each series is cut. Each axis is sorted and has no repeats.
    shape
        The lengths of those three axes.

    Examples
    --------
    >>> Block(1.6, 0.2, 0.3, i_bar=(10, 20, 40), k_bar=(15, 30), n_bar=(5,)).shape
    (3, 2, 1)
    """

    s: float
    r_prime: float
    tau: float
    i_bar: tuple[int, ...]
    k_bar: tuple[int, ...]
    n_bar: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.i_bar), len(self.k_bar), len(self.n_bar)


@dataclass(frozen=True)
class BlockResult:
    """The variables of a block. A value is NaN only in a cell whose status is UNRESOLVED."""

    values: dict[str, Floats]
    """Variable `name` has the shape `block.shape[:ORDER_AXES[name]]`."""
    status: NDArray[np.uint8]
    reasons: tuple[str, ...]
    """Why cells are unresolved; empty if none is."""


@dataclass(frozen=True)
class Comparison:
    """One stored value beside mpmath's."""

    variable: str
    stored: float
    truth: float
    disagreement: float
    """Relative difference, with both held between SMALLEST and LARGEST."""
    at_least: bool = False
    """Whether mpmath found only that the true value is `truth` or more."""


@dataclass(frozen=True)
class CellAudit:
    """The comparisons made for one cell."""

    cell: Cell
    comparisons: tuple[Comparison, ...]
    skipped: dict[str, str] = field(default_factory=dict, hash=False)
    """Why each of the other variables was not compared."""

    @property
    def disagreement(self) -> float:
        return max((c.disagreement for c in self.comparisons), default=0.0)

    @property
    def passed(self) -> bool:
        """Whether every comparison keeps the promise of 1%."""
        return self.disagreement <= ACCURACY


def estimate_seconds(block: Block, *, engine: Engine = "fast", worst_case: bool = False) -> float:
    """Seconds on one core, fitted on the paper's grid. Off it, expect a factor of a few.

    It is the cost within a sweep of about ten τ, which share the tables for their s and R'.
    A block's set-up grows with the square of its highest order; so does each column of ī, which
    also costs a little for every ī in it.
    """
    orders, cuts, modes = block.shape
    top = block.i_bar[-1] + 12
    if engine == "mpmath":
        return orders * cuts * modes * (6 + top**2 / 100) * (4 if worst_case else 1)
    setup = 0.016 + 7e-6 * top**2
    column = 1e-3 + 1e-7 * top**2 + 1.8e-7 * orders * top
    return (setup + cuts * modes * column) * (3 if worst_case else 1)
