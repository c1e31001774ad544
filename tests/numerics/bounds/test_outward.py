"""The model of arithmetic holds on this machine, and the two kinds of bound contain the truth."""

import operator

import numpy as np
import pytest
from flint import arb, ctx
from mpmath import mp, mpf

from flatheat.numerics.bounds.outward import ERROR, UNDERFLOW, ZERO, Interval, Upper

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def magnitudes(seed, low, high, size=300):
    return 10 ** np.random.default_rng(seed).uniform(low, high, size)


@pytest.mark.parametrize(
    ("name", "ball", "points"),
    [
        ("exp", arb.exp, np.r_[-magnitudes(1, -20, 2.9), magnitudes(2, -20, 2.85)]),
        ("log", arb.log, np.r_[magnitudes(3, -320, 308), 1 + magnitudes(4, -16, 0)]),
        ("log1p", arb.log1p, magnitudes(5, -320, 0)),
        ("arctan", arb.atan, magnitudes(6, -300, 20)),
        ("sin", arb.sin, np.r_[magnitudes(7, -300, 300), np.pi * np.arange(300)]),
        ("cos", arb.cos, np.r_[magnitudes(8, -9, 300), np.pi * (0.5 + np.arange(300))]),
    ],
)
def test_numpy_is_as_accurate_as_the_model_assumes(name, ball, points):
    with ctx.workprec(1200):
        for x, value in zip(points, getattr(np, name)(points), strict=True):
            true = ball(arb(x))
            assert abs(true - value) <= abs(true) * (ERROR / 8) + UNDERFLOW


@pytest.mark.parametrize(
    ("ours", "true", "signed"),
    [
        *((op, op, True) for op in (operator.add, operator.sub, operator.mul)),
        (operator.truediv, operator.truediv, False),
        (Interval.hypot, mp.hypot, True),
        (lambda a, b: a.sqrt() + b.log(), lambda a, b: mp.sqrt(a) + mp.log(b), False),
        (lambda a, b: a.exp() * b.arctan(), lambda a, b: mp.exp(a) * mp.atan(b), True),
        (lambda a, b: a.sin() - abs(b.cos()), lambda a, b: mp.sin(a) - abs(mp.cos(b)), True),
    ],
)
@pytest.mark.parametrize("decades", [2, 300])
def test_intervals_contain_the_truth(ours, true, signed, decades):
    random = np.random.default_rng(decades)
    ends = 10 ** random.uniform(-decades, decades, (2, 2, 100))
    ends *= random.choice([-1, 1], ends.shape) if signed else 1
    ends[:, 1, ::2] = ends[:, 0, ::2]  # half are points, where only the rounding widens them
    ends.sort(axis=1)
    found = ours(*(Interval(*pair) for pair in ends))
    inside = (ends[:, 0] + random.random((2, 100)) * np.ptp(ends, axis=1)).clip(
        *ends.swapaxes(0, 1)
    )
    with mp.workprec(2200):
        for a, b, low, high in zip(*inside, found.low, found.high, strict=True):
            if abs(a) < 1e6 or true(mpf(1e3), mpf(1)) < 1e9:  # mpmath cannot hold exp(1e300)
                value = true(mpf(a), mpf(b))
                assert not (value < low or value > high)
    assert np.isfinite(found.low).mean() > 0.4


@pytest.mark.parametrize("spread", [1, 50, 1e4])
def test_upper_bounds_contain_the_truth_and_are_tight(spread):
    logs = np.random.default_rng(0).normal(0, spread, (2, 9))
    logs[0, 2] = logs[1, 2] = logs[1, 5] = -np.inf
    a, b = map(Upper, logs)
    with mp.workprec(200):
        x, y = (np.array([mp.exp(v) for v in row]) for row in logs)
        for found, true in [
            (a * b, x * y),
            (a + b, x + y),
            (a**7, x**7),
            (a**0.5, x**0.5),
            (a.running_sum(), np.cumsum([mpf(0), *x])),
            (a.sum()[None], [x.sum()]),
        ]:
            for log, value in zip(found.log, true, strict=True):
                assert value <= mp.exp(log) <= value * (1 + 1e-6)
        product = mp.exp((a @ b[:, None]).log[0])
        assert x @ y <= product <= x @ y * (1 + 1e-6) + mpf("1e-300") * x.max() * y.max()


def test_only_an_exact_zero_is_zero_and_the_unknown_is_infinite():
    unknown, tiny = Upper(np.array(np.nan)), Upper(np.array(-1e308))
    assert (ZERO * Upper(np.array(np.inf))).as_floats() == 0
    assert (ZERO**0).as_floats() == pytest.approx(1)
    assert (tiny * tiny).as_floats() > 0 and (tiny**9).as_floats() > 0
    for bound in unknown * 2.0, unknown + 2.0, Upper.stack([unknown, tiny]).sum():
        assert bound.as_floats() == np.inf
    assert Upper.of(1 / Interval.exactly(-1.0)).as_floats() == np.inf


def test_a_float_must_say_whether_it_is_binary_or_decimal():
    with pytest.raises(TypeError, match="may be rounded"):
        Interval.of(0.1)
    decimal, binary = Interval.decimal(0.1), Interval.exactly(0.1)
    assert decimal.low < binary.low == binary.high < decimal.high
