import io
import sys
from dataclasses import replace
from itertools import groupby

from bench import spec

from flatheat.service import Job
from flatheat.service.cli import progress
from flatheat.service.cli.terminal import filtered_streams
from flatheat.store.job import Phase


def test_each_phase_is_named_once_and_has_its_own_progress(bench, monkeypatch):
    monkeypatch.setattr("flatheat.service.jobs.coordinator.TICK_SECONDS", 0)
    seen = []
    bench.service.submit(spec(), workers=1, progress=seen.append)
    runs = [(phase, list(jobs)) for phase, jobs in groupby(seen, lambda job: job.phase)]
    assert [phase for phase, _ in runs] == [
        phase for phase in Phase if phase not in (Phase.LOOKING, Phase.SCHEDULER, Phase.WAITING)
    ]
    for phase in (Phase.COMPILING, Phase.COMPUTING, Phase.WRITING, Phase.AUDITING):
        shares = [job.phase_progress for job in dict(runs)[phase]]
        assert shares == sorted(shares) and 0 <= shares[0] < shares[-1] <= 1, phase


def test_a_log_never_repeats_a_line(service, client, monkeypatch, capsys):
    monkeypatch.setattr(progress, "LOG_SECONDS", -1)
    record = service.submit(spec(s=1.5, audit=0), client=client).as_json()
    del record["phase_progress"], record["audit_variables"]  # As an earlier server sends it.
    job = Job.from_json(record)
    with progress.progress_display() as show:
        for share in (0, 0, 0.5, 0.5, 0.5001):
            show(replace(job, phase=Phase.AUDITING, phase_progress=share))
    lines = capsys.readouterr().err.replace(f"job {job.id}: ", "").splitlines()
    assert lines == ["auditing in mpmath", "auditing in mpmath 50%"]


def test_a_terminal_gets_the_bars_escape_sequences_and_no_others(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with filtered_streams(), progress.progress_display():
        print("a name with \x1b[5m", file=sys.stderr)
    shown = terminal.getvalue()
    assert "\x1b[2K" in shown and shown.count("\\x1b") == shown.count("\\x1b[5m") == 1
