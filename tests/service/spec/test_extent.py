import json
import tomllib

import numpy as np
import pytest
from bench import spec
from hypothesis import given, settings
from hypothesis import strategies as st

from flatheat.service import SpecError, limits
from flatheat.service.spec import parse_spec

DEEP = ".".join("a" * 3000)
LONG = "1," * limits.AXIS_VALUES


@pytest.fixture
def no_parser(monkeypatch):
    for module in (json, tomllib):
        monkeypatch.setattr(module, "loads", lambda *_, **__: pytest.fail("it was parsed"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{DEEP} = 1", "dotted key is nested"),
        (f"[{DEEP}]", "dotted key is nested"),
        (f"x = {{ {DEEP} = 1 }}", "dotted key is nested"),
        (" . ".join(['"#"', "'='"] * 9) + " = 1", "dotted key is nested"),
        (f"a = '''\n#''''\nb = \"\"\"\\\"\"\"\"\" # '\r{DEEP} = 1", "dotted key is nested"),
        ("a = " + "[" * 5000, "tables and lists are nested"),
        ('{"a":' * 5000, "tables and lists are nested"),
        ("[a]\n" * 30_000, "30,000 keys, tables and lists"),
        (f"[axes]\ns = [{LONG}1]", "100,001 values in s are past the limit of 100,000"),
        (f'{{"axes": {{"r_prime": [{LONG}', "100,001 values in r_prime"),
        (f"a = [{LONG}]\n" * 7, "values on the axes"),
        (f"x = [{LONG * 40}1]", "4,000,001 values in x"),
        ("s = 1." + "0" * 2000, "a key or a number"),
        (f"name = '{'a' * limits.SPEC_QUOTED_BYTES}'", "bytes in quotes"),
        ("#\n" * (limits.SPEC_STRINGS + 1), "strings and comments"),
        ("\n" * (limits.SPEC_LINES + 1), "lines"),
    ],
    ids=range(16),
)
def test_text_past_a_limit_is_refused_unparsed(no_parser, text, words):
    with pytest.raises(SpecError, match=words):
        parse_spec(text.encode())


def test_the_limits_hold_in_utf_16_and_after_mending():
    for data in (f"{DEEP} = 1".encode("utf-16"), f"{DEEP.replace('.', '．')} = 1".encode()):
        with pytest.raises(SpecError, match="dotted key is nested"):
            parse_spec(data)


def test_a_full_axis_and_a_large_sampled_state_go_through():
    x = np.linspace(0, 1, 2 * limits.AXIS_VALUES).tolist()
    initial = {"kind": "piecewise", "x": x, "values": x}
    tau = list(range(1, limits.AXIS_VALUES + 1))
    read = parse_spec(json.dumps(spec(initial=initial, tau=tau)).encode())
    assert (read.initial.x, read.axes.tau) == (tuple(x), tuple(tau))


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.text("[{.,=:#'\"\\ a", max_size=60))
def test_what_is_in_quotes_is_not_counted(text):
    initial = {"kind": "fourier", "coefficients": [1], "source": text * 9}
    assert parse_spec(json.dumps(spec(initial=initial)).encode()).initial.source == text * 9
