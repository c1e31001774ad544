"""The dual bounds, against optima that are found in other ways."""

from dataclasses import replace

import mpmath
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.special import erf

from flatheat.numerics import fourier, ramp, step
from flatheat.numerics.design.direct.dual import (
    DualInequality,
    _chord_ages,
    _chords,
    _enclosed_response,
)
from flatheat.numerics.design.direct.optimum import (
    _forecast,
    first_schedule,
    is_impossible,
    optimum,
)
from flatheat.numerics.design.direct.program import Answer, solve
from flatheat.numerics.design.direct.transfer import Transfer
from flatheat.numerics.design.request import DesignRequest, Heater, TemperatureLimits
from flatheat.numerics.design.rod import Rod


def request(state, horizon, tol, objective="l2", **heater):
    return DesignRequest(Rod.of(state, horizon, horizon), tol, objective, Heater(**heater))


def least_held_peak(horizon, holds, tol):
    """For the ramp, by HiGHS on a plain sum of modes."""
    n, x = np.arange(1, 20_001)[:, None], np.linspace(0, 1, 151)
    rate, ages = (n * np.pi) ** 2, np.linspace(horizon, 0, holds + 1)
    cosines = np.cos(np.pi * n * x).T
    gain = horizon / holds + cosines @ (2 * (-1.0) ** n * np.diff(np.exp(-rate * ages)) / rate)
    free = 0.5 + cosines @ (2 * ((-1.0) ** n - 1) / rate * np.exp(-rate * horizon))[:, 0]
    eye, peak = np.eye(holds), np.r_[np.zeros(2 * x.size), -np.ones(2 * holds)]
    rows = np.c_[np.vstack([gain, -gain, eye, -eye]), peak]
    bounds = np.r_[tol - free, tol + free, np.zeros(2 * holds)]
    return linprog(np.r_[np.zeros(holds), 1], rows, bounds, bounds=(None, None)).fun


def test_the_least_peak_of_held_values_lies_between_the_bound_and_the_schedule():
    found = optimum(request(ramp(), 0.4, 1e-3, "peak", hold=0.04))
    least = least_held_peak(0.4, 10, 1e-3)
    assert found.dual_bound <= least <= found.schedule.peak < 1.005 * found.dual_bound
    assert is_impossible(
        request(ramp(), 0.4, 1e-3, hold=0.04, low=-0.99 * least, high=0.99 * least)
    )
    assert not is_impossible(request(ramp(), 0.4, 1e-3, hold=0.04, low=-1.001 * least))


@pytest.mark.parametrize("objective", ["l2", "peak"])
def test_over_a_long_horizon_only_the_heat_counts(objective):
    found = optimum(request(fourier([np.sqrt(0.5)]), 400, 0.25, objective))
    steady = 0.75 / (20 if objective == "l2" else 400)
    assert found.dual_bound == pytest.approx(steady, rel=1e-3)
    assert steady <= found.schedule.effort(objective) <= 1.01 * steady


@pytest.mark.parametrize("objective", ["l2", "peak"])
def test_a_coarse_grids_bound_holds_for_a_finer_grids_flux(objective):
    asked = request(step(), 0.45, 1e-7, objective, low=-0.4, high=0.3)
    coarse, fine = Transfer.of(asked, 0), Transfer.of(asked, 1)
    answer = solve(asked, coarse, coarse.first_points(), asked.tol)
    u = solve(asked, fine, np.union1d(answer.x, np.linspace(0, 1, 50)), asked.tol).u
    effort = np.sqrt(0.45 * u @ fine.mass @ u) if objective == "l2" else abs(u).max()
    assert 0.99 * effort < DualInequality.of(asked, answer, coarse).least_effort() <= effort
    # Wrong multipliers give a weak bound, never a false one.
    random = np.random.default_rng(0)
    for noise in (1e-9, 1e-6, 1):
        wrong = answer.multipliers * (1 + noise * random.normal(size=answer.x.size))
        inequality = DualInequality.of(asked, Answer(None, answer.x, wrong), coarse)
        assert inequality.least_effort() <= effort
        assert not inequality.excludes_all()


def test_the_chords_enclose_a_sum_that_cancels():
    rate = (np.pi * np.arange(12)) ** 2
    ages = np.geomspace(0.005, 0.5, 11)
    terms = np.linalg.svd(np.exp(-np.outer(ages, rate)))[2][-1]  # zero at each of those ages
    weights, g, error = _chords(_chord_ages(0.5, 1e-3), terms)
    width = [2 * weights[0]]
    for weight in weights[1:-1]:
        width.append(2 * weight - width[-1])
    middles = np.cumsum(width) - np.array(width) / 2
    with mpmath.workdps(30):
        for j in range(0, middles.size, 37):
            exact = mpmath.fdot(terms, [mpmath.exp(-mpmath.mpf(r) * middles[j]) for r in rate])
            assert abs(exact - (g[j] + g[j + 1]) / 2) <= min(error[j], error[j + 1])
    assert weights @ error < 1e-3 * weights @ abs(g)


@pytest.mark.parametrize(("objective", "hold"), [("l2", None), ("peak", 0.05)])
def test_a_limit_of_temperature_raises_the_bound_but_never_past_a_flux(objective, hold):
    rod = Rod.of(fourier([0]), 1, 0, target=1, loss_rate=1)
    free = DesignRequest(rod, 5e-3, objective, Heater(hold=hold))
    asked = replace(free, allowed=TemperatureLimits(high=1.72))
    transfer = Transfer.of(asked, 0)
    effort = first_schedule(asked).effort(objective)
    answer = _forecast(asked, transfer, asked.tol)
    bound = DualInequality.of(asked, answer, transfer).least_effort()
    assert 1.02 * optimum(free).schedule.effort(objective) < 0.98 * effort < bound <= effort
    for factor in (0.5, 1.05, 20):
        wrong = replace(answer, row_multipliers=factor * answer.row_multipliers)
        assert DualInequality.of(asked, wrong, transfer).least_effort() <= effort


def test_the_limits_term_is_enclosed():
    # Early on, a unit source at the end warms it by erf(√(βt))/√β, as in a rod of no other end.
    drives = np.outer([1.0, 0], np.r_[1, np.full(999, 2)])
    age, g, error = _enclosed_response(np.array([0, 0.01, 0.03]), drives, np.array([1.0, 0]), 9)
    middle = (age[1:] + age[:-1]) / 2
    exact = (erf(np.sqrt(9 * middle)) - erf(np.sqrt(9 * (middle - 0.01).clip(0)))) / 3
    assert (abs(exact - (g[1:] + g[:-1]) / 2) <= error).all()
    assert np.diff(age) @ error < 0.005 * np.diff(age) @ exact
