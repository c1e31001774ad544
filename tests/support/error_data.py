"""Errors for the checker and the report: in closed form, or from the engine, and with faults."""

from functools import cache
from itertools import product

import numpy as np
import xarray as xr
from scipy.special import xlogy

from flatheat.numerics import step
from flatheat.numerics.blocks import ORDER_AXES, Block
from flatheat.numerics.engine import compute_block
from flatheat.store.schema import DIMS

BLOCK = Block(1.6, 0.2, 0.3, tuple(range(4, 61, 4)), tuple(range(2, 41, 3)), tuple(range(8)))


def stored(values):
    return np.where(values < 1e-300, 0, np.where(values > 1e300, np.inf, values))


def closed_form(block, worst_case=False):
    """Terms with a hump, an oscillation and a staircase, whose rates are known."""
    i, k, n = np.meshgrid(block.i_bar, block.k_bar, block.n_bar, indexing="ij")
    first_odd_above = n + 1 + n % 2
    with np.errstate(over="ignore"):
        terms = [
            np.exp((block.s - 2) * xlogy(i, i) - (0.35 + np.log(block.r_prime)) * i)[:, 0, 0],
            (np.exp(-0.1 * k) * (block.r_prime / block.tau) ** k * (1.01 + np.cos(k / 2)))[..., 0],
            np.exp(-(np.pi**2) * block.tau * (first_odd_above - 1) ** 2),
        ]
    values = with_terms({}, [stored(term) for term in terms])
    effort = block.s * np.exp(-10 * block.tau) / block.r_prime**3
    values |= {"exact_u_l2": np.array(effort), "exact_u_max": np.array(8 * effort)}
    values |= dict.fromkeys(["u_l2", "u_max"], np.full(block.shape, 8 * effort))
    if worst_case:
        values |= {f"worst_{name}": 2 * values[name] for name in ("theta_error", "applied_error")}
    return values


def with_terms(values, terms):
    """Other Δ₁, Δ₂ and Δ₃, and errors that agree with them."""
    total = terms[0][:, None, None] + terms[1][:, :, None] + terms[2]
    noise = np.full(total.shape, 1e-14)
    return {
        **values,
        **{f"delta_{j}": term for j, term in enumerate(terms, 1)},
        "theta_error": total,
        "applied_error": 1.2 * total,
        "control_error": 40 * total,
        "float_error": noise,
        "float_control_error": noise,
        "float_total_error": total + noise,
    }


@cache
def computed(block=BLOCK, state=None, worst_case=True):
    """The engine's values, shared between tests: copy before changing them."""
    return compute_block(state or step(), block, worst_case=worst_case).values


def bounded(block):
    values = closed_form(block)
    factors = {"theta": 4, "applied": 20, "control": 9}
    return values | {f"{name}_bound": f * values[f"{name}_error"] for name, f in factors.items()}


def record_of(cube):
    """What report.json says of a small cube, without the cost of drawing."""
    from flatheat.service.report.study import Study
    from flatheat.service.report.write import group_record, record

    study = Study(cube)
    return {"groups": [group_record(study, g) for g in study.judge_groups()]} | record(study)


def cube_of(values=closed_form, *, initial=None, name="rod", **changes):
    """A cube whose every group has the variables `values(block)`."""
    axes = {axis: np.ravel(changes.get(axis, getattr(BLOCK, axis))).tolist() for axis in DIMS}
    orders = [tuple(axes[axis]) for axis in DIMS[3:]]
    groups = [values(Block(*key, *orders)) for key in product(*(axes[a] for a in DIMS[:3]))]
    shape = [len(axes[axis]) for axis in DIMS]
    variables = {}
    for variable in groups[0]:
        rank = 3 + ORDER_AXES.get(variable, 3)
        variables[variable] = DIMS[:rank], np.reshape([g[variable] for g in groups], shape[:rank])
    variables["status"] = DIMS, np.where(np.isnan(variables["theta_error"][1]), 3, 1).astype("u1")
    spec = {"name": name, "initial": initial or {"kind": "step"}, "axes": axes, "engine": "fast"}
    return xr.Dataset(variables, axes, {"name": name, "spec": spec, "format_version": 1})
