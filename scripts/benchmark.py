"""Time flatheat against its targets, through the command line as a user would run it."""

import json
import os
import statistics
import subprocess
import tempfile
import time
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from flatheat.numerics import step
from flatheat.numerics.blocks import Block
from flatheat.numerics.engine import compute_block
from flatheat.numerics.exact.contour import Contour
from flatheat.numerics.fast.series.grids import space_intervals, time_grid
from flatheat.numerics.fast.series.modes import state_modes
from flatheat.numerics.model.coefficients import cosine_coefficients
from flatheat.numerics.model.control import monomial_terms, scaled_coefficients
from flatheat.numerics.reference.truth import clear_caches

GROUP = Block(1.6, 0.2, 0.3, tuple(range(2, 101, 2)), tuple(range(1, 51)), tuple(range(10)))
"""One of the million-cell sweep's 40 groups."""


@dataclass(frozen=True)
class Run:
    seconds: float
    coordinator_mb: float
    largest_mb: float
    store: Path


def show(what: str, measured: str, target: str = "") -> None:
    print(f"{what:<58} {measured:>14}   {target}", flush=True)


def example(name: str, **axes: Any) -> dict[str, Any]:
    spec = tomllib.loads(subprocess.check_output(["flatheat", "example", name], text=True))
    return spec | {"axes": spec["axes"] | axes}


def submit(folder: Path, spec: dict[str, Any], workers: int) -> Run:
    """From submission to published cube in an empty store, watching each process's memory."""
    store = Path(tempfile.mkdtemp(dir=folder))
    (path := store.with_suffix(".json")).write_text(json.dumps(spec))
    command = ["submit", path, "--store", store, "--workers", str(workers), "--json"]
    peaks: dict[int, float] = {}
    start = time.perf_counter()
    with psutil.Popen(
        ["flatheat", *command], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as job:
        while job.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for process in job, *job.children(recursive=True):
                    size = process.memory_info().rss / 1e6
                    peaks[process.pid] = max(size, peaks.get(process.pid, 0))
            time.sleep(0.2)
        seconds, summary = time.perf_counter() - start, json.load(job.stdout)
    if job.returncode or summary["computed"] != summary["cells"] or summary["unresolved"]:
        raise SystemExit(f"the sweep did not compute every cell: {summary}")
    return Run(seconds, peaks[job.pid], max(peaks.values()), store)


def command_seconds(*arguments: Any, repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        subprocess.run(["flatheat", *arguments], check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def block_seconds(block: Block, engine: Any) -> float:
    clear_caches()
    start = time.process_time()
    if (compute_block(step(), block, engine=engine).status != 1).any():
        raise SystemExit(f"{engine} left cells of {block} unresolved")
    return time.process_time() - start


def float_seconds(block: Block) -> float:
    """sup|θ̄| and sup|ū| alone, by the float64 path on the engine's first grid, sharing the work."""
    modes = state_modes(step(), block)
    sigma = time_grid(block, modes, Contour.of(block.s, block.r_prime).first_mesh()).sigma
    x, i = np.linspace(0, 1, space_intervals(block, modes) + 1), np.arange(block.i_bar[-1] + 1)
    start = time.process_time()
    weights = np.vstack([x[:, None] ** (2 * i), 2 * i])
    weights = (weights * (i <= np.array(block.i_bar)[:, None, None])).reshape(-1, i.size)
    c = cosine_coefficients(step(), block.n_bar[-1] + 1)
    table = scaled_coefficients(c, block.r_prime, block.tau, block.k_bar[-1])[:, block.n_bar]
    terms = np.zeros((len(block.n_bar), i.size, sigma.size))
    basis = monomial_terms(block.s, block.r_prime, sigma, block.i_bar[-1])
    for k, (coefficients, monomial) in enumerate(zip(table, basis, strict=False)):
        for column, coefficient in zip(terms, coefficients, strict=True):
            column += coefficient * monomial
            if k in block.k_bar:
                np.abs(weights @ column).max(axis=1)
    return time.process_time() - start


def main(folder: Path) -> None:
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    compute_block(step(), Block(1.7, 0.3, 0.3, (2, 40), (30,), (3,)))  # compile the kernels
    million = submit(folder, example("million"), 2)
    show("A million cells on two workers", f"{million.seconds:.0f} s", "≤ 300 s")
    show("  memory of the largest process", f"{million.largest_mb:.0f} MB", "< 2000 MB")
    alone = submit(folder, example("million"), 1)
    show("  speed-up over one worker", f"{alone.seconds / million.seconds:.2f}×", "≥ 1.7×")
    tenth = submit(folder, example("million", s=[1.5, 1.8], r_prime=0.2), 2)
    show(
        "  time, over that for a tenth of the cells",
        f"{million.seconds / tenth.seconds:.1f}×",
        "≤ 10×",
    )
    memory = f"{tenth.coordinator_mb:.0f}, {million.coordinator_mb:.0f} MB"
    show("  coordinator's memory, at a tenth and in full", memory, "flat")

    orders = {"i_bar": {"start": 1, "stop": 200}, "k_bar": {"start": 1, "stop": 200}}
    single = example("million", s=1.6, r_prime=0.2, tau=0.3, **orders)
    one, two = (submit(folder, single, workers).seconds for workers in (1, 2))
    show("One (s, R', τ), 400,000 cells: speed-up on two workers", f"{one / two:.2f}×", "uses both")
    paper = submit(folder, example("paper"), 2)
    show("The paper's 20 groups, ī up to 200", f"{paper.seconds:.0f} s", "≤ 180 s")

    per_cell = 2 * million.seconds / 1e6
    show("Core time per cell, audit and storage included", f"{per_cell * 1e6:.0f} µs")
    for name, cell in ("cheapest", (2, 1, 0)), ("middle", (50, 25, 5)):
        slow = block_seconds(Block(1.6, 0.2, 0.3, *((order,) for order in cell)), "mpmath")
        what = f"  speed-up over mpmath's {slow:.0f} s for the {name} cell"
        show(what, f"{slow / per_cell:,.0f}×", "≥ 10,000×")
    price = block_seconds(GROUP, "fast") / float_seconds(GROUP)
    show("  price of verification, over float64 alone", f"{price:.1f}×", "aim: ≤ 10×")

    show("flatheat --help", f"{command_seconds('--help'):.2f} s", "≤ 0.3 s")
    point = "s=1.6", "r_prime=0.2", "tau=0.3", "i_bar=40", "k_bar=20", "n_bar=3"
    query = command_seconds(
        "query", "million", "--store", million.store, *(f"--sel={p}" for p in point)
    )
    show("A point query on the million cells", f"{query:.2f} s", "≤ 1.5 s")
    report = command_seconds(
        "report", "million", "--store", million.store, "--out", folder / "report", repeats=1
    )
    show("Their report", f"{report:.0f} s", "< 30 s")
    options = "--initial", "step", "--horizon", "0.5", "--tol", "1e-6", "--out", folder / "flux.csv"
    show(
        "flatheat design for the step",
        f"{command_seconds('design', *options, repeats=1):.1f} s",
        "≤ 20 s",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
