from fractions import Fraction
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from flint import arb

from flatheat.numerics import ExactControl, fourier, piecewise, step
from flatheat.numerics.design import schedule_residual
from flatheat.numerics.design.schedule_residual import final_residual

COLD = fourier([0])


def test_a_rod_left_alone_decays_mode_by_mode():
    left = final_residual(step(), np.array([0, 0.5]), np.zeros(2))
    assert left.bound == pytest.approx(4 / np.pi * np.exp(-(np.pi**2) / 2), rel=1e-5)


def test_the_sup_is_found_between_the_grid_points(monkeypatch):
    state = fourier([0.4, 0.3, -1, 0.2])
    x, n = np.linspace(0, 1, 200_001), np.arange(4)[:, None]
    modes = np.sqrt(2) * np.exp(-((n * np.pi) ** 2) * 0.01) * np.cos(n * np.pi * x)
    theta = abs(state.values @ modes)
    left = final_residual(state, np.array([0, 0.01]), np.zeros(2))
    assert 0 < theta.argmax() < x.size - 1
    assert left.found < theta.max() <= left.bound < 1.0001 * theta.max()
    monkeypatch.setattr(schedule_residual, "_SEARCH_SLACK", 0.3)
    rough = final_residual(state, np.array([0, 0.01]), np.zeros(2))
    assert rough.found < 0.9999 * theta.max() and theta.max() <= rough.bound


def test_a_flux_that_does_not_end_at_zero():
    # A steady flux u leaves u·(t + x²/2 − 1/6), whose modes fall only like 1/n².
    left = final_residual(COLD, np.array([0, 1.5, 4]), np.full(3, 2.0))
    assert left.found == pytest.approx(2 * (4 + 1 / 3), rel=1e-14)
    assert 2 * (4 + 1 / 3) <= left.bound < 1.001 * left.found


@pytest.mark.parametrize("age", [1e-3, 1e-6, 1e-9])
def test_the_bound_covers_the_modes_that_are_not_summed(age):
    # A unit flux, switched on at this age, warms the end as it would a rod of no other end.
    t, u = np.array([0, 1 - age, 1 - age, 1]), np.array([0, 0, 1.0, 1])
    exact = 2 * np.sqrt((t[-1] - t[-2]) / np.pi)
    assert exact <= final_residual(COLD, t, u).bound < 1.001 * exact + 2e-4 * (age < 1e-7)


def test_units_scale_time_and_flux():
    t, u = np.array([0, 0.1, 0.15, 0.3]), np.array([1, -2, 0, 0])
    plain = final_residual(step(), t, u)
    scaled = final_residual(step(), 800 * t, 50 * u, time_unit=800, flux_unit=50)
    assert scaled.bound == pytest.approx(plain.bound, rel=1e-10)


def test_round_off_covers_a_flux_that_cancels_to_twelve_digits():
    t = np.linspace(0, 0.1, 401)
    u = 1e9 * np.sin(np.pi * t / 0.1) ** 20 * np.sin(2 * np.pi * 60 * t / 0.1)
    t, u = np.r_[t, 0.3], np.r_[u, 0]
    with mpmath.workdps(50):
        ts, us, ends = [*map(mpmath.mpf, t)], [*map(mpmath.mpf, u)], [0, 0]
        for n in range(8):
            rate, total = (n * mpmath.pi) ** 2 or mpmath.mpf("1e-15"), 0
            for a, b, ua, ub in zip(ts, ts[1:], us, us[1:], strict=False):
                ea, eb = (mpmath.exp(rate * (time - ts[-1])) for time in (a, b))
                exact = (ub * eb - ua * ea) / rate - (ub - ua) / (b - a) * (eb - ea) / rate**2
                total += exact if n else (b - a) * (ua + ub) / 2
            ends = [
                ends[0] + (2 * (-1) ** n if n else 1) * total,
                ends[1] + (2 if n else 1) * total,
            ]
        truth = float(max(map(abs, ends)))
    left = final_residual(COLD, t, u)
    assert truth <= left.bound < 1e-6
    assert abs(left.found - truth) <= left.round_off
    assert truth * 0.999 < left.lower <= truth <= left.bound < 1.001 * truth


