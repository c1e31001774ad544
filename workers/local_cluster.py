"""A Dask cluster on this machine, on loopback only, that lives as long as one job.

The workers are plain child processes rather than Dask's nannies, which would import the user's
script a second time and can survive a coordinator that is killed.
"""

import logging
import subprocess
import threading
from contextlib import ExitStack

from distributed import Client, LocalCluster

from .dask_settings import local_security, local_settings, quiet_logs
from .errors import ClusterError
from .launch import launch_worker


class LocalWorkers:
    """A scheduler in this process, and workers that are replaced when they die."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.deaths = 0
        self._stop = threading.Event()

    def __enter__(self) -> "LocalWorkers":
        with ExitStack() as stack:
            stack.enter_context(quiet_logs())
            try:
                address, environment = self._start_scheduler(stack)
            except Exception as error:
                raise ClusterError(
                    f"cannot start the local cluster ({error.__cause__ or error}); check Dask's "
                    "settings, in ~/.config/dask and the DASK_ variables, and $TMPDIR"
                ) from error
            keeper = threading.Thread(target=self._keep, args=(address, environment), daemon=True)
            keeper.start()
            stack.callback(keeper.join)
            stack.callback(self._stop.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def _start_scheduler(self, stack: ExitStack) -> tuple[str, dict[str, str]]:
        """Its address, and what its workers need in their environment."""
        with local_settings():
            security, environment = local_security()
            cluster = LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                protocol="tls" if security else "tcp",
                security=security,
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=False,
            )
            stack.enter_context(cluster)
        self.client = Client(cluster.scheduler_address, security=security, set_as_default=False)
        stack.callback(self.client.close)
        return cluster.scheduler_address, environment

    def _keep(self, scheduler: str, environment: dict[str, str]) -> None:
        def start() -> subprocess.Popen[bytes]:
            return launch_worker(scheduler, environment)

        processes: list[subprocess.Popen[bytes]] = []
        try:
            processes.extend(start() for _ in range(self.count))
            while not self._stop.wait(0.2):
                for slot, process in enumerate(processes):
                    if process.poll() is not None:
                        self.deaths += 1
                        processes[slot] = start()
        except OSError:
            logging.getLogger(__name__).exception("cannot start a worker")
            self.deaths = 10**9
        finally:
            for process in processes:  # They hold nothing that is worth a graceful end.
                process.kill()
                process.wait()
