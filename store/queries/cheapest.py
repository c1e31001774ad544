"""The cheapest truncation that meets a tolerance."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from flatheat.basics.values import as_number

from ..errors import RequestError
from ..schema import DIMS, GROUP_DIMS, ORDER_DIMS
from .rows import slabs
from .selection import Selection, positions
from .source import Slab, Source
from .where import unknown_name

if TYPE_CHECKING:
    import xarray as xr


def cheapest(
    cube: "xr.Dataset", tol: float, variable: str = "theta_error", sel: Selection | None = None
) -> pd.DataFrame:
    """For each (s, R', τ), the cell with the fewest terms whose `variable` is at most `tol`.

    A cell has (ī+1)(k̄+1)(n̄+1) `terms`, and a tie goes to the smaller error. In a group where
    no cell meets the tolerance, `met` is false and the orders are missing. `best` is the least
    error of any cell in the group. A cell counts whatever its status, if `variable` is a number
    there: a bound holds in an unresolved cell too.
    """
    return cheapest_of(Source.of(cube), tol, variable, sel)


def cheapest_of(source: Source, tol: float, variable: str, sel: Selection | None) -> pd.DataFrame:
    tol = as_tolerance(tol)
    errors = [name for name in source.dims if name not in ("status", "in_theorem")]
    if variable not in errors:
        raise unknown_name(variable, errors, "variable" if variable not in source.dims else "error")
    parts = [_in_slab(source, slab, tol, variable) for slab in slabs(positions(source.axes, sel))]
    table = pd.concat(parts, ignore_index=True)
    if table.duplicated(list(GROUP_DIMS)).any():  # Groups are larger than a slab.
        groups = table.groupby(list(GROUP_DIMS), sort=False)
        table = table.assign(best=groups["best"].transform("min"), group=groups.ngroup())
        table = table.sort_values(["group", "terms", variable, *ORDER_DIMS])
        table = table.drop_duplicates("group", ignore_index=True)
    return table[[*DIMS, "terms", variable, "met", "best"]].astype(column_types(variable))


def as_tolerance(tol: float) -> float:
    tol = as_number(tol, "the tolerance")
    if not 0 < tol < math.inf:
        raise RequestError(f"the tolerance is {tol}; give a positive number such as 1e-8")
    return tol


def _in_slab(source: Source, slab: Slab, tol: float, variable: str) -> pd.DataFrame:
    """A row for each group, from those of its cells that the slab holds."""
    groups, orders = (
        np.meshgrid(*(source.axes[axis][slab[axis]] for axis in dims), indexing="ij")
        for dims in (GROUP_DIMS, ORDER_DIMS)
    )
    terms = math.prod(order.ravel() + 1.0 for order in orders)
    error = np.broadcast_to(source.read(variable, slab), groups[0].shape + orders[0].shape)
    error = error.reshape(groups[0].size, -1)
    cost = np.where(error <= tol, terms, np.inf)
    fewest = cost.min(axis=1, keepdims=True)
    at, met = np.where(cost == fewest, error, np.inf).argmin(axis=1), np.isfinite(fewest[:, 0])
    found = {axis: order.ravel()[at] for axis, order in zip(ORDER_DIMS, orders, strict=True)}
    found |= {"terms": fewest[:, 0], variable: error[np.arange(len(at)), at]}
    return pd.DataFrame(
        {axis: group.ravel() for axis, group in zip(GROUP_DIMS, groups, strict=True)}
        | {name: np.where(met, column, np.nan) for name, column in found.items()}
        | {"met": met, "best": np.fmin.reduce(error, axis=1)}
    )


def column_types(variable: str) -> dict[str, str]:
    """Orders stay whole numbers even where some are missing."""
    return dict.fromkeys([*ORDER_DIMS, "terms"], "Int64") | {variable: "f8", "best": "f8"}
