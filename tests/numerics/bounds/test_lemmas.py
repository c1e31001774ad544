"""Each lemma of docs/proofs.md against mpmath, on seeded random inputs."""

from itertools import pairwise

import numpy as np
import pytest
from mpmath import mp, mpc, mpf

from flatheat.numerics import fourier, piecewise, step
from flatheat.numerics.bounds import amplitudes, constants, one_mode, panels
from flatheat.numerics.bounds.cauchy_kernels import kernels
from flatheat.numerics.bounds.cell_bounds import applied_error
from flatheat.numerics.bounds.outward import Interval, Upper
from flatheat.numerics.bounds.polygons import EARLY_SPLIT, SHAPES, polygons
from flatheat.numerics.reference import formulas

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
seeds = pytest.mark.parametrize("seed", range(8))


@pytest.fixture(autouse=True)
def precise():
    with mp.workprec(300):
        yield


def size(bound):
    return mp.exp(float(bound.log))


def psi(s, w):
    k = 1 / (mpf(repr(s)) - 1)
    return 1 / (1 + mp.exp(w**-k - (1 - w) ** -k))


def kappa(i):
    return mp.sqrt(mp.pi) / mp.gamma(i + 0.5)


def weights(i):
    return np.array([mpf(1), mpf(2 * i), 1 / mpf(2 * i + 1)])


def remainder(cut, z):
    return mp.exp(-z) - mp.fsum((-z) ** j / mp.factorial(j) for j in range(cut))


def random_contour(random, terms=10):
    s, r_prime = round(random.uniform(1.1, 1.95), 3), round(10 ** random.uniform(-0.7, 1), 3)
    k, a = panels.exponent_of(s), panels.scale_of(r_prime)
    reach = random.choice(list(SHAPES))
    choices = list(polygons(float(k.low), float(a.high), terms, reach))
    w = choices[random.integers(len(choices))]
    assert panels.holds_no_pole(w, k, reach)
    return s, r_prime, reach, w, panels.panels_of(panels.geometry_of(w, k, reach), k, a, terms)


@pytest.mark.parametrize("s", [1.1, 1.3, 1.6])
def test_lemma_1_refuses_a_polygon_just_over_the_first_pole(s):
    k = 1 / (s - 1)
    pole = float(mp.findroot(lambda h: 2 * (mpc(0.5, -h) ** -k).imag - mp.pi, 0.7 / k / 2**k))
    assert abs(psi(s, mpc(0.5, pole))) > 1e9

    def holds(*vertices):
        return panels.holds_no_pole(np.array(vertices), panels.exponent_of(s), 0.5)

    assert holds(0.5 + 0.9999j * pole, 0.7)
    assert not holds(0.5 + 1.0001j * pole, 0.7)
    assert not holds(1e-9 * np.exp(1.001j * np.pi / (2 * k + 2)), 0.7)  # outside the rhombus
    assert not holds(0.3 + 0.1j * pole, 0.5)  # not round σ = ½


@seeds
def test_lemmas_2_and_3_cover_every_point_of_a_panel(seed):
    random = np.random.default_rng(seed)
    s, r_prime, reach, w, found = random_contour(random)
    for p in random.integers(1, w.size, 40):
        start, end = mpc(w[p - 1]), mpc(w[p])
        point = start + (end - start) * random.random()
        assert abs(psi(s, point) * (end - start)) / mp.pi <= size(found.mass[p])
        assert found.real_part.low[p] <= point.real <= found.real_part.high[p]
        assert abs(point) <= size(found.moduli[0, p]) and abs(1 - point) <= size(found.moduli[1, p])
        for sigma in point.real, point.real - point.imag, point.real + point.imag, 0, 1:
            z = 1 / (4 * r_prime * (point - min(max(sigma, 0), reach)))
            assert abs(z) <= found.rho[p] and abs(z.real) <= found.xi[p]


