"""What the checker concludes about one (s, R', τ)."""

from dataclasses import dataclass
from enum import StrEnum


class Verdict(StrEnum):
    CONSISTENT = "consistent"
    VIOLATED = "violated"
    PRE_ASYMPTOTIC = "pre-asymptotic"
    EXACT = "exact"
    OUTSIDE_THEOREM = "outside-theorem"


@dataclass(frozen=True)
class Rate:
    """A measured rate of decay beside the proof's."""

    verdict: Verdict
    reason: str
    proved: float
    """The proof allows any rate below this."""
    fitted: float | None = None
    uncertainty: float | None = None
    """An estimate, not a bound: the scatter of the points and the drift across the window."""
    window: tuple[int, int] | None = None
    points: int = 0
    suggested_range: tuple[int, int] | None = None
    """For a pre-asymptotic verdict, the orders that are expected to settle it."""


@dataclass(frozen=True)
class Envelope:
    """Constants for C (e^(−C₁ ī ln ī) + e^(−C₂ k̄) + e^(−C₃ n̄²)) ‖θ₀‖, and how they fared."""

    verdict: Verdict
    reason: str
    C: float | None = None
    C1: float | None = None
    C2: float | None = None
    C3: float | None = None
    fitted_up_to: tuple[int, int, int] | None = None
    """The fit saw no cell with a higher ī, k̄ or n̄ than these."""
    held_out: int = 0
    violations: int = 0
    """Held-out cells that fail in any of the next three ways."""
    above_envelope: int = 0
    above_own_term: int = 0
    """Held-out cells where a Δ exceeds the term that Theorem 4's proof bounds it by."""
    inconsistent: int = 0
    """Cells, held out or not, that break an inequality which needs no constants."""
    looseness_median: float | None = None
    """Envelope over error, on the held-out cells whose error is not zero."""
    looseness_worst: float | None = None
    looseness_least: float | None = None
    covers: tuple[tuple[int, int], ...] | None = None
    """The lowest and the highest ī, k̄ and n̄ of the sweep. The constants say nothing outside."""


@dataclass(frozen=True)
class WorstCase:
    """The same judgement for the sup over all θ₀ of norm 1."""

    c1: Rate
    c2: Rate
    c3: Rate
    theorem_4: Envelope
    corollary_3: Envelope


@dataclass(frozen=True)
class RoundOff:
    """What float64 makes of the truncated series."""

    best_error: float | None
    """The least sup|θ − θ̄ in float64| in the sweep."""
    best_at: tuple[int, int, int] | None
    """The lowest (ī, k̄, n̄) that comes within a factor of two of it."""
    takes_over_at: int | None
    """The ī from which round-off exceeds the truncation error, at the best k̄ and n̄."""
    above_envelope: int
    """Cells that obey Theorem 4's envelope in exact arithmetic and leave it in float64."""
    leaves_envelope_at: int | None
    """The lowest ī among them."""
    no_correct_digit: int
    no_correct_digit_from: int | None
    """The lowest ī among the cells with no correct digit."""


@dataclass(frozen=True)
class Judgement:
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
        return self.c1, self.c2, self.c3

    @property
    def verdict(self) -> Verdict:
        """The least favourable verdict. The worst case counts only where it is violated."""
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
