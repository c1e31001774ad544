"""Remake docs/figures/trajectory.png. Run it with a Python that has flatheat installed."""

from pathlib import Path

import numpy as np
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure

import flatheat as fh

TARGET = Path(__file__).parent.parent / "docs" / "figures" / "trajectory.png"

if __name__ == "__main__":
    path = fh.trajectory(lambda x: x**2, 1.6, 0.2, 0.3, 50, 30, 3, x=np.linspace(0, 1, 201))
    figure = Figure(figsize=(9, 2.9), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    path.u.plot(ax=left)
    scale = {"ticks": [-10, -1, 0, 1, 10], "format": "%g"}
    norm = SymLogNorm(1, vmin=-30, vmax=30)  # On a linear scale, the swings would hide θ₀.
    path.theta.plot(x="t", ax=right, norm=norm, cmap="RdBu_r", cbar_kwargs=scale)
    left.set(title="The flux acts from t = 0.3 to 0.5", xlim=(0, 0.5))
    right.set(title="The rod goes from θ₀ = x² to zero")
    figure.savefig(TARGET, dpi=130)
    print(TARGET)
