"""The method `shaped`: y = φ_s·Y + φ_s(1 − φ_s)·P(σ), with the polynomial P of least effort.

The added bump vanishes with all its derivatives at both ends of the window, so the control is
exact whatever P is. For the same reason it has a rapidly converging Fourier series on the window,
and the paper's series Σ y^(i)/(2i−1)! multiplies the term e^(iωt) by √(iω)·sinh √(iω).

That factor grows like e^√(ω/2), so the high terms are needed far below float64's round-off. P is
fitted in float64, where the fit's poor conditioning costs only a little effort. The terms of that
very P are then computed in Arb, and rounded only then, each to its own sixteen digits.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from flint import acb, arb, ctx
from numpy.typing import NDArray

from ..model.numbers import LOCK, Floats
from ..model.problem import Unresolved
from .flat import Plan
from .request import SHORTEST_WAIT, DesignRequest, Objective
from .rod import Parameters, Rod
from .sampling import sample
from .search import effort

Spectrum = NDArray[np.complex128]
"""The Fourier coefficients û_m for 0 ≤ m < POINTS/2, along the last axis."""

POINTS = 1024
"""Of the even grid on the window."""

_BITS = 448
"""A window of 0.03 multiplies the last term by 2^335."""


TERMS = 64
"""The most Chebyshev polynomials in P."""

_SHORTEST_WINDOW = 0.03
"""In the equation's time. `_BITS` has the digits for this."""

_RESOLVED = 1e-12
"""A term is used if the end of its flux's spectrum is this small beside the top."""

_LARGEST_GAIN = 1e30
"""Of `Rod.gain` over the window. Beyond it the squares in the fit could overflow."""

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


def shaped(request: DesignRequest, flat: Plan, search: bool = True) -> Plan:
    """The best shaped plan that meets the tolerance, or else `flat`, which is the one with P = 0.

    Without `search` only a first guess of s and τ is tried. The search never does worse.
    """
    rod, objective = request.rod, request.objective
    bumps = cache(lambda s: Bumps.of(s, TERMS))

    @cache
    def fit(p: Parameters) -> _Fit:
        if p.r_prime < _SHORTEST_WINDOW * rod.time_unit or effort(rod, p, "l2") == math.inf:
            return _Fit(p, np.zeros(TERMS), 0, math.inf)
        return _fit(rod, p, bumps(p.s), objective)

    def checked(found: _Fit) -> Plan | None:
        if not 0 < found.effort < math.inf:
            return None
        p, paper = found.parameters, rod.flux(found.parameters)
        added = flux_spectrum(bumps(p.s).combined(found.weights), p.r_prime / rod.time_unit)

        def flux(t: Floats) -> Floats:
            return paper(t) + rod.gain(t) * at(added, (t * rod.time_unit - p.tau) / p.r_prime)

        schedule = sample(request, p, flux)
        if schedule is None or schedule.residual.bound > request.tol:
            return None
        return Plan(p, None, schedule, None, schedule.peak, found.terms)

    orders, windows = _candidates(request, flat.parameters)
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


def _candidates(request: DesignRequest, flat: Parameters) -> tuple[list[float], list[Parameters]]:
    """The values of s and the windows to try, the likeliest first.

    P can undo what a short wait costs the paper's control, so the best wait is shorter than its.
    The steps are tuned.
    """
    rod, pins = request.rod, request.pins
    first = round(min(flat.s, 1.9) - 0.03, 2)
    orders = [round(first + step, 2) for step in (0, -0.16, -0.08, 0.05, 0.09)]
    low, high = request.waits()
    least = max(flat.tau - flat.r_prime, 0)  # The window at most doubles.
    waits = [least + (flat.tau - least) * share for share in (0.12, 0.03, 0.4, 1)]
    places = 3 - math.floor(math.log10(min(SHORTEST_WAIT * rod.horizon * 10, flat.r_prime)))
    waits = [min(max(round(tau, places), low), high) for tau in waits]
    if pins.r_prime is not None:
        waits = [flat.tau]
    windows = [Parameters(flat.s, tau, request.window(tau)) for tau in waits]
    return orders if pins.s is None else [pins.s], windows


