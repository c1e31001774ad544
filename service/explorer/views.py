"""What the page shows of a cube. Each view reads only the chunks that it touches."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from flatheat.basics.errors import RequestError
from flatheat.numerics import InitialState
from flatheat.store.cube import with_nested_attrs
from flatheat.store.queries.cheapest import cheapest_of
from flatheat.store.queries.rows import Rows, chosen_variables
from flatheat.store.queries.selection import Selection, positions
from flatheat.store.queries.source import Slab, Source
from flatheat.store.schema import AXES, DIMS, GROUP_DIMS, STATUSES, UNRESOLVED, VARIABLES

from ..spec.recorded import recorded_state

MOST_SHOWN = {1: 4000, 2: 300}
"""The most values along each axis of a curve, and of a heat map. A longer axis is thinned."""

FLOORS = {
    "theta_error": "float_error",
    "applied_error": "float_error",
    "float_total_error": "float_error",
    "control_error": "float_control_error",
}
"""Each error, and the round-off below which float64 cannot deliver it."""

MENU = {
    "Errors of the truncation": {
        "theta_error": "Temperature error of the series",
        "applied_error": "Temperature error of the real rod",
        "control_error": "Flux error",
        "final_residual": "Temperature left at the end",
        "worst_theta_error": "Series error, for the worst θ₀",
        "worst_applied_error": "Rod error, for the worst θ₀",
    },
    "Proved bounds": {
        "theta_bound": "Bound on the series error",
        "applied_bound": "Bound on the rod error",
        "control_bound": "Bound on the flux error",
        "worst_theta_bound": "Series bound, for any θ₀",
        "worst_applied_bound": "Rod bound, for any θ₀",
    },
    "Proved intervals": {
        f"{error}_{end}": f"{subject} error is at {word}"
        for error, subject in (("theta", "Series"), ("applied", "Rod"), ("control", "Flux"))
        for end, word in (("upper", "most"), ("lower", "least"))
    },
    "Where the series error comes from": {
        "delta_1": "Cutting the series in x at ī",
        "delta_2": "Cutting the series in t at k̄",
        "delta_3": "Cutting the modes at n̄",
    },
    "Round-off in float64": {
        "float_error": "Round-off in the temperature",
        "float_control_error": "Round-off in the flux",
        "float_total_error": "Series error with its round-off",
    },
    "Size of the flux": {
        "u_max": "Peak of the truncated flux",
        "u_l2": "L² norm of the truncated flux",
        "exact_u_max": "Peak of the exact flux",
        "exact_u_l2": "L² norm of the exact flux",
    },
}
"""Every variable that can be drawn, in words."""
JUDGES = {
    *MENU["Errors of the truncation"],
    *MENU["Proved bounds"],
    *(name for name in MENU["Proved intervals"] if name.endswith("_upper")),
    "float_total_error",
}
"""The variables that can recommend a cell. Any other can be small where the control is useless."""


@dataclass(frozen=True)
class StoredCell:
    at: dict[str, Any]
    """Its label on each axis."""
    values: dict[str, Any]
    """Each variable that the cube has."""
    reasons: list[str]
    """Why cells of its group are unresolved, if it is one of them."""


class CubeViews:
    def __init__(self, cube: xr.Dataset) -> None:
        cube = with_nested_attrs(cube)
        self._cube, self._source = cube, Source.of(cube)
        self._reasons = {
            tuple(entry[axis] for axis in GROUP_DIMS): entry["reasons"]
            for entry in cube.attrs.get("unresolved", ())
        }

    @cached_property
    def state(self) -> InitialState:
        return recorded_state(self._cube)

    def outline(self) -> dict[str, Any]:
        """The cube's axes and variables."""
        return {
            "name": str(self._cube.attrs.get("name", "sweep")),
            "job": self._cube.attrs.get("job"),
            "axes": {
                axis: {"meaning": AXES[axis], "values": self._source.axes[axis].tolist()}
                for axis in DIMS
            },
            "variables": {
                name: {
                    "group": group,
                    "title": title,
                    "meaning": VARIABLES[name].long_name,
                    "judges": name in JUDGES,
                }
                for group, titles in MENU.items()
                for name, title in titles.items()
                if name in self._source.dims
            },
            "statuses": STATUSES,
        }

    def slice(
        self, variable: str, along: list[str], sel: Selection, tol: float | None
    ) -> dict[str, Any]:
        """A variable and its companions along one or two axes, through the cell at `sel`.

        Each list of values is flat, with the first of `along` varying fastest.
        """
        roles = self._roles(variable)
        here, through = self._one_cell(sel), self._through(along, sel)
        best = self.cheapest(variable, through, tol) if tol is not None else None
        kept = [here, self._one_cell(best["at"])] if best else [here]
        slab = dict(here)
        for axis in along:
            size = len(self._source.axes[axis])
            spread = np.linspace(0, size - 1, min(size, MOST_SHOWN[len(along)])).round()
            slab[axis] = np.union1d(spread.astype(int), [cell[axis][0] for cell in kept])

        def flat(name: str) -> list[Any]:
            values = np.broadcast_to(self._source.read(name, slab), [len(slab[a]) for a in DIMS])
            slowest_first = [DIMS.index(axis) for axis in reversed(along)]
            return np.moveaxis(values, slowest_first, range(len(along))).ravel().tolist()

        labels = [set(self._source.axes[axis][slab[axis]].tolist()) for axis in GROUP_DIMS]
        return {
            "places": {axis: slab[axis].tolist() for axis in along},
            "roles": roles,
            "values": {name: flat(name) for name in self._columns(variable)},
            "cheapest": best,
            "reasons": [
                {"group": group, "reasons": reasons}
                for group, reasons in self._reasons.items()
                if all(map(set.__contains__, labels, group))
            ],
        }

    def rows(self, variable: str, along: list[str], sel: Selection) -> Rows:
        """The same slice, never thinned."""
        self._one_cell(sel)
        return Rows(self._source, self._through(along, sel), None, self._columns(variable))

    def cheapest(self, variable: str, sel: Selection, tol: float) -> dict[str, Any] | None:
        """The one cheapest of the selected cells that meet the tolerance, with its round-off."""
        floor = self._roles(variable).get("floor")
        if variable not in JUDGES:
            return None
        table = cheapest_of(self._source, tol, variable, sel, warn=None)
        if not table["met"].any():
            return None
        row = table[table["met"]].sort_values(["terms", variable]).head(1).to_dict("records")[0]
        at = {axis: row[axis] for axis in DIMS}
        return {
            "at": at,
            "terms": row["terms"],
            "value": row[variable],
            "floor": floor and self._source.read(floor, self._one_cell(at)).item(),
        }

    def cell(self, sel: Selection) -> StoredCell:
        slab = self._one_cell(sel)
        at = {axis: self._source.read(axis, slab).item() for axis in DIMS}
        values = {name: self._source.read(name, slab).item() for name in self._source.dims}
        unresolved = values.get("status") == UNRESOLVED or np.isnan([*values.values()]).any()
        group = tuple(at[axis] for axis in GROUP_DIMS)
        return StoredCell(at, values, self._reasons.get(group, []) if unresolved else [])

    def narrowed(self, sel: Selection) -> xr.Dataset:
        """The cube, with only the cell at `sel`."""
        return self._cube.isel(self._one_cell(sel))

    def _roles(self, variable: str) -> dict[str, str]:
        """The `value` or error, its `bound`, `lower`, `upper` and `floor`, if the cube has them."""
        if chosen_variables(self._source, [variable]) != [variable]:
            raise RequestError(f"give one variable to show, not {variable!r}")
        error = re.sub("_(bound|lower|upper)$", "_error", variable)
        stem = error.removesuffix("_error")
        proved = {role: f"{stem}_{role}" for role in ("bound", "lower", "upper")}
        roles = {"value": error, **proved, "floor": FLOORS.get(error)}
        return {role: name for role, name in roles.items() if name and name in self._source.dims}

    def _columns(self, variable: str) -> list[str]:
        names = [variable, *self._roles(variable).values(), "status"]
        return [name for name in dict.fromkeys(names) if name in self._source.dims]

    def _through(self, along: list[str], sel: Selection) -> Mapping[str, Any]:
        if len(set(along) & set(DIMS)) != len(along) or len(along) not in MOST_SHOWN:
            raise RequestError(f"choose one or two different axes among {', '.join(DIMS)}")
        return {axis: choice for axis, choice in sel.items() if axis not in along}

    def _one_cell(self, sel: Selection) -> Slab:
        slab = positions(self._source.axes, sel)
        if open_axes := [axis for axis in DIMS if len(slab[axis]) > 1]:
            last = (f"{a}={self._source.axes[a][slab[a][-1]]}" for a in open_axes)
            raise RequestError(
                f"the selection leaves more than one value of {', '.join(open_axes)}; "
                f"choose one cell, as with --sel {','.join(last)}"
            )
        return slab
