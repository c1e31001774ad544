"""Every remainder of Theorem C matters.

Each test makes one approximation so coarse that its remainder is the only thing that covers the
error. So it asserts two things: that the error is large, and that it is still within the radius.
Where a looser remainder would hide one, the test plants an error, or follows it into the radius.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from flint import arb, arb_series, ctx
from numpy.polynomial.chebyshev import chebinterpolate, chebval, chebval2d
from scipy.special import erf

from flatheat.numerics import fourier
from flatheat.numerics.blocks import Block
from flatheat.numerics.bounds.amplitudes import decay_by, size_of
from flatheat.numerics.bounds.outward import ERROR, Interval, Upper
from flatheat.numerics.enclosures import block, enclose, polynomials, quadrature, rod, series
from flatheat.numerics.enclosures.derivatives import (
    WHOLE,
    Derivatives,
    Factor,
    Modes,
    series_ends,
    term_sizes,
)
from flatheat.numerics.enclosures.polynomials import Piece, inflated, sup
from flatheat.numerics.enclosures.series import Expansion, TaylorRemainders, Terms
from flatheat.numerics.model.coefficient_balls import precision
from flatheat.numerics.model.problem import Problem
from flatheat.numerics.reference import Truth

STATE, GROUP = fourier([0.3, 1, -2]), (1.5, 0.5, 0.1)
XS = 0, 0.55, 0.93, 1


@pytest.fixture(autouse=True)
def as_inside_enclose():
    with ctx.workprec(128), np.errstate(all="ignore"):
        yield


def modes_of(group):
    numbers = np.arange(3)
    sizes = Upper.stack(size_of(STATE, n) for n in range(3))
    sizes = sizes * decay_by(Interval.decimal(group[2]), numbers)
    return Modes(Problem(STATE, *group), numbers, sizes)


def around(sigma, level):
    left = np.floor(sigma * 2**level) / 2**level
    return Piece(float(left), float(left + 2.0**-level))


@cache
def true(kind, group, orders, sigma):
    return np.array(getattr(Truth(STATE, *group, *orders), kind)(sigma, XS, 17), float)


def errors(found, pieces, sigmas, *truth):
    """[σ, quantity]: how far the polynomials are from mpmath."""
    rows = []
    for theta, flux, piece, sigma in zip(found.theta, found.flux, pieces, sigmas, strict=True):
        t = np.full(len(XS), (sigma - piece.centre) / piece.half)
        values = np.append(chebval2d(t, 2 * np.square(XS) - 1, theta), chebval(t[0], flux))
        gaps = np.abs(values - true(*truth, sigma))
        rows.append([gaps[:-1].max(), gaps[-1]])
    return np.array(rows)


# Lemma 13: the sup of a polynomial.


def peaked(degree, at):
    """Of size 1, which it has only at `at`: a Fejér kernel and its mirror image."""
    weights = (1 - np.arange(degree + 1) / (degree + 1)) * np.cos(np.arange(degree + 1) * at)
    weights[0] /= 2
    return weights / np.abs(chebval(np.cos(np.linspace(0, np.pi, 10**5)), weights)).max()


@pytest.mark.parametrize("axis", [0, 1])
def test_a_peak_between_the_points_of_the_grid(axis):
    coefficients = np.expand_dims(peaked(12, np.pi * 100.5 / (24 * 12)), (0, 2 - axis))
    assert polynomials.between_points(12) > 1.002
    lower, upper = sup(np.concatenate([coefficients] * 2, axis=0), np.zeros(2))
    assert 0.997 < lower < 0.9999 and 1 <= upper < 1.005


def test_a_peak_between_points_in_both_variables():
    one = peaked(12, np.pi * 100.5 / (24 * 12))
    lower, upper = sup(np.outer(one, one)[None], np.zeros(1))
    assert 0.994 < lower < 1 <= upper < 1.005


def test_the_degrees_that_are_trimmed_and_the_radius_count_on_both_sides():
    coefficients = np.full((2, 1, 3000), 9e-6)
    coefficients[:, 0, 0] = 1, -0.5
    lower, upper = sup(coefficients, np.array([0.1, 0.0]))
    assert lower <= 1 - 0.1 and coefficients[0].sum() + 0.1 <= upper < 1.14
    assert sup(coefficients, np.array([0.0, np.nan])) == (0, np.inf)


def test_the_radius_lowers_a_peak_inside_the_rod():
    lower, upper = sup(np.array([[[1.0, -1.0]]]), np.array([0.1]))
    assert 1.89 < lower <= 1.9 and 2.1 <= upper < 2.11


def test_the_cosines_of_the_grid_may_err_as_the_model_allows(monkeypatch):
    grid = polynomials._grid
    monkeypatch.setattr(polynomials, "_grid", lambda degree: grid(degree) * (1 + ERROR))
    assert sup(np.ones((1, 1, 1)), np.zeros(1))[0] <= 1


def test_rounding_and_underflow_count():
    lower, upper = sup(np.array([[[1.0, 2.0**-60]]]), np.zeros(1))
    assert lower < 1 < upper
    assert inflated(np.array(0.0)) > 2.0**-1000
    one = polynomials.Polynomials(np.ones((1, 1, 1)), np.ones((1, 1)), np.zeros((1, 2)))
    assert ((one - one.scaled(-60)).radius >= 2.0**-60).all()
    assert ((one.widened(1) - one.widened(2)).radius >= 3).all()


# Lemmas 14 and 15: derivatives, and the end of the series.


@pytest.mark.parametrize(
    "factor",
    [WHOLE, Factor(2, 4, True), Factor(3, 4, True), Factor(2, 40, True), Factor(3, 9, False)],
)
@pytest.mark.parametrize("sigma", [1e-3, 0.11, 0.49, 0.53, 0.75])
def test_lemma_14_bounds_every_derivative(factor, sigma):
    """Near 0 the part without the step is all there is, and elsewhere the part with it."""
    modes, piece = modes_of(GROUP), around(sigma, 10)
    bounds = Derivatives(modes, [factor], 30).on(piece, np.arange(30)).as_floats()[:, 0]
    with precision(400, 30):
        at, parts = arb_series([sigma, 1]), []
        for n, (amplitude, rate) in enumerate(modes.balls()):
            taylor = sum((-rate * at) ** j / arb.fac_ui(j) for j in range(factor.cut))
            kept = taylor * int(n < factor.kept)
            parts.append(amplitude * ((-rate * at).exp() - kept if factor.missing else kept))
        step = series.step_series(GROUP[0], Piece(sigma, sigma))
        sizes = np.abs([float(c) for c in (step * sum(parts)).coeffs()])
    assert (sizes <= bounds).all()
    assert sigma < 0.01 or (sizes / bounds).max() > 1e-3
    terms = sizes * modes.term_weights(np.arange(30)).as_floats()
    assert (terms <= term_sizes(modes, [factor], 30).as_floats()[:, 0]).all()


@pytest.mark.parametrize(("group", "count"), [(GROUP, 12), ((1.6, 50.0, 0.01), 6)])
def test_lemma_15_bounds_the_end_of_the_series(group, count):
    """In the long window, the remainder of the cosines is the larger part."""
    tail, whole = (bound.as_floats() for bound in series_ends(modes_of(group), count))
    truth = Truth(STATE, *group, count - 1, 0, 2)
    for bound, rows in (tail, lambda *at: truth.delta(1, *at)), (whole, truth.exact):
        found = np.array([rows(sigma, [1.0], 3) for sigma in (0, 0.2, 0.3, 0.4)], float)
        assert 1e-4 < (np.abs(found) / bound).max() <= 1


# Lemma 16: the terms as polynomials. The pieces are so short that Taylor's remainder is nothing.


@pytest.mark.parametrize(
    ("in_x", "bits", "in_arb", "least", "most"),
    [
        pytest.param(99, 300, True, 0, 1e-9, id="nothing is coarse"),
        pytest.param(45, 300, True, 1e-7, np.inf, id="degree in x"),
        pytest.param(99, 300, False, 1e-7, np.inf, id="rounding in float64"),
        pytest.param(99, 30, False, 1e-2, np.inf, id="Arb's radii, added in float64"),
        pytest.param(99, 40, True, 1e-5, np.inf, id="Arb's radii, added in Arb"),
    ],
)
def test_lemma_16_covers_a_sum_that_cancels(in_x, bits, in_arb, least, most):
    group, sigmas = (1.7, 0.1, 0.3), (0.031, 0.047, 0.96)
    pieces = [around(sigma, 16) for sigma in sigmas]
    expansion = Expansion(modes_of(group), pieces, 100, (12, in_x), bits)
    found = expansion.of(
        [Terms(Factor(3, 6, False), 0, 100)], 0, np.full(2, 0 if in_arb else np.inf)
    )
    scale = np.abs([true("truncated", group, (99, 5, 2), sigma)[-2:] for sigma in sigmas])
    gaps = errors(found, pieces, sigmas, "truncated", group, (99, 5, 2))
    assert (gaps <= found.radius + 1e-13 * scale).all()
    assert least <= gaps.max() and (gaps / scale).max() <= most


@pytest.mark.parametrize("planted", [0, 1e-9], ids=["rounding alone", "radii alone"])
def test_lemma_16_covers_each_error_of_a_sum_in_floats(planted):
    runs, pieces = [Terms(WHOLE, 0, 100)], [around(0.047, 16)]
    expansion = Expansion(modes_of((1.7, 0.1, 0.3)), pieces, 100, (12, 99), 300)
    in_arb = expansion.of(runs, 0, np.zeros(2))
    assert (in_arb.radius >= 2.0**-53 * in_arb.sizes()).all()

    rows, (middle, _, exponent) = expansion._known[WHOLE]
    moved = series.Split(middle + planted, np.full(middle.shape, planted), exponent)
    expansion._known[WHOLE] = rows, moved
    found = expansion.of(runs, 0, np.full(2, np.inf))
    gaps = (found - in_arb).sizes()
    assert (in_arb.radius * 10 < gaps).all() and (gaps <= found.radius).all()


def test_lemma_16a_adds_the_remainders_of_all_terms():
    runs = [Terms(WHOLE, 0, 20), *(Terms(WHOLE, i, i + 1) for i in range(20))]
    together, *each = TaylorRemainders(modes_of(GROUP), runs, 4).on(around(0.2, 6)).as_floats()
    assert sum(each) <= together


# Lemmas 17 to 19: quadrature.


@pytest.mark.parametrize(
    ("settings", "degree", "level", "least"),
    [
        pytest.param({}, 16, 8, 0, id="nothing is coarse"),
        pytest.param({"MAX_EXPONENT": 0}, 16, 8, 0.1, id="panels left out"),
        pytest.param({"holds_no_pole": lambda *given: False}, 16, 8, 0.1, id="a path refused"),
        pytest.param({"GAUSS_POINTS": 2, "MAX_CHORDS": 150}, 16, 8, 1e-6, id="Gauss's rule"),
        pytest.param({}, 2, 8, 1e-6, id="degree in t"),
        pytest.param({"DEGREES_IN_X": (4,)}, 16, 8, 1e-5, id="degree in x"),
    ],
)
def test_lemmas_17_to_19_cover_theta(monkeypatch, settings, degree, level, least):
    for name, value in settings.items():
        monkeypatch.setattr(quadrature, name, value)
    group, sigmas = (1.7, 0.3, 0.3), (0.05, 0.2, 0.47, 0.6, 0.93)
    pieces = [around(sigma, level) for sigma in sigmas]
    rule = quadrature.Quadrature(modes_of(group), Upper.of([1e-8, 1e-8]), degree)
    found = rule.polynomials(pieces, 0)
    gaps = errors(found, pieces, sigmas, "exact", group, (0, 0, 0))
    assert (gaps <= found.radius).all() and gaps.max() >= least
    assert least or found.radius.max() < 1e-6


@pytest.mark.parametrize("coarse", ["first panels", "faint nodes", "faint points in x", "rounding"])
def test_lemmas_18_and_19_cover_what_is_left_out_of_the_sum(monkeypatch, coarse):
    group, sigmas = (1.7, 0.3, 0.3), (0.05, 0.93)
    pieces = [around(sigma, 9) for sigma in sigmas]
    if coarse == "rounding":  # On so small a rectangle the kernel is e^25, and cancels.
        monkeypatch.setattr(quadrature, "rectangle", lambda modes: (1 / 30, 0))
    tolerance = 1e-12 if coarse == "rounding" else 1e-9
    rule = quadrature.Quadrature(modes_of(group), Upper.of([tolerance] * 2), 16)
    if coarse == "first panels":
        monkeypatch.setattr(quadrature, "_SHARE", 1e-12)
        rule._nodes = quadrature.Quadrature(modes_of(group), Upper.of([1.0, 1e3]), 16)._nodes
    if coarse == "faint nodes":
        monkeypatch.setattr(rule, "_tolerance", Upper.of([1e9, 1e9]))
    if coarse == "faint points in x":
        add = rule._sum
        monkeypatch.setattr(quadrature, "DEGREES_IN_X", (48,))
        monkeypatch.setattr(rule, "_sum", lambda *given: add(*given[:-1], np.full(2, 1e9)))
    found = rule.polynomials(pieces, 0)
    gaps = errors(found, pieces, sigmas, "exact", group, (0, 0, 0))
    assert (gaps <= found.radius).all() and gaps.max() > 100 * tolerance


@pytest.mark.parametrize("stepped", [True, False], ids=["contour", "rectangle"])
def test_lemma_17b_counts_on_both_paths(monkeypatch, stepped):
    divide = quadrature.Quadrature._divided

    def planted(*given):
        path, error = divide(*given)
        return path, error + 1e-3 * (given[-1] == stepped)

    monkeypatch.setattr(quadrature.Quadrature, "_divided", planted)
    rule = quadrature.Quadrature(modes_of(GROUP), Upper.of([1e-5, 1e-5]), 16)
    assert rule.polynomials([around(0.2, 8)], 0).radius.min() >= 1e-3


def test_lemma_18_bounds_each_node_at_complex_times():
    rule = quadrature.Quadrature(modes_of(GROUP), Upper.of([1e-3, 1e-3]), 16)
    piece, nodes, radius = around(0.2, 8), rule._nodes[0], 0.05
    zeta = nodes.places - piece.centre - radius * np.exp(1j * np.linspace(0, 7, 50))[:, None]
    z = 1 / (4 * GROUP[1] * zeta)
    kernel = (1 + np.sqrt(np.pi * z) * np.exp(z) * erf(np.sqrt(z))) / zeta
    sizes = np.abs(kernel).max(axis=0) * np.exp(nodes.log)
    assert 0.1 < np.nanmax(sizes / rule._on_disc(piece, radius).as_floats()[0]) <= 1


@pytest.mark.parametrize("part", ["first term", "later terms"])
def test_lemma_19b_covers_both_parts_of_a_node(monkeypatch, part):
    """One node's terms are taken to err by 1%. The later ones grow like e^b, and here b = 20."""
    rule = quadrature.Quadrature(modes_of(GROUP), Upper.of([1e-3, 1e-3]), 16)
    piece, (squares, matrix) = around(0.2, 12), quadrature._abel_matrix(48)
    place = np.array([piece.centre + 0.025 + 1e-3j])
    rule._nodes[0] = replace(
        rule._nodes[0], places=place, log=np.zeros(1), direction=np.array([1j])
    )
    matrix = matrix * (part == "later terms")
    monkeypatch.setattr(quadrature, "DEGREES_IN_X", (48,))
    monkeypatch.setattr(quadrature, "_abel_matrix", lambda degree: (squares, matrix))
    monkeypatch.setattr(quadrature, "node_rounding", lambda spread, *_: 0.01 + 0 * spread)
    values, error = rule._sum(piece, np.array([0]), 0, np.zeros(2))
    assert (0.01 * np.abs(values.sum(axis=-1)) <= error).all() and np.isfinite(error).all()


