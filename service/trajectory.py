"""`trajectory`: one cell's flux and temperature as a dataset, with a proof of what it does."""

from __future__ import annotations

import io
import math
import warnings
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from flatheat.basics.digits import shown
from flatheat.basics.errors import RequestError
from flatheat.basics.release import __version__
from flatheat.basics.values import as_count, as_number
from flatheat.numerics.design.schedule_residual import final_residual
from flatheat.numerics.model.numbers import Floats
from flatheat.numerics.model.problem import Problem, Unresolved
from flatheat.numerics.model.states import InitialState, StateLike, as_state
from flatheat.numerics.trajectory.orders import Bounded, best_of, cheapest_orders
from flatheat.numerics.trajectory.series import Series
from flatheat.numerics.trajectory.times import (
    cancelled,
    horizon,
    residual_of,
    resolving_times,
    times_meeting,
)
from flatheat.store.schema import DIMS, GROUP_DIMS, ORDER_DIMS

from . import limits

DATA_FORMATS = "csv", "nc"
POSITIONS = np.arange(51) / 50
MOST_VALUES = 20_000_000
"""Of θ, which is 160 MB."""
MOST_POINTS = 200_000
"""Of θ₀. Its coefficients and bounds then take about a minute."""

_SAME_BOUND = 1e-5
"""Tuned: one cell's bound differs by up to 4e-6 of itself between blocks of other shapes."""
_LONG_NAMES = {
    "t": "time t",
    "x": "position x (heated at x = 1)",
    "u": "heat flux u into x = 1",
    "y": "temperature y at x = 0",
    "theta": "temperature θ",
}


def trajectory(
    initial: StateLike | xr.Dataset,
    s: float | None = None,
    r_prime: float | None = None,
    tau: float | None = None,
    i_bar: int | None = None,
    k_bar: int | None = None,
    n_bar: int | None = None,
    t: ArrayLike | None = None,
    x: ArrayLike | None = None,
    *,
    tol: float | None = None,
) -> xr.Dataset:
    """The flux and the temperature of one truncated control, with every digit right.

    The series is summed with as much precision as it takes, and then rounded to float64. Times are
    in units of L²/α, positions in units of the length L, and the flux is the gradient θ_x at x = 1.

    Parameters
    ----------
    initial
        The initial temperature θ₀, in any form that `as_state` takes. Or a cube narrowed to one
        cell, which then gives θ₀ and the next six arguments.
    s
        The Gevrey order of the step, between 1 and 2.
    r_prime, tau
        The control starts at the time τ and lasts R'.
    i_bar, k_bar, n_bar
        The last terms of the series in x, of the Taylor series in t, and of θ₀'s cosine modes.
    t
        Rising times, from 0 on. By default they run from 0 to τ + R' and resolve the flux.
    x
        Rising positions in [0, 1]; by default 51 even ones.
    tol
        A temperature, in place of the three orders. It takes the cheapest orders that are proved
        to meet it for the series and for the rod, and enough times for `residual` to meet it.

    Returns
    -------
    xarray.Dataset
        The flux `u(t)`, the flat output `y(t)` and the temperature `theta(t, x)`. Among its
        attributes, `residual` is a proved bound on the real rod's |temperature| at τ + R', under
        these very samples of u joined by straight lines and no flux outside them, and
        `residual_lower` is a proved lower bound. `u_rounding_bound` and `theta_rounding_bound`
        bound the distance of any value from the series'. `theta_bound`, `control_bound` and
        `applied_bound` are the cell's. `note` holds any caveat.

    Raises
    ------
    RequestError
        For a bad argument, or a cube that has more than one cell.
    Unresolved
        If `tol` cannot be met, a value is beyond float64, or the work would take over about a
        minute. The message says which. If only the default times fall short, it warns.

    Examples
    --------
    >>> path = trajectory("step", s=1.6, r_prime=0.2, tau=0.3, tol=1e-6)
    >>> round(float(path.u.sel(t=0.35)), 3), path.attrs["residual"] <= 1e-6
    (6.12, True)
    """
    given = dict(zip(DIMS, (s, r_prime, tau, i_bar, k_bar, n_bar), strict=True))
    if isinstance(initial, xr.Dataset):
        if extra := [name for name, value in (given | {"tol": tol}).items() if value is not None]:
            raise RequestError(
                f"a cube's cell has its own parameters; leave out {', '.join(extra)}"
            )
        state, note, given = _one_cell(initial)
    else:
        state = _state(initial)
        note = state.note
    problem = _problem(state, given)
    times = None if t is None else _rising("t", t, math.inf)
    places = POSITIONS if x is None else _rising("x", x, 1)
    if places.size * (2000 if times is None else times.size) > MOST_VALUES:
        raise RequestError(f"θ would have over {MOST_VALUES:,} values; give fewer x or t")
    if state.nodes.size > MOST_POINTS:
        raise Unresolved(
            f"θ₀ has {state.nodes.size:,} points, and summing over more than {MOST_POINTS:,} in "
            "ball arithmetic would take minutes; thin it"
        )
    if tol is None:
        chosen = best_of(problem, [(order,) for order in _orders(given)])
        if isinstance(initial, xr.Dataset):
            chosen = Bounded(chosen.cell, _confirmed(initial, chosen.bounds))
        return _dataset(state, chosen, times, places, None, note)

    tol = as_number(tol, "tol")
    if not 0 < tol < math.inf:
        raise RequestError(f"tol is {tol}; give a positive, finite number")
    if any(given[name] is not None for name in ORDER_DIMS):
        raise RequestError("give either tol or the orders i_bar, k_bar and n_bar, not both")
    try:
        chosen = cheapest_orders(problem, tol, [limits.ORDERS[name] for name in ORDER_DIMS])
        return _dataset(state, chosen, times, places, tol, note)
    except Unresolved as reason:
        raise Unresolved(f"tol = {tol:g} cannot be met: {reason}") from None


