import json
import logging

import pytest
from bench import invoke, spec

from flatheat.service.cli.terminal import filtered_streams

RETITLE = "\x1b]0;title\x07\x9b2J\r"
SHOWN = r"\x1b]0;title\x07\x9b2J\r"


@pytest.mark.parametrize(
    "arguments",
    [
        ("submit", f"{RETITLE}.toml"),
        ("design", f"{RETITLE}.csv"),
        ("status", "rod", "--store", RETITLE),
        ("status", "rod", RETITLE),
    ],
    ids=range(4),
)
def test_no_error_carries_an_escape_sequence(arguments):
    result = invoke(*arguments)
    assert result.exit_code == 2
    assert result.output.replace("\n", "").isprintable()


def test_nor_does_a_result(tmp_path, client):
    from flatheat.service import Service

    store = tmp_path / f"{RETITLE}."
    Service(store).submit(spec(s=1.5), client=client)
    assert SHOWN in invoke("status", "rod", "--store", store).stdout
    assert RETITLE in json.loads(invoke("status", "rod", "--store", store, "--json").stdout)["cube"]


def test_nor_does_a_warning_and_other_text_is_left_alone(capsys):
    with filtered_streams():
        logging.lastResort.handle(logging.makeLogRecord({"msg": f"{RETITLE}."}))
        print("θ̄\tū\r\n", end="")
    assert capsys.readouterr() == ("θ̄\tū\r\n", f"{SHOWN}.\n")
