"""From a temperature profile to a heat-flux schedule with a checked residual.

>>> from flatheat.service.design import design
>>> result = design(initial="step", horizon=0.5, tol=1e-6)
>>> round(result.u_l2, 2), round(result.least_u_l2, 2), result.residual <= 1e-6
(0.32, 0.11, True)

`api` checks a request (`checks`, `units`) and hands it to `methods`, which runs the numerics. What
they find is a `findings.Findings`: `explain` words it, `figure` draws it, and `result.Design` adds
its files. `refusals` words a request that was not met.
"""

from typing import TYPE_CHECKING

from flatheat.store.lazy import lazy_names

if TYPE_CHECKING:
    from .api import design
    from .result import Design, ToleranceNotMet

__all__ = ["Design", "ToleranceNotMet", "design"]

__getattr__ = lazy_names(__name__, {".api": ("design",), ".result": ("Design", "ToleranceNotMet")})
