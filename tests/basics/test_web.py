"""Nothing here makes a request."""

import os

import pytest

from flatheat.basics.web import proxy_for, web_client
from flatheat.store import RequestError

PROXY = "http://127.0.0.1:1"


@pytest.fixture(autouse=True)
def _only_our_proxy(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("http_proxy", PROXY)


@pytest.mark.parametrize(
    "host",
    ["localhost", "LocalHost.", "a.localhost", "127.0.0.2", "127.1", "[::1]", "[::ffff:127.0.0.1]"],
)
def test_this_machine_is_reached_directly(host):
    assert proxy_for(f"http://{host}:8642") is None


def test_another_is_reached_as_the_environment_says(monkeypatch):
    assert proxy_for("http://localhost.example") == proxy_for("http://lab.example") == PROXY
    assert proxy_for("https://lab.example") is None
    monkeypatch.setenv("no_proxy", "lab.example")
    assert proxy_for("http://lab.example:8642") is None


def test_a_proxy_that_cannot_be_used_is_explained(monkeypatch):
    monkeypatch.setenv("ALL_PROXY", "gopher://127.0.0.1:1")
    with pytest.raises(RequestError, match=r"add lab\.example to no_proxy"):
        web_client("https://lab.example")
