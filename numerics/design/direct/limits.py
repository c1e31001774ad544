"""Limits on the temperature, as rows of the convex program.

The temperature at any time and place is linear in the samples. Most limits never bind, so a program
starts with no such rows. Once a flux breaks a limit, that is imposed at every sample's time, and
then wherever a flux still overshoots between them.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...model.numbers import Floats
from ..modes import (
    cosines,
    forced_amplitudes,
    free_temperatures,
    is_drawn_past_start,
    steady_shape,
    turning_points,
)
from ..request import DesignRequest
from .transfer import Transfer

_MARGIN = 2e-4
"""The share of the rod's temperatures that is kept for what lies between the rows. Tuned: a smaller
one takes more programs, and a larger one more effort."""


def _none() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class LimitRows:
    """sign·θ(t, x) is held under its ceiling where matrix @ u ≤ room. Each has one entry a row."""

    t: Floats = field(default_factory=_none)
    x: Floats = field(default_factory=_none)
    sign: Floats = field(default_factory=_none)
    matrix: Floats = field(default_factory=_none)
    room: Floats = field(default_factory=_none)

    def tightened(
        self, request: DesignRequest, transfer: Transfer, u: Floats, between: bool = True
    ) -> "LimitRows":
        """With more rows where the flux u breaks a limit; these very rows if it breaks none.

        Without `between`, no rows are added between the samples.
        """
        rod, rows = request.rod, self
        knots, values = _corners(transfer, u * rod.flux_unit)
        for sign, ceiling in request.ceilings.items():
            at_end = ((self.sign == sign) & (self.x == 1)).any()
            inside = ((self.sign == sign) & (self.x < 1)).any()
            if at_end and not between and (inside or not is_drawn_past_start(rod, sign)):
                continue
            # A limit near the target leaves little room at the horizon.
            margin = min(_MARGIN * rod.size, 0.05 * (ceiling + request.tol))
            search: dict[str, Any] = {"level": ceiling} if between else {"probes": 0}
            t, x, height = turning_points(rod, knots, values, sign, **search)
            if height.max() <= ceiling:
                continue
            worst = x[height.argmax()]
            if not (at_end if worst == 1 else inside):
                # The first sample has no time of its own, and would be free to make a spike.
                t = np.r_[transfer.t[1] * np.array([0.1, 0.3, 0.6]), transfer.t[1:]]
                x, levels = np.full(t.size, worst), np.full(t.size, ceiling - margin)
            elif between:
                over = height > ceiling - margin / 2
                # The next flux will overshoot beside these rows too, though by less.
                extra = np.clip(height[over] - ceiling, 0, 5 * _MARGIN * rod.size) / 2
                t, x, levels = t[over], x[over], ceiling - margin - extra
            else:
                continue
            free, matrix = _temperature_map(request, transfer, t, x)
            rows = LimitRows(
                np.r_[rows.t, t],
                np.r_[rows.x, x],
                np.r_[rows.sign, np.full(t.size, sign)],
                np.r_[rows.matrix.reshape(-1, u.size), sign * matrix],
                np.r_[rows.room, levels - sign * free],
            )
        return rows


def keeps_limits(request: DesignRequest, knots: Floats, values: Floats) -> bool:
    """Whether the rod stays within the limits of temperature, under the flux that joins these."""
    return not request.starts_outside and all(
        turning_points(request.rod, knots, values, sign, ceiling)[2].max() <= ceiling
        for sign, ceiling in request.ceilings.items()
    )


def _corners(transfer: Transfer, u: Floats) -> tuple[Floats, Floats]:
    """The points that give the flux when joined. Equal values stay apart, so it is linear in u."""
    if transfer.held:
        return np.repeat(transfer.t, 2)[1:-1], np.repeat(u, 2, axis=0)
    return transfer.t, u


def _temperature_map(
    request: DesignRequest, transfer: Transfer, t: Floats, x: Floats
) -> tuple[Floats, Floats]:
    """(f, A) such that θ at the points (t, x) is f + A @ u. The times rise."""
    rod, count = request.rod, transfer.forced.shape[1]
    free, matrix = np.zeros(t.size), np.zeros((t.size, count))
    for place in np.unique(x):
        free[x == place] = free_temperatures(rod, t[x == place], np.array([place]))[0]
    steady, unit_fluxes = steady_shape(x, rod.loss), _corners(transfer, np.eye(count))
    for j, (u, b) in enumerate(forced_amplitudes(rod, *unit_fluxes, t)):
        matrix[j] = b @ cosines(x[j : j + 1], b.shape[1])[0] + steady[j] * u
    return free, matrix
