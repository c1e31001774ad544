import copy
import logging

import dask
import pytest

from flatheat.store.catalogue import Placement
from flatheat.workers import local_cluster
from flatheat.workers.errors import ClusterError
from flatheat.workers.local_cluster import LocalWorkers
from flatheat.workers.pool import Pool


def test_overlapping_jobs_leave_the_callers_settings_as_they_were(monkeypatch):
    monkeypatch.setattr(local_cluster, "_quiet_jobs", 0)  # The shared cluster may be running.
    monkeypatch.setattr(local_cluster, "_log_levels", local_cluster.ExitStack())
    logger = logging.getLogger("distributed")
    monkeypatch.setattr(logger, "level", logging.INFO)
    before = copy.deepcopy(dask.config.config)
    first, second = LocalWorkers(0).__enter__(), LocalWorkers(0).__enter__()
    assert dask.config.config == before
    assert second.client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.worker_ttl) is None
    first.__exit__()
    assert logger.level > logging.CRITICAL
    second.__exit__()
    assert (dask.config.config, logger.level) == (before, logging.INFO)


def test_settings_meant_for_another_cluster_do_not_stop_a_local_one(monkeypatch):
    settings = {"temporary-directory": f"{__file__}/a", "distributed.comm.require-encryption": True}
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", settings["temporary-directory"])
    with dask.config.set(settings), Pool(Placement(workers=1)) as pool:
        assert list(pool.run(abs, [("a", (-1,))], lambda: None)) == [[("a", 1)]]
        assert pool._client.scheduler.address.startswith("tls://127.0.0.1:")


def test_a_setting_that_dask_refuses_is_explained():
    with (
        dask.config.set({"distributed.scheduler.bandwidth": "plenty"}),
        pytest.raises(ClusterError, match=r"cannot start the local cluster.*plenty"),
        LocalWorkers(0),
    ):
        pass
