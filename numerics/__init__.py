"""The mathematics: y, u and θ at any points. No I/O, no Dask.

`Control` is the paper's truncated control in float64, and `ExactControl` the untruncated one.
The ground truth for both is `flatheat.numerics.reference`, in mpmath.
"""

from .control import Control
from .exact import ExactControl
from .gevrey import gevrey_step
from .mode_sum import Norms
from .problem import Unresolved
from .states import InitialState, fourier, piecewise, ramp, step

__all__ = [
    "Control",
    "ExactControl",
    "InitialState",
    "Norms",
    "Unresolved",
    "fourier",
    "gevrey_step",
    "piecewise",
    "ramp",
    "step",
]
