"""A table of raw values, and its text in the page, as CSV and as LaTeX."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, NamedTuple

from .study import decimal

Kind = Literal["axis", "number", "verbatim", "text", "verdict"]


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

    def cells(self, most: int | None = None) -> list[list[tuple[str, Kind]]]:
        return [
            [(text(value, c.kind), c.kind) for value, c in zip(row, self.columns, strict=True)]
            for row in self.rows[:most]
        ]

    def csv(self) -> str:
        """Every digit, and an empty field for a missing value."""
        buffer = io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        writer.writerow(column.key for column in self.columns)
        writer.writerows(["" if _missing(v) else v for v in row] for row in self.rows)
        return buffer.getvalue()

    def latex(self) -> str:
        """ASCII that needs no package but, for more than a page of rows, longtable."""
        long = len(self.rows) > 45
        environment = "longtable" if long else "tabular"
        alignment = "".join(_ALIGNMENT[column.kind] for column in self.columns)
        heading = " & ".join(latex(column.heading) for column in self.columns)
        lines = [
            f"% {latex(self.caption)}",
            *([r"% Needs \usepackage{longtable}."] if long else []),
            rf"\begin{{{environment}}}{{{alignment}}}",
            r"\hline",
            heading + r" \\ \hline" + (r" \endhead" if long else ""),
            *(" & ".join(_latex_cell(*cell) for cell in row) + r" \\" for row in self.cells()),
            r"\hline",
            rf"\end{{{environment}}}",
        ]
        return "\n".join(lines) + "\n"


def text(value: object, kind: Kind = "number") -> str:
    """Three digits, which is as many as the promise of 1% can justify."""
    if _missing(value):
        return "–"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if not isinstance(value, Real):
        return str(value)
    number = float(value)
    if kind in ("axis", "verbatim"):
        return decimal(number)
    if abs(number) >= 1e300:
        return "> 1e300"
    if number and not 1e-3 <= abs(number) < 9995:
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{number:.2e}")
    return f"{number:.0f}" if abs(number) >= 100 or not number else f"{number:#.3g}".rstrip(".")


def latex(plain: str) -> str:
    """Any text as ASCII LaTeX that prints it, and can do nothing else."""
    escaped = _SPECIAL.sub(lambda found: _LATEX.get(found[0], "?"), " ".join(plain.split()))
    return re.sub(r"(?<!\\)\$\$", "", escaped)


def _latex_cell(shown: str, kind: Kind) -> str:
    if kind == "number" and (number := re.fullmatch(r"(-?[\d.]+)(?:e(-?\d+))?", shown)):
        return rf"${number[1]}\times10^{{{number[2]}}}$" if number[2] else f"${shown}$"
    return latex(shown)


def _missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


_ALIGNMENT = {"axis": "l", "number": "r", "verbatim": "r", "verdict": "l", "text": "p{6cm}"}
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
