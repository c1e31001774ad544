"""Pages and warnings, from the application in this process."""

import asyncio
from collections import Counter

import httpx
import pytest
from bench import CELLS

from flatheat.service.http import results
from flatheat.service.http.app import create_app
from flatheat.service.http.supervisor import Supervisor
from flatheat.store.catalogue import Placement
from flatheat.store.checksums import SealedCube


@pytest.mark.parametrize("remembered", [16, 1])
def test_all_pages_of_a_query_cost_two_passes_and_any_offset_is_right(
    served, monkeypatch, remembered
):
    monkeypatch.setattr(results, "PAUSED_QUERIES", remembered)
    app = create_app(Supervisor(served.store, Placement(1, None)))
    http = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost")
    conditions = ["u_max > 0", "u_max > 0", "u_max > 0 and k_bar > 1"]
    expected = [served.service.query("rod", None, c, "u_l2").to_dict("records") for c in conditions]
    reads, read = Counter(), SealedCube.read
    monkeypatch.setattr(SealedCube, "read", lambda c, key: reads.update([key]) or read(c, key))

    def page(where, offset, limit=25):
        asked = {"where": where, "vars": "u_l2", "offset": offset, "limit": limit}
        return asyncio.run(http.get("/jobs/rod/query", params=asked)).json()

    for offset in range(0, CELLS, 25):  # Three clients, in turn.
        for where, rows in zip(conditions, expected, strict=True):
            if offset < len(rows):
                answer = page(where, offset)
                assert answer["rows"] == rows[offset : offset + 25]
                assert answer["next_offset"] == (offset + 25 if offset + 25 < len(rows) else None)
    assert (reads["u_max/c/0/0/0/0/0/0"] == 6) == (remembered > 1)
    for offset, limit in [(0, 7), (7, 0), (7, 3), (7, 3), (10, 30), (40, 1), (3, 5)]:
        assert page(conditions[0], offset, limit)["rows"] == expected[0][offset : offset + limit]


def test_the_client_warns_as_the_store_does(served):
    tol = served.service.open("rod").theta_error.min().item()
    texts = []
    for service in (served.service, served.remote):
        with pytest.warns(UserWarning, match="in float64.*trajectory") as caught:
            service.cheapest("rod", tol)
        texts.append([(str(warning.message), warning.filename) for warning in caught])
    assert texts[0] == texts[1]
