"""Crash a small job at each change that it makes on disk, in turn, and recover after each.

A forked child runs the operation, and kills itself just before its n-th write, sync, rename, link,
removal or commit, or halfway through a write. The store, the catalogue and the coordinator are the
real ones. To keep it cheap, the mathematics is the labelled stand-in, which runs in the
coordinator's own process, and the cube has two variables. A kill does not lose what the kernel has
not yet written, as a power cut would.
"""

import argparse
import os
import shutil
import signal
import sqlite3
import sys
import tempfile
import traceback
from collections import Counter
from contextlib import suppress
from itertools import count, islice
from pathlib import Path

import numpy as np
import stand_in
import zarr

from flatheat.service import Service, State
from flatheat.service.jobs import coordinator
from flatheat.store.catalogue import Catalogue
from flatheat.store.checksums import find_faults
from flatheat.workers import partition, tasks

AXES = {"s": [1.5, 1.6], "r_prime": [0.2], "tau": [0.3, 0.4]}
AXES |= {"i_bar": [2, 4], "k_bar": [1], "n_bar": [0]}
SPEC = {"name": "rod", "initial": {"kind": "step"}, "axes": AXES, "audit": 1}
VARIABLES = ["theta_error", "u_max"]
VERSION_1 = Path(__file__).parents[1] / "data/store-v1"
CHANGES = {"os.rename": "rename", "os.link": "link"}
CHANGES |= dict.fromkeys(["os.remove", "os.rmdir"], "removal")


class InlinePool:
    """In place of a cluster."""

    failures, waiting, window, staffed = 0, None, 1, False

    def __init__(self, placement, client, persistent):
        pass

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        pass

    def run(self, function, calls, tick, most=None):
        """In waves of two, so that a commit has several files."""
        calls = iter(calls)
        while wave := [(item, function(*arguments)) for item, arguments in islice(calls, 2)]:
            tick()
            yield wave


def use_stand_ins():
    coordinator.Pool = InlinePool
    tasks.compute, tasks.audit = stand_in.labelled_block, stand_in.labelled_audit
    tasks.warm_up = lambda step: None
    partition.Sweep.variables = VARIABLES
    coordinator.TICK_SECONDS = 1e9  # So that the commits do not depend on the clock.


