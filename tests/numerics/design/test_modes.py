import numpy as np
import pytest
from rod_simulation import simulate

from flatheat.numerics import ramp
from flatheat.numerics.design.modes import temperatures
from flatheat.numerics.design.rod import Rod
from flatheat.numerics.design.sampling import corners


@pytest.mark.parametrize("held", [False, True])
def test_the_temperatures_on_the_way_are_the_simulations(held):
    t, u = np.array([0, 0.1, 0.2, 0.3]), np.array([1.0, -2, -2, 0])
    x = np.linspace(0, 1, 2001)
    found = temperatures(Rod.of(ramp(), 0.3, 0.01), *corners(t, u, held), np.array([0.05, 0.2]), x)
    assert found[:, 1] == pytest.approx(simulate([0, 1], [0, 1], t[:3], u[:3], held=held), abs=1e-5)
