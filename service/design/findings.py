"""What is known of a finished design. `explain` words it, `figure` draws it, `result` writes it."""

from dataclasses import dataclass, field
from typing import Literal

from flatheat.numerics.design.request import Objective
from flatheat.numerics.design.rod import Rod
from flatheat.numerics.model.numbers import Floats

from ..readers import Profile
from .units import Units

Method = Literal["flat", "shaped", "direct"]


@dataclass(frozen=True, eq=False)
class Findings:
    """A flux schedule and what was checked about it. Times and fluxes are in `units`."""

    t: Floats = field(repr=False)
    """From 0 to the horizon."""
    u: Floats = field(repr=False)
    """The flux into the rod at its last position. Positive heats it.

    It is linear between samples, unless there is a `hold`: then each lasts until the next.
    """
    s: float | None
    """None for the method `direct`, as are `tau` and `r_prime`."""
    tau: float | None
    r_prime: float | None
    u_l2: float
    """The L² norm of the schedule itself, over [0, horizon]."""
    u_max: float
    residual: float
    """An upper bound on |temperature − target| at the horizon, anywhere on the rod."""
    least_u_l2: float
    """No flux that reaches the target exactly has a smaller L² norm."""
    horizon: float
    tol: float
    target: float
    minimize: Objective
    orders: tuple[int, int, int] | None
    """(ī, k̄, n̄) of the paper's series, or None where the control is not truncated."""
    units: Units
    notes: tuple[str, ...]
    """What was assumed, or may surprise."""
    _rod: Rod = field(repr=False)
    method: Method = "flat"
    terms: int | None = None
    """Of the polynomial P, for `shaped`."""
    dual_bound: float | None = None
    """For `direct`: no flux with these limits and this hold meets `tol` with less `effort`."""
    flux_min: float | None = None
    flux_max: float | None = None
    hold: float | None = None
    profile: Profile | None = field(default=None, repr=False)

    @property
    def effort(self) -> float:
        """The norm that was made least."""
        return self.u_l2 if self.minimize == "l2" else self.u_max
