"""The tables of verdicts, rates, envelopes and float64's limits."""

from collections.abc import Callable, Iterable, Sequence

from flatheat.numerics.rates import Envelope, Judgement, Rate, Verdict, WorstCase

from .study import Study
from .tabulation import Column, ReportTable

GROUP = [Column("s", "s", "axis"), Column("r_prime", "R'", "axis"), Column("tau", "τ", "axis")]
ORDERS = [Column("i_bar", "ī"), Column("k_bar", "k̄"), Column("n_bar", "n̄")]
RATES = {"c1": "C₁", "c2": "C₂", "c3": "C₃"}
ENVELOPES = {"theorem_4": "Theorem 4", "corollary_3": "Corollary 3"}

_VERDICT, _REASON = Column("verdict", "Verdict", "verdict"), Column("reason", "Why", "text")
_Parts = Callable[[Judgement], Judgement | WorstCase | None]


def verdict_tables(study: Study) -> list[ReportTable]:
    tables = [*_judged(study, "", "this θ₀", lambda judgement: judgement), _float64(study)]
    if study.groups[0].judgement.worst_case:
        tables += _judged(study, "worst_case_", "the worst θ₀ of norm 1", lambda j: j.worst_case)
    return tables


def _judged(study: Study, prefix: str, subject: str, parts: _Parts) -> list[ReportTable]:
    """Violated groups come first, so that they show without scrolling."""
    groups = sorted(study.groups, key=lambda group: group.verdict is not Verdict.VIOLATED)
    found = [(group.key, parts(group.judgement)) for group in groups]
    overview = [
        column
        for key, symbol in RATES.items()
        for column in (
            Column(f"{key}_fitted", symbol),
            Column(f"{key}_proved", "proved"),
            Column(f"{key}_verdict", f"{symbol} verdict", "verdict"),
        )
    ]
    overview += [Column(key, name, "verdict") for key, name in ENVELOPES.items()]

    def rows(names: dict[str, str], row: Callable[..., Iterable[object]]) -> list[Sequence[object]]:
        return [
            (*key, name, *row(getattr(part, field)))
            for key, part in found
            for field, name in names.items()
        ]

    return [
        ReportTable(
            f"{prefix}verdicts",
            f"Verdicts for {subject}: each measured rate beside the proof's, and both envelopes.",
            GROUP + overview,
            [(*key, *_overview_row(part)) for key, part in found if part],
        ),
        ReportTable(
            f"{prefix}rates",
            f"Rates for {subject}, with their estimated uncertainty and window of orders.",
            GROUP + _RATE_COLUMNS,
            rows(RATES, _rate_row),
        ),
        ReportTable(
            f"{prefix}envelopes",
            f"Fitted envelopes for {subject}. Looseness is envelope over held-out error.",
            GROUP + _ENVELOPE_COLUMNS,
            rows(ENVELOPES, _envelope_row),
        ),
    ]


def _overview_row(part: Judgement | WorstCase) -> list[object]:
    rates = [v for r in (part.c1, part.c2, part.c3) for v in (r.fitted, r.proved, r.verdict)]
    return [*rates, part.theorem_4.verdict, part.corollary_3.verdict]


_RATE_COLUMNS = [
    Column("rate", "Rate", "axis"),
    Column("fitted", "Fitted"),
    Column("uncertainty", "±"),
    Column("proved", "Proved"),
    Column("window_from", "From"),
    Column("window_to", "To"),
    _VERDICT,
    _REASON,
]


def _rate_row(r: Rate) -> list[object]:
    return [r.fitted, r.uncertainty, r.proved, *(r.window or (None, None)), r.verdict, r.reason]


_ENVELOPE_COLUMNS = [
    Column("statement", "Statement", "axis"),
    Column("C", "C"),
    *(Column(key.upper(), symbol) for key, symbol in RATES.items()),
    Column("covers", "For these orders only", "axis"),
    Column("held_out", "Held out"),
    Column("violations", "Violations"),
    Column("looseness_median", "Median looseness"),
    Column("looseness_worst", "Worst looseness"),
    _VERDICT,
    _REASON,
]


def _envelope_row(envelope: Envelope) -> list[object]:
    ranges = zip(ORDERS, envelope.covers or (), strict=False)
    covers = ", ".join(f"{c.heading} {low}–{high}" for c, (low, high) in ranges) or None
    fields = vars(envelope) | {"covers": covers}
    return [fields[column.key] for column in _ENVELOPE_COLUMNS[1:]]


def _float64(study: Study) -> ReportTable:
    limits = [
        Column("takes_over_at", "Round-off leads from ī"),
        Column("above_envelope", "Cells pushed over the envelope"),
        Column("leaves_envelope_at", "from ī"),
        Column("no_correct_digit", "Cells with no correct digit"),
        Column("no_correct_digit_from", "from ī"),
    ]
    found = [(group.key, group.judgement.float64) for group in study.groups]
    return ReportTable(
        "float64",
        "The best accuracy of θ̄ in float64, the orders that reach it, and where round-off wins.",
        [*GROUP, Column("best_error", "Best error"), *ORDERS, *limits],
        [
            (*key, f.best_error, *(f.best_at or [None] * 3), *(getattr(f, c.key) for c in limits))
            for key, f in found
        ],
    )
