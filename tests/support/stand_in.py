"""A Dask preload that lets a test watch, hold up and corrupt a real worker process.

A test steers the workers through a `StandIn`, which shares the folder $STAND_IN_FOLDER with them.
Unless it asks for the real mathematics, they compute labels, in which each axis has its own digits:
a value in the wrong cell shows, and a block costs nothing.
"""

import json
import math
import os
import time
from dataclasses import asdict, astuple, dataclass, replace
from enum import StrEnum, auto
from pathlib import Path

import numpy as np

from flatheat.basics.files import replacing
from flatheat.numerics.blocks import (
    ENCLOSURE_ENDS,
    ENCLOSURES,
    ORDER_AXES,
    BlockResult,
    CellAudit,
    Comparison,
)
from flatheat.workers import tasks

HOPELESS_ORDER = 999
"""A block with this ī is unresolved as a whole."""
FACTORS = {
    **dict.fromkeys(["applied_error", "u_l2", "exact_u_l2"], 2**-10),
    "final_residual": 2**-11,
    **dict.fromkeys(["worst_theta_error", "worst_applied_error"], 2**10),
    **dict.fromkeys(["theta_bound", "control_bound", "applied_bound"], 4),
    **dict.fromkeys(["worst_theta_bound", "worst_applied_bound"], 2**12),
}
INTERVALS = {
    end: (error, factor)
    for error, ends in ENCLOSURES.items()
    for end, factor in zip(ends, [0.995, 1.005], strict=True)
}
"""Each end of an enclosure is this multiple of its error."""


class Fault(StrEnum):
    CRASH = auto()
    """Computing a block raises."""
    WRONG_ESTIMATE = auto()
    """theta_error is 5% too high."""
    LOW_BOUND = auto()
    """theta_bound is below theta_error."""
    WIDE_INTERVAL = auto()
    """applied_lower is 0 at each block's first ī."""


@dataclass(frozen=True)
class Behaviour:
    real: bool = False
    """Whether the mathematics is the real one."""
    fault: Fault | None = None
    held_from: float = math.inf
    """Blocks with this s or more wait."""


class StandIn:
    """What the workers are to do, and what they have done."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)
        self._settings = self.folder / "behaviour.json"

    @property
    def behaviour(self):
        known = self._settings.exists()
        return Behaviour(**json.loads(self._settings.read_text())) if known else Behaviour()

    def behave(self, **changes):
        with replacing(self._settings) as draft:
            draft.write_text(json.dumps(asdict(replace(self.behaviour, **changes))))

    def reset(self):
        for path in self.folder.iterdir():
            path.unlink()

    def note(self, log, **entry):
        with (self.folder / log).open("a") as file:
            file.write(json.dumps({"pid": os.getpid(), **entry}) + "\n")

    def log(self, name):
        """The `started` blocks or the `audited` cells, each with its worker's `pid`."""
        path = self.folder / name
        return list(map(json.loads, path.read_text().split("\n")[:-1])) if path.exists() else []


def label(name, s, r_prime, tau, i_bar, k_bar, n_bar):
    if name in INTERVALS:
        error, factor = INTERVALS[name]
        return factor * label(error, s, r_prime, tau, i_bar, k_bar, n_bar)
    orders = [i_bar * 1e6, k_bar * 1e3, n_bar][: ORDER_AXES[name]]
    group = np.round(s * 100) * 1e13 + np.round(r_prime * 100) * 1e11 + np.round(tau * 100) * 1e9
    # The factors tell the variables apart, and keep the inequalities that hold between them.
    factor = (1 + list(ORDER_AXES).index(name) / 2**14) * FACTORS.get(name, 1)
    return (group + sum(orders)) * factor


def _labels(block, names):
    values = {}
    for name in names:
        orders = [*np.ix_(*astuple(block)[3 : 3 + ORDER_AXES[name]]), 0, 0, 0][:3]
        values[name] = np.array(label(name, block.s, block.r_prime, block.tau, *orders))
    return values


def labelled_enclosures(state, block):
    return _labels(block, ENCLOSURE_ENDS), ()


def labelled_block(state, block, engine, worst_case, bounds):
    values = _labels(block, ORDER_AXES.keys() - ENCLOSURE_ENDS)
    if hopeless := HOPELESS_ORDER in block.i_bar:
        values = {name: value * np.nan for name, value in values.items()}
    status = np.full(block.shape, 3 if hopeless else 1, dtype=np.uint8)
    return BlockResult(values, status, ("past the budget",) if hopeless else ())


def labelled_audit(state, cell, stored, seed):
    truths = {name: float(label(name, *astuple(cell))) for name in stored}
    comparisons = (Comparison(n, stored[n], t, abs(stored[n] / t - 1)) for n, t in truths.items())
    return CellAudit(cell, tuple(comparisons))


def dask_setup(worker):
    stand_in = StandIn(os.environ["STAND_IN_FOLDER"])
    real_compute, real_enclose = tasks.compute, tasks.enclose
    real_audit, real_warm_up = tasks.audit, tasks.warm_up

    def compute(state, block, *options):
        stand_in.note("started", block=astuple(block))
        while block.s >= (now := stand_in.behaviour).held_from:
            time.sleep(0.02)
        if now.fault == Fault.CRASH:
            raise ZeroDivisionError("planted")
        result = (real_compute if now.real else labelled_block)(state, block, *options)
        if now.fault == Fault.WRONG_ESTIMATE:
            result.values["theta_error"][...] *= 1.05
            if now.real:  # Or an inequality would catch it before the audit.
                for name in ("delta_1", "float_total_error"):
                    result.values[name][...] *= 1.04
        if now.fault == Fault.LOW_BOUND:
            result.values["theta_bound"][...] /= 8
        return result

    def enclose(state, block):
        now = stand_in.behaviour
        values, reasons = (real_enclose if now.real else labelled_enclosures)(state, block)
        if now.fault == Fault.WIDE_INTERVAL:
            values["applied_lower"][0], reasons = 0, ("it did not close",)
        return values, reasons

    def audit(state, cell, stored, seed):
        stand_in.note("audited", cell=astuple(cell))
        function = real_audit if stand_in.behaviour.real else labelled_audit
        return function(state, cell, stored, seed)

    def warm_up(step):
        if stand_in.behaviour.real:
            real_warm_up(step)

    tasks.compute, tasks.enclose, tasks.audit, tasks.warm_up = compute, enclose, audit, warm_up
