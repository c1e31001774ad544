"""The mathematics: y, u and θ at any points, and their errors over a block. It uses no Dask.

`Control` is the paper's truncated control in float64, and `ExactControl` the untruncated one.
Read in this order; a part imports only from those before it.

    model       the problem, its initial states, and the truncated control in float64
    exact       the untruncated solution, as a contour integral
    blocks      what a sweep asks of an engine, and what it gets back
    cells       what the engines share in filling a block, and the checks that need no reference
    reference   the paper's formulas in mpmath: the ground truth
    fast        the engine that sweeps use
    bounds      proved upper bounds on the errors; it shares no value with either engine
    enclosures  proved intervals that hold the errors
    engine      the way in to both engines and both kinds of proof
    audit       one stored cell against mpmath
    rates       verdicts on the rates of convergence
    design      one flux schedule for one rod, and the proof of its residual
    trajectory  one cell's flux and temperature, with every digit right
"""

from .exact.solution import ExactControl, Norms
from .model.control import Control
from .model.gevrey import gevrey_step
from .model.problem import Unresolved
from .model.states import InitialState, as_state, fourier, piecewise, ramp, step

__all__ = [
    "Control",
    "ExactControl",
    "InitialState",
    "Norms",
    "Unresolved",
    "as_state",
    "fourier",
    "gevrey_step",
    "piecewise",
    "ramp",
    "step",
]