@seeds
def test_lemma_4_covers_the_whole_tip(seed):
    random = np.random.default_rng(seed)
    s, terms, a = round(random.uniform(1.3, 1.9), 2), int(random.integers(1, 60)), 2.0
    k = panels.exponent_of(s)
    end = random.uniform(0.02, 0.2) * np.exp(1j * random.uniform(0.4, 1) * np.pi * (s - 1) / 2 / s)
    found = panels.panels_of(
        panels.geometry_of(np.array([end, 0.7]), k, 0.5), k, Interval.exactly(a), terms
    )
    ratios = []
    for t in map(mpf, np.geomspace(1, 1e12, 300)):
        value = abs(psi(s, mpc(end) / t))
        assert value <= size(found.tip.factor) * mp.exp(
            -float(found.tip.decay.low) * t ** k.low[()]
        )
        growth = t ** (terms + 2) * mp.exp((t - 1) * found.xi[0])
        ratios.append(value * growth * abs(end) / mp.pi / size(found.mass[0]))
    assert max(ratios) <= 1


@seeds
def test_lemma_5_bounds_every_kernel(seed):
    random = np.random.default_rng(seed)
    best = np.zeros((3, 3))
    for _ in range(12):
        z = mpc(10 ** random.uniform(-2, 1.6) * np.exp(1j * random.uniform(0, np.pi)))
        count = int(10 ** random.uniform(0, 1.8))
        rho, xi = (Interval.exactly([float(v) * (1 + 1e-15)]) for v in (abs(z), abs(z.real)))
        found = kernels(rho, xi, Interval.exactly(1.0), np.array([count]), np.array([False]))
        terms = np.array([weights(i) * kappa(i) * z ** (i + 1) for i in range(count + 220)])
        for q, kept in enumerate([count, count, count - 1]):
            true = terms[:, q].sum(), terms[:kept, q].sum(), terms[kept:, q].sum()
            for j, bound in enumerate([found.whole, found.head, found.tail]):
                assert abs(true[j]) <= size(bound[q, 0, 0])
                best[q, j] = max(best[q, j], abs(true[j]) / (size(bound[q, 0, 0]) or 1))
    assert best.min() > 0.2


@seeds
def test_lemmas_6_and_8_bound_the_series(seed):
    """Against the terms themselves, from the step's Taylor coefficients."""
    random = np.random.default_rng(seed)
    s, r_prime = round(random.uniform(1.35, 1.6), 2), round(random.uniform(0.4, 2), 2)
    n, count, cut = (int(random.integers(1, top)) for top in (4, 14, 9))
    counts, powers = np.array([count]), np.array([cut - 1, cut])
    split = [0.5, EARLY_SPLIT][seed % 2]
    found = one_mode.split_integrals(s, r_prime, split, counts, np.array([n]), powers)
    taylor = one_mode.taylor_error(n, r_prime, np.array([cut]), powers, found.head)
    mode, orders, best = [((n * mp.pi) ** 2, 1)], range(70), 0
    for sigma in map(mpf, random.uniform(0.03, 0.97, 8)):
        side, h = int(sigma > split), r_prime * sigma
        jet = [c for c, _ in zip(formulas.phi_jet(mpf(repr(s)), sigma), orders, strict=False)]
        jet[0] -= 1 - side
        whole, rest = (
            np.array(formulas.series_terms(jet, mpf(r_prime), factor, orders))
            * np.array([weights(i) for i in orders]).T
            for factor in (
                formulas.whole_jet(mode, h, orders[-1]),
                formulas.taylor_tail_jet(mode, h, cut - 1, orders[-1]),
            )
        )
        for q, kept in enumerate([count, count, count - 1]):
            assert abs(whole[q].sum()) <= size(found.whole[side, q, 0])
            assert abs(rest[q, :kept].sum()) <= size(taylor[side, q, 0, 0])
            ratio = abs(whole[q, kept:].sum()) / size(found.tail[side, q, 0, 0])
            best = max(best, ratio)
    assert 1e-3 < best <= 1


