"""Skip the cells that differ from a computed one by less than anyone could see.

Modes decay like e^(−n²π²τ), and their Taylor terms like 1/k!, so in a deep sweep most pairs
(k̄, n̄) add nothing to most variables. The sum of the added terms' magnitudes says when.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ..model.numbers import Floats

NEGLIGIBLE = 1e-6
"""A change of at most this part of a value is not computed."""

T = TypeVar("T")


@dataclass(frozen=True)
class Reusable(Generic[T]):
    """Something computed for all ī at one k̄ and one n̄."""

    value: T
    scale: Floats
    """[ī, θ̄ or ū]: no smaller change of θ̄ or ū can change the value by as much as its own size."""

    def survives(self, change: Floats) -> bool:
        """A NaN survives nothing, and nothing survives a change that overflowed."""
        return bool(((change <= NEGLIGIBLE * self.scale) & (change < np.inf)).all())


class Reuse(Generic[T]):
    """The results of one computation, asked for at rising n̄ within rising k̄."""

    def __init__(self) -> None:
        self._past_n: tuple[int, Reusable[T]] | None = None
        """The latest k̄, and a result that holds for all of its higher n̄."""
        self._past_k: dict[int, Reusable[T]] = {}
        """By the number of modes kept: a result that more terms in k no longer changed."""

    def get(
        self,
        k_bar: int,
        count: int,
        left_out: Callable[[], tuple[Floats, Floats]],
        compute: Callable[[], Reusable[T]],
    ) -> T:
        """`left_out` bounds the kept modes' terms past k̄, and the other modes' terms up to it."""
        if self._past_n and self._past_n[0] == k_bar:
            return self._past_n[1].value
        in_k, in_n = left_out()
        result = self._past_k.get(count)
        if result is None or not result.survives(in_k):
            result = compute()
            if result.survives(in_k):
                self._past_k[count] = result
        self._past_n = (k_bar, result) if result.survives(in_n) else None
        return result.value