def _fit(rod: Rod, p: Parameters, bumps: "Bumps", objective: Objective) -> _Fit:
    weights, window = np.zeros(TERMS), p.r_prime / rod.time_unit
    spectra = flux_spectrum(bumps.spectra, window)
    terms = int(np.cumprod(_is_resolved(spectra)).sum())
    t = p.tau / rod.time_unit + window * np.arange(POINTS) / POINTS
    try:
        paper = rod.flux(p)(t)
    except Unresolved:
        terms = 0
    if not terms or not 0 < (scale := float(abs(paper).max())) < math.inf:
        return _Fit(p, weights, 0, math.inf)
    gain = rod.gain(t)
    if gain[0] > _LARGEST_GAIN:
        return _Fit(p, weights, 0, math.inf)
    columns = (gain * on_grid(spectra[:terms])).T
    sizes = np.linalg.norm(columns, axis=0)
    basis, singular, right = np.linalg.svd(columns / sizes, full_matrices=False)
    kept = singular > _INDEPENDENT * singular[0]
    basis, paper = basis[:, kept], paper / scale
    shares = -basis.T @ paper if objective == "l2" else _minimax(basis, paper)
    weights[:terms] = scale * (shares / singular[kept]) @ right[kept] / sizes
    u = paper + gain * on_grid(flux_spectrum(bumps.combined(weights), window)) / scale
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


@dataclass(frozen=True, eq=False)
class Bumps:
    """φ_s(1 − φ_s)·T_j(2σ − 1) for j < terms."""

    values: np.ndarray
    """[j, point], in Arb, at σ = 0 … ½. The other half follows, for T_j is even or odd with j."""
    spectra: Spectrum
    """[j, m]."""

    @classmethod
    def of(cls, s: float, terms: int) -> "Bumps":
        """`terms` is even."""
        with LOCK, ctx.workprec(_BITS):
            k, sigma = 1 / (arb(s) - 1), [arb(j) / POINTS for j in range(POINTS // 2 + 1)]
            # φ_s = 1/(1 + e^g), with g = (1 − σ)^−k − σ^−k.
            small = [arb(0), *(((1 - v) ** -k - v**-k).mid().exp().mid() for v in sigma[1:])]
            bump, z = np.array([e / (1 + e) ** 2 for e in small]), 2 * np.array(sigma) - 1
            rows, twice = [bump, z * bump], 2 * z
            while len(rows) < terms:
                rows.append(twice * rows[-1] - rows[-2])
            # One transform serves two terms: the even one gives its real part, the odd the other.
            pairs = [_spectrum(*pair) for pair in zip(rows[::2], rows[1::2], strict=True)]
        spectra = [part for pair in pairs for part in (pair.real, 1j * pair.imag)]
        return cls(np.array(rows), np.array(spectra))

    def combined(self, weights: Floats) -> Spectrum:
        """weights @ spectra, but summed in Arb: the terms cancel to many digits."""
        with LOCK, ctx.workprec(_BITS):
            exact = np.array([arb(weight) for weight in weights.tolist()])
            return _spectrum(exact[::2] @ self.values[::2], exact[1::2] @ self.values[1::2])


def _spectrum(even: np.ndarray, odd: np.ndarray) -> Spectrum:
    """Of the sum of an even and an odd function about σ = ½, given on the left half."""
    whole = [*(even + odd), *(even - odd)[-2:0:-1]]
    return np.array([complex(term) for term in acb.dft(whole)[: POINTS // 2]]) / POINTS


def flux_spectrum(output: Spectrum, window: float) -> Spectrum:
    """From a flat output's spectrum to its flux's. `window` is R', in the equation's time."""
    root = np.sqrt(2j * math.pi * np.arange(POINTS // 2) / window)
    return output * root * np.sinh(root)


def on_grid(spectrum: Spectrum) -> Floats:
    """The values at σ = j/POINTS."""
    return np.fft.irfft(spectrum, POINTS, norm="forward")


def at(spectrum: Spectrum, sigma: Floats) -> Floats:
    """The values at any σ in the window, of a function whose mean is zero, as a bump's flux is."""
    return 2 * np.polynomial.polynomial.polyval(np.exp(2j * math.pi * sigma), spectrum).real
