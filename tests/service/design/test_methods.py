"""The method `direct` with a real heater, checked by a simulation that shares nothing with it."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from rod_simulation import simulate

from flatheat.numerics import piecewise
from flatheat.service.design import ToleranceNotMet, design

COPPER = Path(__file__).parents[3] / "examples" / "rod_copper.csv"
MATERIAL = {"diffusivity": 1.144e-4, "conductivity": 394}
ON_COPPER = "--diffusivity 1.144e-4 --conductivity 394 --tol 1e-3 --out f.csv --json"
STEP = [0, 0.5, 0.5, 1], [-1, -1, 1, 1]


def copper():
    x, temperature = np.loadtxt(COPPER, delimiter=",", skiprows=3, encoding="utf-8").T
    return x / 1000, temperature


def confirm(found, x, temperature, **material):
    """f.csv does what the summary says, keeps the limits, and is near the least effort."""
    held = found["hold"] is not None
    assert Path("f.csv").read_text().startswith("t,u_held\n" if held else "t,u\n")
    t, u = np.loadtxt("f.csv", delimiter=",", skiprows=1).T
    assert (t[0], t[-1]) == (0, found["horizon"])
    assert (np.diff(t) > 0).all()
    assert found["flux_min"] is None or u.min() >= found["flux_min"]
    assert found["flux_max"] is None or u.max() <= found["flux_max"]
    final = simulate(x, temperature, t, u, degree=48, held=held, **material)
    assert abs(final - found["target"]).max() == pytest.approx(found["residual"], rel=0.003)
    assert found["residual"] <= found["tol"]
    a, b = u[:-1], u[:-1] if held else u[1:]
    l2 = np.sqrt(np.diff(t) @ (a * a + a * b + b * b) / 3)
    assert (l2, abs(u).max()) == pytest.approx((found["u_l2"], found["u_max"]))
    effort = found["u_l2" if found["minimize"] == "l2" else "u_max"]
    assert found["dual_bound"] <= effort <= 1.02 * found["dual_bound"]
    return t, u


@pytest.mark.parametrize(
    ("minimize", "key", "most"), [("l2", "u_l2", 0.082), ("peak", "u_max", 0.15)]
)
def test_the_step(run, minimize, key, most):
    options = f"--initial step --horizon 0.5 --method direct --minimize {minimize}"
    found = json.loads(run(f"{options} --out f.csv --json").stdout)
    assert found[key] <= most
    assert (found["s"], found["tau"], found["r_prime"]) == (None, None, None)
    confirm(found, *STEP)


def test_held_values_within_limits_and_a_last_hold_cut_short(run, tmp_path):
    options = "--target 40 --horizon 151 --hold 2.5 --flux-min -2e4 --flux-max 12000.1 --plot f.svg"
    found = json.loads(run(f"{options} {ON_COPPER} --profile", COPPER).stdout)
    t, u = confirm(found, *copper(), **MATERIAL)
    assert t.tolist() == [*np.arange(0, 151, 2.5), 151]
    assert (u.min(), u.max(), u[-1]) == pytest.approx((-2e4, 12000.1, 0), rel=1e-4)
    assert "The approach to the horizon" in (tmp_path / "f.svg").read_text(encoding="utf-8")


def test_many_holds(run):
    found = json.loads(
        run("--initial step --horizon 0.5 --hold 2e-4 --tol 1e-4 --out f.csv --json").stdout
    )
    t, _ = confirm(found, *STEP)
    assert t.tolist() == [float(f"{j * 2e-4:.4f}") for j in range(2501)]


def test_the_shortest_horizon_of_a_heater_that_cannot_cool(run):
    options = f"--target 70 --flux-min 0 --flux-max 1e5 {ON_COPPER}"
    found = json.loads(run(f"{options} --horizon shortest --profile", COPPER).stdout)
    confirm(found, *copper(), **MATERIAL)
    too_short = float(re.search(r"shows that (\S+) s is too short", found["notes"][0])[1])
    assert 0.98 * found["horizon"] < too_short < found["horizon"]


def test_a_heater_that_cannot_be_off(run):
    options = "--initial ramp --target 1.5 --tol 0.05 --flux-min 0.1 --flux-max 3 --hold 0.05"
    found = json.loads(run(f"{options} --horizon shortest --out f.csv --json").stdout)
    confirm(found, [0, 1], [0, 1])
    with pytest.raises(ToleranceNotMet, match="dual bound"):
        request = {"target": 1.5, "tol": 0.05, "flux_min": 0.1, "flux_max": 3, "hold": 0.05}
        design(initial="ramp", horizon=found["horizon"] - 0.05, **request)


def test_a_heater_that_cannot_be_off_and_does_not_hold(run):
    options = "--initial ramp --target 2 --tol 0.05 --flux-min 0.05 --flux-max 20"
    found = json.loads(run(f"{options} --horizon shortest --out f.csv --json").stdout)
    t, u = np.loadtxt("f.csv", delimiter=",", skiprows=1).T
    assert t[-1] == found["horizon"] and 0.05 <= u.min() <= u.max() <= 20
    assert abs(simulate([0, 1], [0, 1], t, u, degree=48) - 2).max() <= 0.05
    with pytest.raises(ToleranceNotMet, match="With --flux-max"):
        design(initial="ramp", horizon=0.2, tol=0.01, flux_max=-0.05)


def test_a_heater_that_must_only_be_able_to_be_off():
    with pytest.raises(ToleranceNotMet, match="With --flux-min 0, "):
        design(initial="ramp", horizon=15, tol=2e-4, target="mean", flux_min=2e-5)


@pytest.mark.parametrize(
    "request_",
    [
        {"initial": "ramp", "horizon": 0.3, "tol": 1e-12},
        {"initial": "ramp", "horizon": 1e4, "tol": 1e-6, "minimize": "peak"},
        {"initial": "step", "horizon": 0.5, "tol": 9e-3},
        {"initial": "step", "horizon": 0.5, "hold": 0.0333333},
        {"initial": "step", "horizon": 0.50006, "hold": 0.05},
        {"initial": piecewise([0, 0.9, 1], [0, 0, 1e9]), "horizon": 0.002, "tol": 5e8},
        {"initial": "ramp", "horizon": 2.5, "tol": 1e-8, "target": 1, "flux_min": 0},
        # The rod nearly gets there alone.
        {"initial": "step", "horizon": 0.1, "tol": 0.4697425879375364, "minimize": "peak"},
        {"initial": "ramp", "horizon": 0.1, "tol": 0.6504079885335553, "minimize": "peak"},
        # A limit barely suffices.
        {"initial": "ramp", "horizon": 0.51, "tol": 1e-7, "flux_max": 0.0496, "minimize": "peak"},
        {"initial": "ramp", "horizon": 0.33, "tol": 1e-4, "flux_max": 0.311, "minimize": "peak"},
        {"initial": "ramp", "horizon": 0.08, "tol": 1e-2, "flux_min": -229, "minimize": "peak"},
        {"initial": "step", "horizon": 0.41, "tol": 1e-5, "flux_max": 0.187, "minimize": "peak"},
        {
            "initial": "step",
            "horizon": 0.12,
            "tol": 1e-5,
            "flux_min": -89.8,
            "hold": 2.2e-5,
            "minimize": "peak",
        },
    ],
)
def test_the_effort_is_near_its_bound_at_the_edges(request_):
    result = design(method="direct", **request_)
    assert result.residual <= result.tol
    assert 0 < result.dual_bound <= result.effort <= 1.02 * result.dual_bound


def test_numpy_and_xarray_scalars_are_numbers():
    plain = {"horizon": 0.5, "tol": 2**-10, "target": 0.25, "hold": 0.0625, "flux_max": 4}
    wanted = json.dumps(design(initial="ramp", **plain).summary())
    for kind in (np.float32, xr.DataArray):
        result = design(initial="ramp", **{name: kind(value) for name, value in plain.items()})
        assert json.dumps(result.summary()) == wanted


def test_no_flux_is_given_where_none_is_needed():
    result = design(initial="step", horizon=2, hold=0.5, flux_max=1)
    assert (result.t.tolist(), result.u_max, result.dual_bound) == ([0, 0.5, 1, 1.5, 2], 0, 0)
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


@pytest.mark.parametrize(
    ("options", "cause", "words", "count"),
    [
        ("--initial step --flux-min -0.1 --flux-max 0.1 --hold 0.02", "limits", "dual bound", 3),
        ("--initial step --hold 0.25", "hold", "steps are too few", 3),
        ("--initial ramp --flux-min 0 --hold 0.05", "limits", "0.5 above .* cannot cool", 2),
    ],
)
def test_each_remedy_that_a_refusal_names_works(run, tmp_path, options, cause, words, count):
    found = json.loads(run(f"--horizon 0.5 {options} --out f.csv --json", code=1).stdout)
    assert (found["met"], found["cause"]) == (False, cause)
    assert re.search(words, found["error"])
    assert not (tmp_path / "f.csv").exists()
    remedies = re.findall(r"(?:With|can be met is) (--.*?\d)(?:,|\.$)", found["error"], re.M)
    assert len(remedies) == count
    for remedy in remedies:
        run(f"--horizon 0.5 {options} {remedy}")


def test_a_horizon_is_not_called_too_short_where_a_shorter_one_works(monkeypatch):
    monkeypatch.setattr("flatheat.service.design.methods.optimum", lambda request: None)
    with pytest.raises(ToleranceNotMet, match="one was for less time") as refusal:
        design(initial="step", horizon=0.5, tol=1e-3, method="direct")
    assert refusal.value.cause == "solver"


def test_what_was_understood_is_printed_and_an_unknown_unit_must_be_settled(run, tmp_path):
    (tmp_path / "rod.csv").write_text("x_cm,T (mV)\n0,50\n20,95\n")
    options = "--profile rod.csv --horizon 150 --hold 10 --tol 0.1 --target mean --diffusivity 1e-4"
    text = run(options).stdout
    assert "2 points; position from column 'x_cm', 0 to 20 cm; temperature from column" in text
    assert "'mV' is not understood" in text
    options += " --conductivity 400 --json"
    assert "--temperature-unit" in run(options, code=2).stderr
    celsius, fahrenheit = (
        json.loads(run(f"{options} --temperature-unit {unit}").stdout) for unit in "CF"
    )
    assert celsius["u_l2"] == pytest.approx(1.8 * fahrenheit["u_l2"])
    assert fahrenheit["profile"]["value_unit"] == "°F"
