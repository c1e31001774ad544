"""The cheapest truncation that meets a tolerance."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from flatheat.basics.values import as_number

from ..errors import RequestError
from ..schema import DIMS, GROUP_DIMS, ORDER_DIMS
from .selection import Selection, positions
from .source import Slab, Source, shape_of
from .where import unknown_name

if TYPE_CHECKING:
    import xarray as xr


def cheapest(
    cube: "xr.Dataset", tol: float, variable: str = "theta_error", sel: Selection | None = None
) -> pd.DataFrame:
    """For each (s, R', τ), the cell with the fewest terms whose `variable` is at most `tol`.

    A cell has (ī+1)(k̄+1)(n̄+1) terms, and a tie goes to the smaller error. A cell counts whatever
    its status, if `variable` is a number there: a bound holds in an unresolved cell too.

    Parameters
    ----------
    cube : xarray.Dataset
        A cube, whole or narrowed.
    tol : float
        The largest error that will do, in the variable's unit: that of θ₀, or of its slope for
        an error of the flux.
    variable : str
        The error to judge by. One that ends in `_bound` or `_upper` is proved.
    sel : mapping, optional
        The values of some axes to keep to, as in `query`.

    Returns
    -------
    pandas.DataFrame
        A row for each group, with the six axes, `terms`, the variable, `met` and `best`. Where no
        cell meets the tolerance, `met` is false and the orders are missing. `best` is the least
        value in the group.

    Raises
    ------
    RequestError
        If `tol` is not positive, or the cube lacks the variable or a selected value.

    Warns
    -----
    UserWarning
        If a chosen cell misses `tol` when it is evaluated in float64, or if `variable` is a lower
        bound, which certifies nothing.

    Examples
    --------
    >>> import flatheat as fh, xarray as xr
    >>> axes = dict(s=1.6, r_prime=0.2, tau=0.3, i_bar=[10, 20, 30], k_bar=30, n_bar=3)
    >>> cube = xr.Dataset({"theta_error": ("i_bar", [1e-3, 1e-6, 1e-9])}, axes)
    >>> fh.cheapest(cube, 1e-4)[["i_bar", "terms", "met"]]
       i_bar  terms   met
    0     20   2604  True
    """
    return cheapest_of(Source.of(cube), tol, variable, sel)


def warn_caller(text: str) -> None:
    """Warn at the line that called `cheapest`, the function or a service's method."""
    warnings.warn(text, stacklevel=4)


def cheapest_of(
    source: Source,
    tol: float,
    variable: str,
    sel: Selection | None,
    warn: Callable[[str], None] | None = warn_caller,
) -> pd.DataFrame:
    tol = as_number(tol, "the tolerance")
    if not 0 < tol < math.inf:
        raise RequestError(f"the tolerance is {tol}; give a positive number such as 1e-8")
    errors = [name for name in source.dims if name not in ("status", "in_theorem")]
    if variable not in errors:
        raise unknown_name(variable, errors, "variable" if variable not in source.dims else "error")
    slabs = list(source.slabs(positions(source.axes, sel)))
    parts = [_in_slab(source, slab, tol, variable).assign(slab=n) for n, slab in enumerate(slabs)]
    table = pd.concat(parts, ignore_index=True)
    if len(slabs) > 1:  # A group may lie in several slabs, and slabs need not keep groups in order.
        table["best"] = table.groupby("group")["best"].transform("min")
        table = table.sort_values(["group", "terms", variable, *ORDER_DIMS])
        table = table.drop_duplicates("group", ignore_index=True)
    if warn:
        for text in _cautions(source, slabs, table[table["met"]], tol, variable):
            warn(text)
    return table[[*DIMS, "terms", variable, "met", "best"]].astype(column_types(variable))


def column_types(variable: str) -> dict[str, str]:
    """Orders stay whole numbers even where some are missing."""
    return dict.fromkeys([*ORDER_DIMS, "terms"], "Int64") | {variable: "f8", "best": "f8"}


def _in_slab(source: Source, slab: Slab, tol: float, variable: str) -> pd.DataFrame:
    """A row for each group, from those of its cells that the slab holds.

    `group` is the group's place in the cube, and `cell` the chosen cell's place in the slab.
    """
    groups, orders = (
        np.meshgrid(*(source.axes[axis][slab[axis]] for axis in dims), indexing="ij")
        for dims in (GROUP_DIMS, ORDER_DIMS)
    )
    terms = np.prod([order.ravel() + 1.0 for order in orders], axis=0)
    error = np.broadcast_to(source.read(variable, slab), shape_of(slab)).reshape(-1, len(terms))
    cost = np.where(error <= tol, terms, np.inf)
    fewest = cost.min(axis=1, keepdims=True)
    at, met = np.where(cost == fewest, error, np.inf).argmin(axis=1), np.isfinite(fewest[:, 0])
    cells = np.arange(len(at)) * len(terms) + at
    places = np.ravel_multi_index(
        np.ix_(*(slab[axis] for axis in GROUP_DIMS)), [len(source.axes[a]) for a in GROUP_DIMS]
    )
    found = {axis: order.ravel()[at] for axis, order in zip(ORDER_DIMS, orders, strict=True)}
    found |= {"terms": fewest[:, 0], variable: error.flat[cells]}
    return pd.DataFrame(
        {axis: group.ravel() for axis, group in zip(GROUP_DIMS, groups, strict=True)}
        | {name: np.where(met, column, np.nan) for name, column in found.items()}
        | {
            "met": met,
            "best": np.fmin.reduce(error, axis=1),
            "group": places.ravel(),
            "cell": cells,
        }
    )


def _cautions(
    source: Source, slabs: list[Slab], chosen: pd.DataFrame, tol: float, variable: str
) -> Iterator[str]:
    """What `met` does not promise of the chosen cells."""
    if variable.endswith("_lower"):
        yield (
            f"{variable} is a lower bound: it proves that no cheaper cell meets {tol:g}, and not "
            f"that the chosen one does; {variable.removesuffix('_lower')}_upper proves that"
        )
    names = [name for name in _float_errors(variable) if name in source.dims]
    if not names or chosen.empty:
        return
    errors = pd.DataFrame(np.nan, chosen.index, names)
    for number, rows in chosen.groupby("slab"):
        slab = slabs[number]
        for name in names:
            values = np.broadcast_to(source.read(name, slab), shape_of(slab))
            errors.loc[rows.index, name] = values.flat[rows["cell"].to_numpy()]
    largest = errors.max(axis=1)
    if missed := int((largest > tol).sum()):
        worst = largest.idxmax()
        cell = ", ".join(f"{axis}={chosen.at[worst, axis]:.12g}" for axis in DIMS)
        yield (
            f"in float64, {_share(missed, len(chosen))} off by more than the tolerance {tol:g}: "
            f"{errors.loc[worst].idxmax()} is {largest[worst]:.3g} at {cell}; {_REMEDY}"
        )
    if unknown := int(largest.isna().sum()):
        yield (
            f"{_share(unknown, len(chosen))} unresolved in {names[0]}, so float64 may miss the "
            f"tolerance {tol:g}; {_REMEDY}"
        )


_REMEDY = "flatheat.trajectory (or `flatheat plot --data`) evaluates a cell with every digit right"


def _float_errors(variable: str) -> tuple[str, ...]:
    """The variables that say what float64 makes of this error. A norm of the flux has none."""
    if variable.startswith(("u_", "exact_u_", "float_")):
        return ()
    if variable.startswith("control_"):
        return ("float_control_error",)
    # float_total_error includes θ̄'s own error, which a tolerance on another error does not limit.
    return ("float_error", "float_total_error") if "theta_" in variable else ("float_error",)


def _share(some: int, chosen: int) -> str:
    if chosen == 1:
        return "the chosen cell is"
    return f"{some:,} of the {chosen:,} chosen cells {'is' if some == 1 else 'are'}"
