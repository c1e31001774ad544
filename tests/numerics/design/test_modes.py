import numpy as np
import pytest
from rod_simulation import simulate

from flatheat.numerics import fourier, ramp
from flatheat.numerics.design.modes import (
    steady_shape,
    temperature_range,
    temperatures,
    turning_points,
)
from flatheat.numerics.design.rod import Rod
from flatheat.numerics.design.sampling import corners


@pytest.mark.parametrize("held", [False, True])
def test_the_temperatures_on_the_way_are_the_simulations(held):
    t, u = np.array([0, 0.1, 0.2, 0.3]), np.array([1.0, -2, -2, 0])
    x = np.linspace(0, 1, 2001)
    found = temperatures(Rod.of(ramp(), 0.3, 0.01), *corners(t, u, held), np.array([0.05, 0.2]), x)
    assert found[:, 1] == pytest.approx(simulate([0, 1], [0, 1], t[:3], u[:3], held=held), abs=1e-5)


@pytest.mark.parametrize("loss", [0, 1e-12, 0.9, 1.1, 400])
def test_the_steady_shape_is_its_series(loss):
    x, n = np.array([0, 0.3, 0.9]), np.arange(1, 200_001)
    series = np.cos(np.pi * np.outer(x, n)) @ (2 * (-1.0) ** n / ((n * np.pi) ** 2 + loss))
    assert steady_shape(x, loss) == pytest.approx(series, abs=1e-10)


def test_an_extreme_between_two_samples_is_found():
    # Under u = 1 − t/h, the end of a long rod is 2√(t/π)·(1 − 2t/3h), which is largest at h/2.
    t, u = np.array([0, 0.01]), np.array([1.0, 0])
    hottest = 4 / 3 * np.sqrt(0.005 / np.pi)
    rod = Rod.of(fourier([0]), 0.01, 0)
    assert temperature_range(rod, t, u) == pytest.approx((0, hottest), rel=1e-3, abs=1e-5)
    assert turning_points(rod, t, u, 1, level=0)[2].max() == pytest.approx(hottest, rel=1e-6)
