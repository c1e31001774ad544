"""From a temperature profile to a heat-flux schedule with a checked residual.

>>> from flatheat.service.design import design
>>> result = design(initial="step", horizon=0.5, tol=1e-6)
>>> round(result.u_l2, 2), round(result.least_u_l2, 2), result.residual <= 1e-6
(0.32, 0.11, True)

`api` checks a request (`checks`, `units`) and hands it to `methods`, which runs the numerics. What
they find is a `result.Design`, which `explain` words and `figure` draws.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