@seeds
def test_lemma_7_bounds_the_series_without_the_step(seed):
    random = np.random.default_rng(seed)
    n, r_prime = seed, round(10 ** random.uniform(-2, 0), 3)
    split = random.uniform(0, 0.5)
    counts, cuts = (np.unique([1, *random.integers(1, 30, 2)]) for _ in range(2))
    found, rate = one_mode.free_error(n, r_prime, split, counts, cuts), (n * mp.pi) ** 2
    growth = one_mode.growth_with_mode(np.array(n), r_prime, int(cuts[-1]))
    assert found.log.max() <= growth.log
    for q, i, k in np.ndindex(found.log.shape):
        for z in rate * r_prime * split * np.array([0, 1, random.random()]):
            kept = mp.fsum(
                weights(j)[q] * (-rate) ** j / mp.factorial(2 * j)
                * (mp.exp(-z) - remainder(cuts[k] - j, z))
                for j in range(counts[i] - (q == 2))
            )  # fmt: skip
            whole = mp.exp(-z) * [(-1) ** n, 0, n == 0][q]
            assert abs(whole - kept) <= size(found[q, i, k]) + mpf("1e-70")


@seeds
def test_lemma_9_bounds_the_modes(seed):
    random = np.random.default_rng(seed)
    time, first = 10 ** random.uniform(-4, 1), int(random.integers(0, 40))
    true = mp.fsum(mp.exp(-((n * mp.pi) ** 2) * time) for n in range(first, first + 400))
    assert true <= size(amplitudes.gaussian_tail(Interval.exactly(time), first)) <= 2 * true
    x = np.sort([0, 1, *random.random(3), *[random.random()] * 2])
    for state in piecewise(x, random.normal(size=7)), fourier(random.normal(size=4)), step():
        for n in range(7):
            true = mp.sqrt(2) * abs(formulas.c(state, n))
            assert true <= size(amplitudes.size_of(state, n)) <= true * 1.00001 + mpf("1e-400")
            assert true <= size(amplitudes.size_from(state, n))


@seeds
def test_lemma_10_bounds_the_rod_under_a_wave_of_flux(seed):
    random = np.random.default_rng(seed)
    r_prime, omega = 10 ** random.uniform(-2, 1), 10 ** random.uniform(0, 5)
    t, rate = r_prime * np.geomspace(1e-6, 1, 500), (np.pi * np.arange(3000)[:, None]) ** 2
    modes = (np.exp(1j * omega * t) - np.exp(-rate * t)) / (rate + 1j * omega)
    true = np.abs(2 * modes.sum(axis=0) - modes[0]).max()
    bound = applied_error(Upper.of([np.nan, 1, 1 / omega]), r_prime).as_floats()
    assert true <= bound <= 3 * true


@seeds
def test_lemma_11_bounds_the_high_orders(seed):
    random = np.random.default_rng(seed)
    s, r_prime = round(random.uniform(1.4, 1.6), 2), round(random.uniform(0.3, 2), 2)
    c1, first = random.uniform(0, 0.4) * (2 - s), int(random.integers(3, 30))
    k, a = panels.exponent_of(s), panels.scale_of(r_prime)
    # A polygon with a long tip, so that the tip's closed form carries the high orders.
    corner = 0.12 * np.exp(0.99j * np.pi * (s - 1) / 2 / s)
    path = [0, corner, 0.7]
    contour = panels.panels_of(
        panels.geometry_of(np.linspace(corner, 0.7, 100), k, 0.5), k, a, first
    )
    i, terms = np.arange(first, 1500)[:, None], []
    for start, end in pairwise(path):
        w = start + (end - start) * (np.arange(400) + 0.5) / 400
        log_psi = np.array([float(mp.log(abs(psi(s, mpc(v))))) for v in w])
        rho = 1 / (4 * r_prime * np.hypot((w.real - 0.5).clip(0), w.imag))
        log_kappa = np.array([[float(mp.log(kappa(j)))] for j in i.ravel().tolist()])
        length = np.log(2 * i * abs(end - start) / 400 * 4 * r_prime / np.pi)
        terms.append(log_psi + log_kappa + (i + 1) * np.log(rho) + c1 * i * np.log(i) + length)
    bound = constants.step_sum(contour, k, a, Interval.exactly([c1]), first).log[0]
    assert np.logaddexp.reduce(np.ravel(terms)) <= bound < np.inf
    only_tip = panels.panels_of(panels.geometry_of(np.array([corner, corner]), k, 0.5), k, a, first)
    bound = constants.step_sum(only_tip, k, a, Interval.exactly([c1]), first).log[0]
    assert np.logaddexp.reduce(np.ravel(terms[0])) <= bound
    assert constants.step_sum(contour, k, a, Interval.exactly([2.001 - s]), first).log[0] == np.inf


