"""Fixtures for the tests that run jobs."""

import os

import pytest

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
for variable in ("FLATHEAT_STORE", "FLATHEAT_TOKEN", "FLATHEAT_TOKEN_ORIGIN"):
    os.environ.pop(variable, None)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """An empty store. Every worker started from here loads `stand_in`."""
    from bench import Bench

    bench = Bench(tmp_path)
    for name, value in bench.env.items():
        monkeypatch.setenv(name, value)
    yield bench
    bench.close()


@pytest.fixture(scope="session")
def _shared_cluster(tmp_path_factory):
    from bench import Bench

    from flatheat.workers.local_cluster import LocalWorkers

    bench = Bench(tmp_path_factory.mktemp("cluster"))
    with pytest.MonkeyPatch.context() as patch:
        for name, value in bench.env.items():
            patch.setenv(name, value)
        workers = LocalWorkers(1).__enter__()
        workers.client.wait_for_workers(1)
    yield bench, workers.client
    workers.__exit__()


@pytest.fixture
def stand_in(_shared_cluster):
    """Steers and watches the worker behind `client`. Each test finds it as new."""
    stand_in = _shared_cluster[0].stand_in
    stand_in.reset()
    return stand_in


@pytest.fixture
def client(_shared_cluster, stand_in):
    """A caller's own Dask client, shared between tests to save starting workers."""
    return _shared_cluster[1]


@pytest.fixture
def service(tmp_path):
    from flatheat.service import Service

    return Service(tmp_path / "store")
