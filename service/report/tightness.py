"""How errors lie under their proved bounds, and inside their proved intervals.

Arrays here are indexed [group, cell], since a sweep may have thousands of tiny groups.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

import numpy as np

from flatheat.numerics.blocks import ACCURACY, BOUNDS, LARGEST, SMALLEST
from flatheat.numerics.enclosures import TIGHT
from flatheat.numerics.model.numbers import Floats

_BINS_PER_DECADE = 500
"""Ratios are counted in bins of half a percent, so that the groups' counts can be added up."""
_QUANTILES = {"least": 0, "median": 0.5, "ninth_decile": 0.9, "most": 1}


@dataclass(frozen=True)
class Tightness:
    """Counts of cells by kind, and a histogram of one ratio over the cells that have it."""

    counts: dict[str, int] = field(default_factory=dict)
    bins: Counter[float] = field(default_factory=Counter)

    def add(self, other: "Tightness") -> None:
        for kind, cells in other.counts.items():
            self.counts[kind] = self.counts.get(kind, 0) + cells
        self.bins.update(other.bins)

    @cached_property
    def figures(self) -> dict[str, float | None]:
        """The counts, and the ratio's quantiles. Ask only when there is nothing more to add."""
        bins = sorted(self.bins)
        totals = list(accumulate(self.bins[b] for b in bins))
        found: dict[str, float | None] = {**self.counts, **dict.fromkeys(_QUANTILES)}
        for name, share in _QUANTILES.items() if bins else ():
            found[name] = 10 ** (bins[bisect_left(totals, share * totals[-1])] / _BINS_PER_DECADE)
        return found


def under_bound(error: Floats, bound: Floats) -> list[Tightness]:
    """The ratio is bound over error. An infinite bound tests nothing, so no cell is `under` it."""
    known, above = ~np.isnan(error) & ~np.isnan(bound), _exceeds(error, bound)
    unbounded = known & np.isinf(bound)
    kinds = {"cells": known, "under": known & ~above & ~unbounded}
    return _by_group(kinds | {"above": above, "unbounded": unbounded}, bound, error)


def within_interval(error: Floats, lower: Floats, upper: Floats) -> list[Tightness]:
    """The ratio is an interval's width over its lower end, where both ends say something."""
    kinds = {
        "cells": ~np.isnan(upper),
        "two_sided": (lower > 0) & (upper < np.inf),
        "tight": upper <= TIGHT * lower,
        "outside": _exceeds(error, upper) | (np.maximum(error, SMALLEST) / (1 - ACCURACY) < lower),
    }
    return _by_group(kinds, upper - lower, lower)


def _exceeds(error: Floats, bound: Floats) -> np.ndarray:
    """By more than the error's own accuracy can explain."""
    return np.minimum(error, LARGEST) / (1 + ACCURACY) > bound


def _by_group(kinds: Mapping[str, np.ndarray], over: Floats, under: Floats) -> list[Tightness]:
    with np.errstate(all="ignore"):
        decades = np.log10(over) - np.log10(under)
    bins = np.rint(decades.clip(-300, 300) * _BINS_PER_DECADE)
    counts = np.transpose([cells.sum(axis=1) for cells in kinds.values()]).tolist()
    return [
        Tightness(dict(zip(kinds, numbers, strict=True)), Counter(row[finite].tolist()))
        for numbers, row, finite in zip(counts, bins, np.isfinite(decades), strict=True)
    ]


def compare(values: Mapping[str, Floats]) -> list[dict[str, list[Tightness]]]:
    """By the name of each bound that `values` has, and then of each error that it encloses."""
    flat = {name: array.reshape(len(array), -1) for name, array in values.items()}
    stems = [error.removesuffix("error") for error in BOUNDS]
    return [
        {b: under_bound(flat[e], flat[b]) for e, b in BOUNDS.items() if {e, b} <= flat.keys()},
        {
            f"{stem}error": within_interval(*(flat[stem + e] for e in ("error", "lower", "upper")))
            for stem in stems
            if {f"{stem}lower", f"{stem}upper"} <= flat.keys()
        },
    ]


def contradictions(parts: Mapping[str, Tightness]) -> dict[str, int]:
    """For each part that has any, the cells whose estimate contradicts what is proved."""
    found = {n: t.counts.get("above") or t.counts.get("outside") for n, t in parts.items()}
    return {name: cells for name, cells in found.items() if cells}