# Lemmas 20 and 21: the rod, under the flux cos ωt.


@pytest.mark.parametrize(
    ("singles", "extra", "offset", "solver_off", "least"),
    [
        pytest.param(64, 24, 0, 0, 0, id="nothing is coarse"),
        pytest.param(3, 24, 0, 0, 1e-3, id="bins"),
        pytest.param(64, 0, 0, 0, 1e-5, id="defects"),
        pytest.param(64, 24, 0.01, 0, 1e-3, id="radius of the flux"),
        pytest.param(64, 24, 0, 3, 0.1, id="a solver that fails on the first piece"),
    ],
)
def test_lemmas_20_and_21_cover_the_rod(monkeypatch, singles, extra, offset, solver_off, least):
    solve, errors_left = np.linalg.solve, [solver_off]

    def solver(system, wanted):
        solutions = solve(system, wanted)
        solutions[..., :-1] *= 1 + (errors_left.pop() if errors_left else 0)
        return solutions

    monkeypatch.setattr(np.linalg, "solve", solver)
    monkeypatch.setattr(rod, "_EXTRA_DEGREE", extra)
    monkeypatch.setattr(rod, "_step", rod._step.__wrapped__)
    r_prime, omega, pieces = 0.5, 20, [Piece(0, 0.25), Piece(0.25, 0.5), Piece(0.5, 1)]

    def times(piece, t):
        return r_prime * (piece.centre + piece.half * t)

    flux = [
        chebinterpolate(lambda t, p=p: np.cos(omega * times(p, t)) + offset, 14) for p in pieces
    ]
    radius = np.full((1, 3), offset + 1e-9)
    (found,), (radii,) = rod.response(np.array([flux]), radius, pieces, r_prime, singles)
    t, root, rates = np.linspace(-0.999, 1, 50), (1j * omega) ** 0.5, (np.pi * np.arange(400)) ** 2
    gaps = []
    for piece, polynomial in zip(pieces, found, strict=True):
        at = times(piece, t)
        start = np.exp(-np.outer(at, rates)) @ (np.where(rates, 2, 1) / (rates + 1j * omega))
        exact = (np.exp(1j * omega * at) / (root * np.tanh(root)) - start).real
        gaps.append(np.abs(chebval(t, polynomial) - exact).max())
    assert (np.array(gaps) <= radii).all() and max(gaps) >= least
    assert least or radii[-1] < 1e-5


