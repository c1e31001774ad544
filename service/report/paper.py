"""The paper's numerical section: its two tables beside converged values, and its two figures."""

import csv
from importlib.resources import files

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import cumulative_trapezoid

from flatheat.numerics import Control, step

from . import drawing as d
from .study import Study
from .tabulation import Column, ReportTable
from .verdict_tables import GROUP

TAU = 0.3
EXAMPLE = Control(step(), s=1.6, r_prime=0.2, tau=TAU, i_bar=60, k_bar=60, n_bar=5)


def printed_values() -> dict[tuple[float, float], tuple[float, float]]:
    """The printed L² norm and maximum for each (s, R')."""
    lines = files(__package__).joinpath("printed_tables.csv").read_text("utf-8").splitlines()
    _, *rows = csv.reader(line for line in lines if not line.startswith("#"))
    return {(float(s), float(r)): (float(l2), float(peak)) for s, r, l2, peak in rows}


def paper_tables(study: Study) -> list[ReportTable]:
    """Both tables if the cube is the paper's example on the paper's grid, and otherwise none."""
    groups = {group.key[:2]: group for group in study.groups if group.key[2] == TAU}
    printed = printed_values()
    if study.state != step() or not printed.keys() <= groups.keys():
        return []
    l2_rows, max_rows = [], []
    for (s, r_prime), (l2, peak) in printed.items():
        group = groups[s, r_prime]
        rms = group.exact_u_l2 / r_prime**0.5
        l2_rows.append((s, r_prime, l2, group.exact_u_l2, rms, l2 / rms))
        max_rows.append((s, r_prime, peak, group.exact_u_max, peak / group.exact_u_max))
    both = [*GROUP[:2], Column("printed", "Printed", "verbatim"), Column("converged", "Converged")]
    rescaled = [Column("rms", "‖u‖₂/√R'"), Column("printed_over_rms", "Ratio")]
    return [
        ReportTable(
            "paper_l2",
            "The paper's first table, ‖u‖₂. The ratio is the printed value over ‖u‖₂/√R'.",
            both + rescaled,
            l2_rows,
        ),
        ReportTable(
            "paper_max",
            "The paper's second table, max|u|. The ratio is printed over converged.",
            [*both, Column("printed_over_converged", "Ratio")],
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
    times = np.append(TAU * np.linspace(0, 1, 50, endpoint=False) ** 2, np.linspace(TAU, end, 130))
    t, x = np.meshgrid(times, np.linspace(0, 1, 60))
    theta = EXAMPLE.theta(t, x)
    figure = Figure(figsize=(5.2, 4))
    axes = figure.add_subplot(projection="3d", elev=24, azim=-56)
    style = {"cmap": "coolwarm", "vmin": -1, "vmax": 1, "antialiased": False, "rasterized": True}
    axes.plot_surface(t, x, theta, rstride=1, cstride=1, **style)
    axes.set(xlabel="$t$", ylabel="$x$", zlabel=r"$\bar\theta(t, x)$")
    axes.set_box_aspect((1.5, 1, 0.85), zoom=0.98)
    axes.locator_params(nbins=5)
    return figure


def _control() -> Figure:
    t = np.append(0, np.linspace(TAU, TAU + EXAMPLE.r_prime, 1201))
    u = EXAMPLE.u(t)
    running = np.sqrt(cumulative_trapezoid(u * u, t, initial=0))
    figure = Figure(figsize=(5.2, 4))
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    above.plot(t, u, color=d.BLUE)
    above.set_ylabel(r"$\bar u(t)$")
    below.plot(t, running, color=d.RED)
    below.annotate(f"{running[-1]:.3g}", (t[-1], 0.93 * running[-1]), ha="right", va="top")
    below.set(xlabel="$t$", ylabel=r"$\Vert\bar u\Vert_{L^2(0,t)}$")
    for axes in above, below:
        axes.grid(alpha=0.25, linewidth=0.5)
    return figure
