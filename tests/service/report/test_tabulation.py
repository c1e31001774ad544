import csv
import io

import pytest

from flatheat.service.report.tabulation import Column, ReportTable, latex, text


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (5871300.0, "5.87e6"),
        (1.0, "1.00"),
        (0.39471, "0.395"),
        (99.99, "100"),
        (2.5e-200, "2.50e-200"),
        (0.0, "0"),
        (4960, "4,960"),
        (float("inf"), "> 1e300"),
        (float("nan"), "–"),
        (None, "–"),
    ],
)
def test_numbers_are_shown_to_three_digits(value, shown):
    assert text(value) == shown


def test_text_cannot_become_latex_commands():
    assert latex("\\input{x} 5% & $a_1$\n\n☃") == r"\textbackslash{}input\{x\} 5\% \& \$a\_1\$ ?"
    assert latex("$θ̄ ≤ k̄") == r"\$$\bar\theta $ $\le $ $\bar k$"


def test_csv_keeps_every_digit_and_latex_the_exponent():
    columns = [Column("s", "s", "axis"), Column("error", "Δ₁"), Column("why", "Why", "text")]
    table = ReportTable("t", "", columns, [(1.6125, 1 / 3e9, 'a, "b"'), (1.7, None, "")])
    _, first, second = csv.reader(io.StringIO(table.csv()))
    assert (float(first[1]), first[2], second[1]) == (1 / 3e9, 'a, "b"', "")
    assert r"1.6125 & $3.33\times10^{-10}$" in table.latex()
