"""The shaped control: y = φ_s·Y + φ_s(1 − φ_s)·P(σ), with the polynomial P of least effort.

The control is exact whatever P is. So P is fitted in float64, where the fit's poor conditioning
costs only a little effort, and the flux of that very P is then computed in Arb.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..model.numbers import Floats
from ..model.problem import Unresolved
from .bump import POINTS, Bumps, Spectrum, at, flux_spectrum, on_grid
from .plan import Plan
from .rod import Parameters, Rod
from .sampling import sample
from .search import SHORTEST_WAIT, Constraints, Objective, effort

TERMS = 64

_SHORTEST_WINDOW = 0.03
"""In the equation's time. `bump` has the digits for this."""

_RESOLVED = 1e-12
"""A term is used if the end of its flux's spectrum is this small beside the top."""

_INDEPENDENT = 1e-14
"""The fit ignores combinations of terms whose fluxes cancel further than this."""


@dataclass(frozen=True, eq=False)
class _Fit:
    parameters: Parameters
    weights: Floats
    """Of the Chebyshev polynomials in P."""
    terms: int
    effort: float
    """An estimate, in the equation's units."""


def shaped(
    rod: Rod, pins: Constraints, tol: float, objective: Objective, flat: Plan, search: bool = True
) -> Plan:
    """The best shaped plan that meets `tol`, or else `flat`, which is the one with P = 0.

    Without `search` only a first guess of s and τ is tried. The search never does worse.
    """
    bumps = cache(lambda s: Bumps.of(s, TERMS))

    @cache
    def fit(p: Parameters) -> _Fit:
        if p.r_prime < _SHORTEST_WINDOW * rod.time_unit or effort(rod, p, "l2") == math.inf:
            return _Fit(p, np.zeros(TERMS), 0, math.inf)
        return _fit(rod, p, bumps(p.s), objective)

    def checked(found: _Fit) -> Plan | None:
        if not 0 < found.effort < math.inf:
            return None
        p, control = found.parameters, rod.control(found.parameters)
        added = flux_spectrum(bumps(p.s).combined(found.weights), p.r_prime / rod.time_unit)

        def flux(t: Floats) -> Floats:
            return control.u(t) + at(added, (t * rod.time_unit - p.tau) / p.r_prime)

        schedule = sample(rod, p, flux, tol)
        if schedule is None or schedule.residual.bound > tol:
            return None
        return Plan(p, None, schedule, None, schedule.peak, found.terms)

    orders, windows = _candidates(rod, pins, flat.parameters)
    first = best = fit(replace(windows[0], s=orders[0]))
    tried = {first}
    if search:  # One pass over each of s, the window and s again; the minimum is shallow.
        for varied in ("s", "window", "s"):
            p = best.parameters
            row = [(s, p) for s in orders] if varied == "s" else [(p.s, w) for w in windows]
            tried |= {fit(replace(window, s=s)) for s, window in row}
            best = min(tried, key=lambda found: found.effort)
    better = sorted((f for f in tried if f.effort < first.effort), key=lambda f: f.effort)
    plans = [next(filter(None, map(checked, better[:4])), None), checked(first)]
    met = [plan for plan in (*plans, flat) if plan and not plan.obstacle]
    return min(met, key=lambda plan: plan.schedule.effort(objective), default=flat)


def _candidates(
    rod: Rod, pins: Constraints, flat: Parameters
) -> tuple[list[float], list[Parameters]]:
    """The values of s and the windows to try, the likeliest first.

    P can undo what a short wait costs the paper's control, so the best wait is shorter than its.
    """
    first = round(min(flat.s, 1.9) - 0.03, 2)
    orders = [round(first + step, 2) for step in (0, -0.16, -0.08, 0.05, 0.09)]
    low, high = pins.waits(rod.time_unit)
    least = max(flat.tau - flat.r_prime, 0)  # The window at most doubles.
    waits = [least + (flat.tau - least) * share for share in (0.12, 0.03, 0.4, 1)]
    places = 3 - math.floor(math.log10(min(SHORTEST_WAIT * rod.horizon * 10, flat.r_prime)))
    waits = [min(max(round(tau, places), low), high) for tau in waits]
    if pins.r_prime is not None:
        waits = [flat.tau]
    windows = [Parameters(flat.s, tau, pins.window(tau)) for tau in waits]
    return orders if pins.s is None else [pins.s], windows


def _fit(rod: Rod, p: Parameters, bumps: Bumps, objective: Objective) -> _Fit:
    weights, window = np.zeros(TERMS), p.r_prime / rod.time_unit
    spectra = flux_spectrum(bumps.spectra, window)
    terms = int(np.cumprod(_is_resolved(spectra)).sum())
    try:
        paper = rod.control(p).u(p.tau / rod.time_unit + window * np.arange(POINTS) / POINTS)
    except Unresolved:
        terms = 0
    if not terms or not 0 < (scale := float(abs(paper).max())) < math.inf:
        return _Fit(p, weights, 0, math.inf)
    columns = on_grid(spectra[:terms]).T
    sizes = np.linalg.norm(columns, axis=0)
    basis, singular, right = np.linalg.svd(columns / sizes, full_matrices=False)
    kept = singular > _INDEPENDENT * singular[0]
    basis, paper = basis[:, kept], paper / scale
    shares = -basis.T @ paper if objective == "l2" else _minimax(basis, paper)
    weights[:terms] = scale * (shares / singular[kept]) @ right[kept] / sizes
    u = paper + on_grid(flux_spectrum(bumps.combined(weights), window)) / scale
    size = math.sqrt(window * np.mean(u * u)) if objective == "l2" else float(abs(u).max())
    return _Fit(p, weights, terms, scale * size)


def _is_resolved(spectra: Spectrum) -> np.ndarray:
    return abs(spectra[:, -8:]).max(axis=1) < _RESOLVED * abs(spectra).max(axis=1)


def _minimax(basis: Floats, target: Floats) -> Floats:
    """The a that makes max|target + basis @ a| nearly least, by Lawson's reweighted squares."""
    emphasis = np.ones(target.size)
    trials: list[tuple[float, np.ndarray]] = []
    for _ in range(60):
        weighted = basis.T * emphasis
        shares = -np.linalg.solve(weighted @ basis, weighted @ target)
        left = abs(target + basis @ shares)
        trials.append((float(left.max()), shares))
        emphasis = np.maximum(emphasis * left / (emphasis * left).max(), 1e-9)
    return min(trials, key=lambda trial: trial[0])[1]
