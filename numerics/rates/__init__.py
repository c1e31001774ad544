"""Do Theorem 4 and Corollary 3 hold on computed errors? A check that can fail.

`judge` takes the variables of one (s, R', τ) and returns the fitted rates, the envelopes and
float64's limits, each with a verdict. docs/verdicts.md states the method. Read in this order:

    results     what is concluded
    mode_sizes  the |c_n|, with exact zeros told from noise
    shapes      how each term is expected to behave; `directions` gives the three one interface
    profiles    one curve for each term; `fits` estimates its rate
    faults      the ways for a term to be too slow; `rate` gives the verdict
    envelope    constants from the lower orders; `holdout` tests them on the higher ones
    roundoff    where float64 stops following the mathematics
    group       all of these for one (s, R', τ)
"""

from .group import judge
from .results import Envelope, Judgement, Rate, RoundOff, Verdict, WorstCase

__all__ = ["Envelope", "Judgement", "Rate", "RoundOff", "Verdict", "WorstCase", "judge"]
