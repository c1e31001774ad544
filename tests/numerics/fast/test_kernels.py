"""Each compiled kernel against plain NumPy, exact fractions or mpmath."""

from itertools import islice

import numpy as np
import pytest
from mpmath import mp, mpf
from scipy.special import dawsn

from flatheat.numerics import Control, ramp
from flatheat.numerics.blocks import Block
from flatheat.numerics.cells.roundoff_grid import sampled_panels
from flatheat.numerics.fast.field import Field
from flatheat.numerics.fast.float_error import FloatPath
from flatheat.numerics.fast.limbs import ldexp
from flatheat.numerics.fast.mode_taylor import Part
from flatheat.numerics.fast.modes import state_modes
from flatheat.numerics.fast.peaks import find_peaks
from flatheat.numerics.fast.response import Response
from flatheat.numerics.fast.step_taylor import panel_coefficients
from flatheat.numerics.fast.sums import Series
from flatheat.numerics.model.time_mesh import Mesh, graded, panel_points
from flatheat.numerics.reference import Truth, formulas


@pytest.mark.parametrize(("s", "delta", "limbs"), [(1.2, 0.5, 2), (1.9, 0.5, 3), (1.6, 0.01, 4)])
def test_the_steps_table_has_every_digit_of_its_limbs(s, delta, limbs):
    panel = 0.9 * delta, delta
    table = panel_coefficients(s, panel, 120, limbs)
    with mp.workprec(600):
        jet = formulas.phi_jet(formulas.decimal(s), mpf(panel_points(panel)[5]))
        for j, true in enumerate(islice(jet, 1, 121), start=2):
            mine = mp.ldexp(mp.fsum(table.mantissa[j, 5].tolist()), int(table.exponent[j, 5]))
            assert abs(mine / true + 1) < 2.0 ** (10 - 53 * limbs)


@pytest.mark.parametrize("limbs", [1, 2, 3])
def test_the_running_error_estimate_covers_the_true_error_without_being_idle(limbs):
    cell = 1.3, 0.2, 0.3, 200, 20, 3  # the terms peak 17 digits above their sum
    block = Block(*cell[:3], *((order,) for order in cell[3:]))
    modes, mesh = state_modes(ramp(), block), Mesh((0.0, 0.25, 0.47, 0.5))
    field = Series(block, modes, mesh, 200).sums(Part.kept(20), slice(0, 3), 1, limbs)
    mine, estimate = (ldexp(part, field.exponent[0]) for part in (field.values, field.error))
    with mp.workprec(100):
        true = [Truth(ramp(), *cell).truncated(at, [1], 18)[0] for at in mesh.sigma[40:48]]
    error = np.abs(mine[0, 2, 1, 8:] - np.array(true, dtype=float)).max()
    assert error <= estimate[0, 0] + 1e-15 * np.abs(mine[0, 2, 1]).max()
    assert limbs > 1 or estimate[0, 0] < 1e6 * error


def test_round_off_is_measured_on_the_very_numbers_that_users_get():
    block = Block(1.5, 0.15, 0.3, (7, 40), (12,), (1, 4))
    path = FloatPath(ramp(), block, state_modes(ramp(), block))
    path.advance(12, [0, 1])
    sums = path.noise(1, path.truth(0)).values  # the truth of no modes is zero
    for o, i_bar in enumerate(block.i_bar):
        control = Control(ramp(), 1.5, 0.15, 0.3, i_bar, 12, 4)
        rows = sums[o].swapaxes(0, 1).reshape(4, -1)
        sampled = sampled_panels(path.mesh, 1.5, [i_bar], 12)[0].repeat(16)
        rows, t = rows[:, sampled], 0.3 + 0.15 * path.mesh.sigma[sampled]
        np.testing.assert_array_equal(rows[:3].T, control.theta(t[:, None], [0, 0.5, 1]))
        np.testing.assert_array_equal(rows[3], control.u(t))


def test_fields_add_across_any_gap_in_scale():
    a, b = np.random.default_rng(0).normal(size=(2, 2, 3, 4, 16))
    first = Field(a, np.ones((2, 2)), np.array([0, 0]))
    second = Field(b[:1] * 2.0**1000, np.zeros((1, 2)), np.array([-1001]))
    difference = first - second
    np.testing.assert_allclose(difference.values, a - b[:1] / 2, atol=1e-14)
    np.testing.assert_allclose(difference.error, 1)


