"""Time flatheat against its targets, through the command line as a user would run it.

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
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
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
Row = tuple[str, str, str, str]
"""The work, its figure in the other checkout and in this one, and the target."""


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
        self._folder, self._sweeps = folder, dict[str, Run]()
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

    def sweep(self, spec: Spec, workers: int = 2) -> Run:
        """Run once, however many rows use it."""
        if (key := json.dumps([spec, workers])) not in self._sweeps:
            self._sweeps[key] = self.submit(spec, workers)
        return self._sweeps[key]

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

    def warm_cell(self) -> float:
        return statistics.median(self.submit(ONE_CELL, 2).seconds for _ in range(3))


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


class Table:
    """A method for each of `ROWS`."""

    ROWS = "wide", "million", "workers", "cell", "first", "memory", "report", "estimate"
    ROWS += "coordinator", "enclose", "disk"

    def __init__(self, new: Checkout, old: Checkout | None, old_s: int, trial: bool) -> None:
        self._new, self._old = new, old
        self._wide, self._million = example("wide", trial), example("million", trial)
        self._demo = example("demo", trial)
        self._slice = thinned(self._wide, "s", old_s)

    def wide(self) -> Iterator[Row]:
        new, target = self._new.sweep(self._wide), "5× faster"
        if not self._old:
            yield "example:wide", "", f"{new.seconds:.0f} s", target
            return
        old = self._old.sweep(self._slice)
        left_out = new.output["cells"] - old.output["cells"]
        seconds = old.seconds + left_out / old.output["rate"]
        yield "example:wide", f"{seconds:.0f} s", _faster(seconds, new.seconds), target
        if left_out:
            part = self._new.sweep(self._slice).seconds
            work = f"  extrapolated, at its rate, from s = {self._slice['axes']['s']}"
            yield work, f"{old.seconds:.0f} s", _faster(old.seconds, part), ""

    def million(self) -> Iterator[Row]:
        new, target = self._new.sweep(self._million).seconds, "1.5× faster, < 60 s"
        if self._old:
            old = self._old.sweep(self._million).seconds
            yield "example:million", f"{old:.0f} s", _faster(old, new), target
        else:
            yield "example:million", "", f"{new:.0f} s", target

    def workers(self) -> Iterator[Row]:
        def gain(checkout: Checkout | None, spec: Spec) -> str:
            if not checkout:
                return ""
            return f"{checkout.sweep(spec, 1).seconds / checkout.sweep(spec, 2).seconds:.2f}×"

        for spec, old in (self._wide, None), (self._million, self._old):
            work = f"Two workers against one, example:{spec['name']}"
            yield work, gain(old, spec), gain(self._new, spec), "1.8×"

    def cell(self) -> Iterator[Row]:
        old, new = (f"{c.warm_cell():.1f} s" if c else "" for c in (self._old, self._new))
        yield "One cell, warm, as a whole process (median of 3)", old, new, "3 s"

    def first(self) -> Iterator[Row]:
        old, new = (f"{c.first_job.seconds:.0f} s" if c else "" for c in (self._old, self._new))
        yield "The first job after installing, one cell with its report", old, new, "25 s"

    def memory(self) -> Iterator[Row]:
        def largest(checkout: Checkout | None, wide: Spec) -> str:
            if not checkout:
                return ""
            return (
                f"{max(checkout.sweep(spec).largest_mb for spec in (wide, self._million)):.0f} MB"
            )

        old, new = largest(self._old, self._slice), largest(self._new, self._wide)
        yield "Memory of the largest process", old, new, "< 1000 MB"
        for run in map(self._new.sweep, (self._slice, self._wide)):
            work = f"  coordinator and largest process, {run.output['cells']:,} groups"
            yield work, "", f"{run.coordinator_mb:.0f}, {run.largest_mb:.0f} MB", "flat"

    def report(self) -> Iterator[Row]:
        store = Path(self._new.sweep(self._wide).output["cube"]).parents[1]
        run = self._new.command("report", "wide", "--store", store, "--out", store / "report")
        yield "The report on example:wide", "", f"{run.seconds:.0f} s", "< 60 s"

    def estimate(self) -> Iterator[Row]:
        for spec in self._wide, self._million:
            forecast = self._new.submit(spec, 2, "--dry-run").output["seconds"]
            ratio = forecast / self._new.sweep(spec).seconds
            work = f"--dry-run over the time taken, example:{spec['name']}"
            yield work, "", f"{ratio:.2f}", "0.5 to 2"

    def coordinator(self) -> Iterator[Row]:
        """The projection has the tasks run in equal rounds, and the coordinator overlap none."""

        def figures(checkout: Checkout | None, spec: Spec) -> list[str]:
            if not checkout:
                return [""] * 4
            run, work, tasks = checkout.on_stand_in(spec)
            elapsed = math.ceil(tasks / CORES) * work / tasks + run.cpu_seconds
            cpu, share = f"{run.cpu_seconds:.1f}/{work:.0f} s", f"1/{work / run.cpu_seconds:.0f}"
            return [cpu, share, f"{tasks:,}", f"{work / elapsed:.0f}×"]

        for spec in self._wide, self._million:
            work = [
                f"CPU of the coordinator/the workers, ten times example:{spec['name']}",
                "  as a share",
                "  tasks",
                f"  projected speed-up on {CORES} cores",
            ]
            old, new = figures(self._old, spec), figures(self._new, spec)
            yield from zip(work, old, new, ["", "< 1/200", "", ""], strict=True)

    def enclose(self) -> Iterator[Row]:
        """What the option adds to the CPU time of the whole job."""
        plain, enclosed = (self._new.sweep(self._demo | {"enclose": on}) for on in (False, True))
        each = 1000 * (enclosed.cpu_seconds - plain.cpu_seconds) / plain.output["cells"]
        yield "Enclosures, CPU for each cell of example:demo", "", f"{each:.1f} ms", "< 50 ms"
        yield "  memory of the largest process", "", f"{enclosed.largest_mb:.0f} MB", "< 1000 MB"

    def disk(self) -> Iterator[Row]:
        for spec in self._wide, self._million:
            cube = Path(self._new.sweep(spec).output["cube"])
            forecast = self._new.submit(spec, 2, "--dry-run").output["disk_bytes"] / 1e6
            sizes = f"{_megabytes(cube):.1f}, {_megabytes(cube.parents[1]):.1f} MB"
            work = f"The cube and the whole store, example:{spec['name']}"
            yield work, "", sizes, f"--dry-run: {forecast:.1f} MB"


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def _faster(old: float, new: float) -> str:
    return f"{new:.0f} s, {old / new:.1f}×"


def show(row: Row) -> None:
    print("{:<64} {:>12} {:>15}   {}".format(*row), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, help="another checkout, to measure as well")
    parser.add_argument("--rows", nargs="+", choices=Table.ROWS, default=Table.ROWS)
    parser.add_argument(
        "--slice",
        type=int,
        default=4,
        metavar="N",
        help="the other checkout runs example:wide on N of its 20 values of s (default: 4)",
    )
    parser.add_argument("--trial", action="store_true", help="tiny sweeps, to try this script")
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}; two workers unless stated")
    with tempfile.TemporaryDirectory(prefix="flatheat-benchmark-") as scratch:
        new = Checkout(ROOT, Path(scratch, "this"))
        old = options.other and Checkout(options.other, Path(scratch, "other"))
        table = Table(new, old, options.slice, options.trial)
        show(("Work", "Other", "This", "Target"))
        for name in options.rows:
            for row in getattr(table, name)():
                show(row)


if __name__ == "__main__":
    main()
