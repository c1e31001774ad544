"""A seeded search of the whole admitted range for wrong values and false verdicts.

Each seed draws one group: a state, (s, R', τ) and a small box of orders. A finding is

- a cell that breaks an inequality, whether or not the engine caught it and left it unresolved;
- an error above its proved bound, or more than 1% outside its proved enclosure;
- a free evolution that differs between images and modes;
- a verdict of "violated";
- a high mode that is missing from the error;
- a cell that changes when it is computed alone, on other grids;
- a sampled cell that disagrees with mpmath, or whose round-off is larger off the engine's grid;
- or a crash, a floating-point warning, or a missing value without a reason.

    scripts/search --seeds 0 2000 --log search.jsonl     # run it again to resume
    scripts/search --seeds 417 418                       # one group again

The whole group is held to the inequalities, bounds and verdicts, and one of its cells to the rest.
The exit status is 1 if anything was found.
"""

import argparse
import json
import math
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass, field, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from flatheat.numerics import Control, InitialState, Unresolved, fourier, piecewise, ramp, step
from flatheat.numerics.audit import audit_cell
from flatheat.numerics.blocks import (
    ACCURACY,
    ENCLOSURES,
    LARGEST,
    SMALLEST,
    Block,
    BlockResult,
    Cell,
    Status,
)
from flatheat.numerics.cells.inequalities import INEQUALITIES, PROVED_BOUNDS, Cells, applicable
from flatheat.numerics.enclosures import TIGHT, enclose_block
from flatheat.numerics.engine import compute_block, warm_up
from flatheat.numerics.model.free_evolution import EARLY
from flatheat.numerics.rates import Verdict, judge
from flatheat.numerics.reference import Truth

S_RANGE = 1.03, 1.99
TIME_RANGE = 1e-3, 30.0
"""For R' and τ. Half of the draws take all of it, and half the part where most cells resolve."""
USUAL_TIMES = 0.05, 5.0
NOISE_MARGIN = 30
"""Tuned: sampled round-off is within a few times that elsewhere, unless a peak is missed."""
EDGES = "short tau", "extreme times", "high modes", "high k_bar", "steep burst", "near jump"
"""The kinds of draw at the edges of the range. Every third seed takes one of them, in turn."""

Stored = dict[str, float]


@dataclass
class Outcome:
    """What one seed gave."""

    seed: int
    group: str
    findings: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    seconds: float = 0.0