def step_rod(t, u, modes, loss=0, ambient=0, target=0):
    """sup|θ − target| from the step, with each mode carried across one interval after another."""
    with mpmath.workdps(80):
        t, u, left = [*map(mpmath.mpf, t)], [*map(mpmath.mpf, u)], []
        for n in range(modes):
            rate = (n * mpmath.pi) ** 2 + mpmath.mpf(str(loss)) or mpmath.mpf("1e-28")
            gain = 2 * (-1) ** n if n else 1
            a = -4 * mpmath.sinpi(n / 2) / (n * mpmath.pi) if n else -mpmath.mpf(ambient)
            for (t0, u0), (t1, u1) in pairwise(zip(t, u, strict=True)):
                lag = (u1 - u0) / (t1 - t0) / rate if t1 > t0 else 0
                if t1 > t0:
                    a = (a - gain * (u0 - lag) / rate) * mpmath.exp(-rate * (t1 - t0))
                    a += gain * (u1 - lag) / rate
            left.append(float(a if n else a + ambient - target))
    return abs(np.cos(np.pi * np.outer(np.linspace(0, 1, 2001), range(modes))) @ left).max()


def test_a_residual_at_the_last_bits_of_the_samples_is_still_tight():
    t = np.linspace(0.3, 0.5, 401)
    u = ExactControl(step(), 1.6, 0.2, 0.3).u(t)
    for n in 1, 2:  # Chords scale the flux's effect on each mode; this undoes it.
        u[1:-1] -= np.diff(u, 2) / 12 if n == 1 else -np.diff(np.pad(u, 1), 4) / 240
    t, u = np.r_[0, t, 0.75], np.r_[0, 0, u[1:-1], 0, 0]
    left, truth = final_residual(step(), t, u), step_rod(t, u, 5)
    assert truth * 0.999 < left.lower <= truth <= left.bound < 1.001 * truth < 1e-12


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize(("loss", "ambient", "target"), [(0.7, 3, 0.25), (1e-20, 5, 0), (90, 2, 2)])
def test_the_sides_lose_heat_to_an_ambient_that_is_not_the_target(held, loss, ambient, target):
    t, u = np.array([0, 0.1, 0.15, 0.29, 0.3]), np.array([1.0, -20, 7, 0, 0])
    rod = {"held": held, "ambient": ambient, "target": target}
    left = final_residual(step(), t, u, loss_rate=loss, **rod)
    corners = (np.repeat(t, 2)[1:], np.repeat(u, 2)[:-1]) if held else (t, u)
    truth = step_rod(*corners, 30, loss, ambient, target)
    assert left.lower <= truth <= left.bound < 1.001 * truth
    slow = {"time_unit": Fraction(1024), "loss_rate": Fraction(str(loss)) / 1024}
    assert final_residual(step(), 1024 * t, u, **slow, **rod).bound == pytest.approx(left.bound)


def test_a_lossy_rod_settles_under_a_steady_flux():
    left = final_residual(COLD, [0, 20], [3, 3], loss_rate=4, ambient=1)
    settled = 1 + 3 / (2 * np.tanh(2))
    assert left.lower <= settled <= left.bound < 1.001 * settled


def test_the_horizon_may_fall_before_among_or_after_the_samples():
    t, u = np.array([0.25, 0.5, 1]), np.array([2.0, 4, -4])
    for horizon, times, fluxes in [
        (0.125, [0, 0.125], [0, 0]),
        (0.625, [0, 0.25, 0.25, 0.5, 0.625], [0, 0, 2, 4, 2]),
        (1.5, [0, 0.25, *t, 1, 1.5], [0, 0, *u, 0, 0]),
    ]:
        whole = final_residual(step(), times, fluxes).found
        assert final_residual(step(), t, u, horizon=horizon).found == pytest.approx(whole, rel=1e-9)


@pytest.mark.parametrize(
    ("state", "horizon", "truth"),
    [
        (fourier([0] * 6 + [1]), 1, 2**0.5 * np.exp(-36 * np.pi**2)),
        (fourier([0] * 1026 + [1]), 2e-5, 2**0.5 * np.exp(-((1026 * np.pi) ** 2) * 2e-5)),
        (piecewise([0, 0.3, 0.1 * 3, 1], [20, 20, 80, 80]), 9, 62),
    ],
)
def test_high_modes_and_near_jumps_are_not_lost(state, horizon, truth):
    left = final_residual(state, [0, horizon], [0, 0])
    assert left.lower <= truth <= left.bound < 1.001 * truth


@pytest.mark.parametrize("horizon", [0.002, 0.3, 4])
def test_a_long_profile_is_the_same_rod_as_its_corners(horizon):
    x = np.r_[np.arange(3001), np.arange(3000, 6001)] / 6000
    long = final_residual(piecewise(x, np.repeat([-1, 1], 3001)), [0, horizon], [0, 0])
    truth = step_rod([0, horizon], [0, 0], 60)
    assert long.lower <= truth <= long.bound < 1.002 * truth


