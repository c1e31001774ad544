import json

import pytest
from bench import spec

from flatheat.service import SpecError, load_spec
from flatheat.service.spec import parse_spec

TOML = """\
name = "True 1. .5,]"  # it's a name
worst_case = true
[initial]
kind = "step"
[axes]
s = 1.6
r_prime = [0.2, 1.0]
tau = { start = 0.3, stop = 0.1, step = -0.1 }
i_bar = 20
k_bar = 10
n_bar = 1
"""


@pytest.mark.parametrize(
    ("usual", "typed"),
    [
        ('"step"', '" Step"'),
        ('"step"', "“step”"),
        ('"step"', "step"),
        ("1.6", '"1.6"'),
        ("= 20", "= '20'"),
        ("= 20", "= ２０"),
        ("-0.1", "−0.1"),
        ("-0.1", '"−1e-1\xa0"'),
        (" ", "\xa0"),
        ("i_bar = ", "\u200bi_bar\u202f=\u3000"),
        ("= true", "= True"),
        ("= true", '= "TRUE"'),
        ("[0.2, 1.0]", "[.2, 1.]"),
        ("-0.1 }", "-0.1, }"),
        ("[axes]\ns", "[Axes]\nS"),
        ("name =", "Name ="),
        ("start", "Start"),
        ("r_prime", "r-prime"),
        (TOML, f"```toml\n{TOML}```\n"),
    ],
    ids=lambda text: ascii(text[:12]),
)
def test_a_spec_whose_meaning_is_plain_is_accepted(tmp_path, usual, typed):
    assert usual in TOML
    (path := tmp_path / "a.toml").write_text(TOML.replace(usual, typed), "utf-8")
    assert load_spec(path) == parse_spec(TOML.encode())


def test_json_may_be_pasted_too():
    text = json.dumps(spec(), indent="\xa0").replace("\n}", ",\n}")
    assert parse_spec(f"// Ann's\n{text}".encode()) == load_spec(spec())


def test_a_code_page_with_backslashes_in_its_letters_is_named():
    with pytest.raises(SpecError, match="save it as UTF-8"):
        parse_spec('name = "表示"'.encode("cp932"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# mine\ninitial:\n  kind: step\n", "looks like YAML, but a spec is TOML"),
        ("---\nname: rod\n", "looks like YAML"),
        ('file = "C:\\Users\\rod.csv"', "a backslash starts an escape"),
        ('file = "my\\data.csv"\n', "a backslash starts an escape"),
        ('{"file": "my\\data.csv"}', "a backslash starts an escape"),
        ("s = 1,6\n", "write a decimal with a point"),
        ("i_bar = 10²\n", "superscript two"),
        ("i_bar = 1\xa0000\n", "not valid TOML"),
        ("file = rod.csv\n", "put text in quotes"),
    ],
)
def test_the_real_cause_is_named(text, words):
    with pytest.raises(SpecError, match=words):
        parse_spec(text.encode())


def test_a_windows_path(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "rod.csv").write_text("x,T\n0,1\n1,3\n")
    path = tmp_path / "a.toml"
    path.write_text(TOML.replace('"step"', '"samples"\nfile = "data\\rod.csv"'))
    with pytest.raises(SpecError, match=r'"data\\rod.csv", .* a backslash starts an escape'):
        load_spec(path)
    path.write_text(TOML.replace('"step"', "\"Samples\"\nfile = 'data\\rod.csv'"))
    assert load_spec(path).initial.values == (1, 3)