def draw(seed: int) -> tuple[str, InitialState, Block, bool]:
    """A state with its description, a block, and whether to ask for the worst case."""
    random = np.random.default_rng(seed)
    s = random.choice(S_RANGE) if random.random() < 0.04 else random.uniform(*S_RANGE)
    ranges = [TIME_RANGE if random.random() < 0.5 else USUAL_TIMES for _ in range(2)]
    r_prime, tau = (float(f"{math.exp(random.uniform(*np.log(r))):.2g}") for r in ranges)
    # Most boxes are tiny. One in five has enough orders for a verdict, and one in ten high ones.
    size = random.random()
    tops, counts = ((60, 30, 8), (5, 5, 4)) if size < 0.2 else ((14, 12, 6), (2, 2, 2))
    tops = (100, 130, 20) if size > 0.9 else tops
    axes = (
        tuple(sorted(random.choice(top, count, replace=False).tolist()))
        for top, count in zip(tops, counts, strict=True)
    )
    block = Block(round(float(s), 3), r_prime, tau, *axes)
    (name, state), worst_case = draw_state(random), bool(random.random() < 0.08)
    if seed % 3 == 1:
        name, state, block = to_edge(EDGES[seed // 3 % len(EDGES)], random, name, state, block)
    return name, state, block, worst_case


def to_edge(
    kind: str, random: np.random.Generator, name: str, state: InitialState, block: Block
) -> tuple[str, InitialState, Block]:
    """A draw, with the part that `kind` names moved to an edge of the admitted range."""

    def between(low: float, high: float) -> float:
        return float(f"{10 ** random.uniform(math.log10(low), math.log10(high)):.2g}")

    def orders(first: int, stop: int, count: int) -> tuple[int, ...]:
        return tuple(sorted({*random.integers(first, stop, count).tolist()}))

    def extreme() -> float:
        return between(*[(1e-12, 1e12), (1e-32, 1e32), (5e-324, 1e308)][random.integers(3)])

    if kind == "short tau":
        tau = between(1e-7, 0.01)
        block = replace(block, tau=tau, r_prime=random.choice([tau / 2, block.r_prime]).item())
    elif kind == "extreme times":
        names = [["r_prime"], ["tau"], ["r_prime", "tau"]][random.integers(3)]
        block = replace(block, **{each: extreme() for each in names})
    elif kind == "high modes":  # one that has fallen by up to e^−500 at τ, with or without a mean
        n, mean = round(between(200, 6000)), random.choice([0, 0, 1e-30, 1]).item()
        name, state = f"fourier([{mean}] + [0] * {n - 1} + [1])", fourier([mean, *[0] * (n - 1), 1])
        block = replace(block, tau=between(0.1 / n**2, 50 / n**2), r_prime=between(0.05, 2))
    elif kind == "high k_bar":
        block = replace(
            block, i_bar=orders(0, 6, 2), k_bar=orders(150, 2001, 2), n_bar=orders(1, 14, 1)
        )
        block = replace(block, r_prime=between(0.2, 3), tau=between(0.05, 1))
    elif kind == "steep burst":  # θ holds hundreds of waves
        block = replace(block, s=round(random.uniform(1.2, 1.45), 3), r_prime=between(0.02, 0.08))
    else:
        at = round(random.uniform(0.1, 0.9), 2)
        x, values = [0, at, at + between(2e-16, 1e-9), 1], random.normal(size=4).round(2).tolist()
        name, state = f"piecewise({x}, {values})", piecewise(x, values)
    return name, state, block


def draw_state(random: np.random.Generator) -> tuple[str, InitialState]:
    kind = random.choice(["named", "symmetric", "spiky", "rough", "single mode", "two modes"])
    if kind == "named":
        make = step if random.random() < 0.5 else ramp
        return f"{make.__name__}()", make()
    if kind in ("single mode", "two modes"):
        c = np.zeros(random.integers(1, 25))
        c[random.integers(c.size)] = (kind == "two modes") * 10.0 ** -random.integers(30)
        c[-1] = random.choice([1, -0.025, 1e-100, 1e100], p=[0.6, 0.2, 0.1, 0.1])
        return f"fourier({c.tolist()})", fourier(c)
    if kind == "symmetric":  # teeth, whose low modes vanish, with or without a mean
        x = np.arange((pieces := random.choice([2, 4, 5, 8, 10])) + 1) / pieces
        values = (-1.0) ** np.arange(x.size) + random.integers(2)
    elif kind == "spiky":
        at, width = round(random.uniform(0.1, 0.9), 2), 10.0 ** -random.integers(2, 6)
        x, values = np.round([0, at - width, at, at + width, 1], 6), np.array([0, 0, 1, 0, 0])
    else:
        inner = np.sort(random.choice(np.arange(1, 100), 3, replace=False)) / 100
        x, values = np.r_[0, inner[0], inner, 1], random.normal(size=6).round(2)
    return f"piecewise({x.tolist()}, {values.tolist()})", piecewise(x, values)


def examine(
    seed: int, limit: float = math.inf, audit_limit: float = 0, enclose: bool = False
) -> Outcome:
    """Check one group. It has `limit` CPU seconds, and so has each check but the audit."""
    name, state, block, worst_case = draw(seed)
    outcome, start = Outcome(seed, f"{name}, {block}, worst_case={worst_case}"), time.process_time()
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            result = None
            with cpu_limit(limit, outcome, "groups stopped at the CPU limit"):
                result = compute_block(state, block, worst_case=worst_case, bounds=True)
            check_free_evolution(state, outcome)
            if result:
                check_block(state, block, result, outcome)
                cell, stored = one_cell(block, result, seed)
                checks = dict.fromkeys([check_alone, check_round_off], limit)
                checks |= {check_enclosures: enclose and limit, check_audit: audit_limit}
                for check, seconds in checks.items():
                    if seconds > 0:
                        with cpu_limit(seconds, outcome, f"{check.__name__} stopped at the limit"):
                            check(state, cell, stored, outcome)
    except Exception:
        outcome.findings.append(traceback.format_exc(limit=-3))
    outcome.seconds = round(time.process_time() - start, 3)
    return outcome


def check_block(state: InitialState, block: Block, result: BlockResult, outcome: Outcome) -> None:
    findings, values = outcome.findings, result.values
    unresolved = result.status == Status.UNRESOLVED
    outcome.counts["groups checked"] += 1
    outcome.counts["groups wholly resolved"] += not unresolved.any()
    outcome.counts["cells"] += unresolved.size
    outcome.counts["cells unresolved"] += int(unresolved.sum())
    findings += [reason for reason in result.reasons if "break the theorem" in reason]
    if unresolved.any() and not result.reasons:
        findings.append("a cell is unresolved without a reason")
    cells = Cells.of_block(state, block, values)
    for inequality in applicable(INEQUALITIES + PROVED_BOUNDS, values):
        if inequality.broken(cells).any():
            findings.append(f"stored values break {inequality}")
    check_start(state, block, values, outcome)
    judgement = judge(state, block, values)
    outcome.counts[f"verdicts: {judgement.verdict}"] += 1
    if judgement.verdict is Verdict.VIOLATED:
        findings.append(f"a true theorem is called violated: {judgement}")


def check_free_evolution(state: InitialState, outcome: Outcome) -> None:
    """Just before `EARLY` the rod is a sum of images, and from then on a sum of modes."""
    times, x = [[math.nextafter(EARLY, 0)], [EARLY]], np.linspace(0, 1, 41)
    images, modes = Control(state, 1.5, 1, 1, 0, 0, 0).theta(times, x)
    if not np.abs(images - modes).max() <= 1e-12 * state.scale:
        outcome.findings.append("the free evolution differs between images and modes")


def check_start(
    state: InitialState, block: Block, values: dict[str, np.ndarray], outcome: Outcome
) -> None:
    """At τ, a mode past n̄ is left whole beside a polynomial of degree 2ī, which hides little."""
    for n in np.flatnonzero(state.cosines)[-1:].tolist():
        log_size = math.log(abs(state.cosines[n])) - (math.pi * n) ** 2 * block.tau
        if n > max(block.n_bar[-1], 2 * block.i_bar[-1] + 1) and abs(log_size) < 600:
            outcome.counts["groups held to their highest mode"] += 1
            if (values["theta_error"] < math.exp(log_size) / 2).any():
                outcome.findings.append(f"theta_error is below the dropped mode {n}")


def one_cell(block: Block, result: BlockResult, seed: int) -> tuple[Cell, Stored]:
    at = tuple(np.random.default_rng(seed).integers(block.shape))
    orders = (axis[j] for axis, j in zip((block.i_bar, block.k_bar, block.n_bar), at, strict=True))
    stored = {name: float(values[at[: values.ndim]]) for name, values in result.values.items()}
    return Cell(block.s, block.r_prime, block.tau, *orders), stored


def alone(cell: Cell) -> Block:
    return Block(cell.s, cell.r_prime, cell.tau, (cell.i_bar,), (cell.k_bar,), (cell.n_bar,))


def check_alone(state: InitialState, cell: Cell, stored: Stored, outcome: Outcome) -> None:
    """In a block, a cell shares the grids that its neighbours refine. Alone, it may be unlucky."""
    for name, value in compute_block(state, alone(cell)).values.items():
        low, high = np.sort([value.item(), stored[name]]).clip(SMALLEST, LARGEST)
        outcome.counts["values computed again alone"] += not math.isnan(high)
        if high / (1 + ACCURACY) > low:
            outcome.findings.append(f"{name} is {value.item()} alone, not {stored[name]}: {cell}")


def check_enclosures(state: InitialState, cell: Cell, stored: Stored, outcome: Outcome) -> None:
    if math.isnan(stored["theta_error"]):
        return
    ends, _ = enclose_block(state, alone(cell))
    for error, names in ENCLOSURES.items():
        lower, upper = (ends[name].item() for name in names)
        value = np.clip(stored[error], SMALLEST, LARGEST)
        outcome.counts["errors held to an enclosure"] += 1
        outcome.counts["errors held to an enclosure of 2%"] += upper / TIGHT <= lower
        if value / (1 + ACCURACY) > upper or value < lower * (1 - ACCURACY):
            outcome.findings.append(f"{error} is {value}, outside [{lower}, {upper}]: {cell}")


def check_round_off(state: InitialState, cell: Cell, stored: Stored, outcome: Outcome) -> None:
    """`Control` against mpmath where it is largest on a grid that owes nothing to the engine's."""
    t = cell.tau + cell.r_prime * np.linspace(0, 1, 401)[:-1]
    theta = Control(state, *astuple(cell)).theta(t, 1)
    if not (np.isfinite(theta).all() and 0 < stored["float_error"] < math.inf):
        return
    at = np.abs(theta).argmax()
    with suppress(Unresolved):
        true, _ = Truth(state, *astuple(cell)).truncated(at / 400, [1], 20, abs(theta[at]))
        outcome.counts["round-off compared off its grid"] += 1
        if abs(theta[at] - true) > NOISE_MARGIN * stored["float_error"]:
            outcome.findings.append(f"Control is off by {abs(theta[at] - true)} at {cell}")


def check_audit(state: InitialState, cell: Cell, stored: Stored, outcome: Outcome) -> None:
    audit = audit_cell(state, cell, stored, outcome.seed)
    outcome.counts["cells audited"] += bool(audit.comparisons)
    outcome.counts["values compared with mpmath"] += len(audit.comparisons)
    if not audit.passed:
        worst = max(audit.comparisons, key=lambda comparison: comparison.disagreement)
        outcome.findings.append(f"mpmath disagrees at {cell}: {worst}")


class OutOfTime(BaseException):
    """Not an `Exception`, so that no handler in the code under test takes it for its own."""


@contextmanager
def cpu_limit(seconds: float, outcome: Outcome, count_as: str) -> Iterator[None]:
    """Abandon the enclosed work after so much CPU time, and count that."""

    def stop(*_: object) -> None:
        raise OutOfTime

    if seconds == math.inf:
        yield
        return
    previous = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    except OutOfTime:
        outcome.counts[count_as] += 1
    except SystemError as error:  # how numba passes on what is raised as a kernel returns
        if not isinstance(error.__cause__, OutOfTime):
            raise
        outcome.counts[count_as] += 1
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--seeds", type=int, nargs=2, default=(0, 2000), metavar=("FIRST", "STOP"))
    add("--limit", type=float, default=10, help="CPU seconds for a group or a check (default: 10)")
    # Both are prime to the 18 seeds after which the kinds repeat, so every kind has its turn.
    add("--audit-every", type=int, default=19, help="seeds for each audit, or 0 (default: 19)")
    add("--enclose-every", type=int, default=5, help="the same for enclosures (default: 5)")
    add("--audit-limit", type=float, default=60, help="CPU seconds for an audit (default: 60)")
    add("--log", type=Path, help="append each outcome here, and skip the seeds that it has")
    options = parser.parse_args(arguments)

    lines = options.log.read_text().splitlines() if options.log and options.log.exists() else []
    logged = {record["seed"]: Outcome(**record) for record in map(json.loads, lines)}
    totals: Counter[str] = Counter()
    warm_up()  # so that compiling counts toward no group's limit
    for seed in range(*options.seeds):
        if (outcome := logged.get(seed)) is None:
            periods = options.audit_every, options.enclose_every
            audit, enclose = (n > 0 and seed % n == 0 for n in periods)
            outcome = examine(seed, options.limit, audit and options.audit_limit, enclose)
            if options.log:
                with options.log.open("a") as log:
                    print(json.dumps(vars(outcome)), file=log)
        totals.update(outcome.counts)
        totals.update({"groups drawn": 1, "groups with findings": bool(outcome.findings)})
        for finding in outcome.findings:
            print(f"seed {seed}: {outcome.group}\n    {finding}", flush=True)
    for name, count in sorted(totals.items()):
        print(f"{count:9,d}  {name}")
    return int(totals["groups with findings"] > 0)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
