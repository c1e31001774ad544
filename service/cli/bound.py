"""The command that gives proved constants and orders without a sweep."""

import sys
from dataclasses import astuple
from typing import TYPE_CHECKING, Annotated

from typer import Option

from flatheat.basics.digits import round_down, shown
from flatheat.basics.errors import RequestError

from .options import Json
from .printing import print_json, print_table

if TYPE_CHECKING:
    from ..guarantees import Bound


def bound(
    s: Annotated[float, Option("--s", help="The step's Gevrey order, in (1, 2).")],
    r_prime: Annotated[float, Option(help="How long the flux lasts.")],
    tau: Annotated[float, Option(help="When it starts.")],
    tol: Annotated[
        float | None, Option(help="Also find the cheapest orders proved to meet this.")
    ] = None,
    rates: Annotated[
        str | None,
        Option(metavar="C1,C2,C3", help="Give C for these. [default: the lowest envelope's]"),
    ] = None,
    store: Annotated[str | None, Option(hidden=True)] = None,
    as_json: Json = False,
) -> None:
    """Prove error bounds for every initial state, without a sweep."""
    from .. import guarantees

    try:
        given = None if rates is None else [float(rate) for rate in rates.split(",")]
    except ValueError:
        raise RequestError(f"--rates is {rates!r}; give three numbers, as in 0.1,0.3,2") from None
    found = guarantees.bound(s, r_prime, tau, tol=tol, rates=given)
    print_json(found.as_json()) if as_json else _print_bound(found)
    for warning in found.warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _print_bound(found: "Bound") -> None:
    from flatheat.numerics.bounds.rate_choice import paper_limits

    print(f"Proved for s = {found.s}, R' = {found.r_prime}, τ = {found.tau}, in exact arithmetic.")
    if found.theorem_4 and found.corollary_3:
        print("\nFor every θ₀ and all orders, the error is at most")
        print("C (exp(−C1 ī ln ī) + exp(−C2 k̄) + exp(−C3 n̄²)) ‖θ₀‖, with the proved constants:\n")
        statements = ("Theorem 4", found.theorem_4), ("Corollary 3", found.corollary_3)
        print_table(
            ["", "log10 C", "C1", "C2", "C3"],
            [[name, *map(str, astuple(constants))] for name, constants in statements],
            left=1,
        )
        # Rounded down, once twelve digits have made 2 − 1.6 into 0.4.
        limits = paper_limits(found.s, found.r_prime, found.tau)
        floors = [round_down(f"{limit:.12g}", 4) for limit in limits]
        rates = ", ".join(f"C{n} < {limit:.4g}" for n, limit in enumerate(floors, 1))
        print(f"\nQuote a whole row. The paper's limits are {rates}, with no C.")
    if found.theta_bound is not None and found.applied_bound is not None:
        theta, applied = (
            shown("bound", b, 3, "e") for b in (found.theta_bound, found.applied_bound)
        )
        print(f"\nThe cheapest orders that meet {found.tol} for every θ₀ of norm 1:\n")
        print(f"  i_bar = {found.i_bar}, k_bar = {found.k_bar}, n_bar = {found.n_bar}")
        print(f"  theta_bound    {theta}  the truncated series")
        print(f"  applied_bound  {applied}  the rod under its flux")
        print(f"  round-off in float64: about {found.float_error:.0e} (estimated, not proved)")
    elif found.tol:
        print(f"\nNo orders within the limits are proved to meet {found.tol}.")
