"""Every table of the report, as data: a caption, columns, and where the rows come from."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass
from operator import attrgetter
from typing import Any

from flatheat.basics.digits import round_down, shortest_decimal
from flatheat.numerics.blocks import SMALLEST
from flatheat.numerics.rates import Envelope, Rate
from flatheat.numerics.rates.shapes import SYMBOLS
from flatheat.store.schema import DIMS, ORDER_DIMS

from .advice import TOLERANCES
from .study import JudgedGroup, Study
from .tabulation import Column, Kind, ReportTable, power

RATES = {"c1": "C₁", "c2": "C₂", "c3": "C₃"}
STATEMENTS = {"theorem_4": "Theorem 4", "corollary_3": "Corollary 3"}
SUBJECTS = {
    "theta": "|θ − θ̄|, the series",
    "applied": "|θ − θ̂|, the real rod",
    "control": "|u − ū|, the flux",
    "worst_theta": "|θ − θ̄| for every θ₀",
    "worst_applied": "|θ − θ̂| for every θ₀",
}
_Lines = Iterable[Sequence[object]]


def columns(kind: Kind = "number", /, **headings: str) -> list[Column]:
    return [Column(key, heading, kind) for key, heading in headings.items()]


GROUP = columns("axis", s="s", r_prime="R'", tau="τ")
_ORDERS = columns(i_bar="ī", k_bar="k̄", n_bar="n̄")
_EFFORT = columns(exact_u_l2="‖u‖₂", exact_u_max="max|u|")
_STATEMENT, _WHY = columns("axis", statement="Statement"), columns("text", reasons="Why")
_VERDICT = [Column("verdict", "Verdict", "verdict"), Column("reason", "Why", "text")]
_RATIOS = columns(least="Least", median="Median", ninth_decile="9 in 10 within", most="Most")
_BOUNDS = [
    *columns("axis", bound="Bound"),
    *columns(cells="Resolved cells", under="Under", above="Above", unbounded="Bound infinite"),
    *_RATIOS,
]
_INTERVALS = [
    *columns("axis", variable="Variable"),
    *columns(cells="Cells", two_sided="Enclosed", tight="Within 2%", outside="Estimate outside"),
    *_RATIOS,
]
_RATE = [
    *columns("axis", rate="Rate"),
    *columns(fitted="Measured", uncertainty="±"),
    *columns("limit", proved="Paper's limit"),
    *columns(window_from="From", window_to="To"),
    *_VERDICT,
]
_ENVELOPE = [
    *columns(C="Fitted C", C1="Fitted C₁", C2="Fitted C₂", C3="Fitted C₃"),
    *columns("axis", covers="For these orders only"),
    *columns(held_out="Held out", violations="Violations"),
    *columns(looseness_median="Median looseness", looseness_worst="Worst looseness"),
    *_VERDICT,
]
_OVERVIEW = [
    Column(f"{key}_{part}", heading.format(symbol), kind)
    for key, symbol in RATES.items()
    for part, heading, kind in [
        Column("fitted", "Measured {}"),
        Column("proved", "Paper's limit", "limit"),
        Column("verdict", "{} verdict", "verdict"),
    ]
] + columns("verdict", **STATEMENTS)
_FLOAT64 = [
    Column("takes_over_at", "Round-off leads from ī"),
    *columns(above_envelope="Cells pushed over the envelope", leaves_envelope_at="from ī"),
    *columns(no_correct_digit="Cells with no correct digit", no_correct_digit_from="from ī"),
]
_CHEAPEST = [
    Column(f"{c.key}_{power(tol)}", f"For {power(tol)}: ī" if c.key == "i_bar" else c.heading)
    for tol in TOLERANCES
    for c in _ORDERS
]
_CURVES = [
    *columns(theta_error="Series", applied_error="Real rod"),
    *columns(float_error="Round-off", float_total_error="Series in float64"),
    *columns("upper", theta_bound="Series: bound", applied_bound="Real rod: bound"),
    Column("theta_lower", "Series: at least", "lower"),
    Column("theta_upper", "at most", "upper"),
    Column("applied_lower", "Real rod: at least", "lower"),
    Column("applied_upper", "at most", "upper"),
]


@dataclass(frozen=True)
class GroupTable:
    """A table with rows for each group, whose s, R' and τ come before the columns given here."""

    name: str
    caption: str
    columns: list[Column]
    own_rows: Callable[[JudgedGroup], _Lines]

    def rows(self, group: JudgedGroup) -> list[Sequence[object]]:
        return [(*group.key, *row) for row in self.own_rows(group)]

    def listed(self, study: Study) -> ReportTable:
        """The rows of the groups that the page lists."""
        rows, note = [row for group in study.groups for row in self.rows(group)], ""
        if len(study.listed) < study.group_count:
            note = f"From {len(study.listed):,} of {study.group_count:,} groups; the CSV has all."
        return ReportTable(self.name, self.caption, GROUP + self.columns, rows, note)