def _dataset(
    state: InitialState, chosen: Bounded, t: Floats | None, x: Floats, tol: float | None, note: str
) -> xr.Dataset:
    series, caveats = Series(state, chosen.cell, x), []
    if t is None:
        t, resolved = resolving_times(series)
        if tol is not None:
            t = times_meeting(series, t, tol)
        elif resolved:  # The samples should leave no more than the series is proved to.
            t, _ = cancelled(series, t, max(chosen.bounds["applied_bound"], 1e-15 * state.scale))
        if not resolved:
            caveats.append(f"The flux has bursts that these {t.size:,} times do not resolve.")
    else:
        series.check_budget(t)
    table, left = series.at(t), residual_of(series, t)
    if tol is not None and left.bound > tol:
        raise Unresolved(
            f"the times that were given leave up to {shown('bound', left.bound, 2)} in the rod; "
            "leave out t, and enough times are chosen"
        )
    if left.bound > 1.1 * left.lower + 1e-300:
        caveats.append("The residual is proved, but may be over 10% above the truth.")
    for caveat in caveats:
        warnings.warn(caveat, stacklevel=3)

    attributes: dict[str, Any] = {
        "title": "The truncated flat control of the rod, and its temperature",
        **asdict(chosen.cell),
        **({} if tol is None else {"tol": tol}),
        "residual": left.bound,
        "residual_lower": left.lower,
        **chosen.bounds,
        "u_rounding_bound": table.u_rounding,
        "theta_rounding_bound": table.theta_rounding,
        "comment": (
            "The rod has length 1 and diffusivity 1. "
            "residual is a proved bound on the rod's |temperature| at t = tau + r_prime, "
            "under these float64 samples of u joined by straight lines."
        ),
        "note": " ".join(filter(None, [note, *caveats])),
        "source": f"flatheat {__version__}",
    }
    variables = {"u": ("t", table.u), "y": ("t", table.y), "theta": (("t", "x"), table.theta)}
    path = xr.Dataset(variables, {"t": t, "x": x}, attributes)
    for name, long_name in _LONG_NAMES.items():
        path[name].attrs["long_name"] = long_name
        path[name].encoding["_FillValue"] = None
    return path


def data_file(path: xr.Dataset, form: str) -> bytes:
    """A trajectory as "csv" or "nc". Every number in either reads back as the same float64.

    The table has the columns t, u, y and one for θ at each x. It has no comment lines, which many
    readers refuse, so the attributes are only in the netCDF file.
    """
    if form == "nc":
        buffer = io.BytesIO()
        path.to_netcdf(buffer, engine="h5netcdf")
        return buffer.getvalue()
    if form != "csv":
        raise RequestError(f"a trajectory is written as csv or nc, not as {form!r}")
    names = ["t", "u", "y", *(f"theta(x={place!r})" for place in path.x.values.tolist())]
    rows = np.column_stack([path.t, path.u, path.y, path.theta]).tolist()
    lines = [",".join(names), *(",".join(map(repr, row)) for row in rows)]
    return "\n".join([*lines, ""]).encode()


