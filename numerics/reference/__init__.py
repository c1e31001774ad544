"""The ground truth, in mpmath. It shares no numerical code with the other ways of evaluating.

`formulas` has the paper's equations, one function each. `Truth` evaluates them at any point, at
whatever precision their cancellation calls for. Read in this order:

    formulas     the paper's equations
    precision    how a value is known to have converged, and the limit on time
    hankel       the exact solution as a contour integral, where its series is too long
    truth        one cell at any point
    fit          functions of time, held as polynomials on panels
    history      the series at many times at once, in long doubles that mpmath confirms
    final_state  the rod's state at the end
    float_noise  round-off
    sweep        every variable of a block: the engine "mpmath"

The audit alone uses `integrals`, for the norms and Corollary 3's error, and `peak_search`.
"""

from .truth import Truth

__all__ = ["Truth"]
