"""Run the SLURM example of docs/deployment.md on a one-node Slurm, and cancel one of its jobs.

Slurm's daemons listen on every interface, so this runs in a network namespace whose only one is
loopback, and in a namespace of processes, which all end with it. Its key, settings and state are in
a temporary folder. The example is shrunk to two jobs of one core, and its cube must equal, bit for
bit, that of a local run.
"""

import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parents[1] / "docs" / "clusters.md"
SHRUNK = {
    'cores=16, processes=16, memory="32GB"': 'cores=1, processes=1, memory="2GB"',
    "jobs=4": "jobs=2",
}
SWEEP = """
audit = 1
[initial]
kind = "step"
[axes]
s = { start = 1.5, stop = 1.7, step = 0.02 }
r_prime = [0.2, 0.25]
tau = [0.3, 0.4]
i_bar = [10, 20, 30]
k_bar = [5, 10]
n_bar = [1, 3]
"""
SETTINGS = """
ClusterName=flatheat
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
"""
PROGRAMS = ("unshare", "ip", "munged", "slurmctld", "slurmd", "sbatch")
NAMESPACES = ("--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc")
PATIENCE_SECONDS = 600


def output(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def until(condition: Callable[[], Any], what: str) -> Any:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(0.5)
    return value


def start_slurm(folder: Path) -> None:
    output("hostname", "localhost")
    output("ip", "link", "set", "lo", "up")
    # Slurm resolves with AI_ADDRCONFIG, which finds nothing if 127.0.0.1 is the only address.
    output("ip", "address", "add", "127.0.0.2/8", "dev", "lo")
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(secrets.token_bytes(128))
    (folder / "slurm.conf").write_text(SETTINGS.format(folder=folder))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "log", "seed")]
    output("munged", f"--socket={folder}/munge.socket", *files)
    for daemon in ("slurmctld", "slurmd"):
        output(daemon, "-L", str(folder / f"{daemon}.log"))
    until(lambda: output("sinfo", "--noheader", "--format=%T") == "idle", "an idle node")
    print(f"{output('sinfo', '--version')} is up")


def example() -> str:
    blocks = re.findall(r"```python\n(.*?)```", DOCS.read_text("utf-8"), re.DOTALL)
    [code] = [block for block in blocks if "SLURMCluster(" in block]
    for large, small in SHRUNK.items():
        assert large in code, f"the example no longer has {large}"
        code = code.replace(large, small)
    return code


def sweep_while_cancelling() -> None:
    import dask
    import xarray as xr

    from flatheat.service import Service

    dask.config.set(
        {
            "jobqueue.slurm.interface": "lo",
            "jobqueue.slurm.scheduler-options": {"dashboard_address": "127.0.0.1:0"},
        }
    )
    Path("sweep.toml").write_text(SWEEP)
    service, names = Service("flatheat-store"), dict[str, Any]()

    def cancel_a_busy_job() -> None:
        until(lambda: "client" in names, "the example's client")
        busy = until(
            lambda: (
                any(job.computed for job in service.jobs())
                and len(names["client"].nthreads()) == 2
                and [worker for worker, keys in names["client"].processing().items() if keys]
            ),
            "two workers, and a first result",
        )
        victim = names["client"].run(lambda: os.environ["SLURM_JOB_ID"], workers=busy[:1])[busy[0]]
        output("scancel", victim)
        job = service.status("sweep")
        print(f"cancelled Slurm job {victim} with {job.computed} of {job.cells} cells computed")
        assert job.computed < job.cells, "the sweep was over too soon"
        until(lambda: "JobState=CANCELLED" in output("scontrol", "show", "job", victim), "its end")

    with ThreadPoolExecutor(1) as background:
        cancelling = background.submit(cancel_a_busy_job)
        exec(example(), names)
        cancelling.result()
    names["cluster"].close()
    job = names["job"]
    print(f"the job is {job.state}: {job.computed} cells computed, {job.failures} failures counted")
    assert job.failures, "the lost worker went unnoticed"
    local = Service("local-store")
    xr.testing.assert_equal(service.open(job), local.open(local.submit("sweep.toml", workers=1)))
    print("its cube equals that of a local run, bit for bit")


def main() -> None:
    if missing := [program for program in PROGRAMS if not shutil.which(program)]:
        sys.exit(f"{missing[0]} is not installed; see the head of scripts/slurm")
    if sys.argv[1:] != ["--inside"]:
        # The namespace's first process must reap the daemons' orphans, as a shell does.
        inside = ["sh", "-c", '"$@"; exit $?', "sh", sys.executable, __file__, "--inside"]
        os.execvp("unshare", ["unshare", *NAMESPACES, *inside])
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("this network namespace has an interface besides loopback")
    with tempfile.TemporaryDirectory(prefix="flatheat-slurm-", ignore_cleanup_errors=True) as name:
        os.chdir(name)
        os.chmod(name, 0o711)  # munged wants its socket within everyone's reach.
        try:
            start_slurm(Path(name))
            sweep_while_cancelling()
        except BaseException:
            for log in sorted([*Path().glob("*.log"), *Path().glob("slurm-*.out")]):
                print(f"--- {log}", *log.read_text().splitlines()[-15:], sep="\n", file=sys.stderr)
            raise


if __name__ == "__main__":
    main()