def group_tables(study: Study) -> list[GroupTable]:
    curves = [column for column in _CURVES if column.key in study.variables]
    proved = next((n for n in ("applied_upper", "applied_bound") if n in study.variables), "")

    def along_axes(group: JudgedGroup) -> _Lines:
        for axis in study.swept:
            own = study.orders[axis], group.terms[axis], *(group.edges[c.key][axis] for c in curves)
            for point in zip(*(curve.tolist() for curve in own), strict=True):
                yield ORDER_DIMS[axis], *point

    def why(kind: str, group: JudgedGroup) -> str:
        return "; ".join(study.reasons(kind, group.key))

    tables = [
        GroupTable(
            "float64",
            "The best accuracy of the series in float64, its orders, and where round-off wins.",
            [Column("best_error", "Best error"), *_ORDERS, *_FLOAT64],
            _float64_rows,
        ),
        GroupTable(
            "cheapest",
            "The fewest terms whose estimated sup|θ − θ̄| meets each tolerance, free of round-off.",
            _CHEAPEST + columns(least_error="Least error swept"),
            lambda group: _cheapest_rows(group.cheapest["theta_error"]),
        ),
        GroupTable("effort", "Norms of the untruncated flux.", _EFFORT, lambda g: [g.effort]),
        GroupTable(
            "unresolved",
            "Cells with a value that could not be verified to 1%. It enters no fit or test.",
            columns(cells="Cells") + _WHY,
            lambda g: [(g.unresolved, why("unresolved", g) or "not recorded")] * bool(g.unresolved),
        ),
        GroupTable(
            "convergence",
            "Along each swept order: its own Δ, and the errors at the highest other orders.",
            [Column("axis", "Axis", "axis"), *columns(order="Order", delta="Δ"), *curves],
            along_axes,
        ),
        *_verdict_tables("", "this θ₀", "judgement")[: 1 if study.is_map else 3],
    ]
    optional = {
        proved: GroupTable(
            "cheapest_proved",
            f"The fewest terms that are proved to meet each tolerance in the real rod ({proved}).",
            _CHEAPEST + columns("upper", least_bound="Least bound swept"),
            lambda group: _cheapest_rows(group.cheapest[proved]),
        ),
        "theta_bound": GroupTable(
            "bounds_by_group",
            "Bound over error, in each group.",
            _BOUNDS,
            lambda group: [(name, *t.figures.values()) for name, t in group.bounds.items()],
        ),
        "theta_lower": GroupTable(
            "enclosures_by_group",
            "The intervals' width over their lower end, in each group.",
            _INTERVALS + columns("text", reasons="Why some are wide"),
            lambda group: [
                (name, *t.figures.values(), why("wide_enclosures", group))
                for name, t in group.intervals.items()
            ],
        ),
    }
    tables += [table for name, table in optional.items() if name in study.variables]
    if {"worst_theta_error", "worst_applied_error"} <= study.variables and not study.is_map:
        tables += _verdict_tables("worst_case_", "the worst θ₀ of norm 1", "judgement.worst_case")
    return tables


def _verdict_tables(prefix: str, subject: str, path: str) -> list[GroupTable]:
    rates, envelopes = (attrgetter(*(f"{path}.{key}" for key in k)) for k in (RATES, STATEMENTS))

    def overview(group: JudgedGroup) -> _Lines:
        figures = [value for r in rates(group) for value in (r.fitted, r.proved, r.verdict)]
        return [(*figures, *(envelope.verdict for envelope in envelopes(group)))]

    return [
        GroupTable(f"{prefix}verdicts", f"The verdicts for {subject}.", _OVERVIEW, overview),
        GroupTable(
            f"{prefix}rates",
            f"Measured rates for {subject}, with their uncertainty, window and reason.",
            _RATE,
            lambda group: map(_rate_row, RATES.values(), rates(group)),
        ),
        GroupTable(
            f"{prefix}envelopes",
            f"Fitted envelopes for {subject}. Looseness is envelope over held-out error.",
            _STATEMENT + _ENVELOPE,
            lambda group: map(_envelope_row, STATEMENTS.values(), envelopes(group)),
        ),
    ]


def _rate_row(name: str, r: Rate) -> Sequence[object]:
    return name, r.fitted, r.uncertainty, r.proved, *(r.window or [None] * 2), r.verdict, r.reason


def _envelope_row(name: str, envelope: Envelope) -> Sequence[object]:
    ranges = zip(SYMBOLS, envelope.covers or (), strict=False)
    covers = ", ".join(f"{symbol} {low}–{high}" for symbol, (low, high) in ranges) or None
    fields = vars(envelope) | {"covers": covers}
    return name, *(fields[column.key] for column in _ENVELOPE)


