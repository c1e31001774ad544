"""How many workers this machine can carry."""

WORKER_BYTES = 2 * 2**30


def default_workers() -> int:
    """One per core that this process may use, as far as the memory goes."""
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT

    return max(1, min(CPU_COUNT, round(MEMORY_LIMIT / WORKER_BYTES)))
