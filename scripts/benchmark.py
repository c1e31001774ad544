"""Time flatheat through the command line as a user would run it.

Each checkout is copied, byte-compiled as pip would, and given empty caches. Every sweep starts from
an empty store, with the audit on, and with the bounds if the checkout has them.
"""

import argparse
import compileall
import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from benchmark_cluster import CORES, stand_in

from flatheat.service import load_spec

ROOT = Path(__file__).parents[1]
CELL = {"s": 1.6, "r_prime": 0.2, "tau": 0.3, "i_bar": 40, "k_bar": 30, "n_bar": 5}
ONE_CELL = {"name": "cell", "initial": {"kind": "step"}, "axes": CELL}

Spec = dict[str, Any]
Row = tuple[str, float]
"""The work, and its figure."""


@dataclass(frozen=True)
class Run:
    """One command, as a whole process."""

    seconds: float
    cpu_seconds: float
    """With those of its local workers."""
    coordinator_mb: float
    largest_mb: float
    output: Any
    """Its JSON."""


class Checkout:
    """A fresh installation of a source tree. The libraries are those of this interpreter."""

    def __init__(self, source: Path, folder: Path) -> None:
        self._folder, self.latest = folder, dict[str, Run]()
        self.numerics = os.listdir(source / "numerics")
        settings = tomllib.loads((source / "pyproject.toml").read_text())
        for package, home in settings["tool"]["setuptools"]["package-dir"].items():
            ignore = shutil.ignore_patterns("__pycache__")
            shutil.copytree(source / home, folder / package.replace(".", "/"), ignore=ignore)
        (folder / "flatheat" / "__init__.py").touch()  # Or the installed package would come first.
        compileall.compile_dir(folder, quiet=1)
        caches = dict.fromkeys(["NUMBA_CACHE_DIR", "MPLCONFIGDIR"], str(folder / "cache"))
        self._environment = os.environ | caches | {"PYTHONPATH": str(folder)}
        self.first_job = self.submit(ONE_CELL, 2, "--report", folder / "first-report")

    def command(self, *arguments: object) -> Run:
        words = [sys.executable, "-m", "flatheat.service", *map(str, arguments), "--json"]
        streams: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        peaks: dict[int, float] = {}
        start, cpu_before, answer = time.perf_counter(), _children_cpu(), None
        with subprocess.Popen(words, env=self._environment, cwd=self._folder, **streams) as process:
            while answer is None:
                _note_memory(process.pid, peaks)
                with suppress(subprocess.TimeoutExpired):
                    answer = process.communicate(timeout=0.5)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise SystemExit(f"{words} failed:\n{answer[1].decode()}")
        cpu = _children_cpu() - cpu_before
        return Run(seconds, cpu, peaks[process.pid], max(peaks.values()), json.loads(answer[0]))

    def submit(self, spec: Spec, workers: int, *options: object) -> Run:
        store = Path(tempfile.mkdtemp(dir=self._folder))
        (path := store.with_suffix(".json")).write_text(json.dumps(spec))
        run = self.command("submit", path, "--store", store, "--workers", workers, *options)
        job = run.output
        if "--dry-run" not in options and (job["computed"] != job["cells"] or job["unresolved"]):
            raise SystemExit(f"the sweep did not compute every cell: {job}")
        return run

    def on_stand_in(self, spec: Spec) -> tuple[Run, float, int]:
        """Run an example with ten times its values of s, on the stand-in for a large cluster.

        Also returns the CPU seconds that real workers would take, and the number of tasks.
        """
        axes = dict(load_spec(spec).axes)
        s = np.linspace(axes["s"][0], axes["s"][-1], 10 * len(axes["s"])).tolist()
        larger = spec | {"axes": axes | {"s": s}, "audit": 0}
        (path := self._folder / f"{spec['name']}.json").write_text(json.dumps(spec))
        with stand_in(path, self._environment) as (address, group_seconds):
            run = self.submit(larger, 1, "--scheduler", address)
        blocks = Path(run.output["cube"]).parents[1] / "jobs" / run.output["job"] / "blocks"
        groups = len(s) * len(axes["r_prime"]) * len(axes["tau"])
        return run, groups * group_seconds, len(list(blocks.iterdir()))


def _children_cpu() -> float:
    return sum(os.times()[2:4])


def _note_memory(pid: int, peaks: dict[int, float]) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        for process in parent, *parent.children(recursive=True):
            peaks[process.pid] = max(process.memory_info().rss / 1e6, peaks.get(process.pid, 0))