def call_before_changes(point):
    """From now on, call point(kind, path) before every change on disk."""

    def audited(event, arguments):
        if event == "os.mkdir":  # Only one that will succeed changes anything.
            if not os.path.exists(path := arguments[0]) and os.path.exists(os.path.dirname(path)):
                point("mkdir", str(path))
        elif event in CHANGES:
            point(CHANGES[event], str(arguments[0]))
        elif event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
            point("write", str(arguments[0]))

    def fsync(descriptor, real=os.fsync):
        point("sync", os.path.realpath(f"/dev/fd/{descriptor}"))
        real(descriptor)

    def write_bytes(path, data):
        with path.open("wb", buffering=0) as file:
            file.write(data[: len(data) // 2])
            point("half a write", str(path))
            file.write(data[len(data) // 2 :])

    def connect(path, real=sqlite3.connect, **options):
        connection = real(path, **options)
        connection.set_trace_callback(lambda sql: sql == "COMMIT" and point("commit", str(path)))
        return connection

    os.fsync, Path.write_bytes, sqlite3.connect = fsync, write_bytes, connect
    sys.addaudithook(audited)


def crash(operation, service, number, counted):
    """Run the operation up to its `number`-th counted change: (kind, path), or None if it ends."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        numbers = count()

        def point(kind, path):
            if counted(path) and next(numbers) == number:
                os.write(writing, f"{kind}\n{path}".encode())
                os.kill(os.getpid(), signal.SIGKILL)

        try:
            call_before_changes(point)
            operation(service)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    os.close(writing)
    with open(reading) as pipe:
        where = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status == (-signal.SIGKILL if where else 0), "the operation failed by itself"
    return where.split("\n") if where else None


def require_right(cube):
    assert not find_faults(cube)
    group = zarr.open_group(cube, mode="r")
    assert (group["status"][...] == 1).all()
    labels = np.ix_(*(group[axis][:] for axis in AXES))
    for name in VARIABLES:
        np.testing.assert_array_equal(group[name][...], stand_in.label(name, *labels))


def require_clean_deletion(service):
    """Nothing is left of any job, once they are deleted and another has come and gone."""
    with Catalogue(service.root).create("next", State.CANCELLED, 1, "", "", b"{}"):
        pass
    for job in service.jobs():
        service.delete(job)
    left = [*service.root.glob("jobs/*"), *service.root.glob("cubes/*")]
    assert not left, f"{left} is left"


def recover(service):
    """Each job that is listed must resume to the right cube, and one that is not must be gone."""
    jobs = service.jobs()
    assert not any(job.state.active for job in jobs), "a dead job shows as running"
    assert {cube.stem for cube in service.root.glob("cubes/*")} <= {job.id for job in jobs}
    for job in jobs:
        require_right(Path(service.resume(job).cube))
    assert not list(service.root.glob("jobs/*/blocks/*.partial"))
    require_clean_deletion(service)


def recover_with_no_half_cube(service):
    for cube in service.root.glob("cubes/*"):
        require_right(cube)
    recover(service)


def recover_or_delete(service):
    if service.root.exists():
        require_clean_deletion(Service(shutil.copytree(service.root, f"{service.root}-copy")))
    recover_with_no_half_cube(service)


def recover_version_1(service):
    assert not find_faults(service.cube_path("version-1"))
    database = Catalogue(service.root).database
    assert len(database.read("SELECT * FROM blocks")) == 2
    require_clean_deletion(service)


def submit(service):
    service.submit(SPEC)


def submit_a_part(service):
    service.submit(SPEC | {"name": "part", "axes": AXES | {"s": [1.5]}})


def submit_and_damage(service):
    cube = Path(service.submit(SPEC).cube)
    (cube / "theta_error/c/0/0/0/0/0/0").unlink()
    min(service.root.rglob("*.npz")).write_bytes(b"damaged")


def withdraw(service):
    catalogue = Catalogue(service.root)
    with catalogue.claim(service.status("rod").id) as job:
        catalogue.withdraw(job, "wrong")


def copy_version_1(service):
    shutil.copytree(VERSION_1, service.root)


SCENARIOS = {  # What prepares the store, what crashes, and what must then succeed.
    "submit": (lambda service: None, submit, recover_with_no_half_cube),
    "reuse": (submit_a_part, submit, recover_with_no_half_cube),
    "repair": (submit_and_damage, lambda service: service.resume("rod"), recover),
    "delete": (submit, lambda service: service.delete("rod"), recover_or_delete),
    "withdraw": (submit, withdraw, recover),
    "migrate": (copy_version_1, lambda s: Catalogue(s.root).database.migrate(), recover_version_1),
}


def outside_cubes(path):
    """The files within a cube are many and alike. A tree is removed by relative names."""
    return os.path.isabs(path) and "/staging/cube/" not in path


def explore(name, folder, counted, every):
    """The kinds of the points at which the scenario was crashed."""
    prepare, operation, check = SCENARIOS[name]
    prepare(prepared := Service(folder / name))
    kinds = Counter()
    for number in count(0, every):
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            service = Service(Path(scratch, "store"))
            with suppress(FileNotFoundError):
                shutil.copytree(prepared.root, service.root)
            where = crash(operation, service, number, counted)
            try:
                check(service)
            except Exception as error:
                raise SystemExit(
                    f"{traceback.format_exc()}FAILED: {name}, at point {number}: {where}"
                ) from error
        if not where:
            return kinds
        kinds[where[0]] += 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", help=f"of {', '.join(SCENARIOS)}; by default all")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="only each N-th point")
    parser.add_argument("--outside-cubes", action="store_true", help="skip a cube's own files")
    options = parser.parse_args()
    use_stand_ins()
    counted = outside_cubes if options.outside_cubes else lambda path: True
    total = 0
    with tempfile.TemporaryDirectory(prefix="flatheat-crashes-") as folder:
        submit(Service(Path(folder, "first")))  # Each child then has every module already.
        for name in options.scenarios or SCENARIOS:
            kinds = explore(name, Path(folder), counted, options.every)
            total += kinds.total()
            detail = ", ".join(f"{kind} {n}" for kind, n in kinds.most_common())
            print(f"{name}: {kinds.total()} crash points ({detail})", flush=True)
    print(f"passed: {total} crash points")


if __name__ == "__main__":
    main()
