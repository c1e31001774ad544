"""What the figures share: style, small panels that stack, axes in powers of ten, and SVG."""

import io
import re
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from flatheat.numerics.model.numbers import Floats

from .tabulation import short_exponent

# After Okabe and Ito, whose colours stay apart for colour-blind readers; darkened for white paper.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#a86400", "#00805e", "#d5450a"
PINK, GREY = "#b4508a", "#6e6e6e"
COLOURS = BLUE, RED, GREEN, PINK, "black"
"""No panel has more curves than this."""
ORDER_LABELS = (r"$\bar\imath$", r"$\bar k$", r"$\bar n$")

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 3,
    "figure.constrained_layout.use": True,
    "svg.hashsalt": "flatheat",
}
_WIDTH, _LEFT, _BELOW, _ABOVE, _LEGEND_ROW = 3.2, 0.64, 0.42, 0.26, 0.18
"""Of a panel and its margins, in inches. They are fixed because a solved layout is slow."""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LOCK = threading.RLock()


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    panels: Sequence[bytes]
    """An SVG for each, so that a page can set them side by side or one under another."""

    @property
    def svg(self) -> bytes:
        """All of the panels, in rows of three."""
        if len(self.panels) == 1:
            return self.panels[0]
        boxes = [re.findall(rb'viewBox="0 0 (\S+) (\S+)"', panel)[0] for panel in self.panels]
        width, height = np.array(boxes, dtype=float).max(axis=0)
        size = width * min(len(boxes), 3), height * -(-len(boxes) // 3)
        parts = [
            b'<svg x="%g" y="%g" width="%s" height="%s">' % (j % 3 * width, j // 3 * height, *box)
            + panel[panel.index(b">", panel.index(b"<svg")) + 1 :]
            for j, (panel, box) in enumerate(zip(self.panels, boxes, strict=True))
        ]
        spaces = b'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
        opening = b'<svg %s width="%gpt" height="%gpt" viewBox="0 0 %g %g">' % (spaces, *size * 2)
        return b"\n".join([opening, *parts, b"</svg>"])


@contextmanager
def drawing() -> Iterator[None]:
    """Our style, whatever the user's. matplotlib's settings are global, hence the lock."""
    with _LOCK, matplotlib.style.context(["default", _STYLE]):
        yield


def panels(count: int = 3, rows: int = 1, height: float = 3.0) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(min(10.5, 0.6 + 4.4 * count), height * rows))
    return figure, list(figure.subplots(rows, count, squeeze=False).flat)


def panel(
    title: str,
    across: str,
    up: str,
    legend_rows: int = 0,
    *,
    height: float = 1.9,
    bar: bool = False,
) -> Axes:
    """A figure of its own, with room below for a legend, and beside it for a colour `bar`."""
    below = _BELOW + _LEGEND_ROW * legend_rows
    whole = below + height + _ABOVE
    figure = Figure(figsize=(_WIDTH, whole), layout="none")  # type: ignore[arg-type]
    width = _WIDTH - _LEFT - (0.7 if bar else 0.12)
    axes = figure.add_axes((_LEFT / _WIDTH, below / whole, width / _WIDTH, height / whole))
    axes.set_title(title, x=(_WIDTH / 2 - _LEFT + 0.15) / width)
    axes.set(xlabel=across, ylabel=up)
    axes.xaxis.set_label_coords(0.5, -0.24 / height)
    axes.yaxis.set_label_coords(-0.48 / width, 0.5)
    axes.locator_params(nbins=5)
    axes.yaxis.set_major_formatter(_tick)
    return axes


def _tick(value: float, _: object = None) -> str:
    """In full, since a factor common to the axis would run into the title."""
    return short_exponent(f"{value:.4g}").replace("-", "−")


def legend(axes: Axes, columns: int = 2) -> None:
    if axes.get_legend_handles_labels()[0]:
        spacing = {"handlelength": 1.6, "columnspacing": 1, "labelspacing": 0.25, "borderpad": 0}
        axes.figure.legend(
            loc="lower center", ncols=columns, fontsize=8.5, borderaxespad=0.1, **spacing
        )


def colour_bar(axes: Axes, colours: ScalarMappable) -> Axis:
    box = axes.get_position()
    room = axes.figure.add_axes((box.x1 + 0.025, box.y0, 0.03, box.height))
    bar = axes.figure.colorbar(colours, cax=room, format=FuncFormatter(_tick))
    bar.ax.locator_params(nbins=4)
    return bar.ax.yaxis


def picture(drawn: Figure | Iterable[Axes], name: str, caption: str) -> Picture:
    """From one whole figure, or from panels that are each a figure."""
    figures: list[Any] = [drawn] if isinstance(drawn, Figure) else [axes.figure for axes in drawn]
    svgs = []
    for figure in figures:
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(buffer := io.BytesIO(), format="svg", dpi=150, metadata=metadata)
        svgs.append(buffer.getvalue())
    return Picture(name, caption, svgs)


def decades(values: ArrayLike) -> Floats:
    """log₁₀, with NaN for 0 and inf. Log axes overflow on the range that a cube can hold."""
    with np.errstate(divide="ignore"):
        logs = np.log10(np.asarray(values, dtype=float))
    return np.where(np.isfinite(logs), logs, np.nan)


def label_decades(axis: Axis) -> None:
    """Label an axis that shows `decades` with the values themselves."""
    low, high = axis.get_view_interval()
    if high - low >= 2:
        axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 4, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda v, _: power_of_ten(v)))
        return
    digits = [1, 2, 5] if high - low > 0.8 else [1, 1.5, 2, 3, 4, 6, 8]
    ticks = np.add.outer(np.arange(np.floor(low), high), np.log10(digits)).ravel()
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    axis.set_ticks(ticks, [_tick(10**tick) for tick in ticks])


def power_of_ten(exponent: float) -> str:
    return "10" + str(round(exponent)).translate(_SUPERSCRIPTS) if round(exponent) else "1"


def order_axis(axes: Axes, orders: Floats) -> None:
    margin = max(0.03 * np.ptp(orders), 0.5)
    axes.set_xlim(orders[0] - margin, orders[-1] + margin)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


def leave_empty(axes: Axes, why: str) -> None:
    axes.text(0.5, 0.5, why, transform=axes.transAxes, ha="center", color=GREY)
    axes.set_yticks([])


def finish(axes: Axes, *drawn: Floats, empty: str = "zero, overflowed or unresolved") -> None:
    """Fit the y axis, in decades, to these curves; or say why the panel is empty."""
    shown = np.concatenate([np.ravel(curve) for curve in drawn])
    if np.isnan(shown).all():
        return leave_empty(axes, empty)
    low, high = np.nanmin(shown), np.nanmax(shown)
    margin = max(0.06 * (high - low), 0.2)
    axes.set_ylim(low - margin, high + margin)
    label_decades(axes.yaxis)
    axes.grid(alpha=0.25, linewidth=0.5)