def _float64_rows(group: JudgedGroup) -> _Lines:
    f = group.judgement.float64
    return [(f.best_error, *(f.best_at or [None] * 3), *(getattr(f, c.key) for c in _FLOAT64))]


def _cheapest_rows(found: list[dict[str, Any]]) -> _Lines:
    return [(*(row[axis] for row in found for axis in ORDER_DIMS), found[0]["best"])]


def sweep_tables(study: Study) -> list[ReportTable]:
    """The tables of the sweep as a whole."""
    audit, error = study.attrs.get("audit", {}), columns("axis", error="Error")
    least = columns("verbatim", least_log10_C="log₁₀ C is at least") if study.intervals else []
    tables = [
        ReportTable(
            "bounds",
            "Each error against its proved bound. The last four columns are bound over error.",
            error + _BOUNDS,
            _tightness_rows(study.bounds),
        ),
        ReportTable(
            "enclosures",
            "The proved intervals. The last four columns are their width over their lower end.",
            error + _INTERVALS,
            _tightness_rows(study.intervals),
        ),
        ReportTable(
            "proved_constants",
            "Proved constants, for every θ₀ and all orders.",
            [
                *GROUP + _STATEMENT,
                *columns("verbatim", log10_C="log₁₀ C", C1="C₁", C2="C₂", C3="C₃") + least,
            ],
            [
                (
                    *key,
                    name,
                    *astuple(both[j]),
                    *[least_constant(study.listed[key], j)] * len(least),
                )
                for key, both in study.constants.items()
                for j, name in enumerate(STATEMENTS.values())
            ],
        ),
        ReportTable(
            "trade_off",
            "For each horizon τ + R', the swept split and s with the least ‖u‖₂.",
            [Column("horizon", "τ + R'", "axis"), Column("splits", "Splits"), *GROUP, *_EFFORT],
            [
                (total, len(splits), *min(splits, key=lambda split: split[3]))
                for total, splits in horizons(study).items()
                if study.axes["tau"].size > 1
            ],
        ),
    ]
    audited = [
        ReportTable(
            "audit",
            "The cells recomputed in mpmath.",
            [
                *GROUP + _ORDERS,
                *columns(compared="Values compared") + columns("axis", variable="Furthest apart"),
                *columns(stored="Stored", truth="mpmath", disagreement="Relative difference"),
            ],
            [_audit_row(cell) for cell in audit.get("sample", []) if evidence(cell)],
        ),
        ReportTable(
            "audit_variables",
            "What the audit compared, and what it skipped.",
            [
                *columns("axis", variable="Variable"),
                *columns(compared="Compared", disagreement="Largest difference", skipped="Skipped"),
                *_WHY,
            ],
            [
                (
                    *(name, seen["compared"], _number(seen["largest_disagreement"])),
                    *(sum(seen["skipped"].values()), "; ".join(seen["skipped"])),
                )
                for name, seen in audit.get("variables", {}).items()
            ],
        ),
    ]
    return [table for table in tables if table.rows] + audited


def _tightness_rows(parts: dict[str, Any]) -> list[Sequence[object]]:
    return [
        (subject, name, *part.figures.values())
        for stem, subject in SUBJECTS.items()
        for name, part in parts.items()
        if name.rpartition("_")[0] == stem
    ]


def least_constant(group: JudgedGroup, statement: int) -> float | None:
    """The proved least log₁₀ C, rounded down, if the intervals give one."""
    least = group.least_log10_C[statement] if group.least_log10_C else -math.inf
    return round_down(least, 5) if least > -math.inf else None


def horizons(study: Study) -> dict[float, list[tuple[float, ...]]]:
    """For each τ + R', its splits by rising τ, as (s, R', τ, ‖u‖₂, max|u|) with the best s."""
    found = defaultdict[float, list[tuple[float, ...]]](list)
    for (r_prime, tau), (l2, peak, s) in sorted(study.least_effort.items(), reverse=True):
        total = float(shortest_decimal(r_prime) + shortest_decimal(tau))
        found[total].append((s, r_prime, tau, l2, peak))
    return dict(sorted(found.items()))


def evidence(audited: dict[str, Any]) -> list[dict[str, Any]]:
    """An audited cell's comparisons, less those of 0 with 0, which version 1 cubes record."""
    return [c for c in audited["comparisons"] if c["stored"] or _number(c["truth"]) >= SMALLEST]


def _audit_row(audited: dict[str, Any]) -> Sequence[object]:
    compared = evidence(audited)
    worst = max(compared, key=lambda c: _number(c["disagreement"]))
    numbers = (_number(worst[key]) for key in ("stored", "truth", "disagreement"))
    return *(audited["cell"][axis] for axis in DIMS), len(compared), worst["variable"], *numbers


def _number(value: float | str | None) -> float:
    return float("nan" if value is None else value)