def file_residual(state: InitialState, path: xr.Dataset, form: str) -> float:
    """The residual of `data_file` for this θ₀, however exactly its numbers are read.

    The decimals of a CSV differ from their floats by up to half a last bit, so they are proved too.
    """
    if form != "csv":
        return float(path.residual)
    end = horizon(path.tau, path.r_prime)
    text = final_residual(state, path.t.values, path.u.values, as_text=True, horizon=end)
    return max(float(path.residual), text.bound)


def _state(initial: StateLike) -> InitialState:
    if isinstance(initial, xr.DataArray) and set(GROUP_DIMS) <= set(initial.coords):
        raise RequestError(
            f"{initial.name} is one variable of a cube, and does not record θ₀; "
            "select the cell from the whole cube, as in cube.sel(...)"
        )
    return as_state(initial)


def _one_cell(cube: xr.Dataset) -> tuple[InitialState, str, dict[str, Any]]:
    """θ₀, its note, and the six parameters."""
    from .spec.recorded import recorded_state

    if missing := [axis for axis in DIMS if axis not in cube.variables]:
        raise RequestError(
            f"this dataset has no {', '.join(missing)}; select a cell of a cube, without drop=True"
        )
    if empty := [axis for axis in DIMS if cube[axis].size == 0]:
        raise RequestError(f"the selection leaves no value of {', '.join(empty)}")
    if wide := [axis for axis in DIMS if cube[axis].size > 1]:
        example = ", ".join(f"{axis}={cube[axis].values.flat[-1]}" for axis in wide)
        raise RequestError(
            f"the cube has more than one value of {', '.join(wide)}; "
            f"narrow it to one cell, as with cube.sel({example})"
        )
    state, given = recorded_state(cube), {axis: cube[axis].item() for axis in DIMS}
    return state, str(cube.attrs.get("note", state.note)), given


def _confirmed(cube: xr.Dataset, proved: dict[str, float]) -> dict[str, float]:
    """Each of the cube's bounds that is the one just proved; otherwise that one.

    After `interp`, `reindex` or `astype`, a cube's number is no longer a bound for its cell.
    """
    stored = {name: cube[name].values for name in proved if name in cube}
    return proved | {
        name: value.item()
        for name, value in stored.items()
        if value.size == 1
        and value.dtype == np.float64
        and math.isclose(value.item(), proved[name], rel_tol=_SAME_BOUND)
    }


def _problem(state: InitialState, given: dict[str, Any]) -> Problem:
    if missing := [name for name in GROUP_DIMS if given[name] is None]:
        raise RequestError(f"give {', '.join(missing)}, or a cube narrowed to one cell")
    try:
        return Problem(state, *(as_number(given[name], name) for name in GROUP_DIMS))
    except ValueError as error:
        raise RequestError(str(error)) from None


def _orders(given: dict[str, Any]) -> list[int]:
    if missing := [name for name in ORDER_DIMS if given[name] is None]:
        raise RequestError(f"give {', '.join(missing)}, or tol in place of all three orders")
    orders = {name: as_count(given[name], name) for name in ORDER_DIMS}
    for name, order in orders.items():
        if order > limits.ORDERS[name]:
            raise RequestError(f"{name} is {order:,}; the limit is {limits.ORDERS[name]:,}")
    return list(orders.values())


def _rising(name: str, values: ArrayLike, most: float) -> Floats:
    array = np.atleast_1d(np.asarray(values, dtype=object if np.iterable(values) else None))
    try:
        array = array.astype(float) + 0.0
    except (TypeError, ValueError):
        raise RequestError(f"{name} must be a list of real numbers") from None
    if array.ndim != 1 or array.size == 0:
        raise RequestError(f"{name} has the shape {array.shape}; give a flat list of numbers")
    if (outside := array[~(np.isfinite(array) & (array >= 0) & (array <= most))]).size:
        rule = "be finite, and 0 or more" if most == math.inf else f"lie in [0, {most}]"
        raise RequestError(f"{name} holds {outside[0]}; each value must {rule}")
    if (back := np.flatnonzero(np.diff(array) <= 0)).size:
        first, second = array[back[0] : back[0] + 2]
        raise RequestError(f"{name} goes from {first} to {second}; it must rise, with no repeats")
    return array
