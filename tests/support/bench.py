"""Running flatheat as its users do, with workers that a test can watch."""

import json
import math
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import xarray as xr
import zarr
from stand_in import StandIn, label
from typer.testing import CliRunner

from flatheat.numerics.blocks import ORDER_AXES, variables
from flatheat.service import Service
from flatheat.service.cli import app
from flatheat.store.checksums import seal

FLATHEAT = [sys.executable, "-m", "flatheat.service"]
AXES = {
    "s": [1.5, 1.6, 1.7],
    "r_prime": [0.2, 0.3],
    "tau": [0.3],
    "i_bar": [2, 4, 6],
    "k_bar": [1, 2, 3, 5],
    "n_bar": [0, 1],
}
CELLS = 144
HELD_CELLS = 48
"""The cells with s = 1.7, which `Bench.hold` keeps back."""


def spec(name="rod", **changes):
    axes = {axis: changes.pop(axis, values) for axis, values in AXES.items()}
    return {"name": name, "initial": {"kind": "step"}, "axes": axes, "audit": 2} | changes


def assert_labelled(cube):
    """Every value of the cube, or of the cube at this path, is the label of its own cell."""
    if isinstance(cube, str | Path):
        cube = xr.open_zarr(cube, chunks=None)
    assert (cube.status == 1).all()
    for name in ORDER_AXES.keys() & {*cube, *variables(worst_case=False, bounds=False)}:
        expected = label(name, *(cube[axis] for axis in AXES))
        np.testing.assert_array_equal(cube[name], expected.transpose(*cube[name].dims), name)


def scale_last_cell(cube, name, factor):
    """Store a wrong value under a right checksum, as a faulty engine would."""
    shutil.rmtree(Path(cube, "checksums"))
    array = zarr.open_array(Path(cube, name), mode="r+")
    array[(-1,) * array.ndim] *= factor
    seal(Path(cube))


def until(condition, seconds=90):
    """The first true value of `condition()`. The deadline only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


def alive(process):
    """A process shows as a zombie while its other threads, and so its locks, still linger."""
    try:
        ended = process.status() == psutil.STATUS_ZOMBIE and process.num_threads() <= 1
        return process.is_running() and not ended
    except psutil.NoSuchProcess:
        return False


def family(process):
    """A process and all its descendants."""
    parent = psutil.Process(process.pid)
    return [parent, *parent.children(recursive=True)]


def listening_addresses(processes):
    sockets = [c for process in processes for c in process.net_connections()]
    return [c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN]


def invoke(*arguments, stdin=None):
    """Run a command in this process. Anything that would print a traceback is raised."""
    return CliRunner().invoke(app, list(map(str, arguments)), stdin, catch_exceptions=False)


class Bench:
    """A folder with a store, the processes started for it, and the `stand_in` of their workers."""

    def __init__(self, folder):
        self.folder, self.store = folder, folder / "store"
        self.service, self.stand_in = Service(self.store), StandIn(folder / "stand-in")
        self.env = {
            "STAND_IN_FOLDER": str(self.stand_in.folder),
            "DASK_DISTRIBUTED__WORKER__PRELOAD": "['stand_in']",
            "PYTHONPATH": os.pathsep.join(
                filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")])
            ),
        }
        self._processes = []

    def close(self):
        for process in self._processes:
            if process.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    for member in family(process):
                        member.kill()
            process.communicate()

    def hold(self):
        self.stand_in.behave(held_from=1.7)

    def release(self):
        self.stand_in.behave(held_from=math.inf)

    def held(self):
        """The process ids of the workers that have started a block with s = 1.7."""
        return [entry["pid"] for entry in self.stand_in.log("started") if entry["block"][0] == 1.7]

    def until_held(self, name="rod"):
        """Wait until all that is not held is committed, and return the job."""

        def job():
            jobs = [job for job in self.service.jobs() if job.name == name]
            assert not jobs or jobs[-1].state != "failed", jobs[-1].error
            return self.held() and jobs and jobs[-1].computed == CELLS - HELD_CELLS and jobs[-1]

        return until(job)

    def write(self, spec):
        path = self.folder / f"{spec['name']}.json"
        path.write_text(json.dumps(spec))
        return path

    def popen(self, command, env=None, **options):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = subprocess.Popen(
            list(map(str, command)),
            env=os.environ | self.env | (env or {}),
            cwd=self.folder,
            **streams | options,
        )
        self._processes.append(process)
        return process

    def start(self, *arguments, **options):
        return self.popen([*FLATHEAT, *arguments, "--store", self.store, "--json"], **options)

    def finish(self, process, status=0):
        """The JSON that a command printed, and its standard error."""
        out, err = process.communicate(timeout=300)
        assert process.returncode == status, err
        assert "Traceback" not in err
        return json.loads(out), err

    def invoke(self, *arguments, **options):
        return invoke(*arguments, "--store", self.store, **options)

    def serve(self, *arguments):
        """A server on a free port of loopback, and its URL."""
        process = self.start("serve", "--port", 0, "--workers", 1, *arguments)
        return process, json.loads("".join(process.stdout.readline() for _ in range(3)))["url"]
