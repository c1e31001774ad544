import numpy as np
import pytest
import xarray as xr

from flatheat.store.queries import source
from flatheat.store.schema import DIMS


@pytest.fixture(params=[7, 10**6], ids=["small slabs", "one slab"])
def cube(request, monkeypatch):
    """Random errors, a few of them unresolved."""
    monkeypatch.setattr(source, "SLAB_CELLS", request.param)
    values = [[1.5, 1.6], [0.2, 0.3], [0.3], [10, 20, 30, 40], [1, 2, 3], [0, 1]]
    random = np.random.default_rng(1)
    error = 10 ** random.uniform(-12, 0, [len(axis) for axis in values])
    error[random.random(error.shape) < 0.1] = np.nan
    variables = {
        "theta_error": (DIMS, error),
        "delta_1": (DIMS[:4], random.random(error.shape[:4])),
        "in_theorem": (DIMS[1:3], [[True], [False]]),
        "status": (DIMS, np.where(np.isnan(error), 3, 1).astype("u1")),
    }
    return xr.Dataset(variables, dict(zip(DIMS, values, strict=True)))


@pytest.fixture
def table(cube):
    """The same cells as pandas sees them."""
    return cube.to_dataframe(DIMS).reset_index()
