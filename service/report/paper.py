"""The paper's numerical section: its two tables beside converged values, and its two figures."""

import csv
from importlib.resources import files

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flatheat.numerics import Control, step

from . import drawing as d
from .study import Study
from .tables import GROUP, columns
from .tabulation import ReportTable

TAU = 0.3
EXAMPLE = Control(step(), s=1.6, r_prime=0.2, tau=TAU, i_bar=60, k_bar=60, n_bar=5)


def printed_values() -> dict[tuple[float, float], tuple[float, float]]:
    """The printed L² norm and maximum for each (s, R')."""
    lines = files(__package__).joinpath("printed_tables.csv").read_text("utf-8").splitlines()
    _, *rows = csv.reader(line for line in lines if not line.startswith("#"))
    return {(float(s), float(r)): (float(l2), float(peak)) for s, r, l2, peak in rows}


def paper_tables(study: Study) -> list[ReportTable]:
    """Both tables if the cube is the paper's example on the paper's grid, and otherwise none."""
    printed = printed_values()
    swept = (np.isin([*key, TAU][j], study.axes[GROUP[j].key]) for key in printed for j in range(3))
    if study.state != step() or not all(swept):
        return []
    l2_rows, max_rows = [], []
    for (s, r_prime), (l2, peak) in printed.items():
        true_l2, true_peak = (
            study.read(name, (s, r_prime, TAU)).item() for name in ("exact_u_l2", "exact_u_max")
        )
        rms = true_l2 / r_prime**0.5
        l2_rows.append((s, r_prime, l2, true_l2, rms, l2 / rms))
        max_rows.append((s, r_prime, peak, true_peak, peak / true_peak))
    both = GROUP[:2] + columns("verbatim", printed="Printed") + columns(converged="Converged")
    return [
        ReportTable(
            "paper_l2",
            "The paper's first table, ‖u‖₂. The ratio is the printed value over ‖u‖₂/√R'.",
            both + columns(rms="‖u‖₂/√R'", printed_over_rms="Ratio"),
            l2_rows,
        ),
        ReportTable(
            "paper_max",
            "The paper's second table, max|u|. The ratio is printed over converged.",
            both + columns(printed_over_converged="Ratio"),
            max_rows,
        ),
    ]


def paper_pictures() -> list[d.Picture]:
    where = (
        f"for the step with s = {EXAMPLE.s}, R' = {EXAMPLE.r_prime} and τ = {TAU}, in float64 with "
        f"ī = {EXAMPLE.i_bar}, k̄ = {EXAMPLE.k_bar} and n̄ = {EXAMPLE.n_bar}."
    )
    return [
        d.picture(_temperature(), "paper_temperature", f"The temperature θ̄(t, x) {where}"),
        d.picture(_control(), "paper_control", f"The flux ū(t) and its running L² norm {where}"),
    ]


def _temperature() -> Figure:
    end = TAU + EXAMPLE.r_prime
    times = np.append(TAU * np.linspace(0, 1, 25, endpoint=False) ** 2, np.linspace(TAU, end, 90))
    t, x = np.meshgrid(times, np.linspace(0, 1, 36))
    theta = EXAMPLE.theta(t, x)
    figure = Figure(figsize=(4, 3.2))
    axes = figure.add_subplot(projection="3d", elev=24, azim=-56)
    style = {"cmap": "coolwarm", "vmin": -1, "vmax": 1, "antialiased": False, "rasterized": True}
    axes.plot_surface(t, x, theta, rstride=1, cstride=1, **style)
    axes.set(xlabel="$t$", ylabel="$x$", title=r"The temperature $\bar\theta(t, x)$")
    axes.set_box_aspect((1.5, 1, 0.85), zoom=0.98)
    axes.locator_params(nbins=5)
    return figure


def _control() -> list[Axes]:
    t = np.append(0, np.linspace(TAU, TAU + EXAMPLE.r_prime, 1201))
    u = EXAMPLE.u(t)
    running = np.sqrt(np.append(0, np.cumsum(np.diff(t) * (u[1:] ** 2 + u[:-1] ** 2) / 2)))
    flux = d.panel("The flux", "time t", "ū(t)")
    norm = d.panel(
        f"Its running L² norm, which ends at {running[-1]:.3g}", "time t", "‖ū‖ on (0, t)"
    )
    flux.plot(t, u, color=d.BLUE)
    norm.plot(t, running, color=d.RED)
    return [flux, norm]