# Theorem C: what a plan leaves out.


@pytest.mark.parametrize(
    ("coarse", "orders"),
    [
        ("modes", (30, 30, 0)),
        ("tail", (8, 30, 2)),
        ("head", (30, 3, 2)),
        ("pieces", (8, 30, 2)),
        ("θ", (30, 30, 0)),
        ("terms past the table", (8, 30, 2)),
    ],
)
def test_theorem_c_covers_what_it_leaves_out(monkeypatch, coarse, orders):
    monkeypatch.setattr(block, "TERM_COUNTS", (64,))
    monkeypatch.setattr(block, "_SINGLE_MODES", (8,))
    fine = enclose(STATE, *GROUP, *orders)
    assert fine.theta[1] < 1.02 * fine.theta[0]

    monkeypatch.setattr(block, "_HOPELESS", np.inf)
    if coarse == "modes":
        monkeypatch.setattr(block, "MODE_COUNTS", (1,))
    elif coarse == "terms past the table":
        monkeypatch.setattr(block, "TERM_COUNTS", (10,))
        monkeypatch.setattr(block, "_QUADRATURE_RANGE", -np.inf)
    elif coarse == "pieces":
        monkeypatch.setattr(block, "MAX_PIECES", 2)
        monkeypatch.setattr(block, "_FIRST_HALVINGS", 0)
    else:  # Choose the terms for a tolerance e^20 too loose, and then compute them finely.
        planner, compute = block._Planner, block._enclosures
        route = block._Route.BOUND if coarse == "θ" else block._Route.SERIES
        monkeypatch.setattr(planner, "routes", lambda self, cell: [self._plan(cell, route)])
        monkeypatch.setattr(block, "_Planner", lambda *given: planner(*given[:-1], given[-1] + 20))
        monkeypatch.setattr(
            block,
            "_enclosures",
            lambda modes, plans, n: compute(
                modes, [replace(plan, tolerance=plan.tolerance - 20) for plan in plans], n
            ),
        )
    found = enclose(STATE, *GROUP, *orders)
    assert found.theta[1] > 1.02 * found.theta[0]
    for name in block.ERRORS:
        (lower, upper), (least, most) = getattr(found, name), getattr(fine, name)
        assert lower <= least and most <= upper