def search(function, mesh, xs):
    sigma = mesh.sigma.reshape(1, -1, 1, 16)
    slope = (function(sigma, 1 + 1e-6) - function(sigma, 1 - 1e-6)) / 2e-6
    values = np.concatenate([function(sigma, xs[:, None]), slope], axis=2)
    return find_peaks(values, range(len(xs)), np.zeros(1), np.zeros(1, dtype=np.int64))


@pytest.mark.parametrize("centre", np.linspace(0.3, 0.7, 7))
def test_a_peak_is_found_between_grid_points(centre):
    def wave(sigma, x):
        return -np.cos(70 * (sigma - centre)) * (1 - (sigma - centre) ** 2) * x**4

    mesh = Mesh(tuple(np.linspace(0, 0.5, 5)))
    peaks = search(wave, mesh, np.linspace(0, 1, 9))
    panel, place, x = peaks.where[0]
    assert peaks.size[0] == pytest.approx(1, abs=5e-4)
    assert ((panel + place) / 8, x) == pytest.approx((centre, 1), abs=1e-3)
    assert not peaks.rough.any() and not peaks.coarse
    assert search(wave, Mesh((0.0, 0.5)), np.linspace(0, 1, 9)).rough.all()


@pytest.mark.parametrize(("centre", "steepness"), [(0.06, 500), (0.44, 25), (0.96, 6)])
def test_a_peak_between_rows_asks_for_a_finer_grid_in_x(centre, steepness):
    def bump(sigma, x):
        return np.maximum(1 - steepness * (x * x - centre**2) ** 2, -0.9) + 0 * sigma

    assert search(bump, Mesh((0.0, 0.5)), np.linspace(0, 1, 9)).coarse
    assert not search(bump, Mesh((0.0, 0.5)), np.linspace(0, 1, 129)).coarse


@pytest.mark.parametrize("rate", [3.0, 3000.0])
def test_the_response_to_a_decaying_flux_matches_its_closed_form(rate):
    mesh, r_prime = graded(1e-4, 0.25), 0.03
    t = r_prime * mesh.sigma
    theta = Response(mesh, r_prime)(np.exp(-rate * t).reshape(1, -1, 1, 16)).ravel()
    half_line = 2 * dawsn(np.sqrt(rate * t)) / np.sqrt(np.pi * rate)  # the far end is not yet felt
    np.testing.assert_allclose(theta, half_line, rtol=2e-6)


def test_a_steady_flux_heats_the_rod_at_unit_rate():
    mesh = graded(0.01, 0.25)
    theta = Response(mesh, 10.0)(np.ones((1, mesh.widths.size, 1, 16))).ravel()
    late = mesh.sigma > 0.3
    np.testing.assert_allclose(theta[late], 10 * mesh.sigma[late] + 1 / 3, rtol=1e-7)


@pytest.mark.parametrize("fault", [np.inf, np.nan])
def test_a_field_that_overflowed_is_never_trusted(fault):
    values = np.ones((2, 2, 1, 16))
    values[1, 0, 0, 3] = fault
    sups = find_peaks(values, range(1), np.zeros(2), np.zeros(2, dtype=np.int64)).stored()
    np.testing.assert_allclose(sups, [1, np.nan])


def test_a_summand_that_underflows_is_not_an_exact_zero():
    zero = Field(np.zeros((1, 2, 2, 16)), np.zeros((1, 2)), np.array([1500]))
    one = Field(np.ones((1, 2, 2, 16)), np.zeros((1, 2)), np.array([0]))
    total = zero + one
    assert np.isnan(find_peaks(total.values, range(1), total.error[:, 0], total.exponent).stored())


def test_an_unresolved_row_inside_the_rod_is_rough_however_low_its_samples():
    values = np.ones((1, 2, 4, 16))
    values[0, 1, :, :] = 0
    values[0, 1, 1, 7] = 0.1
    peaks = find_peaks(values, range(3), np.zeros(1), np.zeros(1, dtype=np.int64))
    assert peaks.rough.tolist() == [False, True]
