import math
from decimal import Decimal

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from flatheat.basics.digits import shown


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(2, 17), st.sampled_from("ge"))
@example(5e-324, 4, "g")
@example(1.7976931348623157e308, 4, "g")
def test_a_printed_interval_holds_its_value_and_is_one_unit_wide(value, digits, style):
    low, high = (Decimal(shown(name, value, digits, style)) for name in ("a_lower", "a_upper"))
    assert low <= Decimal(value) <= high
    assert high - low <= abs(Decimal(value)).scaleb(1 - digits)


@pytest.mark.parametrize(("value", "text"), [(0, "0"), (math.inf, "inf"), (math.nan, "nan")])
def test_what_has_no_digits_is_left_alone(value, text):
    assert shown("theta_bound", value) == text
