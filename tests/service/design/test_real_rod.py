"""Losses, watts and limits of temperature, checked by finite volumes."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from rod_simulation import finite_volumes

from flatheat.numerics import fourier
from flatheat.service.design import ToleranceNotMet, design
from flatheat.service.readers import InputError

METAL = {"diffusivity": 6.9e-5, "conductivity": 167}
BETA, AREA = 4 * 10 * 6.9e-5 / (167 * 0.01), np.pi * 0.01**2 / 4
ROD = "--length 0.2 --diffusivity 6.9e-5 --conductivity 167 --diameter 0.01 --heat-transfer 10"
BARE = f"{ROD} --initial 22 --ambient 22 --target 60 --tol 0.2"
QUICK = {"horizon": 0.5, "tol": 1e-2, "hold": 0.05}


def confirm(found, temperature=(22, 22), degree=1.0):
    """f.csv does to the bare rod what the summary says. `degree` is one degree in K."""
    held = found["hold"] is not None
    assert Path("f.csv").read_text().startswith(f"t,u{'_held' * held},watts\n")
    t, u, watts = np.loadtxt("f.csv", delimiter=",", skiprows=1).T
    assert watts == pytest.approx(u * AREA, rel=1e-14)
    rod = {**METAL, "loss": BETA, "ambient": found["ambient"], "held": held}
    history = finite_volumes([0, 0.2], temperature, t, u / degree, **rod)
    span = np.ptp(history)
    left = abs(history[-1] - found["target"]).max()
    assert left == pytest.approx(found["residual"], abs=3e-6 * span)
    assert found["residual"] <= found["tol"]
    reported = found["temperature_min"], found["temperature_max"]
    assert reported == pytest.approx((history.min(), history.max()), abs=1e-3 * span)
    heat = np.diff(t) @ watts[:-1] if held else np.trapezoid(watts, t)
    assert (found["joules"], found["watts_max"]) == pytest.approx((heat, watts.max()))
    return history, watts


@pytest.mark.parametrize(
    "options",
    [
        "--s 1.9",
        "--s 1.9 --tau 100 --r-prime 400",
        "--s 1.7 --tau 320 --paper",
        "--s 1.9 --tau 30 --method shaped",
        "--method direct",
        "--method direct --minimize peak --hold 7",
    ],
)
def test_each_method_brings_a_bare_rod_to_a_target_that_is_not_the_ambient(
    run, no_comparison, options
):
    found = json.loads(run(f"{BARE} --horizon 600 {options} --out f.csv --json").stdout)
    _, watts = confirm(found)
    assert abs(watts[watts != 0]).min() >= 1e-9 * abs(watts).max()  # Off is 0, and not round-off.
    assert (found["loss_rate"], found["drift"]) == pytest.approx((BETA, -38 * BETA))
    if found["method"] == "direct":
        effort = found["u_l2" if found["minimize"] == "l2" else "u_max"]
        assert found["dual_bound"] <= effort <= 1.02 * found["dual_bound"]
    else:
        most = 1.06 if found["method"] == "shaped" else np.inf
        assert found["least_u_l2"] < found["u_l2"] < most * found["least_u_l2"]


@pytest.mark.parametrize("hold", ["", "--hold 30"])
def test_a_plain_heater_keeps_a_limit_between_its_samples(run, hold):
    options = f"--power-min 0 --power-max 11.3 --max-temperature 100 {hold}"
    found = json.loads(run(f"{BARE} --horizon 900 {options} --out f.csv --json").stdout)
    history, watts = confirm(found)
    assert 99.9 < history.max() <= 100
    assert found["temperature_max"] <= 100
    assert found["dual_bound"] <= found["u_l2"] <= 1.02 * found["dual_bound"]
    assert watts.max() <= 11.3
    assert (watts == 0).sum() > 5
    assert watts[watts != 0].min() > 1e-4


def test_fahrenheit_with_both_limits(run, tmp_path):
    (tmp_path / "rod.csv").write_text("x (mm),T (°F)\n0,100\n200,140\n", encoding="utf-8")
    options = "--ambient 70 --target 110 --tol 0.05 --min-temperature 95 --max-temperature 140"
    command = f"{ROD} --profile rod.csv --horizon 400 --hold 5 {options} --out f.csv --json"
    history, _ = confirm(json.loads(run(command).stdout), (100, 140), degree=5 / 9)
    assert history.min() >= 95 and history.max() <= 140


def test_a_limit_holds_at_the_far_end_where_the_ambient_cools_it():
    request = {"target": 1.2, "loss_rate": 1, "tol": 1e-3, "horizon": 1.5, "hold": 0.02}
    assert design(1, **request).temperature_min < 0.9
    result = design(1, min_temperature=0.93, **request)
    history = finite_volumes([0, 1], [1, 1], result.t, result.u, loss=1, held=True)
    assert 0.93 <= history.min() == history[:, 0].min() < 0.931
    assert result.dual_bound <= result.u_l2 <= 1.02 * result.dual_bound


def test_a_rod_may_start_at_one_limit_and_end_at_the_other():
    limits = {"min_temperature": 0, "max_temperature": 1, "flux_min": 0}
    result = design(0, target=1, tol=0.01, horizon=2.5, hold=0.05, **limits)
    history = finite_volumes([0, 1], [0, 0], result.t, result.u, held=True)
    assert history.min() >= 0 == result.temperature_min
    assert 0.99 < history.max() <= 1


def test_the_extremes_include_the_start():
    spike = design(([0, 0.5, 0.5001, 0.5002, 1], [0, 0, 50, 0, 1]), **QUICK)
    assert spike.temperature_max == 50
    assert design(fourier([0, 0, 0, 1]), **QUICK).temperature_min == pytest.approx(-np.sqrt(2))


def test_a_weak_heater_must_hurry_before_the_rod_has_cooled():
    request = {"target": 0.8, "loss_rate": 0.3, "tol": 0.05, "flux_min": -0.1, "flux_max": 0.1}
    with pytest.raises(ToleranceNotMet, match="dual bound"):
        design(1, horizon=20, hold=0.05, **request)
    result = design(1, horizon="shortest", hold=0.05, **request)
    history = finite_volumes([0, 1], [1, 1], result.t, result.u, loss=0.3, held=True)
    assert abs(history[-1] - 0.8).max() <= 0.05
    assert result.horizon < 0.55  # Left alone, it would be there at 0.54.


@pytest.mark.parametrize(
    ("options", "cause", "words"),
    [
        ("--max-temperature 85", "temperature", "under 85: a dual bound.*With --max-temperature"),
        ("--max-temperature 50", "temperature", "The target 60 is above --max-temperature 50"),
        ("--min-temperature 30", "temperature", "starts at 22.*With --min-temperature 22,"),
        ("--power-max 2", "limits", "steady power of 3.* W.*With --power-max"),
        ("--power-max 2 --max-temperature 65", "limits", r"With --power-max \S+ --max-temp"),
    ],
)
def test_each_remedy_for_a_bare_rod_works(run, options, cause, words):
    command = f"{BARE} --horizon 750 --hold 50 --power-min 0 --power-max 20 {options}"
    found = json.loads(run(f"{command} --json", code=1).stdout)
    assert (found["met"], found["cause"]) == (False, cause)
    assert re.search(words, found["error"], re.S)
    remedies = re.findall(r"(?:With|can be met is) (--.*?\d)(?:,|\.$)", found["error"], re.M)
    assert remedies
    for remedy in remedies:
        run(f"{command} {remedy}")


def test_losses_that_no_horizon_overcomes_are_named():
    with pytest.raises(ToleranceNotMet, match="sides lose heat too quickly"):
        design(0, target=1, loss_rate=500, horizon=1)


def test_what_a_wrong_diffusivity_leaves():
    rod = {"length": 0.2, "diameter": 0.01, "heat_transfer": 10, "ambient": 22, **METAL}
    result = design(22, target=60, tol=0.2, horizon=600, hold=30, **rod)
    ends = [
        finite_volumes([0, 0.2], [22, 22], result.t, result.u, 6.9e-5 * f, 167, BETA * f, 22, True)[
            -1
        ]
        for f in (0.95, 1.05)
    ]
    assert result.residual_if_diffusivity_off == pytest.approx(abs(np.array(ends) - 60).max(), 1e-3)


def test_the_summary_says_what_the_sides_do(run):
    text = run(f"{BARE} --horizon 600 --hold 30").stdout
    assert "drifts from the target toward 22, at first by 0.0628 degrees/s" in text
    assert re.search(r"Power +from \S+ to \S+ W; in all, \S+ J go in", text)
    assert re.search(r"Range +from 22 to 9\d", text)
    assert "if the diffusivity is 5% off" in text
    assert "taken as insulated" in run("--initial -3.5 --horizon 0.5 --hold 0.05 --tol 0.1").stdout


def test_the_printed_promise_holds_to_its_last_digit():
    result = design([1041.2345, 1066.31], target="mean", horizon=0.51234567, hold=0.05, tol=1e-4)
    words = r"at most (\S+) from the target (\S+), .* t = (\S+)"
    residual, target, horizon = map(float, re.search(words, repr(result)).groups())
    assert result.residual + abs(target - result.target) <= residual
    assert horizon == result.horizon


def test_rounding_prints_nothing_past_a_limit(run):
    limits = "--power-min 0 --power-max 5.996 --max-temperature 99.97"
    text = run(f"{BARE} --horizon 900 --hold 50 {limits}").stdout
    assert "from 22 to 99.97 on the way" in text
    assert "from 0 to 5.996 W" in text


def test_a_diameter_or_an_ambient_in_the_wrong_unit_draws_a_note():
    rod = {"length": 0.2, "heat_transfer": 10, "temperature_unit": "K", **METAL}
    result = design(295, target=330, tol=1, horizon=900, hold=90, diameter=10, ambient=22, **rod)
    ambient, diameter = result.notes
    assert "as 22 K" in ambient and "10 m across" in diameter


def test_a_dead_sensors_value_is_kept_on_request(tmp_path):
    (tmp_path / "rod.csv").write_text("x,T\n0,20\n0.25,21\n0.5,9999\n0.75,22\n1,23\n")
    with pytest.raises(InputError, match="--keep-outliers"):
        design(tmp_path / "rod.csv", **QUICK)
    assert design(tmp_path / "rod.csv", keep_outliers=True, **QUICK).temperature_max == 9999


@pytest.mark.parametrize(
    ("diffusivity", "conductivity", "words"),
    [
        (69, 167, "diffusivity of 69"),
        (6.9e-5, 167e3, "conductivity of 167000"),
        (6.9e-5, 1.67, "capacity"),
        (6.9e-5, 167, None),
    ],
)
def test_a_constant_that_no_solid_has_draws_a_note(diffusivity, conductivity, words):
    material = {"length": 0.2, "diffusivity": diffusivity, "conductivity": conductivity}
    notes = design(22, target=30, tol=0.1, horizon=600, hold=30, **material).notes
    assert [words in note for note in notes] == [True] * bool(words)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (ROD, "--heat-transfer needs --ambient"),
        ("--heat-transfer 10 --ambient 0", "--heat-transfer needs --diameter"),
        ("--diameter 0.01", "--diameter needs --conductivity"),
        ("--power-max 5", "--power-max needs --diameter"),
        ("--ambient 20", "--ambient needs --heat-transfer"),
        ("--length 1 --diffusivity 1e-4 --loss-rate 0.1", "--loss-rate needs --ambient"),
        (f"{ROD} --ambient 0 --loss-rate 1", "say the same thing"),
        (f"{ROD} --ambient 0 --flux-min 0 --power-min 0", "say the same thing"),
        (f"{ROD} --ambient 0 --power-min 2 --power-max 1", "--power-min is 2, above --power-max"),
        ("--loss-rate -1", "not negative"),
        ("--loss-rate 1e9", "out of all proportion"),
        ("--loss-rate 1e-300", "out of all proportion"),
        ("--loss-rate 1 --ambient nan", "--ambient is nan"),
        ("--min-temperature 2 --max-temperature 1", "must be below"),
        ("--max-temperature 2 --method shaped", "--max-temperature needs --method direct"),
        ("--ends 0:1", "need --profile"),
        ("--out s3://b/f.csv", "not the URL s3://b/f.csv"),
        ("--plot https://example.org/f.png", "not the URL"),
    ],
)
def test_bad_input_exits_2(run, options, words):
    assert words in run(f"--initial step --horizon 0.5 {options}", code=2).stderr


def test_every_form_of_the_start_gives_the_same_schedule(tmp_path):
    (tmp_path / "rod.csv").write_text("x,T\n0,0\n1,1\n")
    wanted = design(initial="ramp", **QUICK)
    pair, series = ([5, 25], [0, 1]), pd.Series([0, 0.5, 1])
    for form in ("ramp", [0, 1], pair, series, tmp_path / "rod.csv", {"kind": "ramp"}):
        assert design(form, **QUICK).u == pytest.approx(wanted.u, abs=1e-6)
    sampled = design(lambda x: x**2, **QUICK)
    assert "sampled state" in repr(sampled)
    assert any("sampled state" in note for note in sampled.summary()["notes"])
    assert len(repr(wanted).splitlines()) < 8
    for wrong in ("wave", object()):
        with pytest.raises(InputError, match="a function of x"):
            design(wrong, **QUICK)


def test_a_file_that_a_mapping_names_keeps_its_units(tmp_path):
    (tmp_path / "rod.csv").write_text("x (mm),T (°F)\n0,100\n200,140\n", encoding="utf-8")
    request = {"horizon": 600, "hold": 60, "tol": 0.1, "target": 110, **METAL}
    result = design({"kind": "samples", "file": tmp_path / "rod.csv"}, **request)
    assert result.u.tolist() == design(tmp_path / "rod.csv", **request).u.tolist()


def test_a_uniform_rod_at_its_target_has_no_residual():
    assert design(22.1, target=22.1, **QUICK).residual == 0
    lossy = design(22, target=22, ambient=22, loss_rate=1, horizon=0.5, s=1.8, tau=0.1)
    assert lossy.residual == lossy.residual_if_diffusivity_off == 0


def test_a_built_in_rod_can_be_heated_at_its_other_end(run):
    options = "--initial ramp --heated-end smallest --horizon 0.5 --hold 0.05 --tol 1e-2 --json"
    assert json.loads(run(options).stdout)["u_l2"] == pytest.approx(design([1, 0], **QUICK).u_l2)


def test_the_ends_and_the_heated_end_reach_the_reader(run, tmp_path):
    (tmp_path / "rod.csv").write_text("x (mm),T (°C)\n20,50\n180,30\n", encoding="utf-8")
    request = {"horizon": 600, "hold": 30, "tol": 0.1, "target": 40, "length": 0.2, **METAL}
    wanted = design(([0, 0.1, 0.9, 1], [30, 30, 50, 50]), **request)
    for source in (tmp_path / "rod.csv", ([20, 180], [50, 30])):
        with pytest.raises(InputError, match="--ends A:B"):
            design(source, **request)
        result = design(source, ends=(0, 200), heated_end="smallest", **request)
        assert result.u == pytest.approx(wanted.u)
    options = "--horizon 600 --hold 30 --tol 0.1 --target 40 --diffusivity 6.9e-5"
    text = run(f"--profile rod.csv --ends 0:200 --heated-end smallest {options}").stdout
    assert "through the profile's position 0 mm; 200 mm is insulated" in text


def test_one_column_is_spread_over_the_length(run, tmp_path):
    (tmp_path / "line.txt").write_text("30\n40\n55\n")
    options = "--length 0.2 --diffusivity 6.9e-5 --horizon 400 --hold 40 --tol 9 --target mean"
    assert "position evenly spaced, 0 to 0.2 m" in run(f"--profile line.txt {options}").stdout


@pytest.mark.parametrize("units", [{}, {"length": 0.2, "diameter": 0.01, **METAL}])
def test_each_axis_of_the_figure_has_a_unit_and_ticks_that_stand_apart(units):
    horizon = 12345.6 if units else 0.5
    figure = design("step", horizon=horizon, hold=horizon / 5, tol=1e-3, **units).plot()
    figure.draw_without_rendering()
    for ax in [*figure.axes, *(child for main in figure.axes for child in main.child_axes)]:
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = (*axis.get_major_ticks(), *axis.get_minor_ticks())
            labels = [x for t in ticks if low <= t.get_loc() <= high for x in (t.label1, t.label2)]
            boxes = [x.get_window_extent() for x in labels if x.get_visible() and x.get_text()]
            assert all(box.count_overlaps(boxes) == 1 for box in boxes)
            assert not boxes or re.search(r"\(.+\)$", axis.get_label_text())
