"""Remake docs/figures/convergence.svg. Run it with a Python that has flatheat installed."""

from pathlib import Path

from flatheat.numerics import step
from flatheat.numerics.blocks import Block
from flatheat.numerics.engine import compute_block
from flatheat.numerics.rates import judge
from flatheat.service.report import drawing as d

I_BAR = tuple(range(4, 161, 4))
TARGET = Path(__file__).parent.parent / "docs" / "figures" / "convergence.svg"


def draw_rates(axes):
    gevrey_orders = 1.9, 1.8, 1.7, 1.6, 1.5
    curves = []
    for s, colour in zip(gevrey_orders, d.COLOURS, strict=True):
        block = Block(s, 0.2, 0.3, I_BAR, (0,), (0,))
        values = compute_block(step(), block).values
        c1 = judge(step(), block, values).c1
        curves.append(d.decades(values["delta_1"]))
        axes.plot(I_BAR, curves[-1], color=colour, linewidth=1.8)
        note = f"  s = {s}: measured C₁ = {c1.fitted:.3f}\n  paper's limit {c1.proved:.1f}"
        axes.annotate(note, (I_BAR[-1], curves[-1][-1]), va="center", color=colour, size=8.5)
    axes.set(title="The series in x grows before it converges", ylabel="sup|Δ₁| at R' = 0.2")
    d.finish(axes, *curves)


def draw_floor(axes):
    orders = I_BAR[:30]
    block = Block(1.6, 0.15, 0.3, orders, (150,), (8,))
    values = compute_block(step(), block, bounds=True).values
    curves = [
        (values["float_total_error"], "error in float64", {"color": d.RED, "linewidth": 3}),
        (values["theta_error"], "error free of round-off", {"color": d.BLUE, "linewidth": 1.6}),
        (values["theta_bound"], "proved bound", {"color": "black", "linestyle": "--"}),
    ]
    lines = [d.decades(array[:, -1, -1]) for array, _, _ in curves]
    for line, (_, label, style) in zip(lines, curves, strict=True):
        axes.plot(orders, line, label=label, **style)
    axes.set_title("The bound stays close; float64 stops at its floor")
    axes.set_ylabel(r"sup$|\theta-\bar\theta|$ at s = 1.6, R' = 0.15")
    axes.legend(loc="lower left")
    d.finish(axes, *lines)


if __name__ == "__main__":
    with d.drawing():
        figure, (left, right) = d.panels(2, height=3.5)
        draw_rates(left)
        draw_floor(right)
        for axes in left, right:
            axes.set(xlabel=r"truncation order $\bar\imath$")
            axes.set_xlim(0, axes.dataLim.x1 + 1)
        TARGET.write_bytes(d.picture(figure, TARGET.stem, "").svg)
    print(TARGET)
