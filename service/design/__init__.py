"""From a temperature profile to a heat-flux schedule with a checked residual.

>>> from flatheat.service.design import design
>>> result = design(initial="step", horizon=0.5, tol=1e-6)
>>> round(result.u_l2, 2), round(result.least_u_l2, 2), result.residual <= 1e-6
(0.32, 0.11, True)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import design
    from .result import Design, ToleranceNotMet

__all__ = ["Design", "ToleranceNotMet", "design"]


def __getattr__(name: str) -> Any:
    # The command line imports this package to register its command, and must not wait for numpy.
    if name in __all__:
        return getattr(import_module(".api" if name == "design" else ".result", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
