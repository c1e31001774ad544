"""What the checker concludes about one (s, R', τ)."""

from dataclasses import dataclass
from enum import StrEnum


class Verdict(StrEnum):
    """How a measured rate, or a fitted envelope, stands to the theorem.

    Attributes
    ----------
    CONSISTENT
        A test that could have failed did not.
    VIOLATED
        The errors fall more slowly than any known transient explains.
    PRE_ASYMPTOTIC
        The swept orders cannot tell.
    EXACT
        The term is zero, because θ₀ has no mode left to feed it.
    OUTSIDE_THEOREM
        R' ≥ τ.

    Examples
    --------
    >>> Verdict.PRE_ASYMPTOTIC == "pre-asymptotic"
    True
    """

    CONSISTENT = "consistent"
    VIOLATED = "violated"
    PRE_ASYMPTOTIC = "pre-asymptotic"
    EXACT = "exact"
    OUTSIDE_THEOREM = "outside-theorem"


@dataclass(frozen=True)
class Rate:
    """A measured rate of decay beside the paper's limit. Rates have no unit.

    Attributes
    ----------
    verdict, reason
        The conclusion, and a sentence that says why.
    proved
        The paper's limit: its proof allows any rate below this.
    fitted
        The measured rate, or None if there are too few orders.
    uncertainty
        An estimate, not a bound: the scatter of the points and the drift across the window.
    window, points
        The lowest and the highest order of the fit, and how many orders it used.
    suggested_range
        For a pre-asymptotic verdict, the orders that are expected to settle it.

    Examples
    --------
    >>> rate = Rate(Verdict.CONSISTENT, "It reaches the paper's limit.", proved=0.4, fitted=0.396)
    >>> round(rate.fitted / rate.proved, 2)
    0.99
    """

    verdict: Verdict
    reason: str
    proved: float
    fitted: float | None = None
    uncertainty: float | None = None
    window: tuple[int, int] | None = None
    points: int = 0
    suggested_range: tuple[int, int] | None = None


@dataclass(frozen=True)
class Envelope:
    """Fitted constants for C (e^(−C₁ ī ln ī) + e^(−C₂ k̄) + e^(−C₃ n̄²)) ‖θ₀‖, and their test.

    Attributes
    ----------
    verdict, reason
        The conclusion, and a sentence that says why.
    C, C1, C2, C3
        The constants, which are estimates; None where nothing could be fitted.
    fitted_up_to
        The fit saw no cell with a higher ī, k̄ or n̄ than these.
    held_out, violations
        The number of other resolved cells, and of those that fail in any of the next three ways.
    above_envelope
        Held-out cells whose error exceeds the envelope.
    above_own_term
        Held-out cells where a Δ exceeds the term that Theorem 4's proof bounds it by.
    inconsistent
        Cells, held out or not, that break an inequality which needs no constants.
    looseness_median, looseness_worst, looseness_least
        Envelope over error, on the held-out cells whose error is not zero.
    covers
        The lowest and the highest ī, k̄ and n̄ of the sweep. The constants say nothing outside.

    Examples
    --------
    >>> Envelope(Verdict.OUTSIDE_THEOREM, "The proof needs R' < τ.").C is None
    True
    """

    verdict: Verdict
    reason: str
    C: float | None = None
    C1: float | None = None
    C2: float | None = None
    C3: float | None = None
    fitted_up_to: tuple[int, int, int] | None = None
    held_out: int = 0
    violations: int = 0
    above_envelope: int = 0
    above_own_term: int = 0
    inconsistent: int = 0
    looseness_median: float | None = None
    looseness_worst: float | None = None
    looseness_least: float | None = None
    covers: tuple[tuple[int, int], ...] | None = None


