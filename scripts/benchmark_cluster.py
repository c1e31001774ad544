"""A stand-in for a cluster of 500 cores, against which the coordinator's own work is measured.

It is a real Dask scheduler and one worker with 500 threads, which loads this file. Where a real
worker would compute a block, the stand-in sleeps for as long as that takes, and returns the stored
values of another s. Packing, checking and encoding are real.

Run as a script, it computes and stores those values: `benchmark_cluster.py SPEC FILE`.
"""

import json
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path
from typing import Any

CORES = 500
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def record(source: str, path: Path) -> None:
    """Store the blocks of the sweep's middle s, and print the CPU seconds of their mean."""
    from flatheat.numerics.blocks import Block
    from flatheat.numerics.engine import compute_block, warm_up
    from flatheat.service import load_spec

    spec = load_spec(source)
    s_values, durations, starts, *orders = dict(spec.axes).values()
    warm_up()
    start, stored = time.process_time(), {}
    for r_prime, tau in product(durations, starts):
        block = Block(s_values[len(s_values) // 2], r_prime, tau, *orders)
        stored[r_prime, tau] = compute_block(spec.initial.state, block, bounds=spec.bounds)
    seconds = (time.process_time() - start) / len(stored)
    path.write_bytes(pickle.dumps((seconds, stored)))
    print(seconds)


def dask_setup(worker: Any) -> None:
    from flatheat.workers import tasks

    seconds, stored = pickle.loads(Path(os.environ["STORED_BLOCKS"]).read_bytes())

    def compute(state: Any, block: Any, *options: Any) -> Any:
        result = stored[block.r_prime, block.tau]
        assert result.status.shape == block.shape, "only whole groups are stored"
        time.sleep(seconds)
        return result

    tasks.compute, tasks.warm_up = compute, lambda step: None


@contextmanager
def stand_in(spec: Path, env: Mapping[str, str]) -> Iterator[tuple[str, float]]:
    """The scheduler's address, and the CPU seconds that a real worker takes for each group."""
    stored, scheduler_file = spec.with_suffix(".pickle"), spec.with_suffix(".scheduler")
    scheduler_file.unlink(missing_ok=True)  # A killed scheduler leaves its address behind.
    seconds = float(subprocess.check_output([sys.executable, __file__, spec, stored], env=env))
    shared = ["--scheduler-file", str(scheduler_file), *_LOOPBACK]
    commands = [
        ["scheduler", "--port", "0"],
        ["worker", "--nthreads", str(CORES), "--no-nanny", "--memory-limit", "0"],
    ]
    env = {
        **env,
        "STORED_BLOCKS": str(stored),
        "DASK_DISTRIBUTED__WORKER__PRELOAD": str([__file__]),
        "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    }
    with ExitStack() as stack:
        for command in commands:
            words = [sys.executable, "-m", "dask", *command, *shared]
            process = stack.enter_context(
                subprocess.Popen(words, env=env, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
        while not (scheduler_file.exists() and scheduler_file.read_text().endswith("}")):
            time.sleep(0.1)
        yield json.loads(scheduler_file.read_text())["address"], seconds


if __name__ == "__main__":
    record(sys.argv[1], Path(sys.argv[2]))
