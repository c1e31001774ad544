import csv
import io

import pytest

from flatheat.service.report.tabulation import Column, ReportTable, csv_rows, latex, text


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


@pytest.mark.parametrize(
    ("value", "kind", "shown"),
    [
        (1.36124e-05, "upper", "1.37e-5"),
        (1.36924e-05, "lower", "1.36e-5"),
        (1231.2, "upper", "1240"),
        (9999.7, "lower", "9990"),
        (99.91, "upper", "100"),
        (0.9869604, "limit", "0.986"),
        (0.3, "limit", "0.300"),
        (float("inf"), "upper", "inf"),
    ],
)
def test_proved_figures_are_rounded_outward(value, kind, shown):
    assert text(value, kind) == shown


def test_text_cannot_become_latex_commands():
    assert latex("\\input{x} 5% & $a_1$\n\n☃") == r"\textbackslash{}input\{x\} 5\% \& \$a\_1\$ ?"
    assert latex("$θ̄ ≤ k̄") == r"\$$\bar\theta $ $\le $ $\bar k$"


def test_csv_keeps_every_digit_and_latex_the_exponent():
    columns = [Column("s", "s", "axis"), Column("error", "Δ₁"), Column("why", "Why", "text")]
    table = ReportTable("t", "", columns, [(1.6125, 1 / 3e9, 'a, "b"'), (1.7, float("nan"), "")])
    csv.writer(file := io.StringIO()).writerows(csv_rows(table.rows))
    first, second = csv.reader(file.getvalue().splitlines())
    assert (float(first[1]), first[2], second[1]) == (1 / 3e9, 'a, "b"', "")
    assert r"1.6125 & $3.33\times10^{-10}$" in table.latex()
