"""The command and the function, checked by a simulation that shares nothing with them."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from rod_simulation import simulate

from flatheat.numerics import Control, fourier, step
from flatheat.service.design import ToleranceNotMet, design
from flatheat.service.readers import InputError

COPPER = Path(__file__).parents[3] / "examples" / "rod_copper.csv"
PINNED = {"s": 1.8, "tau": 0.1, "r_prime": 0.4}


def confirm(summary, path, x, temperature, **material):
    """The written file does what the summary says."""
    assert path.read_text().startswith("t,u\n")
    t, u = np.loadtxt(path, delimiter=",", skiprows=1).T
    assert (t[0], t[-1]) == (0, summary["horizon"])
    assert (np.diff(t) > 0).all()
    left = abs(simulate(x, temperature, t, u, **material) - summary["target"]).max()
    assert left == pytest.approx(summary["residual"], rel=0.01)
    assert summary["residual"] <= summary["tol"]
    fine = np.interp(np.arange(8 * t.size - 7) / 8, np.arange(t.size), t)
    l2 = np.sqrt(np.trapezoid(np.interp(fine, t, u) ** 2, fine))
    assert (l2, abs(u).max()) == pytest.approx((summary["u_l2"], summary["u_max"]), rel=1e-3)
    assert 0 < summary["least_u_l2"] < summary["u_l2"]
    assert summary["tau"] + summary["r_prime"] <= summary["horizon"]


STEP = [0, 0.5, 0.5, 1], [-1, -1, 1, 1]


def test_the_step(run, tmp_path):
    found = json.loads(run("--initial step --horizon 0.5 --tol 1e-6 --out f.csv --json").stdout)
    assert found["u_l2"] <= 0.34
    assert 0.10 < found["least_u_l2"] < 0.1081
    confirm(found, tmp_path / "f.csv", *STEP)
    assert (found["method"], found["s"], found["tau"], found["samples"]) == (
        "flat",
        1.872,
        0.1559,
        502,
    )
    assert found["other_methods"] == pytest.approx({"shaped": 0.125, "direct": 0.0805}, rel=0.01)


def test_the_shaped_step(run, tmp_path):
    found = json.loads(
        run("--initial step --horizon 0.5 --method shaped --out f.csv --json").stdout
    )
    assert 0.108 < found["u_l2"] <= 0.125
    assert (found["method"], found["terms"]) == ("shaped", 64)
    confirm(found, tmp_path / "f.csv", *STEP)


def test_a_shaped_control_is_exact_and_keeps_its_pins():
    request = {"initial": "ramp", "horizon": 0.5, "tol": 1e-12, "minimize": "peak", **PINNED}
    result = design(method="shaped", **request)
    assert (result.s, result.tau, result.r_prime) == tuple(PINNED.values())
    assert result.u_max < 0.7 * design(**request).u_max
    assert abs(simulate([0, 1], [0, 1], result.t, result.u, degree=20)).max() < 2e-12


def test_a_noisy_profile_is_brought_to_zero_with_its_mean(run, no_comparison, tmp_path):
    random = np.random.default_rng(1)
    x = np.r_[0, np.sort(random.random(200)), 1]
    temperature = 3 + np.sin(5 * x) + random.normal(0, 0.3, x.size)
    np.savetxt("rod.txt", np.c_[x, temperature])
    found = json.loads(run("--profile rod.txt --horizon 0.3 --tol 1e-5 --out f.csv --json").stdout)
    assert found["target"] == 0
    assert "The target is 0 unless given" in found["notes"][0]
    confirm(found, tmp_path / "f.csv", x, temperature)


def test_the_copper_example(run, no_comparison, tmp_path):
    options = "--length 0.2 --diffusivity 1.144e-4 --conductivity 394 --target 40 --horizon 150"
    result = run(f"{options} --tol 1e-3 --out f.csv --plot f.svg --json --profile", COPPER)
    found = json.loads(result.stdout)
    x, temperature = np.loadtxt(COPPER, delimiter=",", skiprows=3, encoding="utf-8").T
    confirm(
        found, tmp_path / "f.csv", x / 1000, temperature, diffusivity=1.144e-4, conductivity=394
    )
    assert (found["time_unit"], found["flux_unit"]) == ("s", "W/m²")
    drawn = (tmp_path / "f.svg").read_text(encoding="utf-8")
    assert all(title in drawn for title in ("Flux into", "Temperature", "How to split", "W/m²"))


def test_the_paper_construction(tmp_path):
    result = design(initial="step", horizon=0.5, paper=True, out=tmp_path / "f.csv")
    assert result.r_prime < result.tau
    assert result.u_l2 < 0.406  # what s = 1.8 and τ = R' give
    confirm(result.summary(), tmp_path / "f.csv", *STEP)
    series = Control(step(), result.s, result.r_prime, result.tau, *result.orders)
    assert result.u[2:] == pytest.approx(series.u(result.t[2:]), abs=1e-6)


def test_the_papers_example_has_its_known_effort(run):
    text = run("--initial step --horizon 0.6 --s 1.6 --tau 0.3 --r-prime 0.2 --paper").stdout
    assert "‖u‖₂ = 3.05" in text
    assert "max|u| = 25.15" in text
    assert "cut at ī = " in text
    assert "--method direct needs about 99% less" in text


def test_a_burst_is_sampled_on_a_graded_grid():
    result = design(initial="step", horizon=0.45, s=1.9, tau=0.3, r_prime=0.15)
    assert (result.u_l2, result.u_max) == pytest.approx((33072.821, 5.8713e6), rel=0.01)
    assert result.residual <= 1e-6


def test_a_tight_tolerance(tmp_path):
    result = design(initial="ramp", horizon=0.5, tol=1e-12, **PINNED)
    assert result.residual <= 1e-12
    assert abs(simulate([0, 1], [0, 1], result.t, result.u, degree=16)).max() < 2e-12


def test_the_mean_as_target_moves_no_heat():
    result = design(initial="ramp", horizon=0.5, target="mean", **PINNED)
    assert result.target == 0.5
    assert np.trapezoid(result.u, result.t) == pytest.approx(0, abs=1e-12)


def test_the_headers_units_are_used(tmp_path):
    material = {"diffusivity": 0.25, "conductivity": 50, "horizon": 0.5, **PINNED}
    (tmp_path / "c.csv").write_text("x,T\n0,10\n1,35\n")
    (tmp_path / "f.csv").write_text("x (cm),T (°F)\n0,50\n50,95\n", encoding="utf-8")
    celsius = design(tmp_path / "c.csv", length=0.5, target=20, tol=1e-4, **material)
    fahrenheit = design(tmp_path / "f.csv", target=68, tol=1.8e-4, **material)
    assert fahrenheit.u == pytest.approx(celsius.u, abs=1e-8)
    with pytest.raises(InputError, match=r"--length is 0.6 m, but .* 0 to 50, 0.5 m"):
        design(tmp_path / "f.csv", length=0.6, **material)


def test_a_rod_that_is_already_there_needs_no_flux(tmp_path):
    result = design(initial=fourier([0]), horizon=0.01, plot=tmp_path / "f.png")
    assert (result.u_max, result.residual, result.least_u_l2) == (0, 0, 0)


@pytest.mark.parametrize(
    ("request_", "cause", "words"),
    [
        ({"tol": 1e-17, **PINNED}, "round-off", "round-off of float64"),
        ({"s": 1.99, "r_prime": 0.1}, "huge-flux", "without --s and --r-prime"),
        ({"s": 1.001}, "huge-flux", "With s = 1.001 .* too violent to compute"),
        ({"s": 1.02, "paper": True}, "huge-flux", "without --s and --paper"),
        ({"s": 1.92, "r_prime": 0.15, "tau": 0.3}, "samples", "burst"),
        ({"s": 1.9, "paper": True}, "series", "does not converge"),
    ],
)
def test_what_cannot_be_met_says_why(request_, cause, words):
    with pytest.raises(ToleranceNotMet, match=words) as caught:
        design(initial="step", horizon=0.5, **request_)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.cause == cause
    assert error.best.tol < error.best.residual <= error.achievable_tol
    if cause != "samples":  # which is slow
        design(initial="step", horizon=0.5, **request_ | {"tol": error.achievable_tol})


def test_too_short_a_horizon_exits_1_and_names_one_that_works(run, no_comparison, tmp_path):
    (tmp_path / "f.csv").write_text("earlier")
    result = run("--initial ramp --horizon 0.01 --out f.csv --json", code=1)
    assert "horizon is too short" in result.stderr
    assert "With --horizon 0.07, 1e-06 can be met" in result.stderr
    assert json.loads(result.stdout)["met"] is False
    assert (tmp_path / "f.csv").read_text() == "earlier"
    run("--initial ramp --horizon 0.07")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "either --profile FILE or --initial"),
        ("--initial step --profile rod.csv", "either --profile"),
        ("--profile absent.csv", "no such file"),
        ("--profile bad.csv", "line 2: the temperature is missing"),
        ("--profile rod.csv --out ./rod.csv", "would overwrite"),
        ("--profile rod.csv --out no/f.csv", "does not exist"),
        ("--profile rod.csv --plot f.bmp", ".png"),
        ("--profile rod.csv --diffusivity 1e-4", "needs --length"),
        ("--profile rod.csv --length 0.3", "need --diffusivity"),
        ("--initial step --horizon nan", "--horizon is nan"),
        ("--initial step --horizon 1e300", "out of all proportion"),
        ("--initial step --tol 0", "--tol is 0"),
        ("--initial step --s 2", "between 1 and 2"),
        ("--initial step --tau 0.5", "leaves nothing"),
        ("--initial step --tau 0.3 --r-prime 0.3", "past the horizon"),
        ("--initial step --paper --r-prime 0.25", "needs R' < τ"),
        ("--initial step --target warm", "--target is 'warm'"),
        ("--initial step --sheet a", "need --profile"),
        ("--initial wave", "must be step or ramp"),
        ("--initial step --horizon soon", "a time, or `shortest`"),
        ("--initial step --horizon shortest", "needs --flux-min, --flux-max or --hold"),
        ("--initial step --horizon shortest --flux-max 1 --tol 2", "starts within --tol"),
        ("--initial step --flux-min 2 --flux-max 1", "above --flux-max"),
        ("--initial step --flux-max nan", "--flux-max is nan"),
        ("--initial step --hold 0.6", "between the horizon"),
        ("--initial step --hold 1e-9", "a millionth"),
        ("--initial step --hold 0.1 --method flat", "--hold needs --method direct"),
        (
            "--initial step --flux-min 0 --tau 0.1",
            "--tau has no meaning for --method direct, which --flux-min",
        ),
        ("--initial step --method shaped --paper", "--paper has no meaning"),
        ("--profile rod.csv --temperature-unit X", "must be C, K, F or R"),
    ],
)
def test_bad_input_exits_2(run, tmp_path, options, words):
    (tmp_path / "rod.csv").write_text("0,1\n1,2\n")
    (tmp_path / "bad.csv").write_text("0,1\n0.5,\n1,2\n")
    result = run(f"--horizon 0.5 --json {options}", code=2)
    assert words in result.stderr
    assert words in json.loads(result.stdout)["error"]


def test_pins_that_fill_the_horizon_as_decimals_are_accepted():
    assert design(initial="step", horizon=0.3, s=1.7, tau=0.1, r_prime=0.2).t[-1] == 0.3


def test_the_command_is_light_to_import():
    code = "import sys, flatheat.service.cli.design; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
