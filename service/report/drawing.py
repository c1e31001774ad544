"""What the figures share: style, axes in powers of ten, and SVG."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from flatheat.numerics.model.numbers import Floats
from flatheat.numerics.rates import Verdict

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PINK, SKY, GREY = "#cc79a7", "#56b4e9", "#8c8c8c"
VERDICT_STYLES = {
    Verdict.OUTSIDE_THEOREM: (GREY, "D"),
    Verdict.EXACT: (BLUE, "s"),
    Verdict.CONSISTENT: (GREEN, "o"),
    Verdict.PRE_ASYMPTOTIC: (ORANGE, "^"),
    Verdict.VIOLATED: (RED, "X"),
}
"""In the order of drawing, so that what needs attention lies on top."""
ORDER_LABELS = (r"$\bar\imath$", r"$\bar k$", r"$\bar n$")
GROUP_LABELS = {"s": "$s$", "r_prime": "$R'$", "tau": r"$\tau$"}

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3,
    "figure.constrained_layout.use": True,
    "svg.hashsalt": "flatheat",
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LOCK = threading.RLock()


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    svg: bytes


@contextmanager
def drawing() -> Iterator[None]:
    """Our style, whatever the user's. matplotlib's settings are global, hence the lock."""
    with _LOCK, matplotlib.style.context(["default", _STYLE]):
        yield


def panels(count: int = 3, rows: int = 1, height: float = 3.0) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(min(10.5, 0.6 + 4.4 * count), height * rows))
    return figure, list(figure.subplots(rows, count, squeeze=False).flat)


def picture(figure: Figure, name: str, caption: str) -> Picture:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=170, metadata=dict.fromkeys(_METADATA))
    return Picture(name, caption, buffer.getvalue())


_METADATA = ("Creator", "Date", "Format", "Type")


def decades(values: ArrayLike) -> Floats:
    """log₁₀, with NaN for 0 and inf. Log axes overflow on the range that a cube can hold."""
    with np.errstate(divide="ignore"):
        logs = np.log10(np.asarray(values, dtype=float))
    return np.where(np.isfinite(logs), logs, np.nan)


def label_decades(axis: Axis) -> None:
    """Label an axis that shows `decades` with the values themselves."""
    low, high = axis.get_view_interval()
    if high - low >= 2:
        axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 4, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda v, _: power_of_ten(v)))
        return
    digits = [1, 2, 5] if high - low > 0.8 else [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8]
    ticks = np.add.outer(np.arange(np.floor(low), high), np.log10(digits)).ravel()
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    axis.set_ticks(ticks, [f"{10**tick:.3g}" for tick in ticks])


def power_of_ten(exponent: float) -> str:
    return "10" + str(round(exponent)).translate(_SUPERSCRIPTS) if round(exponent) else "1"


def order_axis(axes: Axes, axis: int, orders: Floats) -> None:
    axes.set_xlabel(ORDER_LABELS[axis])
    margin = max(0.03 * np.ptp(orders), 0.5)
    axes.set_xlim(orders[0] - margin, orders[-1] + margin)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def finish(axes: Axes, *drawn: Floats, empty: str = "zero, overflowed or unresolved") -> None:
    """Fit the y axis, in decades, to these curves; or say why the panel is empty."""
    shown = np.concatenate([np.ravel(curve) for curve in drawn])
    if np.isnan(shown).all():
        axes.text(0.5, 0.5, empty, transform=axes.transAxes, ha="center", color=GREY)
        axes.set_yticks([])
        return
    low, high = np.nanmin(shown), np.nanmax(shown)
    margin = max(0.06 * (high - low), 0.2)
    axes.set_ylim(low - margin, high + margin)
    label_decades(axes.yaxis)
    axes.grid(alpha=0.25, linewidth=0.5)


def shared_legend(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        columns = len(entries) if len(entries) <= 6 else 4
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
