"""Remake docs/figures/contour.svg. Run it with a Python that has flatheat installed."""

from pathlib import Path

import numpy as np

from flatheat.numerics.bounds.polygons import polygons
from flatheat.numerics.model.gevrey import pole_height
from flatheat.service.report import drawing as d

TARGET = Path(__file__).parent.parent / "docs" / "figures" / "contour.svg"
S, R_PRIME = 1.6, 0.2

if __name__ == "__main__":
    k = 1 / (S - 1)
    pole = pole_height(k)
    corner = pole / np.tan(np.pi / (2 * k + 2))
    upper = np.append(0, list(polygons(k, 1 / (4 * R_PRIME), 60, 0.5))[3])
    w = np.append(upper, upper[::-1].conj())
    with d.drawing():
        figure, (axes,) = d.panels(1, height=3.4)
        figure.set_figwidth(7)
        edge = [0, corner, 1 - corner, 1]
        heights = np.array([0, pole, pole, 0])
        axes.fill_between(edge, -heights, heights, color=d.GREY, alpha=0.15, linewidth=0)
        axes.plot(w.real, w.imag, color=d.BLUE)
        axes.plot([0, 0.5], [0, 0], color=d.GREEN, linewidth=3, solid_capstyle="butt")
        axes.plot([0.5, 0.5], [pole, -pole], "x", color=d.RED)
        for text, x, y, colour in [
            ("side 0: every σ up to ½", 0.2, 0.012, d.GREEN),
            ("the contour", 0.42, 0.75 * pole, d.BLUE),
            ("the first pole of ψ", 0.52, 1.05 * pole, d.RED),
            ("Ω, free of poles", 0.78, -0.008, d.GREY),
            ("the tip:\nψ vanishes here", -0.03, 0.42 * pole, d.BLUE),
        ]:
            axes.text(x, y, text, color=colour)
        axes.set(xlabel="Re w", ylabel="Im w", ylim=(-1.25 * pole, 1.25 * pole), aspect="equal")
        axes.grid(False)
        TARGET.write_bytes(d.picture(figure, TARGET.stem, "").svg)
    print(TARGET)
