"""Reproduce a likely cause of the paper's printed tables: derivatives by finite differences.

    python scripts/paper_tables.py

The grid and the number of terms were fitted to the printed values, so a match is evidence only.
"""

import csv
import math
from importlib.resources import files

import numpy as np

from flatheat.numerics import gevrey_step

TAU = 0.3
INTERVALS, TERMS = 150, 28
"""Of the uniform grid on the window, and of the series for u."""


def differenced_norms(s: float, r_prime: float) -> tuple[float, float]:
    """The root mean square and the peak of u on the window, for the paper's step."""
    # Each difference reaches one point further, so the grid runs on past both ends.
    sigma = np.arange(-TERMS, INTERVALS + TERMS + 1) / INTERVALS
    n = np.arange(1, 6, 2)
    amplitudes = 4 / np.pi * (-1) ** ((n + 1) // 2) / n
    free = np.exp(-np.outer(TAU + r_prime * sigma, (n * np.pi) ** 2)) @ amplitudes
    derivative, u = gevrey_step(s, sigma)[0] * free, np.zeros(sigma.size)
    for i in range(1, TERMS + 1):
        derivative = np.gradient(derivative, r_prime / INTERVALS)
        u += derivative / float(math.factorial(2 * i - 1))
    u = u[TERMS:-TERMS]
    return float(np.sqrt(np.mean(u**2))), float(np.abs(u).max())


def comparisons() -> list[tuple[float, ...]]:
    """s, R', and then the printed and the differenced value of each table."""
    text = (files("flatheat.service.report") / "printed_tables.csv").read_text(encoding="utf-8")
    rows = []
    for row in csv.DictReader(line for line in text.splitlines() if not line.startswith("#")):
        s, r_prime, l2, peak = map(float, row.values())
        mean_square_root, largest = differenced_norms(s, r_prime)
        rows.append((s, r_prime, l2, mean_square_root, peak, largest))
    return rows


def misses(rows: list[tuple[float, ...]]) -> np.ndarray:
    """The factor, 1 or more, between each printed value and its differenced one."""
    table = np.array(rows)
    return np.exp(np.abs(np.log(table[:, [2, 4]] / table[:, [3, 5]]))).ravel()


def main() -> None:
    rows = comparisons()
    headings = "s", "R'", "printed L2", "our RMS", "printed max", "our max"
    print(*(f"{heading:>11}" for heading in headings))
    for row in rows:
        print(*(f"{value:11.4g}" for value in row))
    factors = misses(rows)
    print(
        f"All {factors.size} printed values are matched to a factor of {factors.max():.2f}; "
        f"the median miss is {np.median(factors) - 1:.1%}."
    )


if __name__ == "__main__":
    main()
