import runpy
from pathlib import Path

import numpy as np
import pytest

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "paper_tables.py"))


def test_finite_differences_match_the_printed_tables_as_the_docs_say():
    factors = SCRIPT["misses"](SCRIPT["comparisons"]())
    assert factors.size == 40
    assert (round(factors.max(), 2), round(np.median(factors), 3)) == (1.32, 1.025)


def test_they_miss_the_burst_as_the_paper_does():
    _, peak = SCRIPT["differenced_norms"](1.9, 0.15)
    assert peak == pytest.approx(44.8, rel=0.01)
