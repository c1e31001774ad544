"""The errors of single modes of amplitude 1 at τ: Lemmas 6 to 8.

Mode n has the flat output φ_s(σ) e^(−μσ), with λ = n²π² and μ = λR'. N = ī + 1 terms are kept in i,
and K = k̄ + 1 in k. The window is split at some σ: side 0 lies before it, and side 1 after.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..model.numbers import Floats
from .cauchy_kernels import Counts, inverse_factorials, kernels
from .outward import ONE, PI, ZERO, Interval, Upper, exact
from .panels import Panels, contours, scale_of

_VALUES_AT_ONCE, _LEAST_ORDERS_AT_ONCE = 200_000, 32
"""Orders times panels in one pass, which bounds its memory."""
_MODE_BITS = 6
"""Modes below 2⁶ have integrals of their own. Higher ones are rounded down to six binary digits."""


def eigenvalues(modes: Counts) -> Interval:
    return PI * PI * (modes * modes)


@dataclass(frozen=True)
class Integrals:
    """Bounds on sums of the series for ψ·F on side 0, and for φ_s·F on side 1.

    Contours of one reach give side 0 of the split at that reach, and side 1 of its mirror image.
    """

    whole: Upper
    """[side, quantity, mode]: every term, for F = e^(−μw)."""
    tail: Upper
    """[side, quantity, N, mode]: the terms i ≥ N, for the same F."""
    head: Upper
    """[side, quantity, N, power]: the terms i < N, for any F with |F(w)| ≤ |w|^power."""


def integrals(
    paths: list[Panels], r_prime: float, counts: Counts, modes: Counts, powers: Counts
) -> Integrals:
    """Lemma 6: upper sums along each contour, and for each entry the least of them."""
    # A mode's bound holds for every higher one, so past the first few, neighbours share one.
    dropped_bits = (np.frexp(modes)[1] - _MODE_BITS).clip(0)
    modes, shared = np.unique(modes >> dropped_bits << dropped_bits, return_inverse=True)
    a, mu = scale_of(r_prime), eigenvalues(modes) * exact(r_prime)
    whole = np.full((2, 3, modes.size), np.inf)
    tail = np.full((2, 3, counts.size, modes.size), np.inf)
    head = np.full((2, 3, counts.size, powers.size), np.inf)
    if not paths:
        return Integrals(Upper(whole[..., shared]), Upper(tail[..., shared]), Upper(head))

    # The factors are bounded on all contours at once, and then summed on each.
    ends = np.cumsum([0, *(panels.rho.size for panels in paths)])
    tips = np.isin(np.arange(ends[-1]), ends)
    rho = Interval.exactly(np.concatenate([panels.rho for panels in paths]))
    xi = Interval.exactly(np.concatenate([panels.xi for panels in paths]))
    x = Interval.join([panels.real_part for panels in paths])[:, None]
    mass = Upper.join(panels.mass for panels in paths)
    sides = Upper.join((panels.moduli for panels in paths), axis=1)
    decays = Upper.join([Upper.exp(-mu * x), Upper.exp(-mu * (1 - x))], axis=1)
    moduli = Upper.join([side[:, None] ** powers for side in sides], axis=1)

    def least(kernel: Upper, factors: Upper) -> Floats:
        """[side, quantity, N, column], from `factors` that has side 0's columns, then side 1's."""
        weighted = kernel * mass
        sums = [(weighted[..., p:q] @ factors[p:q]).log for p, q in pairwise(ends)]
        return np.stack(np.split(np.fmin.reduce(sums, initial=np.inf), 2, axis=-1))

    size = max(_VALUES_AT_ONCE // int(ends[-1]), _LEAST_ORDERS_AT_ONCE)
    for first in range(0, counts.size, size):
        part = slice(first, first + size)
        kernel = kernels(rho, xi, a, counts[part], tips)
        both = least(Upper.join([kernel.whole, kernel.tail], axis=1), decays)
        whole, tail[:, :, part] = both[:, :, 0], both[:, :, 1:]
        head[:, :, part] = least(kernel.head, moduli)
    return Integrals(Upper(whole[..., shared]), Upper(tail[..., shared]), Upper(head))


def split_integrals(
    s: float, r_prime: float, split: float, counts: Counts, modes: Counts, powers: Counts
) -> Integrals:
    """Both sides of one split."""
    found = {
        reach: integrals(contours(s, r_prime, counts[-1], reach), r_prime, counts, modes, powers)
        for reach in {split, 1 - split}
    }
    before, after = vars(found[split]), vars(found[1 - split])
    return Integrals(**{name: Upper.stack([before[name][0], after[name][1]]) for name in before})


def on_first_side(part: Upper) -> Upper:
    """A part that only side 0 has."""
    return Upper.stack([part, ZERO])


def taylor_terms(z: Upper, powers: Counts) -> Upper:
    """z^j/j!."""
    return z**powers * inverse_factorials(powers)


def free_mode(modes: Counts) -> Upper:
    """[quantity, mode]: cos(nπx) has size 1, no flux, and no mean unless n = 0."""
    return Upper.stack([ONE, ZERO, Upper.of(modes == 0)])


def free_error(n: int, r_prime: float, split: float, counts: Counts, cuts: Counts) -> Upper:
    """Lemma 7: [quantity, N, K], the error on side 0 of the series without the step."""
    rate = Upper.of(eigenvalues(np.array(n))) if n else ZERO
    i = np.arange(min(counts.max(), cuts.max()) + 1)
    weights = Upper.stack([ONE, Upper.of(2 * i), Upper.of(1 / Interval.exactly(2 * i + 1))])
    terms = weights * rate**i * inverse_factorials(2 * i)  # [quantity, i]
    cosine_rest = free_mode(np.array([n])) + terms.running_sum()[:, :-1]
    cosine_rest = cosine_rest.lesser(terms.only_where(weights.log > -np.inf))

    z, j = rate * Interval.decimal(r_prime) * split, np.arange(1, cuts.max() + 1)
    remainders = taylor_terms(z, j).lesser(taylor_terms(z, j - 1) * 2.0)
    # Entries with i ≥ K are filler: no sum that is read below reaches them.
    sums = (terms[:, None] * remainders[(cuts[:, None] - i - 1).clip(0)]).running_sum()

    quantity, cut = np.arange(3)[:, None, None], np.arange(cuts.size)
    kept = np.minimum(counts[:, None] - np.array([0, 0, 1])[:, None, None], cuts)
    return cosine_rest[quantity, kept] + sums[quantity, cut, kept]


def taylor_error(n: int, r_prime: float, cuts: Counts, powers: Counts, head: Upper) -> Upper:
    """Lemma 8: [side, quantity, N, K], the step's part of Δ₂. `powers` holds each K and K − 1."""
    mu = Upper.of(eigenvalues(np.array(n)) * exact(r_prime)) if n else ZERO
    at = np.searchsorted(powers, cuts)
    by_next_term = head[..., at] * taylor_terms(mu, cuts)
    return by_next_term.lesser(head[..., at - 1] * (taylor_terms(mu, cuts - 1) * 2.0))


def growth_with_mode(modes: Counts, r_prime: float, cut: int) -> Upper:
    """Lemma 8: for every K ≤ `cut`, at least both `free_error` and μ^K/K!."""
    rate = Upper.of(eigenvalues(modes) * exact(max(r_prime, 1.0))) + ONE
    return rate**cut * float(2 * cut * (cut + 1))
