"""Real processes, killed, interrupted and starved in the middle of a job."""

import ctypes
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from bench import (
    CELLS,
    HELD_CELLS,
    alive,
    assert_labelled,
    family,
    listening_addresses,
    spec,
    until,
)


def start_held(bench, workers=1):
    bench.hold()
    process = bench.start("submit", bench.write(spec()), "--workers", workers)
    return process, bench.until_held()


def test_a_job_outlives_a_killed_worker_and_no_worker_outlives_the_job(bench):
    process, job = start_held(bench, workers=2)
    assert (job.state, job.cube) == ("running", None)
    assert job.rate > 0 and job.seconds_left > 0
    until(lambda: len(set(bench.held())) == 2)
    assert set(listening_addresses(family(process))) == {"127.0.0.1"}
    os.kill(bench.held()[0], signal.SIGKILL)
    until(lambda: bench.service.status(job).failures == 1)
    processes = family(process)
    bench.release()
    done, _ = bench.finish(process)
    assert (done["state"], done["computed"], done["failures"]) == ("done", CELLS, 1)
    assert_labelled(done["cube"])
    assert not any(map(alive, processes))


@pytest.mark.parametrize("way", ["resume", "submit"])
def test_a_killed_coordinator_loses_no_committed_block(bench, client, stand_in, way):
    process, job = start_held(bench)
    processes = family(process)
    process.kill()
    process.wait()
    assert bench.service.status(job).state == "interrupted"
    assert not (bench.store / "cubes").exists()
    until(lambda: not any(map(alive, processes)))
    done = getattr(bench.service, way)({"resume": "rod", "submit": spec()}[way], client=client)
    assert (done.id, done.computed, done.reused) == (job.id, HELD_CELLS, CELLS - HELD_CELLS)
    assert {entry["block"][0] for entry in stand_in.log("started")} == {1.7}
    assert_labelled(done.cube)


def test_ctrl_c_stops_cleanly_and_says_how_to_resume(bench):
    process, job = start_held(bench)
    processes = family(process)
    process.send_signal(signal.SIGINT)
    stopped, message = bench.finish(process, 130)
    assert stopped["state"] == "interrupted"
    assert f"flatheat resume {job.id} --store {bench.store}" in message
    assert not any(map(alive, processes))


def test_cancel_stops_a_running_job_and_delete_waits_for_that(bench):
    process, _ = start_held(bench)
    processes = family(process)
    for command in ("delete", "resume"):
        refusal = bench.invoke(command, "rod")
        assert refusal.exit_code == 2 and "is running" in refusal.stderr
    assert "cancelled" in bench.invoke("cancel", "rod").stdout
    assert not any(map(alive, processes[1:]))
    assert bench.finish(process, 1)[0]["state"] == "cancelled"
    assert bench.invoke("delete", "rod").exit_code == 0
    assert bench.service.jobs() == [] and not any((bench.store / "jobs").iterdir())


def test_detached_jobs_run_in_turn_and_leave_no_process(bench):
    bench.hold()
    first, _ = bench.finish(bench.start("submit", bench.write(spec()), "--detach", "--workers", 1))
    assert first["state"] == "queued"
    bench.until_held()
    runner = psutil.Process(bench.held()[0]).parent()
    second, third = (bench.service.submit(spec(name, s=1.5), detach=True) for name in "ab")
    assert bench.service.cancel(third).state == "cancelled"
    assert bench.service.status(second).state == "queued"
    bench.release()
    assert_labelled(bench.service.wait(second).cube)
    assert [job.state for job in bench.service.jobs()] == ["done", "done", "cancelled"]
    until(lambda: not alive(runner))


def test_concurrent_submissions_to_a_new_store_all_end_right(bench):
    bench.hold()
    same, other = bench.write(spec()), bench.write(spec("other", i_bar=[4, 8]))
    processes = [bench.start("submit", path, "--workers", 1) for path in (same, same, other)]
    until(lambda: [job.state for job in bench.service.jobs()] == ["running"] * 3)
    bench.release()
    jobs = [bench.finish(process)[0] for process in processes]
    for job in jobs:
        assert_labelled(job["cube"])
    assert jobs[0]["computed"] + jobs[1]["computed"] <= CELLS


def test_a_full_disk_fails_clearly_and_harms_nothing(bench, client):
    earlier = bench.service.submit(spec(), client=client)
    wide = spec("wide", i_bar=list(range(2, 200)), k_bar=list(range(1, 40)))

    def fill_up():  # The catalogue can still grow, but a block cannot be written.
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    process = bench.start("submit", bench.write(wide), "--workers", 1, preexec_fn=fill_up)
    failed, message = bench.finish(process, 1)
    assert failed["state"] == "failed" and "no room left" in message
    assert not list(bench.store.rglob("*.partial"))
    assert_labelled(bench.service.open(earlier))
    assert_labelled(bench.service.resume("wide", client=client).cube)


def test_a_read_only_store_can_be_read_but_refuses_a_job(bench, client):
    def obey_permissions():
        if os.geteuid() == 0:
            drop_capability, override_permissions = 24, 1
            assert ctypes.CDLL(None).prctl(drop_capability, override_permissions) == 0

    bench.service.submit(spec(), client=client)
    paths = [bench.store, *bench.store.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    try:
        process = bench.start("submit", bench.write(spec("new")), preexec_fn=obey_permissions)
        assert "is read-only" in bench.finish(process, 1)[1]
        rows, _ = bench.finish(bench.start("query", "rod", preexec_fn=obey_permissions))
        assert len(rows) == CELLS
        assert set(bench.store.rglob("*")) == set(paths[1:])
    finally:
        for path in paths:
            path.chmod(0o755)


def test_a_script_needs_no_main_guard(bench):
    script = bench.folder / "script.py"
    script.write_text(
        "from flatheat.service import Service\n"
        "print('once', flush=True)\n"
        f"print(Service('store').submit({spec()!r}, workers=1).cube)\n"
    )
    out, err = bench.popen([sys.executable, script]).communicate()
    assert err == "" and out.splitlines()[:-1] == ["once"]
    assert_labelled(out.splitlines()[-1])


def test_a_sample_of_the_crash_points():
    """scripts/crash-points tries them all."""
    script = Path(__file__).parents[2] / "support/crash_points.py"
    command = [sys.executable, script, "--outside-cubes", "--every", "5"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert int(result.stdout.split("passed: ")[1].split()[0]) >= 15
