"""The tables of what is proved: every cell against its bound, and the theorem's constants."""

from dataclasses import astuple

from .study import Study
from .tabulation import Column, ReportTable
from .verdict_tables import ENVELOPES, GROUP, RATES

_SUBJECTS = {
    "theta_bound": "|θ − θ̄|, Theorem 4",
    "applied_bound": "|θ − θ̂|, Corollary 3",
    "control_bound": "|u − ū|",
    "worst_theta_bound": "|θ − θ̄| for every θ₀",
    "worst_applied_bound": "|θ − θ̂| for every θ₀",
}
_FIGURES = [
    Column("cells", "Resolved cells"),
    Column("under", "Under the bound"),
    Column("above", "Above it"),
    Column("unbounded", "Bound infinite"),
    Column("least", "Least ratio"),
    Column("median", "Median"),
    Column("ninth_decile", "9 in 10 within"),
    Column("most", "Most"),
]


def proved_tables(study: Study) -> list[ReportTable]:
    if not study.tightness:
        return []
    names = [name for name in _SUBJECTS if name in study.tightness]
    bound = Column("bound", "Bound", "axis")
    return [
        ReportTable(
            "bounds",
            "Each error against its proved bound. A ratio is bound over error.",
            [Column("error", "Error", "axis"), bound, *_FIGURES],
            [(_SUBJECTS[n], n, *study.tightness[n].as_json().values()) for n in names],
        ),
        ReportTable(
            "bounds_by_group",
            "Each error against its proved bound, in each group. A ratio is bound over error.",
            [*GROUP, bound, *_FIGURES],
            [
                (*group.key, name, *group.tightness[name].as_json().values())
                for group in sorted(study.groups, key=lambda group: not group.above_bound)
                for name in names
            ],
        ),
        ReportTable(
            "proved_constants",
            "Proved constants, for every θ₀ and all orders. The rates are those whose envelope is "
            "lowest on average over orders up to 100.",
            [
                *GROUP,
                Column("statement", "Statement", "axis"),
                Column("log10_C", "log₁₀ C", "verbatim"),
                *(Column(key.upper(), symbol, "verbatim") for key, symbol in RATES.items()),
            ],
            [
                (*key, name, *astuple(constants))
                for key, both in study.constants.items()
                for name, constants in zip(ENVELOPES.values(), both, strict=True)
            ],
        ),
    ]
