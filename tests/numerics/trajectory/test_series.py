"""The values against mpmath, which differentiates the paper's formulas by another route."""

from functools import reduce

import mpmath as mp
import numpy as np
import pytest

from flatheat.numerics import Control, Unresolved, fourier, piecewise, step
from flatheat.numerics.blocks import Cell
from flatheat.numerics.trajectory import series
from flatheat.numerics.trajectory.series import Series

X = np.array([0.3, 1.0])


def step_amplitude(n):
    return -4 * mp.sinpi(mp.mpf(n) / 2) / (n * mp.pi) if n else 0


def step_series(cell, time):
    """(ū, ȳ, θ̄ at X) for the step, by Cauchy's formula on a small circle."""
    s, r_prime, tau, t = (mp.mpf(repr(v)) for v in (cell.s, cell.r_prime, cell.tau, time))
    rates = [(n * mp.pi) ** 2 for n in range(cell.n_bar + 1)]
    taylor = [
        sum(step_amplitude(n) * mp.exp(-r * tau) * (-r) ** k for n, r in enumerate(rates))
        / mp.factorial(k)
        for k in range(cell.k_bar + 1)
    ]

    def y(z):
        sigma = (z - tau) / r_prime
        rise, fall = (mp.exp(-(w ** (-1 / (s - 1)))) for w in (sigma, 1 - sigma))
        return fall / (rise + fall) * reduce(lambda p, c: p * (z - tau) + c, taylor[::-1])

    count, radius = cell.i_bar + 30, min(t - tau, tau + r_prime - t) / 1000
    roots = [mp.expjpi(mp.mpf(2 * j) / count) for j in range(count)]
    values = [y(t + radius * root) for root in roots]
    terms = [
        mp.fdot(values, (roots[-i * j % count] for j in range(count))).real
        * mp.factorial(i)
        / (count * radius**i * mp.factorial(2 * i))
        for i in range(cell.i_bar + 1)
    ]
    theta = [sum(c * mp.mpf(str(x)) ** (2 * i) for i, c in enumerate(terms)) for x in X]
    return sum(2 * i * c for i, c in enumerate(terms)), terms[0], *theta


@pytest.mark.parametrize(
    ("cell", "times"),
    [
        (Cell(1.6, 0.2, 0.3, 50, 25, 4), [0.3021, 0.35, 0.4, 0.4917]),
        (Cell(1.75, 0.15, 0.3, 260, 60, 3), [0.3037]),
        (Cell(1.6, 1.2, 0.3, 20, 400, 3), [1.0]),
        (Cell(1.6, 1.2, 60, 20, 60, 1), [61.0]),
    ],
)
def test_every_digit_is_right(cell, times):
    for time in times:
        table = Series(step(), cell, X).at(np.array([time]))
        with mp.workdps(120 + 3 * cell.i_bar):
            u, *theta = step_series(cell, time)
            assert [*table.u, *table.y, *table.theta[0]] == [*map(float, (u, *theta))]
            assert abs(table.u[0] - u) <= table.u_rounding < 2e-16 * abs(u)
            assert abs(table.theta[0, 1] - theta[2]) <= table.theta_rounding < 2e-16 * abs(theta[2])


@pytest.mark.parametrize("time", [2e-5, 2e-4, 0.29])
def test_the_free_rod_has_every_digit_right(time):
    x = np.array([0, 0.49, 0.5, 0.503])
    table = Series(step(), Cell(1.6, 0.2, 0.3, 5, 5, 0), x).at(np.array([time]))
    with mp.workdps(40):
        decays = {n: mp.exp(-((n * mp.pi) ** 2) * mp.mpf(str(time))) for n in range(1, 700, 2)}
        truth = [
            float(sum(step_amplitude(n) * d * mp.cospi(n * p) for n, d in decays.items()))
            for p in (mp.mpf(str(place)) for place in x)
        ]
    assert table.theta[0].tolist() == truth and not table.u.any()


@pytest.mark.parametrize(
    "state", [piecewise([0, 0.3, 0.3, 0.6, 1], [1, 2, -1, 0, 3]), fourier([1, 0, -2, 0.5])]
)
def test_it_is_the_same_control_as_in_float64(state):
    t, x = np.array([0, 1e-9, 9e-5, 0.01, 0.3, 0.41, 0.5, 7]), np.arange(11) / 10
    table = Series(state, Cell(1.6, 0.2, 0.3, 8, 5, 2), x).at(t)
    control = Control(state, 1.6, 0.2, 0.3, 8, 5, 2)
    assert table.theta == pytest.approx(control.theta(t[:, None], x), rel=1e-11, abs=1e-14)
    assert table.u == pytest.approx(control.u(t), rel=1e-11)


def test_a_high_mode_and_a_near_jump_are_not_lost():
    cell, x = Cell(1.6, 0.2, 0.3, 5, 5, 0), np.array([0.3])
    high = Series(fourier([0] * 1026 + [1]), cell, x).at(np.array([2e-5]))
    assert high.y[0] == pytest.approx(2**0.5 * np.exp(-((1026 * np.pi) ** 2) * 2e-5), 1e-12, 0)
    steep = Series(piecewise([0, 0.3, 0.1 * 3, 1], [20, 20, 80, 80]), cell, x)
    assert steep.at(np.array([1e-6, 1e-3])).theta[:, 0] == pytest.approx([50, 50], rel=1e-12)


@pytest.mark.parametrize(
    ("state", "time", "effort"),
    [
        (fourier([1e-60] + [0] * 15 + [1]), 0.033, {"_FADED": 1e300}),
        (piecewise(np.arange(1001) / 1000, np.arange(1001) % 7), 5e-5, {"_REACH": 1}),
        (step(), 0.35, {"_LADDER": (40, 128), "_GOOD": 1}),
    ],
)
def test_with_less_effort_the_stated_bound_covers_what_is_lost(monkeypatch, state, time, effort):
    def table():
        return Series(state, Cell(1.6, 0.2, 0.3, 12, 5, 1), X).at(np.array([time]))

    right = table()
    for name, value in effort.items():
        monkeypatch.setattr(series, name, value)
    rough = table()
    assert 10 * right.theta_rounding < abs(rough.theta - right.theta).max() <= rough.theta_rounding


def test_it_gives_up_with_a_reason():
    with pytest.raises(Unresolved, match="beyond the range of float64"):
        Series(step(), Cell(1.6, 1e-30, 1e-29, 20, 5, 1), X).at(np.array([1.04e-29]))
    with pytest.raises(Unresolved, match=r"over 0\.01 s of work; lower ī"):
        Series(step(), Cell(1.6, 0.2, 0.3, 50, 5, 1), X, 0.01).at(np.linspace(0.3, 0.5, 99))
