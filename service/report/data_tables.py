"""The tables of cost, effort, the audit, unresolved cells and the plotted curves."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import pandas as pd

from flatheat.numerics.blocks import SMALLEST
from flatheat.store.schema import DIMS, GROUP_DIMS, ORDER_DIMS

from .study import Group, Study, decimal
from .tabulation import Column, ReportTable
from .verdict_tables import GROUP, ORDERS

_EFFORT = [Column("exact_u_l2", "‖u‖₂"), Column("exact_u_max", "max|u|")]


def data_tables(study: Study) -> list[ReportTable]:
    tables = [
        _cheapest(study),
        _effort(study),
        _audit(study),
        _audited_variables(study),
        _unresolved(study),
        _curves(study),
    ]
    return [*tables, _splits(study)] if study.axis("tau").size > 1 else tables


def horizon(group: Group) -> float:
    """τ + R' in exact decimals, so that equal horizons compare equal."""
    return float(sum(Decimal(decimal(part)) for part in group.key[1:]))


def least_effort(study: Study) -> dict[float, list[Group]]:
    """For each horizon, its splits into τ + R' by rising τ, each with the s that needs least."""
    best: dict[float, dict[float, Group]] = defaultdict(dict)
    for group in sorted((g for g in study.groups if g.exact_u_l2 >= 0), key=lambda g: g.exact_u_l2):
        best[horizon(group)].setdefault(group.key[2], group)
    return {total: [best[total][tau] for tau in sorted(best[total])] for total in sorted(best)}


def _cheapest(study: Study) -> ReportTable:
    columns, parts = [*GROUP], []
    for tol, found in study.cheapest.items():
        name = f"{tol:.0e}".replace("e-0", "e-")
        columns += [Column(f"{c.key}_{name}", c.heading) for c in ORDERS]
        columns[-3] = columns[-3]._replace(heading=f"For {name}: ī")
        parts.append(found[list(ORDER_DIMS)])
    frame = pd.concat([found[list(GROUP_DIMS)], *parts, found["best"]], axis=1).astype(object)
    return ReportTable(
        "cheapest",
        "The truncation with the fewest terms whose sup|θ − θ̄| meets each tolerance, free of "
        "round-off. A dash means that no swept cell does.",
        [*columns, Column("least_error", "Least error swept")],
        frame.where(frame.notna(), None).values.tolist(),
    )


def _effort(study: Study) -> ReportTable:
    return ReportTable(
        "effort",
        "Norms of the untruncated control on its window.",
        GROUP + _EFFORT,
        [(*group.key, group.exact_u_l2, group.exact_u_max) for group in study.groups],
    )


def _splits(study: Study) -> ReportTable:
    rows = []
    for total, splits in least_effort(study).items():
        best = min(splits, key=lambda group: group.exact_u_l2)
        rows.append((total, len(splits), *best.key, best.exact_u_l2, best.exact_u_max))
    return ReportTable(
        "trade_off",
        "For each horizon τ + R', the swept split and s with the least ‖u‖₂.",
        [Column("horizon", "τ + R'", "axis"), Column("splits", "Splits swept"), *GROUP, *_EFFORT],
        rows,
    )


def evidence(audited: dict[str, Any]) -> list[dict[str, Any]]:
    """An audited cell's comparisons, less those of 0 with 0, which version 1 cubes record."""
    return [c for c in audited["comparisons"] if c["stored"] or _number(c["truth"]) >= SMALLEST]


def _audit(study: Study) -> ReportTable:
    rows = []
    for audited in study.cube.attrs.get("audit", {}).get("sample", []):
        compared = evidence(audited)
        worst = max(compared, key=lambda c: _number(c["disagreement"]), default=None)
        if worst:
            numbers = [_number(worst[key]) for key in ("stored", "truth", "disagreement")]
            cell = [audited["cell"][axis] for axis in DIMS]
            rows.append((*cell, len(compared), worst["variable"], *numbers))
    columns = [
        Column("compared", "Values compared"),
        Column("variable", "Furthest apart", "axis"),
        Column("stored", "Stored"),
        Column("truth", "mpmath"),
        Column("disagreement", "Relative difference"),
    ]
    return ReportTable("audit", "The cells recomputed in mpmath.", GROUP + ORDERS + columns, rows)


def _audited_variables(study: Study) -> ReportTable:
    variables = study.cube.attrs.get("audit", {}).get("variables", {})
    return ReportTable(
        "audit_variables",
        "What the audit compared, and what it skipped.",
        [
            Column("variable", "Variable", "axis"),
            Column("compared", "Cells compared"),
            Column("disagreement", "Largest difference"),
            Column("skipped", "Cells skipped"),
            Column("reasons", "Why", "text"),
        ],
        [
            (
                name,
                seen["compared"],
                _number(seen["largest_disagreement"]),
                sum(seen["skipped"].values()),
                "; ".join(seen["skipped"]),
            )
            for name, seen in variables.items()
        ],
    )


def _number(value: float | str | None) -> float:
    return float("nan" if value is None else value)


def unresolved_reasons(study: Study) -> dict[tuple[float, ...], list[str]]:
    recorded = study.cube.attrs.get("unresolved", [])
    return {tuple(entry[axis] for axis in GROUP_DIMS): entry["reasons"] for entry in recorded}


def _unresolved(study: Study) -> ReportTable:
    reasons = unresolved_reasons(study)
    return ReportTable(
        "unresolved",
        "Cells with a value that could not be verified to 1%. Such values enter no fit or test.",
        [*GROUP, Column("cells", "Cells"), Column("reasons", "Why", "text")],
        [
            (*group.key, group.unresolved, "; ".join(reasons.get(group.key, ["not recorded"])))
            for group in study.groups
            if group.unresolved
        ],
    )


def _curves(study: Study) -> ReportTable:
    headings = {
        "theta_error": "Theorem 4",
        "applied_error": "Corollary 3",
        "float_error": "Round-off",
        "float_total_error": "In float64",
        "theta_bound": "Proved for Theorem 4",
        "applied_bound": "Proved for Corollary 3",
    }
    headings = {name: text for name, text in headings.items() if name in study.groups[0].edges}
    rows: list[Sequence[object]] = []
    for group in study.groups:
        for axis, name in enumerate(ORDER_DIMS):
            curves = [
                study.axis(name),
                group.terms[axis],
                *(group.edges[v][axis] for v in headings),
            ]
            points = zip(*(curve.tolist() for curve in curves), strict=True)
            rows += [(*group.key, name, *point) for point in points]
    columns = [Column("axis", "Axis", "axis"), Column("order", "Order"), Column("delta", "Δ")]
    return ReportTable(
        "convergence",
        "Along each axis: its own term of the proof, and the errors at the highest other orders.",
        [*GROUP, *columns, *(Column(*pair) for pair in headings.items())],
        rows,
    )
