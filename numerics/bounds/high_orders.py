"""The infinite tail in i, in closed form: Lemma 11."""

import numpy as np

from ..model.numbers import Floats
from .outward import PI, Interval, Upper
from .panels import Panels


def weighted_sum(base: Interval, rate: Interval, first: int) -> Upper:
    """Lemma 11a: Σ_(i≥first) 2i·(e^base)^i·e^(−rate·i ln i), for a positive rate."""
    start = Interval.of(float(first))
    slope = base + 2 / start
    crest = (slope / rate - 1).exp()  # where slope·i − rate·i ln i is largest
    at_first = Upper.exp((slope - rate * start.log()) * start).only_where(crest.high <= first)
    largest = at_first.lesser(Upper.exp(rate * crest).only_where(rate.low > 0))
    return (largest * (2 * start * (start + 1)) * Upper.exp(Interval.of(-2.0))).only_where(
        rate.low > 0
    )


def kappa_sum(rho: Interval, c1: Interval, first: int) -> Upper:
    """Lemma 11b: Σ_(i≥first) 2i κ_i ρ^i e^(C₁ i ln i), by κ_i ≤ (e/i)^i."""
    return weighted_sum(rho.log() + 1, 1 - c1, first)


def step_sum(panels: Panels, k: Interval, a: Interval, c1: Interval, first: int) -> Upper:
    """Lemma 11c: Σ_(i≥first) 2i t_i e^(C₁ i ln i) for each C₁, where t_i bounds term i."""
    rho: Floats = panels.rho[1:]
    body = kappa_sum(Interval.of(rho), c1[:, None], first) * panels.mass[1:] * (rho / a)

    tip, least = panels.tip, first / k
    stirling = Upper.of((2 * PI / least).sqrt()) * Upper.exp(1 / (12 * least))
    weight = tip.factor * stirling * (tip.length / (PI * k * tip.height))
    base = (a / tip.height).log() + 1 - ((k * tip.decay).log() + 1) / k
    at_tip = weight * weighted_sum(base, 1 - 1 / k - c1, first)
    return body.sum() + at_tip.only_where(np.asarray(tip.decay.low > 0))
