"""How a group's errors lie under their proved bounds."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from flatheat.numerics.blocks import ACCURACY, BOUNDS, LARGEST
from flatheat.numerics.model.numbers import Floats

_BINS_PER_DECADE = 500
"""Ratios are counted in bins of half a percent, so that the groups' counts can be added up."""


@dataclass(frozen=True)
class Tightness:
    """One error against its bound."""

    cells: int
    """The cells whose error is resolved."""
    above: int
    """Those whose error exceeds the bound by more than its own accuracy."""
    unbounded: int
    """Those whose bound is infinite, and so tests nothing."""
    ratios: Counter[int]
    """Bound over error by bin, where both are finite and the error is not 0."""

    @classmethod
    def of(cls, error: Floats, bound: Floats) -> "Tightness":
        known = ~np.isnan(error) & ~np.isnan(bound)
        error, bound = error[known], bound[known]
        above = np.minimum(error, LARGEST) / (1 + ACCURACY) > bound
        finite = (error > 0) & (error < np.inf) & (bound > 0) & (bound < np.inf)
        bins = np.round((np.log10(bound[finite]) - np.log10(error[finite])) * _BINS_PER_DECADE)
        counts = zip(*(a.tolist() for a in np.unique(bins, return_counts=True)), strict=True)
        return cls(error.size, int(above.sum()), int(np.isinf(bound).sum()), Counter(dict(counts)))

    @classmethod
    def together(cls, parts: Iterable["Tightness"]) -> "Tightness":
        cells = above = unbounded = 0
        ratios = Counter[int]()
        for part in parts:
            cells, above = cells + part.cells, above + part.above
            unbounded += part.unbounded
            ratios.update(part.ratios)
        return cls(cells, above, unbounded, ratios)

    @property
    def under(self) -> int:
        return self.cells - self.above - self.unbounded

    def as_json(self) -> dict[str, float | None]:
        counts = {name: getattr(self, name) for name in ("cells", "under", "above", "unbounded")}
        shares = {"least": 0, "median": 0.5, "ninth_decile": 0.9, "most": 1}
        if not self.ratios:
            return counts | dict.fromkeys(shares)
        bins, sizes = np.array(sorted(self.ratios.items())).T
        at = np.searchsorted(sizes.cumsum(), np.multiply(list(shares.values()), sizes.sum()))
        ratios = 10 ** (bins[at] / _BINS_PER_DECADE).clip(-300, 300)
        return counts | dict(zip(shares, ratios.tolist(), strict=True))


def tightness(values: Mapping[str, Floats]) -> dict[str, Tightness]:
    """By the name of each bound that `values` has."""
    return {
        bound: Tightness.of(values[error], values[bound])
        for error, bound in BOUNDS.items()
        if bound in values and error in values
    }
