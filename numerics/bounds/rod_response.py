"""From the error of the flux to the error of the rod that receives it: Lemma 10."""

from .cauchy_kernels import FLUX, HEAT
from .outward import PI, Interval, Upper, exact


def gain(r_prime: float) -> Upper:
    """No flux of size 1 moves the temperature by more than this within R'."""
    time = Interval.of(exact(r_prime))
    return Upper.of(time) + Upper.of(2 * (time / PI).sqrt()).lesser(1 / Interval.of(3.0))


def applied_error(errors: Upper, r_prime: float) -> Upper:
    """Lemma 10: sup|θ − θ̂|, from errors[quantity]. A flux that oscillates delivers little heat."""
    flux, heat = errors[FLUX], errors[HEAT]
    by_parts = heat * 3.0 + (flux * heat * (16 / PI)) ** 0.5
    return by_parts.lesser(flux * gain(r_prime))
