"""One worker of a local cluster. `launch` starts it, and then tells it where the scheduler is."""

import asyncio
import gc
import json
import os
import select
import sys
from contextlib import suppress
from importlib import import_module

from .children import die_with_parent

_LIKELY_MODULES = "flatheat.workers.tasks", "flatheat.numerics.fast.block"


async def work(scheduler: str) -> None:
    from distributed import Worker

    worker = Worker(
        scheduler,
        nthreads=1,
        host="127.0.0.1",
        dashboard=False,
        dashboard_address="127.0.0.1:0",
        memory_limit=0,  # Blocks bound their own memory, and a paused worker would stall the job.
        death_timeout=60,
    )
    async with worker:
        await worker.finished()


def main() -> None:
    die_with_parent()
    gc.disable()  # Scanning the libraries again and again takes a fifth of their import.
    try:
        import dask
    except ValueError:  # Its settings are malformed. The parent says so, and ends this process.
        sys.stdin.readline()
        raise

    from .local_cluster import local_settings, quiet_logs

    for module in _LIKELY_MODULES:
        if not select.select([sys.stdin], [], [], 0)[0]:  # There is no scheduler yet.
            with suppress(Exception):  # The task that needs the module reports the error.
                import_module(module)
    gc.freeze()
    gc.enable()
    if line := sys.stdin.readline():
        scheduler, environment = json.loads(line)
        if environment:
            os.environ.update(environment)
            dask.config.refresh()
        with local_settings(), quiet_logs():
            asyncio.run(work(scheduler))
    os._exit(0)  # Do not wait for a task whose result nobody can receive.


if __name__ == "__main__":
    main()
