"""The ground truth, in mpmath. It shares no numerical code with the other ways of evaluating.

`formulas` has the paper's equations, one function each. `Truth` evaluates them at any point, at
whatever precision their cancellation calls for.
"""

from .truth import Truth

__all__ = ["Truth"]
