"""Cubes of made-up values, chunked and sealed as a store's are, without running a sweep."""

import numpy as np
import xarray as xr

from flatheat.store import export
from flatheat.store.schema import DIMS, VARIABLES

AXES = {
    "s": [1.5, 1.6],
    "r_prime": [0.2, 0.1 + 0.2],
    "tau": [0.4],
    "i_bar": [10, 20, 30, 40],
    "k_bar": [10, 20, 30],
    "n_bar": [1, 5],
}
REASON = "past the <b>budget</b>"


def made_up(axes=AXES, name="made-up"):
    """theta_error is 10^-(ī/5) + 10^-(k̄/5). It is unresolved at the first s, R' and ī."""
    grid = xr.Dataset(coords=axes)
    error = 10 ** (-grid.i_bar / 5) + 10 ** (-grid.k_bar / 5)
    error = error.broadcast_like(grid).transpose(*DIMS)
    lost = xr.zeros_like(error, dtype=bool).copy()
    lost[0, 0, :, 0] = True
    values = {
        "theta_error": error.where(~lost),
        "theta_bound": 2 * error,
        "float_error": 1e-15 * error.i_bar + 0 * error,
        "float_control_error": 1e-13 + 0 * error,
        "delta_1": error.min(["k_bar", "n_bar"]),
        "worst_theta_bound": np.inf * error,
        "in_theorem": grid.r_prime < grid.tau,
        "status": xr.where(lost, 3, 1).astype("u1"),
    }
    unresolved = [
        {"s": axes["s"][0], "r_prime": axes["r_prime"][0], "tau": tau, "reasons": [REASON]}
        | {"cells": len(axes["k_bar"]) * len(axes["n_bar"])}
        for tau in axes["tau"]
    ]
    spec = {"name": name, "initial": {"kind": "step"}, "axes": axes}
    return xr.Dataset(
        {
            key: value.transpose(*VARIABLES[key].dims).assign_attrs(long_name=VARIABLES[key][1])
            for key, value in values.items()
        },
        attrs={"format_version": 1, "name": name, "spec": spec, "unresolved": unresolved},
    )


def written(path, **options):
    return export(made_up(**options), path)
