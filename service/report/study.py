"""One pass over a cube: every group's verdicts, and the few curves that its figures need."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from flatheat.basics.labels import below
from flatheat.numerics import InitialState
from flatheat.numerics.blocks import ORDER_AXES, Block
from flatheat.numerics.bounds.rate_choice import Constants, proved_constants
from flatheat.numerics.model.numbers import Floats
from flatheat.numerics.rates import Judgement, Verdict, judge
from flatheat.numerics.rates.envelope import ln_envelope
from flatheat.numerics.rates.fits import edge_profile, sup_profile
from flatheat.numerics.rates.shapes import orders_of
from flatheat.store import cheapest
from flatheat.store.schema import DIMS, GROUP_DIMS, ORDER_DIMS, UNRESOLVED

from ..spec.recorded import recorded_state
from .tightness import Tightness, tightness

PAPER_EXAMPLE = 1.6, 0.2, 0.3
TOLERANCES = (1e-4, 1e-8, 1e-12)
CELLS_AT_ONCE = 2_000_000
"""The most cells held in memory. A group with more is judged on evenly thinned axes."""

ALL_CONSTANTS, SOME_CONSTANTS = 20, 6
"""Constants take a second a group. Past the first number of groups, the second number get them."""

_ALONG_EDGES = (
    *("theta_error", "applied_error", "theta_bound", "applied_bound"),
    *("float_error", "float_total_error", "worst_theta_error"),
)
_UNUSED = ("final_residual", "u_l2", "in_theorem")


@dataclass(frozen=True)
class Group:
    judgement: Judgement
    terms: list[Floats]
    """Δ₁, Δ₂, Δ₃ against their own order, each as the sup over the other orders."""
    edges: dict[str, list[Floats]]
    """Errors (and the "envelope") against each order, with the other two at their highest."""
    exact_u_l2: float
    exact_u_max: float
    unresolved: int
    tightness: dict[str, Tightness]

    @property
    def above_bound(self) -> bool:
        return any(part.above for part in self.tightness.values())

    @property
    def verdict(self) -> Verdict:
        return Verdict.VIOLATED if self.above_bound else self.judgement.verdict

    @property
    def key(self) -> tuple[float, float, float]:
        return self.judgement.s, self.judgement.r_prime, self.judgement.tau

    @property
    def label(self) -> str:
        return "s = {}, R' = {}, τ = {}".format(*map(decimal, self.key))


@dataclass(frozen=True)
class Study:
    cube: xr.Dataset
    judged: xr.Dataset
    """The cube, thinned if its groups are too large."""
    state: InitialState
    groups: list[Group]
    cheapest: dict[float, pd.DataFrame]

    @property
    def cells(self) -> int:
        return self.cube["status"].size

    @property
    def thinned(self) -> bool:
        return self.judged["status"].size < self.cells

    @property
    def is_map(self) -> bool:
        """Whether the sweep is over (s, R', τ) alone, and so has no rates to show."""
        return len(self.groups) == self.cells > 1

    @cached_property
    def tightness(self) -> dict[str, Tightness]:
        """Over all groups, by the name of each bound. It is empty for a cube without bounds."""
        names = self.groups[0].tightness
        return {n: Tightness.together(g.tightness[n] for g in self.groups) for n in names}

    @property
    def in_theorem(self) -> list[Group]:
        return [g for g in self.groups if g.judgement.c1.verdict is not Verdict.OUTSIDE_THEOREM]

    @cached_property
    def constants(self) -> dict[tuple[float, float, float], tuple[Constants, Constants]]:
        """For Theorem 4 and Corollary 3, in all of the theorem's groups or an even spread."""
        keys = [group.key for group in self.in_theorem] if self.tightness else []
        if len(keys) > ALL_CONSTANTS:
            spread = np.linspace(0, len(keys) - 1, SOME_CONSTANTS).round().astype(int)
            keys = sorted({keys[j] for j in spread} | ({PAPER_EXAMPLE} & set(keys)))
        return {key: proved_constants(*key) for key in keys}

    def axis(self, name: str) -> Floats:
        return self.judged[name].values

    @property
    def orders(self) -> list[Floats]:
        return [self.axis(name).astype(float) for name in ORDER_DIMS]


def decimal(value: float) -> str:
    """An axis value as it was written in the spec."""
    return repr(float(value)).removesuffix(".0")


def study_cube(cube: xr.Dataset) -> Study:
    state = recorded_state(cube)
    cube = _with_every_axis(cube)
    judged = _thin(cube)
    groups = [_study_group(state, block, values) for block, values in _groups(judged)]
    error = cube[["theta_error"]]
    if error["theta_error"].size <= CELLS_AT_ONCE:
        error = error.compute()
    return Study(cube, judged, state, groups, {tol: cheapest(error, tol) for tol in TOLERANCES})


def _with_every_axis(cube: xr.Dataset) -> xr.Dataset:
    """Undo what `cube.sel(s=1.6)` does to an axis, so that any part of a cube can be reported."""
    cube = cube.expand_dims([name for name in DIMS if name not in cube.dims])
    unsorted = [name for name in DIMS if not cube.indexes[name].is_monotonic_increasing]
    cube = cube.transpose(*DIMS)
    return cube.sortby(unsorted) if unsorted else cube


def _thin(cube: xr.Dataset) -> xr.Dataset:
    sizes = [cube.sizes[name] for name in ORDER_DIMS]
    while np.prod(sizes) > CELLS_AT_ONCE:
        sizes[np.argmax(sizes)] = max(sizes) * 9 // 10
    return cube.isel(
        {
            name: np.linspace(0, cube.sizes[name] - 1, size).round().astype(int)
            for name, size in zip(ORDER_DIMS, sizes, strict=True)
            if size < cube.sizes[name]
        }
    )


def _groups(cube: xr.Dataset) -> Iterator[tuple[Block, dict[str, Floats]]]:
    """Each group's variables, read in slabs as large as memory allows since chunks span groups."""
    cube = cube.drop_vars(_UNUSED, errors="ignore")
    shape = [cube.sizes[name] for name in DIMS]
    split = next(n for n in range(4) if np.prod(shape[n:]) <= CELLS_AT_ONCE)
    orders = [tuple(cube[name].values.tolist()) for name in ORDER_DIMS]
    for outer in np.ndindex(*shape[:split]):
        slab = cube.isel({name: slice(j, j + 1) for name, j in zip(DIMS, outer, strict=False)})
        arrays = {str(name): _own_axes(slab[name]) for name in slab.data_vars}
        labels = product(*(slab[name].values.tolist() for name in GROUP_DIMS))
        for at, group in zip(np.ndindex(arrays["status"].shape[:3]), labels, strict=True):
            yield Block(*group, *orders), {name: array[at] for name, array in arrays.items()}


def _own_axes(variable: xr.DataArray) -> Floats:
    """The values, without the axes that `expand_dims` gave to a variable that has fewer."""
    rank = 3 + ORDER_AXES.get(str(variable.name), 3)
    return variable.values.reshape(variable.shape[:rank])


def _study_group(state: InitialState, block: Block, values: Mapping[str, Floats]) -> Group:
    judgement = judge(state, block, values, in_theorem=bool(below(block.r_prime, block.tau)))
    shown = {name: values[name] for name in _ALONG_EDGES if name in values}
    if (bound := ln_envelope(judgement.theorem_4, orders_of(block))) is not None:
        with np.errstate(over="ignore"):
            shown["envelope"] = np.exp(bound) * state.l2
    return Group(
        judgement,
        terms=[sup_profile(values[f"delta_{j}"]) for j in (1, 2, 3)],
        edges={
            name: [edge_profile(array, axis).copy() for axis in range(3)]
            for name, array in shown.items()
        },
        exact_u_l2=float(values["exact_u_l2"]),
        exact_u_max=float(values["exact_u_max"]),
        unresolved=int((values["status"] == UNRESOLVED).sum()),
        tightness=tightness(values),
    )
