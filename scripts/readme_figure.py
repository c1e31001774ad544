"""Remake docs/figures/convergence.svg. Run it with a Python that has flatheat installed."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps

from flatheat.numerics import step
from flatheat.numerics.blocks import Block
from flatheat.numerics.engine import compute_block
from flatheat.numerics.rates import judge
from flatheat.numerics.rates.directions import orders_of
from flatheat.numerics.rates.envelope import ln_envelope
from flatheat.service.report import drawing as d

I_BAR = tuple(range(4, 161, 4))
TARGET = Path(__file__).parent.parent / "docs" / "figures" / "convergence.svg"


def draw_rates(axes):
    gevrey_orders = 1.9, 1.8, 1.7, 1.6, 1.5
    curves = []
    for s, colour in zip(gevrey_orders, colormaps["viridis"](np.linspace(0, 0.8, 5)), strict=True):
        block = Block(s, 0.2, 0.3, I_BAR, (0,), (0,))
        values = compute_block(step(), block).values
        c1 = judge(step(), block, values).c1
        curves.append(d.decades(values["delta_1"]))
        axes.plot(I_BAR, curves[-1], color=colour, linewidth=1.8)
        note = f"  s = {s}: C₁ = {c1.fitted:.3f}, proved {c1.proved:.1f}\n  {c1.verdict}"
        axes.annotate(
            note, (I_BAR[-1], curves[-1][-1]), va="center", color=0.7 * colour[:3], size=8.5
        )
    axes.set(title="The series in x grows before it converges", ylabel="sup|Δ₁| at R' = 0.2")
    d.finish(axes, *curves)


def draw_floor(axes):
    block = Block(1.6, 0.15, 0.3, I_BAR, tuple(range(10, 81, 10)), tuple(range(9)))
    values = compute_block(step(), block).values
    envelope = judge(step(), block, values).theorem_4
    bound = np.exp(ln_envelope(envelope, orders_of(block)))
    curves = [
        (values["float_total_error"], "error in float64", {"color": d.RED, "linewidth": 3}),
        (values["theta_error"], "error free of round-off", {"color": d.BLUE, "linewidth": 1.6}),
        (bound, "Theorem 4's envelope", {"color": "black", "linestyle": "--"}),
    ]
    lines = [d.decades(array[:, -1, -1]) for array, _, _ in curves]
    for line, (_, label, style) in zip(lines, curves, strict=True):
        axes.plot(I_BAR, line, label=label, **style)
    unseen = envelope.fitted_up_to[0], I_BAR[-1]
    axes.axvspan(*unseen, color=d.SKY, alpha=0.15, linewidth=0, label="held out from its fit")
    axes.set_title("The theorem holds, and float64 leaves it")
    axes.set_ylabel(r"sup$|\theta-\bar\theta|$ at s = 1.6, R' = 0.15")
    axes.legend(loc="lower left")
    d.finish(axes, *lines)


if __name__ == "__main__":
    with d.drawing():
        figure, (left, right) = d.panels(2, height=3.5)
        draw_rates(left)
        draw_floor(right)
        for axes in left, right:
            axes.set(xlabel=r"truncation order $\bar\imath$", xlim=(0, I_BAR[-1] + 1))
        TARGET.write_bytes(d.picture(figure, TARGET.stem, "").svg)
    print(TARGET)
