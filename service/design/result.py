"""A finished design, and its files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flatheat.numerics.design.rod import Rod
from flatheat.numerics.design.search import Objective
from flatheat.numerics.model.arrays import Floats

from ..readers import InputError
from .units import Units

PLOT_FORMATS = (".png", ".svg", ".pdf")


@dataclass(frozen=True, eq=False)
class Design:
    """A flux schedule and what was checked about it. Times and fluxes are in `units`."""

    t: Floats = field(repr=False)
    """From 0 to the horizon."""
    u: Floats = field(repr=False)
    """The flux into the rod at its last position, linear between samples. Positive heats it."""
    s: float
    tau: float
    r_prime: float
    u_l2: float
    """The L² norm of the schedule itself, over [0, horizon]."""
    u_max: float
    residual: float
    """An upper bound on |temperature − target| at the horizon, anywhere on the rod."""
    least_u_l2: float
    """No flux that reaches the target exactly has a smaller L² norm."""
    horizon: float
    tol: float
    target: float
    minimize: Objective
    orders: tuple[int, int, int] | None
    """(ī, k̄, n̄) of the paper's series, or None where the control is not truncated."""
    units: Units
    notes: tuple[str, ...]
    """What was assumed, or may surprise."""
    _rod: Rod = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """Everything but the samples, as `--json` prints it."""
        names = ["s", "tau", "r_prime", "u_l2", "u_max", "residual", "least_u_l2"]
        names += ["horizon", "tol", "target", "minimize"]
        return {
            **{name: getattr(self, name) for name in names},
            **dict(zip(("i_bar", "k_bar", "n_bar"), self.orders or (None,) * 3, strict=True)),
            "met": self.residual <= self.tol,
            "samples": self.t.size,
            "time_unit": self.units.time_name or None,
            "flux_unit": self.units.flux_name or None,
            "notes": list(self.notes),
        }

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        """The columns `t,u`, with the digits that read back to exactly the checked numbers."""
        rows = (f"{t!r},{u!r}\n" for t, u in zip(self.t.tolist(), self.u.tolist(), strict=True))
        with _whole_or_not(Path(path)) as scratch:
            scratch.write_text("t,u\n" + "".join(rows), encoding="ascii", newline="")

    def plot(self, path: str | os.PathLike[str]) -> None:
        """The flux, the temperatures and the trade-off between τ and R', as PNG, SVG or PDF."""
        from .figure import draw

        suffix = plot_format(Path(path))
        with _whole_or_not(Path(path)) as scratch:
            draw(self, self._rod).savefig(scratch, format=suffix[1:], dpi=150)


class ToleranceNotMet(ArithmeticError):
    """No schedule meets the tolerance. The message says why, and what can be met."""

    def __init__(self, message: str, cause: str, best: Design, achievable_tol: float) -> None:
        super().__init__(message, cause, best, achievable_tol)
        self.cause = cause
        """"round-off", "huge-flux", "samples" or "series"."""
        self.best = best
        """The design with the least residual. It has no flux at all if that does best."""
        self.achievable_tol = achievable_tol
        """A tolerance that the same request meets."""

    def __str__(self) -> str:
        return str(self.args[0])


def plot_format(path: Path) -> str:
    if path.suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(PLOT_FORMATS)}")
    return path.suffix.lower()


@contextmanager
def _whole_or_not(path: Path) -> Iterator[Path]:
    """A scratch file that becomes `path` once it is complete: half a schedule must never run."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device, which cannot be replaced
            yield path
            return
        real = path.resolve()
        scratch = real.with_name(f".{real.name}.{os.getpid()}.part")
        try:
            yield scratch
            scratch.replace(real)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None
