"""The cheapest truncation that meets a tolerance."""

import math
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import RequestError
from ..schema import DIMS, GROUP_DIMS, ORDER_DIMS
from .rows import slabs
from .selection import Selection, positions
from .source import Source
from .where import unknown_name


def cheapest(
    cube: xr.Dataset, tol: float, variable: str = "theta_error", sel: Selection | None = None
) -> pd.DataFrame:
    """For each (s, R', τ), the cell with the fewest terms whose `variable` is at most `tol`.

    A cell has (ī+1)(k̄+1)(n̄+1) `terms`, and a tie goes to the smaller error. In a group where
    no cell meets the tolerance, `met` is false and the orders are missing. `best` is the least
    error of any cell in the group.
    """
    if not 0 < tol < math.inf:
        raise RequestError(f"the tolerance is {tol}; give a positive number such as 1e-8")
    errors = [str(name) for name in cube.data_vars if cube[name].dtype.kind == "f"]
    if variable not in errors:
        raise unknown_name(variable, errors, "error variable")
    source = Source.of(cube)
    axes = source.axes
    found: dict[tuple, tuple] = {}
    best: dict[tuple, float] = {}
    for slab in slabs(positions(axes, sel or {})):
        values = source.read(variable, slab)
        i, k, n = orders = [axes[axis][slab[axis]] for axis in ORDER_DIMS]
        terms = (i[:, None, None] + 1) * (k[:, None] + 1) * (n + 1)
        values = np.broadcast_to(values, (*(len(slab[a]) for a in GROUP_DIMS), *terms.shape))
        groups = product(*(axes[axis][slab[axis]].tolist() for axis in GROUP_DIMS))
        for group, error in zip(groups, values.reshape(-1, *terms.shape), strict=True):
            best[group] = np.fmin(best.get(group, np.nan), np.fmin.reduce(error, axis=None))
            if (meets := error <= tol).any():
                ties = meets & (terms == terms[meets].min())
                at = np.unravel_index(np.argmin(np.where(ties, error, np.inf)), terms.shape)
                cell = (terms[at], error[at], *(o[j] for o, j in zip(orders, at, strict=True)))
                found[group] = min(found.get(group, cell), cell)
    nothing = (None, np.nan, None, None, None)
    table = pd.DataFrame(
        [(*g, *found.get(g, nothing), g in found, least) for g, least in best.items()],
        columns=[*GROUP_DIMS, "terms", variable, *ORDER_DIMS, "met", "best"],
    )
    return table[[*DIMS, "terms", variable, "met", "best"]].astype(column_types(variable))


def column_types(variable: str) -> dict[str, str]:
    """Orders stay whole numbers even where some are missing."""
    return dict.fromkeys([*ORDER_DIMS, "terms"], "Int64") | {variable: "f8", "best": "f8"}
