"""Remake docs/figures/step.svg. Run it with a Python that has flatheat installed."""

from pathlib import Path

import numpy as np

from flatheat.numerics import ExactControl, gevrey_step, step
from flatheat.service.report import drawing as d

TARGET = Path(__file__).parent.parent / "docs" / "figures" / "step.svg"

if __name__ == "__main__":
    sigma = np.linspace(0, 1, 801)
    t = 0.3 + 0.25 * sigma
    with d.drawing():
        figure, (left, right) = d.panels(2)
        for s, colour in (1.3, d.GREY), (1.6, d.BLUE), (1.8, d.RED):
            left.plot(sigma, gevrey_step(s, sigma)[0], color=colour, label=f"s = {s}")
            if s > 1.3:  # That one's flux would dwarf the others.
                right.plot(t, ExactControl(step(), s, 0.25, 0.3).u(t), color=colour)
        left.set(title=r"The step $\varphi_s$", xlabel=r"$\sigma$")
        right.set(title="The flux u for a rod that starts at ±1: τ = 0.3, R' = 0.25", xlabel="$t$")
        left.legend()
        TARGET.write_bytes(d.picture(figure, TARGET.stem, "").svg)
    print(TARGET)