def test_theorem_c_adds_all_terms_cut_and_the_most_that_any_cell_leaves_out():
    stop, rest = block.negligible_end(Upper.of([[1e6, 1, 1, 1]] * 2), np.log([10, 10]))
    assert stop == 1 and (rest.as_floats() >= 3).all()

    runs = (Terms(WHOLE, 0, 20),)
    one = block._Plan(((0, 0, 0),), block._Route.SERIES, runs, Upper.of([1, 5]), np.zeros(2), 0, 0)
    assert (one.joined(replace(one, rest=Upper.of([2, 3]))).rest.as_floats() >= [2, 5]).all()
    (remainder,) = block._mesh(modes_of(GROUP), [one], 20, None)[1]
    theta, flux = remainder.as_floats().T
    assert (flux >= 2 * 19 * theta).all()


def test_theorem_c_gives_cells_of_unlike_size_one_theta_by_quadrature(monkeypatch):
    cells, route = Block(*GROUP, (2, 12), (30,), (2,)), block._Route.QUADRATURE
    by_series, _ = block.enclose_block(STATE, cells)
    monkeypatch.setattr(block._Planner, "routes", lambda self, cell: [self._plan(cell, route)])
    by_quadrature, reasons = block.enclose_block(STATE, cells)
    assert reasons == ()
    for name in block.ERRORS:
        assert (by_quadrature[f"{name}_lower"] <= by_series[f"{name}_upper"]).all()
        assert (by_series[f"{name}_lower"] <= by_quadrature[f"{name}_upper"]).all()
