"""A Dask preload that lets a test watch, hold up and corrupt a real worker process.

Unless the folder $TEST_BENCH holds a file `real`, it also replaces the mathematics by labels, in
which each axis has its own digits: a value in the wrong cell shows, and a block costs nothing.
"""

import json
import os
import time
from dataclasses import astuple
from pathlib import Path

import numpy as np

from flatheat.numerics.blocks import ORDER_AXES, BlockResult, CellAudit, Comparison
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


def label(name, s, r_prime, tau, i_bar, k_bar, n_bar):
    orders = [i_bar * 1e6, k_bar * 1e3, n_bar][: ORDER_AXES[name]]
    group = np.round(s * 100) * 1e13 + np.round(r_prime * 100) * 1e11 + np.round(tau * 100) * 1e9
    # The factors tell the variables apart, and keep the inequalities that hold between them.
    factor = (1 + list(ORDER_AXES).index(name) / 2**14) * FACTORS.get(name, 1)
    return (group + sum(orders)) * factor


def labelled_block(state, block, engine, worst_case, bounds):
    hopeless = HOPELESS_ORDER in block.i_bar
    values = {}
    for name, rank in ORDER_AXES.items():
        orders = [*np.ix_(*astuple(block)[3 : 3 + rank]), 0, 0, 0][:3]
        value = np.array(label(name, block.s, block.r_prime, block.tau, *orders))
        values[name] = value * np.nan if hopeless else value
    status = np.full(block.shape, 3 if hopeless else 1, dtype=np.uint8)
    return BlockResult(values, status, ("past the budget",) if hopeless else ())


def labelled_audit(state, cell, stored, seed):
    truths = {name: float(label(name, *astuple(cell))) for name in stored}
    comparisons = (Comparison(n, stored[n], t, abs(stored[n] / t - 1)) for n, t in truths.items())
    return CellAudit(cell, tuple(comparisons))


def dask_setup(worker):
    bench = Path(os.environ["TEST_BENCH"])
    real_compute, real_audit, real_warm_up = tasks.compute, tasks.audit, tasks.warm_up

    def note(log, entry):
        with (bench / log).open("a") as file:
            file.write(json.dumps({"pid": os.getpid(), **entry}) + "\n")

    def compute(state, block, engine, worst_case, bounds):
        note("started", {"block": astuple(block)})
        while _held(bench, block):
            time.sleep(0.02)
        if (bench / "raise").exists():
            raise ZeroDivisionError("planted")
        function = real_compute if (bench / "real").exists() else labelled_block
        result = function(state, block, engine, worst_case, bounds)
        if (bench / "plant").exists():
            result.values["theta_error"][...] *= 1.05
            if function is real_compute:  # Or an inequality would catch it before the audit.
                for name in ("delta_1", "float_total_error"):
                    result.values[name][...] *= 1.04
        if (bench / "exceed").exists():
            result.values["theta_bound"][...] /= 8
        return result

    def audit(state, cell, stored, seed):
        note("audited", {"cell": astuple(cell)})
        function = real_audit if (bench / "real").exists() else labelled_audit
        return function(state, cell, stored, seed)

    def warm_up(step):
        if (bench / "real").exists():
            real_warm_up(step)

    tasks.compute, tasks.audit, tasks.warm_up = compute, audit, warm_up


def _held(bench, block):
    """The file `hold` names the least s whose blocks must wait."""
    try:
        return block.s >= float((bench / "hold").read_text() or 0)
    except FileNotFoundError:
        return False
