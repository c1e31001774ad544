"""Kill a worker or the coordinator at random moments, and look for a wrong or lost cell.

One sweep is run undisturbed. It is then run in fresh stores, under SIGKILL, until the kills are
used up. Each cube must equal the first bit for bit, no committed cell may be computed again, no
dead job may show as running, and no worker may outlive its coordinator.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import xarray as xr

from flatheat.service import Job, Service, State

SPEC = {
    "name": "soak",
    "initial": {"kind": "step"},
    "audit": 1,
    "axes": {
        "s": [1.5, 1.55, 1.6, 1.65],
        "r_prime": [0.2, 0.25, 0.3],
        "tau": [0.3, 0.4],
        "i_bar": {"start": 4, "stop": 40, "step": 4},
        "k_bar": {"start": 2, "stop": 20, "step": 2},
        "n_bar": [1, 3],
    },
}


def require(condition: object, fault: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {fault}")


def latest(service: Service) -> Job | None:
    jobs = service.jobs()
    require(len(jobs) <= 1, "a second job was made instead of continuing the first")
    return jobs[0] if jobs else None


def start(service: Service, spec: Path, resume: bool) -> psutil.Popen:
    action = ["resume", "soak"] if resume else ["submit", str(spec)]
    options = ["--workers", "2", "--store", str(service.root)]
    command = [sys.executable, "-m", "flatheat.service", *action, *options]
    return psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def kill_coordinator(coordinator: psutil.Popen, service: Service) -> None:
    workers = coordinator.children(recursive=True)
    coordinator.kill()
    coordinator.wait()
    job = latest(service)
    require(not job or job.state is not State.RUNNING, "a dead job shows as running")
    deadline = time.monotonic() + 10
    for worker in workers:
        with suppress(psutil.NoSuchProcess):
            while worker.status() != psutil.STATUS_ZOMBIE:
                require(time.monotonic() < deadline, "a worker outlived its coordinator")
                time.sleep(0.05)


def disturbed_run(
    service: Service, spec: Path, kills: int, longest_wait: float, dice: random.Random
) -> int:
    """Bring the job to its end under at most `kills` kills, and return how many it took."""
    coordinator, used, committed = start(service, spec, resume=False), 0, 0
    last_rate = None
    while used < kills:
        with suppress(psutil.TimeoutExpired):
            coordinator.wait(dice.uniform(0, longest_wait))
            break
        used += 1
        before, workers = latest(service), coordinator.children()
        victim = "a worker" if workers and dice.random() < 0.5 else "the coordinator"
        moment = (
            f"{before.progress:.0%}, {before.phase or before.state}" if before else "no job yet"
        )
        print(f"  killing {victim} ({moment})", flush=True)
        if victim == "a worker":
            with suppress(psutil.NoSuchProcess):
                dice.choice(workers).kill()
            continue
        kill_coordinator(coordinator, service)
        if job := latest(service):
            if job.state is State.DONE:
                return used
            # A run that was killed before it began leaves the figures of the one before it.
            if job.computed and job.rate != last_rate:
                require(job.reused >= committed, "committed cells were lost")
            last_rate = job.rate
            committed = max(committed, job.computed + job.reused)
        coordinator = start(service, spec, resume=bool(job) and dice.random() < 0.5)
    require(coordinator.wait() == 0, f"the job failed: {latest(service)}")
    require(service.status("soak").reused >= committed, "committed cells were lost")
    return used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=30)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    options = parser.parse_args()
    dice = random.Random(options.seed)
    with tempfile.TemporaryDirectory(prefix="flatheat-soak-") as folder:
        spec = Path(folder, "soak.json")
        spec.write_text(json.dumps(SPEC))
        calm, began = Service(Path(folder, "undisturbed")), time.monotonic()
        require(start(calm, spec, resume=False).wait() == 0, "the undisturbed run failed")
        seconds, truth = time.monotonic() - began, calm.open("soak").load()
        print(f"seed {options.seed}; undisturbed: {truth.status.size:,} cells in {seconds:.0f} s")
        left, runs = options.kills, 0
        while left:
            runs += 1
            service = Service(Path(folder, f"run-{runs}"))
            left -= disturbed_run(service, spec, left, 0.6 * seconds, dice)
            require(service.verify("soak", cells=0).passed, "a checksum does not match")
            cube = xr.open_zarr(service.cube_path("soak"), chunks=None)
            require(cube.equals(truth), "the cube differs from the undisturbed one")
            print(f"run {runs}: every value equals the undisturbed one", flush=True)
    print(f"passed: {options.kills} kills in {runs} runs, and no wrong or lost cell")


if __name__ == "__main__":
    main()
