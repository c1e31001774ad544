"""Numbers and tables as text: in the page, as CSV and as LaTeX."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral, Real
from typing import Literal, NamedTuple

from flatheat.basics.digits import round_down, shown

Kind = Literal["axis", "number", "upper", "lower", "limit", "verbatim", "text", "verdict"]
"""Proved `upper` and `lower` bounds are rounded outward, and a `limit` of the paper's downward."""


class Column(NamedTuple):
    key: str
    """The heading in CSV."""
    heading: str
    kind: Kind = "number"


@dataclass(frozen=True)
class ReportTable:
    name: str
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[object]]
    note: str = ""
    """Which rows are left out, if any are."""

    def cells(self, most: int | None = None) -> list[list[tuple[str, Kind]]]:
        return [
            [(text(value, c.kind), c.kind) for value, c in zip(row, self.columns, strict=True)]
            for row in self.rows[:most]
        ]

    def latex(self) -> str:
        """ASCII that needs no package but, for more than a page of rows, longtable."""
        long = len(self.rows) > 45
        environment = "longtable" if long else "tabular"
        alignment = "".join(_ALIGNMENT.get(column.kind, "r") for column in self.columns)
        heading = " & ".join(latex(column.heading) for column in self.columns)
        lines = [
            f"% {latex(f'{self.caption} {self.note}')}",
            *([r"% Needs \usepackage{longtable}."] if long else []),
            rf"\begin{{{environment}}}{{{alignment}}}",
            r"\hline",
            heading + r" \\ \hline" + (r" \endhead" if long else ""),
            *(" & ".join(_latex_cell(*cell) for cell in row) + r" \\" for row in self.cells()),
            r"\hline",
            rf"\end{{{environment}}}",
        ]
        return "\n".join(lines) + "\n"


def csv_rows(rows: Iterable[Sequence[object]]) -> list[list[object]]:
    """For `csv.writer`, which gives every digit: NaN becomes an empty field, as None does."""
    return [[value if value == value else None for value in row] for row in rows]


def decimal(value: float) -> str:
    """An axis value as it was written in the spec."""
    return repr(float(value)).removesuffix(".0")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def power(value: float) -> str:
    """To one digit, for a tolerance or a rough size."""
    return short_exponent(f"{value:.0e}").removesuffix("e")


def short_exponent(number: str) -> str:
    return re.sub(r"e\+?(-?)0*", r"e\1", number)


def text(value: object, kind: Kind = "number") -> str:
    """Three digits, which is as many as the promise of 1% can justify."""
    if isinstance(value, str):
        return str(value)
    if not isinstance(value, float | Real) or math.isnan(value):
        return "–"
    if not isinstance(value, float) and isinstance(value, Integral):
        return f"{int(value):,}"
    number = float(value)
    if kind in ("axis", "verbatim"):
        return decimal(number)
    if abs(number) >= 1e300 and kind in ("number", "lower"):
        return "> 1e300"
    if kind != "number":
        number = round_down(repr(number), 3) if kind == "limit" else float(shown(kind, number, 3))
    if number and not 1e-3 <= abs(number) < 9995:
        return short_exponent(f"{number:.2e}")
    return f"{number:.0f}" if abs(number) >= 100 or not number else f"{number:#.3g}".rstrip(".")


def latex(plain: str) -> str:
    """Any text as ASCII LaTeX that prints it, and can do nothing else."""
    escaped = _SPECIAL.sub(lambda found: _LATEX.get(found[0], "?"), " ".join(plain.split()))
    return re.sub(r"(?<!\\)\$\$", "", escaped)


@lru_cache(maxsize=4096)
def _latex_cell(plain: str, kind: Kind) -> str:
    if kind not in _ALIGNMENT and (number := re.fullmatch(r"(-?[\d.]+)(?:e(-?\d+))?", plain)):
        return rf"${number[1]}\times10^{{{number[2]}}}$" if number[2] else f"${plain}$"
    return latex(plain)


_ALIGNMENT = {"axis": "l", "verdict": "l", "text": "p{6cm}"}
_MATH = {
    "ī": r"\bar\imath ",
    "k̄": r"\bar k",
    "n̄": r"\bar n",
    "ū": r"\bar u",
    "θ̄": r"\bar\theta ",
    "θ̂": r"\hat\theta ",
    "R'": "R'",
    "√R'": r"\sqrt{R'}",
    "θ": r"\theta ",
    "τ": r"\tau ",
    "σ": r"\sigma ",
    "π": r"\pi ",
    "φ": r"\varphi ",
    "Δ": r"\Delta ",
    "≤": r"\le ",
    "≥": r"\ge ",
    "≈": r"\approx ",
    "±": r"\pm ",
    "×": r"\times ",
    "‖": r"\|",
    "−": "-",
    "²": "{}^2",
    "⅓": "1/3",
    **{digit: f"{{}}_{n}" for n, digit in enumerate("₀₁₂₃")},
    **{sign: sign for sign in "<>|"},
}
_LATEX = {
    **{plain: f"${math}$" for plain, math in _MATH.items()},
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "…": r"\dots{}",
}
_SPECIAL = re.compile("|".join([*map(re.escape, sorted(_LATEX, key=len)[::-1]), "[^ -~]"]))
