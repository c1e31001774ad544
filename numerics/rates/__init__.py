"""Do Theorem 4 and Corollary 3 hold on computed errors? A check that can fail.

`judge` takes the variables of one (s, R', τ) and returns the fitted rates, the envelopes and
float64's limits, each with a verdict. docs/verdicts.md states the method.
"""

from .group import judge
from .results import Envelope, Judgement, Rate, RoundOff, Verdict, WorstCase

__all__ = ["Envelope", "Judgement", "Rate", "RoundOff", "Verdict", "WorstCase", "judge"]
