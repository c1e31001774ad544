"""`bound`: what is proved about one (s, R', τ), without a sweep."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from flatheat.basics.digits import round_down, shown
from flatheat.basics.errors import RequestError
from flatheat.basics.labels import below
from flatheat.basics.values import as_list, as_number
from flatheat.numerics import Control, Unresolved, fourier
from flatheat.numerics.bounds.certified import Certified, cheapest_certified
from flatheat.numerics.bounds.constants import allowed
from flatheat.numerics.bounds.rate_choice import Constants, proved_constants, rate_limits
from flatheat.store.schema import ORDER_DIMS

from . import limits

_RATES = "C1", "C2", "C3"


@dataclass(frozen=True, repr=False)
class Bound:
    """Proved statements about every θ₀ of norm 1, in exact arithmetic. `bound` makes one.

    It prints in a few lines, with each bound rounded up.

    Attributes
    ----------
    s, r_prime, tau, tol : float
        As they were given. `tol` may be None, and then so are the attributes from `met` on.
    theorem_4, corollary_3
        The proved constants `log10_C`, `C1`, `C2` and `C3`, for the truncated series and for the
        rod under its flux. They are None unless R' < τ.
    met : bool
        Whether any orders within the limits are proved to meet `tol`.
    i_bar, k_bar, n_bar : int
        The cheapest such orders, or None.
    theta_bound, applied_bound : float
        Their bounds on sup|θ − θ̄| and sup|θ − θ̂|, as multiples of ‖θ₀‖.
    float_error : float
        The round-off of θ̄ in float64 at those orders. It is an estimate, not a bound.
    warnings : tuple of str
        Why a figure is missing, or that float64 cannot deliver `tol`.

    Examples
    --------
    >>> bound(1.6, 0.2, 0.3, rates=(0.1, 0.3, 2))
    Proved for s = 1.6, R' = 0.2, τ = 0.3 and every θ₀ of norm 1, in exact arithmetic:
      theorem_4    log10_C = 3.96..., C1 = 0.1, C2 = 0.3, C3 = 2.0
      corollary_3  log10_C = 4.47..., C1 = 0.1, C2 = 0.3, C3 = 2.0
    """

    s: float
    r_prime: float
    tau: float
    theorem_4: Constants | None
    corollary_3: Constants | None
    tol: float | None = None
    met: bool | None = None
    i_bar: int | None = None
    k_bar: int | None = None
    n_bar: int | None = None
    theta_bound: float | None = None
    applied_bound: float | None = None
    float_error: float | None = None
    warnings: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        """The attributes, as `flatheat bound --json` gives them.

        Returns
        -------
        dict
            By name, with each set of constants as a dict of its own.

        Examples
        --------
        >>> bound(1.6, 0.2, 0.3, rates=(0.1, 0.3, 2)).as_json()["theorem_4"]["C2"]
        0.3
        """
        return asdict(self)

    def __repr__(self) -> str:
        lines = [
            f"Proved for s = {self.s}, R' = {self.r_prime}, τ = {self.tau} and every θ₀ of norm 1, "
            "in exact arithmetic:"
        ]
        for name in "theorem_4", "corollary_3":
            if constants := getattr(self, name):
                values = ", ".join(f"{key} = {value}" for key, value in asdict(constants).items())
                lines.append(f"  {name:11}  {values}")
        if self.met:
            orders = ", ".join(f"{name} = {getattr(self, name)}" for name in ORDER_DIMS)
            bounds = (
                f"{name} = {shown(name, getattr(self, name), 3)}"
                for name in ("theta_bound", "applied_bound")
            )
            lines += [f"  {orders} meet tol = {self.tol}", f"  with {' and '.join(bounds)}"]
        return "\n".join([*lines, *self.warnings])


def bound(
    s: float,
    r_prime: float,
    tau: float,
    *,
    tol: float | None = None,
    rates: Sequence[float] | None = None,
) -> Bound:
    """Prove error bounds for every θ₀: constants for all orders, and orders for a tolerance.

    Parameters
    ----------
    s
        The Gevrey order of the step, strictly between 1 and 2.
    r_prime
        How long the flux lasts, in units of length²/diffusivity. The constants need it below `tau`.
    tau
        When the flux starts, in the same unit.
    tol
        Also find the cheapest orders whose errors are proved to be at most this multiple of ‖θ₀‖.
    rates
        C₁, C₂ and C₃, for which to give C. By default they are those whose envelope is lowest on
        average over the orders up to 100.

    Returns
    -------
    Bound
        If no orders are proved to meet `tol`, its `met` is False and its `warnings` say why.

    Raises
    ------
    RequestError
        If an argument is out of range, or the proof does not cover what is asked.

    Examples
    --------
    >>> proved = bound(s=1.6, r_prime=0.2, tau=0.3, tol=1e-8)
    >>> proved.i_bar, proved.k_bar, proved.n_bar
    (56, 22, 2)
    """
    s, r_prime, tau = (_positive(*pair) for pair in (("s", s), ("r_prime", r_prime), ("tau", tau)))
    if not 1 < s < 2:
        raise RequestError(f"s is {s}; it must lie strictly between 1 and 2")
    tol = None if tol is None else _positive("tol", tol)
    warnings: list[str] = []
    constants: Sequence[Constants | None] = None, None
    if below(r_prime, tau):
        chosen = None if rates is None else _checked_rates(s, r_prime, tau, rates)
        constants = found = proved_constants(s, r_prime, tau, chosen)
        if any(each.log10_C == math.inf for each in found):
            warnings.append("The proof gives no finite log10 C here, so these rates say nothing.")
    else:
        outside = f"Constants for all orders need R' < τ, and here R' = {r_prime}, τ = {tau}."
        if tol is None or rates is not None:
            raise RequestError(f"{outside} --tol without --rates gives proved orders for any R'")
        warnings.append(outside)
    orders = {} if tol is None else _orders(s, r_prime, tau, tol, warnings)
    return Bound(s, r_prime, tau, constants[0], constants[1], **orders, warnings=tuple(warnings))


def _positive(name: str, value: Any) -> float:
    number = as_number(value, name)
    if isinstance(value, bool | str) or not 0 < number < math.inf:
        raise RequestError(f"{name} is {value}; give a positive, finite number")
    return number


def _checked_rates(
    s: float, r_prime: float, tau: float, rates: Sequence[float]
) -> tuple[float, float, float]:
    most = rate_limits(s, r_prime, tau)
    top = [round_down(repr(limit), 6) for limit in most]
    rule = (
        f"the proof allows 0 < C1 < 2 − s = {top[0]:g}, 0 < C2 < ln(τ/R') = {top[1]:g} "
        f"and 0 < C3 ≤ π²τ = {top[2]:g}"
    )
    given = [as_number(rate, "each rate") for rate in as_list(rates)]
    if len(given) != 3 or not np.isfinite(given).all():
        raise RequestError(f"give three numbers as the rates C1,C2,C3; {rule}")
    if math.isclose(given[2], most[2], rel_tol=1e-15):  # π²τ itself, as float64 rounds it
        given[2] = most[2] * (1 - 2e-15)
    c1, c2, c3 = given
    verdicts = zip(_RATES, given, allowed(s, r_prime, tau, (c1, c2, c3)), strict=True)
    if refused := [f"{name} = {rate}" for name, rate, good in verdicts if not good]:
        raise RequestError(f"no constant is proved for {' and '.join(refused)}; {rule}")
    return c1, c2, c3


def _orders(
    s: float, r_prime: float, tau: float, tol: float, warnings: list[str]
) -> dict[str, Any]:
    try:
        found = cheapest_certified(s, r_prime, tau, tol, [limits.ORDERS[a] for a in ORDER_DIMS])
    except Unresolved as reason:
        warnings.append(f"No orders within the limits are proved to meet {tol}: {reason}.")
        return {"tol": tol, "met": False}
    noise = _round_off(s, r_prime, tau, found)
    if noise > tol / 10:
        verb = "cannot" if noise > tol else "may not"
        effect = "overflows" if noise == math.inf else f"has a round-off of about {noise:.0e}"
        warnings.append(f"float64 {verb} deliver {tol:g}: at these orders the series {effect}.")
    return {"tol": tol, "met": True, **asdict(found), "float_error": noise}


def _round_off(s: float, r_prime: float, tau: float, orders: Certified) -> float:
    """How much θ̄(·, 1) moves in float64 when s, R' and t move by their last bit.

    θ₀ has every kept mode at norm 1, so their round-offs add up roughly as the worst case's do.
    The times crowd toward both ends of the window and toward its middle, where the step moves.
    """
    state = fourier([0.5**0.5] + [1.0] * orders.n_bar)
    innermost = (2 * s * orders.i_bar + 20) ** (1 - s)
    delta = np.append(
        np.geomspace(innermost, 0.5, 60), 0.5 - np.geomspace(1e-2 * (s - 1) ** 4, 0.2, 20)
    )
    t = tau + r_prime * np.concatenate([[0], delta, 1 - delta])
    i, k, n = orders.i_bar, orders.k_bar, orders.n_bar
    first = Control(state, s, r_prime, tau, i, k, n).theta(t, 1)
    moved = Control(state, np.nextafter(s, 1.5), np.nextafter(r_prime, 0), tau, i, k, n)
    with np.errstate(invalid="ignore", over="ignore"):
        change = np.abs(moved.theta(np.nextafter(t, np.inf), 1) - first).max() / 2
    return float(change) if change < math.inf else math.inf
