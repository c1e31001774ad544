import doctest
import importlib

import pytest


@pytest.mark.parametrize(
    "name", ["model.gevrey", "model.control", "exact.solution", "reference.truth"]
)
def test_the_examples_in_docstrings_hold(name):
    failed, attempted = doctest.testmod(importlib.import_module(f"flatheat.numerics.{name}"))
    assert attempted and not failed
