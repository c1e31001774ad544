"""The names, dimensions and meanings of everything in a cube."""

from typing import NamedTuple

from .errors import NewerFormatError

FORMAT_VERSION = 3

AXES = {
    "s": "Gevrey order s of the step",
    "r_prime": "duration R' of the control",
    "tau": "time τ at which the control starts",
    "i_bar": "last term ī of the series in x",
    "k_bar": "last term k̄ of the Taylor series in t",
    "n_bar": "last cosine mode n̄",
}
DIMS = tuple(AXES)
GROUP_DIMS, ORDER_DIMS = DIMS[:3], DIMS[3:]

STATUSES = ("pending", "ok", "float_overflow", "unresolved")
PENDING, OK, FLOAT_OVERFLOW, UNRESOLVED = range(4)


class Variable(NamedTuple):
    dims: tuple[str, ...]
    long_name: str


VARIABLES = {
    "theta_error": Variable(DIMS, "sup|θ − θ̄|: Theorem 4, free of round-off"),
    "applied_error": Variable(DIMS, "sup|θ − θ̂|: Corollary 3, free of round-off"),
    "control_error": Variable(DIMS, "sup|u − ū|"),
    "final_residual": Variable(DIMS, "sup|θ̂(τ+R', ·)|"),
    "delta_1": Variable(DIMS[:4], "sup|Δ₁|: the error of cutting after ī"),
    "delta_2": Variable(DIMS[:5], "sup|Δ₂|: the error of cutting after k̄"),
    "delta_3": Variable(DIMS, "sup|Δ₃|: the error of cutting after n̄"),
    "float_error": Variable(DIMS, "sup|θ̄ in float64 − θ̄|"),
    "float_control_error": Variable(DIMS, "sup|ū in float64 − ū|"),
    "float_total_error": Variable(DIMS, "sup|θ − θ̄ in float64|"),
    "u_l2": Variable(DIMS, "L² norm of ū on [τ, τ+R']"),
    "u_max": Variable(DIMS, "sup|ū| on [τ, τ+R']"),
    "exact_u_l2": Variable(GROUP_DIMS, "L² norm of u on [τ, τ+R']"),
    "exact_u_max": Variable(GROUP_DIMS, "sup|u| on [τ, τ+R']"),
    "worst_theta_error": Variable(DIMS, "sup of theta_error over all θ₀ of norm 1"),
    "worst_applied_error": Variable(DIMS, "sup of applied_error over all θ₀ of norm 1"),
    "theta_bound": Variable(DIMS, "proved upper bound on theta_error"),
    "control_bound": Variable(DIMS, "proved upper bound on control_error"),
    "applied_bound": Variable(DIMS, "proved upper bound on applied_error"),
    "worst_theta_bound": Variable(DIMS, "proved upper bound on worst_theta_error"),
    "worst_applied_bound": Variable(DIMS, "proved upper bound on worst_applied_error"),
    "theta_lower": Variable(DIMS, "proved lower end of an interval that holds theta_error"),
    "theta_upper": Variable(DIMS, "proved upper end of an interval that holds theta_error"),
    "control_lower": Variable(DIMS, "proved lower end of an interval that holds control_error"),
    "control_upper": Variable(DIMS, "proved upper end of an interval that holds control_error"),
    "applied_lower": Variable(DIMS, "proved lower end of an interval that holds applied_error"),
    "applied_upper": Variable(DIMS, "proved upper end of an interval that holds applied_error"),
    "in_theorem": Variable(("r_prime", "tau"), "whether R' < τ, as Theorem 4 assumes"),
    "status": Variable(DIMS, "how far the cell's values can be trusted"),
}


def require_known_format(version: object, what: str) -> None:
    """Refuse what a later release wrote, rather than misread it."""
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{what} has format version {version}, which is newer than the version "
            f"{FORMAT_VERSION} that this flatheat reads; upgrade flatheat"
        )
