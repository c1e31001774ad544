"""One pass over a cube, in bounded memory: each group's verdicts, and the totals over all."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from flatheat.basics.errors import RequestError
from flatheat.basics.labels import below
from flatheat.numerics.blocks import ORDER_AXES, Block, variables
from flatheat.numerics.bounds.constants import least_log10_constant
from flatheat.numerics.bounds.rate_choice import Constants, proved_constants
from flatheat.numerics.model.numbers import Floats
from flatheat.numerics.rates import Judgement, Verdict, judge
from flatheat.numerics.rates.fits import edge_profile, sup_profile
from flatheat.store.cube import with_nested_attrs
from flatheat.store.queries.cheapest import cheapest_of
from flatheat.store.queries.source import Slab, Source, as_grid
from flatheat.store.schema import DIMS, GROUP_DIMS, ORDER_DIMS, UNRESOLVED

from ..spec.recorded import recorded_state
from .advice import TOLERANCES, advise
from .tabulation import decimal
from .tightness import Tightness, compare, contradictions

Key = tuple[float, float, float]
"""(s, R', τ)."""

PAPER_EXAMPLE = 1.6, 0.2, 0.3
CELLS_AT_ONCE, GROUPS_AT_ONCE = 700_000, 5000
"""The most that are held in memory. A group with more cells is judged on evenly thinned axes."""
ALL_CONSTANTS, SOME_CONSTANTS = 20, 4
"""Proving constants is slow. Past the first number of groups, the second number get them."""
LISTED = 200
"""How many groups are kept for the page: an even spread, and as many violated or unresolved."""
MAPPED = 60
"""The most values of s, of R' and of τ that a map shows."""

_UNUSED = ("final_residual", "u_l2")
_NEEDED = [n for n in (*variables(worst_case=False, bounds=False), "status") if n not in _UNUSED]
_ALONG_EDGES = (
    *("theta_error", "applied_error", "float_error", "float_total_error"),
    *("theta_bound", "applied_bound", "worst_theta_error"),
    *("theta_lower", "theta_upper", "applied_lower", "applied_upper"),
)


@dataclass(frozen=True)
class JudgedGroup:
    key: Key
    judgement: Judgement
    verdict: Verdict
    """The judgement's, or violated if an error contradicts a proved bound or interval."""
    terms: list[Floats]
    """Δ₁, Δ₂, Δ₃ against their own order, each as the sup over the other orders."""
    edges: dict[str, dict[int, Floats]]
    """Variables against each swept order, with the other two at their highest."""
    effort: tuple[float, float]
    """‖u‖₂ and max|u|."""
    unresolved: int
    bounds: dict[str, Tightness]
    intervals: dict[str, Tightness]
    cheapest: dict[str, list[dict[str, Any]]]
    """By variable, a row of `cheapest` for each tolerance."""
    least_log10_C: list[float] | None
    """For Theorem 4 and Corollary 3 at the proved rates, from the intervals' lower ends."""


def label(key: Key) -> str:
    return "s = {}, R' = {}, τ = {}".format(*map(decimal, key))


def spread(size: int, most: int) -> np.ndarray:
    """At most so many positions, evenly from the first to the last."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


class Study:
    """A cube, and what is known of it. The totals are complete once `judge_groups` has ended."""

    def __init__(self, cube: xr.Dataset) -> None:
        cube = with_nested_attrs(as_grid(cube))
        self.state, self.attrs = recorded_state(cube), cube.attrs
        if missing := [name for name in _NEEDED if name not in cube]:
            raise RequestError(
                f"this cube was exported without {', '.join(missing)}; a report needs an export "
                "made without --vars"
            )
        unsorted = [a for a in DIMS if a in cube.dims and (np.diff(cube[a].values) < 0).any()]
        self._cube = cube.sortby(unsorted) if unsorted else cube
        self._source = Source.of(self._cube)
        self.name, self.axes = str(self.attrs.get("name", "sweep")), self._source.axes
        self.variables = set(self._source.dims)
        self.shape = [self.axes[axis].size for axis in DIMS]
        self.group_count, self.cells = prod(self.shape[:3]), prod(self.shape)
        self._judged = _thinned(self.shape[3:])
        self.orders = [self.axes[axis][at] for axis, at in self._judged.items()]
        self.cells_judged = self.group_count * prod(axis.size for axis in self.orders)
        self.is_map = self.group_count == self.cells > 1
        """Whether the sweep is over (s, R', τ) alone, and so has no rates to show."""
        self.swept = [axis for axis in range(3) if self.orders[axis].size > 1] or [0]
        self.in_theorem = below(self.axes["r_prime"][:, None], self.axes["tau"])
        self.advice = advise(self._source, self.state)
        self.constants = {key: proved_constants(*key) for key in self._keys_for_constants()}
        self.mapped_axes = [self.axes[a][spread(self.axes[a].size, MAPPED)] for a in GROUP_DIMS]

        self.listed: dict[Key, JudgedGroup] = {}
        self.verdicts = Counter[Verdict]()
        self.rate_verdicts = [Counter[Verdict]() for _ in ORDER_DIMS]
        self.totals = Counter[str]()
        self.bounds = defaultdict[str, Tightness](Tightness)
        self.intervals = defaultdict[str, Tightness](Tightness)
        self.float_floor: tuple[float, Key] | None = None
        self.mapped = defaultdict[str, list[float | None]](list)
        self.least_effort: dict[tuple[float, float], tuple[float, float, float]] = {}
        """By (R', τ): the least ‖u‖₂, with its max|u| and its s."""
        self._reasons = {
            (kind, *(entry[axis] for axis in GROUP_DIMS)): entry["reasons"]
            for kind in ("unresolved", "wide_enclosures")
            for entry in self.attrs.get(kind, [])
        }

    @property
    def featured(self) -> JudgedGroup:
        """The group of the cell on the first screen."""
        return self.listed[self.advice.shown.group]

    @property
    def groups(self) -> list[JudgedGroup]:
        """Those that the page lists, with the violated ones first."""
        return sorted(self.listed.values(), key=lambda g: g.verdict is not Verdict.VIOLATED)

    def reasons(self, kind: str, key: Key) -> list[str]:
        return self._reasons.get((kind, *key), [])

    def read(self, name: str, key: Key) -> Floats:
        """A variable in one group, indexed [ī, k̄, n̄] with length 1 where it does not vary."""
        at = {a: np.searchsorted(self.axes[a], [v]) for a, v in zip(GROUP_DIMS, key, strict=True)}
        return self._source.read(name, at | self._judged)[0, 0, 0]

    def judge_groups(self) -> Iterator[JudgedGroup]:
        """Each group in the cube's order. Only the listed ones are kept."""
        evenly = set(spread(self.group_count, LISTED).tolist())
        wanted = {self.advice.shown.group, PAPER_EXAMPLE, *self.constants}
        mapped = [set(axis.tolist()) for axis in self.mapped_axes]
        groups = (group for slab in self._slabs() for group in self._judge_slab(slab))
        for number, group in enumerate(groups):
            self._count(group)
            notable = {"violated": group.verdict is Verdict.VIOLATED, "gaps": group.unresolved > 0}
            kinds = [kind for kind, yes in notable.items() if yes and self.totals[kind] < LISTED]
            for kind in kinds:
                self.totals[kind] += 1
            if kinds or number in evenly or group.key in wanted:
                self.listed[group.key] = group
            if all(value in axis for value, axis in zip(group.key, mapped, strict=True)):
                values = {
                    name: float(edges[self.swept[0]][-1]) for name, edges in group.edges.items()
                }
                values |= dict(zip(("exact_u_l2", "exact_u_max"), group.effort, strict=True))
                for name, value in (values | {"floor": group.judgement.float64.best_error}).items():
                    self.mapped[name].append(value)
            yield group

    def _keys_for_constants(self) -> list[Key]:
        if "theta_bound" not in self.variables and "theta_lower" not in self.variables:
            return []
        s, r_prime, tau = (self.axes[axis].tolist() for axis in GROUP_DIMS)
        times = [(r_prime[r], tau[t]) for r, t in np.argwhere(self.in_theorem)]
        total = len(s) * len(times)
        wanted = PAPER_EXAMPLE, self.advice.shown.group
        keys = {key for key in wanted if key[0] in s and key[1:] in times}
        chosen = spread(total, total if total <= ALL_CONSTANTS else SOME_CONSTANTS - len(keys))
        return sorted(keys | {(s[j // len(times)], *times[j % len(times)]) for j in chosen})

    def _slabs(self) -> Iterator[Slab]:
        """Boxes of whole groups, in the cube's order."""
        room = min(GROUPS_AT_ONCE, CELLS_AT_ONCE * self.group_count // self.cells_judged)
        cuts = []
        for size in reversed(self.shape[:3]):
            cuts.append(np.split(np.arange(size), range(max(room, 1), size, max(room, 1))))
            room //= size
        for parts in product(*reversed(cuts)):
            yield dict(zip(GROUP_DIMS, parts, strict=True)) | self._judged

    def _judge_slab(self, slab: Slab) -> Iterator[JudgedGroup]:
        cheapest, arrays = self._cheapest(slab), {}
        for name in self.variables.intersection([*ORDER_AXES, "status"]).difference(_UNUSED):
            array = self._source.read(name, slab)
            arrays[name] = array.reshape(-1, *array.shape[3 : 3 + ORDER_AXES.get(name, 3)])
        compared, orders = compare(arrays), [tuple(axis.tolist()) for axis in self.orders]
        keys = product(*(self.axes[axis][slab[axis]].tolist() for axis in GROUP_DIMS))
        places = product(*(slab[axis] for axis in GROUP_DIMS))
        for j, (key, place) in enumerate(zip(keys, places, strict=True)):
            values = {name: array[j, ...] for name, array in arrays.items()}
            block, inside = Block(*key, *orders), bool(self.in_theorem[place[1:]])
            judgement = judge(self.state, block, values, in_theorem=inside)
            bounds, intervals = ({name: t[j] for name, t in part.items()} for part in compared)
            yield JudgedGroup(
                key,
                judgement,
                Verdict.VIOLATED if contradictions(bounds | intervals) else judgement.verdict,
                terms=[sup_profile(values[f"delta_{j}"]) for j in (1, 2, 3)],
                edges={
                    name: {axis: edge_profile(values[name], axis) for axis in self.swept}
                    for name in _ALONG_EDGES
                    if name in values
                },
                effort=(float(values["exact_u_l2"]), float(values["exact_u_max"])),
                unresolved=int(np.count_nonzero(values["status"] == UNRESOLVED)),
                bounds=bounds,
                intervals=intervals,
                cheapest={name: [t[j] for t in tables] for name, tables in cheapest.items()},
                least_log10_C=self._least_constants(block, values, self.constants.get(key)),
            )

    def _cheapest(self, slab: Slab) -> dict[str, list[list[dict[str, Any]]]]:
        """By variable, tolerance and group. It looks at every cell, thinned or not."""
        proved = [name for name in ("applied_upper", "applied_bound") if name in self.variables]
        names = ["theta_error", *proved[:1]]
        part = self._cube[names].isel({a: slab[a] for a in GROUP_DIMS if a in self._cube.dims})
        source = Source.of(part.compute() if self.cells_judged == self.cells else part)

        def rows(name: str, tol: float) -> list[dict[str, Any]]:
            keys = [*ORDER_DIMS, name, "met", "best"]
            table = cheapest_of(source, tol, name, None, None)
            own = (table[key].to_numpy(object, na_value=None).tolist() for key in keys)
            return [dict(zip(keys, row, strict=True)) for row in zip(*own, strict=True)]

        return {name: [rows(name, tol) for tol in TOLERANCES] for name in names}

    def _least_constants(
        self, block: Block, values: Mapping[str, Floats], both: tuple[Constants, Constants] | None
    ) -> list[float] | None:
        if not both or not {"theta_lower", "applied_lower"} <= values.keys():
            return None
        orders = block.i_bar, block.k_bar, block.n_bar
        return [
            least_log10_constant(self.state, values[name], *orders, (c.C1, c.C2, c.C3))
            for name, c in zip(("theta_lower", "applied_lower"), both, strict=True)
        ]

    def _count(self, group: JudgedGroup) -> None:
        found, totals = group.judgement, self.totals
        self.verdicts[found.verdict] += 1
        for counter, rate in zip(self.rate_verdicts, found.rates, strict=True):
            counter[rate.verdict] += 1
        for prefix, part in ("", found), ("worst_", found.worst_case):
            if part:
                totals[f"{prefix}held_out"] += part.theorem_4.held_out
                totals[f"{prefix}theorem_4"] += part.theorem_4.violations
                totals[f"{prefix}corollary_3"] += part.corollary_3.violations
        totals["no_correct_digit"] += found.float64.no_correct_digit
        totals["unresolved"] += group.unresolved
        for sums, parts in (self.bounds, group.bounds), (self.intervals, group.intervals):
            for name, tightness in parts.items():
                sums[name].add(tightness)
        if (error := found.float64.best_error) is not None:
            self.float_floor = min(self.float_floor or (np.inf, group.key), (error, group.key))
        if group.effort[0] >= 0:
            times, own = group.key[1:], (*group.effort, group.key[0])
            self.least_effort[times] = min(self.least_effort.get(times, own), own)


def study_cube(cube: xr.Dataset) -> Study:
    """The study with its totals complete, for a caller who needs only the listed groups."""
    study = Study(cube)
    deque(study.judge_groups(), maxlen=0)
    return study


def _thinned(shape: list[int]) -> Slab:
    sizes = list(shape)
    while prod(sizes) > CELLS_AT_ONCE:
        sizes[np.argmax(sizes)] = max(sizes) * 9 // 10
    return {axis: spread(*pair) for axis, *pair in zip(ORDER_DIMS, shape, sizes, strict=True)}
