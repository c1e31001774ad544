import pytest
from bench import spec

from flatheat.service.http.server import accepted_hosts
from flatheat.store import RequestError


@pytest.mark.parametrize(
    "headers",
    [
        {"host": "other.example"},
        {"host": "localhost.other.example"},
        {"host": "other.example@localhost"},
        {"origin": "http://other.example"},
        {"origin": "http://127.0.0.1:1"},
        {"origin": "null"},
        {"sec-fetch-site": "cross-site", "sec-fetch-dest": "script"},
    ],
)
def test_another_site_can_neither_submit_nor_read(served, http, headers):
    before = served.service.jobs()
    assert http.post("/jobs", json=spec(), headers=headers).status_code == 403
    for path in ("/jobs", "/cubes/rod.zarr/zarr.json"):
        assert http.get(path, headers=headers).status_code == 403
    assert served.service.jobs() == before


def test_its_own_page_and_a_followed_link_get_in(served, http):
    link = {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}
    for headers in ({"origin": served.url}, {"host": "localhost:80"}, link):
        assert http.get("/", headers=headers).status_code == 200


@pytest.mark.parametrize(
    ("address", "proxies"), [("0.0.0.0", []), ("::", []), ("127.0.0.1", ["proxy.example"])]
)
def test_to_be_reached_from_elsewhere_needs_a_token(address, proxies):
    with pytest.raises(RequestError, match="needs a token"):
        accepted_hosts(address, address, None, proxies)
    hosts = accepted_hosts(address, address, "secret", proxies)
    assert "proxy.example" in hosts if proxies else hosts is None