def test_samples_are_binary_unless_they_are_read_as_text():
    t, u = [0, 0.1, 0.2, 0.3], [0, 0.7, -0.7, 0]  # As decimals, they add no heat.
    a, b, c = map(Fraction, t[1:])
    heat = abs(Fraction(0.7) * (b - (c - a)) / 2)
    left = final_residual(COLD, t, u, horizon=9)
    assert 0 < left.lower <= heat <= left.bound < 1.001 * heat
    assert final_residual(COLD, t, u, horizon=9, as_text=True).bound < 1e-30


# Each remainder is usually far too small to see. With the effort cut down, it carries the proof.


@pytest.mark.parametrize(
    ("t", "u", "loss", "truth"),
    [
        pytest.param([0, 2**-14], [1, 1], 0, 2 * (2**-14 / np.pi) ** 0.5, id="jump"),
        pytest.param([0, 1], [1, 1], 1e4, 1e-2, id="loss"),
    ],
)
def test_sixteen_modes_and_their_tail_enclose_the_rod(monkeypatch, t, u, loss, truth):
    monkeypatch.setattr(schedule_residual, "_MOST_MODES", 16)
    left = final_residual(COLD, t, u, loss_rate=loss)
    assert left.lower <= truth <= left.bound and abs(left.found - truth) > 0.01 * truth


@pytest.mark.parametrize("last_rise", [0, 1])
def test_the_tail_covers_kinks_and_the_last_slope(monkeypatch, last_rise):
    # A slope g from the age α on leaves 4gα^(3/2)/(3√π) at the end of a long rod.
    age = 2.0**-20 if last_rise == 0 else 2.0**-8
    t, u = [0, 2.0**-8 - age, 2.0**-8], [0, 2.0**-8 - age, 2.0**-8 - age * (1 - last_rise)]
    truth = 4 / (3 * np.pi**0.5) * (2.0**-12 - (1 - last_rise) * age**1.5)
    monkeypatch.setattr(schedule_residual, "_MOST_MODES", 16)
    left = final_residual(COLD, t, u)
    assert left.lower <= truth <= left.bound and abs(left.found - truth) > 1e-4 * truth


@pytest.mark.parametrize(
    "effort",
    [
        {"_PRECISIONS": (14,)},
        {"_PRECISIONS": (128,), "_FADING": 0.002},
        {"_PRECISIONS": (128,), "_MOST_PROJECTED": 2},
    ],
)
def test_few_bits_terms_or_modes_still_enclose_the_rod(monkeypatch, effort):
    t, u = np.array([0, 0.002, 0.005, 0.008, 0.02]), np.array([0, -40, 25, 0, 0])
    truth = step_rod(t, u, 30, target=0.25)
    for name, value in effort.items():
        monkeypatch.setattr(schedule_residual, name, value)
    left = final_residual(step(), t, u, target=0.25)
    assert left.lower <= truth <= left.bound and abs(left.found - truth) > 1e-5 * truth


def test_the_tail_covers_many_modes_of_the_initial_state(monkeypatch):
    monkeypatch.setattr(schedule_residual, "_MOST_MODES", 16)
    truth = 2**0.5 * np.exp(-((np.pi * np.arange(200)) ** 2) * 1e-4).sum()
    left = final_residual(fourier(np.ones(200)), [0, 1e-4], [0, 0])
    assert 1.5 * left.found < truth <= left.bound


def test_terms_that_have_faded_stay_in_the_tail(monkeypatch):
    monkeypatch.setattr(schedule_residual, "_FADING", 1e-6)
    ages = np.array([arb(1e-3)], dtype=object)
    terms = schedule_residual._DecayingSum(np.array([arb(1)], dtype=object), ages, arb(0))
    terms.take()
    due = (-(arb.pi() ** 2) * 4e-3).exp()
    terms.take()
    assert terms.ceiling() > due and terms.take().contains(due)


def test_the_search_allows_for_its_own_rounding(monkeypatch):
    monkeypatch.setattr(schedule_residual, "_SEARCH_SLACK", 0)
    peak, gap = schedule_residual._sup(np.array([0.1, 0.2]), 0)
    assert 0 < abs(Fraction(peak) - Fraction(0.1) - Fraction(0.2)) <= gap < 1e-11


def test_a_long_profile_is_projected_with_its_rounding():
    x = np.arange(6001) / 6000
    state = piecewise(x, x - 0.5)  # Its mean is lost in the rounding of float64.
    nodes, levels = ([Fraction(repr(v)) for v in a.tolist()] for a in (x, state.levels))
    mean = abs(np.diff(nodes) @ (np.array(levels[1:]) + levels[:-1]) / 2)
    left = final_residual(state, [0, 9], [0, 0])
    assert 0 < left.lower <= mean <= left.bound < 1.002 * mean
