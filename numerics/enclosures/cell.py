"""`enclose`: the errors of one cell, each between two proved bounds."""

from dataclasses import dataclass

from flatheat.basics.digits import shown
from flatheat.basics.errors import RequestError
from flatheat.basics.values import as_count, as_number

from ..blocks import Block
from ..model.problem import Problem
from ..model.states import StateLike, as_state
from .block import ERRORS, enclose_block

MAX_ORDERS = {"i_bar": 2000, "k_bar": 2000, "n_bar": 1000}
"""The same as a spec admits."""
_MEANINGS = (
    "sup|θ − θ̄|, the truncated series",
    "sup|u − ū|, its flux",
    "sup|θ − θ̂|, the rod under it",
)


@dataclass(frozen=True, repr=False)
class Enclosure:
    """Intervals that are proved to hold one cell's errors, in exact arithmetic. See `enclose`.

    It prints with its ends rounded outward.

    Attributes
    ----------
    theta : (float, float)
        Lower and upper bounds on sup|θ − θ̄|, the error of the truncated series, in θ₀'s unit.
    control : (float, float)
        The same for sup|u − ū|, the error of its flux, in θ₀'s unit per length of the rod.
    applied : (float, float)
        The same for sup|θ − θ̂|, the error of the rod that receives this flux, in θ₀'s unit.
    reason : str
        Why an upper bound is more than 2% above its lower bound. It is empty if none is.
    note : str
        What was done to θ₀, such as sampling a function. The intervals are about the result.

    Examples
    --------
    >>> Enclosure((0.1, 0.10012), (2.0, 2.01), (0.3, 0.301))
    Proved to hold the errors, in exact arithmetic:
      theta    [1.000e-01, 1.002e-01]  sup|θ − θ̄|, the truncated series
      control  [2.000e+00, 2.010e+00]  sup|u − ū|, its flux
      applied  [2.999e-01, 3.010e-01]  sup|θ − θ̂|, the rod under it
    """

    theta: tuple[float, float]
    control: tuple[float, float]
    applied: tuple[float, float]
    reason: str = ""
    note: str = ""

    def __repr__(self) -> str:
        lines = ["Proved to hold the errors, in exact arithmetic:"]
        for name, meaning in zip(ERRORS, _MEANINGS, strict=True):
            lower, upper = getattr(self, name)
            ends = f"{shown('lower', lower, style='e')}, {shown('upper', upper, style='e')}"
            lines.append(f"  {name:7}  [{ends}]  {meaning}")
        lines += [f"Wider than 2%, because {self.reason}."] if self.reason else []
        return "\n".join(lines + ([self.note] if self.note else []))


def enclose(
    initial: StateLike, s: float, r_prime: float, tau: float, i_bar: int, k_bar: int, n_bar: int
) -> Enclosure:
    """Prove an interval for each error of one truncated control, usually under 1% wide.

    The intervals are always valid. Where the method does not close within its budget they are wide,
    at worst from 0 to the cell's proved bound, and `reason` says why.

    Parameters
    ----------
    initial
        The initial temperature θ₀, in any form that `as_state` takes.
    s
        The Gevrey order of the step, strictly between 1 and 2.
    r_prime
        How long the flux lasts, in units of length²/diffusivity. It may exceed `tau`.
    tau
        When the flux starts, in the same unit.
    i_bar, k_bar, n_bar
        The last orders kept: in x² (up to 2,000), in time (up to 2,000) and in the rod's modes
        (up to 1,000).

    Returns
    -------
    Enclosure
        With the pairs (lower, upper) `theta`, `control` and `applied`.

    Raises
    ------
    RequestError
        If an argument is not of its kind, or outside its range.

    Examples
    --------
    >>> lower, upper = enclose("step", 1.6, 0.2, 0.3, i_bar=50, k_bar=25, n_bar=4).theta
    >>> 1.13e-9 < lower < upper < 1.15e-9
    True
    """
    state = as_state(initial)
    group = as_number(s, "s"), as_number(r_prime, "r_prime"), as_number(tau, "tau")
    try:
        Problem(state, *group)
    except ValueError as fault:
        raise RequestError(str(fault)) from None
    axes = []
    for (name, most), given in zip(MAX_ORDERS.items(), (i_bar, k_bar, n_bar), strict=True):
        if (order := as_count(given, name)) > most:
            raise RequestError(f"{name} is {order:,}; the most is {most:,}")
        axes.append((order,))
    values, reasons = enclose_block(state, Block(*group, *axes))
    theta, control, applied = (
        (values[f"{name}_lower"].item(), values[f"{name}_upper"].item()) for name in ERRORS
    )
    return Enclosure(theta, control, applied, "; ".join(reasons), state.note)
