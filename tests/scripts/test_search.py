"""A quick part of scripts/search, and proof that each of its checks can fail."""

import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from flatheat.numerics import fourier, piecewise, step
from flatheat.numerics.blocks import Block
from flatheat.numerics.engine import compute_block
from flatheat.numerics.model import free_evolution

search = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "scripts/search.py")))


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 5, 6, 8, 9])
def test_a_drawn_group_gives_no_finding(seed):
    outcome = search.examine(seed)
    assert outcome.findings == []
    assert outcome.counts["groups checked"] == 1


def test_wrong_values_are_found_whether_or_not_the_engine_caught_them():
    block = Block(1.6, 0.5, 0.6, (2,), (1,), (1,))
    right = compute_block(step(), block, bounds=True)

    def findings(check, result):
        given = (
            (block, result) if check is search.check_block else search.one_cell(block, result, 0)
        )
        check(step(), *given, outcome := search.Outcome(0, ""))
        return " ".join(outcome.findings)

    def scaled(name, factor):
        return replace(right, values=right.values | {name: right.values[name] * factor})

    caught = replace(right, reasons=("the computed values break the theorem a ≤ b",))
    assert findings(search.check_block, right) == ""
    assert "a ≤ b" in findings(search.check_block, caught)
    assert "control_error" in findings(search.check_block, scaled("control_error", 0))
    assert "violated" in findings(search.check_block, scaled("theta_error", 1e6))
    assert "theta_bound" in findings(search.check_block, scaled("theta_bound", 1e-9))
    assert "mpmath disagrees" in findings(search.check_audit, scaled("u_max", 1.05))
    assert findings(search.check_alone, right) == ""
    assert "delta_1" in findings(search.check_alone, scaled("delta_1", 0.97))
    assert findings(search.check_enclosures, right) == ""
    assert "applied_error" in findings(search.check_enclosures, scaled("applied_error", 1.04))
    assert "theta_error" in findings(search.check_enclosures, scaled("theta_error", 0.96))
    assert "Control is off" in findings(search.check_round_off, scaled("float_error", 1e-6))


def test_a_lost_high_mode_and_a_cancelled_near_jump_are_found(monkeypatch):
    block, outcome = Block(1.6, 0.2, 2e-5, (4,), (0,), (0,)), search.Outcome(0, "")
    for stored in 8.1e-91, 0:
        values = {"theta_error": np.array([stored])}
        search.check_start(fourier([0] * 1026 + [1]), block, values, outcome)
    search.check_free_evolution(state := piecewise([0, 0.3, 0.1 * 3, 1], [0, 0, 1, 1]), outcome)
    assert outcome.findings == ["theta_error is below the dropped mode 1026"]
    monkeypatch.setattr(free_evolution, "_NARROW", 0)
    search.check_free_evolution(state, outcome)
    assert "images" in outcome.findings[-1]


def test_work_past_the_limit_is_stopped_and_counted():
    with search.cpu_limit(0.01, outcome := search.Outcome(0, ""), "stopped"):
        while True:
            pass
    assert outcome.counts == {"stopped": 1}


def test_a_log_resumes_the_search(tmp_path, capsys):
    log = tmp_path / "log"
    for stop in "2", "3":
        assert search.main(["--seeds", "1", stop, "--log", str(log), "--limit", "inf"]) == 0
    assert len(log.read_text().splitlines()) == 2
    assert "2  groups checked" in capsys.readouterr().out