def thinned(spec: Spec, axis: str, count: int) -> Spec:
    """With only the middle value of each of `count` equal parts of the axis."""
    values = dict(load_spec(spec).axes)[axis]
    count = min(count, len(values))
    kept = [values[(2 * part + 1) * len(values) // (2 * count)] for part in range(count)]
    return spec | {"axes": spec["axes"] | {axis: kept}}


def example(name: str, trial: bool) -> Spec:
    spec = tomllib.loads((ROOT / "examples" / f"{name}.toml").read_text())
    for axis in spec["axes"] if trial else ():
        spec = thinned(spec, axis, 2 if axis == "s" else 1) | {"audit": 0}
    return spec


class Measurements:
    """A method for each of `ROWS`. Each yields the work and its figure, for one checkout."""

    ROWS = "wide", "million", "workers", "cell", "report", "coordinator", "enclose"

    def __init__(self, checkout: Checkout, trial: bool) -> None:
        self._checkout = checkout
        self._wide, self._million = example("wide", trial), example("million", trial)
        self._demo = example("demo", trial)

    def wide(self) -> Iterator[Row]:
        return self._sweep(self._wide)

    def million(self) -> Iterator[Row]:
        return self._sweep(self._million)

    def _sweep(self, spec: Spec) -> Iterator[Row]:
        run, name = self._checkout.submit(spec, 2), f"example:{spec['name']}"
        self._checkout.latest[spec["name"]] = run
        cube, forecast = Path(run.output["cube"]), self._checkout.submit(spec, 2, "--dry-run")
        yield f"{name}: seconds", run.seconds
        yield f"{name}: CPU seconds", run.cpu_seconds
        yield f"{name}: seconds forecast by --dry-run", forecast.output["seconds"]
        yield f"{name}: MB of the largest process", run.largest_mb
        yield f"{name}: MB of the coordinator", run.coordinator_mb
        yield f"{name}: MB of the cube on disk", _megabytes(cube)
        yield f"{name}: MB of the whole store", _megabytes(cube.parents[1])

    def workers(self) -> Iterator[Row]:
        for spec in self._wide, self._million:
            one, two = (self._checkout.submit(spec, workers).seconds for workers in (1, 2))
            yield f"example:{spec['name']}: two workers against one", one / two

    def cell(self) -> Iterator[Row]:
        yield "One cell: seconds", self._checkout.submit(ONE_CELL, 2).seconds

    def report(self) -> Iterator[Row]:
        for spec in self._wide, self._million:
            job = self._checkout.latest.get(spec["name"]) or self._checkout.submit(spec, 2)
            cube = Path(job.output["cube"])
            run = self._checkout.command("report", cube, "--out", cube.parents[1] / "report")
            yield f"The report on example:{spec['name']}: CPU seconds", run.cpu_seconds

    def coordinator(self) -> Iterator[Row]:
        """The projection has the tasks run in equal rounds, and the coordinator overlap none."""
        for spec in self._wide, self._million:
            run, work, tasks = self._checkout.on_stand_in(spec)
            elapsed = math.ceil(tasks / CORES) * work / tasks + run.cpu_seconds
            name = f"Ten times example:{spec['name']}"
            yield f"{name}: CPU seconds of the coordinator", run.cpu_seconds
            yield f"{name}: the workers' CPU over the coordinator's", work / run.cpu_seconds
            yield f"{name}: tasks", tasks
            yield f"{name}: projected speed-up on {CORES} cores", work / elapsed

    def enclose(self) -> Iterator[Row]:
        """What the option adds to the CPU time of the whole job."""
        if "enclosures" in self._checkout.numerics:
            plain = self._checkout.submit(self._demo, 2)
            enclosed = self._checkout.submit(self._demo | {"enclose": True}, 2)
            each = 1000 * (enclosed.cpu_seconds - plain.cpu_seconds) / plain.output["cells"]
            yield "Enclosures of example:demo: CPU ms for each cell", each
            yield "Enclosures of example:demo: MB of the largest process", enclosed.largest_mb


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def _summary(values: list[float]) -> str:
    def short(value: float) -> str:
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    if not values:
        return ""
    spread = f" ({short(min(values))} to {short(max(values))})" if len(values) > 1 else ""
    return short(statistics.median(values)) + spread


def show(work: str, figures: Iterable[str]) -> None:
    print(f"{work:<68}" + "".join(f"{figure:>24}" for figure in figures), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, help="another checkout, to measure as well")
    parser.add_argument("--rows", nargs="+", choices=Measurements.ROWS, default=Measurements.ROWS)
    parser.add_argument("--repeats", type=int, default=3, help="runs of each (default: 3)")
    parser.add_argument("--trial", action="store_true", help="tiny sweeps, to try this script")
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}; two workers unless stated")
    with tempfile.TemporaryDirectory(prefix="flatheat-benchmark-") as scratch:
        sources = {"This": ROOT} | ({"Other": options.other} if options.other else {})
        checkouts = [Checkout(source, Path(scratch, name)) for name, source in sources.items()]
        show("Median (least to most)", sources)
        first = (_summary([checkout.first_job.seconds]) for checkout in checkouts)
        show("The first job after installing, one cell and its report: seconds", first)
        for name in options.rows:
            found: dict[str, list[list[float]]] = defaultdict(lambda: [[] for _ in checkouts])
            # The checkouts take turns, so that a drift in the machine's speed falls on both.
            for _, (column, checkout) in product(range(options.repeats), enumerate(checkouts)):
                for work, figure in getattr(Measurements(checkout, options.trial), name)():
                    found[work][column].append(figure)
            for work, columns in found.items():
                show(work, map(_summary, columns))


if __name__ == "__main__":
    main()
