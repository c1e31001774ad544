"""One worker of a local cluster: `python -m flatheat.workers.worker SCHEDULER`."""

import asyncio
import os
import sys

from .children import die_with_parent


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
    from .dask_settings import local_settings, quiet_logs

    with local_settings(), quiet_logs():
        asyncio.run(work(sys.argv[1]))
    os._exit(0)  # Do not wait for a task whose result nobody can receive.


if __name__ == "__main__":
    main()