def test_a_polygon_over_a_pole_is_never_used(monkeypatch):
    good, bad = (np.array([0.05 + 0.01j, 0.5 + height * 1j, 0.9]) for height in (0.1, 0.25))
    monkeypatch.setattr(panels, "polygons", lambda *arguments: [bad, good])
    monkeypatch.setattr(panels, "_geometries", panels._geometries.__wrapped__)
    (only,) = panels.contours(1.6, 0.2, 5)
    assert size(only.moduli[0, 1]) == pytest.approx(abs(good[1]))


@pytest.mark.parametrize(("rho", "count"), [(0.5, 3), (3.0, 20), (30.0, 4)])
def test_the_kernels_at_the_tip_grow_no_faster_than_lemma_4_allows(rho, count):
    found = kernels(
        Interval.exactly([rho]),
        Interval.exactly([rho / 2]),
        Interval.exactly(1.0),
        np.array([count]),
        np.array([True]),
    )
    assert size(found.tail[0, 0, 0]) >= rho * (mp.exp(rho / 2) + kappa(1) * rho - 1)
    for t in 1, 1.5, 4:
        z, allowed = mpc(1, 1) * t * rho / 2, t ** (count + 2) * mp.exp((t - 1) * rho / 2)
        terms = np.array([weights(i) * kappa(i) * z ** (i + 1) for i in range(400)])
        for q, kept in enumerate([count, count, count - 1]):
            assert abs(terms[kept:, q].sum()) <= allowed * size(found.tail[q, 0, 0])
            assert abs(terms[:kept, q].sum()) <= allowed * size(found.head[q, 0, 0])


def test_a_high_mode_shares_the_integrals_of_a_lower_one():
    none, modes = np.array([1]), np.array([64, 65, 66])
    found = one_mode.split_integrals(1.6, 0.2, 0.5, none, modes, none).whole.log[0, 0]
    assert found[0] == found[1] > found[2]


@pytest.mark.parametrize(("time", "first"), [(1e-3, 0), (0.3, 0), (0.3, 1), (0.02, 5)])
def test_the_norm_of_the_orthonormal_modes(time, first):
    n = np.arange(first, 200)
    true = np.linalg.norm(np.where(n, 2**0.5, 1) * np.exp(-((np.pi * n) ** 2) * time))
    assert true <= size(amplitudes.orthonormal_norm(Interval.exactly(time), first)) <= 2**0.5 * true


@seeds
def test_lemma_3_covers_a_disc_and_refuses_one_with_a_pole(seed):
    random, k = np.random.default_rng(seed), panels.exponent_of(1.6)
    x, y, radius = random.uniform([0.05, 0, 0], [0.9, 0.1, 0.03], (10, 3)).T
    found = panels.step_on_discs(Interval.exactly(x), Interval.exactly(y), radius, k)
    for n, turn in np.ndindex(10, 8):
        assert abs(psi(1.6, mpc(x[n], y[n]) + radius[n] * mp.expjpi(turn / 4))) <= size(found[n])
    assert np.isfinite(found.log).mean() > 0.5
    centres = map(Interval.exactly, ([0.5, 0.01], [0.19, 0.0]))  # near the pole, and near 0
    assert (panels.step_on_discs(*centres, np.array([0.02, 0.02]), k).as_floats() == np.inf).all()