@dataclass(frozen=True)
class WorstCase:
    """The verdicts for the sup of the errors over all θ₀ of norm 1.

    Attributes
    ----------
    c1, c2, c3
        The rates in ī, k̄ and n̄, each read where the other two truncations are negligible.
    theorem_4, corollary_3
        The fitted envelopes of `worst_theta_error` and `worst_applied_error`.

    Examples
    --------
    >>> from flatheat import step
    >>> from flatheat.numerics.blocks import Block
    >>> from flatheat.numerics.engine import compute_block
    >>> from flatheat.numerics.rates import judge
    >>> block = Block(1.6, 0.2, 0.3, (20,), (10,), (1,))
    >>> values = compute_block(step(), block, worst_case=True).values
    >>> print(judge(step(), block, values).worst_case.c1.verdict)
    pre-asymptotic
    """

    c1: Rate
    c2: Rate
    c3: Rate
    theorem_4: Envelope
    corollary_3: Envelope


@dataclass(frozen=True)
class RoundOff:
    """What float64 makes of the truncated series. Errors are in the unit of θ₀.

    Attributes
    ----------
    best_error
        The least sup|θ − θ̄ in float64| in the sweep.
    best_at
        The lowest (ī, k̄, n̄) that comes within a factor of two of it.
    takes_over_at
        The ī from which round-off exceeds the truncation error, at the best k̄ and n̄.
    above_envelope, leaves_envelope_at
        The number of cells that obey Theorem 4's fitted envelope in exact arithmetic and leave it
        in float64, and the lowest ī among them.
    no_correct_digit, no_correct_digit_from
        The number of cells whose round-off exceeds a tenth of ‖θ₀‖ in θ̄, or of max|u| in ū, and
        the lowest ī among them.

    Examples
    --------
    >>> floor = RoundOff(2e-14, (68, 40, 3), 68, 0, None, 0, None)
    >>> floor.best_error < 1e-12
    True
    """

    best_error: float | None
    best_at: tuple[int, int, int] | None
    takes_over_at: int | None
    above_envelope: int
    leaves_envelope_at: int | None
    no_correct_digit: int
    no_correct_digit_from: int | None


@dataclass(frozen=True)
class Judgement:
    """Every verdict on one group, as `judge` returns it.

    Attributes
    ----------
    s, r_prime, tau
        The group.
    c1, c2, c3
        The rates in ī, k̄ and n̄. `rates` has all three.
    theorem_4, corollary_3
        The fitted envelopes of `theta_error` and `applied_error`.
    worst_case
        The same for the worst θ₀, or None if that was not computed.
    float64
        The limits that round-off sets.
    verdict
        The least favourable of them. The worst case counts only where it is violated.

    Examples
    --------
    >>> from flatheat import step
    >>> from flatheat.numerics.blocks import Block
    >>> from flatheat.numerics.engine import compute_block
    >>> from flatheat.numerics.rates import judge
    >>> block = Block(1.6, 0.3, 0.3, (20,), (10,), (1,))
    >>> print(judge(step(), block, compute_block(step(), block).values).verdict)
    outside-theorem
    """

    s: float
    r_prime: float
    tau: float
    c1: Rate
    c2: Rate
    c3: Rate
    theorem_4: Envelope
    corollary_3: Envelope
    worst_case: WorstCase | None
    float64: RoundOff

    @property
    def rates(self) -> tuple[Rate, Rate, Rate]:
        """The rates in ī, k̄ and n̄."""
        return self.c1, self.c2, self.c3

    @property
    def verdict(self) -> Verdict:
        """The least favourable verdict."""
        found = {part.verdict for part in (*self.rates, self.theorem_4, self.corollary_3)}
        if self.worst_case and any(
            part.verdict is Verdict.VIOLATED for part in vars(self.worst_case).values()
        ):
            return Verdict.VIOLATED
        return next(verdict for verdict in _LEAST_FAVOURABLE_FIRST if verdict in found)


_LEAST_FAVOURABLE_FIRST = (
    Verdict.VIOLATED,
    Verdict.OUTSIDE_THEOREM,
    Verdict.PRE_ASYMPTOTIC,
    Verdict.CONSISTENT,
    Verdict.EXACT,
)
