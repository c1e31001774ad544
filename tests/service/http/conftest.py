import httpx
import pytest
from bench import Bench, spec

from flatheat.service import RemoteService


@pytest.fixture(scope="package")
def served(tmp_path_factory):
    """The bench of a real server, whose store has the finished job `rod`."""
    bench = Bench(tmp_path_factory.mktemp("served"))
    try:
        bench.process, bench.url = bench.serve()
        bench.remote = RemoteService(bench.url)
        bench.job = bench.remote.submit(spec())
        yield bench
    finally:
        bench.close()


@pytest.fixture
def http(served):
    with httpx.Client(base_url=served.url, timeout=60) as client:
        yield client
