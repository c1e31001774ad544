"""Do Theorem 4 and Corollary 3 hold on computed errors? A check that can fail.

`judge` takes the variables of one (s, R', τ) and returns the fitted rates, the envelopes and
float64's limits, each with a verdict. docs/accuracy.md states the method. Read in this order:

    results   what is concluded
    shapes    how each term is expected to behave
    fits      one curve for each term, and its rate
    rate      the verdict on a rate, and the ways for a term to be too slow
    envelope  constants from the lower orders, tested on the higher ones
    group     all of these for one (s, R', τ), and float64's limits
"""

from .group import judge
from .results import Envelope, Judgement, Rate, RoundOff, Verdict, WorstCase

__all__ = ["Envelope", "Judgement", "Rate", "RoundOff", "Verdict", "WorstCase", "judge"]
